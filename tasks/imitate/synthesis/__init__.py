"""Synthesised clips, on which `imitate/any` is trained. They use no capture and no scan."""

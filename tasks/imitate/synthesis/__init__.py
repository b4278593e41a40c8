"""Synthesised clips for `imitate/many`. They use no capture and no scan."""

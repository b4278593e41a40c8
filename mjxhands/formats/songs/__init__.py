"""Tablature, scores and MIDI files in; timed notes out."""

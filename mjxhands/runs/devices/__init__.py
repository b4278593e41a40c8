"""Which devices there are, what fits on them, and the presets for each kind."""

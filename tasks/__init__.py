"""The tasks that ship with mjxhands, one folder per system."""

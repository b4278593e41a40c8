"""A trained policy as a folder that runs without mjxhands."""

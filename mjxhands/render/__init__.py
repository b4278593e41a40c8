"""Video, browser replays and plots."""

"""One policy for many clips, of any objects and hands."""

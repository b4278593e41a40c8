"""The shipped launch files, in a folder per task."""

"""The readers of mesh files, and the repairs that make a solid of what they read."""

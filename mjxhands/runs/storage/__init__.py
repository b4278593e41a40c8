"""What is kept on disk: run folders, checkpoints, and the sources of trained weights."""

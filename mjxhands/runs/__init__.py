"""Launch files, run folders, checkpoints, training and evaluation."""

"""Compile the GPU path on a machine with no card. Nothing here runs or times a GPU."""

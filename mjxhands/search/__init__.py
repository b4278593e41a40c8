"""Loops around rollouts."""

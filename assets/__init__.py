"""Clips and pretrained policies, all made by this project."""

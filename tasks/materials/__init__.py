"""Gather, spread and flip amorphous materials (Zhang, Yu, Liu, Kemp and Turk 2020)."""

from .flip import Flip
from .gather import Gather
from .spread import Spread

__all__ = ["Flip", "Gather", "Spread"]

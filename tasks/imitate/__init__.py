"""Repeat a captured in-hand manipulation (Zhang, Clegg, Ha, Turk and Ye, 2023)."""

from .many.task import ImitateMany
from .task import Imitate

__all__ = ["Imitate", "ImitateMany"]

"""Push or tip what cannot be grasped until it can be (Chen, Wu and Liu 2023)."""

from .lesson import Networks
from .planner import Pregrasp

__all__ = ["Networks", "Pregrasp"]

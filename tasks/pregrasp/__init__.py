"""Push or tip what cannot be grasped until it can be (Chen, Wu and Liu 2023)."""

from .planner import Pregrasp
from .training import Networks

__all__ = ["Networks", "Pregrasp"]

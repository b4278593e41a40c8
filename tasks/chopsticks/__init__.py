"""Hold chopsticks and use them (Yang, Yin and Liu 2022)."""

from .grasping import Grasping
from .holding import Holding
from .relocate import Relocate
from .trace import Trace

__all__ = ["Grasping", "Holding", "Relocate", "Trace"]

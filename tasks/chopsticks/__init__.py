"""Hold chopsticks and use them (Yang, Yin and Liu 2022)."""

from .envs.holding import Holding
from .envs.relocate import Relocate
from .envs.trace import Trace
from .planning.grasping import Grasping

__all__ = ["Grasping", "Holding", "Relocate", "Trace"]

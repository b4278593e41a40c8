"""Hold chopsticks and use them (Yang, Yin and Liu 2022)."""

from .holding import Holding

__all__ = ["Holding"]

"""Two hands play a song on a guitar (Xu and Wang, 2024)."""

from .task import Guitar

__all__ = ["Guitar"]

"""Smooth random motions."""

import numpy as np
from numpy.random import Generator
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import gaussian_filter1d

from mjxhands.hands.clip import FPS


def through(seconds: np.ndarray, points: np.ndarray) -> np.ndarray:
    """A row for each frame, which passes the points at those times and never overshoots."""
    frames = np.arange(round(seconds[-1] * FPS)) / FPS
    return gaussian_filter1d(PchipInterpolator(seconds, points)(frames), 2, axis=0, mode="nearest")


def wander(random: Generator, frames: int, spreads: np.ndarray, period: float = 1.5) -> np.ndarray:
    """(frames, len(spreads)) that begins at 0, and changes its mind about once in a `period`."""
    knots = max(2, round(frames / FPS / period) + 1)
    points = random.normal(size=(knots, len(spreads))) * spreads
    points[0] = 0
    return through(np.linspace(0, frames / FPS, knots), points)

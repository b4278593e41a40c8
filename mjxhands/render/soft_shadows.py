"""Soften the hard shadows of MuJoCo's renderer, in the picture."""

import numpy as np

_STEPS = (1, 2, 3, 5)  # pixels to the neighbours in each pass of the blur
_FOR_HEIGHT = 480  # pixels, at which those hold
_BEND = 0.008  # of the distance, by which neighbours may leave a plane and count as one surface
_DARKEST = 8  # of 255, below which a pixel says nothing about its shadow


def softened(lit: np.ndarray, shadowed: np.ndarray, nearness: np.ndarray) -> np.ndarray:
    """Blur the share of light that the shadows leave, along surfaces but not across their edges.

    `lit` is the picture with no shadows, and `nearness` is proportional to one over the depth.
    """
    light = (_brightness(shadowed) + _DARKEST) / (_brightness(lit) + _DARKEST)
    for step in np.ceil(np.array(_STEPS) * len(lit) / _FOR_HEIGHT).astype(int):
        for shares, near in ((light, nearness), (light.T, nearness.T)):
            before, own, after = slice(-2 * step), slice(step, -step), slice(2 * step, None)
            is_flat = np.abs(near[before] + near[after] - 2 * near[own]) < _BEND * near[own]
            shares[own] += is_flat * (shares[before] + shares[after] - 2 * shares[own]) / 3
    return (lit * light.clip(max=1)[..., None] + 0.5).astype(np.uint8)


def _brightness(pixels: np.ndarray) -> np.ndarray:
    return pixels[..., 0].astype(np.float32) + pixels[..., 1] + pixels[..., 2]

"""The convolutional actor of Zhang et al. 2020, Figure 3."""

from collections.abc import Mapping

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.learn.networks import Actor, Gaussian


def convolve(images: Array, kernel: Array) -> Array:
    """(…, rows, columns, channels) with (k, k, channels, filters), without padding.

    As one product of k stacked rows with a banded matrix. With so few channels, that is several
    times faster on a CPU than XLA's convolution.
    """
    (*batch, rows, columns, _), size = images.shape, len(kernel)
    band = np.stack([np.eye(columns, columns - size + 1, -shift) for shift in range(size)])
    matrix = jnp.einsum("xio,yxcf->yicof", np.float32(band), kernel)
    flat = images.reshape(*batch, rows, -1)
    stacked = jnp.concatenate([flat[..., y : rows - size + 1 + y, :] for y in range(size)], -1)
    result = stacked @ matrix.reshape(stacked.shape[-1], -1)
    return result.reshape(*result.shape[:-1], columns - size + 1, kernel.shape[-1])


def max_pool(images: Array) -> Array:
    *batch, rows, columns, channels = images.shape
    return images.reshape(*batch, rows // 2, 2, columns // 2, 2, channels).max((-4, -2))


class CoordConvActor(nn.Module):
    """Reads `maps` (channels, rows, columns) and `tool` of the observation."""

    head: Actor
    filters: int = 2
    features: int = 32

    @nn.compact
    def __call__(self, observation: Mapping[str, Array]) -> Gaussian:
        images = jnp.moveaxis(observation["maps"], -3, -1)
        line = np.linspace(-1, 1, images.shape[-2], dtype=np.float32)
        coordinates = np.stack(np.meshgrid(line, line, indexing="ij"), -1)
        # CoordConv (Liu et al. 2018). The coordinates' share is the same for the whole batch.
        first = self._layer("first", 5, images) + self._layer("coordinates", 5, coordinates)
        second = self._layer("second", 3, nn.relu(max_pool(first)))
        flat = nn.relu(max_pool(second)).reshape(*second.shape[:-3], -1)
        seen = nn.relu(nn.Dense(self.features)(flat))
        return self.head(jnp.concatenate([seen, observation["tool"]], -1))

    def _layer(self, name: str, size: int, images: Array | np.ndarray) -> Array:
        shape = (size, size, images.shape[-1], self.filters)
        kernel = self.param(name, nn.initializers.lecun_normal(), shape, jnp.float32)
        # With only two filters, one that starts below zero everywhere would be half of them.
        bias = self.param(f"{name}_bias", nn.initializers.constant(0.2), shape[-1:], jnp.float32)
        return convolve(jnp.asarray(images), kernel) + bias

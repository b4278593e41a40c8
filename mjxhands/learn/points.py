"""PointNet++ (Qi et al. 2017), with one level of neighbourhoods and one over them all."""

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.spatial.distance import cdist


def spread_order(points: np.ndarray, count: int) -> np.ndarray:
    """Indices of which each is the farthest from those before it."""
    order, distances = [0], np.full(len(points), np.inf)
    for _ in range(count - 1):
        distances = np.minimum(distances, np.linalg.norm(points - points[order[-1]], axis=1))
        order.append(int(distances.argmax()))
    return np.array(order)


def neighbourhoods(points: np.ndarray, centres: int, size: int) -> np.ndarray:
    """(centres, size) for points in `spread_order`. Each row begins with its centre."""
    return np.argsort(cdist(points[:centres], points), 1)[:, :size]


class PointEncoder(nn.Module):
    """For one cloud. `query` (centres, any) says what each centre is to the question asked."""

    width: int = 48

    @nn.compact
    def __call__(self, points: Array, features: Array, groups: Array, query: Array) -> Array:
        centres = points[groups[:, 0]]
        local = jnp.concatenate([3 * (points[groups] - centres[:, None]), features[groups]], -1)
        local = self._layers(local, self.width // 2).max(1)
        return self._layers(jnp.concatenate([local, centres, query], -1), self.width).max(0)

    def _layers(self, x: Array, width: int) -> Array:
        return nn.Dense(width)(nn.relu(nn.Dense(width)(x)))

"""Running mean and variance."""

import jax
import jax.numpy as jnp
from flax import struct
from jax import Array

from mjxhands.task import Observation

_CLIP = 8.0  # standard deviations
_MIN_STD = 1e-4


class Normaliser(struct.PyTreeNode):
    """Statistics for an array, or for each array of a tree."""

    count: Array  # () a float, since an int32 would overflow within a long run
    mean: Observation
    variance: Observation

    @classmethod
    def like(cls, example: Observation) -> "Normaliser":
        mean, variance = (jax.tree.map(fill, example) for fill in (jnp.zeros_like, jnp.ones_like))
        return cls(jnp.zeros(()), mean, variance)

    @property
    def std(self) -> Observation:
        return jax.tree.map(lambda v: jnp.maximum(jnp.sqrt(v), _MIN_STD), self.variance)

    def update(self, batch: Observation, valid: Array) -> "Normaliser":
        """Merge in the rows that are `valid` (Chan's parallel formula)."""
        added = valid.sum()
        share = added / jnp.maximum(self.count + added, 1)

        def average(rows: Array, like: Array) -> Array:
            mask = valid.reshape(valid.shape + (1,) * (rows.ndim - valid.ndim))
            total = jnp.where(mask, rows, 0).sum(tuple(range(valid.ndim)))
            alike = tuple(range(total.ndim - like.ndim))  # axes that share their statistics
            return (total.mean(alike) if alike else total) / jnp.maximum(added, 1)

        def merged(rows: Array, new_mean: Array, mean: Array, variance: Array) -> Array:
            spread = average((rows - new_mean) ** 2, mean) + (1 - share) * (new_mean - mean) ** 2
            return variance + share * (spread - variance)

        means = jax.tree.map(average, batch, self.mean)
        return Normaliser(
            count=self.count + added,
            mean=jax.tree.map(lambda old, new: old + share * (new - old), self.mean, means),
            variance=jax.tree.map(merged, batch, means, self.mean, self.variance),
        )

    def normalise(self, values: Observation) -> Observation:
        return jax.tree.map(
            lambda x, mean, std: ((x - mean) / std).clip(-_CLIP, _CLIP), values, self.mean, self.std
        )

    def restore(self, values: Observation) -> Observation:
        return jax.tree.map(lambda x, mean, std: x * std + mean, values, self.mean, self.std)

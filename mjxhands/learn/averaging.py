"""The mean of an actor's recent parameters (Polyak averaging).

Noisy gradients keep the parameters wandering about the best ones, and their mean lies nearer.
"""

from typing import Self

import jax
import jax.numpy as jnp
import optax
from flax import struct
from jax import Array
from jax.tree_util import KeyPath

from mjxhands.annotations import Params

_NOISES = ("params/noise", "params/head/noise")  # of an `Actor`, alone or as another's head


class ActorAverage(struct.PyTreeNode):
    params: Params
    iterations: Array  # ()

    @classmethod
    def like(cls, params: Params) -> Self:
        return cls(optax.tree.zeros_like(params), jnp.zeros(()))

    def updated(self, params: Params, share: float) -> Self:
        """It remembers about that share of all iterations so far."""
        rate = 1 / (1 + share * self.iterations)
        mean = optax.incremental_update(params, self.params, rate)
        return type(self)(mean, self.iterations + 1)

    def with_noise_of(self, params: Params) -> Params:
        """The action noise is the newest, as it may be falling on purpose."""

        def chosen(path: KeyPath, mean: Array, newest: Array) -> Array:
            name = jax.tree_util.keystr(path, simple=True, separator="/")
            return newest if name in _NOISES else mean

        return jax.tree.map_with_path(chosen, self.params, params)

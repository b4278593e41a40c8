"""Particle swarm optimisation (Kennedy and Eberhart 1995), under `jit` and `vmap`."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

_INERTIA = 0.6
_PULL = 1.5  # towards its own best point and the swarm's, at most


def swarm_minimum(cost: Callable[[Array], Array], key: Array, start: Array, steps: int) -> Array:
    """The best point that particles find from `start` (particles, dimensions)."""

    def step(carry: tuple[Array, ...], key: Array) -> tuple[tuple[Array, ...], None]:
        points, speeds, bests, costs = carry
        own, shared = _PULL * jax.random.uniform(key, (2, *points.shape))
        leader = bests[costs.argmin()]
        speeds = _INERTIA * speeds + own * (bests - points) + shared * (leader - points)
        points += speeds
        now = jax.vmap(cost)(points)
        bests = jnp.where((now < costs)[:, None], points, bests)
        return (points, speeds, bests, jnp.minimum(now, costs)), None

    first: tuple[Array, ...] = (start, jnp.zeros_like(start), start, jax.vmap(cost)(start))
    *_, bests, costs = jax.lax.scan(step, first, jax.random.split(key, steps))[0]
    return bests[costs.argmin()]

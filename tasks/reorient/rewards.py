"""The terms of the reorienting tasks' rewards."""

import jax.numpy as jnp
from jax import Array

_PROGRESS_WEIGHT = 0.4  # for each rad/s
_PROGRESS_RANGE = (-4.0, 3.0)  # rad/s that count
_CENTRED_WEIGHT = 0.5
_REACH_SCALE = 0.02  # m from a fingertip to the cube
_MOST_FORCE = 300  # N² that count
_MOST_SPIN = 100  # (rad/s)² that count
_FREE_DEPTH = 1.0  # mm of penetration that cost nothing
_MOST_DEPTH = 4.0  # mm beyond those that count


def progress_reward(
    before: Array, after: Array, dt: float, counted: tuple[float, float] = _PROGRESS_RANGE
) -> Array:
    """Speed towards the goal, up to a pace above which tossing the cube would pay."""
    return _PROGRESS_WEIGHT * ((before - after) / dt).clip(*counted)


def alignment_reward(angle: Array, tolerance: float) -> Array:
    return jnp.exp(-angle / (4 * tolerance)) + jnp.exp(-((angle / tolerance) ** 2))


def centred_reward(stray: Array, drop_distance: float) -> Array:
    return _CENTRED_WEIGHT * jnp.exp(-((2 * stray / drop_distance) ** 2))


def reach_reward(gaps: Array) -> Array:
    return jnp.mean(jnp.exp(-((gaps / _REACH_SCALE) ** 2)))


def force_cost(forces: Array) -> Array:
    return jnp.sum(forces**2).clip(max=_MOST_FORCE)


def tumble_cost(spin: Array) -> Array:
    return jnp.sum(spin**2).clip(max=_MOST_SPIN)


def depth_cost(penetration: Array) -> Array:
    return (1e3 * penetration - _FREE_DEPTH).clip(0, _MOST_DEPTH)

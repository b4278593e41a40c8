"""A linear controller on the policy's own observations and actions: `task.prior=feedback`.

Lengths are in the units of the actions that undo them. An action's filter remembers its past, so
feeding a share of that back makes a leaky integrator.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .sensing import Offsets


class Gains(NamedTuple):
    """The defaults are those that `benchmarks/feedback.py` finds on `chopsticks/hard`."""

    together: float = 0.3  # on the error that both tips share
    apart: float = 1.23  # on the error between the tips
    tip_speed: float = 0.63  # on the change of a tip's error in a step
    tip_memory: float = -0.09
    squeeze: float = 0.06  # a constant action
    taking: float = 1.56
    path: float = 1.04
    held: float = 0.29
    steering_memory: float = 0.13
    pinch: float = -0.05  # a constant action
    slip: float = -0.18  # of the pinch, on the distance from the tips to the object


def hand_feedback(gains: Gains, errors: Array, change: Array, nudges: Array) -> Array:
    """Six nudges and the squeeze, from the tips' errors (2, 3), their change and past nudges."""
    shared = errors.mean(0)
    correction = gains.together * shared + gains.apart * (errors - shared)
    correction += gains.tip_speed * change
    return jnp.append(gains.tip_memory * nudges - correction.ravel(), gains.squeeze)


def arm_feedback(gains: Gains, seen: Offsets, steered: Array) -> Array:
    """The arm's steering and the pinch."""
    steering = gains.taking * seen.taking + gains.path * seen.path + gains.held * seen.held
    pinch = gains.pinch + gains.slip * jnp.linalg.norm(seen.held)
    return jnp.append(steering + gains.steering_memory * steered, pinch)

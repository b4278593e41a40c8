"""Where a training episode begins and ends: most often about the frame of a failure."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from flax import struct
from jax import Array

from .config import StartConfig

_SPACING = 10  # frames between the moments of a trail


class Start(NamedTuple):
    frame: Array
    end: Array  # the episode's last frame
    is_retry: Array  # whether it is meant to get past a failure


class Moment(struct.PyTreeNode):
    """What an episode can begin from. A trail is a world's last few, along a leading axis."""

    frame: Array  # () or -1 in an empty place of a trail
    qpos: Array
    qvel: Array
    filtered: Array


def draw_start(key: Array, config: StartConfig, failure: Array, horizon: Array | int) -> Start:
    """`failure` is the frame at which the world last lost the object, or -1."""
    choice, anywhere, lead = jax.random.uniform(key, (3,))
    from_first = 1 - choice < config.first_frame
    is_retry = (choice < config.before_failure) & (failure >= 0) & ~from_first
    frame = jnp.where(is_retry, failure - 1 - lead * config.lead, anywhere * horizon)
    frame = jnp.where(from_first, 0, frame).astype(int).clip(0, horizon - 1)
    end = jnp.where(is_retry, failure + (config.past or horizon), horizon)
    return Start(frame, end.clip(max=horizon), is_retry)


def empty_trail(like: Moment, config: StartConfig) -> Moment:
    places = math.ceil(config.lead / _SPACING) + 3
    return jax.tree.map(lambda x: jnp.full((places, *x.shape), -1, x.dtype), like)


def extended(trail: Moment, now: Moment) -> Moment:
    """The trail with this moment in it, if it is one of those that are kept."""
    place, kept = _place(trail, now.frame), now.frame % _SPACING == 0
    return jax.tree.map(
        lambda old, x: old.at[place].set(jnp.where(kept, x, old[place])), trail, now
    )


def earlier_moment(trail: Moment, frame: Array) -> tuple[Moment, Array]:
    """One well before `frame`, as the last ones are past saving, and whether the trail has it."""
    wanted = (frame // _SPACING - 1) * _SPACING
    moment = jax.tree.map(lambda x: x[_place(trail, wanted)], trail)
    return moment, moment.frame == wanted


def _place(trail: Moment, frame: Array) -> Array:
    return frame // _SPACING % len(trail.frame)

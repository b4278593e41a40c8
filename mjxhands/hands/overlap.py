"""How deep the fingers of our hands lie in one another, whether or not they collide."""

import itertools
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.hands.bones import SEGMENTS, Hand
from mjxhands.sim import rotations
from mjxhands.sim.physics import Physics


def finger_overlap(physics: Physics, hands: Sequence[Hand], qpos: Array) -> Array:
    """m, between any two digits. The ball of the thumb counts as palm."""
    model = physics.model
    links = [
        (f"{hand.side}_{digit.name}", model.geom(f"{hand.side}_{digit.name}_{segment}").id)
        for hand in hands
        for digit in hand.digits
        for segment in SEGMENTS
        if (digit.name, segment) != ("thumb", "proximal")
    ]
    pairs = np.array([(a[1], b[1]) for a, b in itertools.combinations(links, 2) if a[0] != b[0]]).T
    pos, quat = (poses[model.geom_bodyid] for poses in physics.body_poses(qpos))
    centres = pos + rotations.rotate(quat, model.geom_pos)
    axes = rotations.rotate(rotations.multiply(quat, model.geom_quat), np.array([0.0, 0.0, 1.0]))
    gaps = segment_distances(centres[pairs], axes[pairs], model.geom_size[pairs, 1])
    return (model.geom_size[pairs, 0].sum(0) - gaps).max().clip(min=0)


def segment_distances(centres: Array, axes: Array, halves: np.ndarray) -> Array:
    """Between pairs of line segments; each argument has the two along its first axis."""
    apart, cosine = centres[1] - centres[0], jnp.sum(axes[0] * axes[1], -1)
    first, second = jnp.sum(axes * apart, -1)
    s = ((first - cosine * second) / (1 - cosine**2 + 1e-9)).clip(-halves[0], halves[0])
    t = (s * cosine - second).clip(-halves[1], halves[1])
    s = (t * cosine + first).clip(-halves[0], halves[0])
    return jnp.linalg.norm(apart + t[:, None] * axes[1] - s[:, None] * axes[0], axis=-1)

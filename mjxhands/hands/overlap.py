"""How deep the fingers of our hands lie in one another, whether or not they collide."""

import itertools
from collections.abc import Sequence

import numpy as np
from jax import Array

from mjxhands.hands.bones import SEGMENTS, Hand
from mjxhands.sim.physics import Physics
from mjxhands.sim.segments import capsules, gaps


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
    first, second = (capsules(model, geoms, pos[geoms], quat[geoms]) for geoms in pairs)
    return (-gaps(first, second)).max().clip(min=0)

"""What a path has to keep clear of."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.sim import rotations
from mjxhands.sim.segments import box_distances, least

IGNORED = -9.0  # m, a rounding that puts a box far from everything


class Clutter(NamedTuple):
    """Boxes with rounded edges, on a table at z = 0."""

    pos: Array  # (n, 3)
    quat: Array  # (n, 4)
    core: Array  # (n, 3) half their extents, less the rounding
    rounding: Array  # (n,) `IGNORED` for one that does not count

    def distance(self, points: Array) -> Array:
        """From points (…, 3) to the nearest."""
        axes = rotations.rotate(self.quat[:, None], np.eye(3))
        flat = points.reshape(-1, 3)
        nearest = least(box_distances(flat, self.pos, axes, self.core) - self.rounding[:, None])
        return jnp.minimum(nearest, flat[:, 2]).reshape(points.shape[:-1])

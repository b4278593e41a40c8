"""The spheres, capsules and boxes of Table 1. Each is a box with rounded edges."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

SHAPES = ("sphere", "capsule", "box")
SPHERE, CAPSULE, BOX = range(3)


class Solids(NamedTuple):
    """Leading axes count them. A capsule lies along its z."""

    shape: Array  # () in SHAPES
    half: Array  # (3,) m, half its extents

    @property
    def rounding(self) -> Array:
        return jnp.where(self.shape == BOX, 0, self.half[..., 0])

    @property
    def core(self) -> Array:
        return self.half - self.rounding[..., None]

    @property
    def height(self) -> Array:
        """Of its middle, when it lies on a table."""
        return jnp.where(self.shape == BOX, self.half[..., 2], self.half[..., 0])

    def take(self, index: Array | int) -> "Solids":
        return Solids(self.shape[index], self.half[index])

    def volume(self) -> Array:
        r = self.half[..., 0]
        round_ = np.pi * r**2 * (4 / 3 * r + 2 * self.core[..., 2])
        return jnp.where(self.shape == BOX, 8 * self.half.prod(-1), round_)

    def inertia(self) -> Array:
        """(3,) for each kg."""
        r, h, squares = self.half[..., 0], self.core[..., 2], self.half**2
        ends = 2 * r / (2 * r + 3 * h)  # the share of a capsule's mass
        across = ends * (0.4 * r**2 + h**2 + 0.75 * h * r) + (1 - ends) * (r**2 / 4 + h**2 / 3)
        round_ = jnp.stack([across, across, (0.5 - 0.1 * ends) * r**2], -1)
        box = (squares.sum(-1, keepdims=True) - squares) / 3
        return jnp.where(self.shape[..., None] == BOX, box, round_)

    def surface(self, direction: Array) -> tuple[Array, Array]:
        """How far it is from the middle along a unit vector, and the normal there."""
        size, r, h = jnp.abs(direction) + 1e-9, self.half[..., 0], self.core[..., 2]
        faces, sine = self.half / size, jnp.hypot(size[..., 0], size[..., 1])
        cap = h * size[..., 2] + jnp.sqrt((r**2 - (h * sine) ** 2).clip(min=0))
        reach = jnp.where(r * size[..., 2] < h * sine, r / sine, cap)
        outward = reach[..., None] * direction
        outward = (outward - outward.clip(-self.core, self.core)) / r[..., None]
        face = jax.nn.one_hot(faces.argmin(-1), 3) * jnp.sign(direction)
        is_box = self.shape == BOX
        return jnp.where(is_box, faces.min(-1), reach), jnp.where(is_box[..., None], face, outward)


def draw_solids(key: Array, count: int, shapes: tuple[str, ...] = SHAPES) -> Solids:
    draws = jax.random.uniform(key, (count, 4))
    shape = jnp.array([SHAPES.index(s) for s in shapes])[(draws[:, 3] * len(shapes)).astype(int)]
    half = 0.005 + 0.005 * draws[:, :3]
    half = jnp.where((shape == BOX)[:, None], half, half[:, :1])
    return Solids(
        shape, half.at[:, 2].set(jnp.where(shape == CAPSULE, 0.01 + 0.01 * draws[:, 2], half[:, 2]))
    )

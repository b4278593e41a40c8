"""The object as the planner sees it: points, the places opposite them, and how exposed they are."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.formats.mesh import Mesh
from mjxhands.learn.points import neighbourhoods, spread_order
from mjxhands.sim import rotations

from .fields import Field, Surroundings, placed, plane_distance, with_normals

POINTS = 512
SEEN = 128  # the first of them, which the networks see
EXPOSED = -0.002  # m of clearance, above which fingertips have room at a pair
_EXPOSURE_WIDTH = 0.0015  # m over which that is smoothed
TIP = 0.009  # m, a fingertip's radius
_SPAN = 0.1  # m between thumb and fingers, at most
_ENOUGH = 0.003  # m² of surface that can be pinched


class Touch(NamedTuple):
    """Where the thumb and the index finger are on the object, in its frame."""

    points: Array  # (2, 3)
    normals: Array  # (2, 3) outwards
    on: Array  # (2,)


class Surface(NamedTuple):
    field: Field
    points: np.ndarray  # (2, POINTS, 3) where a thumb might be, and a finger opposite it
    normals: np.ndarray
    quality: np.ndarray  # (POINTS,) from 0 to 1: how well each pair is opposed, and within the span
    area: np.ndarray  # () m² for which a point stands
    groups: np.ndarray  # neighbourhoods, for the networks

    @classmethod
    def of(cls, mesh: Mesh) -> "Surface":
        skin, field = mesh.to_trimesh(), Field.of(mesh)
        points, faces = skin.sample(6000, return_index=True, seed=0)
        order = spread_order(points, POINTS)
        points, normals = points[order], skin.face_normals[faces[order]]
        depths = np.arange(0.001, 1.15 * _SPAN, 0.001)
        inside = plane_distance(mesh, points[:, None] - depths[:, None] * normals[:, None]) < 5e-4
        # Of a hollow thing, half of the pairs pinch one wall and the others span it.
        first = inside.argmin(1)
        last = len(depths) - 1 - inside[:, ::-1].argmax(1)
        width = depths[np.where(np.arange(POINTS) % 2 & ~inside.all(1), first, last)]
        across = points - width[:, None] * normals
        opposite, facing, room = jax.device_get(_opposite(field, points, across, normals))
        opposed = (-np.sum(normals * facing, 1) - 0.8) / 0.12
        quality = opposed.clip(0, 1) * ((_SPAN - width) / 0.01).clip(0, 1) * room
        arrays = (
            np.stack([points, opposite]),
            np.stack([normals, facing]),
            quality,
            skin.area / POINTS,
        )
        both, outward, quality, area = (np.asarray(x, "f") for x in arrays)
        groups = neighbourhoods(points[:SEEN], 32, 8)
        return cls(field, both, outward, quality, area, groups)

    def clearance(self, around: Surroundings, pose: Array) -> Array:
        """(POINTS,) m beside the fingertips of each pair."""
        return around.distance(placed(pose, self.points + TIP * self.normals)).min(0) - TIP

    def nearness(self, touch: Touch) -> Array:
        """(POINTS,) how well each pair suits the fingers that are already on the object."""
        apart = jnp.sum((self.points - touch.points[:, None]) ** 2, -1)
        facing = jnp.sum(self.normals * touch.normals[:, None], -1)
        near = jnp.exp(-apart / np.array([[0.03], [0.05]]) ** 2)
        near *= (facing > np.array([[0.5], [-0.4]])) * np.array([[2.0], [1.0]])
        return jnp.where(touch.on[:, None], near, 1).prod(0)

    def exposure(self, clearance: Array, touch: Touch) -> Array:
        """From 0 to 1, by the area that could be pinched next. It is the prior of the score."""
        pairs = (
            self.quality
            * jax.nn.sigmoid((clearance - EXPOSED) / _EXPOSURE_WIDTH)
            * self.nearness(touch)
        )
        return 1 - jnp.exp(-self.area * pairs.sum() / jnp.minimum(_ENOUGH, 60 * self.area))


def on_surface(field: Field, points: Array, outwards: Array) -> tuple[Array, Array]:
    """The surface's points and normals near these, seen from a little way outside."""
    outside = points + 0.004 * outwards
    distance, normals = with_normals(field.distance, outside)
    return outside - distance[..., None] * normals, normals


@jax.jit
def _opposite(field: Field, points: Array, across: Array, normals: Array) -> tuple[Array, ...]:
    opposite, facing = on_surface(field, across, -normals)
    tips = jnp.stack([points + TIP * normals, opposite + TIP * facing])
    return opposite, facing, field.distance(tips).min(0) > 0.6 * TIP


def finger_room(around: Surroundings, pose: Array, points: Array, normals: Array) -> Array:
    """m beside a fingertip on the object, and the finger, which comes head on or from above."""
    tip = placed(pose, points + TIP * normals)
    outwards = rotations.rotate(pose[3:], normals)
    tip, head_on, above = around.distance(
        jnp.stack([tip, tip + 0.025 * outwards, tip + np.array([0, 0, 0.025])])
    )
    return jnp.minimum(tip, jnp.maximum(head_on, above)) - TIP

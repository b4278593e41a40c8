"""Signed distances to the object and to its surroundings."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.ndimage import map_coordinates
from scipy.spatial import ConvexHull, KDTree

from mjxhands.annotations import Vector
from mjxhands.formats.mesh import Mesh
from mjxhands.sim import rotations
from mjxhands.sim.convex import convex_parts
from mjxhands.sim.segments import box_distances, least

from .scenery import Scenery, turn_of

_MARGIN = 0.02  # m of grid around a mesh
_FAR_AWAY = 9.0  # m, where spare boxes are
_BOXES = 8  # there are always a multiple of so many, so that scenes share their compiled programs


def plane_distance(mesh: Mesh, points: np.ndarray) -> np.ndarray:
    """To the planes of its convex parts: right in sign, and too small only beyond their edges."""
    hulls = (np.unique(ConvexHull(part).equations.round(6), axis=0) for part in convex_parts(mesh))
    return np.min([(points @ planes[:, :3].T + planes[:, 3]).max(-1) for planes in hulls], 0)


class Field(NamedTuple):
    """On a grid, whose cells are as flat as the mesh is."""

    values: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, mesh: Mesh, side: int = 36) -> "Field":
        low = mesh.vertices.min(0) - _MARGIN
        high = mesh.vertices.max(0) + _MARGIN
        points = np.stack(np.meshgrid(*np.linspace(low, high, side).T, indexing="ij"), -1)
        skin, values = mesh.to_trimesh(), plane_distance(mesh, points)
        nearest = KDTree(skin.sample(12_000, seed=0)).query(points, eps=0.03)[0]
        # Between the samples, a face is nearer than they say.
        nearest = np.sqrt((nearest**2 - 2 * skin.area / 12_000).clip(min=0)) - 0.03 * nearest
        values = np.where(values > 0, np.maximum(values, nearest), values)
        return cls(*(x.astype("f") for x in (values, low, high)))

    def distance(self, points: Array) -> Array:
        inside = points.clip(self.low, self.high)
        at = (inside - self.low) / (self.high - self.low) * (len(self.values) - 1)
        value = map_coordinates(self.values, list(jnp.moveaxis(at, -1, 0)), 1, "nearest")
        return value + jnp.sqrt(jnp.sum((points - inside) ** 2, -1) + 1e-14)


class Surroundings(NamedTuple):
    centres: np.ndarray  # (boxes, 3)
    axes: np.ndarray  # (boxes, 3, 3) as rows
    halves: np.ndarray  # (boxes, 3)
    fields: tuple[Field, ...] = ()  # of meshes

    @classmethod
    def of(cls, scenery: Scenery) -> "Surroundings":
        boxes = [
            (t.at, turn_of(t.turn_deg).as_matrix().T, np.divide(t.size, 2))
            for t in scenery.things
            if not t.mesh
        ]
        return cls.of_boxes(boxes)._replace(fields=tuple(Field.of(m, 64) for m in scenery.meshes))

    @classmethod
    def of_boxes(cls, boxes: Sequence[tuple[Vector, np.ndarray, Vector]]) -> "Surroundings":
        """Each is a centre, axes and half extents."""
        total = _BOXES * max(1, math.ceil(len(boxes) / _BOXES))
        spare = [(np.full(3, _FAR_AWAY), np.eye(3), np.zeros(3))] * (total - len(boxes))
        centres, axes, halves = (np.array(x, "f") for x in zip(*boxes, *spare, strict=True))
        return cls(centres, axes, halves)

    def distance(self, points: Array) -> Array:
        boxes = map(jnp.asarray, (self.centres, self.axes, self.halves))
        nearest = least(box_distances(points, *boxes))
        for field in self.fields:
            nearest = jnp.minimum(nearest, field.distance(points))
        return nearest


def with_normals(distance: Callable[[Array], Array], points: Array) -> tuple[Array, Array]:
    """Distances that are linear about these points, and the slopes. That makes Jacobians cheap."""
    fixed = jax.lax.stop_gradient(points)
    values, pull = jax.vjp(distance, fixed)
    (slopes,) = pull(jnp.ones_like(values))
    normals = slopes / jnp.sqrt(jnp.sum(slopes**2, -1, keepdims=True) + 1e-12)
    return values + jnp.sum(slopes * (points - fixed), -1), normals


def placed(pose: Array, points: Array) -> Array:
    return pose[:3] + rotations.rotate(pose[3:], points)


def within(pose: Array, points: Array) -> Array:
    return rotations.rotate(rotations.inverse(pose[3:]), points - pose[:3])

"""The way from any point to the surface of a clip's object, at a cost that no shape changes."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
import trimesh
from jax import Array
from scipy.spatial import KDTree

from mjxhands.formats.mesh import Mesh

_CELLS = 24  # along each axis
_MARGIN = 0.03  # m of grid round the object
_PATCHES = 1024
_ROUGHLY = 0.05  # the share by which a cell's patch may be farther than the nearest


class Surfaces:
    """Each object is flat patches, and a grid that names the nearest patch of each cell."""

    def __init__(self, meshes: Sequence[Mesh]) -> None:
        self._lows = np.array([mesh.vertices.min(0) - _MARGIN for mesh in meshes])
        self._pitches = np.array([(mesh.extents + 2 * _MARGIN) / _CELLS for mesh in meshes])
        patches, nearest = zip(*map(_patches, meshes, self._lows, self._pitches), strict=True)
        self._patches = jnp.asarray(np.array(patches))
        self._nearest = jnp.asarray(np.array(nearest, np.int16))

    def vectors(self, clip: Array, points: Array) -> Array:
        """From points (n, 3) to the surface, both in the object's frame."""
        low, pitch = jnp.asarray(self._lows)[clip], jnp.asarray(self._pitches)[clip]
        cells = ((points - low) / pitch).clip(0, _CELLS - 1).astype(int)
        flat = (cells * _CELLS ** np.arange(2, -1, -1)).sum(1)
        patches = self._patches[clip, self._nearest[clip, flat].astype(int)]
        to_middle, normals = patches[:, :3] - points, patches[:, 3:]
        across = normals * jnp.sum(to_middle * normals, 1, keepdims=True)
        # A patch stands for the surface as far as a cell's points may lie from the cell's middle.
        along, radius = to_middle - across, jnp.linalg.norm(pitch) / 2
        beyond = 1 - radius / jnp.linalg.norm(along, axis=1, keepdims=True).clip(min=radius)
        return across + beyond * along


def _patches(mesh: Mesh, low: np.ndarray, pitch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each patch's middle and normal, and each cell's patch."""
    surface = mesh.to_trimesh()
    points, faces = trimesh.sample.sample_surface(surface, _PATCHES, seed=0)[:2]
    middles = low + pitch * (np.indices((_CELLS,) * 3).reshape(3, -1).T + 0.5)
    nearest = KDTree(points).query(middles, eps=_ROUGHLY)[1]
    return np.hstack([points, surface.face_normals[faces]]), nearest

"""Triangles from polygons and strips."""

import numpy as np
from numpy.typing import ArrayLike

from .triangles import Mesh, check_corners

_MOST_CORNERS = 5000  # of a polygon that is not convex, whose cutting takes quadratic time
_STRAIGHT = 1e-9  # of a polygon's area, below which a triangle has none


def triangulated(vertices: np.ndarray, corners: ArrayLike, sizes: ArrayLike) -> Mesh:
    """Cut polygons into triangles that cover no more than the polygons do.

    Args:
        vertices: The positions, of shape (n, 3).
        corners: The vertex indices of one polygon after another.
        sizes: The number of corners of each polygon. One with fewer than three is left out.
    """
    vertices = np.asarray(vertices, float)
    corners, sizes = np.asarray(corners, int), np.asarray(sizes, int)
    if (sizes < 0).any() or (sizes > len(corners)).any() or sizes.sum() != len(corners):
        raise ValueError("its faces do not have the numbers of corners that they announce")
    check_corners(corners, len(vertices))
    if (sizes == 3).all():
        return Mesh(vertices, corners.reshape(-1, 3))
    starts = np.cumsum(sizes) - sizes
    faces = [np.zeros((0, 3), int)]
    for size in np.unique(sizes[sizes >= 3]):
        polygons = corners[starts[sizes == size, None] + np.arange(size)]
        faces.append(_cut(vertices, polygons).reshape(-1, 3))
    return Mesh(vertices, np.vstack(faces))


def fan(corners: np.ndarray) -> np.ndarray:
    """Return the triangles that share the first of `corners`, along its last axis."""
    second, third = corners[..., 1:-1], corners[..., 2:]
    return np.stack([np.broadcast_to(corners[..., :1], second.shape), second, third], -1)


def strip(corners: np.ndarray) -> np.ndarray:
    """Return the triangles of a strip, without the empty ones that join strips together."""
    faces = np.column_stack([corners[:-2], corners[1:-1], corners[2:]])
    faces[1::2] = faces[1::2, ::-1].copy()
    return faces[(faces != np.roll(faces, 1, axis=1)).all(1)]


def _cut(vertices: np.ndarray, polygons: np.ndarray) -> np.ndarray:
    """Cut polygons of one size: as a fan, unless a triangle of the fan would face backwards."""
    faces = fan(polygons)
    spokes = vertices[polygons[:, 1:]] - vertices[polygons[:, :1]]
    areas = np.cross(spokes[:, :-1], spokes[:, 1:])
    normals = areas.sum(1)
    facing = np.einsum("pti,pi->pt", areas, normals)
    folded = facing.min(1) < -_STRAIGHT * facing.sum(1)
    for index in np.flatnonzero(folded):
        outline = _in_plane(vertices[polygons[index]], normals[index])
        faces[index] = polygons[index][_ears(outline)]
    return faces


def _in_plane(points: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Return a polygon's corners as complex numbers, which run anticlockwise."""
    axis = np.abs(normal).argmax()
    points = points - points[0]
    return points[:, (axis + 1) % 3] + 1j * np.sign(normal[axis]) * points[:, (axis + 2) % 3]


def _ears(outline: np.ndarray) -> np.ndarray:
    """Cut off one convex corner after another, each of which holds no other corner."""
    if len(outline) > _MOST_CORNERS:
        raise ValueError(f"a face has more than {_MOST_CORNERS} corners. Export it as triangles")
    left, faces = np.arange(len(outline)), []
    while len(left) > 3:
        ear = _find_ear(outline[left])
        faces.append(left.take([ear - 1, ear, ear + 1], mode="wrap"))
        left = np.delete(left, ear)
    return np.array([*faces, left])


def _find_ear(outline: np.ndarray) -> int:
    """Find a corner to cut off. An outline that crosses itself may have none, and loses any."""
    before, after = np.roll(outline, 1), np.roll(outline, -1)
    convex = _turn(before, outline, after) > 0
    hollow = outline[~convex]
    for index in np.flatnonzero(convex):
        a, b, c = before[index], outline[index], after[index]
        others = hollow[(hollow != a) & (hollow != b) & (hollow != c)]
        inside = (_turn(a, b, others) >= 0) & (_turn(b, c, others) >= 0)
        if not (inside & (_turn(c, a, others) >= 0)).any():
            return int(index)
    return 0


def _turn(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    """Return twice the area of the triangle, which is positive if it runs anticlockwise."""
    return (np.conj(b - a) * (c - a)).imag

"""The separate surfaces of a mesh, and what they enclose.

trimesh is passed over: it needs networkx to mend a winding, and rtree to cast a ray.
"""

import dataclasses
from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

_RAYS = 40_000  # that measure an overlap
_PAIRS = 10**6  # of a ray and a triangle, which are tested at once
_PLASTIC = 1.324717957244746  # whose powers spread points evenly over a square
# A slant that no model is built along, so that a ray does not graze an edge.
_SLANT = np.array([[1, 0, 0], [0, 1, 0], [3.1415e-4, 2.7182e-4, 1]])


@dataclasses.dataclass(frozen=True)
class Shells:
    """Faces are in one shell if they are joined by edges that no third face touches."""

    labels: np.ndarray  # (faces,) the shell of each face
    flipped: np.ndarray  # (faces,) whether a face is wound against the rest of its shell
    closed: np.ndarray  # (shells,) whether a shell has no rim
    mixed: np.ndarray  # (shells,) whether a shell's faces are wound both ways


def proper(faces: np.ndarray) -> np.ndarray:
    """Say for each face whether it has three different vertices."""
    return (faces != np.roll(faces, 1, axis=1)).all(1)


def edge_labels(faces: np.ndarray) -> np.ndarray:
    """Number the edges whatever their direction, and return the three of each face."""
    starts = faces.astype(np.int64)
    ends = np.roll(starts, -1, axis=1)
    keys = np.minimum(starts, ends) * (starts.max() + 1) + np.maximum(starts, ends)
    return np.unique(keys, return_inverse=True)[1].reshape(-1, 3)


def components(first: np.ndarray, second: np.ndarray, count: int) -> np.ndarray:
    """Label the connected parts of a graph that has an edge from each `first` to its `second`."""
    graph = coo_array((np.ones(len(first), bool), (first, second)), (count, count))
    return connected_components(graph, directed=False)[1].astype(int)


def find_shells(faces: np.ndarray) -> Shells:
    """Find the shells of faces that are all proper."""
    count, edges = len(faces), edge_labels(faces).ravel()
    order = np.argsort(edges, kind="stable")
    shared = np.bincount(edges)[edges[order]] == 2
    one, other = order[shared].reshape(-1, 2).T
    # Each face has a front and a back in this graph. Neighbours that are wound alike run along
    # their edge in opposite directions, and are joined front to front.
    against = faces.ravel()[one] == faces.ravel()[other]
    fronts = other // 3 + count * against
    backs = other // 3 + count * ~against
    sides = components(np.r_[one // 3, one // 3 + count], np.r_[fronts, backs], 2 * count)
    front, back = sides.reshape(2, count)
    labels = np.unique(np.minimum(front, back), return_inverse=True)[1]
    flipped = front > back
    # An edge is a rim of a shell that uses it an odd number of times.
    loose = order[~shared]
    pairs, uses = np.unique(edges[loose] * count + labels[loose // 3], return_counts=True)
    closed = np.ones(labels.max() + 1, bool)
    closed[pairs[uses % 2 == 1] % count] = False
    closed[labels[front == back]] = False  # It has one side only, as a Klein bottle has.
    flips = np.bincount(labels, flipped)
    return Shells(labels, flipped, closed, (flips > 0) & (flips < np.bincount(labels)))


def overlap_volume(vertices: np.ndarray, faces: np.ndarray) -> float:
    """Return the volume that a sum over the faces counts again where closed shells overlap."""
    if not len(faces := faces[proper(faces)]):
        return 0.0
    shells = find_shells(faces)
    sound = shells.closed & ~shells.mixed
    if sound.sum() < 2:
        return 0.0
    triangles = (vertices - vertices.mean(0))[faces[sound[shells.labels]]] @ _SLANT
    total = float(np.linalg.det(triangles).sum()) / 6
    low, high = triangles.min((0, 1))[:2], triangles.max((0, 1))[:2]
    spread = (0.5 + np.arange(_RAYS)[:, None] / _PLASTIC ** np.array([1, 2])) % 1
    rays, heights, steps = _crossings(triangles, low + spread * (high - low))
    order = np.lexsort((heights, rays))
    # Each ray leaves as many shells as it enters, so one running sum serves them all.
    windings = np.cumsum(steps[order])[:-1] * np.sign(total)
    lengths = np.diff(heights[order]) * (np.diff(rays[order]) == 0)
    again, counted = lengths @ (windings - 1).clip(min=0), lengths @ windings.clip(min=0)
    return abs(total) * float(again / counted) if again else 0.0


def enclosure(triangles: np.ndarray) -> Callable[[np.ndarray], bool]:
    """Return a test of whether points are all inside a closed shell of triangles, (n, 3, 3)."""
    triangles = triangles @ _SLANT
    low, high = triangles.min(1).T.copy(), triangles.max(1).T.copy()

    def encloses(points: np.ndarray) -> bool:
        points = points @ _SLANT
        (x0, y0, _), (x1, y1, _) = points.min(0), points.max(0)
        near = (low[0] <= x1) & (x0 <= high[0]) & (low[1] <= y1) & (y0 <= high[1])
        rays, heights, _ = _crossings(triangles[near], points[:, :2])
        below = np.bincount(rays[heights < points[rays, 2]], minlength=len(points))
        return bool((below % 2 == 1).all())

    return encloses


def _crossings(triangles: np.ndarray, feet: np.ndarray) -> tuple[np.ndarray, ...]:
    """Cross triangles with lines along z, through the points `feet` of the plane.

    Returns:
        For each crossing its line, its height, and 1 if the line enters there or -1 if it leaves.
    """
    by_x = np.argsort(feet[:, 0])
    low, high = triangles.min(1), triangles.max(1)
    starts = np.searchsorted(feet[by_x, 0], low[:, 0])
    counts = np.searchsorted(feet[by_x, 0], high[:, 0]) - starts
    breaks = np.flatnonzero(np.diff(np.cumsum(counts) // _PAIRS)) + 1
    found = []
    for block in np.split(np.arange(len(triangles)), breaks):
        faces = np.repeat(block, counts[block])
        skipped = np.cumsum(counts[block]) - counts[block]
        rays = by_x[np.arange(len(faces)) + np.repeat(starts[block] - skipped, counts[block])]
        near = (low[faces, 1] <= feet[rays, 1]) & (feet[rays, 1] <= high[faces, 1])
        rays, corners = rays[near], triangles[faces[near]]
        x, y = (corners[..., axis] - feet[rays, axis, None] for axis in (0, 1))
        weights = np.roll(x, -1, 1) * np.roll(y, -2, 1) - np.roll(y, -1, 1) * np.roll(x, -2, 1)
        hit = (weights > 0).all(1) | (weights < 0).all(1)
        areas = weights[hit].sum(1)
        found.append((rays[hit], (weights * corners[..., 2])[hit].sum(1) / areas, -np.sign(areas)))
    return tuple(np.concatenate(each) for each in zip(*found, strict=True))

"""Convex collision shapes for meshes."""

import contextlib
import hashlib

import numpy as np
from scipy.spatial import ConvexHull

from mjxhands.errors import UserError
from mjxhands.files import cache_folder, read_arrays, write_arrays
from mjxhands.formats.mesh import Mesh

_CONVEX_SHARE = 0.96  # of its hull's volume, above which a mesh is one part
_HULL_VERTICES = 64
# V-HACD's own way of dropping vertices cuts a centimetre off a part, so `support_points` does it.
_VHACD = {
    "maxConvexHulls": 10,
    "maxNumVerticesPerCH": 1024,
    "resolution": 200_000,
    "findBestPlane": True,
}


def directions(count: int) -> np.ndarray:
    """Unit vectors spread evenly over the sphere."""
    z = 1 - (2 * np.arange(count) + 1) / count
    longitude = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    ring = np.sqrt(1 - z * z)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), z], 1)


def support_points(points: np.ndarray, most: int) -> np.ndarray:
    """At most `most` of the points, whose hull is near theirs: the farthest outside joins first."""
    points = points[ConvexHull(points).vertices]
    if len(points) <= most:
        return points
    chosen = set(np.argmax(points @ directions(8).T, axis=0).tolist())
    while len(chosen) < 4:
        chosen.add(min(set(range(len(points))) - chosen))
    for _ in range(most - len(chosen)):
        planes = ConvexHull(points[sorted(chosen)], qhull_options="QJ").equations
        chosen.add(int((points @ planes[:, :3].T + planes[:, 3]).max(1).argmax()))
    return points[sorted(chosen)]


def convex_parts(mesh: Mesh) -> list[np.ndarray]:
    """The vertices of convex parts that together stand for the mesh. Splits are cached."""
    if mesh.volume > _CONVEX_SHARE * ConvexHull(mesh.vertices).volume:
        return [support_points(mesh.vertices, _HULL_VERTICES)]
    digest = hashlib.sha256(mesh.vertices.tobytes() + mesh.faces.tobytes() + str(_VHACD).encode())
    path = cache_folder("convex") / f"{digest.hexdigest()}.npz"
    with contextlib.suppress(UserError):  # not there yet, or damaged
        return list(read_arrays(path).values())
    import vhacdx

    hulls = vhacdx.compute_vhacd(
        mesh.vertices, mesh.faces.astype(np.uint32), asyncACD=False, **_VHACD
    )
    solid = [vertices for vertices, faces in hulls if Mesh(vertices, faces).volume > 1e-10]
    parts = [support_points(vertices, _HULL_VERTICES) for vertices in solid]
    with contextlib.suppress(UserError):  # a read-only cache only costs time
        write_arrays(path, {str(index): part for index, part in enumerate(parts)})
    return parts

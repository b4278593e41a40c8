"""Convex collision shapes for meshes."""

import dataclasses
import functools
import logging

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from mjxhands.files import cached_arrays
from mjxhands.formats.mesh import Mesh

_CONVEX_SHARE = 0.96  # of its hull's volume, above which a mesh is one part
_HULL_VERTICES = 64
_PART_VERTICES = 32
_MOST_PARTS = (14, 28, 56)  # tried in turn, until the parts are near enough
_NEAR_ENOUGH = 0.0015  # m on average
_COACD = {
    "threshold": 0.06,
    "preprocess_resolution": 50,
    "resolution": 1000,
    "mcts_nodes": 10,
    "mcts_iterations": 40,
    "mcts_max_depth": 2,
    "seed": 0,
}
_SAMPLES = 50_000
_SEAM = 5e-4  # m; a face this near another part is inside the body
_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True, eq=False)
class SplitMesh(Mesh):
    """A mesh that brings its own convex parts. They may fill hollows that have no mass."""

    parts: list[np.ndarray]  # the vertices of each
    moments: np.ndarray  # (4, 4) the integral of p pᵀ over its volume, with p = (x, y, z, 1)
    error: float  # m, as `collision_error` has it

    def arrays(self) -> dict[str, np.ndarray]:
        """What it has beyond a mesh."""
        parts = {str(index): part for index, part in enumerate(self.parts)}
        return parts | {"moments": self.moments, "error": np.array(self.error)}

    @classmethod
    def from_arrays(cls, mesh: Mesh, arrays: dict[str, np.ndarray]) -> "SplitMesh":
        """The inverse of `arrays`. It raises a KeyError or a ValueError for other arrays."""
        parts = [arrays[str(index)] for index in range(max(1, len(arrays) - 2))]
        solid = all(part.ndim == 2 and part.shape[1] == 3 and len(part) > 3 for part in parts)
        finite = all(np.isfinite(array).all() for array in arrays.values())
        if not (solid and finite and arrays["moments"].shape == (4, 4)):
            raise ValueError("its convex parts are damaged")
        return cls(mesh.vertices, mesh.faces, parts, arrays["moments"], float(arrays["error"]))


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


def principal_axes(points: np.ndarray) -> np.ndarray:
    """As rows, from the one along which the points spread least."""
    return np.linalg.eigh(np.cov(points.T))[1].T


def thickness(points: np.ndarray) -> float:
    return float(np.ptp(points @ principal_axes(points)[0]))


def is_convex(mesh: Mesh) -> bool:
    return bool(_CONVEX_SHARE < mesh.volume / ConvexHull(mesh.vertices).volume < 1.001)


@functools.lru_cache(maxsize=32)
def convex_parts(mesh: Mesh) -> list[np.ndarray]:
    """The vertices of convex parts that together stand for the mesh. Splits are cached."""
    if isinstance(mesh, SplitMesh):
        return mesh.parts
    hull = [support_points(mesh.vertices, _HULL_VERTICES)]
    if is_convex(mesh):
        return hull
    # To a micrometre, so that rounding elsewhere does not make it another mesh.
    rounded = Mesh(mesh.vertices.round(6) + 0.0, mesh.faces)
    # CoACD takes a mesh with holes for a thin shell. That is the last thing to try.
    closed = rounded.closed()
    recipe = str((_COACD, _MOST_PARTS, _NEAR_ENOUGH, _PART_VERTICES)).encode()

    def split() -> dict[str, np.ndarray]:
        _log.info("splitting a mesh into convex parts, which is done once")
        tried = []
        for shape, most in zip((closed, closed, rounded), _MOST_PARTS, strict=True):
            parts = _split(shape, most) or hull
            tried.append((parts_error(mesh, parts), parts))
            if tried[-1][0] < _NEAR_ENOUGH or (len(parts) < most and closed is rounded):
                break
        parts = min(tried, key=lambda each: each[0])[1]
        return {str(index): part for index, part in enumerate(parts)}

    shape = closed.vertices.tobytes() + closed.faces.tobytes()
    return list(cached_arrays("convex", shape + recipe, split).values())


def solid_volume(mesh: Mesh) -> float:
    """An open mesh encloses none, but its parts do."""
    if isinstance(mesh, SplitMesh):
        return float(mesh.moments[3, 3])
    parts = sum(ConvexHull(part).volume for part in convex_parts(mesh))
    return min(mesh.volume, parts) if mesh.watertight else parts


def volume_moments(mesh: Mesh) -> np.ndarray:
    """As `SplitMesh` has them."""
    if isinstance(mesh, SplitMesh):
        return mesh.moments
    total = np.zeros((4, 4))
    for part in convex_parts(mesh):
        triangles = part[ConvexHull(part).simplices]
        corners = np.ones((len(triangles), 4, 4))  # of tetrahedra that meet in the middle
        corners[:, :3, :3], corners[:, 3, :3] = triangles, part.mean(0)
        volumes = np.abs(np.linalg.det(corners)) / 6
        total += np.einsum("t,tai,ab,tbj->ij", volumes, corners, (1 + np.eye(4)) / 20, corners)
    return total * solid_volume(mesh) / total[3, 3]


def collision_error(mesh: Mesh) -> float:
    """m between the mesh and the outside of its parts: the larger of the two ways' means."""
    return mesh.error if isinstance(mesh, SplitMesh) else parts_error(mesh, convex_parts(mesh))


def _split(mesh: Mesh, most: int) -> list[np.ndarray]:
    import coacd

    coacd.set_log_level("error")
    hulls = coacd.run_coacd(coacd.Mesh(mesh.vertices, mesh.faces), max_convex_hull=most, **_COACD)
    solid = [vertices for vertices, faces in hulls if Mesh(vertices, faces).volume > 1e-10]
    # Its threads return them in any order.
    solid.sort(key=lambda vertices: tuple(vertices.mean(0).round(6)))
    return [support_points(vertices, _PART_VERTICES) for vertices in solid]


def parts_error(mesh: Mesh, parts: list[np.ndarray]) -> float:
    own, skin = surface_points(mesh), outer_points(parts)
    return max(float(KDTree(a).query(b)[0].mean()) for a, b in ((own, skin), (skin, own)))


def surface_points(mesh: Mesh) -> np.ndarray:
    import trimesh

    return trimesh.sample.sample_surface(mesh.to_trimesh(), _SAMPLES, seed=1)[0]


def outer_points(parts: list[np.ndarray], samples: int = _SAMPLES) -> np.ndarray:
    """Of so many points on the parts, those that are not within another part."""
    import trimesh

    hulls = [trimesh.convex.convex_hull(part) for part in parts]
    points, faces = trimesh.sample.sample_surface(trimesh.util.concatenate(hulls), samples, seed=0)
    owners = np.repeat(np.arange(len(hulls)), [len(hull.faces) for hull in hulls])[faces]
    normals = np.vstack([hull.face_normals for hull in hulls])[faces]
    outside = np.ones(samples, bool)
    for index, part in enumerate(parts):
        planes = ConvexHull(part).equations
        heights = ((points + _SEAM * normals) @ planes[:, :3].T + planes[:, 3]).max(1)
        outside &= (owners == index) | (heights > 0)
    return points[outside]

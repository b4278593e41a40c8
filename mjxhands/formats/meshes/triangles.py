"""The triangle mesh, and the ways in which every reader puts one together."""

import dataclasses
import functools
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from mjxhands.errors import UserError

from .shells import overlap_volume

if TYPE_CHECKING:
    import trimesh

MAX_BYTES = 400 * 10**6
MAX_TRIANGLES = 10**7  # of a scene, in which one mesh may stand many times
FARTHEST = 1e10  # from the origin, in the file's unit; merging counts in 64-bit steps of 1e-8


@dataclasses.dataclass(frozen=True, eq=False)
class Mesh:
    vertices: np.ndarray  # (n, 3)
    faces: np.ndarray  # (m, 3), anticlockwise from outside

    @property
    def extents(self) -> np.ndarray:
        return np.ptp(self.vertices, axis=0)

    @property
    def centre(self) -> np.ndarray:
        """The middle of the bounding box."""
        return self.vertices.min(0) + self.extents / 2

    @functools.cached_property
    def volume(self) -> float:
        """Where closed parts overlap, the space that they share counts once."""
        summed = abs(float(np.linalg.det((self.vertices - self.centre)[self.faces]).sum())) / 6
        return abs(summed - overlap_volume(self.vertices, self.faces))

    @functools.cached_property
    def watertight(self) -> bool:
        """With vertices at one place taken as one."""
        mesh = self.to_trimesh()
        mesh.merge_vertices()
        return bool(mesh.is_watertight)

    def closed(self) -> "Mesh":
        """With a fan of triangles over each hole."""
        edges = self.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
        _, kinds, uses = np.unique(np.sort(edges), axis=0, return_inverse=True, return_counts=True)
        if not len(rims := edges[uses[kinds] == 1]):
            return self
        graph = coo_array((np.ones(len(rims)), rims.T), (len(self.vertices),) * 2)
        holes = np.unique(connected_components(graph)[1][rims[:, 0]], return_inverse=True)[1]
        middles = [np.bincount(holes, x) / np.bincount(holes) for x in self.vertices[rims[:, 0]].T]
        fans = np.column_stack([rims[:, ::-1], len(self.vertices) + holes])
        return Mesh(
            np.vstack([self.vertices, np.transpose(middles)]), np.vstack([self.faces, fans])
        )

    def transformed(self, matrix: np.ndarray, shift: np.ndarray | float = 0.0) -> "Mesh":
        """With vertices `matrix @ v + shift`. A mirror leaves the faces pointing outwards."""
        faces = self.faces if np.linalg.det(matrix) > 0 else self.faces[:, ::-1]
        return Mesh(self.vertices @ matrix.T + shift, np.ascontiguousarray(faces))

    def to_trimesh(self) -> "trimesh.Trimesh":
        import trimesh

        return trimesh.Trimesh(self.vertices, self.faces, process=False)


def check_size(path: Path, kind: str = "mesh") -> None:
    """Refuse a file that is empty, or too large to read."""
    if not path.is_file():
        return
    if not path.stat().st_size:
        raise UserError(f"{path}: the file is empty")
    if path.stat().st_size > MAX_BYTES:
        raise UserError(f"{path}: larger than the {MAX_BYTES // 10**6} MB that a {kind} may have")


def is_padding(data: bytes) -> bool:
    """Say whether the bytes after a binary file's end are mere filling or text."""
    return len(set(data)) <= 1 or bool(re.fullmatch(rb"[\s -~]*\x1a?", data.strip(b"\0")))


def check_corners(corners: np.ndarray, vertices: int) -> None:
    """Raise a ValueError unless each of `corners` is the index of one of so many vertices."""
    if corners.size and not 0 <= corners.min() <= corners.max() < vertices:
        raise ValueError(f"a face names a vertex that is not among its {vertices}")


def joined(parts: Iterable[Mesh]) -> Mesh:
    """Put the triangles of all parts into one mesh. Too many of them raise a ValueError."""
    vertices, faces = [np.zeros((0, 3))], [np.zeros((0, 3), int)]
    vertex_count = face_count = 0
    for part in parts:
        check_corners(part.faces, len(part.vertices))
        vertices.append(part.vertices)
        faces.append(part.faces.astype(int) + vertex_count)
        vertex_count += len(part.vertices)
        face_count += len(part.faces)
        if face_count > MAX_TRIANGLES or vertex_count > 3 * MAX_TRIANGLES:
            raise ValueError(f"it unfolds into more than {MAX_TRIANGLES:,} triangles")
    return Mesh(np.vstack(vertices), np.vstack(faces))


def merged(mesh: Mesh) -> Mesh:
    """Take equal vertices as one, and drop unused ones. A faulty mesh raises a ValueError."""
    check_corners(mesh.faces, len(mesh.vertices))
    if not len(mesh.faces):
        return Mesh(np.zeros((0, 3)), np.zeros((0, 3), int))
    used, corners = np.unique(mesh.faces, return_inverse=True)
    vertices = mesh.vertices[used]
    if not np.isfinite(vertices).all():
        raise ValueError("some vertices are not numbers")
    if np.abs(vertices).max() > FARTHEST:
        raise ValueError(f"some vertices lie more than {FARTHEST:g} from the origin")
    result = Mesh(vertices, corners.reshape(-1, 3)).to_trimesh()
    result.merge_vertices()
    return Mesh(np.array(result.vertices, float), np.array(result.faces, int))

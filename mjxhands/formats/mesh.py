"""Triangle meshes."""

import dataclasses
import io
import itertools
from pathlib import Path
from typing import Any

import numpy as np

from mjxhands.errors import UserError
from mjxhands.files import read_bytes, read_text

ENDINGS = (".obj", ".stl", ".ply", ".glb", ".off")
UNITS = {"m": 1.0, "dm": 0.1, "in": 0.0254, "cm": 0.01, "mm": 0.001}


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

    @property
    def volume(self) -> float:
        return abs(float(np.linalg.det((self.vertices - self.centre)[self.faces]).sum())) / 6

    def transformed(self, matrix: np.ndarray, shift: np.ndarray | float = 0.0) -> "Mesh":
        """With vertices `matrix @ v + shift`. A mirror leaves the faces pointing outwards."""
        faces = self.faces if np.linalg.det(matrix) > 0 else self.faces[:, ::-1]
        return Mesh(self.vertices @ matrix.T + shift, np.ascontiguousarray(faces))

    def to_trimesh(self) -> Any:
        import trimesh

        return trimesh.Trimesh(self.vertices, self.faces, process=False)


def box_mesh(edge: float) -> Mesh:
    corners = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
    quads = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
    faces = [face for a, b, c, d in quads for face in ((a, b, c), (a, c, d))]
    return Mesh(corners * edge, np.array(faces))


def prism_mesh(radius: float, height: float, sides: int = 24) -> Mesh:
    """About the z axis."""
    import trimesh

    prism = trimesh.creation.cylinder(radius, height, sections=sides)
    return Mesh(np.array(prism.vertices), np.array(prism.faces))


def read_mesh(path: Path) -> Mesh:
    """A mesh in the file's own units and axes, with vertices at one place merged."""
    import trimesh

    ending = path.suffix.lower()
    if ending not in ENDINGS:
        raise UserError(f"{path}: not a mesh format that we read ({', '.join(ENDINGS)})")
    data = read_bytes(path)
    head = data[:1000].replace(b"\0", b"").lower()
    if ending in (".obj", ".off") or b"format ascii" in head or b"outer loop" in head:
        lines = read_text(path, fallback="latin-1").splitlines()
        data = "\n".join(" ".join(line.split()) for line in lines).encode() + b"\n"
    try:
        loaded = trimesh.load_mesh(io.BytesIO(data), ending[1:], skip_materials=True, process=False)
        finite = np.isfinite(loaded.vertices).all()
        mesh = trimesh.Trimesh(loaded.vertices, loaded.faces)
    except Exception as error:  # trimesh's parsers raise whatever they run into
        raise UserError(f"{path}: not a readable {ending} mesh ({error})") from None
    if not finite:
        raise UserError(f"{path}: some vertices are not numbers")
    if not len(mesh.faces):
        raise UserError(f"{path}: the file holds no triangles")
    mesh.remove_unreferenced_vertices()
    return Mesh(np.array(mesh.vertices, float), np.array(mesh.faces, int))


def guess_unit(length: float, typical: float) -> str:
    """The unit in which `length` is nearest to `typical` metres."""
    return min(UNITS, key=lambda unit: abs(np.log(max(length, 1e-12) * UNITS[unit] / typical)))


def guess_mesh_unit(mesh: Mesh) -> str:
    """The commonest unit in which the mesh is something that a hand could hold."""
    longest = float(mesh.extents.max())
    for unit in ("m", "mm", "dm", "cm", "in"):
        if 0.015 <= longest * UNITS[unit] <= 0.4:
            return unit
    return guess_unit(longest, 0.08)

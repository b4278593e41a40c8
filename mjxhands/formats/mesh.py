"""Triangle meshes, from files and as simple shapes."""

import itertools
from pathlib import Path

import numpy as np

from mjxhands.errors import UserError
from mjxhands.formats.meshes.collada import read_collada
from mjxhands.formats.meshes.gltf_scene import read_gltf_scene
from mjxhands.formats.meshes.obj import read_obj
from mjxhands.formats.meshes.off import read_off
from mjxhands.formats.meshes.ply import read_ply
from mjxhands.formats.meshes.repair import oriented, without_buried, without_copies
from mjxhands.formats.meshes.stl import read_stl
from mjxhands.formats.meshes.triangles import MAX_BYTES as MAX_BYTES
from mjxhands.formats.meshes.triangles import Mesh as Mesh
from mjxhands.formats.meshes.triangles import check_size, merged
from mjxhands.formats.meshes.units import IN_METRES as IN_METRES
from mjxhands.formats.meshes.units import UNITS as UNITS
from mjxhands.formats.meshes.units import guess_mesh_unit as guess_mesh_unit
from mjxhands.formats.meshes.units import guess_unit as guess_unit

_READERS = {
    ".obj": read_obj,
    ".stl": read_stl,
    ".ply": read_ply,
    ".glb": read_gltf_scene,
    ".off": read_off,
    ".dae": read_collada,
    ".gltf": read_gltf_scene,
}
ENDINGS = tuple(_READERS)
SIMPLIFIED_TRIANGLES = 20_000
_FLAT = 1e-3  # thickness over length


def box_mesh(edge: float) -> Mesh:
    """Make a cube about the origin, whose edges have the length `edge`."""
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
    """Read the mesh at `path`, in the file's own units and axes. Equal vertices are merged."""
    ending = path.suffix.lower()
    if ending not in ENDINGS:
        raise UserError(f"{path}: not a mesh format that we read ({', '.join(ENDINGS)})")
    check_size(path)
    try:
        with np.errstate(all="ignore"):
            mesh = merged(_READERS[ending](path))
    except (ValueError, OverflowError) as error:
        raise UserError(f"{path}: not a readable {ending} mesh: {error}") from None
    if len(mesh.vertices) < 3:
        raise UserError(f"{path}: the file holds no triangles")
    return oriented(mesh)


def read_solid(path: Path) -> Mesh:
    """A mesh that has a thickness, with few enough triangles to simulate and draw."""
    return as_solid(read_mesh(path), path)


def as_solid(mesh: Mesh, path: Path) -> Mesh:
    """Make an outward-wound mesh fit to simulate: no face twice, none buried, not too many."""
    mesh = without_copies(mesh)
    spreads = np.linalg.eigvalsh(np.cov(mesh.vertices.T)).clip(min=0) ** 0.5
    if len(mesh.vertices) < 4 or spreads[0] <= _FLAT * spreads[2]:
        raise UserError(f"{path}: the mesh is flat, and a hand needs something solid to hold")
    mesh = without_buried(mesh)
    return _simplified(mesh) if len(mesh.faces) > SIMPLIFIED_TRIANGLES else mesh


def _simplified(mesh: Mesh) -> Mesh:
    # The simplifier works in single precision, with thresholds made for a size near 1.
    size = mesh.extents.max()
    unit = mesh.transformed(np.eye(3) / size, -mesh.centre / size).to_trimesh()
    simple = unit.simplify_quadric_decimation(face_count=SIMPLIFIED_TRIANGLES)
    return Mesh(np.array(simple.vertices) * size + mesh.centre, np.array(simple.faces, int))

"""Triangle meshes."""

import io
import itertools
import re
from pathlib import Path

import numpy as np

from mjxhands.errors import UserError
from mjxhands.files import read_bytes, read_text
from mjxhands.formats.meshes.collada import read_collada
from mjxhands.formats.meshes.triangles import MAX_BYTES as MAX_BYTES
from mjxhands.formats.meshes.triangles import Mesh as Mesh
from mjxhands.formats.meshes.triangles import check_size, merged

ENDINGS = (".obj", ".stl", ".ply", ".glb", ".off", ".dae")
UNITS = {"m": 1.0, "dm": 0.1, "in": 0.0254, "cm": 0.01, "mm": 0.001}
SIMPLIFIED_TRIANGLES = 20_000
_READERS = {".dae": read_collada}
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
    import trimesh

    ending = path.suffix.lower()
    if ending not in ENDINGS:
        raise UserError(f"{path}: not a mesh format that we read ({', '.join(ENDINGS)})")
    check_size(path)
    if ending in _READERS:
        try:
            result = merged(_READERS[ending](path))
        except ValueError as error:
            raise UserError(f"{path}: not a readable {ending} mesh: {error}") from None
        if not len(result.faces):
            raise UserError(f"{path}: the file holds no triangles")
        return result
    data = read_bytes(path)
    head = data[:1000].replace(b"\0", b"").lower()
    text = ending in (".obj", ".off") or b"format ascii" in head or b"outer loop" in head
    if text:
        lines = read_text(path, fallback="latin-1").splitlines()
        data = "\n".join(" ".join(line.split()) for line in lines).encode() + b"\n"
    if lack := _cut_off(ending, data, text):
        raise UserError(f"{path}: the file is cut off, or is no mesh: {lack}")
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


def read_solid(path: Path) -> Mesh:
    """A mesh that has a thickness, with few enough triangles to simulate and draw."""
    mesh = read_mesh(path)
    spreads = np.linalg.eigvalsh(np.cov(mesh.vertices.T)).clip(min=0) ** 0.5
    if len(mesh.vertices) < 4 or spreads[0] <= _FLAT * spreads[2]:
        raise UserError(f"{path}: the mesh is flat, and a hand needs something solid to hold")
    if len(mesh.faces) > SIMPLIFIED_TRIANGLES:
        # The simplifier works in single precision, with thresholds made for a size near 1.
        size = mesh.extents.max()
        unit = mesh.transformed(np.eye(3) / size, -mesh.centre / size).to_trimesh()
        simple = unit.simplify_quadric_decimation(face_count=SIMPLIFIED_TRIANGLES)
        mesh = Mesh(np.array(simple.vertices) * size + mesh.centre, np.array(simple.faces, int))
    inside_out = np.linalg.det((mesh.vertices - mesh.centre)[mesh.faces]).sum() < 0
    return Mesh(mesh.vertices, np.ascontiguousarray(mesh.faces[:, ::-1])) if inside_out else mesh


def _cut_off(ending: str, data: bytes, text: bool) -> str | None:
    """What is missing. trimesh would read several of these formats as far as they go."""
    if not data.strip():
        return "it is empty"
    if ending == ".stl" and text:
        return None if b"endsolid" in data[-1000:].lower() else "it has no endsolid"
    if ending == ".stl":
        promised = int.from_bytes(data[80:84], "little")
        short = len(data) < 84 + 50 * promised
        return f"{len(data)} bytes cannot hold the {promised} triangles that it announces" * short
    if ending == ".obj":
        last = data.rstrip().rsplit(b"\n", 1)[-1].split()
        return "its last line is not whole" * (last[0] in (b"v", b"f") and len(last) < 4)
    if not text:
        return None
    if ending == ".ply":
        header, _, body = data.partition(b"end_header")
        promised = sum(map(int, re.findall(rb"^element \w+ (\d+)", header, re.M)))
    elif match := re.match(rb"\s*\w*OFF\s*(\d+) (\d+).*", data := re.sub(rb"#.*", b"", data)):
        promised = int(match[1]) + int(match[2])
        body = data[match.end() :]
    else:
        return None
    found = sum(map(bool, body.split(b"\n")))
    return f"it has {found} of the {promised} lines that it announces" * (found < promised)


def guess_unit(length: float, typical: float) -> str:
    """The unit in which `length` is nearest to `typical` metres."""
    return min(UNITS, key=lambda unit: abs(np.log(max(length, 1e-12) * UNITS[unit] / typical)))


def guess_mesh_unit(mesh: Mesh) -> str:
    """The commonest unit in which the mesh is something that a hand could hold."""
    longest = float(mesh.extents.max())
    if np.isclose(mesh.extents, 1, rtol=1e-4).any() and longest > 1.001:
        return "in"  # a side of exactly one, in a part that was not just scaled to a unit box
    for unit in ("m", "mm", "dm", "cm", "in"):
        if 0.015 <= longest * UNITS[unit] <= 0.4:
            return unit
    return guess_unit(longest, 0.08)

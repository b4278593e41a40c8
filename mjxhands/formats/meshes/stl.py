"""STL, as text or binary. trimesh is passed over, since it needs the count to be exactly right."""

import logging
import re
from pathlib import Path

import numpy as np

from mjxhands.files import as_text, read_bytes

from .decimals import decimals, plain
from .polygons import triangulated
from .triangles import FARTHEST, Mesh, is_padding, merged

_HEADER = 84  # bytes, of which the last four are the count
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_SNIFFED = 4000  # bytes in which a text file shows its first facet
_MOST_STRAY = 256  # bytes after the last triangle, which are too few to be another solid
_FIRST_FACET = re.compile(rb"outer\s*loop\s+vertex|\A\W*solid.*\s+end\s*solid", re.I)
_log = logging.getLogger(__name__)


def read_stl(path: Path) -> Mesh:
    """Read the facets of all solids. A binary file may begin with "solid" too."""
    data = read_bytes(path)
    promised = int.from_bytes(data[_HEADER - 4 : _HEADER], "little")
    exact = len(data) == _HEADER + promised * _RECORD.itemsize
    if not exact and _FIRST_FACET.search(data[:_SNIFFED].replace(b"\0", b"")):
        return _from_text(plain(as_text(data, path, "latin-1")).lower())
    if len(data) < _HEADER:
        raise ValueError(f"it is cut off after {len(data)} bytes")
    mesh = _from_records(data[_HEADER:], promised)
    if len(mesh.faces) != promised:
        _log.warning(
            "%s announces %d triangles but holds %d, which are read",
            path,
            promised,
            len(mesh.faces),
        )
    return mesh


def _from_records(body: bytes, promised: int) -> Mesh:
    """Read as many triangles as there really are, where the count or the length is wrong."""
    # The last record's attribute is sometimes left off.
    padded = body + bytes(_RECORD["attribute"].itemsize)
    corners = np.frombuffer(padded, _RECORD, len(padded) // _RECORD.itemsize)["corners"]
    if promised > len(corners):
        if _are_triangles(corners) and _is_closed(mesh := _soup(corners)):
            return mesh
        raise ValueError(
            f"it is cut off, or is no STL file: {_HEADER + len(body)} bytes cannot hold the "
            f"{promised} triangles that it announces"
        )
    rest = body[promised * _RECORD.itemsize :]
    if is_padding(rest):
        return _soup(corners[:promised])
    found = promised + _leading_triangles(corners[promised:])
    rest, mesh = body[found * _RECORD.itemsize :], _soup(corners[:found])
    if is_padding(rest) or (len(rest) <= _MOST_STRAY and (found == promised or _is_closed(mesh))):
        return mesh
    raise ValueError(
        f"it announces {promised} triangles, and ends in {len(rest)} bytes that are none. "
        "Export it again"
    )


def _leading_triangles(corners: np.ndarray) -> int:
    """Count the records before the first that is junk, without any padding at their end."""
    sane = np.logical_and.accumulate((np.abs(corners) < FARTHEST).all((1, 2)))
    spread = (corners != corners[:, :1]).any((1, 2))
    return int(np.flatnonzero(sane & spread).max(initial=-1)) + 1


def _are_triangles(corners: np.ndarray) -> bool:
    return len(corners) > 0 and bool((np.abs(corners) < FARTHEST).all())


def _is_closed(mesh: Mesh) -> bool:
    """Say whether the surface has no hole, which shows that none of it is lost."""
    mesh = merged(mesh)
    return len(mesh.vertices) > 3 and mesh.watertight


def _soup(corners: np.ndarray) -> Mesh:
    return Mesh(corners.reshape(-1, 3).astype(float), np.arange(3 * len(corners)).reshape(-1, 3))


def _from_text(text: str) -> Mesh:
    coordinates: list[str] = []
    sizes = []
    facets = re.split(r"outer\s*loop(?=\s+vertex)", text)[1:]
    for number, facet in enumerate(facets, 1):
        loop, *after = re.split(r"end\s*loop", facet)
        vertices = [vertex.split() for vertex in loop.split("vertex")[1:]]
        if len(after) != 1 or len(vertices) < 3 or any(len(vertex) != 3 for vertex in vertices):
            raise ValueError(f"facet {number} is cut off, or is not a loop of whole vertices")
        coordinates += [word for vertex in vertices for word in vertex]
        sizes.append(len(vertices))
    points = decimals(coordinates).reshape(-1, 3)
    mesh = triangulated(points, np.arange(len(points)), sizes)
    if facets and not re.search(r"end\s*solid", facets[-1]) and not _is_closed(mesh):
        raise ValueError("it is cut off: it has no endsolid")
    return mesh

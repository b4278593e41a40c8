"""The Object File Format, as text. trimesh is passed over, since it reads a part as the whole."""

import re
from pathlib import Path

from mjxhands.files import read_text

from .decimals import decimals, plain
from .polygons import triangulated
from .triangles import Mesh

# ModelNet's files have no space between the keyword and the counts.
_HEADER = re.compile(r"\s*(?:(?:ST)?C?N?C?OFF\s*)?(\d+)\s+(\d+)(?:[ \t]+\d+)?", re.I)


def read_off(path: Path) -> Mesh:
    """Read the vertices and faces, without their colours and normals."""
    text = re.sub("#.*", "", plain(read_text(path, fallback="latin-1")))
    if not (header := _HEADER.match(text)):
        raise ValueError(
            "it must be text that begins with OFF and the numbers of vertices and faces"
        )
    vertex_count, face_count = int(header[1]), int(header[2])
    rows = [words for line in text[header.end() :].split("\n") if (words := line.split())]
    promised = vertex_count + face_count
    # A list of edges, with two numbers to a line, may follow the faces.
    if len(rows) < promised or any(len(row) > 2 for row in rows[promised:]):
        raise ValueError(f"it has {len(rows)} lines of data, but announces {promised}")
    if any(len(row) < 3 for row in rows[:vertex_count]):
        raise ValueError("a vertex needs x, y and z")
    vertices = decimals([word for row in rows[:vertex_count] for word in row[:3]])
    faces = rows[vertex_count:promised]
    sizes = [int(row[0]) for row in faces]
    corners = [int(word) for row in faces for word in row[1 : 1 + int(row[0])]]
    return triangulated(vertices.reshape(-1, 3), corners, sizes)

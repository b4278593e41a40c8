"""PLY meshes and clouds, as text or binary.

trimesh is passed over, since it needs all faces of a binary file to have one size, and so is
plyfile, which is under the GPL.
"""

import dataclasses
import re
import struct
from pathlib import Path

import numpy as np

from mjxhands.files import as_text, read_bytes

from .decimals import decimals, plain
from .polygons import strip, triangulated
from .triangles import Mesh, is_padding, joined

_TYPES = {
    name: code
    for code, names in {
        "b": "char int8",
        "B": "uchar uint8 byte",
        "h": "short int16",
        "H": "ushort uint16",
        "i": "int int32 long",
        "I": "uint uint32 ulong",
        "q": "int64",
        "Q": "uint64",
        "e": "half float16",
        "f": "float float32",
        "d": "double float64",
    }.items()
    for name in names.split()
}
_BYTE_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_END = re.compile(rb"(?<=[\r\n])[ \t]*end_header[ \t]*(\r\n|\n|\r|\Z)", re.I)
_SURFACES = ("face", "tristrips")
_MOST_STRAY = 3  # bytes after the last element, which are too few to be one


@dataclasses.dataclass(frozen=True)
class _Property:
    name: str
    kind: str  # a code of `struct`
    size_kind: str  # that of a list's length, and empty for a single number


@dataclasses.dataclass(frozen=True)
class _Element:
    name: str
    count: int
    properties: list[_Property]


@dataclasses.dataclass(frozen=True)
class _Column:
    values: np.ndarray  # of one row after another
    sizes: np.ndarray  # the number of values in each row


def has_faces(path: Path) -> bool:
    """Say whether the header announces a surface. A faulty header announces none."""
    try:
        elements = _header(_split(path)[0])[1]
    except ValueError:
        return False
    return any(element.name in _SURFACES and element.count for element in elements)


def read_ply_points(path: Path) -> np.ndarray:
    return _positions(_tables(path))


def read_ply(path: Path) -> Mesh:
    """Read the polygons and the triangle strips."""
    tables = _tables(path)
    vertices, parts = _positions(tables), []
    if "face" in tables:
        faces = _corners(tables["face"])
        parts.append(triangulated(vertices, faces.values, faces.sizes))
    if "tristrips" in tables:
        strips = _corners(tables["tristrips"])
        corners = np.insert(strips.values, np.cumsum(strips.sizes), -1)
        runs = np.split(corners, np.flatnonzero(corners == -1) + 1)
        parts.append(Mesh(vertices, np.vstack([strip(run[:-1]) for run in runs])))
    return joined(parts)


def _positions(tables: dict[str, dict[str, _Column]]) -> np.ndarray:
    if "vertex" not in tables:
        return np.zeros((0, 3))
    columns = tables["vertex"]
    if any(axis not in columns or (columns[axis].sizes != 1).any() for axis in "xyz"):
        raise ValueError("its vertices need the properties x, y and z")
    return np.column_stack([columns[axis].values.astype(float) for axis in "xyz"])


def _corners(table: dict[str, _Column]) -> _Column:
    names = [name for name in table if name.startswith("vertex_ind")] or list(table)
    if len(names) != 1:
        raise ValueError("its faces need the property vertex_indices")
    column = table[names[0]]
    corners = column.values.astype(int)
    if (corners != column.values).any():
        raise ValueError("the corners of a face must be whole numbers")
    return _Column(corners, column.sizes)


def _split(path: Path) -> tuple[str, bytes]:
    """Return the header and the body."""
    data = read_bytes(path)
    if 0 in data[:4]:  # UTF-16 or UTF-32
        data = as_text(data, path, "latin-1").encode()
    if not (end := _END.search(data)):
        raise ValueError("it is cut off, or is no PLY file: it has no end_header")
    return data[: end.start()].decode("utf-8", "replace").lower(), data[end.end() :]


def _header(text: str) -> tuple[str, list[_Element]]:
    """Return the encoding and the elements. Any line of another kind is a comment."""
    encoding = ""
    elements: list[_Element] = []
    for line in re.split("[\r\n]", plain(text)):
        match line.split():
            case ["format", name, *_] if not encoding:
                encoding = name
            case ["element", name, count] if count.isdecimal():
                elements.append(_Element(name, int(count), []))
            case ["property", "list", size, kind, name, *_] if elements and {size, kind} <= {
                *_TYPES
            }:
                elements[-1].properties.append(_Property(name, _TYPES[kind], _TYPES[size]))
            case ["property", kind, name, *_] if elements and kind in _TYPES:
                elements[-1].properties.append(_Property(name, _TYPES[kind], ""))
            case ["element" | "property", *_]:
                raise ValueError(f"its header has the faulty line {line[:80]!r}")
    if encoding not in _BYTE_ORDERS:
        raise ValueError(f"its format must be one of {', '.join(_BYTE_ORDERS)}")
    return encoding, [element for element in elements if element.count and element.properties]


def _tables(path: Path) -> dict[str, dict[str, _Column]]:
    """Return the columns of each element, by their names."""
    header, body = _split(path)
    encoding, elements = _header(header)
    if encoding == "ascii":
        body = decimals(_words(plain(as_text(body, path, "latin-1")), elements)).tobytes()
        elements = [_as_doubles(element) for element in elements]
    tables, at = {}, 0
    for element in elements:
        try:
            tables[element.name], at = _table(body, at, element, _BYTE_ORDERS[encoding])
        except (struct.error, OverflowError):
            raise ValueError(
                f"it is cut off before the {element.count} rows of its element {element.name} end"
            ) from None
    # A copy in text mode puts a carriage return before each byte 10, and so shifts the numbers.
    stray = 0 if "\r" in header else _MOST_STRAY
    if len(body) - at > stray and (encoding == "ascii" or not is_padding(body[at:])):
        raise ValueError("it holds more data than its header announces. Export it again")
    return tables


def _words(text: str, elements: list[_Element]) -> list[str]:
    """Return a text body's numbers. If each row has its line, what else is on it is left out."""
    lines = [line for line in text.split("\n") if line.strip()]
    if len(lines) != sum(element.count for element in elements):
        return text.split()
    words: list[str] = []
    rows = map(str.split, lines)
    for element in elements:
        for number, row in zip(range(1, element.count + 1), rows, strict=False):
            length = 0
            for each in element.properties:
                length += 1 + int(row[length]) if each.size_kind and 0 <= length < len(row) else 1
            if not 0 < length <= len(row):
                raise ValueError(f"{element.name} {number} is cut off, or has too few numbers")
            words += row[:length]
    return words


def _as_doubles(element: _Element) -> _Element:
    properties = [_Property(each.name, "d", each.size_kind and "d") for each in element.properties]
    return dataclasses.replace(element, properties=properties)


def _table(body: bytes, at: int, element: _Element, order: str) -> tuple[dict[str, _Column], int]:
    """Return an element's columns and its end, in one go if all rows are like the first."""
    first, end = _row(body, at, element, order)
    stride = end - at
    if at + element.count * stride > len(body):
        return _uneven_table(body, at, element, order)

    def column(kind: str, start: int, width: int) -> np.ndarray:
        strides = (stride, struct.calcsize(order + kind))
        return np.ndarray((element.count, width), order + kind, body, start, strides).ravel()

    columns, start = {}, at
    for each, values in zip(element.properties, first, strict=True):
        if each.size_kind and (column(each.size_kind, start, 1) != len(values)).any():
            return _uneven_table(body, at, element, order)
        start += struct.calcsize(order + each.size_kind)
        sizes = np.broadcast_to(len(values), element.count)
        columns[each.name] = _Column(column(each.kind, start, len(values)), sizes)
        start += len(values) * struct.calcsize(order + each.kind)
    return columns, at + element.count * stride


def _uneven_table(
    body: bytes, at: int, element: _Element, order: str
) -> tuple[dict[str, _Column], int]:
    rows = []
    for _ in range(element.count):
        row, at = _row(body, at, element, order)
        rows.append(row)
    columns = {}
    for index, each in enumerate(element.properties):
        values = np.array([value for row in rows for value in row[index]], each.kind)
        columns[each.name] = _Column(values, np.array([len(row[index]) for row in rows]))
    return columns, at


def _row(body: bytes, at: int, element: _Element, order: str) -> tuple[list[tuple], int]:
    """Return the values of each property in one row, and the row's end."""
    row = []
    for each in element.properties:
        size = struct.unpack_from(order + each.size_kind, body, at)[0] if each.size_kind else 1
        if size < 0 or size % 1:
            raise ValueError(f"a list of its element {element.name} has the length {size}")
        at += struct.calcsize(order + each.size_kind)
        layout = f"{order}{int(size)}{each.kind}"
        row.append(struct.unpack_from(layout, body, at))
        at += struct.calcsize(layout)
    return row, at

"""Point clouds: PCD, PLY, XYZ and NPY."""

import re
import struct
from pathlib import Path

import numpy as np

from mjxhands.errors import UserError
from mjxhands.files import read_array, read_bytes, read_text
from mjxhands.formats.meshes.decimals import decimals, plain
from mjxhands.formats.meshes.ply import has_faces, read_ply_points
from mjxhands.formats.meshes.triangles import MAX_BYTES, check_size
from mjxhands.formats.point_table import read_point_table

ENDINGS = (".pcd", ".ply", ".xyz", ".npy")
_KINDS = {"F": "f", "I": "i", "U": "u"}
_MOST_COLUMNS = 64  # of an array of points; a wider one is a picture
_ROWS_OF_AXES = (3, 4, 6)  # x, y and z; with a fourth that is 1; with normals or colours


def is_cloud(path: Path) -> bool:
    """A PLY file is one when it has no faces."""
    if path.suffix.lower() == ".ply":
        check_size(path, "PLY file")
        return not has_faces(path)
    return path.suffix.lower() in ENDINGS


def read_cloud(path: Path) -> np.ndarray:
    """(points, 3) in the file's units, without those that the sensor missed."""
    readers = {".pcd": _pcd, ".ply": read_ply_points, ".xyz": read_point_table, ".npy": _npy}
    if path.suffix.lower() not in readers:
        raise UserError(f"{path}: not a cloud format that we read ({', '.join(ENDINGS)})")
    check_size(path, "cloud")
    try:
        with np.errstate(invalid="ignore"):
            points = np.array(readers[path.suffix.lower()](path), float)
    except (
        ValueError,
        KeyError,
        IndexError,
        TypeError,
        OverflowError,
        EOFError,
        struct.error,
    ) as error:
        lack = f"it has no {error}" if isinstance(error, KeyError) else error
        raise UserError(f"{path}: not a readable {path.suffix.lower()} cloud: {lack}") from None
    points = points[np.isfinite(points).all(1)]
    if not len(points):
        raise UserError(f"{path}: the file holds no points")
    return points


def _pcd(path: Path) -> np.ndarray:
    data = read_bytes(path)
    if re.search(rb"data\s+ascii", data[:8000].replace(b"\0", b""), re.I):
        data = read_text(path, fallback="latin-1").encode()
    if not (end := re.search(rb"^[ \t]*DATA[ \t]+(\w+)[ \t\r]*(\n|\Z)", data, re.M | re.I)):
        raise ValueError("it has no DATA line")
    lines = (line.split() for line in data[: end.start()].decode("latin-1").upper().splitlines())
    head, body = {words[0]: words[1:] for words in lines if words}, data[end.end() :]
    names, encoding = head["FIELDS"], end[1].decode().lower()
    counts = [int(n) for n in head.get("COUNT", "1" * len(names))]
    points = (
        int(head["POINTS"][0])
        if "POINTS" in head
        else int(head["WIDTH"][0]) * int(head["HEIGHT"][0])
    )
    if not {*"XYZ"} <= {*names} or len(counts) != len(names) or min(*counts, points) < 0:
        raise ValueError("it needs the fields x, y and z, and a count for each field")
    axes = [names.index(axis) for axis in "XYZ"]
    if encoding == "ascii":
        rows = _table(plain(body.decode()), sum(counts))
        if len(rows) != points:
            raise ValueError(f"it has {len(rows)} of the {points} points that it announces")
        return rows[:, np.cumsum([0, *counts])[axes]]
    kinds = [
        np.dtype(f"<{_KINDS[k]}{int(n)}") for k, n in zip(head["TYPE"], head["SIZE"], strict=True)
    ]
    starts = np.cumsum([0] + [k.itemsize * n for k, n in zip(kinds, counts, strict=True)]).tolist()
    if encoding == "binary_compressed":
        packed, size = struct.unpack_from("<II", body)
        body = _lzf(body[8 : 8 + packed], min(size, MAX_BYTES))
    elif encoding != "binary":
        raise ValueError(f"its data is {encoding}, not ascii, binary or binary_compressed")
    if len(body) < points * starts[-1]:
        raise ValueError(f"it is cut off before its {points} points end")
    # A compressed file has all of one field, and then all of the next.
    by_field = encoding != "binary"
    return np.column_stack(
        [
            np.ndarray(
                points,
                kinds[a],
                body,
                starts[a] * (points if by_field else 1),
                kinds[a].itemsize * counts[a] if by_field else starts[-1],
            )
            for a in axes
        ]
    )


def _lzf(packed: bytes, size: int) -> bytes:
    """Each chunk is up to 32 bytes as they are, or a copy of earlier ones."""
    out, at = bytearray(), 0
    while at < len(packed) and len(out) < size:
        control, at = packed[at], at + 1
        if control < 32:
            out += packed[at : at + control + 1]
            at += control + 1
            continue
        length = (control >> 5) + 2
        if length == 9:
            length, at = length + packed[at], at + 1
        back = ((control & 31) << 8) + packed[at] + 1
        at = at + 1
        if back > len(out):
            raise ValueError("its compressed data is damaged")
        out += (out[-back:][:length] * (length // back + 1))[:length]
    return bytes(out)


def _table(text: str, columns: int) -> np.ndarray:
    rows = [line.split() for line in text.splitlines() if line.strip()]
    for number, row in enumerate(rows, 1):
        if len(row) != columns:
            raise ValueError(f"point {number} has {len(row)} numbers, not {columns}")
    return decimals([word for row in rows for word in row]).reshape(-1, columns)


def _npy(path: Path) -> np.ndarray:
    array = read_array(path)
    if {*"xyz"} <= {*(array.dtype.names or ())}:
        array = np.stack([array[axis] for axis in "xyz"], -1)
    if array.ndim >= 2 and _has_axes_first(array.shape):
        array = np.moveaxis(array, 0, -1)
    if array.ndim < 2 or not 3 <= array.shape[-1] <= _MOST_COLUMNS or array.dtype.kind not in "fiu":
        raise ValueError("it must be an array of numbers, (points, 3) or (rows, columns, 3)")
    return array[..., :3].reshape(-1, 3)


def _has_axes_first(shape: tuple[int, ...]) -> bool:
    """Say whether an array is (3, points) or the like. Three points would make no solid."""
    widest = max(_ROWS_OF_AXES) if shape[0] == 3 else _MOST_COLUMNS
    return shape[0] in _ROWS_OF_AXES and shape[-1] > widest

"""Point clouds: PCD, PLY, XYZ and NPY."""

import io
import itertools
import re
import struct
from pathlib import Path

import numpy as np

from mjxhands.errors import UserError
from mjxhands.files import read_array, read_bytes, read_text
from mjxhands.formats.mesh import MAX_BYTES

ENDINGS = (".pcd", ".ply", ".xyz", ".npy")
_KINDS = {"F": "f", "I": "i", "U": "u"}
_POINT = re.compile(r"\s*[-+]?(\.?\d|nan)[^\s,;]*[\s,;]+\S", re.I)


def is_cloud(path: Path) -> bool:
    """A PLY file is one when it has no faces."""
    if path.suffix.lower() == ".ply":
        return not re.search(
            rb"element\s+face\s+0*[1-9]", read_bytes(path)[:8000].replace(b"\0", b"")
        )
    return path.suffix.lower() in ENDINGS


def read_cloud(path: Path) -> np.ndarray:
    """(points, 3) in the file's units, without those that the sensor missed."""
    readers = {".pcd": _pcd, ".ply": _ply, ".xyz": _xyz, ".npy": _npy}
    if path.suffix.lower() not in readers:
        raise UserError(f"{path}: not a cloud format that we read ({', '.join(ENDINGS)})")
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise UserError(f"{path}: larger than the {MAX_BYTES // 10**6} MB that a cloud may have")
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
        rows = _table(body.decode(), sum(counts))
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


def _ply(path: Path) -> np.ndarray:
    import trimesh

    data = read_bytes(path)
    if b"format ascii" in b" ".join(data[:1000].replace(b"\0", b"").lower().split()):
        lines = read_text(path, fallback="latin-1").splitlines()
        data = "\n".join(" ".join(line.split()) for line in lines if line.strip()).encode() + b"\n"
    try:
        points = trimesh.load(io.BytesIO(data), "ply", process=False).vertices  # type: ignore[attr-defined]
    except Exception as error:  # trimesh's parsers raise whatever they run into
        raise ValueError(error) from None
    promised = re.search(rb"element vertex (\d+)", data)
    if promised and int(promised[1]) != len(points):
        raise ValueError(f"it has {len(points)} of the {int(promised[1])} points that it announces")
    return points


def _xyz(path: Path) -> np.ndarray:
    lines = (
        re.sub(r"(#|//).*", "", read_text(path, fallback="latin-1")).replace('"', "").splitlines()
    )
    lines = [line for line in lines if line.strip(" ,;\t")]
    # A title, the columns' names or a count may come first.
    lines = list(itertools.dropwhile(lambda line: not _POINT.match(line), lines))
    if not lines:
        return np.zeros((0, 3))
    text = "\n".join(lines)
    # Between digits, in a file that has other separators, a comma is a decimal point.
    if ";" in lines[0] or (len(lines[0].split()) >= 3 and not re.search(r",\s", lines[0])):
        text = text.replace(",", ".")
    text = re.sub("[,;]", " ", text)
    if (columns := len(text.partition("\n")[0].split())) < 3:
        raise ValueError("each line needs x, y and z")
    return _table(text, columns)[:, :3]


def _table(text: str, columns: int) -> np.ndarray:
    rows = [line.split() for line in text.splitlines() if line.strip()]
    for number, row in enumerate(rows, 1):
        if len(row) != columns:
            raise ValueError(f"point {number} has {len(row)} numbers, not {columns}")
    return np.array(rows, float).reshape(-1, columns)


def _npy(path: Path) -> np.ndarray:
    array = read_array(path)
    if array.ndim < 2 or array.shape[-1] < 3 or array.dtype.kind not in "fiu":
        raise ValueError("it must be an array of numbers, (points, 3) or (rows, columns, 3)")
    return array[..., :3].reshape(-1, 3)

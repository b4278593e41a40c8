"""Wavefront OBJ. trimesh is passed over, since it misplaces indices that count backwards."""

from collections.abc import Iterator
from pathlib import Path

from mjxhands.files import read_text

from .decimals import decimals, plain
from .polygons import triangulated
from .triangles import Mesh


def read_obj(path: Path) -> Mesh:
    """Read the faces of all objects and groups."""
    coordinates: list[str] = []
    corners: list[int] = []
    sizes: list[int] = []
    for number, keyword, words in _statements(plain(read_text(path, fallback="latin-1"))):
        if keyword == "v":
            if len(words) < 3:
                raise ValueError(f"line {number} is cut off: a vertex needs x, y and z")
            coordinates += words[:3]
        elif keyword in ("f", "fo"):
            corners += _corners(words, len(coordinates) // 3, number)
            sizes.append(len(words))
        elif keyword == "surf":
            raise ValueError(f"line {number} is a free-form surface. Export it as polygons")
    if sizes and sizes[-1] < 3:
        raise ValueError("it is cut off: its last face is not whole")
    return triangulated(decimals(coordinates).reshape(-1, 3), corners, sizes)


def _statements(text: str) -> Iterator[tuple[int, str, list[str]]]:
    """Yield the line number, keyword and other words of each statement."""
    words: list[str] = []
    for number, line in enumerate([*text.split("\n"), ""], 1):
        if line.startswith(("vn", "vt")):
            continue
        # Windows writes NaN as 1.#QNAN, in which no comment begins.
        line = line.replace("1.#", "nan ").partition("#")[0].rstrip()
        words += line.removesuffix("\\").split()
        # A name or a path may end in a backslash too, and then the statement does not go on.
        if not words or (line.endswith("\\") and words[0] in ("v", "f")):
            continue
        yield number, words[0].lower(), words[1:]
        words = []


def _corners(words: list[str], vertices: int, number: int) -> list[int]:
    """Return a face's indices from 0. A negative one counts back from the vertices read so far."""
    try:
        indices = [int(word.partition("/")[0]) for word in words]
    except ValueError:
        raise ValueError(f"line {number}: the corners of a face must be whole numbers") from None
    if 0 in indices:
        raise ValueError(f"line {number} names vertex 0, but OBJ counts its vertices from 1")
    return [index - 1 if index > 0 else vertices + index for index in indices]

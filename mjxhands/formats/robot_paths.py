"""Where the files are that a robot's file names, which was often written on another machine."""

import os
import urllib.parse
from pathlib import Path

from mjxhands.errors import UserError

_LEVELS_ABOVE = 3  # folders from the model's upwards, in which the tail of a path is tried
_LONGEST_TAIL = 6  # parts of a path
_USUAL_FOLDERS = ("meshes", "assets")


def urdf_places(model: Path, folder: str, name: str) -> list[Path]:
    """Where a mesh may be. A ROS package is some folder above the file, under any name."""
    scheme, _, rest = name.replace("\\", "/").rpartition("://")
    file = Path(urllib.parse.unquote(rest))
    places = [model.parent / folder / file, model.parent / file]
    if scheme == "package":
        within = (file, Path(*file.parts[1:]))
        places += [above / tail for above in model.resolve().parents for tail in within]
    return [*places, model.parent / folder / file.name, *moved_places(model, str(file))]


def moved_places(model: Path, name: str) -> list[Path]:
    """The tails of a path, longest first, in the folders around the model."""
    parts = [part for part in name.split("/") if part not in ("", ".", "..")][-_LONGEST_TAIL:]
    tails = [Path(*parts[start:]) for start in range(len(parts))]
    tails += [folder / tail for tail in tails[-2:] for folder in map(Path, _USUAL_FOLDERS)]
    return [above / tail for tail in tails for above in model.resolve().parents[:_LEVELS_ABOVE]]


def find_file(model: Path, name: str, places: list[Path]) -> Path:
    """The first of the places that holds a file, or else the first that does in another case."""
    for place in places:
        if os.path.isfile(place):  # noqa: PTH113 (Path.is_file raises for too long a name)
            return place
    for place in places:
        if found := _in_any_case(place):
            return found
    raise UserError(
        f"{model} needs {name!r}, which is not at {places[0]}. Put it there, or correct the path."
    )


def _in_any_case(place: Path) -> Path | None:
    """Windows and macOS take `link.stl` for `link.STL`."""
    root, *parts = place.absolute().parts
    found = Path(root)
    try:
        for part in parts:
            if (found / part).exists():
                found /= part
            else:
                found = min(each for each in found.iterdir() if each.name.lower() == part.lower())
        return found if found.is_file() else None
    except (OSError, ValueError):
        return None

"""The captures of a data set: a folder of them, which may have folders of its own."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from mjxhands.errors import UserError
from mjxhands.formats.captures.containers import HDF5_ENDINGS, PICKLE_ENDINGS, stored_arrays
from mjxhands.formats.captures.from_gltf import GLTF_ENDINGS, holds_capture
from mjxhands.formats.captures.neighbours import files_in
from mjxhands.formats.captures.read import OTHER_ENDINGS

_ENDINGS = (".npz", *HDF5_ENDINGS, *GLTF_ENDINGS, *PICKLE_ENDINGS, *OTHER_ENDINGS)


def find_captures(source: Path) -> dict[str, Path]:
    """By a name that only each has. A file that may be a damaged capture is among them."""
    if not source.exists():
        raise UserError(f"{source}: no such folder or file")
    found = [source] if source.is_file() else list(_captures(source, set()))
    if not found:
        raise UserError(
            f"{source}: no .bvh file, keypoints (.npz, .npy, .h5) or animated .glb here"
        )
    named: dict[str, Path] = {}
    for path in found:
        parts = path.relative_to(source).parts or (source.resolve().name,)
        name = "_".join([*parts[:-1], Path(parts[-1]).stem if path.is_file() else parts[-1]])
        while name.lower() in map(str.lower, named):
            name += path.suffix.replace(".", "_") or "_"
        named[name] = path
    return named


def _captures(folder: Path, seen: set[Path]) -> Iterator[Path]:
    if folder.resolve() in seen:  # a link has led back to it
        return
    seen.add(folder.resolve())
    try:
        inner = sorted(
            p for p in folder.iterdir() if p.is_dir() and not p.name.startswith((".", "__"))
        )
    except OSError as error:
        raise UserError(f"{folder}: {error.strerror}") from None
    files = [path for path in files_in(folder, _ENDINGS) if not _is_something_else(path)]
    yield from files
    if files_in(folder, (".bvh",)) or (files_in(folder, (".npy",)) and not files):
        yield folder
    for each in inner:
        yield from _captures(each, seen)


def _is_something_else(path: Path) -> bool:
    """Whether it is a clip, or a mesh."""
    with contextlib.suppress(UserError):
        if path.suffix.lower() in GLTF_ENDINGS:
            return not holds_capture(path)
        return path.suffix.lower() == ".npz" and "header" in stored_arrays(path)
    return False

"""The files that lie beside a capture, among which is its object's mesh."""

from collections.abc import Sequence
from pathlib import Path

from mjxhands.errors import UserError
from mjxhands.formats.mesh import ENDINGS


def files_in(folder: Path, endings: Sequence[str]) -> list[Path]:
    visible = (path for path in folder.iterdir() if not path.name.startswith("."))
    return sorted(path for path in visible if path.suffix.lower() in endings and path.is_file())


def named_files(folder: Path, names: Sequence[str]) -> list[Path]:
    """Each name as a file in the capture's folder, if it is there, or else as it was given."""
    return [folder / n if (folder / n).is_file() else Path(n).expanduser() for n in names]


def named_mesh(folder: Path, names: Sequence[str]) -> Path | None:
    return next((p for p in named_files(folder, names) if p.suffix.lower() in ENDINGS), None)


def meshes_beside(folder: Path, names: Sequence[str]) -> list[Path]:
    """The folder's meshes that are called like one of the names, or else all of them."""
    meshes = files_in(folder, ENDINGS)
    wanted = [name.lower() for name in names]
    return [path for path in meshes if path.stem.lower() in wanted] or meshes


def choose_mesh(folder: Path, given: Path | None, names: Sequence[str]) -> tuple[Path, Path | None]:
    """The mesh to use, and the capture's own if that is another."""
    meshes = meshes_beside(folder, names)
    own = meshes[0] if len({path.stem for path in meshes}) == 1 else None
    mesh = given or own
    if mesh is None:
        listed = ", ".join(path.name for path in meshes) or f"none ({', '.join(ENDINGS)})"
        raise UserError(f"{folder}: name the object's mesh with --object. Meshes here: {listed}")
    return mesh, own if own and own.resolve() != mesh.resolve() else None

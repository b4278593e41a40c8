"""Guesses at the unit of a file that states none."""

import logging
from pathlib import Path

import numpy as np

from .triangles import Mesh

UNITS = {"m": 1.0, "dm": 0.1, "in": 0.0254, "cm": 0.01, "mm": 0.001}
IN_METRES = (".glb", ".gltf", ".dae")  # endings of the formats that state their unit
_COMMON = ("m", "mm")
_LONGEST_METRES = 0.601  # in the file's numbers, as are the next four
_LONGEST_SLENDER_METRES = 0.999  # A side of exactly 1 is that of a mesh scaled to a unit box.
_THICKEST_SLENDER = 0.2
_LONGEST_DECIMETRES = 4.0
_LONGEST_CENTIMETRES = 15.0
_USUAL = (0.03, 0.4)  # m; a unit that gives such a length is a rival to the guess
_LIKELY = (0.015, 0.6)  # m
_POSSIBLE = (0.01, 1.0)  # m
_log = logging.getLogger(__name__)


def guess_unit(length: float, typical: float) -> str:
    """The unit in which `length` is nearest to `typical` metres."""
    return min(UNITS, key=lambda unit: abs(np.log(max(length, 1e-12) * UNITS[unit] / typical)))


def guess_mesh_unit(mesh: Mesh) -> str:
    """The commonest unit in which the mesh's longest side is that of something a hand holds."""
    longest = float(mesh.extents.max())
    slender = mesh.extents.min() <= _THICKEST_SLENDER
    if longest <= (_LONGEST_SLENDER_METRES if slender else _LONGEST_METRES):
        return "m"
    if longest <= _LONGEST_DECIMETRES:
        # Decimetres are rare, and parts are drawn with a side of exactly one inch.
        ones = np.isclose(mesh.extents, 1, rtol=1e-4)
        return "in" if ones.any() and not ones[mesh.extents.argmax()] else "dm"
    return "cm" if longest < _LONGEST_CENTIMETRES else "mm"


def in_metres(mesh: Mesh, path: Path, unit: str, key: str) -> Mesh:
    """Scale the mesh of a file to metres, and log its unit and its size.

    Args:
        mesh: The mesh, in the file's numbers.
        path: The file.
        unit: One of `UNITS`, or "auto" for a guess.
        key: The key or flag with which the user gives the unit.
    """
    longest = float(mesh.extents.max())
    stated = path.suffix.lower() in IN_METRES
    doubt = ""
    if unit != "auto":
        reason = f"as {key} says"
    elif stated and _POSSIBLE[0] <= longest <= _LONGEST_SLENDER_METRES:
        unit, reason = "m", f"as its format says; {key} overrules that"
    else:
        unit = guess_mesh_unit(mesh)
        reason = f"as guessed from its longest side; {key} overrules that"
        doubt = _doubt(longest, unit, stated, key)
    scaled = mesh.transformed(np.eye(3) * UNITS[unit])
    size = " x ".join(f"{1e3 * extent:.4g}" for extent in scaled.extents)
    level = logging.WARNING if doubt else logging.INFO
    _log.log(level, "%s is %s mm, read in %s %s%s", path.name, size, unit, reason, doubt)
    return scaled


def _doubt(longest: float, unit: str, stated: bool, key: str) -> str:
    """Return a sentence that says why a guess is unsure, or nothing if it is sure."""

    def giving(lengths: tuple[float, float]) -> list[str]:
        return [name for name in UNITS if lengths[0] <= longest * UNITS[name] <= lengths[1]]

    if stated and unit != "m":
        return f". The guess is unsure: its format says m, which makes it {longest:.3g} m long"
    if unit in _COMMON and unit in giving(_LIKELY) and {*giving(_USUAL)} <= {unit}:
        return ""
    others = [
        f"{key}={name} would make it {1e3 * longest * UNITS[name]:.4g} mm long"
        for name in giving(_POSSIBLE)
        if name != unit
    ]
    return ". The guess is unsure" + (f": {', and '.join(others)}" if others else "")

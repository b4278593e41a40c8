"""Work out the unit of an object's mesh, and whether an axis of it is negated."""

import dataclasses
import itertools
from pathlib import Path

import numpy as np

from mjxhands.formats.captures.capture import UNSURE, Capture, in_object_frame
from mjxhands.formats.captures.rest import still_frames
from mjxhands.formats.captures.surface import SurfaceDistance
from mjxhands.formats.mesh import UNITS, Mesh, as_solid, guess_mesh_unit, read_solid

FLIPS = {"none": np.eye(3)} | {a: np.diag(1 - 2 * np.eye(3)[i]) for i, a in enumerate("xyz")}

_SIZES = (0.015, 0.8)  # m, the longest side of something that a hand holds
_SAMPLED_FRAMES = 100
_HOLDING_DIGITS = 3
_HELD_GAP = 0.025  # m from the fingertips, beyond which a mesh is not where the object was
_SAME_PLACE = 0.01  # m between two meshes' centres
# Another reading wins only if it fits the hand well, and the likeliest is clearly worse.
_GOOD_FIT = 0.012  # m
_CLEARLY = 2.0  # times as far off
_SLIGHTLY = 1.25  # the same, where the likeliest is only a guess from the mesh's size
_NOISE = 0.002  # m


@dataclasses.dataclass(frozen=True)
class _Fit:
    gap: float  # m from the surface to the nearest fingertips
    depth: float  # m by which the deepest joints are inside it

    @property
    def cost(self) -> float:
        return self.gap + self.depth


def place_mesh(
    capture: Capture, units: str, mirrored: bool, unit: str | None, flip: str | None
) -> tuple[Mesh, str]:
    """The mesh in the object's frame and in metres, and a note on how it was read.

    Args:
        capture: The capture, in metres.
        units: The unit that the capture's file has.
        mirrored: Whether the capture's axes are left-handed.
        unit: The mesh's unit, if the user gave it.
        flip: The mesh's negated axis, if the user gave it.
    """
    mesh, name = _solid(capture), _name(capture)
    fits = _Fits(capture, mesh)
    if isinstance(capture.mesh, Mesh):  # its file leaves nothing to guess
        reading = unit or units, flip or "none"
    else:
        # Engines with a left-handed frame negate x when they import a mesh.
        flips = [flip] if flip else ["x" if mirrored else "none", *FLIPS]
        choices = [unit] if unit else _likely_units(mesh, units)
        reading = _best_reading(fits, choices, flips, units)
    placed, fit = mesh.transformed(UNITS[reading[0]] * FLIPS[reading[1]]), fits.of(*reading)
    if capture.own_mesh:
        own = dataclasses.replace(capture, mesh=capture.own_mesh, own_mesh=None)
        centre = place_mesh(own, units, mirrored, None, None)[0].centre
        if np.linalg.norm(placed.centre - centre) > _SAME_PLACE:
            unit = unit or guess_mesh_unit(mesh)
            placed = mesh.transformed(UNITS[unit] * FLIPS[flip or ("x" if mirrored else "none")])
            note = f"{name} in {unit}, centred where {_name(own)} was"
            return placed.transformed(np.eye(3), centre - placed.centre), note
    note = (
        f"{name} in {reading[0]}, flip {reading[1]} (fingertips are {1e3 * fit.gap:.1f} mm off it)"
    )
    if fit.gap > _HELD_GAP and isinstance(capture.mesh, Path) and not capture.own_mesh:
        note += f"; {UNSURE}: that is far. Check the mesh, --mesh-units and --mesh-flip"
    return placed, note


def _name(capture: Capture) -> str:
    return capture.mesh.name if isinstance(capture.mesh, Path) else capture.object_name


def _solid(capture: Capture) -> Mesh:
    if isinstance(capture.mesh, Path):
        return read_solid(capture.mesh)
    return as_solid(capture.mesh, Path(capture.object_name))


def _likely_units(mesh: Mesh, capture_units: str) -> list[str]:
    """Those in which the longest side is that of something to hold, the likeliest first."""
    ranked = dict.fromkeys([capture_units, guess_mesh_unit(mesh), *UNITS])
    sized = [u for u in ranked if _SIZES[0] <= mesh.extents.max() * UNITS[u] <= _SIZES[1]]
    return sized or [capture_units]


class _Fits:
    """How well the mesh lies in the hands while it moves, for each way of reading it."""

    def __init__(self, capture: Capture, mesh: Mesh) -> None:
        # The mesh's scale is not known yet, so only the object's origin can say when it moves.
        moving = ~still_frames(capture, mesh.transformed(np.zeros((3, 3))))
        if capture.lost is not None:
            moving &= ~capture.lost
        frames = np.flatnonzero(moving) if moving.any() else np.arange(len(moving))
        frames = frames[:: max(1, len(frames) // _SAMPLED_FRAMES)]
        self._tips = [in_object_frame(capture, hand.tips)[frames] for hand in capture.hands]
        self._joints = [in_object_frame(capture, hand.points)[frames] for hand in capture.hands]
        self._surface = SurfaceDistance(mesh)

    def of(self, unit: str, flip: str) -> _Fit:
        def nearest(points: np.ndarray, signed: bool) -> np.ndarray:
            measure = self._surface.signed_distances if signed else self._surface.distances
            distances = measure(points @ FLIPS[flip] / UNITS[unit]) * UNITS[unit]
            return np.sort(distances)[:, :_HOLDING_DIGITS]

        gaps = np.min([nearest(tips, False).mean(1) for tips in self._tips], axis=0)
        depths = [-nearest(joints, True).clip(max=0).mean(1) for joints in self._joints]
        return _Fit(float(np.median(gaps)), float(np.median(np.max(depths, axis=0))))


def _best_reading(fits: _Fits, units: list[str], flips: list[str], own: str) -> tuple[str, str]:
    """Captures are rough and objects symmetric, so the likeliest stands unless clearly beaten."""
    readings = dict.fromkeys(itertools.product(units, flips))
    costs = {reading: fits.of(*reading).cost for reading in readings}
    least = min(costs.values())
    margins = {unit: _CLEARLY if unit == own else _SLIGHTLY for unit in units}
    unit = next(u for (u, _), cost in costs.items() if cost < margins[u] * least + _NOISE)
    best = min(costs[unit, flip] for flip in flips)
    if best > _GOOD_FIT:
        return unit, flips[0]
    return unit, next(flip for flip in flips if costs[unit, flip] < _CLEARLY * best + _NOISE)

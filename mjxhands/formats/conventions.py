"""Work out a capture's units, up axis and mirroring, and convert it to ours."""

import dataclasses
import itertools

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from mjxhands.errors import UserError, unknown
from mjxhands.formats.capture import Capture
from mjxhands.formats.mesh import UNITS, Mesh, guess_mesh_unit, guess_unit, read_mesh
from mjxhands.formats.skeleton import CapturedHand

# Rotations that bring each axis to +z.
UP = {
    "y": np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]]),
    "z": np.eye(3),
    "x": np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]]),
}
UP |= {f"-{axis}": np.diag([1, -1, -1]) @ matrix for axis, matrix in UP.items()}
FLIPS = {"none": np.eye(3)} | {a: np.diag(1 - 2 * np.eye(3)[i]) for i, a in enumerate("xyz")}

_HAND_LENGTH = 0.19  # m
_STILL_SECONDS = 0.2
_STILL_TRAVEL = 0.001  # m that an object at rest moves in that time, at most
_ON_TABLE = 0.01  # m
_CUSTOM = 0.2  # the lead that y has over z in `_posture`, for being BVH's custom
_PALM_UP = 0.9  # cosine
_LEVEL = np.radians(5)
_HELD_GAP = 0.025  # m from the fingertips, beyond which a mesh is not where the object was


@dataclasses.dataclass(frozen=True)
class Conventions:
    """What the user says about the files. Whatever is None is worked out."""

    units: str | None = None
    up: str | None = None
    mirrored: bool | None = None
    mesh_units: str | None = None
    mesh_flip: str | None = None

    def __post_init__(self) -> None:
        for name, choices in (
            ("units", UNITS),
            ("up", UP),
            ("mesh_units", UNITS),
            ("mesh_flip", FLIPS),
        ):
            if getattr(self, name) not in (None, *choices):
                raise unknown(name, getattr(self, name), choices)


class SurfaceDistance:
    """Distances to a mesh, good to about a millimetre."""

    def __init__(self, mesh: Mesh) -> None:
        import trimesh

        self._tree = KDTree(trimesh.sample.sample_surface(mesh.to_trimesh(), 20_000, seed=0)[0])

    def distances(self, points: np.ndarray) -> np.ndarray:
        return self._tree.query(points, eps=0.02)[0]


def in_object_frame(capture: Capture, points: np.ndarray) -> np.ndarray:
    return (points - capture.positions[:, None]) @ capture.rotations


def lowest_points(capture: Capture, mesh: Mesh, up: np.ndarray) -> np.ndarray:
    """The height of the object's underside in each frame."""
    hull = mesh.vertices[ConvexHull(mesh.vertices).vertices]
    return capture.positions @ up + np.array(
        [(hull @ down).min() for down in up @ capture.rotations]
    )


def convert(
    capture: Capture, given: Conventions
) -> tuple[Capture, Mesh, float | None, dict[str, str]]:
    """The capture and mesh in metres with z up, the table's height, and what was assumed."""
    notes = {}
    length = max(hand.length for hand in capture.hands)
    units = given.units or guess_unit(length, _HAND_LENGTH)
    if not 0.07 < length * UNITS[units] < 0.4:
        raise UserError(
            f"in {units}, the hand would be {length * UNITS[units]:.3g} m long. "
            f"Give other --units: {', '.join(UNITS)}"
        )
    notes["units"] = f"{units} (the hand is {100 * length * UNITS[units]:.1f} cm long)"
    capture = capture.transformed(UNITS[units] * np.eye(3))

    mirrored, why = _mirroring(capture.hands, given.mirrored)
    notes["mirrored"] = f"{'yes' if mirrored else 'no'} ({why})"
    mesh, notes["mesh"] = _place_mesh(capture, units, mirrored, given)
    tables = {
        axis: _table(capture, mesh, UP[axis][2]) for axis in ([given.up] if given.up else "yz")
    }
    up, why = (given.up, "as given") if given.up else _up_axis(capture, mesh, tables)
    notes["up"] = f"{up} ({why})"

    matrix = (FLIPS["y"] if mirrored else np.eye(3)) @ UP[up]
    capture = capture.transformed(matrix)
    hands = [
        dataclasses.replace(hand, side=hand.side or ("right" if hand.rightness > 0 else "left"))
        for hand in capture.hands
    ]
    return dataclasses.replace(capture, hands=hands), mesh.transformed(matrix), tables[up], notes


def _mirroring(hands: list[CapturedHand], given: bool | None) -> tuple[bool, str]:
    if given is not None:
        return given, "as given"
    named = [hand for hand in hands if hand.side]
    if not named:
        return False, "no name says which hand this is"
    mirrored = sum(hand.rightness * (1 if hand.side == "right" else -1) for hand in named) < 0
    return mirrored, f"the fingers bend as on the {'other' if mirrored else 'named'} side's hand"


def _place_mesh(
    capture: Capture, units: str, mirrored: bool, given: Conventions
) -> tuple[Mesh, str]:
    """The mesh in the object's frame, read in the way that puts it at the fingertips."""
    mesh = read_mesh(capture.mesh)
    try:
        ConvexHull(mesh.vertices)
    except QhullError:
        raise UserError(f"{capture.mesh}: the mesh is flat, and an object needs volume") from None
    # The mesh's scale is not known yet, so only the object's origin can say when it moves.
    moving = np.flatnonzero(~_still(capture, mesh.transformed(np.zeros((3, 3)))))
    frames = moving[:: max(1, len(moving) // 100)] if len(moving) else [0]
    tips = [
        in_object_frame(capture, np.stack([p[:, -1] for p in hand.digits.values()], 1))[frames]
        for hand in capture.hands
    ]
    surface = SurfaceDistance(mesh)

    def gap(unit: str, flip: str) -> float:
        """The median distance of the three nearest fingertips, for the nearer hand."""
        distances = (surface.distances(t @ FLIPS[flip] / UNITS[unit]) * UNITS[unit] for t in tips)
        return float(np.median(np.min([np.sort(d)[:, :3].mean(1) for d in distances], axis=0)))

    sized = [u for u in (units, *UNITS) if 0.01 < mesh.extents.max() * UNITS[u] < 0.6]
    # Engines with a left-handed frame negate x when they import a mesh.
    flips = [given.mesh_flip] if given.mesh_flip else ["x" if mirrored else "none", *FLIPS]
    choices = [given.mesh_units] if given.mesh_units else sized or [units]
    gaps = {choice: gap(*choice) for choice in itertools.product(choices, flips)}
    # A symmetric object fits several readings, so the likeliest stands unless clearly beaten.
    unit, flip = next(c for c, value in gaps.items() if value < 1.25 * min(gaps.values()) + 1e-3)
    found = gaps[unit, flip]
    note = (
        f"{capture.mesh.name} in {unit}, flip {flip} (fingertips are {1e3 * found:.1f} mm off it)"
    )
    if capture.own_mesh:
        own = dataclasses.replace(capture, mesh=capture.own_mesh, own_mesh=None)
        centre = _place_mesh(own, units, mirrored, Conventions())[0].centre
        placed = mesh.transformed(UNITS[unit] * FLIPS[flip])
        if np.linalg.norm(placed.centre - centre) > _ON_TABLE:
            unit = given.mesh_units or guess_mesh_unit(mesh)
            placed = mesh.transformed(UNITS[unit] * FLIPS[flips[0]])
            note = f"{capture.mesh.name} in {unit}, centred where {capture.own_mesh.name} was"
            return placed.transformed(np.eye(3), centre - placed.centre), note
    elif found > _HELD_GAP:
        note += ". That is far: check the mesh, --mesh-units and --mesh-flip"
    return mesh.transformed(UNITS[unit] * FLIPS[flip]), note


def _still(capture: Capture, mesh: Mesh) -> np.ndarray:
    """For each frame, whether the object stays put from then on for a moment."""
    corners = mesh.centre + np.vstack([np.eye(3), -np.eye(3)]) * mesh.extents / 2
    points = capture.positions[:, None] + corners @ capture.rotations.mT
    span = max(1, round(_STILL_SECONDS * capture.fps))
    still = np.zeros(len(points), bool)
    still[:-span] = np.linalg.norm(points[span:] - points[:-span], axis=2).max(1) < _STILL_TRAVEL
    return still


def _table(capture: Capture, mesh: Mesh, up: np.ndarray) -> float | None:
    """The height at which the object rests, if neither it nor a hand goes much lower."""
    still = _still(capture, mesh)
    if still.sum() < _STILL_SECONDS * capture.fps / 2:
        return None
    lowest = lowest_points(capture, mesh, up)
    resting = still & (lowest < np.percentile(lowest, 1) + _ON_TABLE)
    if not resting.any():
        return None
    height = float(np.median(lowest[resting]))
    # Hands may leave the table at other times, but one that is under a still object holds it.
    centre = capture.positions + capture.rotations @ mesh.centre
    for hand in capture.hands:
        near = np.linalg.norm(hand.points - centre[:, None], axis=2) < mesh.extents.max() + 0.05
        under = (near & (hand.points @ up < height - _ON_TABLE / 2)).any(1)
        if under[resting].mean() > 0.3:
            return None
    return height


def _up_axis(capture: Capture, mesh: Mesh, tables: dict[str, float | None]) -> tuple[str, str]:
    still = np.flatnonzero(_still(capture, mesh))
    poses = capture.rotations[still[:: max(1, len(still) // 20)]]
    bases = {a: _base_area(mesh, UP[a][2] @ poses) for a in tables if tables[a] is not None}
    stable = [axis for axis, area in bases.items() if area > max(bases.values()) / 2]
    if len(stable) == 1:
        return stable[0], "the object rests on a table"
    centre = capture.positions + capture.rotations @ mesh.centre
    upright, palm = np.mean([_posture(hand, centre) for hand in capture.hands], axis=0)
    # A palm that faces y looks the same as a thumb held up along z. BVH's custom decides: y.
    is_z = upright[2] > upright[1] + _CUSTOM and palm[1] < _PALM_UP
    return "z" if is_z else "y", "only a guess, from the hands' posture; check it with play"


def _posture(hand: CapturedHand, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How upright each axis looks (thumb up, fingers level, object above); the palm's normal."""

    def direction(vectors: np.ndarray) -> np.ndarray:
        return (vectors / np.linalg.norm(vectors, axis=1, keepdims=True)).mean(0)

    forward = np.mean(hand.fingers, axis=0)[:, 0] - hand.wrist
    above = direction(held - hand.points[:, 1:].mean(1))
    upright = direction(hand.thumbward) - np.abs(direction(forward)) + above / 2
    return upright, np.sign(hand.rightness) * direction(np.cross(hand.thumbward, forward))


def _base_area(mesh: Mesh, ups: np.ndarray) -> float:
    """The area of the hull that faces down, as a mean over poses."""
    hull = ConvexHull(mesh.vertices)
    a, b, c = mesh.vertices[hull.simplices.T]
    areas = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    return float(np.mean((-ups @ hull.equations[:, :3].T > np.cos(_LEVEL)) @ areas))

"""Work out a capture's units, up axis and mirroring, and convert it to ours."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.errors import UserError, unknown
from mjxhands.formats.captures.capture import HAND_LENGTH, UNSURE, Capture, CapturedHand
from mjxhands.formats.captures.mesh_placement import FLIPS, place_mesh
from mjxhands.formats.captures.rest import find_rests, table_height
from mjxhands.formats.captures.up_axis import UP, guess_up
from mjxhands.formats.mesh import UNITS, Mesh, guess_unit

_HAND_LENGTHS = (0.07, 0.4)  # m
_STRAIGHT = 0.02  # `rightness` below which the fingers do not show which way they bend


@dataclasses.dataclass(frozen=True)
class Conventions:
    """What the user says about the files. Whatever is None is worked out."""

    units: str | None = None
    up: str | Sequence[float] | None = None
    mirrored: bool | None = None
    mesh_units: str | None = None
    mesh_flip: str | None = None

    def __post_init__(self) -> None:
        for name, choices in (("units", UNITS), ("mesh_units", UNITS), ("mesh_flip", FLIPS)):
            if getattr(self, name) not in (None, *choices):
                raise unknown(name, getattr(self, name), choices)
        if self.up is not None:
            _direction(self.up)


def convert(
    capture: Capture, given: Conventions
) -> tuple[Capture, Mesh, float | None, dict[str, str]]:
    """The capture and mesh in metres with z up, the table's height, and what was assumed."""
    notes = dict(capture.notes)
    length = max(hand.length for hand in capture.hands)
    units = given.units or guess_unit(length, HAND_LENGTH)
    if not _HAND_LENGTHS[0] < length * UNITS[units] < _HAND_LENGTHS[1]:
        raise UserError(
            f"in {units}, the hand would be {length * UNITS[units]:.3g} m long. "
            f"Give other --units: {', '.join(UNITS)}"
        )
    notes["units"] = f"{units} (the hand is {100 * length * UNITS[units]:.1f} cm long)"
    capture = capture.transformed(UNITS[units] * np.eye(3))

    mirrored, why = _mirroring(capture.hands, given.mirrored)
    notes["mirrored"] = f"{'yes' if mirrored else 'no'} ({why})"
    mesh, notes["mesh"] = place_mesh(capture, units, mirrored, given.mesh_units, given.mesh_flip)
    rests = find_rests(capture, mesh)
    found, why = guess_up(capture, mesh, rests) if given.up is None else (given.up, "as given")
    up = _direction(found)
    axis = max(UP, key=lambda name: UP[name][2] @ up)
    on_axis = np.array_equal(UP[axis][2], up)
    notes["up"] = f"{axis if on_axis else ','.join(f'{x:.3f}' for x in up)} ({why})"
    table = table_height(capture, mesh, rests, up)

    matrix = (FLIPS["y"] if mirrored else np.eye(3)) @ UP[axis]
    capture = capture.transformed(matrix)
    if not on_axis:
        capture = capture.turned(Rotation.align_vectors(UP["z"][2], matrix @ up)[0].as_matrix())
    hands = [
        dataclasses.replace(hand, side=hand.side or ("right" if hand.rightness > 0 else "left"))
        for hand in capture.hands
    ]
    return dataclasses.replace(capture, hands=hands), mesh.transformed(matrix), table, notes


def _direction(up: str | Sequence[float] | np.ndarray) -> np.ndarray:
    """The unit vector of an axis's name, or of three numbers, which may be written as text."""
    if isinstance(up, str) and up.lower().removeprefix("+") in UP:
        return UP[up.lower().removeprefix("+")][2].astype(float)
    try:
        numbers = re.findall(r"[^\s,()\[\]]+", up) if isinstance(up, str) else up
        vector = np.array(numbers, float)
    except (TypeError, ValueError):
        vector = np.zeros(3)
    if vector.shape != (3,) or not 0 < np.linalg.norm(vector) < np.inf:
        raise UserError(
            f"unknown up {up!r}. Choose from: {', '.join(sorted(UP))}, "
            "or a vector such as 0.1,-0.9,-0.4"
        )
    return vector / np.linalg.norm(vector)


def _mirroring(hands: list[CapturedHand], given: bool | None) -> tuple[bool, str]:
    if given is not None:
        return given, "as given"
    named = [hand for hand in hands if hand.side]
    if not named:
        return False, "no name says which hand this is"
    agreement = np.mean([hand.rightness * (1 if hand.side == "right" else -1) for hand in named])
    if abs(agreement) < _STRAIGHT:
        return False, f"{UNSURE}: the fingers do not show which way they bend. See --mirrored"
    mirrored = bool(agreement < 0)
    return mirrored, f"the fingers bend as on the {'other' if mirrored else 'named'} side's hand"

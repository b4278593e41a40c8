"""The table of bones from which hands are built.

The palm's frame has its origin at the wrist, x towards the fingers and z out of the palm. The table
describes a right hand, whose thumb is at -y; a left hand is its mirror image, so the same angles
give the mirrored pose. A digit's frame has x along the straight digit and z out of its pad.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from mjxhands.annotations import JsonObject
from mjxhands.errors import unknown

Vector = tuple[float, ...]

SIDES = ("right", "left")
JOINTS = ("flex", "spread", "middle", "distal")
SEGMENTS = ("proximal", "middle", "distal")

_FLEX = (0.0, -1.0, 0.0)
_SPREAD = (0.0, 0.0, 1.0)


@dataclasses.dataclass(frozen=True)
class Digit:
    """A chain of four hinges and three segments. The defaults are a finger's."""

    name: str
    base: Vector  # m, the first hinge in the palm's frame
    turn: Vector  # rad, the digit's frame as yaw, pitch and roll
    lengths: Vector  # m per segment; the last ends at the skin of the tip
    radii: Vector  # m per segment
    gap: float = 0.0  # m from the first hinge to the second
    axes: tuple[Vector, ...] = (_FLEX, _SPREAD, _FLEX, _FLEX)
    lower: Vector = (-0.6, -0.45, -0.1, -0.3)  # rad per hinge
    upper: Vector = (1.65, 0.45, 1.95, 1.5)
    torques: Vector = (1.0, 0.7, 0.7, 0.4)  # N·m per hinge, at most

    def scaled(self, size: float) -> "Digit":
        return dataclasses.replace(
            self,
            base=_times(self.base, size),
            lengths=_times(self.lengths, size),
            radii=_times(self.radii, size),
            gap=self.gap * size,
            torques=_times(self.torques, size**3),
        )


# fmt: off
BONES = {digit.name: digit for digit in (
    Digit("thumb",  (.022, -.020,  .007), (-.70, -.35, -1.0), (.046, .034, .029), (.0135, .0100, .0090),  # noqa: E501
          lower=(-0.7, -0.7, -0.4, -0.6), upper=(0.9, 0.7, 1.2, 1.5), torques=(1.5, 1.5, 1.0, 0.6)),
    Digit("index",  (.090, -.025,  .000), (-.08,  .00,  0.0), (.044, .026, .023), (.0095, .0085, .0075)),  # noqa: E501
    Digit("middle", (.093, -.003, -.002), ( .00,  .00,  0.0), (.047, .030, .024), (.0095, .0085, .0077)),  # noqa: E501
    Digit("ring",   (.087,  .018,  .000), ( .07,  .00,  0.1), (.044, .028, .024), (.0090, .0080, .0073)),  # noqa: E501
    Digit("little", (.078,  .037,  .004), ( .16,  .00,  0.2), (.035, .021, .021), (.0083, .0074, .0068)),  # noqa: E501
)}
# fmt: on


@dataclasses.dataclass(frozen=True)
class Hand:
    side: str
    digits: tuple[Digit, ...]
    size: float = 1.0  # scales the flesh of the palm and wrist

    @property
    def mirror(self) -> np.ndarray:
        return mirror(self.side)

    @property
    def links(self) -> list[str]:
        """Body names, palm first."""
        segments = [f"{digit.name}_{segment}" for digit in self.digits for segment in SEGMENTS]
        return [f"{self.side}_{name}" for name in ("palm", *segments)]

    @property
    def tips(self) -> list[str]:
        """Site names, thumb first."""
        return [f"{self.side}_{digit.name}_tip" for digit in self.digits]

    @property
    def joint_count(self) -> int:
        return len(JOINTS) * len(self.digits)

    @classmethod
    def from_dict(cls, fields: JsonObject) -> "Hand":
        """The inverse of `dataclasses.asdict`, after a trip through JSON."""
        digits = [{k: _tuples(v) for k, v in digit.items()} for digit in fields["digits"]]
        return cls(fields["side"], tuple(Digit(**digit) for digit in digits), fields["size"])


def mirror(side: str) -> np.ndarray:
    """Multiplies a point of a right hand to give that of a hand of this side."""
    return np.array([1.0, 1.0 if side == "right" else -1.0, 1.0])


def human_hand(side: str = "right", size: float = 1.0, digits: Sequence[str] = (*BONES,)) -> Hand:
    """Describe an adult's hand.

    Args:
        side: "right" or "left".
        size: A factor on all lengths. At 1 the hand is 19 cm long.
        digits: The names of the digits that it has.
    """
    if side not in SIDES:
        raise unknown("side", side, SIDES)
    for name in digits:
        if name not in BONES:
            raise unknown("digit", name, BONES)
    return Hand(side, tuple(BONES[name].scaled(size) for name in digits), size)


def _times(vector: Vector, factor: float) -> Vector:
    return tuple(value * factor for value in vector)


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value

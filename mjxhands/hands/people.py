"""Which captured hands are the same person's, so that one hand is fitted to all of them."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from mjxhands.annotations import JsonObject
from mjxhands.formats.captures.capture import CapturedHand
from mjxhands.hands.bones import Hand
from mjxhands.hands.fitting import fit_hand

_SAMPLED_FRAMES = 64
_ALIKE = 0.025  # the share by which two captures of one hand differ in their bones, at most


@dataclasses.dataclass(frozen=True)
class Person:
    """One hand of one person."""

    bones: tuple[float, ...]  # m, as they were captured
    hand: Hand

    @classmethod
    def from_dict(cls, fields: JsonObject) -> "Person":
        return cls(tuple(fields["bones"]), Hand.from_dict(fields["hand"]))

    def has(self, captured: CapturedHand) -> bool:
        digits = [digit.name for digit in self.hand.digits]
        same_kind = (self.hand.side, digits) == (captured.side, list(captured.digits))
        return same_kind and _alike(np.array(self.bones), _bones(captured))


def sampled(hand: CapturedHand) -> CapturedHand:
    """Enough of its frames to fit a hand to."""
    frames = np.linspace(0, len(hand.wrist) - 1, _SAMPLED_FRAMES).astype(int)
    return dataclasses.replace(hand.with_points(hand.points[frames]), lost=None)


def by_person(hands: Sequence[CapturedHand]) -> list[CapturedHand]:
    """A hand for each person and side, with the frames of all that are theirs."""
    groups: list[list[CapturedHand]] = []
    for hand in hands:
        if group := next((group for group in groups if _is_same(group[0], hand)), None):
            group.append(hand)
        else:
            groups.append([hand])
    return [group[0].with_points(np.vstack([hand.points for hand in group])) for group in groups]


def fit_person(pooled: CapturedHand) -> Person:
    """To one of the hands of `by_person`. The first capture's bones say who else is theirs."""
    first = pooled.with_points(pooled.points[:_SAMPLED_FRAMES])
    return Person(tuple(_bones(first).tolist()), fit_hand(pooled))


def _is_same(first: CapturedHand, second: CapturedHand) -> bool:
    same_kind = (first.side, list(first.digits)) == (second.side, list(second.digits))
    return same_kind and _alike(_bones(first), _bones(second))


def _alike(first: np.ndarray, second: np.ndarray) -> bool:
    return bool(np.abs(first - second).sum() < _ALIKE * first.sum())


def _bones(hand: CapturedHand) -> np.ndarray:
    paths = np.stack([np.hstack([hand.wrist[:, None], each]) for each in hand.digits.values()], 1)
    return np.median(np.linalg.norm(np.diff(paths, axis=2), axis=3), axis=0).ravel()

"""The orders in which trackers list a hand's keypoints, and which of them an array has."""

import numpy as np

from mjxhands.formats.captures.capture import DIGITS, CapturedHand

# The wrist's index, and for each digit from the thumb on those of its three joints and its tip.
Order = tuple[int, list[list[int]]]


def _rows(*firsts: int, step: int = 1) -> list[list[int]]:
    return [list(range(first, first + 4 * step, step)) for first in firsts]


def _mano(*tips: int) -> Order:
    """MANO's 16 joints have the digits in an order of their own, and the tips are appended."""
    firsts = (13, 1, 4, 10, 7)
    return 0, [[n, n + 1, n + 2, tip] for n, tip in zip(firsts, tips, strict=True)]


# By the number of points. OpenXR and WebXR also list metacarpals, which are part of our palm.
ORDERS: dict[int, dict[str, Order]] = {
    21: {
        "MediaPipe's": (0, _rows(1, 5, 9, 13, 17)),
        "MANO's": _mano(16, 17, 18, 19, 20),
        "MANO's, with the tips in the order of its digits": _mano(20, 16, 17, 19, 18),
        "InterHand's": (20, _rows(3, 7, 11, 15, 19, step=-1)),
        "FPHA's": (0, [[n + 1, *range(6 + 3 * n, 9 + 3 * n)] for n in range(5)]),
    },
    25: {"WebXR's": (0, _rows(1, 6, 11, 16, 21))},
    26: {"OpenXR's": (1, _rows(2, 7, 12, 17, 22))},
}
_SAMPLED_FRAMES = 500
_STRETCH_WEIGHT = 4.0  # of the bones' spread over time, beside their length
_MOST_STRETCH = 0.25  # of the bones' length
_LONGEST_PHALANX = 0.9  # of the way from the wrist to that finger's knuckle


def guess_order(points: np.ndarray) -> str | None:
    """The order in which the bones are short and keep their length, or None if none makes a hand.

    Args:
        points: (frames, keypoints, 3), with no NaN.
    """
    sampled = points[:: max(1, len(points) // _SAMPLED_FRAMES)]
    bones = {name: _bones(sampled, order) for name, order in ORDERS[points.shape[1]].items()}
    costs = {
        name: _length(each) + _STRETCH_WEIGHT * _stretch(each)
        for name, each in bones.items()
        if _make_a_hand(each)
    }
    return min(costs, key=costs.__getitem__, default=None)


def keypoint_hand(points: np.ndarray, order: str, side: str | None) -> CapturedHand:
    wrist, rows = ORDERS[points.shape[1]][order]
    # Both hinges at a digit's base are at its first keypoint.
    digits = {name: points[:, [row[0], *row]] for name, row in zip(DIGITS, rows, strict=True)}
    return CapturedHand(side, points[:, wrist], digits, added_tips=0)


def _bones(points: np.ndarray, order: Order) -> np.ndarray:
    """(frames, digits, 4) lengths, from the wrist outwards."""
    wrist, rows = order
    return np.linalg.norm(np.diff(points[:, [[wrist, *row] for row in rows]], axis=2), axis=3)


def _make_a_hand(bones: np.ndarray) -> bool:
    fingers = np.median(bones, axis=0)[1:]
    in_proportion = (fingers[:, 1:] < _LONGEST_PHALANX * fingers[:, :1]).all()
    return bool(in_proportion and _stretch(bones) < _MOST_STRETCH * _length(bones))


def _length(bones: np.ndarray) -> float:
    return float(np.median(bones, axis=0).sum())


def _stretch(bones: np.ndarray) -> float:
    return float(np.median(np.abs(bones - np.median(bones, axis=0)), axis=0).sum())

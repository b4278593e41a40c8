"""Which finger presses which string, planned over the whole song."""

import dataclasses
import functools
import itertools

import numpy as np

from mjxhands.search.viterbi import cheapest_path

from .neck import MIDDLES, WIRES

FINGERS = 4
_SPACING = (0.017, 0.027)  # m between relaxed fingertips, which follows the frets within this
_SPREAD = 0.017  # m by which a fingertip can leave its place, sideways
_MOST_GRIPS = 12


@dataclasses.dataclass(frozen=True)
class Grip:
    """For each finger: its fret or 0, and the first and last string that it covers."""

    frets: tuple[int, ...]
    first: tuple[int, ...]
    last: tuple[int, ...]
    place: float  # x of the index finger, if the hand were relaxed
    cost: float


def spacing(x: float | np.ndarray) -> np.ndarray:
    return np.clip(np.interp(-x, -WIRES[:-1], -np.diff(WIRES)), *_SPACING)


@functools.lru_cache(maxsize=100_000)
def grips(frets: tuple[int, ...]) -> tuple[Grip, ...]:
    """The easiest ways to hold these frets, best first. Fingers never cross (Figure 4)."""
    order = sorted((s for s, f in enumerate(frets) if f > 0), key=lambda s: (frets[s], -s))
    if not order:
        return (Grip((0,) * FINGERS, (0,) * FINGERS, (0,) * FINGERS, np.nan, 0.0),)
    ways = itertools.combinations_with_replacement(range(FINGERS), len(order))
    found = (_grip(frets, dict(zip(order, fingers, strict=True))) for fingers in ways)
    return tuple(sorted(filter(None, found), key=lambda grip: grip.cost)[:_MOST_GRIPS])


def _grip(frets: tuple[int, ...], fingers: dict[int, int]) -> Grip | None:
    rows, cost = [(0, 0, 0)] * FINGERS, 0.0
    for finger in set(fingers.values()):
        strings = [string for string in fingers if fingers[string] == finger]
        fret, first, last = frets[strings[0]], min(strings), max(strings)
        if any(frets[string] != fret for string in strings):
            return None
        if first < last:
            # A barre. The finger comes from string 1, and the index finger lies on all from there.
            first *= finger > 0
            under = frets[first : last + 1]
            if any(0 <= other < fret for other in under) or (finger and last - first > 2):
                return None
            cost += (0.6, 1.5, 1.2, 2.0)[finger] + 0.5 * sum(other < 0 for other in under)
        rows[finger] = (fret, first, last)
    used = np.array(sorted(set(fingers.values())))
    x, lasts_used = MIDDLES[[rows[f][0] for f in used]], np.array([rows[f][2] for f in used])
    places = x + used * spacing(x.mean())
    place = (places.max() + places.min()) / 2
    if np.abs(places - place).max() > 1.5 * _SPREAD:
        return None
    cost += np.sum(((places - place) / _SPREAD) ** 2) * 0.5 + 0.15 * (FINGERS - 1 in used)
    # A later finger is shorter, so it reaches far across the strings less well.
    cost += 0.1 * np.sum((np.diff(lasts_used).clip(min=0) / np.diff(used)) ** 2) / 2
    held, firsts, lasts = zip(*rows, strict=True)
    return Grip(held, firsts, lasts, float(place), float(cost))


def plan_fingering(edges: np.ndarray, frets: np.ndarray) -> list[Grip]:
    """A grip for each note. Moves cost more the less time there is for them."""
    options = [grips(tuple(row)) for row in frets.tolist()]
    pressing = np.flatnonzero((frets > 0).any(1))

    def moves(step: int) -> np.ndarray:
        was, now = pressing[step - 1], pressing[step]
        time = (edges[was + 1] - edges[was]) / 3 + edges[now] - edges[was + 1]
        a, b = (np.array([(g.frets, g.last) for g in options[at]]) for at in (was, now))
        a, b = a[:, None], b[None]
        shift = np.subtract.outer(*([g.place for g in options[at]] for at in (was, now)))
        jumps = (a[:, :, 0] > 0) & (b[:, :, 0] > 0) & (a != b).any(2)
        swaps = (a[:, :, 0, :, None] == b[:, :, 0, None]) & (
            a[:, :, 1, :, None] == b[:, :, 1, None]
        )
        swaps &= (a[:, :, 0, :, None] > 0) & ~np.eye(FINGERS, dtype=bool)
        effort = (np.abs(shift) / 0.03) ** 0.8 + 0.7 * jumps.sum(-1) + swaps.sum((-1, -2))
        return effort * (0.3 + 0.04 / time)

    path = cheapest_path([np.array([g.cost for g in options[at]]) for at in pressing], moves)
    choices = dict(zip(pressing.tolist(), path, strict=True))
    return [each[choices.get(at, 0)] for at, each in enumerate(options)]

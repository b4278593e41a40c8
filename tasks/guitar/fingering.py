"""Which finger presses which string, planned over the whole song."""

import collections
import dataclasses
import functools
import itertools
from collections.abc import Sequence

import numpy as np

from mjxhands.search.viterbi import cheapest_path

from .neck import MIDDLES, WIRES
from .techniques import PUSHED, SLID, TOUCHED, MarkedNote, Way

FINGERS = 4
_SPACING = (0.017, 0.027)  # m between relaxed fingertips, which follows the frets within this
_SPREAD = 0.017  # m by which a fingertip can leave its place, sideways
_MOST_FINGERINGS = 12
_MOST_STRETCH = 1.5  # times `_SPREAD`
# The cost of a fingering.
_BARRE_COSTS = (0.6, 1.5, 1.2, 2.0)  # for each finger, from the index
# A `careful` fingering has these instead. Fingertips that crowd together hold their strings more
# surely than a short barre, which also deadens the strings beside it.
_CAREFUL_BARRE_COSTS = (0.6, 3.0, 3.0, 3.5)
_CAREFUL_STRETCH = 1.65
_COVERED_COST = 0.5  # for each string under a barre that is not played
_STRETCH_COST = 0.5  # for each finger's squared stretch, in units of `_SPREAD`
_LITTLE_FINGER_COST = 0.15
_REACH_COST = 0.1  # for a later finger that reaches further across the strings
# The cost of a change from one to the next, beside 1 for a finger that takes another's place.
_SHIFT_LENGTH = 0.03  # m along the neck that cost 1
_SHIFT_EXPONENT = 0.8
_JUMP_COST = 0.7  # for a finger that goes from one place straight to another
_LEISURE = 0.3  # the share of those costs with all the time in the world
_HASTE = 0.04  # s, over the time that there is, which is added to that share
_TECHNIQUE_COST = 10  # for a slur, slide or bend that the fingers cannot play so
_SLUR_SHIFT_COST = 2  # beside the usual, for each `_SHIFT_LENGTH` during a slur


@dataclasses.dataclass(frozen=True)
class Fingering:
    """For each finger: its fret or 0, and the first and last string that it covers."""

    frets: tuple[int, ...]
    first: tuple[int, ...]
    last: tuple[int, ...]
    position: float  # x of the index finger, if the hand were relaxed
    cost: float

    def finger_on(self, string: int, fret: int) -> int | None:
        """The finger that holds this string at this fret."""
        places = enumerate(zip(self.frets, self.first, self.last, strict=True))
        holding = (n for n, (own, first, last) in places if own == fret and first <= string <= last)
        return next(holding, None) if fret > 0 else None


def spacing(x: float | np.ndarray) -> np.ndarray:
    return np.clip(np.interp(-x, -WIRES[:-1], -np.diff(WIRES)), *_SPACING)


@functools.lru_cache(maxsize=100_000)
def fingerings(frets: tuple[int, ...], careful: bool = False) -> tuple[Fingering, ...]:
    """The easiest ways to hold these frets, best first. Fingers never cross (Figure 4)."""
    order = sorted((s for s, f in enumerate(frets) if f > 0), key=lambda s: (frets[s], -s))
    if not order:
        return (Fingering((0,) * FINGERS, (0,) * FINGERS, (0,) * FINGERS, np.nan, 0.0),)
    ways = itertools.combinations_with_replacement(range(FINGERS), len(order))
    found = (_fingering(frets, dict(zip(order, fingers, strict=True)), careful) for fingers in ways)
    return tuple(
        sorted(filter(None, found), key=lambda fingering: fingering.cost)[:_MOST_FINGERINGS]
    )


def _fingering(frets: tuple[int, ...], fingers: dict[int, int], careful: bool) -> Fingering | None:
    barre_costs = _CAREFUL_BARRE_COSTS if careful else _BARRE_COSTS
    most_stretch = _CAREFUL_STRETCH if careful else _MOST_STRETCH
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
            cost += barre_costs[finger] + _COVERED_COST * sum(other < 0 for other in under)
        rows[finger] = (fret, first, last)
    used = np.array(sorted(set(fingers.values())))
    x, lasts_used = MIDDLES[[rows[f][0] for f in used]], np.array([rows[f][2] for f in used])
    positions = x + used * spacing(x.mean())
    position = (positions.max() + positions.min()) / 2
    if np.abs(positions - position).max() > most_stretch * _SPREAD:
        return None
    cost += np.sum(
        ((positions - position) / _SPREAD) ** 2
    ) * _STRETCH_COST + _LITTLE_FINGER_COST * (FINGERS - 1 in used)
    # A later finger is shorter, so it reaches far across the strings less well.
    cost += _REACH_COST * np.sum((np.diff(lasts_used).clip(min=0) / np.diff(used)) ** 2) / 2
    held, firsts, lasts = zip(*rows, strict=True)
    return Fingering(held, firsts, lasts, float(position), float(cost))


def plan_fingering(
    edges: np.ndarray, frets: np.ndarray, marked: Sequence[MarkedNote] = (), careful: bool = False
) -> list[Fingering]:
    """A fingering for each note. A change costs more, the less time there is for it."""
    marks = collections.defaultdict[int, list[MarkedNote]](list)
    for note in marked:
        marks[note.at].append(note)
    options = [fingerings(tuple(row), careful) for row in frets.tolist()]
    pressing = np.flatnonzero((frets > 0).any(1))

    def moves(step: int) -> np.ndarray:
        was, now = pressing[step - 1], pressing[step]
        time = (edges[was + 1] - edges[was]) / 3 + edges[now] - edges[was + 1]
        a, b = (np.array([(g.frets, g.last) for g in options[at]]) for at in (was, now))
        a, b = a[:, None], b[None]
        shift = np.subtract.outer(*([g.position for g in options[at]] for at in (was, now)))
        jumps = (a[:, :, 0] > 0) & (b[:, :, 0] > 0) & (a != b).any(2)
        swaps = (a[:, :, 0, :, None] == b[:, :, 0, None]) & (
            a[:, :, 1, :, None] == b[:, :, 1, None]
        )
        swaps &= (a[:, :, 0, :, None] > 0) & ~np.eye(FINGERS, dtype=bool)
        shifting = (np.abs(shift) / _SHIFT_LENGTH) ** _SHIFT_EXPONENT
        effort = shifting + _JUMP_COST * jumps.sum(-1) + swaps.sum((-1, -2))
        costs = effort * (_LEISURE + _HASTE / time)
        for note in marks[now] if was + 1 == now else ():
            costs += _joining_costs(note, frets, options[was], options[now], shifting)
        return costs

    def own_costs(at: int) -> np.ndarray:
        return np.array([g.cost + _holding_cost(g, marks[at], frets[at]) for g in options[at]])

    path = cheapest_path([own_costs(at) for at in pressing.tolist()], moves)
    choices = dict(zip(pressing.tolist(), path, strict=True))
    return [each[choices.get(at, 0)] for at, each in enumerate(options)]


def _holding_cost(fingering: Fingering, marked: list[MarkedNote], frets: np.ndarray) -> float:
    """A barre cannot bend one of its strings, nor press one and only touch another."""
    touched = {note.string for note in marked if note.planned & TOUCHED}
    spoilt = 0
    for note in marked:
        if note.string is None:
            continue
        finger = fingering.finger_on(note.string, frets[note.string])
        under = {s for s, fret in enumerate(frets) if fingering.finger_on(s, fret) == finger}
        if note.planned & PUSHED:
            spoilt += len(under) > 1
        if note.planned & TOUCHED:
            spoilt += not under <= touched
    return _TECHNIQUE_COST * spoilt


def _joining_costs(
    note: MarkedNote,
    frets: np.ndarray,
    before: Sequence[Fingering],
    now: Sequence[Fingering],
    shifting: np.ndarray,
) -> np.ndarray:
    """A slide keeps its finger. A slur takes another, in the frets' order, from a still hand."""
    if note.string is None or not note.planned & (SLID | Way.SLUR):
        return np.zeros_like(shifting)
    start, end = frets[note.at - 1 : note.at + 1, note.string]
    if not (start and end):
        return np.zeros_like(shifting)
    first = np.array([each.finger_on(note.string, start) for each in before])
    second = np.array([each.finger_on(note.string, end) for each in now])
    steps = second - first[:, None]
    if note.planned & SLID:
        return _TECHNIQUE_COST * (steps != 0)
    return _TECHNIQUE_COST * (np.sign(steps) != np.sign(end - start)) + _SLUR_SHIFT_COST * shifting

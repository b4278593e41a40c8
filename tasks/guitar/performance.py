"""What the hands did to the strings, and the tones that came of it."""

import dataclasses
from collections.abc import Iterator
from typing import Literal

import numpy as np

from .neck import STRINGS, nodes
from .strings import StringContacts

Cause = Literal["pick", "hammer", "pull", "slide"]

RING = 4.0  # s in which a free string falls silent
HAMMER_SPEED = 0.2  # m/s towards the wood, from which a finger that arrives sounds its string
PULL_SPEED = 0.3  # m/s towards string 1, from which a finger that leaves sounds its string
_GESTURE = 0.025  # s over which those speeds are measured
_NODE = 0.005  # m from a node, within which a touch gives a harmonic


@dataclasses.dataclass(frozen=True)
class Performance:
    """A hand that is not there has None. So has all that only techniques need, without them."""

    dt: float
    frets: np.ndarray | None  # (samples, strings) pressed, or 0
    picks: np.ndarray | None  # (picks, 3): time, string and direction, in order of time
    muted: np.ndarray | None = None  # (picks,) by the palm
    contacts: StringContacts | None = None
    tips: np.ndarray | None = None  # (samples, fingers, 3) of the left hand


@dataclasses.dataclass(frozen=True)
class StringTone:
    """A string that sounds at one fret, until it is damped or sounded anew."""

    string: int
    start: float  # s
    stop: float  # s
    fret: int
    cause: Cause
    partial: int = 1  # 0 for a dead note, and from 2 for a harmonic
    muted: bool = False  # by the palm


def tones_of(performance: Performance, capo: int) -> list[StringTone]:
    """By string, and then by time. Both hands must be there."""
    return [tone for string in range(STRINGS) for tone in _tones(performance, string, capo)]


def bend_of(performance: Performance, tone: StringTone) -> np.ndarray:
    """Semitones above the tone's fret, at each sample of it."""
    first, last = (round(time / performance.dt) for time in (tone.start, tone.stop))
    if performance.contacts is None or first >= last:
        return np.zeros(1)
    return np.asarray(performance.contacts.bends[first:last, tone.string])


def _tones(performance: Performance, string: int, capo: int) -> Iterator[StringTone]:
    assert performance.frets is not None and performance.picks is not None
    frets, dt = performance.frets[:, string], performance.dt
    changes = np.flatnonzero(np.diff(frets)) + 1
    strokes = np.flatnonzero(performance.picks[:, 1] == string)
    # Each has its time, and the index of its pick or -1. A pick hears the sample nearest to it.
    events = [((n - 0.5) * dt, -1) for n in changes]
    events += [(performance.picks[n, 0], n) for n in strokes.tolist()]
    tone = None
    for time, stroke in sorted(events):
        sample = min(round(time / dt + 0.5 * (stroke < 0)), len(frets) - 1)
        if tone:
            yield dataclasses.replace(tone, stop=min(time, tone.start + RING))
        if stroke >= 0:
            muted = performance.muted is not None and bool(performance.muted[stroke])
            partial = _partial(performance, sample, string, capo)
            tone = StringTone(string, time, time, int(frets[sample]), "pick", partial, muted)
        elif tone and tone.partial == 1 and time < tone.start + RING:
            cause = _slurred(performance, sample, string)
            tone = cause and StringTone(
                string, time, time, int(frets[sample]), cause, 1, tone.muted
            )
        else:
            tone = None
    if tone:
        yield dataclasses.replace(tone, stop=min(len(frets) * dt, tone.start + RING))


def _partial(performance: Performance, sample: int, string: int, capo: int) -> int:
    """A string that is touched is dead, unless it is open and the touch is at a node."""
    contacts = performance.contacts
    if contacts is None or np.isnan(touch := contacts.touches[sample, string]):
        return 1
    partials, places = nodes(capo)
    near = np.abs(places - touch) < _NODE
    return int(partials[near.argmax()]) if near.any() and not contacts.frets[sample, string] else 0


def _slurred(performance: Performance, sample: int, string: int) -> Cause | None:
    """How a ringing string went on to the fret that it has from this sample, if it did."""
    contacts, tips = performance.contacts, performance.tips
    if contacts is None or tips is None:
        return None
    was, now = contacts.frets[sample - 1 : sample + 1, string]
    leaving, arriving = contacts.fingers[sample - 1 : sample + 1, string]
    if leaving == arriving:
        return "slide"
    span = round(_GESTURE / performance.dt)
    if now > was:
        way = tips[sample, arriving, 1] - tips[max(sample - span, 0), arriving, 1]
        return "hammer" if way >= HAMMER_SPEED * _GESTURE else None
    start = max(sample - span // 2, 0)
    way = tips[min(start + span, len(tips) - 1), leaving, 2] - tips[start, leaving, 2]
    return "pull" if -way >= PULL_SPEED * _GESTURE else None

"""The note files of Xu and Wang 2024: a list of tracks, each with a tempo and a list of events."""

import collections
import json
import math
from pathlib import Path
from typing import Any

from mjxhands.files import read_text
from mjxhands.formats.songs.marks import UNMARKED, NoteMarks
from mjxhands.formats.songs.score import (
    MOST_BARS,
    STANDARD_TUNING,
    Bar,
    Beats,
    Score,
    ScoreTrack,
    Written,
    check_count,
    fraction,
)
from mjxhands.formats.songs.technique import Technique

_BAR = Beats(4)
_FINEST_TUPLET = 96  # the largest denominator that a rounded decimal is taken to stand for
_ROUNDING = Beats(1, 500)  # of a length
_SLURRED = NoteMarks(Technique(slur=True))  # the files flag the note that is reached


def read_note_json(path: Path) -> Score:
    """The files have no bars, so these are four beats of the first track's tempo."""
    try:
        entries = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno} is not plain JSON: {error.msg}") from None
    entries = entries if isinstance(entries, list) else [entries]
    if not all(isinstance(each, dict) and {"tempo", "notes"} <= each.keys() for each in entries):
        raise ValueError('each track needs "tempo" and "notes"')
    tempos = [fraction(each["tempo"]) for each in entries]
    if not tempos or min(tempos) <= 0:
        raise ValueError("it needs a track with a tempo above 0")
    played = [_notes(e["notes"], tempos[0] / t) for e, t in zip(entries, tempos, strict=True)]
    end = max(end for _, end in played)
    bars = [Bar(min(_BAR, end - _BAR * at)) for at in range(math.ceil(end / _BAR))]
    check_count(len(bars) * len(played))
    for first in bars[:1]:
        first.tempos[Beats(0)] = float(tempos[0])
    tracks = [
        ScoreTrack("", [notes[at] for at in range(len(bars))], STANDARD_TUNING)
        for notes, _ in played
    ]
    return Score(bars, tracks)


def _notes(events: list[Any], stretch: Beats) -> tuple[dict[int, list[Written]], Beats]:
    """By bar, and where the last event ends."""
    now, notes = Beats(0), collections.defaultdict[int, list[Written]](list)
    for number, event in enumerate(events):
        length = 4 * stretch * _length(event["t"])
        effects = event.get("effects") or {}
        frets, shape = _frets(event["frets"]), _frets(effects.get("chords") or [])
        if length <= 0 or now + length > _BAR * MOST_BARS:
            raise ValueError(f"event {number} has a length of {event['t']}")
        if len(frets) != 6 or min([*frets, *shape]) < -1:
            raise ValueError(f"event {number} needs six frets, each -1 or more")
        (at, start) = divmod(now, _BAR)
        tied = effects.get("tied") or [0] * 6
        marks = _slurs(effects.get("hammer/pull"))
        for struck, each in ((True, frets), (False, shape)):
            notes[at] += [
                Written(
                    start,
                    length,
                    n + 1,
                    fret,
                    tied=bool(tied[n]),
                    struck=struck,
                    marks=marks.get(n, UNMARKED),
                )
                for n, fret in enumerate(each)
                if fret >= 0
            ]
        now += length
    return notes, now


def _slurs(flags: object) -> dict[int, NoteMarks]:
    """By string, from 0."""
    each = flags if isinstance(flags, list) else []
    return {string: _SLURRED for string, flag in enumerate(each) if flag}


def _length(written: object) -> Beats:
    """In whole notes. A triplet may be written with a rounded decimal, as in 0.6666667/8."""
    above, slash, below = str(written).partition("/")
    return _unrounded(above) / _unrounded(below) if slash else _unrounded(above)


def _unrounded(number: str) -> Beats:
    exact = fraction(number)
    simple = exact.limit_denominator(_FINEST_TUPLET)
    return simple if abs(simple - exact) <= abs(exact) * _ROUNDING else exact


def _frets(written: list[object]) -> list[int]:
    """A whole number may be written as 5.0."""
    frets = [fraction(each) for each in written]
    if any(fret.denominator != 1 for fret in frets):
        raise ValueError(f"the frets {written} are not all whole numbers")
    return [int(fret) for fret in frets]

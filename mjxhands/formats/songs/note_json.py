"""The note files of Xu and Wang 2024: a list of tracks, each with a tempo and a list of events."""

import collections
import json
import math
from pathlib import Path
from typing import Any

from mjxhands.files import read_text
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

_BAR = Beats(4)


def read_note_json(path: Path) -> Score:
    """The files have no bars, so these are four beats of the first track's tempo."""
    entries = json.loads(read_text(path))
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
        length = 4 * stretch * fraction(event["t"])
        effects = event.get("effects") or {}
        frets, shape = event["frets"], effects.get("chords", [])
        if length <= 0 or now + length > _BAR * MOST_BARS:
            raise ValueError(f"event {number} has a length of {event['t']}")
        if len(frets) != 6 or not all(isinstance(n, int) and n >= -1 for n in [*frets, *shape]):
            raise ValueError(f"event {number} needs six frets, each -1 or more")
        (at, start) = divmod(now, _BAR)
        tied = effects.get("tied", [0] * 6)
        for struck, each in ((True, frets), (False, shape)):
            notes[at] += [
                Written(start, length, n + 1, fret, tied=bool(tied[n]), struck=struck)
                for n, fret in enumerate(each)
                if fret >= 0
            ]
        now += length
    return notes, now

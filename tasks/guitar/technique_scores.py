"""Whether each marked note was played in the marked way, judged from the tones that sounded."""

import bisect
import dataclasses
import itertools

import numpy as np

from .neck import STRINGS, harmonic_at
from .notes import Notes
from .performance import Performance, StringTone, bend_of, tones_of
from .techniques import UNPICKED, MarkedNote, Way

EARLY = 0.06  # s before its written time from which a slur or a slide may arrive
_QUARTER_TONE = 0.5  # semitones
_VIBRATO_DEPTH = 0.15  # semitones that the pitch must rise and fall, at least


class Heard:
    """The tones of a performance, found by the song's notes."""

    def __init__(self, notes: Notes, performance: Performance) -> None:
        self.notes, self.performance = notes, performance
        self.tones: list[list[StringTone]] = [[] for _ in range(STRINGS)]
        for tone in tones_of(performance, notes.capo):
            self.tones[tone.string].append(tone)

    def tone(self, at: int, string: int) -> StringTone | None:
        """The first pick within the note, or else the left hand's longest tone at its fret."""
        start, end = self.notes.edges[at : at + 2]
        tones = self.tones[string]
        first, last = (bisect.bisect(tones, t, key=_start) for t in (start - EARLY, end))
        picked = [t for t in tones[first:last] if t.cause == "pick" and t.start >= start]
        fret = self.notes.frets[at, string]
        slurred = [t for t in tones[first:last] if t.cause != "pick" and t.fret == fret]
        return picked[0] if picked else max(slurred, key=_length, default=None)

    def as_marked(self, note: MarkedNote) -> bool:
        """In all the ways that are written."""
        if note.string is None or note.planned != note.written:
            return False
        tone, fret = self.tone(note.at, note.string), self.notes.frets[note.at, note.string]
        if tone is None or not self.has_pitch(note.at, tone):
            return False
        bend = bend_of(self.performance, dataclasses.replace(tone, stop=min(tone.stop, note.end)))
        before = self._before(tone)
        done = {
            Way.SLUR: tone.cause in ("hammer", "pull"),
            Way.LEGATO_SLIDE: tone.cause == "slide",
            Way.SHIFT_SLIDE: bool(before and before.cause == "slide" and before.fret == fret),
            Way.BEND: bool(note.bend) and _bent(bend, note.bend),
            Way.VIBRATO: _wavers(bend),
            Way.PALM_MUTE: tone.muted,
        }
        picked_as_written = (tone.cause == "pick") != bool(note.written & UNPICKED)
        return picked_as_written and all(done.get(way, True) for way in note.written)

    def has_pitch(self, at: int, tone: StringTone) -> bool:
        """It is at the note's fret; or it is dead, or the harmonic, if the note is."""
        place, notes = (at, tone.string), self.notes
        if notes.played(Way.DEAD)[place]:
            return tone.partial == 0
        if notes.played(Way.HARMONIC)[place]:
            node = harmonic_at(notes.frets[place], notes.capo)
            return node is not None and tone.partial == node[0]
        return tone.partial == 1 and tone.fret == notes.frets[place]

    def _before(self, tone: StringTone) -> StringTone | None:
        """The tone that rang until this one."""
        tones = self.tones[tone.string]
        before = tones[: bisect.bisect_left(tones, tone.start, key=_start)][-1:]
        return before[0] if before and before[0].stop == tone.start else None


def technique_recall(notes: Notes, performance: Performance) -> float:
    heard = Heard(notes, performance)
    return float(np.mean([heard.as_marked(note) for note in notes.marked]))


def _bent(played: np.ndarray, written: tuple[tuple[float, float], ...]) -> bool:
    """The pitch peaks within a quarter tone of the written peak, and passes each turn in order."""
    heights = [height for height, _ in itertools.groupby(height for _, height in written)]
    if abs(played.max() - max(heights)) > _QUARTER_TONE or played.max() < max(heights) / 2:
        return False
    for height in heights:
        near = np.abs(played - height) <= _QUARTER_TONE
        if not near.any():
            return False
        played = played[near.argmax() :]
    return True


def _wavers(played: np.ndarray) -> bool:
    """The pitch rises and falls again."""
    rise = played - np.minimum.accumulate(played)
    fall = played - np.minimum.accumulate(played[::-1])[::-1]
    return bool(np.minimum(rise, fall).max() >= _VIBRATO_DEPTH)


def _start(tone: StringTone) -> float:
    return tone.start


def _length(tone: StringTone) -> float:
    return tone.stop - tone.start

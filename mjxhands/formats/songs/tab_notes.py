"""The notes of one bar of a tab in plain text. Their spacing stands for their durations."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from mjxhands.formats.songs.marks import UNMARKED, NoteMarks
from mjxhands.formats.songs.score import Beats, Written

_NUMBER = r"(?:1\d|2[0-4]|\d)"
_FRET = re.compile(rf"{_NUMBER}|[xX]")
_AMOUNT = rf"(?:[13]/[24](?!\d)|\d?\.\d\d?|{_NUMBER})"
_TARGET = rf"(?:[(\[{{]{_AMOUNT}[)\]}}]|{_AMOUNT})"
# What follows a fret and gives a pitch that the string reaches without being struck again.
_BEND = re.compile(rf"~?(?:p?b[ur]?|r){_TARGET}?(?:-?\({_NUMBER}\))?|-b{_TARGET}", re.IGNORECASE)
_RELEASE = re.compile(rf"[-=~]{{0,8}}r{_TARGET}")
_BRACKETED = re.compile(r"\^?[(\[<](\d\d?)[)\]>]")
_CARET = re.compile(rf"\^({_NUMBER})")
_WIDEST_BEND = 4  # frets
_GRID = 12  # steps of a beat, to which notes are rounded

BarMarks = dict[tuple[int, int], NoteMarks]  # by string and column


class TabFret(NamedTuple):
    """A struck note on the line of a string."""

    start: int  # its first column
    end: int  # the column after its number
    stop: int  # the column after its bends and releases
    number: int
    dead: bool

    def moved(self, columns: int) -> "TabFret":
        start, end, stop = (column + columns for column in (self.start, self.end, self.stop))
        return TabFret(start, end, stop, self.number, self.dead)


def bar_notes(
    rows: list[str], length: Beats, caret_is_slur: bool, marks: BarMarks | None = None
) -> list[Written]:
    """A note lasts until the next on any string."""
    marks = marks or {}
    frets = sorted(
        (fret.start, fret.end, string, fret)
        for string, row in enumerate(rows, 1)
        for fret in struck_frets(row, caret_is_slur)
    )
    chords: dict[int, list[tuple[int, TabFret]]] = {}
    column = end = 0
    for first, last, string, fret in frets:
        if first >= end:  # a one-digit fret may stand under either digit of another
            column, end = first, first
        end = max(end, last)
        chords.setdefault(column, []).append((string, fret))
    margin = min([*chords, 2])
    steps = [round(length * _GRID * (c - margin) / max(1, len(rows[0]) - 1)) for c in chords]
    starts = [Beats(step, _GRID) for step in steps]
    if len({*starts, length}) <= len(starts):
        starts = [length * (c - margin) / len(rows[0]) for c in chords]
    return [
        Written(
            start,
            stop - start,
            string,
            fret.number,
            dead=fret.dead,
            marks=marks.get((string, fret.start), UNMARKED),
        )
        for start, stop, chord in zip(starts, [*starts[1:], length], chords.values(), strict=False)
        for string, fret in chord
    ]


def struck_frets(row: str, caret_is_slur: bool) -> Iterator[TabFret]:
    at = 0
    while found := _FRET.search(row, at):
        dead = not found[0].isdigit()
        number = 0 if dead else int(found[0])
        at = found.end() if dead else _after_bends(row, found.end(), number, caret_is_slur)
        yield TabFret(found.start(), found.end(), at, number, dead)


def _after_bends(row: str, start: int, fret: int, caret_is_slur: bool) -> int:
    """The column after the bends and releases of a fret, as in 7b9r7, 7(9) and 7^9."""
    at = start
    while True:
        bent = at > start
        found = _BEND.match(row, at) or (_RELEASE.match(row, at) if bent else None)
        if not found and (pitch := _BRACKETED.match(row, at)):
            found = pitch if bent or int(pitch[1]) > fret else None
        if not found and not caret_is_slur and (pitch := _CARET.match(row, at)):
            # An open string cannot be bent, and no string can be bent down, so those are slurs.
            rise = int(pitch[1]) - fret
            found = pitch if fret and (0 if bent else 1) <= rise <= _WIDEST_BEND else None
        if not found:
            return at
        at = found.end()

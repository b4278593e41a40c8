"""Tablature in plain text. It has no durations, so the spacing within a bar stands for them."""

import collections
import dataclasses
import itertools
import re
import statistics
from pathlib import Path

from mjxhands.files import read_text
from mjxhands.formats.songs.score import (
    SEMITONES,
    STANDARD_TUNING,
    Bar,
    Beats,
    Score,
    ScoreTrack,
    Written,
    bar_length,
)

_LINE = re.compile(
    r"\s*+(?P<name>[A-Ga-g][#b]?(?=[\s|:\-]))?\s*+"
    r"(?P<body>[^\s-]*-\S*(?: [^\s-]*-\S*)*)(?P<rest>.*)"
)
# The pitch that a string is bent to, as in 7b9 or 7b(9)r7, is not a note.
_FRET = re.compile(r"(1\d|2[0-4]|\d|[xX])(?:b\(?\d*\)?(?:r\(?\d*\)?)?)?")
_TIME = re.compile(r"(?i)time\D{0,12}\b([1-9]\d?)/(2|4|8|16)\b|\b([1-9]\d?)/(2|4|8|16) time")
_TEMPO = re.compile(r"(?i)\b(\d{2,3})(?: ?- ?\d+)? ?bpm|(?:tempo|bpm)\W{1,3}(\d{2,3})\b")
_CAPO = re.compile(r"(?i)\bcapo\W{0,3}(?:on |at )?(?:the )?(?:fret )?(\d\d?)(?!\d)")
_TIMES = re.compile(r"[x\u00d7]\s*(\d+)|(\d{1,6})\s*(?:[x\u00d7]|times)")
_USUAL_TUNINGS = {4: (43, 38, 33, 28), 5: (43, 38, 33, 28, 23), 7: (*STANDARD_TUNING, 35)}
_DASHES = str.maketrans("\u2012\u2013\u2014\u2212\xa0", "---- ")
_COLUMNS = 16  # of a bar, in a tab without bar lines
_GRID = 12  # steps of a beat, to which notes are rounded


@dataclasses.dataclass(frozen=True)
class _Line:
    name: str | None
    body: str  # padded, so that its columns are those of the file
    rest: str


def read_ascii_tab(path: Path) -> Score:
    text = read_text(path, fallback="latin-1").translate(_DASHES).expandtabs()
    lines = map(_tab_line, text.split("\n"))
    groups = [list(filter(None, group)) for _, group in itertools.groupby(lines, bool)]
    sizes = collections.Counter(len(group) for group in groups if 4 <= len(group) <= 7)
    strings = sizes.most_common(1)[0][0] if sizes else 6
    systems = [
        group[first : first + strings]
        for group in groups
        if len(group) % strings == 0
        for first in range(0, len(group), strings)
    ]
    if not systems:
        raise ValueError("it has no group of lines such as e|--0--3--|, one for each string")
    assumed = ["lengths from the spacing"]
    if odd := sum(len(group) > 3 and len(group) % strings > 0 for group in groups):
        assumed.append(f"groups of other than {strings} lines are not music ({odd} left out)")
    time, capo = _TIME.search(text), _CAPO.search(text)
    length = bar_length(*map(int, filter(None, time.groups()))) if time else Beats(4)
    bars, notes = _bars(systems, length)
    if tempo := _TEMPO.search(text):
        bars[0].tempos[Beats(0)] = float(tempo[1] or tempo[2])
    track = ScoreTrack("", notes, _tuning(systems[0], text), int(capo[1]) if capo else 0)
    return Score(bars, [track], assumed)


def _tab_line(text: str) -> _Line | None:
    found = _LINE.match(text)
    if not found or len(body := found["body"]) < 6 or 4 * len(re.findall("[-=]", body)) < len(body):
        return None
    return _Line(found["name"], " " * found.start("body") + body, found["rest"])


def _tuning(system: list[_Line], text: str) -> tuple[int, ...]:
    """From the strings' names or the text above them: the nearest pitches to the usual ones."""
    usual = _USUAL_TUNINGS.get(len(system), STANDARD_TUNING)
    names = [line.name for line in system if line.name]
    if len(names) < len(usual):
        spelt = r"[ ,\-]*".join(["([A-Ge][#b]?)"] * len(usual))
        if said := re.search(rf"(?i:tun(?:ing|ed?))\W.{{0,20}}?\b{spelt}(?![a-z])", text):
            names = list(said.groups())[::-1]
        elif len(usual) == 6 and re.search(r"(?i)drop(ped)?[ -]d\b", text):
            names = list("EBGDAD")
        else:
            return () if len(usual) == 6 else usual
    steps = [SEMITONES[n[0].upper()] + n[1:].count("#") - n[1:].count("b") for n in names]
    return tuple(near + (step - near + 7) % 12 - 7 for step, near in zip(steps, usual, strict=True))


def _bars(systems: list[list[_Line]], length: Beats) -> tuple[list[Bar], list[list[Written]]]:
    pieces = [_between_bar_lines(system) for system in systems]
    widths = [len(piece[0]) for each in pieces if len(each) > 1 for piece in each]
    usual = statistics.median_low(widths) if widths else _COLUMNS
    bars, notes = list[Bar](), []
    for system, each in zip(systems, pieces, strict=True):
        first = len(bars)
        for piece in each:
            share = Beats(len(piece[0]), usual)
            # A pickup, or a stretch with no bar lines, is as long as it looks.
            looks = Beats(max(1, round(2 * length * share)), 2)
            bars.append(Bar(length if widths and 0.4 < share < 2.5 else looks))
            notes.append(_notes(piece, bars[-1].length))
            bars[-1].opens = any(row[:1] in (":", "*", "o") for row in piece)
            bars[-1].times = 2 * any(row[-1:] in (":", "*", "o") for row in piece)
        if each and (times := _TIMES.search(" ".join(line.rest for line in system))):
            bars[-1].times = int(times[1] or times[2])
            bars[first].opens |= not any(bar.opens for bar in bars[first:])
    return bars, notes


def _between_bar_lines(system: list[_Line]) -> list[list[str]]:
    width = max(len(line.body) for line in system)
    rows = [line.body.ljust(width) for line in system]
    edges = [2 * (c.count("|") + c.count(" ")) > len(c) for c in zip(*rows, strict=True)]
    spans = [list(g) for edge, g in itertools.groupby(range(width), edges.__getitem__) if not edge]
    pieces = [[row[span[0] : span[-1] + 1] for row in rows] for span in spans]
    return [piece for piece in pieces if len(piece[0]) > 3 or re.search(r"\d", "".join(piece))]


def _notes(rows: list[str], length: Beats) -> list[Written]:
    """A note lasts until the next on any string."""
    marks = sorted(
        (found.start(), found.end(1), string, found[1])
        for string, row in enumerate(rows, 1)
        for found in _FRET.finditer(row)
    )
    chords: dict[int, list[tuple[int, str]]] = {}
    column = end = 0
    for first, last, string, fret in marks:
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
        Written(start, stop - start, string, int(fret) if fret.isdigit() else 0, dead=fret in "xX")
        for start, stop, chord in zip(starts, [*starts[1:], length], chords.values(), strict=False)
        for string, fret in chord
    ]

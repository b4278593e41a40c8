"""From the marks of written notes to the techniques of played ones.

Ties make one note out of several, and repeats decide which note follows which. So slurs and slides
find their partners only in the order of playing.
"""

import bisect
import collections
import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence

from mjxhands.formats.songs.marks import (
    IMPOSSIBLE_BEND,
    UNJOINED,
    UNMARKED,
    WIDEST_BEND,
    Bend,
    NoteMarks,
    marks_unplayed,
    merge_marks,
    merge_techniques,
)
from mjxhands.formats.songs.score import Beats, Written
from mjxhands.formats.songs.technique import PLAIN, Technique

_LONGEST_GAP = Beats(4)  # between two notes of a string that a slur or a slide joins
_TOUCHING = Beats(1, 16)  # the same, for notes that have only a pitch
_LARGEST_CHORD = 12  # notes among which a partner is looked for
_LEAST_STEP = 0.001  # of a note's length, between two points of a bend
_DIGITS = 4  # of the numbers of a bend


@dataclasses.dataclass(frozen=True)
class Playing:
    """A written note, at one of the times that it is played."""

    written: Written
    beat: Beats  # from the start of the song
    start: float  # s
    end: float  # s


_Tied = Sequence[Playing]  # a struck note and its continuations
_Pair = tuple[int, int]  # the indices of an origin and its destination


def resolve_techniques(notes: Sequence[_Tied]) -> tuple[list[Technique], collections.Counter[str]]:
    """The technique of each note, and a count of the marks that are not played, by their kind."""
    marks = [_tied_marks(note) for note in notes]
    unplayed = collections.Counter(kind for each in marks for kind in each.unplayed)
    arriving = {at for at, each in enumerate(marks) if _link(each.technique) != PLAIN}
    leaving = {at for at, each in enumerate(marks) if each.onward != PLAIN}
    techniques = [each.technique for each in marks]
    if not arriving and not leaving:
        return techniques, unplayed
    for at in arriving:
        techniques[at] = dataclasses.replace(techniques[at], slur=False, slide=None)
    pairs = [*_string_pairs(notes), *_voice_pairs(notes, leaving, arriving)]
    for origin, destination in pairs:
        link = _link(merge_techniques([marks[origin].onward, marks[destination].technique]))
        leaving.discard(origin)
        arriving.discard(destination)
        if link == PLAIN:
            continue
        if _can_join(notes[origin][0].written, notes[destination][0].written):
            techniques[destination] = merge_techniques([link, techniques[destination]])
        else:
            unplayed[UNJOINED] += 1
    unplayed[UNJOINED] += len(leaving) + len(arriving)
    return techniques, +unplayed


def _link(technique: Technique) -> Technique:
    """What joins a note to the one before. A slide under a slur is a legato slide."""
    if technique.slide:
        return Technique(slide="legato" if technique.slur else technique.slide)
    return Technique(slur=True) if technique.slur else PLAIN


def _can_join(origin: Written, destination: Written) -> bool:
    if origin.dead or destination.dead:
        return False
    return origin.fret != destination.fret if origin.string else origin.pitch != destination.pitch


def _end(note: _Tied) -> Beats:
    return note[-1].beat + note[-1].written.length


def _string_pairs(notes: Sequence[_Tied]) -> Iterator[_Pair]:
    """Each note with the one before on its string."""
    latest: dict[int, int] = {}
    for at, note in enumerate(notes):
        if string := note[0].written.string:
            if string in latest and note[0].beat - _end(notes[latest[string]]) <= _LONGEST_GAP:
                yield latest[string], at
            latest[string] = at


def _voice_pairs(notes: Sequence[_Tied], leaving: set[int], arriving: set[int]) -> list[_Pair]:
    """The partners of marked notes that have only a pitch.

    Among the notes of a chord, one that is marked too comes first, and then the nearest in pitch.
    """
    pitched = [at for at, note in enumerate(notes) if not note[0].written.string]
    starting = _finder(notes, pitched, lambda note: note[0].beat)
    ending = _finder(notes, pitched, _end)
    destinations: dict[int, int] = {}  # of each origin
    reached = set[int]()

    def best(others: list[int], at: int, marked: set[int]) -> int:
        pitch = notes[at][0].written.pitch or 0
        steps = {other: abs((notes[other][0].written.pitch or 0) - pitch) for other in others}
        return min(others, key=lambda other: (other not in marked, not steps[other], steps[other]))

    for at in sorted(leaving.intersection(pitched)):
        if free := [n for n in starting(at, _end(notes[at])) if n > at and n not in reached]:
            destinations[at] = best(free, at, arriving)
            reached.add(destinations[at])
    for at in sorted(arriving.intersection(pitched) - reached):
        if free := [n for n in ending(at, notes[at][0].beat) if n < at and n not in destinations]:
            destinations[best(free, at, leaving)] = at
    return list(destinations.items())


def _finder(
    notes: Sequence[_Tied], among: list[int], time: Callable[[_Tied], Beats]
) -> Callable[[int, Beats], list[int]]:
    """A function from a note and a beat to the notes of its voice whose `time` is about then."""
    entries = sorted((notes[at][0].written.voice, time(notes[at]), at) for at in among)

    def find(note: int, beat: Beats) -> list[int]:
        voice = notes[note][0].written.voice
        first = bisect.bisect_left(entries, (voice, beat - _TOUCHING))
        near = entries[first : first + _LARGEST_CHORD]
        return [at for own, when, at in near if own == voice and when <= beat + _TOUCHING]

    return find


def _tied_marks(note: _Tied) -> NoteMarks:
    """A continuation adds its bend, its vibrato and its way out, but is not struck itself."""
    if all(part.written.marks is UNMARKED for part in note):
        return UNMARKED
    first, *rest = (part.written.marks for part in note)
    marks = merge_marks([first, *rest])
    bend = _tied_bend(note)
    if not all(0 <= semitones <= WIDEST_BEND for _, semitones in bend):
        marks, bend = merge_marks([marks, marks_unplayed(IMPOSSIBLE_BEND)]), ()
    if any(_link(each.technique) != PLAIN for each in rest):
        marks = merge_marks([marks, marks_unplayed(UNJOINED)])
    technique = dataclasses.replace(
        first.technique,
        bend=bend,
        vibrato=marks.technique.vibrato,
        slide_out=marks.technique.slide_out,
    )
    return dataclasses.replace(marks, technique=technique)


def _tied_bend(note: _Tied) -> Bend:
    """One curve from share 0 to share 1. A continuation with no bend holds the pitch."""
    start = note[0].start
    length = note[-1].end - start
    if length <= 0 or not any(y for part in note for _, y in part.written.marks.technique.bend):
        return ()
    points: list[tuple[float, float]] = []
    for part in note:
        held = points[-1][1] if points else 0.0
        own = part.written.marks.technique.bend or ((0.0, held),)
        for share, semitones in ((0.0, own[0][1]), *own, (1.0, own[-1][1])):
            time = part.start + min(max(share, 0.0), 1.0) * (part.end - part.start)
            points.append(((time - start) / length, semitones))
    return _tidied(points)


def _tidied(points: list[tuple[float, float]]) -> Bend:
    """The shares rise strictly, and a level stretch has only its two ends."""
    rounded = ((round(share, _DIGITS), round(float(y), _DIGITS)) for share, y in points)
    curve: list[tuple[float, float]] = []
    for semitones, level in itertools.groupby(rounded, lambda point: point[1]):
        shares = [share for share, _ in level]
        for share in sorted({shares[0], shares[-1]}):
            earliest = round(curve[-1][0] + _LEAST_STEP, _DIGITS) if curve else 0.0
            if max(share, earliest) <= 1:
                curve.append((max(share, earliest), semitones))
    return (*curve[:-1], (1.0, curve[-1][1]))

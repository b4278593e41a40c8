"""The techniques that a song marks, in the terms in which they are planned and scored."""

import dataclasses
import enum
import itertools

import numpy as np

from mjxhands.formats.songs.song import Note, Song
from mjxhands.formats.songs.technique import PLAIN, Technique

from .neck import FRETS, STRINGS, harmonic_at

_SLIDE_FRETS = 2  # that a slide covers if it comes from, or goes to, no fret in particular
_SLIDE_IN = 0.09  # s that such a slide takes from the start of its note, at most
_SHORTEST_PART = 0.04  # s of either part of a note that is split for such a slide
_DEAD_FRET = 5  # at which dead notes are touched, until the song has given the hand a place
_HARMONIC_FRETS = (12, 7, 5, 4)  # of the partials 2 to 5


class Way(enum.IntFlag):
    """Ways to play a note, which can be combined."""

    SLUR = enum.auto()  # a hammer-on or a pull-off
    LEGATO_SLIDE = enum.auto()
    SHIFT_SLIDE = enum.auto()  # picked on arrival
    BEND = enum.auto()
    VIBRATO = enum.auto()
    DEAD = enum.auto()
    HARMONIC = enum.auto()
    PALM_MUTE = enum.auto()


SLID = Way.LEGATO_SLIDE | Way.SHIFT_SLIDE
UNPICKED = Way.SLUR | Way.LEGATO_SLIDE
PUSHED = Way.BEND | Way.VIBRATO
TOUCHED = Way.DEAD | Way.HARMONIC


@dataclasses.dataclass(frozen=True)
class MarkedNote:
    at: int  # the index among the paper's notes
    string: int | None  # from 0; None if the note was dropped
    end: float  # s
    written: Way
    planned: Way  # those of the written ways that the hands attempt
    bend: tuple[tuple[float, float], ...] = ()  # as in a Technique


def ways_of(note: Note) -> Way:
    technique = note.technique
    marks = {
        Way.SLUR: technique.slur,
        Way.LEGATO_SLIDE: technique.slide == "legato" or technique.slide_in or technique.slide_out,
        Way.SHIFT_SLIDE: technique.slide == "shift",
        Way.BEND: any(semitones > 0 for _, semitones in technique.bend),
        Way.VIBRATO: technique.vibrato,
        Way.HARMONIC: technique.harmonic,
        Way.PALM_MUTE: technique.palm_mute,
    }
    # A dead note has no pitch to bend or to slur.
    return Way.DEAD if note.dead else Way(sum(way for way, marked in marks.items() if marked))


def possible_ways(note: Note, fret: int, fret_before: int, capo: int, fingers: bool) -> Way:
    """Those of the note's ways that can be played at this fret, after that one on its string."""
    ways = ways_of(note)
    if note.technique.slide != "legato":  # a slide in or out for which there was no room
        ways &= ~Way.LEGATO_SLIDE
    if fret_before < 0 or fret_before == fret:
        ways &= ~(Way.SLUR | SLID)
    if fret == 0 or fret_before == 0:
        ways &= ~SLID
    if ways & SLID:
        ways &= ~Way.SLUR
    if fret == 0:
        ways &= ~(PUSHED | TOUCHED)
    if ways & Way.HARMONIC and harmonic_at(fret, capo) is None:
        ways &= ~Way.HARMONIC
    if ways & Way.HARMONIC:
        ways &= Way.HARMONIC | Way.PALM_MUTE
    if fingers:
        ways &= ~Way.PALM_MUTE
    return ways


def spelled_out(song: Song) -> Song:
    """The song with a fret for all that a technique needs, and with its slurs joined up."""
    notes = [_harmonic_placed(note, song) for note in song.notes]
    notes = [part for note in _dead_placed(notes, song) for part in _slides_split(note, song)]
    notes.sort(key=lambda note: (note.start, note.string or 0, note.pitch))
    return dataclasses.replace(song, notes=tuple(_joined(notes)))


def _at_fret(note: Note, string: int, fret: int, song: Song) -> Note:
    pitch = song.tuning[string - 1] + song.capo + fret
    return dataclasses.replace(note, string=string, fret=fret, pitch=pitch)


def _harmonic_placed(note: Note, song: Song) -> Note:
    """A harmonic that has only its pitch gets the string with the lowest partial that sounds it."""
    if not note.technique.harmonic or note.string:
        return note
    for partial, fret in enumerate(_HARMONIC_FRETS, 2):
        open_pitch = note.pitch - round(12 * np.log2(partial)) - song.capo
        if open_pitch in song.tuning[:STRINGS]:
            return _at_fret(note, song.tuning.index(open_pitch) + 1, fret, song)
    return note


def _dead_placed(notes: list[Note], song: Song) -> list[Note]:
    """Dead notes are touched where the hand is: in its last shape, or else at one fret."""
    placed: list[Note] = []
    shape: dict[int | None, int] = {}
    for _, together in itertools.groupby(notes, lambda note: note.start):
        chord = list(together)
        fretted = {n.string: n.fret for n in chord if n.fret and not n.dead}
        shape = fretted or shape
        fits = all(note.string in shape for note in chord if note.dead)
        for note in chord:
            if note.dead and note.string:
                fret = shape[note.string] if fits else min(shape.values(), default=_DEAD_FRET)
                note = _at_fret(note, note.string, fret, song)
            placed.append(note)
    return placed


def _slides_split(note: Note, song: Song) -> list[Note]:
    """A slide into a note or out of it becomes a legato slide from or to a note nearby."""
    technique, string, fret = note.technique, note.string, note.fret
    if note.dead or not string or not fret or not (technique.slide_in or technique.slide_out):
        return [note]

    def nearby(direction: int, start: float, end: float, how: Technique) -> Note | None:
        other = int(np.clip(fret + direction * _SLIDE_FRETS, 1, FRETS - song.capo))
        if other == fret or end - start < _SHORTEST_PART:
            return None
        moved = _at_fret(note, string, other, song)
        return dataclasses.replace(moved, start=start, end=end, technique=how)

    length = note.end - note.start
    start, end = note.start + min(_SLIDE_IN, length / 2), note.end
    if before := nearby(technique.slide_in, note.start, start, PLAIN):
        technique = dataclasses.replace(technique, slide_in=0, slide="legato")
    else:
        start = note.start
    if after := nearby(technique.slide_out, (start + end) / 2, end, Technique(slide="legato")):
        technique, end = dataclasses.replace(technique, slide_out=0), after.start
    main = dataclasses.replace(note, start=start, end=end, technique=technique)
    return [part for part in (before, main, after) if part]


def _joined(notes: list[Note]) -> list[Note]:
    """A note rings on until the slur or slide that leaves it."""
    latest: dict[int, int] = {}
    for index, note in enumerate(notes):
        if note.string in latest and ways_of(note) & (Way.SLUR | SLID):
            origin = latest[note.string]
            notes[origin] = dataclasses.replace(notes[origin], end=note.start)
        if note.string:
            latest[note.string] = index
    return notes

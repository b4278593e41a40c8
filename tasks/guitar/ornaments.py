"""Techniques for generated music."""

import dataclasses
import itertools
from typing import Any

import numpy as np

from mjxhands.formats.songs.song import Note
from mjxhands.formats.songs.technique import Technique

_CHANCE = 0.5  # that a note which could have a technique has one
_WIDEST_SLUR = 4  # frets
_LONG = 0.18  # s, from which a note is bent or has vibrato
_HARMONIC_FRETS = (5, 7, 12)
_KINDS = {"melodic": 0.6, "dead": 0.2, "muted": 0.15, "harmonic": 0.05}  # of a phrase


def ornamented(phrase: list[Note], random: np.random.Generator) -> list[Note]:
    """The phrase with one kind of technique on some of its notes."""
    kind = random.choice(list(_KINDS), p=list(_KINDS.values()))
    notes: list[Note] = []
    for _, together in itertools.groupby(phrase, lambda note: note.start):
        chord = list(together)
        if random.random() > _CHANCE:
            notes += chord
        elif kind == "dead":
            notes += [dataclasses.replace(note, dead=True) for note in chord]
        elif kind == "muted":
            notes += [_marked(note, palm_mute=True) for note in chord]
        elif kind == "harmonic":
            fret = int(random.choice(_HARMONIC_FRETS))
            notes += [_harmonic(note, fret) for note in chord]
        else:
            notes += [_melodic(chord[0], notes[-1] if notes else None, random), *chord[1:]]
    return notes


def _marked(note: Note, **ways: Any) -> Note:
    return dataclasses.replace(note, technique=Technique(**ways))


def _harmonic(note: Note, fret: int) -> Note:
    moved = dataclasses.replace(note, fret=fret, pitch=note.pitch - (note.fret or 0) + fret)
    return _marked(moved, harmonic=True)


def _melodic(note: Note, before: Note | None, random: np.random.Generator) -> Note:
    """A slur or slide from the note before, if that is on its string; or else a bend or vibrato."""
    if before and before.string == note.string and before.fret != note.fret:
        near = abs(before.pitch - note.pitch) <= _WIDEST_SLUR
        way = random.choice(("slur", "slur", "slur", "legato", "shift") if near else ("legato",))
        return _marked(note, slur=True) if way == "slur" else _marked(note, slide=str(way))
    if note.end - note.start < _LONG:
        return note
    height = float(random.choice((1, 2)))
    ways: list[dict[str, Any]] = [
        {"vibrato": True},
        {"bend": ((0, 0), (0.4, height), (1, height))},
        {"bend": ((0, 0), (0.3, height), (0.6, height), (1, 0))},
        {"slide_in": -1},
    ]
    return _marked(note, **ways[random.choice(len(ways))])

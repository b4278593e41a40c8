"""Music to train on: scales, arpeggios, strums and old tunes, anywhere on the neck."""

import functools
import itertools
from collections.abc import Iterator
from importlib import resources
from pathlib import Path

import numpy as np

from mjxhands.formats.songs.read import read_song
from mjxhands.formats.songs.score import STANDARD_TUNING
from mjxhands.formats.songs.song import Song

from .ornaments import ornamented
from .progressions import chord_notes, progression, shape_frets

_MARKED = 0.4  # the share of the phrases that have techniques, if any have
_SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 11), (0, 3, 5, 6, 7, 10), tuple(range(12)))
# From string 6 to string 1. The first are open; the others move along the neck.
_OPEN = "x32010 x02220 320003 022100 xx0232 x02210 022000 xx0231 x21202 xx3211"
_MOVABLE = (
    "022100 022000 020100 x02220 x02210 x02020 022xxx x022xx 02xxxx x02xxx xx0232 xxx010 xx221x "
    "xxxx00 xxx10x xxxx20"
)
_SHORTEST = 0.06  # s, of a phrase's pulse
_LONGEST = 0.3  # s
PIECES = Path(str(resources.files("mjxhands.assets"))) / "songs"

Chord = dict[int, int]  # frets by string, from 1


def practice_song(
    minutes: float, seed: int = 0, chords: float = 0.0, techniques: bool = False
) -> Song:
    """`chords` is the share of the phrases that are progressions."""
    random, notes, now = np.random.default_rng(seed), [], 0.0
    while now < 60 * minutes:
        if chords and random.random() < chords:
            notes += progression(random, now)
            now = notes[-1].end
            continue
        first = len(notes)
        kind = random.choice(5, p=(0.36, 0.2, 0.2, 0.12, 0.12))
        pulse = np.exp(random.uniform(*np.log([_SHORTEST * (1, 1.3, 1.8, 1, 1.5)[kind], _LONGEST])))
        phrase = (_run, _arpeggios, _strums, _tune, _two_voices)[kind](random)
        rings = 3 * pulse * (kind == 1 and random.random() < 0.5)
        for chord in itertools.islice(phrase, 16):
            end = now + pulse * random.choice((1, 2, 3), p=(0.8, 0.15, 0.05))
            notes += chord_notes(chord, now, end + rings)
            now = end
        if techniques and random.random() < _MARKED:
            notes[first:] = ornamented(notes[first:], random)
        now += random.choice((0, 0.2))
    return Song(tuple(notes), (), now, STANDARD_TUNING, 0, 60.0, (), "practice", (), ())


def _run(random: np.random.Generator) -> Iterator[Chord]:
    """A walk on a scale, by steps and some leaps, in a position that sometimes shifts."""
    scale = _SCALES[random.integers(len(_SCALES))]
    key = random.integers(12)
    position, at = random.integers(14), random.integers(15)
    while True:
        reach = random.choice((0, 3, 8), p=(0.72, 0.2, 0.08))
        position = np.clip(position + random.integers(-reach, reach + 1), 0, 16)
        spots = {
            open_ + fret: {string: fret}
            for string, open_ in enumerate(STANDARD_TUNING, 1)
            for fret in range(position, position + 5)
            if (open_ + fret - key) % 12 in scale
        }
        at = np.clip(at + random.choice((-4, -2, -1, -1, -1, 0, 1, 1, 1, 2, 4)), 0, len(spots) - 1)
        yield spots[sorted(spots)[at]]


def _two_voices(random: np.random.Generator) -> Iterator[Chord]:
    """A run, with a second note under some of it: an open string, or a fret nearby."""
    for chord in _run(random):
        ((string, fret),) = chord.items()
        if string < 6 and random.random() < 0.5:
            below = max(0, fret + int(random.integers(-2, 3))) * (random.random() < 0.7)
            chord = chord | {int(random.integers(string + 1, 7)): int(below)}
        yield chord


def _tune(random: np.random.Generator) -> Iterator[Chord]:
    """Some of a piece that we ship, shifted along the neck."""
    chords = _pieces()[random.integers(len(_pieces()))]
    shift = max(0, int(random.integers(-2, 12)))
    for chord in chords[random.integers(len(chords)) :]:
        yield {string: fret + shift for string, fret in chord.items()}


@functools.cache
def _pieces() -> list[list[Chord]]:
    songs = (read_song(path).notes for path in sorted(PIECES.glob("*.txt")))
    chords = (itertools.groupby(notes, lambda note: note.start) for notes in songs)
    return [[{n.string or 1: n.fret or 0 for n in chord} for _, chord in each] for each in chords]


def _chords(random: np.random.Generator) -> Iterator[Chord]:
    movable = random.random() < 0.6
    fret = random.integers(1, 11)
    while True:
        fret = np.clip(fret + random.integers(-3, 4), 1, 12) * movable
        shape = random.choice((_MOVABLE if movable else _OPEN).split())
        yield shape_frets(shape, int(fret))


def _arpeggios(random: np.random.Generator) -> Iterator[Chord]:
    for chord in _chords(random):
        strings = sorted(chord, reverse=True)
        order = strings + strings[-2:0:-1] if random.random() < 0.5 else random.permutation(strings)
        yield from ({int(string): chord[string]} for string in order)


def _strums(random: np.random.Generator) -> Iterator[Chord]:
    for chord in _chords(random):
        for _ in range(random.integers(1, 5)):
            yield dict(list(chord.items())[: random.integers(1, 10)])

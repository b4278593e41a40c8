"""Strummed progressions of open, barre and seventh chords, for practice."""

import numpy as np

from mjxhands.formats.songs.score import STANDARD_TUNING
from mjxhands.formats.songs.song import Note

# From string 6 to string 1. The first are open; the others move along the neck.
_OPEN = (
    "x32010 x02220 320003 022100 xx0232 x02210 022000 xx0231 x21202 xx3211 x32310 x02020 320001 "
    "020100 xx0212 x02010 020000 xx0211 x32000 x02120 xx3210 xx0222 320033 xx0230 xx0233 x02200"
)
_BARRE = (
    "022100 022000 020100 020000 x02220 x02210 x02020 x02010 x02120 xx0232 xx0212 022xxx x022xx "
    "0xxxxx x0xxxx xx000x"
)
_TEMPOS = (70, 180)  # beats a minute
_CHORDS = 6  # in a progression
_BARRED = (0.0, 0.5, 1.0)  # shares of a progression's chords


def progression(random: np.random.Generator, start: float) -> list[Note]:
    """Any chord may follow any other, after one or two strums: it is the changes that are hard."""
    beat, barred = 60 / random.uniform(*_TEMPOS), random.choice(_BARRED)
    fret, notes = int(random.integers(1, 9)), []
    for _ in range(_CHORDS):
        fret = int(np.clip(fret + random.integers(-5, 6), 1, 10))
        barre = random.random() < barred
        shape = random.choice((_BARRE if barre else _OPEN).split())
        for _ in range(random.integers(1, 3)):
            end = start + beat * random.choice((0.5, 1), p=(0.7, 0.3))
            notes += chord_notes(shape_frets(shape, fret * barre), start, end)
            start = end
    return notes


def shape_frets(shape: str, fret: int) -> dict[int, int]:
    """Frets by string, from 1, of a shape that is moved up the neck by so many frets."""
    return {s: fret + int(sign) for s, sign in enumerate(shape[::-1], 1) if sign != "x"}


def chord_notes(frets: dict[int, int], start: float, end: float) -> list[Note]:
    return [Note(start, end, STANDARD_TUNING[s - 1] + f, s, f) for s, f in frets.items()]

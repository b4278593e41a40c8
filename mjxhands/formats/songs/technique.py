"""How a note is to be played, beyond its pitch and its time."""

import dataclasses
from typing import Literal


@dataclasses.dataclass(frozen=True)
class Technique:
    """A slur or a slide between two notes is marked on the second of them."""

    slur: bool = False  # reached by a hammer-on or a pull-off, and not picked
    slide: Literal["legato", "shift"] | None = None  # reached by a slide; only a shift is picked
    slide_in: int = 0  # from no fret in particular: -1 from below, and 1 from above
    slide_out: int = 0  # to no fret in particular: -1 downwards, and 1 upwards
    bend: tuple[tuple[float, float], ...] = ()  # (share of the note's length, semitones), in order
    vibrato: bool = False
    palm_mute: bool = False
    harmonic: bool = False  # a natural one, touched at the note's fret


PLAIN = Technique()

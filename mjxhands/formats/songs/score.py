"""Music as it is written: bars with their signs, and the notes of each track in each bar."""

import collections
import dataclasses
import re
from fractions import Fraction

from mjxhands.formats.songs.marks import UNMARKED, NoteMarks

STANDARD_TUNING = (64, 59, 55, 50, 45, 40)
GUITAR_PROGRAMS = range(24, 32)  # of General MIDI, from 0
MOST_BARS = 20_000
_MOST_NOTES = 300_000
SEMITONES = dict(zip("CDEFGAB", (0, 2, 4, 5, 7, 9, 11), strict=True))

Beats = Fraction  # quarter notes


@dataclasses.dataclass(frozen=True)
class Written:
    """A note. It has a string and fret, or a pitch, or both."""

    start: Beats  # from its bar's
    length: Beats
    string: int | None = None  # 1 is the highest
    fret: int | None = None  # from the capo
    pitch: int | None = None  # MIDI, as it sounds
    tied: bool = False  # goes on from the note before, and is not struck
    dead: bool = False
    struck: bool = True  # or only held down, as part of a chord's shape
    marks: NoteMarks = UNMARKED
    voice: str = ""  # within which a slur or a slide joins notes that have only a pitch


@dataclasses.dataclass(frozen=True)
class Jump:
    to: str  # a sign, or "start"
    until: frozenset[str] = frozenset()  # the exits that count from then on


@dataclasses.dataclass
class Bar:
    length: Beats
    tempos: dict[Beats, float] = dataclasses.field(default_factory=dict)  # beats a minute, from
    opens: bool = False  # a repeat
    times: int = 0  # that the repeat which it closes is played
    endings: frozenset[int] = frozenset()  # the turns, from 1, in which it is played
    signs: set[str] = dataclasses.field(default_factory=set)  # at its start, to jump to
    exits: set[str] = dataclasses.field(default_factory=set)  # at its end: "fine", or to a sign
    jump: Jump | None = None
    swing: Beats | None = None  # the length whose pairs are played long and short


@dataclasses.dataclass
class ScoreTrack:
    name: str
    bars: list[list[Written]]
    tuning: tuple[int, ...] = ()  # MIDI pitches from string 1; none if the file has only pitches
    capo: int = 0
    program: int | None = None  # General MIDI, from 0
    drums: bool = False
    # How many notes are not played, by their bar and their kind, such as "grace notes".
    left_out: collections.Counter[tuple[int, str]] = dataclasses.field(
        default_factory=collections.Counter
    )


@dataclasses.dataclass
class Score:
    bars: list[Bar]
    tracks: list[ScoreTrack]
    assumed: list[str] = dataclasses.field(default_factory=list)  # where the file does not say
    left_out: list[str] = dataclasses.field(default_factory=list)  # messages that count it
    tracks_may_be_voices: bool = False  # of one guitar, and not each an instrument


def bar_length(beats: int, unit: int) -> Beats:
    """Of a time signature."""
    return Beats(4 * beats, unit)


def fraction(number: object) -> Beats:
    """A number from a file. Held exactly, 1e999999999 would fill the memory."""
    if re.search(r"[eE][-+]?[\d_]{3}", text := str(number)) or len(text.strip()) > 40:
        raise ValueError(f"the number {text[:40]} is out of range")
    try:
        return Beats(text)
    except ValueError:
        raise ValueError(f"{text!r} stands where a number should") from None


def repeat_bar(bars: list[Bar], notes: list[list[Written]], at: int, back: int) -> None:
    """Fill a bar that has a simile mark with the notes of the bar `back` before it."""
    if 0 < back <= at:
        notes[at] = notes[at - back]
        bars[at].length = max(bars[at].length, bars[at - back].length)


def check_count(count: int) -> None:
    """Repeats and references can make any number of notes out of a small file."""
    if count > _MOST_NOTES:
        raise ValueError(f"it makes more than {_MOST_NOTES:,} notes or bars")

"""Techniques as a file marks them on one written note, before ties and repeats are resolved."""

import dataclasses
import math
from collections.abc import Iterable, Sequence

from mjxhands.formats.songs.technique import PLAIN, Technique

Bend = tuple[tuple[float, float], ...]  # (share of the note's length, semitones)

WIDEST_BEND = 6  # semitones
HARMONIC_FRETS = frozenset({2, 3, 4, 5, 6, 7, 9, 10, 12, 16, 19, 24})  # at or next to a node

# What is marked and not played. Each is the start of a message that counts it.
ARTIFICIAL_HARMONIC = "artificial, pinch and tapped harmonics played as plain notes"
MISPLACED_HARMONIC = "harmonics played as plain notes, as their sounding pitch is not given"
WHAMMY_BAR = "notes played without their whammy bar"
TREMOLO_PICKING = "tremolo-picked notes played as plain notes"
TRILL = "trills played as plain notes"
IMPOSSIBLE_BEND = f"bends left out, as they go below the fret or over {WIDEST_BEND} semitones"
UNJOINED = "slurs and slides left out, as they do not join two different frets of a string"


@dataclasses.dataclass(frozen=True)
class NoteMarks:
    technique: Technique = PLAIN  # its slur or slide comes from the note before
    onward: Technique = PLAIN  # a slur or slide that leads to the next note
    unplayed: frozenset[str] = frozenset()


UNMARKED = NoteMarks()


def marks_unplayed(*kinds: str) -> NoteMarks:
    return NoteMarks(unplayed=frozenset(kinds))


def marked_number(text: str | None, default: float) -> float:
    """The number of a mark. A song is not refused for one that cannot be read."""
    try:
        number = float(text or default)
    except ValueError:
        return default
    return number if math.isfinite(number) else default


def merge_techniques(techniques: Iterable[Technique]) -> Technique:
    """All that any of them has. Where two differ, the first decides."""
    marked = [vars(each) for each in techniques if each != PLAIN]
    fields = {name: value for each in reversed(marked) for name, value in each.items() if value}
    return Technique(**fields) if fields else PLAIN


def merge_marks(marks: Iterable[NoteMarks]) -> NoteMarks:
    marked = [each for each in marks if each is not UNMARKED]
    if len(marked) <= 1:
        return marked[0] if marked else UNMARKED
    return NoteMarks(
        merge_techniques(each.technique for each in marked),
        merge_techniques(each.onward for each in marked),
        frozenset().union(*(each.unplayed for each in marked)),
    )


def even_bend(start: float, targets: Sequence[float]) -> Bend:
    """The curve of a bend whose timing is not written.

    Each target has an equal share of the note. It is reached halfway through that, and then held.
    """
    points = [(0.0, start)]
    for at, target in enumerate(targets):
        points += [((at + 0.5) / len(targets), target), ((at + 1) / len(targets), target)]
    return tuple(points)

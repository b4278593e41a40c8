"""The techniques that stand on a string's own line, in a tab in plain text."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mjxhands.formats.songs import marks
from mjxhands.formats.songs.marks import UNMARKED, NoteMarks
from mjxhands.formats.songs.tab_bends import bend_marks
from mjxhands.formats.songs.tab_legend import TabLegend
from mjxhands.formats.songs.tab_notes import TabFret
from mjxhands.formats.songs.technique import Technique

_SIGN = re.compile(r"/+|\\+|\^|(?<![a-uw-z])(?:ho?|po?|sl?)(?![a-z])", re.IGNORECASE)
_FILLER = re.compile(r"(?i)[-=_~v|:*.\s()<>\[\]]*")
_VIBRATO = re.compile(r"[)>\]]?-?([~v])(?![a-uw-z])")
_TRILL = re.compile(r"(?i)-?\(?tr")
_LATE_RELEASE = re.compile(r"[-=~]{0,8}r(?![a-z])")
_NEAR = 2  # dashes from a slide's sign to one note, if the sign touches the other
_FAR = 8  # dashes from a sign to a note, if the sign touches neither
_SLUR = Technique(slur=True)


class _Sign(NamedTuple):
    """A sign between two notes of a string."""

    text: str
    after_origin: int | None  # dashes; none if there is no such note, or something is in the way
    before_destination: int | None
    in_first_bar: bool  # whether it stands in the bar of the origin


def string_marks(row: str, frets: Sequence[TabFret], legend: TabLegend) -> list[NoteMarks]:
    """The marks of each fret of a string. `row` is all its bars, with bar lines between them."""
    found = [[*_own_marks(row, fret, legend)] for fret in frets]
    for at in range(len(frets) + 1):
        origin = frets[at - 1] if at else None
        destination = frets[at] if at < len(frets) else None
        gap = row[origin.stop if origin else 0 : destination.start if destination else len(row)]
        rise = destination.number - origin.number if origin and destination else 0
        for sign in _signs(gap, bool(origin), bool(destination)):
            first, second = _joining_marks(sign, rise, legend)
            if origin:
                found[at - 1].append(first)
            if destination:
                found[at].append(second)
    return [marks.merge_marks(each) for each in found]


def _own_marks(row: str, fret: TabFret, legend: TabLegend) -> Iterator[NoteMarks]:
    if fret.dead:
        return
    bends = row[fret.end : fret.stop]
    if bends:
        released = _LATE_RELEASE.match(row, fret.stop)
        yield bend_marks(fret.number, bends + "r" * bool(released))
    wave = _VIBRATO.match(row, fret.stop)
    if _TRILL.match(row, fret.stop):
        yield marks.marks_unplayed(marks.TRILL)
    elif set(legend.vibrato_signs) & {*bends, wave[1] if wave else ""}:
        yield NoteMarks(Technique(vibrato=True))
    brackets = row[fret.start - 1 : fret.start] + row[fret.end : fret.end + 1]
    if kind := {"<>": "natural", "[]": legend.square_brackets}.get(brackets):
        natural = kind == "natural" and fret.number in marks.HARMONIC_FRETS
        artificial = marks.marks_unplayed(marks.ARTIFICIAL_HARMONIC)
        yield NoteMarks(Technique(harmonic=True)) if natural else artificial


def _signs(gap: str, has_origin: bool, has_destination: bool) -> Iterator[_Sign]:
    """Only the first sign of a gap can belong to its origin, and the last to its destination."""
    found = list(_SIGN.finditer(gap))
    for sign in found[:1] + found[1:][-1:]:
        before, after = gap[: sign.start()], gap[sign.end() :]
        yield _Sign(
            sign[0][0],
            _dashes(before) if has_origin else None,
            _dashes(after) if has_destination else None,
            "|" not in before,
        )


def _dashes(stretch: str) -> int | None:
    """The signs of a held note, such as === and ~~~, are no distance."""
    return sum(map(stretch.count, "-_ ")) if _FILLER.fullmatch(stretch) else None


def _joining_marks(sign: _Sign, rise: int, legend: TabLegend) -> tuple[NoteMarks, NoteMarks]:
    """What a sign gives to the note before it and to the note after it."""
    letter = sign.text.lower()
    direction = {"h": 1, "/": 1, "p": -1, "\\": -1}.get(letter, 0)
    distances = [each for each in (sign.after_origin, sign.before_destination) if each is not None]
    if not distances or min(distances) > _FAR or (letter == "p" and _is_thumb(sign, legend)):
        return UNMARKED, UNMARKED
    # Between two frets that it touches, a sign is often used for both directions.
    joins = distances == [0, 0] or (len(distances) == 2 and (rise * direction > 0 or not direction))
    if letter in "/\\":
        if joins and max(distances) <= (_FAR if min(distances) else _NEAR):
            return _linked(sign, Technique(slide="legato"))
        return _loose_slide(sign, direction)
    if letter == "^" and not (joins and (legend.caret_is_slur or distances == [0, 0])):
        return UNMARKED, UNMARKED
    if not joins:
        unjoined = marks.marks_unplayed(marks.UNJOINED)
        return (UNMARKED, unjoined) if _leans_forward(sign) else (unjoined, UNMARKED)
    if letter == "s":
        shift = sign.text == "S" and legend.capital_s_is_shift
        return _linked(sign, Technique(slide="shift" if shift else "legato"))
    return _linked(sign, _SLUR)


def _is_thumb(sign: _Sign, legend: TabLegend) -> bool:
    return legend.fingers_in_staff and (sign.after_origin, sign.before_destination) != (0, 0)


def _leans_forward(sign: _Sign) -> bool:
    """Whether a sign is nearer to the note after it than to the note before."""
    if sign.after_origin is None or sign.before_destination is None:
        return sign.after_origin is None
    return sign.before_destination < sign.after_origin


def _linked(sign: _Sign, link: Technique) -> tuple[NoteMarks, NoteMarks]:
    """The note in the sign's own bar takes it, as a repeat may put another bar beside that one."""
    return (NoteMarks(onward=link), UNMARKED) if sign.in_first_bar else (UNMARKED, NoteMarks(link))


def _loose_slide(sign: _Sign, direction: int) -> tuple[NoteMarks, NoteMarks]:
    forward = _leans_forward(sign)
    if ((sign.before_destination if forward else sign.after_origin) or 0) > _NEAR:
        return UNMARKED, UNMARKED
    if forward:
        return UNMARKED, NoteMarks(Technique(slide_in=-direction))
    return NoteMarks(Technique(slide_out=direction)), UNMARKED

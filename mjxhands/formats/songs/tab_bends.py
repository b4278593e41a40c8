"""What a bend such as 7b9r7 does to the pitch, in a tab in plain text."""

import re

from mjxhands.formats.songs import marks
from mjxhands.formats.songs.marks import NoteMarks
from mjxhands.formats.songs.score import Beats
from mjxhands.formats.songs.technique import Technique

_STEP = re.compile(
    r"(?P<sign>pb|b[ur]?|r|\^|(?=[(\[<]))[(\[{<]?(?P<amount>\d/\d|\d?\.\d+|\d+)?"
    r"(?:(?<=[br])[)\]}]|(?<=\d)[)\]}>])?"
)
_WHOLE_TONE = 2.0  # semitones, which a bend has if it does not say
_MOST_TONES = 2  # a whole number up to this may be an amount, and not a fret
_HARMONIC_STEPS = (5, 7, 12, 19, 24)  # frets above the stopped one, as in 5(17)


def bend_marks(fret: int, signs: str) -> NoteMarks:
    """`signs` is all that follows the fret, such as b9r7, (9), pb9 or b1/2."""
    start = 0.0
    targets: list[float] = []
    for step in _STEP.finditer(signs.lower()):
        sign, amount = step["sign"], step["amount"]
        if not sign and not amount:
            continue
        if sign in ("", "^") and amount and not targets and not start:
            rise = int(amount) - fret
            if "<" in step[0] or rise in _HARMONIC_STEPS:
                return marks.marks_unplayed(marks.ARTIFICIAL_HARMONIC)
        if sign == "^" and not amount:
            continue
        if sign == "r":
            targets.append(_release(fret, amount, bent=bool(targets or start)))
        elif sign == "pb" and not targets:
            start = _height(fret, amount)
        elif sign == "br":
            targets += [_height(fret, None if amount == str(fret) else amount), 0.0]
        elif (height := _height(fret, amount)) not in targets[-1:]:
            targets.append(height)
    bend = marks.even_bend(start, targets)
    if not fret and any(semitones for _, semitones in bend):
        return marks.marks_unplayed(marks.WHAMMY_BAR)  # a finger cannot bend an open string
    return NoteMarks(Technique(bend=bend))


def _height(fret: int, amount: str | None) -> float:
    """In semitones. An amount is the fret whose pitch is reached, or a number of whole tones."""
    if amount is None:
        return _WHOLE_TONE
    if amount.isdigit() and (int(amount) >= fret or int(amount) > _MOST_TONES):
        return int(amount) - fret
    return _WHOLE_TONE * float(Beats(amount))


def _release(fret: int, amount: str | None, bent: bool) -> float:
    """A release ends at the fret, unless it names another. In 9r7 it ends below the written one."""
    rise = int(amount) - fret if amount and amount.isdigit() else 0
    return max(rise, 0) if bent else min(rise, 0)

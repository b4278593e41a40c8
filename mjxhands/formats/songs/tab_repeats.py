"""The repeat signs, the endings and the marks such as x2 of a tab in plain text."""

import bisect
import re
from collections.abc import Iterator

from mjxhands.formats.songs.score import Bar
from mjxhands.formats.songs.tab_staff import TIMES, Piece, Staff

_ALONE = re.compile(rf"\W*(?:(?:repeat|play)(?: this)?\W*)?{TIMES.pattern}\W*", re.IGNORECASE)
_LONGEST_MARK = 40  # characters of a line that is nothing but a mark
_DIRECTION = re.compile(r"\bD\. ?[CS]\b|\bD[CS] al\b|(?i:\bda capo\b|\bdal segno\b)")
_ENDING = re.compile(
    r"(?i)(?<![\w./])(?:([12])(?:\.(?!\d)|\)|__|--|(?:st|nd) (?:time|ending))|ending ([12]))"
)
_LINES_ABOVE = 3  # a staff, in which its endings are marked
_MARK_SHIFT = 2  # columns by which the mark of an ending may stand before its bar
_LONGEST_ENDING = 8  # bars


def add_repeats(staves: list[Staff], bars: list[Bar], lines: list[str]) -> list[int]:
    """Give the bars their signs, and return the lines with marks that are not followed.

    `bars` has a bar for each piece of the staves, and `lines` is the prose around them.
    """
    followed: set[int] = set()
    endings: dict[int, int] = {}
    first = 0
    is_open = False
    for staff in staves:
        own = bars[first : first + len(staff.pieces)]
        stretch = 0  # the first bar that a mark such as x2 repeats
        for at, (piece, bar) in enumerate(zip(staff.pieces, own, strict=True)):
            bar.opens = _opens(piece)
            is_open |= bar.opens
            bar.times = 2 * _closes(piece, is_open)
            times = _times(piece.remark)
            if piece is staff.pieces[-1] and not times:
                times = _times_beside(staff, lines, followed)
            if times and not (bar.times and is_open):
                own[stretch].opens |= not any(each.opens for each in own[stretch : at + 1])
            if times:
                stretch = at + 1
            bar.times = times or bar.times
            is_open &= not bar.times
        endings |= {first + at: number for at, number in _ending_marks(staff, lines)}
        first += len(own)
    _add_endings(bars, endings)
    marked = (at for at, line in enumerate(lines) if _DIRECTION.search(line) or _times(line) > 1)
    # What follows the music is a legend or notes, which speak of such marks.
    return [at for at in marked if at not in followed and at <= staves[-1].lines.stop]


def _opens(piece: Piece) -> bool:
    return piece.after_bar_line and _has_dots([row[:2] for row in piece.rows])


def _closes(piece: Piece, is_open: bool) -> bool:
    """An asterisk on every string is the thick line of a final bar, unless a repeat is open."""
    final = all(row.endswith("*") for row in piece.rows) and not is_open
    return piece.before_bar_line and not final and _has_dots([row[:-3:-1] for row in piece.rows])


def _has_dots(edges: list[str]) -> bool:
    """Each edge runs away from the bar line. An asterisk at a fret is a harmonic or a footnote."""
    dots = [edge for edge in edges if edge.startswith(("*", "o"))]
    free = any(not edge[1:].isdigit() for edge in dots)
    return any(edge.startswith(":") for edge in edges) or (len(dots) > 1 and free)


def _times(text: str) -> int:
    found = TIMES.search(text)
    return int(found["after"] or found["before"] or 2) if found else 0


def _times_beside(staff: Staff, lines: list[str], followed: set[int]) -> int:
    """The count of a line right under or over the staff that says nothing else."""
    for at in (staff.lines.stop, staff.lines.start - 1):
        line = lines[at].strip() if 0 <= at < len(lines) and at not in followed else ""
        if len(line) <= _LONGEST_MARK and _ALONE.fullmatch(line):
            followed.add(at)
            return _times(line)
    return 0


def _ending_marks(staff: Staff, lines: list[str]) -> Iterator[tuple[int, int]]:
    """The pieces over which a 1 or a 2 stands, each with that number."""
    columns = [piece.column for piece in staff.pieces]
    for line in lines[max(0, staff.lines.start - _LINES_ABOVE) : staff.lines.start]:
        for found in _ENDING.finditer(line):
            at = bisect.bisect_right(columns, found.start() + _MARK_SHIFT) - 1
            yield max(0, at), int(found[1] or found[2])


def _add_endings(bars: list[Bar], marks: dict[int, int]) -> None:
    """Bars and fingers have numbers too, so an ending needs a 1, a repeat sign and then a 2."""
    for second, number in marks.items():
        if number == 2 and second and bars[second - 1].times:
            for first in range(second - 1, max(0, second - 1 - _LONGEST_ENDING), -1):
                if bars[first].opens:
                    break
                if marks.get(first) == 1:
                    bars[first].endings = frozenset({1})
                    bars[second].endings = frozenset({max(2, bars[second - 1].times)})
                    break

"""The techniques of one guitar in a tab in plain text, from its strings and the lines beside."""

import bisect
import collections
import itertools
from collections.abc import Mapping, Sequence

from mjxhands.formats.songs.marks import NoteMarks, merge_marks
from mjxhands.formats.songs.tab_beside import PlacedFret, StaffRemarks, beside_marks
from mjxhands.formats.songs.tab_legend import TabLegend
from mjxhands.formats.songs.tab_notes import BarMarks, struck_frets
from mjxhands.formats.songs.tab_signs import string_marks
from mjxhands.formats.songs.tab_staff import Staff


def tab_marks(
    staves: Sequence[Staff], remarks: Mapping[int, StaffRemarks], legend: TabLegend
) -> list[BarMarks]:
    """The marks of each piece of the staves. A sign may join notes across bar lines and staves."""
    pieces = [piece for staff in staves for piece in staff.pieces]
    owners = [number for number, staff in enumerate(staves) for _ in staff.pieces]
    offsets = list(itertools.accumulate((len(each.rows[0]) + 1 for each in pieces), initial=0))
    found: dict[tuple[int, int], NoteMarks] = {}  # by string, and column among all the pieces
    placed = collections.defaultdict[int, list[PlacedFret]](list)  # by staff
    for string, rows in enumerate(zip(*(piece.rows for piece in pieces), strict=True), 1):
        frets = []
        for piece, row, offset, owner in zip(pieces, rows, offsets, owners, strict=False):
            for fret in struck_frets(row, legend.caret_is_slur):
                frets.append(fret.moved(offset))
                in_text = fret.moved(piece.column)
                placed[owner].append(PlacedFret(string, in_text.start, in_text.end, frets[-1]))
        own = string_marks("|".join(rows), frets, legend)
        found |= {(string, fret.start): marks for fret, marks in zip(frets, own, strict=True)}
    for number, staff in enumerate(staves):
        margin = staff.pieces[0].column
        for each, marks in beside_marks(remarks[staff.lines.start], placed[number], margin):
            key = (each.string, each.fret.start)
            found[key] = merge_marks([found[key], marks])
    bars: list[BarMarks] = [{} for _ in pieces]
    for (string, column), marks in found.items():
        at = bisect.bisect_right(offsets, column) - 1
        bars[at][string, column - offsets[at]] = marks
    return bars

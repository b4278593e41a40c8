"""The techniques that stand on the lines over and under a staff, in a tab in plain text."""

import bisect
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mjxhands.formats.songs import marks
from mjxhands.formats.songs.marks import NoteMarks
from mjxhands.formats.songs.tab_legend import TabLegend
from mjxhands.formats.songs.tab_notes import TabFret
from mjxhands.formats.songs.tab_staff import Staff
from mjxhands.formats.songs.technique import Technique

# Without dots or dashes, a small pm is the thumb and the middle finger.
_LABELS = {
    "palm_mute": r"PM|(?i:p\. ?m|pm(?=--)|palm[ -]mut(?:ed?|ing))",
    "artificial": r"[APT]H|(?i:[apt]\. ?h|(?:art(?:ificial)?|pinch)\.? ?harm(?:onics?)?)",
    "natural": r"NH|(?i:n\. ?h|(?:nat(?:ural)?\.? ?)?harm(?:onics?)?)",
}
_SPAN = re.compile(
    rf"(?<![A-Za-z])(?:{'|'.join(f'(?P<{kind}>{label})' for kind, label in _LABELS.items())})"
    r"(?![A-Za-z])\.?(?: ?[-_.])*+(?: ?\|)?|(?P<vibrato>(?<!~)~{2,12}(?!~))"
)
_MARKS = {
    "palm_mute": NoteMarks(Technique(palm_mute=True)),
    "artificial": marks.marks_unplayed(marks.ARTIFICIAL_HARMONIC),
    "natural": NoteMarks(Technique(harmonic=True)),
    "vibrato": NoteMarks(Technique(vibrato=True)),
}
_RULE = re.compile(r"[-_.*]+")
_PROSE = re.compile(r"=|\b(?!let\b|ring\b|full\b)[A-Za-z][a-z]{2,}\b")
_SLUR_LETTERS = re.compile(r"(?i)(?:[\s|]|[hp](?![a-z]\.)|sl?\.?)++")
_FURTHEST = 3  # lines from its staff
_LONGEST_LINE = 1000  # characters
_WIDEST_SLUR = 4  # columns between two frets that a letter over the staff joins


class PlacedFret(NamedTuple):
    """A fret of a staff, with its columns in the text."""

    string: int
    start: int
    end: int
    fret: TabFret


class StaffRemarks(NamedTuple):
    spans: list[str]  # the lines with marks such as P.M.---|
    letters: list[str]  # the lines with h and p


def remarks_by_staff(
    staves: Sequence[Staff], prose: Sequence[str], legend: TabLegend
) -> dict[int, StaffRemarks]:
    """The lines of marks beside each staff, by the staff's first line."""
    remarks = {staff.lines.start: StaffRemarks([], []) for staff in staves}
    starts = list(remarks)
    letters = []
    for at, line in enumerate(prose):
        if not line.strip() or len(line) > _LONGEST_LINE:
            continue
        rest = _SPAN.sub(lambda found: " " * len(found[0]), line)
        following = bisect.bisect_right(starts, at)
        staff = _owner(at, staves[max(0, following - 1) : following + 1], prose)
        if staff and rest != line and not _PROSE.search(rest):
            remarks[staff.lines.start].spans.append(line)
        if staff and at < staff.lines.start and _SLUR_LETTERS.fullmatch(rest):
            letters.append((staff, rest.lower()))
    # A p alone may be the thumb, or piano.
    certain = legend.p_is_pull_off or any("h" in line for _, line in letters)
    for staff, line in letters:
        if "h" in line or (certain and not legend.fingers_beside_staff):
            remarks[staff.lines.start].letters.append(line)
    return remarks


def _owner(at: int, neighbours: Sequence[Staff], prose: Sequence[str]) -> Staff | None:
    """The staff that no empty line parts from a line, or else the nearer, or else the lower."""
    ranked = []
    for staff in neighbours:
        under = at >= staff.lines.stop
        between = range(staff.lines.stop, at) if under else range(at + 1, staff.lines.start)
        if len(between) < _FURTHEST:
            parted = any(not prose[index].strip() for index in between)
            ranked.append(((parted, len(between), under), staff))
    return min(ranked, key=lambda each: each[0])[1] if ranked else None


def beside_marks(
    remarks: StaffRemarks, frets: Sequence[PlacedFret], margin: int
) -> Iterator[tuple[PlacedFret, NoteMarks]]:
    """`frets` are those of one staff, by string and then by column. Its bars begin at `margin`."""
    frets = [each for each in frets if each.start <= _LONGEST_LINE]
    for line in remarks.spans:
        for kind, start, end in _spans(line, margin):
            under = [each for each in frets if each.start < end and each.end > start]
            for each in under or [each for each in frets if each.end == start]:
                if kind != "natural" or each.fret.number in marks.HARMONIC_FRETS:
                    yield each, _MARKS[kind]
    for line in remarks.letters:
        for letter in re.finditer("[hp]", line):
            for each in _slurred(frets, letter.start(), 1 if letter[0] == "h" else -1):
                yield each, NoteMarks(onward=Technique(slur=True))


def _spans(line: str, margin: int) -> Iterator[tuple[str, int, int]]:
    """The kind and the columns of each mark. A label in the margin names all the line's dashes."""
    found = list(_SPAN.finditer(line))
    for span in found:
        yield span.lastgroup or "", *span.span()
    if len(found) == 1 and found[0].start() < margin:
        for rule in _RULE.finditer(line, found[0].end()):
            yield found[0].lastgroup or "", *rule.span()


def _slurred(frets: Sequence[PlacedFret], column: int, direction: int) -> list[PlacedFret]:
    """The origins of the slur of a letter, which stands between two frets or over the second."""
    origins = [
        first
        for first, second in itertools.pairwise(frets)
        if first.string == second.string
        and first.end <= column < second.end
        and second.start - first.end <= _WIDEST_SLUR
        and (second.fret.number - first.fret.number) * direction > 0
    ]
    together = all(each.start < origins[0].end and origins[0].start < each.end for each in origins)
    return origins if together else []

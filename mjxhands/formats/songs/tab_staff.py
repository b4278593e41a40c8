"""One staff of a tab in plain text, cut into its labels, its bars and the remarks beside it."""

import dataclasses
import itertools
import re
from collections.abc import Sequence

from mjxhands.formats.songs.tab_lines import Line
from mjxhands.formats.songs.tab_tuning import rises

TIMES = re.compile(
    r"(?<![a-z\d])(?:x ?(?P<after>\d{1,6})|(?P<before>\d{1,6}) ?(?:x|times)|twice)(?![a-z\d])",
    re.IGNORECASE,
)
_DASHES = "-=_"
_NAME = re.compile(r"[\s>]*+[A-Ha-h][#b]?'*(?P<octave>\d(?!\d))?")
_NUMBER = re.compile(r"\D*+(\d)")
_WORD = re.compile(r"(?i)[ac-gi-nquwyz][a-z]{3}")  # not a run of signs such as h, p, b, r and x
_NARROWEST_BAR = 4  # columns, unless it has a note


@dataclasses.dataclass(frozen=True)
class Piece:
    """What stands between two bar lines."""

    rows: list[str]
    column: int  # of its start
    after_bar_line: bool
    before_bar_line: bool
    remark: str  # what stands after it and before the next, such as x2


@dataclasses.dataclass(frozen=True)
class Staff:
    lines: range  # of the text
    names: list[str]  # of the strings from the highest, each empty if it is not written
    pieces: list[Piece]
    upside_down: bool  # whether the lowest string is written on top
    stray_frets: int  # that stand in a bar line


def cut_staff(lines: Sequence[Line | None]) -> Staff | None:
    """None if the lines hold words, as the credits that some people write into an empty staff."""
    written = [line for line in lines if line]
    bodies, remarks = _cut_remarks(_without_labels(written))
    if 2 * sum(bool(_WORD.search(body)) for body in bodies) >= len(bodies):
        return None
    pieces, stray_frets = _pieces(_aligned(bodies), remarks)
    above = lines.index(written[0])
    below = len(lines) - above - len(written)
    names = [line.name if line else "" for line in lines]
    upside_down = _numbers(written) == list(range(len(lines), 0, -1)) or rises(names)
    step = -1 if upside_down else 1
    for at, piece in enumerate(pieces):
        silent = ["-" * len(piece.rows[0])]
        rows = silent * above + piece.rows + silent * below
        pieces[at] = dataclasses.replace(piece, rows=rows[::step])
    span = range(written[0].index, written[-1].index + 1)
    return Staff(span, names[::step], pieces, upside_down, stray_frets)


def _numbers(lines: list[Line]) -> list[int]:
    return [int(found[1]) for line in lines if (found := _NUMBER.match(line.head))]


def _without_labels(lines: list[Line]) -> list[str]:
    """Each label becomes spaces. A digit is a label only if the whole staff says so."""
    counting = list(range(1, len(lines) + 1))
    opening = [line.text.startswith("|", len(line.head)) for line in lines]
    names = [_NAME.match(line.head) for line in lines]
    octaves = [found["octave"] if found else None for found in names]
    if all(opening) or _numbers(lines) in (counting, counting[::-1]):
        widths = [len(line.head) for line in lines]
    elif all(octaves) and octaves == sorted(octaves, key=str, reverse=True):
        widths = [found.end() for found in names if found]
    else:
        widths = [_letters(line.head) for line in lines]
    return [" " * width + line.text[width:] for width, line in zip(widths, lines, strict=True)]


def _letters(head: str) -> int:
    """The width of a label that may have a fret right after it."""
    found = re.match(r"[^\dxX]*", head)
    return found.end() if found else 0


def _cut_remarks(rows: list[str]) -> tuple[list[str], str]:
    """The staff ends where most of its lines do. What some have beyond that is a remark."""
    columns = itertools.zip_longest(*rows, fillvalue=" ")
    ruled = (2 * sum(map((_DASHES + "|").__contains__, each)) >= len(rows) for each in columns)
    end = max((at + 1 for at, is_ruled in enumerate(ruled) if is_ruled), default=0)
    bodies = [row[:end] + _overhang(row, end) for row in rows]
    tails = [body.rpartition("|")[2] for body in bodies]
    undashed = [not set(tail) & set(_DASHES) for tail in tails]
    closed = 2 * sum(undashed) > len(rows)
    for at, (body, tail) in enumerate(zip(bodies, tails, strict=True)):
        beyond = len(body) - len(tail) >= end and not tail.startswith("-")
        if closed and "|" in body and (undashed[at] or beyond):
            bodies[at] = body.removesuffix(tail)
        elif TIMES.fullmatch(body[end:].strip("()[]-")):
            bodies[at] = body[:end]
    remarks = " ".join(row[len(body) :] for row, body in zip(rows, bodies, strict=True))
    return [body.rstrip() for body in bodies], remarks


def _overhang(row: str, end: int) -> str:
    """What a line that is too long has beyond the others, up to a space or its last bar line."""
    unclosed = not row[:end].endswith("|")
    found = re.match(r"[ -]*+\|\S*|\S*" if unclosed else r"\S*", row[end:])
    return found[0] if found else ""


def _aligned(rows: list[str]) -> list[str]:
    """Where a line has a dash too many or too few, its bar lines are brought under the others."""
    cut = [re.split(r"(?<!\|)(?=\|)", row) for row in rows]
    if len({len(parts) for parts in cut}) > 1:
        return rows
    widths = [max(map(len, parts)) for parts in zip(*cut, strict=True)]
    return ["".join(map(_stretched, parts[:-1], widths)) + parts[-1] for parts in cut]


def _stretched(part: str, width: int) -> str:
    """The dots of a repeat sign stay next to their bar line."""
    dots = part[-1:] if part.endswith((":", "*", "o")) else ""
    filler = "-" if part.strip("| ") else " "
    return part.removesuffix(dots).ljust(width - len(dots), filler) + dots


def _pieces(rows: list[str], remarks: str) -> tuple[list[Piece], int]:
    """The bars, and the number of frets that stand in none of them."""
    columns = map("".join, itertools.zip_longest(*rows, fillvalue=""))
    width = max(map(len, rows))
    rows = [row.ljust(width, "-") for row in rows]
    spans = [
        (is_edge, len(list(run))) for is_edge, run in itertools.groupby(map(_is_edge, columns))
    ]
    starts = list(itertools.accumulate((length for _, length in spans), initial=0))
    blocks = [[row[start:stop] for row in rows] for start, stop in itertools.pairwise(starts)]
    edges = [" ".join(block) for block in blocks]
    pieces = []
    stray_frets = 0
    for at, ((is_edge, length), block) in enumerate(zip(spans, blocks, strict=True)):
        if is_edge:
            stray_frets += len(re.findall(r"\d+", TIMES.sub("", edges[at])))
        elif length >= _NARROWEST_BAR or re.search(r"\d", edges[at]):
            before = edges[at - 1] if at else ""
            after = edges[at + 1] if at + 1 < len(edges) else ""
            pieces.append(Piece(block, starts[at], "|" in before, "|" in after, after))
    if pieces:
        pieces[-1] = dataclasses.replace(pieces[-1], remark=f"{pieces[-1].remark} {remarks}")
    return pieces, stray_frets


def _is_edge(column: str) -> bool:
    """Whether most of the lines that reach a column have a bar line or a gap there."""
    return 2 * (column.count("|") + column.count(" ")) > len(column)

"""Tables of points as text, as scanners, pandas and spreadsheets write them."""

import collections
import csv
import dataclasses
import logging
import re
from pathlib import Path

import numpy as np

from mjxhands.files import read_text
from mjxhands.formats.meshes.decimals import decimals, is_missing, is_number, plain

_BLANKS = " "
_ANY = " ,;"
# Of those that read equally many lines, the first is taken.
_SEPARATORS = (";", "|", ",", "\t", _BLANKS, _ANY)
_SAMPLED = 200  # lines from which the layout is worked out
_FEWEST_COUNTED = 4  # rows, below which a column cannot be seen to count them
_COMMENT = re.compile(r"(?<!1[.,])#(?!N/A).*|//.*|^\s*%.*")
_BRACKETS = str.maketrans("", "", "()[]{}")
_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^][]*\])")
_NEARLY_NUMBER = re.compile(r"\W{0,2}\d[\d.,]*(e[-+]?\d+)?\W{0,2}(mm|cm|m|in)?", re.I)
_SUMMARY = re.compile(r"\W*(grand |sub)?(totals?|sum|mean|average|min|max|std|count)\b", re.I)
_NOT_POSITION = re.compile(r"norm|^v?n[\W_]*$|^v[\W_]*$|vel|dir|rot|quat|^q|scale|err|std|sigma")
_AXES = (
    ("x", "y", "z"),
    ("easting", "northing", "elevation"),
    ("points:0", "points:1", "points:2"),
)
_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class _Layout:
    """What most rows are like."""

    separator: str
    cells: int
    numbers: tuple[int, ...]  # the columns that hold them

    def fits(self, row: list[str]) -> bool:
        if len(row) <= self.numbers[-1]:
            return False
        if len(row) != self.cells and any(map(is_number, row[self.numbers[-1] + 1 :])):
            return False
        return all(is_number(row[column]) or is_missing(row[column]) for column in self.numbers)

    def resembles(self, row: list[str]) -> bool:
        """Say whether a row that does not fit is more likely a damaged point than a title."""
        nearly = [cell for cell in row if _NEARLY_NUMBER.fullmatch(cell)]
        fractions = any(re.search(r"[.,]\d", cell) for cell in nearly)
        if len(nearly) == len([cell for cell in row if cell]):
            return len(nearly) >= 3 or (len(nearly) == 2 and fractions)
        return len(row) == self.cells and len(nearly) >= 2 and fractions


def read_point_table(path: Path) -> np.ndarray:
    """Return x, y and z of each row, with NaN for a missing value. A fault raises a ValueError."""
    written = plain(read_text(path, fallback="latin-1")).split("\n")
    lines = {
        number: line
        for number, whole in enumerate(written, 1)
        if (line := _COMMENT.sub("", whole)).strip(' \t,;|"`')
    }
    if not lines:
        return np.zeros((0, 3))
    layout = _layout(list(lines.values()))
    rows = _rows(lines, layout)
    above = written[: next(iter(rows)) - 1]
    columns = _named_columns(above, list(rows.values()), layout)
    if columns is None:
        columns = _unnamed_columns(list(rows.values()), layout, path)
    for number, row in rows.items():
        if len(row) <= max(columns):
            raise ValueError(f"line {number} is cut off before its x, y and z end")
    counts = [int(line) for line in above if re.fullmatch(r"\s*\d{1,12}\s*", line)]
    if counts and len(rows) not in counts:
        _log.warning("%s announces %d points, but holds %d", path, counts[0], len(rows))
    return decimals([row[column] for row in rows.values() for column in columns]).reshape(-1, 3)


def _cells(line: str, separator: str) -> list[str]:
    if separator == _ANY:
        return re.sub('[,;"]', " ", line.translate(_BRACKETS)).split()
    if separator == _BLANKS:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise ValueError(error) from None
    return [cell.strip() for cell in cells]


def _layout(lines: list[str]) -> _Layout:
    """Find the separator with which most lines hold three or more numbers in the same columns."""
    sample = lines[:: 1 + len(lines) // _SAMPLED]
    candidates: list[tuple[int, _Layout]] = []
    for separator in _SEPARATORS:
        rows = [_cells(line, separator) for line in sample]
        if (layout := _commonest(rows, separator)) is None:
            continue
        # A cell such as "5 1" shows that a line is cut in the wrong places.
        torn = sum(any(map(_is_torn, row)) for row in rows if layout.fits(row))
        score = sum(map(layout.fits, rows)) - torn
        # Cutting at everything would tear decimal commas apart, so that is the last resort.
        if score and not (candidates and separator == _ANY):
            candidates.append((score, layout))
    if not candidates:
        raise ValueError("each line needs x, y and z, parted by spaces, tabs, commas or semicolons")
    return max(candidates, key=lambda candidate: candidate[0])[1]


def _commonest(rows: list[list[str]], separator: str) -> _Layout | None:
    """Return the layout of most rows, if any of them have three numbers."""
    # The last row comes first, so that it wins a tie with a title.
    shapes = collections.Counter((len(row), _number_columns(row)) for row in reversed(rows))
    shape = next((shape for shape, _ in shapes.most_common() if len(shape[1]) >= 3), None)
    if shape is None:
        return None
    # A sensor may have missed most points, and left their cells empty beside their colours.
    layout = _Layout(separator, *shape)
    alike = [row for row in rows if len(row) == layout.cells and layout.fits(row)]
    columns = [
        column
        for column, cells in enumerate(zip(*alike, strict=True))
        if any(map(is_number, cells)) and all(is_number(cell) or is_missing(cell) for cell in cells)
    ]
    return _Layout(separator, layout.cells, tuple(sorted({*layout.numbers, *columns})))


def _number_columns(row: list[str]) -> tuple[int, ...]:
    """Return the columns that hold a number or NaN."""
    nans = [is_missing(cell) and "nan" in cell.lower() for cell in row]
    return tuple(column for column, cell in enumerate(row) if nans[column] or is_number(cell))


def _is_torn(cell: str) -> bool:
    pieces = re.split(r"[\s;|]+", cell.translate(_BRACKETS))
    return not is_number(cell) and all(map(is_number, pieces))


def _rows(lines: dict[int, str], layout: _Layout) -> dict[int, list[str]]:
    """Return the cells of each point by its line. Text may stand above and below the points."""
    rows: dict[int, list[str]] = {}
    titles: set[str] = set()
    footer = None
    for number, line in lines.items():
        row = _cells(line, layout.separator)
        if line in titles or _SUMMARY.match(line):
            continue
        if layout.fits(row):
            if footer:
                raise ValueError(_no_point(footer, lines[footer], layout))
            rows[number] = row
        elif layout.resembles(row) or (rows and not re.search(r"[^\W\d_e]|[-=_*]{3}", line)):
            raise ValueError(_no_point(number, line, layout))
        elif rows:
            footer = footer or number
        else:
            titles.add(line)
    if _has_numbered_header(list(rows.values()), layout):
        del rows[next(iter(rows))]
    if not rows:
        raise ValueError("it holds no points")
    return rows


def _no_point(number: int, line: str, layout: _Layout) -> str:
    return (
        f"line {number}, {line.strip()[:60]!r}, does not have the {len(layout.numbers)} numbers "
        "that the other lines have. Mend it or remove it"
    )


def _has_numbered_header(rows: list[list[str]], layout: _Layout) -> bool:
    """Say whether the first row is 0, 1, 2 and so on, as pandas names the columns of an array."""
    if len(rows) < 2:
        return False
    names = [cell for cell in rows[0] if cell]
    if names != [str(column) for column in range(len(names))] or len(names) < 3:
        return False
    column = layout.numbers[-len(names) :][0]
    return not rows[0][column - 1] or not any(row[column].isdecimal() for row in rows[1:])


def _named_columns(above: list[str], rows: list[list[str]], layout: _Layout) -> list[int] | None:
    """Return the columns that a header, which may be a comment, calls x, y and z."""
    for line in reversed(above):
        line = _UNIT.sub("", line.lower().lstrip("#/% "))
        for separator in dict.fromkeys((layout.separator, "\t", ",", ";", _ANY)):
            names = _cells(line, separator)
            if not (columns := _axes(names)):
                if names[-2:] == ["x", "y"] and len(names) == layout.cells and "z" not in line:
                    raise ValueError("its header names x and y, but no z")
                continue
            if layout.separator in (_BLANKS, _ANY):
                columns = [column - names[:column].count("") for column in columns]
                names = [name for name in names if name]
            if len(names) == layout.cells - 1 and _counts_rows(rows, 0):
                return [column + 1 for column in columns]
            if len(names) < layout.cells and _has_torn_decimals(rows, layout):
                raise ValueError(
                    "its commas part both columns and decimals. Save it with semicolons or tabs"
                )
            if len(names) == layout.cells:
                return columns
            if max(columns) == 2 and {*columns} <= {*layout.numbers}:
                return columns
    return None


def _axes(names: list[str]) -> list[int] | None:
    """Find three names that differ only in their axis, such as pos_x, pos_y and pos_z."""
    found = []
    for axes in _AXES:
        for name in names:
            for match in re.finditer(axes[0], name[:100]):
                before, after = name[: match.start()], name[match.end() :]
                wanted = [before + axis + after for axis in axes]
                if {*wanted} <= {*names} and not _NOT_POSITION.search(before + after):
                    found.append((bool(before + after), [names.index(each) for each in wanted]))
    return min(found)[1] if found else None


def _column(rows: list[list[str]], column: int) -> list[str]:
    return [row[column] for row in rows if column < len(row)]


def _has_torn_decimals(rows: list[list[str]], layout: _Layout) -> bool:
    whole = all(re.fullmatch(r"[-+]?\d+", cell) for row in rows[:_SAMPLED] for cell in row)
    return layout.separator == "," and whole


def _unnamed_columns(rows: list[list[str]], layout: _Layout, path: Path) -> list[int]:
    """Return the first three columns of numbers, after any that only numbers the rows."""
    columns = list(layout.numbers)
    while len(columns) > 3 and _counts_rows(rows, columns[0]):
        _log.warning(
            "%s: column %d is taken to number the rows. A header with x, y and z overrules that",
            path,
            columns.pop(0) + 1,
        )
    return columns[:3]


def _counts_rows(rows: list[list[str]], column: int) -> bool:
    """Say whether a column holds labels, or whole numbers that are unlike coordinates."""
    cells = _column(rows, column)
    if not any(map(is_number, cells)):
        return True
    if len(rows) < _FEWEST_COUNTED:
        return False
    if (np.diff(decimals(cells)) == 1).all():
        return True
    distinct = all(cell.isdecimal() for cell in cells) and len({*cells}) == len(cells)
    fractions = any(re.search(r"[.,]\d", cell) for cell in _column(rows, column + 1))
    return distinct and fractions

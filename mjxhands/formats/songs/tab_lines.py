"""The lines of a tab in plain text, and which of them make a staff.

Lines of dashes also stand beside a staff, for palm muting, barres and endings. A staff is therefore
a run of lines that look alike: in their labels, their bar lines and their length.
"""

import dataclasses
import itertools
import re
import statistics
from collections.abc import Iterator, Sequence

from mjxhands.formats.songs.score import MOST_BARS

_LOOKALIKES = {
    "-": "\u2010\u2011\u2012\u2013\u2014\u2015\u2212\u2500\u2501\u2504\u2508\u254c\xad\x96\x97",
    "=": "\u2550",
    "|": "\u2502\u2503\u2551\u2223\u2016\u01c0\xa6\u250c\u2510\u2514\u2518\u251c\u2524\u252c\u2534"
    "\u253c\u2520\u2528\u2542\u255f\u2562\u256b",
    " ": "\xa0\u2002\u2003\u2007\u2009\u202f\u3000",
    "b": "\u266d",
    "#": "\u266f",
    "x": "\xd7",
    "*": "\u2022\u25cf",
    "": "\u200b\u200e\ufeff",
}
_PLAIN = {ord(each): plain for plain, others in _LOOKALIKES.items() for each in others}
_PLAIN |= {0xFEE0 + code: chr(code) for code in range(ord("!"), ord("~") + 1)}  # of full width
_MARKUP = re.compile(r"(?i)\[/?(?:tab|ch|code)\]|</?(?:pre|code|b|span)\b[^<>]{0,80}>|<br ?/?>")
# A string has dashes, or a name and a bar line, or else it is full of frets.
_STRING = re.compile(
    r"[-=_][^-=_\s]*+[-=_]|^\s*+[A-Ha-h][#b]? ?\|"
    r"|\|[^|\s\dx]*+[\dx][^|\s]*+\||\d[a-z/\\]\d{1,2}[a-z/\\]\d"
)
# Some people type a bar line as a capital I or an exclamation mark.
_ENDS_IN_LETTER_BAR = re.compile(r"--\d{0,2}-?[I!]{1,2}\s*+$")
_BETWEEN_BAR_LINES = re.compile(r"(\s*+[A-Ha-h][#b]? ?\|)(.*\|)")
_SOLFEGE = {"do": "C", "re": "D", "mi": "E", "fa": "F", "sol": "G", "la": "A", "si": "B"}
_SYLLABLE = re.compile(rf"\s*+({'|'.join(_SOLFEGE)})([#b]?)\s*+")
_HEAD = re.compile(r"[^-=_|]*")
_NAME = re.compile(r"(?<![A-Za-z])[A-Ha-h][#b]?(?![A-Za-z])")
_ANNOTATION = re.compile(
    r"(?i)\W*(?:p\.? ?m|l\.? ?r|[anp]\.? ?h|let ring|palm mute|harm|barr?e|rit|rall|accel|cresc"
    r"|(?:1/2|\xbd)? ?[cb]?\.? ?[ivx]{2,4}|(?:1/2|\xbd)? ?[cb]\.? ?[ivx])\.? ?"
)
_MUTING = re.compile(r"[\s|]*+(?:P\.?M\.?|let ring)[-\s|.]*+$")
_STRING_COUNTS = (6, 7, 5, 4)  # the likeliest first
_LEAST_LIKENESS = 0.7  # of two lengths, the ratio at which they still count as equal
_MOST_INDENT = 2  # columns by which labels of different lengths shift a line
_DIFFERENCE_FACTOR = 0.7  # on the worth of a staff, for each way in which a line stands out
_MOST_DIFFERENCES = 2  # of a line of a staff
_STANDARD_NAMES = "EBGDAE"
_BASS_NAMES = "GDAE"


@dataclasses.dataclass(frozen=True)
class Line:
    """A line of the text that may be a string."""

    index: int
    text: str
    head: str  # what stands before its first dash or bar line
    name: str  # the name of a note in its head, if there is one
    barred: bool  # whether it begins with a bar line
    bar_lines: int
    ink: int  # its characters from the head to the last dash or bar line, without spaces


@dataclasses.dataclass(frozen=True)
class Layout:
    strings: int
    staves: list[list[Line | None]]  # none for a string whose line is not written
    unread: list[int]  # where each group of lines begins that has frets but is no staff


def plain_lines(text: str) -> list[str]:
    """Without the typography and the markup that a web page or a word processor adds."""
    lines = _MARKUP.sub("", text).translate(_PLAIN).expandtabs().split("\n")
    return [_plain_string(line) for line in lines]


def _plain_string(line: str) -> str:
    if "|" not in line and _ENDS_IN_LETTER_BAR.search(line):
        return re.sub("[I!]", "|", line)
    if "- - - -" in line and (found := _BETWEEN_BAR_LINES.match(line)):
        return found[1] + found[2].replace(" ", "-") + line[found.end() :]
    return line


def find_staves(lines: list[str]) -> Layout:
    groups = _groups(lines)
    partial = {at: staff for at, group in enumerate(groups) if (staff := _some_strings(group))}
    whole = [group for at, group in enumerate(groups) if at not in partial]
    found = {n: [each for group in whole for each in _staves(group, n)] for n in _STRING_COUNTS}
    worth = {n: n * n * sum(map(_worth, staves)) for n, staves in found.items()}
    strings = max(worth, key=worth.__getitem__)
    staves: list[list[Line | None]] = [list(staff) for staff in found[strings]]
    if strings == len(_STANDARD_NAMES):
        staves += partial.values()
    staves.sort(key=lambda staff: next(filter(None, staff)).index)
    used = {line.index for staff in staves for line in staff if line}
    return Layout(strings, staves, [at for group in groups for at in _unread(group, used)])


def _groups(lines: list[str]) -> list[list[Line]]:
    """Runs of lines that may be strings. Some files have an empty line after every line."""
    found = [line for at, text in enumerate(lines) if (line := _line(at, text))]
    if len(found) > MOST_BARS * max(_STRING_COUNTS):
        raise ValueError(f"it has more than {MOST_BARS} staves")
    steps = [after.index - before.index for before, after in itertools.pairwise(found)]
    double_spaced = steps.count(2) > 2 * steps.count(1)
    groups: list[list[Line]] = []
    for step, line in zip([0, *steps], found, strict=False):
        after_empty = step == 2 and not lines[line.index - 1].strip()
        if step == 1 or (after_empty and double_spaced) or (step == 2 and _next(groups[-1], line)):
            groups[-1].append(line)
        else:
            groups.append([line])
    return groups


def _next(group: list[Line], line: Line) -> bool:
    """Whether a line has the name of the string that an unfinished staff needs next."""
    if len(group) >= len(_STANDARD_NAMES):
        return False
    names = "".join(each.name[:1].upper() or " " for each in (*group, line))
    return _STANDARD_NAMES.startswith(names)


def _line(index: int, text: str) -> Line | None:
    if not _STRING.search(text) or set(text.strip()) == {"="}:
        return None
    head = found[0] if (found := _HEAD.match(text)) else ""
    if not text.startswith("|", len(head)) and _ANNOTATION.fullmatch(head.strip()):
        return None
    if _MUTING.match(text):
        return None
    body = text[len(head) : max(map(text.rfind, "-=_|")) + 1]
    return Line(
        index,
        text,
        head,
        name=_name(head),
        barred=body.startswith(("|", "-|")),
        bar_lines=len(re.findall(r"\|+", body)),
        ink=len("".join(body.split())),
    )


def _name(head: str) -> str:
    if syllable := _SYLLABLE.fullmatch(head.lower()):
        return _SOLFEGE[syllable[1]] + syllable[2]
    names = _NAME.findall(head)
    return names[-1] if names else ""


def _differences(lines: Sequence[Line], staff: Sequence[Line]) -> list[int]:
    """For each line, the number of ways in which it differs from most lines of the staff."""
    named = statistics.median_low(bool(line.name) for line in staff)
    barred = statistics.median_low(line.barred for line in staff)
    bar_lines = statistics.median_low(line.bar_lines for line in staff)
    ink = statistics.median_low(line.ink for line in staff)
    indent = statistics.median_low(len(line.head) for line in staff)
    return [
        (named and not line.name)
        + (barred != line.barred)
        + (bar_lines != line.bar_lines)
        + (min(ink, line.ink) < _LEAST_LIKENESS * max(ink, line.ink))
        + (abs(len(line.head) - indent) > _MOST_INDENT)
        for line in lines
    ]


def _worth(staff: Sequence[Line]) -> float:
    """From 1 for lines that are all alike, down to 0 for lines that are no staff."""
    differences = _differences(staff, staff)
    ruled = sum("--" in line.text or "__" in line.text or line.bar_lines > 1 for line in staff)
    # A line in the middle can be nothing but a string, however it looks.
    if max(differences[0], differences[-1]) > _MOST_DIFFERENCES or 2 * ruled < len(staff):
        return 0.0
    return _DIFFERENCE_FACTOR ** min(sum(differences), len(staff))


def _staves(group: list[Line], strings: int) -> list[list[Line]]:
    """The staves of a group that are worth most, without those whose first line is in doubt."""
    best = [0.0] * (len(group) + 1)  # the worth of the first so many lines
    for end in range(strings, len(group) + 1):
        best[end] = max(best[end - 1], best[end - strings] + _worth(group[end - strings : end]))
    starts = []
    end = len(group)
    while end >= strings:
        if best[end] > best[end - 1]:
            end -= strings
            starts.append(end)
        else:
            end -= 1
    used = {start + offset for start in starts for offset in range(strings)}
    staves = []
    for first, stop in _runs(sorted(used)):
        before = first > 0 and _belongs(group[first - 1], group[first : first + strings])
        after = stop < len(group) and _belongs(group[stop], group[stop - strings : stop])
        if not (before or after):
            staves += [group[start : start + strings] for start in range(first, stop, strings)]
    return staves


def _runs(numbers: list[int]) -> Iterator[tuple[int, int]]:
    """The first of each run of consecutive numbers, and the one after its last."""
    for _, run in itertools.groupby(enumerate(numbers), lambda each: each[1] - each[0]):
        members = [number for _, number in run]
        yield members[0], members[-1] + 1


def _belongs(line: Line, staff: list[Line]) -> bool:
    """Whether a line beside a staff looks like one more of its strings."""
    labelled = all(each.name and each.barred for each in (line, *staff))
    return labelled or _differences([line], staff) == [0]


def _some_strings(group: list[Line]) -> list[Line | None]:
    """The staff of a riff for which only the strings that it uses are written, with their names."""
    lines = [line for line in group if line.name and line.barred]
    names = "".join(line.name.upper() for line in lines)
    partial = 1 < len(lines) == len(names) < len(_STANDARD_NAMES) and names != _BASS_NAMES
    if not partial or names not in _STANDARD_NAMES or sum(e.barred for e in group) > len(lines):
        return []
    above = _STANDARD_NAMES.index(names)
    return [*[None] * above, *lines, *[None] * (len(_STANDARD_NAMES) - above - len(lines))]


def _unread(group: list[Line], used: set[int]) -> Iterator[int]:
    for is_used, each in itertools.groupby(group, lambda line: line.index in used):
        run = list(each)
        ruled = [line for line in run if "--" in line.text]
        labelled = any(line.name and line.barred for line in run)
        has_frets = any(re.search(r"[-|]\d+[-|a-z]", line.text) for line in run)
        if not is_used and has_frets and (labelled or _look_like_strings(ruled)):
            yield run[0].index


def _look_like_strings(lines: list[Line]) -> bool:
    """Whether at least three of the lines are alike, as strings are and annotations are not."""
    return bool(lines) and _differences(lines, lines).count(0) >= 3

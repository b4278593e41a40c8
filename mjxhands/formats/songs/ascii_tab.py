"""Tablature in plain text. It has no durations, so the spacing within a bar stands for them."""

import itertools
import statistics
from pathlib import Path

from mjxhands.files import read_text
from mjxhands.formats.songs import tab_prose
from mjxhands.formats.songs.left_out import listed
from mjxhands.formats.songs.score import (
    STANDARD_TUNING,
    Bar,
    Beats,
    Score,
    ScoreTrack,
    check_count,
    repeat_bar,
)
from mjxhands.formats.songs.tab_beside import remarks_by_staff
from mjxhands.formats.songs.tab_legend import read_legend
from mjxhands.formats.songs.tab_lines import find_staves, plain_lines
from mjxhands.formats.songs.tab_marks import tab_marks
from mjxhands.formats.songs.tab_notes import BarMarks, bar_notes
from mjxhands.formats.songs.tab_repeats import add_repeats
from mjxhands.formats.songs.tab_staff import Staff, cut_staff
from mjxhands.formats.songs.tab_tuning import named_tuning, stated_tuning, usual_tuning

_COLUMNS = 16  # of a bar, in a tab without bar lines
_USUAL_BAR = Beats(4)
_FULL_BAR = (0.4, 2.5)  # the least and the most of the usual width that a full bar has
_MOST_PLAYERS = 4

_System = list[Staff]  # staves that are played together, one for each guitar


def read_ascii_tab(path: Path) -> Score:
    lines = plain_lines(read_text(path, fallback="latin-1"))
    staves, unread = _staves(lines)
    in_staves = {at for staff in staves for at in staff.lines}
    prose = ["" if at in in_staves else line for at, line in enumerate(lines)]
    systems = _systems(staves, prose)
    text = "\n".join(lines)
    bars = _bars(systems, tab_prose.stated_bar_length(text) or _USUAL_BAR)
    if tempo := tab_prose.stated_tempo(text):
        bars[0].tempos[Beats(0)] = tempo
    unfollowed = add_repeats([system[0] for system in systems], bars, prose)
    score = Score(bars, [], ["lengths from the spacing"])
    if any(staff.upside_down for staff in staves):
        score.assumed.append("the lowest string is on top, as the labels say")
    if (capo := tab_prose.stated_capo(text)) is None:
        score.assumed.append('no capo, though the text mentions one (a line "capo 2" sets it)')
    legend = read_legend(text)
    remarks = remarks_by_staff(staves, prose, legend)
    for player in range(max(map(len, systems))):
        own = [system[player] for system in systems if player < len(system)]
        track = ScoreTrack("", [], _tuning(own, prose, score.assumed), capo or 0)
        marks = tab_marks(own, remarks, legend)
        _add_notes(track, systems, player, bars, legend.caret_is_slur, marks)
        score.tracks.append(track)
    strays = [staff.lines.start for staff in staves for _ in range(staff.stray_frets)]
    for what, places in (
        (f"staves left out, as they are not {len(staves[0].names)} like lines of frets", unread),
        ("numbers left out, as they stand in a bar line", strays),
        ("marks such as D.C., or x2 in a heading, that are not followed", unfollowed),
    ):
        if places:
            score.left_out.append(f"{what}: {len(places)} ({_line_numbers(places)})")
    return score


def _line_numbers(indices: list[int]) -> str:
    return f"line {listed(at + 1 for at in sorted(set(indices)))}"


def _staves(lines: list[str]) -> tuple[list[Staff], list[int]]:
    """The staves of the music, and the first line of each that cannot be read."""
    layout = find_staves(lines)
    staves, unread = [], list(layout.unread)
    for written in layout.staves:
        if (staff := cut_staff(written)) is None:
            unread.append(next(filter(None, written)).index)
        elif staff.pieces:
            staves.append(staff)
    # Empty staves after the music are spare, or show the signs of a legend.
    while len(staves) > 1 and not _has_music(staves[-1]):
        staves.pop()
    if not staves:
        hint = f"; see {_line_numbers(unread)}" if unread else ""
        raise ValueError(
            f"it has no group of lines such as e|--0--3--|, one for each of 4 to 7 strings{hint}"
        )
    check_count(sum(len(staff.pieces) for staff in staves))
    return staves, unread


def _has_music(staff: Staff) -> bool:
    rows = (row for piece in staff.pieces for row in piece.rows)
    return any(not set(row).isdisjoint("0123456789xX%") for row in rows)


def _systems(staves: list[Staff], prose: list[str]) -> list[_System]:
    systems = [[staves[0]]]
    for above, staff in itertools.pairwise(staves):
        if _bracketed(above, staff, prose):
            systems[-1].append(staff)
        else:
            systems.append([staff])
    if max(map(len, systems)) > _MOST_PLAYERS:
        return [[staff] for staff in staves]
    return systems


def _bracketed(above: Staff, below: Staff, prose: list[str]) -> bool:
    """Whether the first bar line runs on from one staff to the next, as it does in a duet."""
    between = prose[above.lines.stop : below.lines.start]
    columns = [[piece.column for piece in staff.pieces] for staff in (above, below)]
    joined = all("|" in line[: columns[0][0]] for line in between)
    return bool(between) and joined and columns[0] == columns[1]


def _bars(systems: list[_System], length: Beats) -> list[Bar]:
    widths = [[len(piece.rows[0]) for piece in system[0].pieces] for system in systems]
    barred = [width for each in widths if len(each) > 1 for width in each]
    usual = statistics.median_low(barred) if barred else _COLUMNS
    bars = []
    for width in itertools.chain.from_iterable(widths):
        share = Beats(width, usual)
        # A pickup, or a stretch with no bar lines, is as long as it looks.
        looks = Beats(max(1, round(2 * length * share)), 2)
        bars.append(Bar(length if barred and _FULL_BAR[0] < share < _FULL_BAR[1] else looks))
    return bars


def _add_notes(
    track: ScoreTrack,
    systems: list[_System],
    player: int,
    bars: list[Bar],
    caret_is_slur: bool,
    marks: list[BarMarks],
) -> None:
    piece_marks = iter(marks)
    for system in systems:
        if player >= len(system):
            track.bars += [[] for _ in system[0].pieces]
            continue
        for piece in system[player].pieces:
            at = len(track.bars)
            track.bars.append(
                bar_notes(piece.rows, bars[at].length, caret_is_slur, next(piece_marks))
            )
            if not track.bars[at] and any("%" in row for row in piece.rows):
                repeat_bar(bars, track.bars, at, 1)


def _tuning(staves: list[Staff], prose: list[str], assumed: list[str]) -> tuple[int, ...]:
    """The names of the strings decide, unless they are the usual ones, which go without thought."""
    strings = len(staves[0].names)
    usual = usual_tuning(strings)
    labelled = next((named_tuning(staff.names) for staff in staves if all(staff.names)), ())
    *higher, lowest = staves[0].names
    if not labelled and lowest and not any(higher) and usual == STANDARD_TUNING:
        labelled = named_tuning([*"EBGDA", lowest])
    if not labelled:
        if usual != STANDARD_TUNING:
            assumed.append(f"{strings} strings, from the number of lines")
        unsaid = () if usual == STANDARD_TUNING else usual
        return stated_tuning("\n".join(prose), strings) or unsaid
    stated = stated_tuning("\n".join(prose[: staves[0].lines.start]), strings)
    if labelled == usual and stated and stated != usual:
        assumed.append("the tuning of the text, though the strings have their usual names")
        return stated
    return labelled

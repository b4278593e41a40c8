"""The order in which bars are played: repeats, endings and jumps."""

import bisect
import dataclasses
import itertools
from collections.abc import Iterator, Sequence

from mjxhands.formats.songs.score import Bar, Jump, check_count


@dataclasses.dataclass(frozen=True)
class _Endings:
    """The endings of one repeat, which follow one another."""

    first: int  # the index of their first bar
    numbers: list[int]  # that are marked, in rising order
    last_bars: dict[int, int]  # the index of the last bar of each number
    turns: int  # that the repeat has
    closes: bool  # whether one of their bars has a repeat sign

    def number(self, turn: int) -> int:
        """The ending of a turn. Where a number is skipped, the ending before it is played again."""
        if self.numbers[0] < turn < self.numbers[-1]:
            return self.numbers[bisect.bisect_right(self.numbers, turn) - 1]
        return turn


def play_order(bars: Sequence[Bar]) -> Iterator[int]:
    """Indices of bars. After a jump, repeats are left out until a coda, as is the custom."""
    endings = _marks(bars)
    groups = _groups(bars, endings)
    signs = {"start": 0} | {sign: n for n, bar in enumerate(bars) for sign in bar.signs}
    at, opened, turn = 0, 0, 1
    jump: Jump | None = None
    taken: set[int] = set()
    steps = itertools.count()
    while at < len(bars):
        check_count(next(steps))
        bar, group = bars[at], groups.get(at)
        past_endings = at and endings[at - 1] and not endings[at]
        if at != opened and (bar.opens or past_endings):
            opened, turn = at, 1
        if group and at == group.first and turn < group.numbers[0] and not jump:
            # The first ending is not marked. If the repeat is still to come, that ending is empty.
            if group.closes and at > opened and not bars[at - 1].times:
                at, turn = opened, turn + 1
                continue
            turn = group.numbers[0]
        turns, turn_is_over = bar.times, bool(bar.times)
        if group:
            number = group.number(group.turns if jump else turn)
            if number not in endings[at]:
                at += 1
                continue
            turns = group.turns
            turn_is_over |= at == group.last_bars[number]
        yield at
        if turn_is_over and not jump and turn < turns:
            at, turn = opened, turn + 1
            continue
        exits = bar.exits & jump.until if jump else set()
        if "fine" in exits:
            return
        if codas := [signs[name] for name in sorted(exits) if signs.get(name, -1) > at]:
            at, opened, turn, jump = codas[0], codas[0], 1, None
        elif bar.jump and at not in taken and bar.jump.to in signs:
            taken.add(at)
            at, jump = signs[bar.jump.to], bar.jump
        else:
            at += 1
            lone_ending = at in groups and groups[at].numbers[0] > 1
            if bar.times and not group and not lone_ending:
                opened, turn = at, 1


def _marks(bars: Sequence[Bar]) -> list[frozenset[int]]:
    """For each bar, the turns in which it is played, if not all."""
    # A later ending that opens the next repeat is played in each turn of that repeat.
    endings = [frozenset() if bar.opens and 1 not in bar.endings else bar.endings for bar in bars]
    # Files often mark only the first bar of an ending, which lasts until the next or a repeat sign.
    marked: int | None = None
    for at, bar in enumerate(bars):
        if marked is not None and endings[at] and min(endings[at]) > min(endings[marked]):
            endings[marked:at] = [endings[marked]] * (at - marked)
        marked = at if endings[at] else None if bar.opens else marked
        if bar.times and marked is not None:
            endings[marked : at + 1] = [endings[marked]] * (at + 1 - marked)
            marked = None
    return endings


def _groups(bars: Sequence[Bar], endings: list[frozenset[int]]) -> dict[int, _Endings]:
    """For each bar of an ending, all the endings of its repeat."""
    groups: dict[int, _Endings] = {}
    for in_ending, group in itertools.groupby(range(len(bars)), lambda at: bool(endings[at])):
        run = list(group)
        if in_ending:
            last_bars = {number: at for at in run for number in endings[at]}
            times = max(bars[at].times for at in run)
            turns = max(times, *last_bars)
            found = _Endings(run[0], sorted(last_bars), last_bars, turns, closes=bool(times))
            groups |= dict.fromkeys(run, found)
    return groups

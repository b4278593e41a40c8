"""The order in which bars are played: repeats, endings and jumps."""

import itertools
from collections.abc import Iterator, Sequence

from mjxhands.formats.songs.score import Bar, Jump


def play_order(bars: Sequence[Bar]) -> Iterator[int]:
    """Indices of bars. After a jump, repeats are left out until a coda, as is the custom."""
    endings, turns = _endings(bars)
    signs = {"start": 0} | {sign: n for n, bar in enumerate(bars) for sign in bar.signs}
    at, opened, turn = 0, 0, 1
    jump: Jump | None = None
    taken: set[int] = set()
    while at < len(bars):
        bar = bars[at]
        past_endings = at and endings[at - 1] and not endings[at]
        if at != opened and (bar.opens or past_endings):
            opened, turn = at, 1
        if endings[at] and (turns[at] if jump else turn) not in endings[at]:
            at += 1
            continue
        yield at
        later = itertools.takewhile(bool, (endings[n] for n in range(at + 1, len(bars))))
        turn_is_over = bar.times or (endings[at] and not any(turn in each for each in later))
        if turn_is_over and not jump and turn < turns[at]:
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
            if bar.times and not endings[at - 1]:
                opened, turn = at, 1


def _endings(bars: Sequence[Bar]) -> tuple[list[frozenset[int]], list[int]]:
    """For each bar: the turns in which it is played, if not all, and how many its repeat has."""
    endings, turns = [bar.endings for bar in bars], [bar.times for bar in bars]
    # Files often mark only the first bar of an ending, which lasts until the next or a repeat sign.
    marked: int | None = None
    for at, bar in enumerate(bars):
        if marked is not None and bar.endings and min(bar.endings) > min(endings[marked]):
            endings[marked:at] = [endings[marked]] * (at - marked)
        marked = at if bar.endings else None if bar.opens else marked
        if bar.times and marked is not None:
            endings[marked : at + 1] = [endings[marked]] * (at + 1 - marked)
            marked = None
    for in_ending, group in itertools.groupby(range(len(bars)), lambda at: bool(endings[at])):
        run = list(group)
        if in_ending:
            most = max(max(turns[at], *endings[at]) for at in run)
            turns[run[0] : run[-1] + 1] = [most] * len(run)
    return endings, turns

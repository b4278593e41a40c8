"""Messages that count what a file has and its song lacks."""

import collections
from collections.abc import Iterable, Iterator, Sequence

from mjxhands.formats.songs.score import Score, ScoreTrack

_MOST_LISTED = 8

_Plays = collections.Counter[int]  # how often each bar is played


def count_left_out(
    score: Score, chosen: list[ScoreTrack], within: range, order: Sequence[int]
) -> tuple[str, ...]:
    """Only what is `within` the chosen bars counts, and a note counts once for each playing."""
    plays = collections.Counter(order)
    return (
        *score.left_out,
        *_other_tracks(score, chosen, plays),
        *_unplayed_bars(chosen, within, order),
        *_unplayed_notes(chosen, plays),
    )


def listed(items: Iterable[object]) -> str:
    """The first few of them, for a message."""
    words = [str(item) for item in items]
    return ", ".join(words[:_MOST_LISTED]) + ", ..." * (len(words) > _MOST_LISTED)


def _other_tracks(score: Score, chosen: list[ScoreTrack], plays: _Plays) -> Iterator[str]:
    played = {id(track) for track in chosen}
    counts = {
        f"{number} {track.name!r}": _struck(track, plays)
        for number, track in enumerate(score.tracks, 1)
        if id(track) not in played
    }
    if names := [name for name, count in counts.items() if count]:
        notes = sum(counts.values())
        yield (
            f"other tracks left out: {len(names)}, with {notes} note{'s' * (notes > 1)} "
            f"({listed(names)}). --track or task.track chooses one, or joins several as 1,2"
        )


def _unplayed_bars(chosen: list[ScoreTrack], within: range, order: Sequence[int]) -> Iterator[str]:
    unplayed = sorted(set(within) - set(order))
    if bars := [at + 1 for at in unplayed if any(track.bars[at] for track in chosen)]:
        yield f"bars left out, as no repeat or jump leads to them: {len(bars)} (bar {listed(bars)})"


def _unplayed_notes(chosen: list[ScoreTrack], plays: _Plays) -> Iterator[str]:
    counts = collections.Counter[str]()
    for track in chosen:
        for (at, kind), count in track.left_out.items():
            counts[kind] += count * plays[at]
    return (f"{kind} left out: {count}" for kind, count in counts.items() if count)


def _struck(track: ScoreTrack, plays: _Plays) -> int:
    # Bars with a simile mark share one list, which is gone through only once.
    distinct = {id(bar): bar for bar in track.bars}
    counts = {key: sum(n.struck and not n.tied for n in bar) for key, bar in distinct.items()}
    return sum(counts[id(bar)] * plays[at] for at, bar in enumerate(track.bars))

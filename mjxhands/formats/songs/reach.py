"""Whether several voices, known only by their pitches, are within the reach of one guitarist."""

import collections
import functools
import heapq
from collections.abc import Sequence
from typing import NamedTuple

from mjxhands.formats.songs.score import STANDARD_TUNING, Beats

_FRETS = 24
_STRETCH = 4  # frets from the first finger to the last
_LOWEST_PITCH = 35  # the seventh string's, and as low as a sixth is tuned
_GRID = 12  # steps of a beat; notes that start in the same step are one chord
# Solo pieces have some chords that seem out of reach, because of harmonics and other tunings.
_MOST_AWKWARD = 0.12  # of the moments at which voices meet
_BASS = 50  # the highest pitch of the bass register
_TREBLE = 62  # the lowest pitch of the treble register
_LEAST_IN_REGISTER = 0.08  # of its notes, for a voice to be at home there
_LEAST_OVERLAP = 0.25  # of the moments, for two parts to be played at once and not in turn


class Tone(NamedTuple):
    start: Beats  # from the start of the song
    end: Beats
    pitch: int


def in_range(voice: Sequence[Tone]) -> bool:
    """Whether a guitar has nearly all of its pitches."""
    highest = STANDARD_TUNING[0] + _FRETS
    outside = sum(not _LOWEST_PITCH <= tone.pitch <= highest for tone in voice)
    return outside <= _MOST_AWKWARD * len(voice)


def onsets(voice: Sequence[Tone]) -> set[tuple[int, int]]:
    """The step of time and the pitch of each note."""
    return {(round(tone.start * _GRID), tone.pitch) for tone in voice}


def playable_together(voices: Sequence[Sequence[Tone]]) -> bool:
    """Where the voices meet, one hand must stop their chords, and six strings must sound them.

    Two parts that each have both a bass and a treble are taken for two guitars.
    """
    chords = collections.defaultdict[int, list[tuple[int, Tone]]](list)
    for number, voice in enumerate(voices):
        for tone in voice:
            chords[round(tone.start * _GRID)].append((number, tone))
    lowest = min(tone.pitch for voice in voices for tone in voice)
    tuning = (*STANDARD_TUNING[:-1], min(lowest, STANDARD_TUNING[-1]))
    endings: list[tuple[int, int, int]] = []  # a heap of the step, voice and pitch of each note
    sounding_voices = collections.Counter[int]()
    sounding_pitches = collections.Counter[int]()
    meetings = crowded = joint_chords = out_of_reach = 0
    for step, chord in sorted(chords.items()):
        while endings and endings[0][0] <= step:
            _, number, pitch = heapq.heappop(endings)
            _remove(sounding_voices, number)
            _remove(sounding_pitches, pitch)
        for number, tone in chord:
            heapq.heappush(endings, (int(tone.end * _GRID), number, tone.pitch))
            sounding_voices[number] += 1
            sounding_pitches[tone.pitch] += 1
        if len(sounding_voices) > 1:
            meetings += 1
            crowded += len(sounding_pitches) > len(tuning)
        if len({number for number, _ in chord}) > 1:
            joint_chords += 1
            pitches = sorted({tone.pitch for _, tone in chord})
            out_of_reach += not _can_be_stopped(tuple(pitches), tuning)
    at_once = meetings >= _LEAST_OVERLAP * len(chords)
    if at_once and sum(map(_has_bass_and_treble, voices)) > 1:
        return False
    return crowded <= _MOST_AWKWARD * meetings and out_of_reach <= _MOST_AWKWARD * joint_chords


def _has_bass_and_treble(voice: Sequence[Tone]) -> bool:
    """A guitarist's whole part has both, and at most one of its voices does."""
    bass = sum(tone.pitch <= _BASS for tone in voice)
    treble = sum(tone.pitch >= _TREBLE for tone in voice)
    return min(bass, treble) >= _LEAST_IN_REGISTER * len(voice)


def _remove(counts: collections.Counter[int], key: int) -> None:
    counts[key] -= 1
    if not counts[key]:
        del counts[key]


@functools.lru_cache(maxsize=4096)
def _can_be_stopped(pitches: tuple[int, ...], tuning: tuple[int, ...]) -> bool:
    """Whether the hand has a position in which each pitch has a string of its own."""

    def fits(rest: tuple[int, ...], strings: frozenset[int], position: int) -> bool:
        frets = ((string, rest[0] - tuning[string]) for string in strings)
        return not rest or any(
            fits(rest[1:], strings - {string}, position)
            for string, fret in frets
            if fret == 0 or position <= fret <= position + _STRETCH
        )

    strings = frozenset(range(len(tuning)))
    positions = range(1, _FRETS - _STRETCH + 1)
    return len(pitches) <= len(tuning) and any(fits(pitches, strings, at) for at in positions)

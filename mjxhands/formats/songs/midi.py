"""Standard MIDI files, through mido. They hold pitches, and no strings or frets."""

import bisect
import collections
import io
from pathlib import Path

import mido

from mjxhands.files import read_bytes
from mjxhands.formats.songs.score import (
    MOST_BARS,
    Bar,
    Beats,
    Score,
    ScoreTrack,
    Written,
    bar_length,
    check_count,
)

_DRUM_CHANNEL = 9

Events = list[tuple[Beats, mido.Message]]


def read_midi(path: Path) -> Score:
    file = mido.MidiFile(file=io.BytesIO(read_bytes(path)), clip=True)
    if file.ticks_per_beat <= 0:
        raise ValueError("it is timed in video frames, not in beats")
    tracks = [_timed(track, file.ticks_per_beat) for track in file.tracks]
    events = sorted((event for track in tracks for event in track), key=lambda event: event[0])
    bars, starts = _bars(events)
    for beat, message in events:
        if message.type == "set_tempo":
            at = bisect.bisect_right(starts, beat) - 1
            if beat - starts[at] < bars[at].length:
                bars[at].tempos[beat - starts[at]] = mido.tempo2bpm(message.tempo)
    programs = {m.channel: m.program for _, m in events[::-1] if m.type == "program_change"}
    parts: dict[tuple[int, int], ScoreTrack] = {}
    for number, track in enumerate(tracks):
        for channel, pitch, start, end in _notes(track):
            # A guitar may have a channel for each string, so channels part only by instrument.
            drums = channel == _DRUM_CHANNEL
            key = (number, -1 if drums else programs.get(channel, 0))
            if key not in parts:
                check_count(len(parts) * len(bars))
                name, empty = file.tracks[number].name, [list[Written]() for _ in bars]
                parts[key] = ScoreTrack(name, empty, program=programs.get(channel), drums=drums)
            at = bisect.bisect_right(starts, start) - 1
            parts[key].bars[at].append(Written(start - starts[at], end - start, pitch=pitch))
    return Score(bars, list(parts.values()))


def _timed(track: mido.MidiTrack, ticks_per_beat: int) -> Events:
    now, events = 0, []
    for message in track:
        now += message.time
        events.append((Beats(now, ticks_per_beat), message))
    return events


def _bars(events: Events) -> tuple[list[Bar], list[Beats]]:
    """Up to the last note's end, with where each starts."""
    end = max((beat for beat, m in events if m.type in ("note_on", "note_off")), default=Beats(0))
    signatures = collections.deque((b, m) for b, m in events if m.type == "time_signature")
    bars = list[Bar]()
    starts = []
    now = Beats(0)
    length = Beats(4)
    while now < end or not bars:
        while signatures and signatures[0][0] <= now:
            message = signatures.popleft()[1]
            length = bar_length(message.numerator, message.denominator) or length
        bars.append(Bar(min(length, signatures[0][0] - now) if signatures else length))
        starts.append(now)
        now += bars[-1].length
        if len(bars) > MOST_BARS:
            raise ValueError(f"it has more than {MOST_BARS} bars")
    return bars, starts


def _notes(events: Events) -> list[tuple[int, int, Beats, Beats]]:
    """Channel, pitch, start and end. A note that is never let go ends with its track."""
    sounding = collections.defaultdict[tuple[int, int], list[Beats]](list)
    notes = []
    for beat, message in events:
        if message.type not in ("note_on", "note_off"):
            continue
        starts = sounding[message.channel, message.note]
        if message.type == "note_on" and message.velocity:
            starts.append(beat)
        elif starts:
            notes.append((message.channel, message.note, starts.pop(0), beat))
    return notes + [(*key, at, events[-1][0]) for key, starts in sounding.items() for at in starts]

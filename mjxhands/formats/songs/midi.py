"""Standard MIDI files. They hold pitches, and no strings or frets."""

import bisect
import collections
from collections.abc import Iterator
from pathlib import Path

import mido

from mjxhands.files import read_bytes
from mjxhands.formats.songs.midi_controls import channel_controls
from mjxhands.formats.songs.midi_file import parse_midi
from mjxhands.formats.songs.midi_marks import channel_marks
from mjxhands.formats.songs.reach import Tone, playable_together
from mjxhands.formats.songs.score import (
    GUITAR_PROGRAMS,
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
_MOST_PLAYERS = 4  # in one track; more channels than that are strings
_DRUMS = -1  # in the place of a program
_CONTROLS = ("pitchwheel", "control_change")

Events = list[tuple[Beats, mido.Message]]
_Channels = dict[int, list[Tone]]


def read_midi(path: Path) -> Score:
    file = parse_midi(read_bytes(path))
    events = sorted((event for track in file.tracks for event in track), key=lambda event: event[0])
    bars, starts = _bars(events)
    for beat, message in events:
        if message.type == "set_tempo":
            at = bisect.bisect_right(starts, beat) - 1
            if beat - starts[at] < bars[at].length:
                bars[at].tempos[beat - starts[at]] = mido.tempo2bpm(message.tempo)
    programs = _programs(events)
    score = Score(bars, [], tracks_may_be_voices=file.simultaneous)
    shared = channel_controls(_for_other_tracks(file.tracks) if file.simultaneous else [])
    for track in file.tracks:
        own = channel_controls(track)
        for part, channels in _parts(track, programs | _programs(track)):
            check_count(len(score.tracks) * len(bars))
            part.bars = [[] for _ in bars]
            for channel, tones in channels.items():
                marks = channel_marks(tones, own[channel].over(shared[channel]))
                for (start, end, pitch), each in zip(tones, marks, strict=True):
                    at = bisect.bisect_right(starts, start) - 1
                    note = Written(start - starts[at], end - start, pitch=pitch, marks=each)
                    part.bars[at].append(note)
            score.tracks.append(part)
    if file.missing_tracks:
        score.left_out.append(f"tracks that the file announces but lacks: {file.missing_tracks}")
    return score


def _for_other_tracks(tracks: list[Events]) -> Events:
    """The events that a track has for the channels on which it has no notes itself."""
    events: Events = []
    for track in tracks:
        played = {message.channel for _, message in track if message.type == "note_on"}
        events += [(beat, m) for beat, m in track if not m.is_meta and m.channel not in played]
    return sorted(events, key=lambda event: event[0])


def _programs(events: Events) -> dict[int, int]:
    """For each channel, the program of its first note, or else the first that comes later."""
    programs: dict[int, int] = {}
    sounded = set()
    for _, message in events:
        if message.type == "note_on":
            sounded.add(message.channel)
        elif message.type == "program_change":
            settled = message.channel in sounded and message.channel in programs
            if not settled:
                programs[message.channel] = message.program
    return programs


def _parts(track: Events, programs: dict[int, int]) -> Iterator[tuple[ScoreTrack, _Channels]]:
    """The instruments of a track. One guitar may have a channel for each string or voice."""
    name = next((message.name for _, message in track if message.type == "track_name"), "")
    instruments: dict[int, _Channels] = {}  # by program
    for channel, pitch, start, end in _notes(track):
        program = _DRUMS if channel == _DRUM_CHANNEL else programs.get(channel, 0)
        instruments.setdefault(program, {}).setdefault(channel, []).append(Tone(start, end, pitch))
    for program, channels in instruments.items():
        several = 1 < len(channels) <= _MOST_PLAYERS and program in GUITAR_PROGRAMS
        if several and not playable_together(list(channels.values())):
            for channel, tones in sorted(channels.items()):
                own_name = f"{name} channel {channel + 1}".strip()
                yield ScoreTrack(own_name, [], program=program), {channel: tones}
        else:
            stated = programs.get(next(iter(channels)))
            yield ScoreTrack(name, [], program=stated, drums=program == _DRUMS), channels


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
            length = bar_length(message.numerator, message.denominator)
        bars.append(Bar(min(length, signatures[0][0] - now) if signatures else length))
        starts.append(now)
        now += bars[-1].length
        if len(bars) > MOST_BARS:
            raise ValueError(f"it has more than {MOST_BARS} bars")
    return bars, starts


def _notes(events: Events) -> list[tuple[int, int, Beats, Beats]]:
    """Channel, pitch, start and end. A note that is never let go ends with its track."""
    sounding = collections.defaultdict[tuple[int, int], collections.deque[Beats]](collections.deque)
    notes = []
    for beat, message in events:
        if message.type not in ("note_on", "note_off"):
            continue
        starts = sounding[message.channel, message.note]
        if message.type == "note_on" and message.velocity:
            starts.append(beat)
        elif starts:
            notes.append((message.channel, message.note, starts.popleft(), beat))
    end = max((beat for beat, message in events if message.type not in _CONTROLS), default=Beats(0))
    return notes + [(*key, at, end) for key, starts in sounding.items() for at in starts]

"""Guitar Pro 3 to 5, through PyGuitarPro."""

import collections
import contextlib
import enum
import io
import threading
from collections.abc import Iterator
from pathlib import Path

import guitarpro

from mjxhands.files import read_bytes
from mjxhands.formats.songs.gpif import add_direction, read_gpif
from mjxhands.formats.songs.guitar_pro_marks import guitar_pro_marks
from mjxhands.formats.songs.names import decode_name
from mjxhands.formats.songs.score import Bar, Beats, Score, ScoreTrack, Written, bar_length

_SWING = {"eighth": Beats(1, 2), "sixteenth": Beats(1, 4)}
# PyGuitarPro refuses a file for a value that these do not list, though a song can do without it.
_UNNEEDED: tuple[type[enum.Enum], ...] = (
    guitarpro.KeySignature,
    guitarpro.ChordAlteration,
    guitarpro.Accentuation,
    guitarpro.LineBreak,
    guitarpro.BendType,
    guitarpro.SlideType,
    guitarpro.SlapEffect,
    guitarpro.BeatStrokeDirection,
    guitarpro.GraceEffectTransition,
)
_PARSING = threading.Lock()


def read_guitar_pro(path: Path) -> Score:
    """Any version, whatever the file's ending says."""
    raw = read_bytes(path)
    if raw.startswith((b"PK", b"BCF")):
        return read_gpif(raw)
    try:
        with _PARSING, _any_value_allowed():
            # Latin-1 keeps every byte, so that a name can be decoded once its bytes are known.
            song = guitarpro.parse(io.BytesIO(raw), encoding="latin-1")
    except guitarpro.GPException as error:
        raise ValueError(error) from None
    bars = [_bar(header) for header in song.measureHeaders]
    bars[0].tempos[Beats(0)] = song.tempo
    tracks = [
        ScoreTrack(
            decode_name(track.name.encode("latin-1")),
            [_notes(measure, bar) for measure, bar in zip(track.measures, bars, strict=True)],
            tuning=tuple(string.value for string in track.strings),
            capo=track.offset,
            program=track.channel.instrument,
            drums=track.isPercussionTrack,
            left_out=_grace_notes(track),
        )
        for track in song.tracks
    ]
    return Score(bars, tracks)


@contextlib.contextmanager
def _any_value_allowed() -> Iterator[None]:
    """Within the block, an unknown value of an unneeded enumeration is read as a harmless one."""
    hook = "_missing_"
    strict = [kind for kind in _UNNEEDED if hook not in vars(kind)]
    for kind in strict:
        setattr(kind, hook, classmethod(_harmless_member))
    try:
        yield
    finally:
        for kind in strict:
            delattr(kind, hook)


def _harmless_member(kind: type[enum.Enum], _: object) -> enum.Enum:
    return kind.__members__.get("none", next(iter(kind)))


def _grace_notes(track: guitarpro.Track) -> collections.Counter[tuple[int, str]]:
    return collections.Counter(
        (at, "grace notes")
        for at, measure in enumerate(track.measures)
        for voice in measure.voices
        for beat in voice.beats
        for note in beat.notes
        if note.effect.grace
    )


def _bar(header: guitarpro.MeasureHeader) -> Bar:
    bar = Bar(
        bar_length(header.timeSignature.numerator, header.timeSignature.denominator.value),
        opens=header.isRepeatOpen,
        times=header.repeatClose + 1,
        endings=frozenset(n + 1 for n in range(8) if header.repeatAlternative >> n & 1),
        swing=_SWING.get(header.tripletFeel.name),
    )
    for sign in filter(None, (header.direction, header.fromDirection)):
        add_direction(bar, sign.name)
    return bar


def _notes(measure: guitarpro.Measure, bar: Bar) -> list[Written]:
    """Also gives the bar its changes of tempo, and room for all the notes."""
    notes = []
    for voice in measure.voices:
        now = Beats(0)
        for beat in voice.beats:
            value, change = beat.duration, beat.effect.mixTableChange
            if change and change.tempo and change.tempo.value > 0:
                bar.tempos[now] = change.tempo.value
            if beat.status == guitarpro.BeatStatus.empty and not beat.notes:
                continue
            length = Beats(6 if value.isDotted else 4, value.value)
            length *= Beats(value.tuplet.times, value.tuplet.enters)
            for note in beat.notes:
                tied, dead = (note.type.name == kind for kind in ("tie", "dead"))
                marks = guitar_pro_marks(note, beat)
                notes.append(
                    Written(now, length, note.string, note.value, tied=tied, dead=dead, marks=marks)
                )
            now += length
        if notes:  # a bar's rest is often a whole note, whatever the bar's length
            bar.length = max(bar.length, now)
    return notes

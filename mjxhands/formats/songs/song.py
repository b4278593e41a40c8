"""One track of a score as it is played: notes in seconds."""

import bisect
import collections
import dataclasses
from collections.abc import Callable, Sequence

from mjxhands.formats.songs.marks import MISPLACED_HARMONIC
from mjxhands.formats.songs.phrasing import Playing, resolve_techniques
from mjxhands.formats.songs.score import (
    STANDARD_TUNING,
    Bar,
    Beats,
    Score,
    ScoreTrack,
    Written,
    check_count,
)
from mjxhands.formats.songs.technique import PLAIN, Technique

_USUAL_TEMPO = 120.0
_TRUE_HARMONICS = (12, 19, 24)  # the frets whose harmonic has the pitch of the stopped note


@dataclasses.dataclass(frozen=True)
class Note:
    start: float  # s
    end: float  # s, after any ties
    pitch: int  # MIDI, as it sounds
    string: int | None  # 1 is the highest; none if the file has only the pitch
    fret: int | None  # from the capo
    dead: bool = False
    technique: Technique = PLAIN


@dataclasses.dataclass(frozen=True)
class Song:
    notes: tuple[Note, ...]  # that are struck, by time and then by string or pitch
    held: tuple[Note, ...]  # frets of a chord's shape, which are held down but not struck
    seconds: float
    tuning: tuple[int, ...]  # MIDI pitches from string 1, without the capo
    capo: int
    tempo: float  # quarter notes a minute, at the start
    bars: tuple[int, ...]  # as they are played, from 0
    track: str
    tracks: tuple[str, ...]  # all that the file has
    assumed: tuple[str, ...]  # what the file does not say
    left_out: tuple[str, ...] = ()  # messages that count what the file has and the song lacks
    program: int | None = None  # General MIDI, from 0
    unplayed: tuple[tuple[str, int], ...] = ()  # marks that `left_out` counts, by their kind


def perform(score: Score, track: ScoreTrack, order: Sequence[int]) -> Song:
    """Play these bars of the track."""
    check_count(sum(len(track.bars[at]) + len(score.bars[at].tempos) for at in order))
    tuning, assumed = track.tuning or STANDARD_TUNING, list(score.assumed)
    if 0 not in score.bars[0].tempos:
        assumed.append(f"a tempo of {_USUAL_TEMPO:g}")
    if not track.tuning:
        assumed.append("standard tuning")
    starts, tempos, now = [], _tempo_maps(score.bars), Beats(0)
    changes: dict[Beats, float] = {}
    for at in order:
        starts.append(now)
        changes |= {now + beat: tempo for beat, tempo in tempos[at].items()}
        now += score.bars[at].length
    seconds = _clock(changes)

    notes: list[Note] = []
    playings: list[list[Playing]] = []  # of each note, with its tied continuations
    held: list[Note] = []
    latest: dict[tuple[str, int], int] = {}  # the index of the last note of a string or pitch
    for at, start in zip(order, starts, strict=True):
        for written in sorted(track.bars[at], key=lambda note: note.start):
            beats = (written.start, written.start + written.length)
            begin, end = (seconds(start + _swung(beat, score.bars[at].swing)) for beat in beats)
            pitch = _pitch(written, tuning, track.capo)
            line = ("string", written.string) if written.string else ("pitch", pitch)
            note = Note(begin, end, pitch, written.string, written.fret, written.dead)
            playing = Playing(written, start + written.start, begin, end)
            if not written.struck:
                held.append(note)
            elif written.tied and line in latest:
                notes[latest[line]] = dataclasses.replace(notes[latest[line]], end=end)
                playings[latest[line]].append(playing)
            else:
                latest[line] = len(notes)
                notes.append(note)
                playings.append([playing])
    techniques, unplayed = resolve_techniques(playings)
    for at, technique in enumerate(techniques):
        if technique != PLAIN:
            notes[at] = dataclasses.replace(notes[at], technique=technique)
    notes.sort(key=_playing_order)
    return Song(
        notes=tuple(notes),
        held=tuple(held),
        seconds=max([seconds(now), *(note.end for note in notes)]),
        tuning=tuning,
        capo=track.capo,
        tempo=round(float(changes[Beats(0)]), 3),
        bars=tuple(order),
        track=track.name,
        tracks=tuple(each.name for each in score.tracks),
        assumed=tuple(assumed),
        program=track.program,
        unplayed=tuple(sorted(unplayed.items())),
    )


def join(songs: Sequence[Song]) -> Song:
    """Tracks of one score as one guitar, which has the tuning and the capo of the first."""
    first = songs[0]
    notes: list[Note] = []
    held: list[Note] = []
    unplayed = collections.Counter[str]()
    for song in songs:
        unplayed.update(dict(song.unplayed))
        if (song.tuning, song.capo) == (first.tuning, first.capo):
            notes += song.notes
            held += song.held
        else:
            notes += map(_without_fret, song.notes)
            unplayed[MISPLACED_HARMONIC] += sum(map(_sounds_above_its_pitch, song.notes))
    return dataclasses.replace(
        first,
        notes=tuple(sorted(notes, key=_playing_order)),
        held=tuple(sorted(held, key=lambda note: note.start)),
        seconds=max(song.seconds for song in songs),
        track=" + ".join(song.track for song in songs),
        unplayed=tuple(sorted((+unplayed).items())),
    )


def count_techniques(song: Song) -> dict[str, int]:
    """How many notes have each technique, and how many are dead."""
    names = [field.name for field in dataclasses.fields(Technique)]
    counts = {name: sum(bool(getattr(n.technique, name)) for n in song.notes) for name in names}
    return counts | {"dead": sum(note.dead for note in song.notes)}


def _without_fret(note: Note) -> Note:
    harmonic = note.technique.harmonic and not _sounds_above_its_pitch(note)
    technique = dataclasses.replace(note.technique, harmonic=harmonic)
    return dataclasses.replace(note, string=None, fret=None, technique=technique)


def _sounds_above_its_pitch(note: Note) -> bool:
    return note.technique.harmonic and note.fret not in (None, *_TRUE_HARMONICS)


def _playing_order(note: Note) -> tuple[float, int, int]:
    return note.start, note.string or 0, note.pitch


def _tempo_maps(bars: Sequence[Bar]) -> list[dict[Beats, float]]:
    """Each bar's changes, and the tempo written before it: a repeat goes back to that too."""
    maps, tempo = [], _USUAL_TEMPO
    for bar in bars:
        maps.append({Beats(0): tempo} | bar.tempos)
        tempo = maps[-1][max(maps[-1])]
    return maps


def _clock(changes: dict[Beats, float]) -> Callable[[Beats], float]:
    """From beats to seconds."""
    beats, times = sorted(changes), [0.0]

    def since(index: int, beat: Beats) -> float:
        return times[index] + 60 * float(beat - beats[index]) / changes[beats[index]]

    for index, beat in enumerate(beats[1:]):
        times.append(since(index, beat))
    return lambda beat: since(bisect.bisect_right(beats, beat) - 1, beat)


def _swung(beat: Beats, swing: Beats | None) -> Beats:
    return beat + swing / 3 if swing and beat % (2 * swing) == swing else beat


def _pitch(note: Written, tuning: Sequence[int], capo: int) -> int:
    if note.string is not None and note.fret is not None:
        if not 1 <= note.string <= len(tuning):
            raise ValueError(f"a note is on string {note.string} of {len(tuning)}")
        return tuning[note.string - 1] + capo + note.fret
    if note.pitch is None:
        raise ValueError("a note has neither a fret nor a pitch")
    return note.pitch

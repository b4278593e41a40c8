"""Which tracks of a score are played: those that the user names, or those of the first guitar."""

import itertools
import re
from pathlib import Path

from mjxhands.errors import UserError, unknown
from mjxhands.formats.songs import names, reach
from mjxhands.formats.songs.score import GUITAR_PROGRAMS, STANDARD_TUNING, Beats, Score, ScoreTrack

# General MIDI programs, from 0.
_BASSES = range(32, 40)
_DISTORTED = (29, 30)
_EFFECTS = (28, 31)  # muted notes and harmonics, which any guitar plays
_MOST_DOUBLED = 0.9  # of a voice's notes; a track with more is a copy of another


def choose_tracks(score: Score, wanted: str | int | None, path: Path) -> list[ScoreTrack]:
    """`wanted` is a name, a number from 1, several of them with commas between, or "all"."""
    pitched = [track for track in score.tracks if any(track.bars) and not track.drums]
    if not pitched and wanted is None:
        raise UserError(f"{path}: it has no notes, or only drums")
    if wanted is None:
        first = min(pitched, key=_preference)
        return _voices_of(first, pitched, score) if score.tracks_may_be_voices else [first]
    known = {names.as_typed(t.name): at for at, t in reversed(list(enumerate(score.tracks)))}
    known |= {str(at + 1): at for at in range(len(score.tracks))}
    if names.as_typed(str(wanted)) in known:
        words = [wanted]
    elif names.as_typed(str(wanted)) == "all" and pitched:
        return pitched
    else:
        words = [word.strip() for word in re.split("[,+]", str(wanted))]
    chosen = {}
    for word in words:
        if (at := known.get(names.as_typed(str(word)))) is None:
            error = unknown("track", word, [track.name for track in score.tracks])
            numbers = f"a number from 1 to {len(score.tracks)}"
            raise UserError(f"{path}: {error}, or {numbers}. Join several as 1,2 or all.")
        if score.tracks[at].drums:
            raise UserError(f"{path}: {score.tracks[at].name} is drums")
        chosen[at] = score.tracks[at]
    return list(chosen.values())


def _preference(track: ScoreTrack) -> tuple[bool, ...]:
    """A key by which guitars come first, and among them those in tablature."""
    few_strings = 0 < len(track.tuning) < len(STANDARD_TUNING)
    tablature = any(bar[0].string for bar in track.bars if bar)
    named = names.names_guitar(track.name)
    other = names.names_other_instrument(track.name)
    if track.program is None:
        guitar = named or (tablature and not few_strings)
    else:
        guitar = track.program in GUITAR_PROGRAMS
    return (other or not guitar, few_strings, not (guitar or named), other, not tablature)


def _voices_of(first: ScoreTrack, pitched: list[ScoreTrack], score: Score) -> list[ScoreTrack]:
    """The tracks that are one guitar with the first. They are joined all together or not at all."""
    alike = [track for track in pitched if track is first or _same_player(first, track)]
    band = first.program in _DISTORTED or any(track.program in _BASSES for track in pitched)
    if len(alike) == 1 or (band and not all(names.names_voice(track.name) for track in alike)):
        return [first]
    starts = [Beats(0), *itertools.accumulate(bar.length for bar in score.bars)]
    voices = _without_copies([(track, _tones(track, starts)) for track in alike])
    # A track with no program may be the guitar's, or a piano that goes without saying.
    certain = [(track, tones) for track, tones in voices if track.program == first.program]
    for group in filter(None, (voices, certain)):
        tones = [each for _, each in group]
        if all(map(reach.in_range, tones)) and reach.playable_together(tones):
            return [track for track, _ in group]
    return [first]


def _same_player(first: ScoreTrack, track: ScoreTrack) -> bool:
    if any(names.names_other_instrument(each.name) for each in (first, track)):
        return False
    if first.program in GUITAR_PROGRAMS:
        same_sound = track.program in (first.program, None, *_EFFECTS) or first.program in _EFFECTS
        same_sound &= track.program is None or track.program in GUITAR_PROGRAMS
    else:
        # Program 0, the piano, is what a file has if nobody chose an instrument.
        same_sound = not first.program and not track.program
    return same_sound and names.player(first.name) == names.player(track.name)


def _tones(track: ScoreTrack, starts: list[Beats]) -> list[reach.Tone]:
    return [
        reach.Tone(start + note.start, start + note.start + note.length, note.pitch)
        for start, bar in zip(starts, track.bars, strict=False)
        for note in bar
        if note.pitch is not None
    ]


def _without_copies(
    voices: list[tuple[ScoreTrack, list[reach.Tone]]],
) -> list[tuple[ScoreTrack, list[reach.Tone]]]:
    """A score with both a staff and tablature often gives each note twice."""
    heard: set[tuple[int, int]] = set()
    originals = set()
    for at, (_, tones) in sorted(enumerate(voices), key=lambda each: -len(each[1][1])):
        onsets = reach.onsets(tones)
        if len(onsets & heard) <= _MOST_DOUBLED * len(onsets):
            heard |= onsets
            originals.add(at)
    return [voice for at, voice in enumerate(voices) if at in originals]

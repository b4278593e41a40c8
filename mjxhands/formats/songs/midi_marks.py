"""The techniques that the wheels and the programs of a MIDI channel stand for."""

import collections
import itertools
import statistics
from collections.abc import Iterator, Sequence

from mjxhands.formats.songs import marks
from mjxhands.formats.songs.marks import Bend, NoteMarks
from mjxhands.formats.songs.midi_controls import ChannelControls, ControlCurve
from mjxhands.formats.songs.reach import Tone
from mjxhands.formats.songs.score import STANDARD_TUNING
from mjxhands.formats.songs.technique import Technique

# General MIDI programs, from 0.
_MUTED_GUITAR = 28
_GUITAR_HARMONICS = 31
_OVERTONES = (12, 19, 24, 28, 31)  # semitones above an open string
_NATURAL_HARMONICS = {string + above for string in STANDARD_TUNING for above in _OVERTONES}
_LEAST_MODULATION = 32  # of 127
# The wheel is often reset, or set for the next note, just after a note starts or before it ends.
_MARGIN = 1 / 32  # beats
_MOST_MARGIN = 0.1  # of the note's length
_MOST_BENT_STRINGS = 2
# These are in semitones.
_LEAST_BEND = 0.4
_LEAST_SWING = 0.1  # from a crest of a vibrato to its trough
_WIDEST_SWING = 1.2
_TOLERANCE = 0.1  # within which a bend's curve follows the wheel
_LEAST_TURNS = 4  # crests and troughs of a vibrato
_SLOWEST_SWING = 0.5  # beats
_SAMPLES = 32  # steps of a note's length at which a bend is measured

_Points = list[tuple[float, float]]  # beats and semitones
_VIBRATO = NoteMarks(Technique(vibrato=True))
_UNBENT = marks.marks_unplayed("notes played without their pitch wheel, as no finger bends so")


def channel_marks(tones: Sequence[Tone], controls: ChannelControls) -> Iterator[NoteMarks]:
    """The marks of each note of a channel."""
    chords = collections.Counter(tone.start for tone in tones)
    for tone in tones:
        yield marks.merge_marks(_tone_marks(tone, chords[tone.start], controls))


def _tone_marks(tone: Tone, chord_size: int, controls: ChannelControls) -> Iterator[NoteMarks]:
    program = controls.program.at(float(tone.start))
    if program == _MUTED_GUITAR:
        yield NoteMarks(Technique(palm_mute=True))
    elif program == _GUITAR_HARMONICS and tone.pitch in _NATURAL_HARMONICS:
        yield NoteMarks(Technique(harmonic=True))
    elif program == _GUITAR_HARMONICS:
        yield marks.marks_unplayed(marks.ARTIFICIAL_HARMONIC)
    start, end = float(tone.start), float(tone.end)
    margin = min(_MARGIN, _MOST_MARGIN * (end - start))
    # A modulation that is set once, before the music, is part of the instrument's sound.
    if controls.modulation.beats and controls.modulation.beats[-1] > 0:
        depths = controls.modulation.between(start + margin, end - margin)
        if max(depth for _, depth in depths) >= _LEAST_MODULATION:
            yield _VIBRATO
    wheel = controls.semitones(start + margin, end - margin)
    # So is a wheel that is set once: it tunes the instrument.
    if end > start and any(semitones for _, semitones in wheel) and controls.wheel.beats[-1] > 0:
        yield from _wheel_marks(wheel, start, end, chord_size)


def _wheel_marks(wheel: _Points, start: float, end: float, chord_size: int) -> Iterator[NoteMarks]:
    steady = _without_vibrato(wheel)
    if steady is not wheel:
        yield _VIBRATO
    heights = [semitones for _, semitones in steady]
    # A vibrato goes up from the fret, so its middle lies a little above it.
    least = _LEAST_BEND if steady is wheel else _WIDEST_SWING / 2
    if min(heights) <= -least or (max(heights) >= least and chord_size > _MOST_BENT_STRINGS):
        yield _UNBENT
    elif max(heights) >= least:
        yield NoteMarks(Technique(bend=_curve(steady, start, end)))


def _turns(wheel: _Points) -> list[int]:
    """The indices of the crests and the troughs."""
    turns = []
    extreme = direction = 0
    for at, (_, semitones) in enumerate(wheel):
        move = semitones - wheel[extreme][1]
        if move * direction > 0:
            extreme = at
        elif abs(move) >= _LEAST_SWING:
            turns += [extreme] if direction else []
            extreme, direction = at, 1 if move > 0 else -1
    return turns


def _without_vibrato(wheel: _Points) -> _Points:
    """Each run of quick and narrow swings becomes its middle. With none, it is the same list."""

    def is_swing(pair: tuple[int, int]) -> bool:
        (first, one), (second, other) = wheel[pair[0]], wheel[pair[1]]
        return second - first <= _SLOWEST_SWING and abs(other - one) <= _WIDEST_SWING

    steady = wheel
    for swinging, run in itertools.groupby(itertools.pairwise(_turns(wheel)), is_swing):
        turns = sorted({at for pair in run for at in pair})
        if swinging and len(turns) >= _LEAST_TURNS:
            heights = [wheel[at][1] for at in turns]
            middle = statistics.fmean(map(statistics.fmean, itertools.pairwise(heights)))
            # The first swing begins before its turn, and the last goes on after its own.
            first, last = turns[0] - (turns[1] - turns[0]), turns[-1] + (turns[-1] - turns[-2])
            steady = [
                (beat, middle if first < at < last and min(heights) <= y <= max(heights) else y)
                for at, (beat, y) in enumerate(steady)
            ]
    return steady


def _curve(wheel: _Points, start: float, end: float) -> Bend:
    """A few points, between which straight lines follow the wheel."""
    steps = ControlCurve([beat for beat, _ in wheel], [max(0.0, y) for _, y in wheel])
    beats = (start + (end - start) * at / _SAMPLES for at in range(_SAMPLES + 1))
    heights = [round(steps.at(max(beat, wheel[0][0])), 2) for beat in beats]
    kept = [0, *_corners(heights, 0, _SAMPLES), _SAMPLES]
    return tuple((at / _SAMPLES, heights[at]) for at in kept)


def _corners(heights: list[float], first: int, last: int) -> list[int]:
    """The indices between two that the algorithm of Ramer, Douglas and Peucker keeps."""
    slope = (heights[last] - heights[first]) / (last - first)
    errors = {
        at: abs(heights[at] - heights[first] - slope * (at - first))
        for at in range(first + 1, last)
    }
    if max(errors.values(), default=0.0) <= _TOLERANCE:
        return []
    worst = max(errors, key=errors.__getitem__)
    return [*_corners(heights, first, worst), worst, *_corners(heights, worst, last)]

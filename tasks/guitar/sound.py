"""Plucked strings (Karplus and Strong), driven by what the pick and the fingers really did."""

import numpy as np
from scipy.signal import lfilter

from .notes import Notes
from .scoring import Performance

RATE = 44_100
_RING = 4.0  # s in which a free string falls silent
_DAMPED = 0.04  # s in which a string does whose fret has changed
_PICK_PLACE = 0.13  # of the string's length


def synthesise(notes: Notes, performance: Performance, seconds: float) -> np.ndarray:
    """Samples within ±1. A hand that is not there is taken to do as the song says."""
    picks, frets, dt = performance.picks, performance.frets, performance.dt
    if picks is None:
        at, strings = np.nonzero(notes.picked)
        picks = np.column_stack([notes.edges[at] + 0.01, strings, np.ones(len(at))])
    if frets is None:
        at = np.searchsorted(notes.edges[1:-1], np.arange(0, seconds + dt, dt), "right")
        frets = notes.frets[at].clip(0)
    out = np.zeros(round(seconds * RATE))
    random = np.random.default_rng(0)
    for string, open_pitch in enumerate(notes.open_pitches):
        times = picks[(picks[:, 1] == string) & (picks[:, 0] < seconds), 0]
        for start, again in zip(times, [*times[1:], seconds], strict=False):
            held = frets[min(round(start / dt), len(frets) - 1) :, string][: round(_RING / dt)]
            kept = dt * np.append(held != held[0], True).argmax()
            pitch = open_pitch + max(held[0], notes.capo)
            tone = pluck(440 * 2 ** ((pitch - 69) / 12), min(kept, again - start), random)
            room = out[round(start * RATE) :][: len(tone)]
            room += tone[: len(room)]
    return 0.9 * out / max(np.abs(out).max(initial=0), 1.0)


def pluck(frequency: float, seconds: float, random: np.random.Generator) -> np.ndarray:
    """A delay line that averages, with an all-pass filter for the fraction of a sample."""
    delay, fraction = divmod(RATE / frequency - 0.6, 1)
    delay = int(delay)
    allpass = (0.9 - fraction) / (1.1 + fraction)
    loop = 0.001 ** (1 / (frequency * _RING)) * np.convolve([0.5, 0.5], [allpass, 1])
    feedback = np.concatenate([[1, allpass], np.zeros(max(0, delay - 2)), -loop])
    time = np.arange(round((seconds + _DAMPED) * RATE)) / RATE
    burst = np.where(np.arange(delay) < _PICK_PLACE * delay, 1 - _PICK_PLACE, -_PICK_PLACE)
    burst = lfilter([0.3], [1, -0.7], burst + 0.15 * random.standard_normal(delay))
    drive = np.pad(burst - burst.mean(), (0, len(time)))[: len(time)]
    fade = ((seconds + _DAMPED - time) / _DAMPED).clip(0, 1)
    return 0.5 * lfilter([1, allpass], feedback, drive) * fade

"""Plucked strings (Karplus and Strong), driven by what the pick and the fingers really did."""

import dataclasses

import numpy as np
from scipy.signal import lfilter

from .notes import Notes
from .performance import RING, Performance, StringTone, bend_of, tones_of

RATE = 44_100
_DAMPED = 0.04  # s in which a string falls silent whose fret has changed
_PICK_PLACE = 0.13  # of the string's length
_LOUDNESS = {"pick": 1.0, "hammer": 0.6, "pull": 0.7, "slide": 0.55}
_SOFT_ATTACK = {"pick": 0.0, "hammer": 0.003, "pull": 0.002, "slide": 0.02}  # s
_MUTED_DECAY = 0.07  # s in which a tone under the palm falls to 1/e
_MUTED_POLE = 0.9  # of the low-pass filter that dulls it
_DEAD_DECAY = 0.008  # s
_HARMONIC_POLE = 0.8


def synthesise(notes: Notes, performance: Performance, seconds: float) -> np.ndarray:
    """Samples within ±1. A hand that is not there is taken to do as the song says."""
    dt = performance.dt
    if performance.picks is None:
        at, strings = np.nonzero(notes.picked)
        picks = np.column_stack([notes.edges[at] + notes.delay, strings, np.ones(len(at))])
        performance = dataclasses.replace(performance, picks=picks)
    if performance.frets is None:
        at = np.searchsorted(notes.edges[1:-1], np.arange(0, seconds + dt, dt), "right")
        performance = dataclasses.replace(performance, frets=notes.frets[at].clip(0))
    out = np.zeros(round(seconds * RATE))
    random = np.random.default_rng(0)
    for tone in tones_of(performance, notes.capo):
        pitch = notes.open_pitches[tone.string] + max(tone.fret, notes.capo)
        sound = _sound(tone, 440 * 2 ** ((pitch - 69) / 12), bend_of(performance, tone), random)
        room = out[round(tone.start * RATE) :][: len(sound)]
        room += sound[: len(room)]
    return 0.9 * out / max(np.abs(out).max(initial=0), 1.0)


def _sound(
    tone: StringTone, frequency: float, bend: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """`bend` is in semitones, at even steps through the tone."""
    seconds = max(tone.stop - tone.start, 0)
    time = np.arange(round((seconds + _DAMPED) * RATE)) / RATE
    # A string that is bent is read faster.
    speed = 2 ** (np.interp(time, np.linspace(0, seconds, len(bend)), bend) / 12)
    read = np.cumsum(speed) - speed
    string = pluck(frequency * max(tone.partial, 1), read[-1] / RATE, random)
    sound = np.interp(read, np.arange(len(string)), string)
    sound *= _LOUDNESS[tone.cause] * ((seconds + _DAMPED - time) / _DAMPED).clip(0, 1)
    if attack := _SOFT_ATTACK[tone.cause]:
        sound *= (time / attack).clip(max=1)
    if tone.partial == 0:
        return (sound + np.abs(sound).max() * random.uniform(-1, 1, len(time))) * np.exp(
            -time / _DEAD_DECAY
        )
    if tone.partial > 1:
        sound = _dulled(sound, _HARMONIC_POLE)
    return _dulled(sound, _MUTED_POLE) * np.exp(-time / _MUTED_DECAY) if tone.muted else sound


def _dulled(sound: np.ndarray, pole: float) -> np.ndarray:
    return lfilter([1 - pole], [1, -pole], sound)


def pluck(frequency: float, seconds: float, random: np.random.Generator) -> np.ndarray:
    """A delay line that averages, with an all-pass filter for the fraction of a sample."""
    delay, fraction = divmod(RATE / frequency - 0.6, 1)
    delay = int(delay)
    allpass = (0.9 - fraction) / (1.1 + fraction)
    loop = 0.001 ** (1 / (frequency * RING)) * np.convolve([0.5, 0.5], [allpass, 1])
    feedback = np.concatenate([[1, allpass], np.zeros(max(0, delay - 2)), -loop])
    time = np.arange(round((seconds + _DAMPED) * RATE)) / RATE
    burst = np.where(np.arange(delay) < _PICK_PLACE * delay, 1 - _PICK_PLACE, -_PICK_PLACE)
    burst = lfilter([0.3], [1, -0.7], burst + 0.15 * random.standard_normal(delay))
    drive = np.pad(burst - burst.mean(), (0, len(time)))[: len(time)]
    fade = ((seconds + _DAMPED - time) / _DAMPED).clip(0, 1)
    return 0.5 * lfilter([1, allpass], feedback, drive) * fade

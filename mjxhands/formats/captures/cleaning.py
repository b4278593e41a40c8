"""Bridge the gaps in a tracker's output, and smooth its jitter."""

import dataclasses

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import savgol_filter

from mjxhands.formats.captures.capture import HAND_LENGTH, Capture, nearest_rotations, stretches

LONGEST_GAP = 0.5  # s
_JITTERY = 0.0005  # m of noise in the quietest quarter of the frames; marker systems have 0.0001
_WINDOW = 0.3  # s
_DEGREE = 2  # of the Savitzky-Golay filter, which so keeps the peaks of a motion
# The fourth difference leaves little of a real motion, and multiplies white noise by this.
_NOISE_GAIN = np.sqrt(70)


def missing_frames(values: np.ndarray) -> np.ndarray:
    """Trackers that lose a thing write NaN, or one value such as 0 or -1 in all its places."""
    within = tuple(range(1, values.ndim))
    return np.isnan(values).any(within) | (values == values[:, :1]).all(within)


def bridged(values: np.ndarray, missing: np.ndarray, fps: float) -> tuple[np.ndarray, np.ndarray]:
    """The values with their gaps filled, and the frames that are lost.

    A short gap is bridged by a straight line. A long one, or one at either end, is lost: it holds
    the nearest value only so that all values are numbers.
    """
    if not missing.any():
        return values, missing
    lost = missing.copy()
    for gap in stretches(missing):
        inside = gap.start > 0 and gap.stop < len(missing)
        lost[gap] = not (inside and gap.stop - gap.start <= max(1, LONGEST_GAP * fps))
    known = np.flatnonzero(~missing)
    place = np.interp(np.arange(len(values)), known, np.arange(len(known)))
    place = np.where(lost, place.round(), place)
    before, after = known[np.floor(place).astype(int)], known[np.ceil(place).astype(int)]
    share = (place % 1).reshape(-1, *[1] * (values.ndim - 1))
    return (1 - share) * values[before] + share * values[after], lost


def smoothed(capture: Capture, seconds: float | None) -> Capture:
    """With a filter of this many seconds on everything. With None, on whatever jitters."""
    metres = HAND_LENGTH / max(hand.length for hand in capture.hands)  # the unit is not known yet
    window = (_WINDOW if seconds is None else seconds) * capture.fps
    hands, treated = [], []
    for hand in capture.hands:
        noise = metres * _noise(hand.points, hand.lost)
        if seconds or (seconds is None and noise > _JITTERY):
            hand = hand.with_points(_filtered(hand.points, hand.lost, window))
            treated.append(f"{hand.side or 'the'} hand {1e3 * noise:.1f} mm")
        hands.append(hand)
    noise = metres * _noise(capture.positions, capture.lost)
    capture = dataclasses.replace(capture, hands=hands, jitter=noise * (noise > _JITTERY))
    if seconds or (seconds is None and noise > _JITTERY):
        capture = dataclasses.replace(
            capture,
            positions=_filtered(capture.positions, capture.lost, window),
            rotations=nearest_rotations(_filtered(capture.rotations, capture.lost, window)),
        )
        treated.append(f"object {1e3 * noise:.1f} mm")
    if not treated:
        return capture
    note = f"smoothed over {window / capture.fps:g} s ({', '.join(treated)}); --smooth 0 keeps it"
    return dataclasses.replace(capture, notes=capture.notes | {"jitter": note})


def _tracked(values: np.ndarray, lost: np.ndarray | None) -> list[slice]:
    return [slice(0, len(values))] if lost is None else stretches(~lost)


def _noise(values: np.ndarray, lost: np.ndarray | None) -> float:
    """The standard deviation of white noise on the values, in their quietest quarter."""
    flat = values.reshape(len(values), -1)
    rough = np.vstack([np.diff(flat[run], 4, axis=0) for run in _tracked(values, lost)])
    if not len(rough):
        return 0.0
    return float(np.percentile(np.sqrt(np.mean(rough**2, axis=1)), 25) / _NOISE_GAIN)


def _filtered(values: np.ndarray, lost: np.ndarray | None, window: float) -> np.ndarray:
    """A median of three frames takes out spikes, and a local parabola the rest."""
    values = values.copy()
    for run in _tracked(values, lost):
        length = min(round(window), run.stop - run.start - 1) | 1  # odd, and within the run
        if length > _DEGREE + 1:
            calm = median_filter(values[run], size=3, axes=(0,), mode="nearest")
            values[run] = savgol_filter(calm, length, _DEGREE, axis=0)
    return values

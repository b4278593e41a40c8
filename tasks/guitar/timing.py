"""When the plan strikes each string of a note."""

import numpy as np

from .notes import Notes

PLUCKING_DIGITS = 4  # the thumb and three fingers
SWEEP = 0.004  # s from one string to the next, for a digit that plucks several
_PER_STRING = 0.005  # s from one string of a strum to the next
_PER_HOP = 0.03  # s if there are others between them
_STRUM_DELAY = 0.015  # s from a note's start to the first string of a strum, at least
_DELAY_SHARE = 0.14  # of a note that the delay takes, at most
_STRUM_SHARE = 0.15  # of a note that the strum takes, at most


def pick_times(notes: Notes, at: int, strings: np.ndarray) -> np.ndarray:
    """When the strings of a note are picked, in the order given. A rest has one time.

    Fingers pluck together, so for them only the first and the last time mean something.
    """
    length = notes.edges[at + 1] - notes.edges[at]
    gaps = np.where(np.abs(np.diff(strings)) > 1, _PER_HOP, _PER_STRING)
    if notes.fingers:
        gaps = SWEEP * (np.arange(1, len(strings)) >= PLUCKING_DIGITS)
    spread = np.append(0, gaps.cumsum()) * min(1, _STRUM_SHARE * length / (gaps.sum() + 1e-9))
    # The control's steps smear a quick strum, so that its first string comes early.
    delay = notes.delay if notes.fingers or len(strings) < 2 else max(notes.delay, _STRUM_DELAY)
    return notes.edges[at] + min(delay, _DELAY_SHARE * length) + spread

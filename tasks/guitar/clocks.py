"""Each hand's own time, in frames. The fretting hand may lag, and the picking hand may wait."""

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jax import Array

WAIT_UNIT = 0.05  # s of waiting that an action of 1 asks for
_WAITS = (0.0, 0.2)  # s, at least and at most: ahead of its plan it would pick before the note
_WAIT_GAIN = 0.25  # the share of the way to the wait that is asked for, which a step goes
_MOST_CHANGE = 0.6  # frames of waiting in a step, so that the hand never goes backwards
_PERIODS = (4.0, 12.0)  # s in which the lag rises and falls once, at least and at most


class Drift(struct.PyTreeNode):
    """A lag that rises and falls evenly, so that all from 0 to the most are equally common."""

    most: Array  # () frames
    phase: Array  # () periods, at frame 0
    rate: Array  # () periods in a frame

    @classmethod
    def draw(cls, key: Array, most: Array | float, dt: float) -> "Drift":
        """`most` is in s."""
        phase, share = jax.random.uniform(key, (2,))
        period = _PERIODS[0] + share * (_PERIODS[1] - _PERIODS[0])
        return cls(jnp.asarray(most / dt, float), phase, dt / period)

    def moved(self, frames: Array) -> "Drift":
        """The same drift, so many frames sooner."""
        phase = self.phase + self.rate * frames
        return self.replace(phase=phase - jnp.floor(phase))

    def lag(self, frame: Array) -> Array:
        periods = self.phase + self.rate * frame
        return self.most * jnp.abs(2 * (periods - periods.astype(int)) - 1)


def next_wait(wait: Array, asked: Array, dt: float) -> Array:
    """The picking hand's wait in frames, a step nearer to the one that is `asked` for in s."""
    change = _WAIT_GAIN * (asked.clip(*_WAITS) / dt - wait)
    return wait + change.clip(-_MOST_CHANGE, _MOST_CHANGE)


def at_frame(frames: np.ndarray | Array, time: Array) -> Array:
    """The last of `frames` that is not after this time."""
    return jnp.asarray(frames)[time.astype(int).clip(0, len(frames) - 1)]


def at_time(frames: np.ndarray | Array, time: Array) -> Array:
    """A frame, or between two of them the Catmull-Rom spline."""
    if jnp.issubdtype(time.dtype, jnp.integer):
        return at_frame(frames, time)
    before = time.astype(int).clip(0, len(frames) - 1)
    a, b, c, d = at_frame(frames, before + np.arange(-1, 3))
    t = (time - before).clip(0, 1)
    return b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))

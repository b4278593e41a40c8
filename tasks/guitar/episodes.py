"""Where a training episode begins, and how the fretting hand lags in it."""

import jax
import jax.numpy as jnp
from jax import Array

from mjxhands.task.rollout import select

from .clocks import Drift
from .config import GuitarConfig
from .judging import GuitarState
from .plan import SongPlan

_TRAINING_FRAMES = 32  # in an episode
_AGAIN = 0.75  # the chance that a miss is practised again
_RUN_UP = (6, 16)  # frames before the miss at which that begins, at least and at most
_LAGGING = 0.8  # the chance that practice has a lag
_NEW_DRIFT = 0.1  # the chance that an episode draws a lag of its own
_DRIFT_STREAM = 3  # the first that `next_frames` does not draw on


def next_frames(key: Array, plan: SongPlan, ended: GuitarState, length: int) -> tuple[Array, Array]:
    """The first and the last, of an episode that is `length` times as long as usual.

    It begins before the last miss; or late in any note, so that quick ones get their share.
    """
    keys, last = jax.random.split(key, _DRIFT_STREAM), len(plan.note) - 1
    note = jax.random.randint(keys[0], (), 0, len(plan.ends) - 1)
    frame = jnp.where(
        (ended.missed > 0) & jax.random.bernoulli(keys[1], _AGAIN / length),
        ended.missed - jax.random.randint(keys[2], (), *_RUN_UP),
        plan.holds[note, 1].astype(int) - 1,
    ).clip(0, last - 1)
    return frame, jnp.minimum(frame + length * _TRAINING_FRAMES, last)


def next_drift(
    key: Array, config: GuitarConfig, ended: GuitarState, frame: Array, dt: float
) -> Drift | None:
    """It goes on from the last episode's, as the picking hand's wait does, or starts anew."""
    most = max(config.lag, 0 if config.song else config.practice_lag)
    if not most:
        return None
    keys = jax.random.split(jax.random.fold_in(key, _DRIFT_STREAM), 3)
    lags = jax.random.bernoulli(keys[0], 1.0 if config.lag else _LAGGING)
    fresh = Drift.draw(keys[1], lags * most, dt)
    if ended.drift is None:
        return fresh
    going_on = ended.drift.moved(ended.frame - frame)
    return select(jax.random.bernoulli(keys[2], _NEW_DRIFT), fresh, going_on)

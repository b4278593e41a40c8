"""A world's state, and what one step did to the strings, judged at the moments that score."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.task import State

from . import rewards
from .neck import margins, picks
from .plan import SongPlan
from .scoring import KEPT

_STRAY = 0.15  # what a finger on a string that is not played costs, beside a wrong fret


class GuitarState(State):
    frame: Array  # ()
    poses: Array  # (2, hands, POSE) a step ago, and of `world`
    bones: Array  # (hands, 5, 3, 2, 3) of `world`
    pick: Array  # (2, 3) the tip's place and velocity
    waiting: Array  # (strings,) targets of this note that have not been picked
    wrong: Array  # (strings,) tackled wrongly in this note
    missed: Array  # () the last frame at which a string was wrong, or 0
    stop: Array | None = None  # () the last frame of a training episode


def kept(plan: SongPlan, state: GuitarState, after: GuitarState) -> tuple[Array, Array]:
    """How sure the strings are during the holds in this step, and whether one was wrong."""
    notes = jnp.stack([(plan.note[state.frame] - 1).clip(0), plan.note[state.frame]])
    notes = jnp.append(notes, plan.note[after.frame])
    begins, ends = (plan.holds[notes] - state.frame).T
    # A hold is judged where it begins or ends in the step, or else at the end of the step.
    shares = jnp.where(begins > 0, begins, ends).clip(0, 1)[:, None, None, None]
    was, now = (each.bones[0, 1:].reshape(12, 2, 3) for each in (state, after))
    frets, due = plan.frets[notes], ((begins <= 1) & (ends > 0))[:, None]
    gaps = jax.vmap(margins)(was + shares * (now - was), frets)
    sure = due * jnp.where(frets < 0, _STRAY, 1.0) * rewards.sureness(gaps)
    return sure.min(0), (due & (frets >= 0) & (gaps < 0)).any()


def picked(
    plan: SongPlan, state: GuitarState, after: GuitarState, ready: Array
) -> tuple[GuitarState, Array, Array]:
    """A note may begin within a step, so each pick counts for the note of its own moment.

    Also gives Eq. 10, and the slips: wrong or missed strings, and frames off the plan's time.
    """
    ways, shares = picks(state.pick[0], after.pick[0])
    was, now = plan.note[state.frame], plan.note[after.frame]
    early = (ways != 0) & (state.frame + shares < plan.ends[was]) & (was != now)
    fresh = jnp.where(was != now, plan.picked[now], state.waiting)
    waiting = jnp.where(early, state.waiting, fresh)
    struck = (ways != 0) & ~early
    after = after.replace(
        waiting=fresh & ~struck,
        # Section 5.3: there is nothing to pick until the left hand is in place.
        wrong=state.wrong & (was == now) | rewards.wrongly_tackled(waiting & ready, ways),
    )
    first, last = plan.holds[now] - state.frame - np.array([0, KEPT]) * plan.lengths[now]
    off = jnp.abs(shares - shares.clip(first, last)).clip(max=0.9)
    missed = (was != now) & (state.waiting & ~early).any()
    slips = ((ways != 0) & ~waiting).any() + 1.0 * missed + (struck * off).max()
    return after, rewards.pick_reward(after.pick[0], waiting, ways, after.wrong, ready), slips

"""A world's state, and what one step did to the strings, judged at the moments that score."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.task import State

from . import rewards
from .clocks import Drift, at_frame, at_time
from .neck import margins, picks, plucks, touch_margins
from .plan import SongPlan
from .player import nails
from .scoring import KEPT

_STRAY = 0.15  # what a finger on a string that is not played costs, beside a wrong fret
_ON_PATH = 0.002  # m from its planned path within which a fingertip plays a technique as planned
_OFF_PATH = 0.006  # m from which it costs as much as a wrong fret
_APART = 2.0  # frames between the hands at which a pick costs half as much as a wrong fret
_OUT_OF_STEP = 0.1  # what each frame between the hands costs in each step, beside a wrong fret
_AHEAD = 0.4  # frames by which the picking hand may lead for nothing
_LATE = 0.05  # what each frame between a pick and its written time costs, beside a wrong fret


class GuitarState(State):
    frame: Array  # ()
    poses: Array  # (2, hands, POSE) a step ago, and of `world`
    bones: Array  # (hands, 5, 3, 2, 3) of `world`
    pick: Array  # (2, 3) the tip's place and velocity
    waiting: Array  # (strings,) targets of this note that have not been picked
    wrong: Array  # (strings,) tackled wrongly in this note
    missed: Array  # () the last frame at which a string was wrong, or 0
    stop: Array | None = None  # () the last frame of a training episode
    drift: Drift | None = None  # if the fretting hand lags
    wait: Array | None = None  # () frames, if the picking hand can wait

    @property
    def lag(self) -> Array:
        """() frames."""
        return jnp.zeros((), int) if self.drift is None else self.drift.lag(self.frame)

    def clock(self, side: str) -> Array:
        """Where in the song that hand is, in frames."""
        if side == "left":
            return self.frame - self.lag
        return self.frame if self.wait is None else self.frame - self.wait


def kept(plan: SongPlan, state: GuitarState, after: GuitarState) -> tuple[Array, Array]:
    """How sure the strings are during the holds in this step, and whether one was wrong.

    The holds are those of the hand's own time: it is not to blame for its lag.
    """
    start, end = state.clock("left"), after.clock("left")
    first = plan.note_at(start)
    notes = jnp.stack([(first - 1).clip(0), first, plan.note_at(end)])
    begins, ends = (plan.holds[notes] - start).T / (end - start)
    # A hold is judged where it begins or ends in the step, or else at the end of the step.
    shares = jnp.where(begins > 0, begins, ends).clip(0, 1)[:, None, None, None]
    was, now = (each.bones[0, 1:].reshape(12, 2, 3) for each in (state, after))
    parts, frets = was + shares * (now - was), plan.frets[notes]
    gaps = jax.vmap(functools.partial(_margins, plan))(notes, parts)
    # A bent string is not where the margins expect it, so `strayed` judges it instead.
    bending = plan.bent[notes] & at_frame(plan.articulating, end)
    due = ((begins <= 1) & (ends > 0) & ~bending)[:, None]
    sure = due * jnp.where(frets < 0, _STRAY, 1.0) * rewards.sureness(gaps)
    return sure.min(0), (due & (frets >= 0) & (gaps < 0)).any()


def strayed(plan: SongPlan, state: GuitarState) -> Array:
    """From 0 to 1: how far the worst fingertip is from its path through a slur, slide or bend."""
    time = state.clock("left")
    errors = state.bones[0, 1:, 2, 1] - at_time(plan.tips, time)
    beyond = (jnp.linalg.norm(errors, axis=-1).max() - _ON_PATH) / (_OFF_PATH - _ON_PATH)
    return at_frame(plan.articulating, time) * beyond.clip(0, 1)


def picked(
    plan: SongPlan, state: GuitarState, after: GuitarState, ready: Array
) -> tuple[GuitarState, Array, Array]:
    """A note may begin within a step, so each pick counts for the note of its own moment.

    Also gives Eq. 10, and the slips: wrong or missed strings, and picks at a wrong time.
    """
    start, end = state.clock("right"), after.clock("right")
    was, now = plan.note_at(start), plan.note_at(end)
    ways, shares = _strokes(plan.fingers[now], state, after)
    times = start + shares * (end - start)
    early = (ways != 0) & (times < plan.ends[was]) & (was != now)
    fresh = jnp.where(was != now, plan.picked[now], state.waiting)
    waiting = jnp.where(early, state.waiting, fresh)
    struck = (ways != 0) & ~early
    # Section 5.3: there is nothing to pick until the left hand is in place.
    tackled = rewards.wrongly_tackled(waiting & ready, ways)
    tackled = jnp.where(plan.fingers[now], (ways != 0) & ~(waiting & ready), tackled)
    after = after.replace(waiting=fresh & ~struck, wrong=state.wrong & (was == now) | tackled)
    first, last = _picking_window(plan, now)
    off = jnp.abs(times - times.clip(first, last)).clip(max=0.9)
    missed = (was != now) & (state.waiting & ~early).any()
    slips = ((ways != 0) & ~waiting).any() + 1.0 * missed
    if state.drift is None and state.wait is None:
        slips += (struck * off).max()
    else:
        slips += (struck * waiting * _mistimed(plan, now, state, after, shares)).max()
    on_strings = jnp.where(
        plan.fingers[now],
        rewards.pluck_reward(after.wrong),
        rewards.pick_reward(after.pick[0], waiting, ways, after.wrong, ready),
    )
    return after, on_strings, slips


def out_of_step(state: GuitarState) -> Array:
    """The cost of a step in which the picking hand is behind the other, or well ahead of it."""
    if state.drift is None:
        return jnp.zeros(())
    ahead = state.clock("right") - state.clock("left")
    return _OUT_OF_STEP * jnp.abs(ahead - ahead.clip(0, _AHEAD))


def _margins(plan: SongPlan, note: Array, parts: Array) -> Array:
    """For each string, how far in m it is from not being held as this note needs."""
    pressed = margins(parts, plan.frets[note], plan.techniques[note])
    return jnp.where(plan.touched[note], touch_margins(parts), pressed)


def _strokes(fingers: Array, state: GuitarState, after: GuitarState) -> tuple[Array, Array]:
    """As `picks` gives them, by the nails or by the pick."""
    plucked = plucks(nails(state.bones[-1]), nails(after.bones[-1]))
    by_pick = picks(state.pick[0], after.pick[0])
    return jax.tree.map(lambda a, b: jnp.where(fingers, a, b), plucked, by_pick)


def _picking_window(plan: SongPlan, note: Array) -> Array:
    """The plan's first and last pick of the note, in frames."""
    return plan.holds[note] - np.array([0, KEPT]) * plan.lengths[note]


def _mistimed(
    plan: SongPlan, note: Array, state: GuitarState, after: GuitarState, shares: Array
) -> Array:
    """For each string, the cost of a pick at this share of the step, if the hands' times differ.

    Being late costs little. Much is lost by a wrong fret, by a pick outside the written note, and
    by one that comes before the fretting hand has arrived or too near its leaving.
    """
    time = state.frame + shares
    start = plan.ends[note] - plan.lengths[note]
    outside = (time < start) | (time > plan.ends[note])
    first, last = _picking_window(plan, note) + plan.leeway[note] * np.array([-1, 1])
    fretting = time - after.lag
    apart = jnp.abs(fretting - fretting.clip(first, last))
    cost = _LATE * jnp.abs(time - start) + apart / (apart + _APART)
    if len(state.bones) == 1:
        return cost + outside
    was, now = (each.bones[0, 1:].reshape(12, 2, 3) for each in (state, after))
    gaps = [_margins(plan, note, parts) for parts in (was, now)]
    return cost + (outside | (gaps[0] + shares * (gaps[1] - gaps[0]) < 0))

"""The state of `relocate`, and its rules: when a move has succeeded, and what comes next."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.sim.stage import GRAVITY
from mjxhands.task import Outcome, select

from ..model.table import Arrangement
from ..planning.paths import RELEASE, Move
from .sensing import Camera
from .tracking import TrackingState

PLACED = 0.005  # m from its goal, within which an object has been placed
HIT = 0.05  # m from its goal, within which a thrown object must first come down
_AT_REST = 0.005  # m/s
_AIRBORNE = 0.08  # m over the table, above which a released object counts as thrown
_LANDING = 0.015  # m under it, at which a thrown object has come down


class RelocateState(TrackingState):
    key: Array
    layout: Arrangement
    move: Move
    clock: Array  # () steps into the move
    index: Array  # () the number of the object that is being moved
    tried: Array  # () how often that has been tried before
    planned: Array  # () whether the move is this object's yet
    noise: Array  # (4,) m: what was added to this move's grasp, and the deviation
    steered: Array  # (3, 3) m by which the policy moved the tips in the last three steps
    hit: Array  # (objects,) whether each first came down near its goal
    flying: Array  # () whether it has been thrown, and is not yet down
    quota: Array  # () objects that this episode moves
    training: Array  # ()
    camera: Camera | None = None  # None if objects are seen exactly
    earlier_moves: Array | None = None  # () in an endless episode, before these objects came


def at_goals(positions: Array, velocities: Array, goals: Array) -> Array:
    """For each object, whether it lies still at its goal."""
    near = jnp.linalg.norm(positions - goals, axis=-1) < PLACED
    return near & (jnp.linalg.norm(velocities, axis=-1) < _AT_REST)


def flight(
    flying: Array, phase: Array, position: Array, radius: Array, goal: Array
) -> tuple[Array, Array]:
    """Whether a thrown object is in the air after this step, and whether it has just hit."""
    down = flying & (position[2] < radius + _LANDING)
    released = (phase == RELEASE) & (position[2] > _AIRBORNE)
    return released | (flying & ~down), down & (jnp.linalg.norm((position - goal)[:2]) < HIT)


def landing_point(position: Array, velocity: Array) -> Array:
    """Where a projectile comes down on the table."""
    falling_speed = jnp.sqrt(velocity[2] ** 2 + 2 * GRAVITY * position[2].clip(min=0))
    seconds = (velocity[2] + falling_speed) / GRAVITY
    return position[:2] + seconds * velocity[:2]


def completed(placed: Array, index: Array, ended: Array) -> Array:
    """For each object, whether its move is over and has succeeded."""
    return placed & (np.arange(len(placed)) < index + ended)


def after_step(state: RelocateState, ended: Array, onward: Array, over: Array) -> RelocateState:
    """A move that has `ended` is tried again, or is followed by the next if it is to go `onward`.

    An episode that is `over` may still be stepped, and must not ask for plans.
    """
    return state.replace(
        index=(state.index + onward).clip(max=len(state.hit) - 1),
        tried=jnp.where(onward, 0, state.tried + ended),
        clock=state.clock * ~ended,
        planned=~ended | over,
        flying=state.flying & ~ended,
        move=select(ended, state.move.still_at(-1), state.move),
    )


def endless(
    outcome: Outcome, in_a_row: Array, missed: Array, most_moves: int
) -> tuple[Outcome, Array]:
    """The outcome in an endless episode, from that on one table, and whether new objects are due.

    A move has `missed` if it ends with its own object or an earlier one away from its goal.
    """
    enough = in_a_row >= most_moves
    out_of_time = outcome.truncated & ~outcome.success
    failed = ~enough & (missed | outcome.terminated | out_of_time)
    finals = {
        "moves_in_a_row": 1.0 * in_a_row,
        "success": in_a_row / (in_a_row + ~enough),
        "all_moved": 1.0 * enough,
        "dropped_tool": outcome.finals["dropped_tool"],
    }
    cleared = outcome.success & ~failed & ~enough
    return outcome.replace(
        terminated=failed, truncated=enough, success=enough, finals=finals
    ), cleared

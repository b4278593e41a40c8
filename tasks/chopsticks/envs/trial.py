"""A grip in use, for its score: a long hold, and heavy objects that are pinched and carried."""

import dataclasses
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.task import Outcome, Transition
from mjxhands.task.rollout import Act, sum_over_episode

from ..grips.grip import Grip
from ..planning.kinematics import ToolKinematics
from ..planning.paths import CARRY
from .moves import RelocateState
from .relocate import Relocate
from .relocate_config import RelocateConfig
from .tracking import AHEAD, OPENING_AHEAD, TrackingConfig

if TYPE_CHECKING:
    from .holding import Holding

_MASS = (0.01, 0.03)  # kg, which is several times what the objects of `relocate` have
_FRICTION = (0.5, 0.8)
_PINCH = 1.0  # N
_YIELDING = 0.003  # m of error at a loaded tip, at which a pinch is 1/e as firm as can be
_CREEP_MM = 2.0  # at which a hold is 1/e as steady as can be
_WRONG_FINGER_COST = 0.5  # the share of its steadiness that a hold loses by any flaw


def steadiness(task: "Holding", key: Array, policy: Act, grip: Grip, steps: int) -> Array:
    """From 0 to 1: how long the sticks open and close as they should, and how little they creep."""
    keys = jax.random.split(key, steps + 1)
    lasting = task.lasting(steps)

    def figures(transition: Transition) -> tuple[Array, Array, Array]:
        outcome, last = transition.outcome, transition.done
        return jnp.ones(()), last * outcome.finals["creep_mm"], 1.0 * outcome.success

    start = lasting.start(grip, lasting.draw_course(keys[0]))
    held, creep, flawless = sum_over_episode(lasting, policy, start, keys[1:], figures)
    return held / steps * jnp.exp(-creep / _CREEP_MM) * (1 - _WRONG_FINGER_COST * (1 - flawless))


class GripTrial(Relocate):
    """One object after another, whatever became of the last, with the policy of `Holding`.

    That policy sees and moves the hand alone. The arm and the pinch follow the plan.
    """

    def __init__(self, task: "Holding") -> None:
        names = [key.name for key in dataclasses.fields(TrackingConfig)]
        shared = {name: getattr(task.config, name) for name in names}
        loaded = RelocateConfig(**shared, objects=1, mass=_MASS, friction=_FRICTION, pinch=_PINCH)
        config = dataclasses.replace(loaded, configuration="rank", careful=True)
        super().__init__(config, task.physics.backend)

    def judge(self, key: Array, policy: Act, grip: Grip, steps: int) -> dict[str, Array]:
        """How firm the pinch is and how many objects arrive, while the tool stays in the hand."""
        keys, zero = jax.random.split(key, steps + 1), jnp.zeros(())

        def act(observation: Array, key: Array | None) -> Array:
            return jnp.pad(policy(observation, key), (0, self.extra_actions))

        def figures(transition: Transition) -> dict[str, Array]:
            return transition.outcome.metrics

        start = self.start(keys[0], grip, zero, zero)
        sums = sum_over_episode(self, act, start, keys[1:], figures)
        lasted = sums["steps"] / steps
        return {
            "firm": lasted * sums["firm"] / sums["loaded"].clip(min=1),
            "carried": lasted * sums["placed"] / sums["moves"].clip(min=1),
        }

    def step(self, state: RelocateState, action: Array) -> tuple[RelocateState, Outcome]:
        # The count of steps starts anew, so that only the end of a move truncates.
        state, outcome = super().step(state.replace(steps=state.clock), action)
        ended, loaded = outcome.truncated, state.move.phase(state.clock)[0] == CARRY
        tip_error = jnp.linalg.norm(state.errors.tips, axis=-1).max()
        figures = {
            "steps": np.float32(1),
            "moves": 1.0 * ended,
            "placed": 1.0 * (ended & outcome.success),
            "loaded": 1.0 * loaded,
            "firm": loaded * jnp.exp(-tip_error / _YIELDING),
        }
        outcome = outcome.replace(truncated=jnp.array(False), metrics=figures)
        return self.with_new_objects(state, ended & ~outcome.terminated), outcome

    def observation_parts(self, state: RelocateState) -> dict[str, Array]:
        gaps = jax.vmap(state.move.at)(state.clock + AHEAD).gap
        openings = 2 * ToolKinematics(self.rig, state.grip, state.shift).share(gaps) - 1
        hand = state.replace(filtered=state.filtered[: self._own_actions])
        return self.hand_parts(hand) | {OPENING_AHEAD: openings}

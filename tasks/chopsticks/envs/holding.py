"""Open and close the sticks while the arm points them this way and that (section 5.4)."""

import copy
import dataclasses
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.config import setting
from mjxhands.render.replay import Replay
from mjxhands.sim.backend import Backend
from mjxhands.task import Outcome
from mjxhands.task.protocols import HasDesigns

from ..grips.grip import MIDDLE, SWING, Grip
from ..model.rig import HZ
from ..planning.kinematics import Setpoint
from ..planning.paths import eased
from .filming import following_tool
from .spaces import Grips, WideGrips
from .tracking import AHEAD, OPENING_AHEAD, Tracking, TrackingConfig, TrackingState

HOME = np.array([0.45, 0.35, 0.7, 1.15, 2.1, -0.3, 0.1])
_REACH = np.array([0.1, 0.1, 0.2, 0.15, 0.45, 0.45, 0.25])  # rad either way, in pointing
# The three directions, as shares of that, through which a grip is scored.
_SCORING_COURSE = np.array(
    [[0, 0, 1, 0, 1, 0.5, 0], [0.5, 0, -1, -1, 0, -1, 1], [-1, 1, 0, 1, -1, 0.5, -1]]
)
_RATE = 2.0  # Hz, of opening and closing
_CLOSED = 0.001  # m between the tips
_OPEN = 0.025  # m
_OFF_PLAN = 0.01  # m of error at a tip that spoil an episode
_LOST = 0.018  # m that end it
_HASH = np.array([12.99, 7.82, 3.77, 9.11, 5.33, 14.41, 17.23])  # one for each joint of the arm


@dataclasses.dataclass(frozen=True)
class HoldingConfig(TrackingConfig):
    seconds: float = setting(10.0, "The length of an episode in seconds.", above=0)
    space: Literal["narrow", "wide"] = setting(
        "narrow",
        "What a search tries. In narrow, fingertips stay near a grip that works, and the score is "
        "the paper's. In wide, the squeeze and the holding position vary too, and the score is "
        "taken in use.",
    )


class HoldingState(TrackingState):
    course: Array  # () where the arm points; 0 is the three motions that score a grip
    flawless: Array  # () no tip has been off its plan, and no finger wrong
    squares: Array  # () m², the sum over steps of the tips' mean squared error


class Holding(Tracking[HoldingState], HasDesigns):
    Config = HoldingConfig
    episodes = 200

    def __init__(self, config: HoldingConfig, backend: Backend) -> None:
        super().__init__(config, backend)
        self.horizon = max(1, round(config.seconds * HZ))

    def lasting(self, steps: int) -> "Holding":
        """The same task, with episodes of so many steps."""
        task = copy.copy(self)
        task.horizon = steps
        return task

    def draw_course(self, key: Array) -> Array:
        return jax.random.uniform(key, minval=1, maxval=100)

    def plan(self, course: Array, steps: Array) -> Setpoint:
        """The arm takes a second to each new direction, and the tips open twice a second."""
        leg, within = jnp.divmod(steps.clip(min=0).astype(int), HZ)
        legs = leg + np.array([[0], [1]])
        share = within / HZ
        # A hash stands in for random numbers, so that a step needs no key.
        drawn = jnp.sin((course + legs) * _HASH + course * 1.7)
        points = jnp.where(
            course == 0, jnp.asarray(_SCORING_COURSE)[legs[:, 0].astype(int) % 3], drawn
        )
        gap = _CLOSED + (_OPEN - _CLOSED) * (1 + jnp.cos(2 * np.pi * _RATE * share)) / 2
        arm = HOME + _REACH * (points[0] + eased(share) * (points[1] - points[0]))
        return Setpoint(arm, (gap - MIDDLE) / SWING, jnp.zeros(()))

    def reset(self, key: Array) -> HoldingState:
        return self.start(self.grip, self.draw_course(key))

    def restart(self, key: Array, ended: HoldingState, outcome: Outcome) -> HoldingState:
        return self.start(self.practice_grip(key, ended.grip), self.draw_course(key))

    def start(self, grip: Grip, course: Array) -> HoldingState:
        zero, grip = jnp.zeros(()), jax.tree.map(jnp.asarray, grip)
        world = self.physics.make_world(self.first_qpos(grip, zero, self.plan(course, zero)))
        fields = self.begun(world, grip, zero)
        return HoldingState(**fields, course=course, flawless=jnp.array(True), squares=zero)

    def step(self, state: HoldingState, action: Array) -> tuple[HoldingState, Outcome]:
        plan = jax.vmap(self.plan, (None, 0))(state.course, state.steps + np.arange(-1, 2))
        state = self.advance(
            state, self.filtered(state, action), plan, Setpoint(*(x[2] for x in plan))
        )
        errors, terms = state.errors, self.exponents(state.errors)
        off = jnp.linalg.norm(errors.tips, axis=-1)
        flawless = state.flawless & (off.max() < _OFF_PLAN) & errors.touching
        state = state.replace(flawless=flawless, squares=state.squares + jnp.mean(off**2))
        return state, Outcome(
            reward=jnp.exp(sum(terms.values())),
            terminated=off.max() > _LOST,
            truncated=state.steps >= self.horizon,
            success=flawless & (state.steps >= self.horizon),
            terms=terms,
            metrics={"touching": 1.0 * errors.touching},
            finals={
                "tip_error_mm": 1e3 * jnp.sqrt(state.squares / state.steps),
                "creep_mm": 1e3 * jnp.linalg.norm(errors.middles, axis=-1).max(),
            },
        )

    def observation_parts(self, state: HoldingState) -> dict[str, Array]:
        ahead = jax.vmap(self.plan, (None, 0))(state.course, state.steps + AHEAD)
        parts = self.hand_parts(state) | {OPENING_AHEAD: ahead.opening}
        if self.config.prior == "none":
            parts["the arm's plan at those times, from now, rad"] = ahead.arm[1:] - ahead.arm[0]
        return parts

    def reference_qpos(self, state: HoldingState) -> Array:
        return self.first_qpos(state.grip, state.shift, self.plan(state.course, state.steps))

    def design_space(self) -> Grips:
        return WideGrips(self) if self.config.space == "wide" else Grips(self)

    def shown(self, replay: Replay) -> Replay:
        return following_tool(self.rig, replay, floor=-0.2)

    def picture(self, grip: Grip) -> Replay:
        now = Setpoint(jnp.asarray(HOME), jnp.zeros(()), jnp.zeros(()))
        qpos = jax.jit(self.first_qpos)(grip, jnp.zeros(()), now)
        return self.shown(Replay(self.physics.spec, np.array([qpos], float), HZ, "a grip"))

"""Open and close the sticks while the arm points them this way and that (section 5.4)."""

import dataclasses
import functools
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.annotations import JsonObject
from mjxhands.config import setting
from mjxhands.render.replay import Framing, Replay
from mjxhands.render.video import write_png
from mjxhands.sim.backend import Backend
from mjxhands.task import DesignSpace, Outcome
from mjxhands.task.protocols import HasDesigns

from ..grips.fitting import contact_ranges
from ..grips.grip import GRIP_FILE, MIDDLE, SHIPPED, SWING, Grip, blank_grip, load_grip, save_grip
from ..model.rig import HZ
from ..planning.kinematics import Setpoint
from ..planning.paths import eased
from .tracking import Tracking, TrackingConfig, TrackingState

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
    all_grips: bool = setting(
        False, "Whether training is on all the shipped grips for this hand at once."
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
        return self.start(self.grip, _course(key))

    def restart(self, key: Array, ended: HoldingState, outcome: Outcome) -> HoldingState:
        grip = ended.grip
        if self.config.all_grips:
            index = jax.random.randint(key, (), 0, len(self._all_grips.style))
            grip = jax.tree.map(lambda x: jnp.asarray(x)[index], self._all_grips)
        return self.start(grip, _course(key))

    @functools.cached_property
    def _all_grips(self) -> Grip:
        grips = [
            load_grip(path)[0] for path in sorted(SHIPPED.glob(f"{self.rig.hand_name}-1*.npz"))
        ]
        return jax.tree.map(lambda *leaves: np.stack(leaves), *grips)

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
        ahead = jax.vmap(self.plan, (None, 0))(state.course, state.steps + np.arange(0, 35, 5))
        parts = self.hand_parts(state) | {
            "the planned opening, now and each 0.05 s on": ahead.opening
        }
        if self.config.prior == "none":
            parts["the arm's plan at those times, from now, rad"] = ahead.arm[1:] - ahead.arm[0]
        return parts

    def reference_qpos(self, state: HoldingState) -> Array:
        return self.first_qpos(state.grip, state.shift, self.plan(state.course, state.steps))

    def design_space(self) -> "Grips":
        return Grips(self)

    def shown(self, replay: Replay) -> Replay:
        palms = np.array(jax.vmap(lambda qpos: self.rig.bars(qpos)[0].mean(0))(replay.qpos[::10]))
        focus = np.tile(palms.mean(0), (len(replay.qpos), 1))
        reach = 0.15 * np.sqrt(self.rig.reach) + np.ptp(palms, axis=0).max() / 3
        return dataclasses.replace(
            replay, framing=Framing(focus, reach, np.array([0.5, 1, 0.6]), -0.2)
        )

    def picture(self, grip: Grip) -> Replay:
        now = Setpoint(jnp.asarray(HOME), jnp.zeros(()), jnp.zeros(()))
        qpos = jax.jit(self.first_qpos)(grip, jnp.zeros(()), now)
        return self.shown(Replay(self.physics.spec, np.array([qpos], float), HZ, "a grip"))


class Grips(DesignSpace[Grip]):
    """The design space of a style: where along its stick each fingertip touches."""

    horizon = 3 * HZ

    def __init__(self, task: Holding) -> None:
        self._task, named = task, np.flatnonzero(task.style)
        self.names = tuple(f"{task.rig.digits[digit]}, mm" for digit in named)
        self.bounds = 1e3 * contact_ranges(task.rig)[named]
        self.example = blank_grip(task.rig, task.style)
        # PPO asks for a first state before there is a candidate, and no IK is needed for that.
        task.grip = self.example

    def realise(self, points: np.ndarray) -> Grip:
        return self._task.grips_at(points)

    def reset(self, key: Array, design: Grip) -> HoldingState:
        return self._task.start(design, jnp.zeros(()))

    def keep(self, design: Grip, score: float, folder: Path) -> JsonObject:
        rig = self._task.rig
        save_grip(design, rig.hand_name, rig.tool.name, score, folder / GRIP_FILE)
        return {"task.grip": str(folder / GRIP_FILE), "task.contacts": [], "task.pose": "searched"}

    def draw(self, design: Grip, folder: Path) -> None:
        write_png(self._task.picture(design), folder / "grip.png")


def _course(key: Array) -> Array:
    return jax.random.uniform(key, minval=1, maxval=100)

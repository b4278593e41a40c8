"""Move, stack or throw objects one after another, each on a plan of its own (sections 6 and 7)."""

from types import MappingProxyType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.errors import UserError
from mjxhands.runs.storage.source import fitted_weights
from mjxhands.sim import rotations
from mjxhands.sim.backend import Backend
from mjxhands.sim.batching import where_needed
from mjxhands.task import Outcome, low_pass, select
from mjxhands.task.protocols import HasMedians, RenamesFields

from ..grips.grip import Grip
from ..model.clutter import IGNORED
from ..model.rig import HZ
from ..model.table import Arrangement
from ..model.tools import tips
from ..planning.grasping import Grasping
from ..planning.kinematics import Setpoint, ToolKinematics, ToolTarget
from ..planning.paths import (
    APPROACH,
    CARRY,
    CLOSE,
    LIFT,
    PHASES,
    RELEASE,
    SWING,
    Move,
    eased,
)
from ..planning.planner import REFUSALS, MoveRequest, Planner
from .feedback import Gains, arm_feedback
from .moves import (
    RelocateState,
    after_step,
    completed,
    endless,
    landing_point,
)
from .relocate_config import RelocateConfig
from .sensing import Offsets
from .tabletop import Tabletop

_LONGEST = 7 * HZ  # steps allowed for a move
_DROPPED = 0.03  # m of error at a tip, at which the tool is out of the hand
_LOST = 0.018  # m from a carried object to its path, at which a training episode ends
_LOST_IN_THROW = 0.05  # m
_HAND_RADIUS = 0.05  # m, of the sphere that stands for our hand in planning
_LOWEST_GRASP = 0.004  # m over the table, below which no error puts the tips
_ON_TOP = 0.008  # m beside an object, within which a higher one lies on it
_REPEAT = 0.8  # the chance that a holding position is practised again after a failure
_NOISY_SHARE = 0.5  # of training episodes, which have `task.practice_noise`

# What an action of 1 does.
_STEER = 0.008  # m of the arm
_STEER_SMOOTHING = 0.1  # the second filter on that
_PINCH_CHANGE = 0.5  # the share that is added to the pinch
_UNPLANNED_OPENING = 0.015  # m between the tips, with no planner
_UNPLANNED_RANGE = 0.2  # m to which the arm's steering may add up there

# In the exponent of the reward.
_TRACKING_WEIGHT = 0.3  # of the terms that holding has
_OBJECT_WEIGHT = 150  # for each metre of the object's error
_LANDING_WEIGHT = 30  # for each metre by which a throw will miss

_OBSERVED_UNIT = 0.004  # m


class _Situation(NamedTuple):
    """All of a state that the planner needs."""

    grip: Grip
    shift: Array
    now: ToolTarget
    layout: Arrangement
    poses: Array
    number: Array  # of the object to move
    noise: Array


class Relocate(Tabletop, HasMedians, RenamesFields):
    Config = RelocateConfig
    episodes = 50
    extra_actions = 4
    median_names = ("moves_in_a_row",)
    renamed_fields = MappingProxyType(
        {"move.knots.place": "move.knots.position", "move.knots.turn": "move.knots.quat"}
    )

    def __init__(self, config: RelocateConfig, backend: Backend) -> None:
        if len(config.holding) not in (1, 2):
            raise UserError("task.holding is one number, or [low, high]")
        if config.endless and not (config.planner and isinstance(config.objects, int)):
            raise UserError("task.endless needs the planner, and a number as task.objects")
        if not (config.planner or config.camera.exact):
            raise UserError("task.camera needs the planner")
        super().__init__(config, backend)
        if max(config.holding) > self.rig.most_shift:
            raise UserError(
                f"this hand loses the sticks' ends over task.holding={self.rig.most_shift:.3f}"
            )
        moves = config.most_moves if config.endless else self.count
        self.horizon = moves * config.tries * _LONGEST
        weights = fitted_weights(config.grasping or "chopsticks/grasping", Grasping(None))
        size = _HAND_RADIUS * self.rig.scale
        self.planner = Planner(
            weights,
            config.speed,
            config.pinch,
            self.throws,
            size,
            config.configuration,
            config.careful,
        )
        self._plan = jax.jit(self._plan_move)
        if self.table.items:
            self._refuse_what_cannot_be_done()

    def _refuse_what_cannot_be_done(self) -> None:
        state = self.reset(jax.random.PRNGKey(0))
        poses = self._poses(state)
        for index, goal in enumerate(state.layout.goals):
            if refusal := int(self._plan(self._situation(state.replace(index=index), poses))[1]):
                raise UserError(f"task.objects, number {index + 1}: {REFUSALS[refusal]}")
            poses = poses.at[index, :3].set(goal)

    def reset(self, key: Array) -> RelocateState:
        low, high = self.config.holding[0], self.config.holding[-1]
        key, own = jax.random.split(key)
        shift = jax.random.uniform(own, minval=low, maxval=high)
        return self.start(key, self.grip, shift, self.config.noise)

    def restart(self, key: Array, ended: RelocateState, outcome: Outcome) -> RelocateState:
        """Episodes grow with each success, and a holding position is kept until it has one."""
        config, (key, own) = self.config, jax.random.split(key)
        draws, more = jax.random.uniform(own, (3,)), config.practice_holding
        low = config.holding[0] - more
        high = min(config.holding[-1] + more, self.rig.most_shift)
        again = ended.training & ~outcome.success & (draws[2] < _REPEAT)
        shift = jnp.where(again, ended.shift, low + draws[0] * (high - low))
        noise = config.noise + config.practice_noise * (draws[1] < _NOISY_SHARE)
        state = self.start(key, self.practice_grip(own, self.grip), shift, noise)
        quota = (ended.training * ended.quota + outcome.success).clip(1, self.count)
        return state.replace(quota=quota, training=jnp.array(True))

    def _situation(self, state: RelocateState, poses: Array) -> _Situation:
        now, noise = state.move.knot(-1), state.noise[:3]
        return _Situation(state.grip, state.shift, now, state.layout, poses, state.index, noise)

    def _plan_move(self, situation: _Situation) -> tuple[Move, Array]:
        grip, shift, now, layout, poses, index, noise = situation
        pose, clutter = poses[index], self.table.clutter(layout.solids, poses)
        solid, goal = layout.solids.take(index), layout.goals[index]
        request = MoveRequest(solid, pose[:3], pose[3:], goal, noise)
        # Whatever lies on the object goes with it.
        in_line = jnp.abs(clutter.pos - pose[:3])[:, :2].max(1) < _ON_TOP
        on_top = in_line & (clutter.pos[:, 2] > pose[2])
        clutter = clutter._replace(rounding=jnp.where(on_top, IGNORED, clutter.rounding))
        move, refusal = self.planner.plan(
            ToolKinematics(self.rig, grip, shift), now, request, clutter, index
        )
        return select(refusal == 0, move, move.still_at(0)), refusal

    def _with_plan(self, state: RelocateState) -> tuple[RelocateState, Array]:
        """A move is planned from the scene as it is, and only in the worlds that need one."""
        key, own = jax.random.split(state.key)
        noise = state.noise[3] * (state.tried == 0) * jax.random.normal(own, (3,))
        poses = self._poses(state)
        if state.camera:
            key, own = jax.random.split(key)
            seen = state.camera.read(self.config.camera, own, poses[:, :3])
            # Nothing lies in the table, wherever it seems to be.
            poses = poses.at[:, :3].set(seen).at[:, 2].max(state.layout.solids.height)
        lowest = _LOWEST_GRASP - poses[state.index, 2].clip(min=0.006)
        noise = state.noise.at[:3].set(noise).at[2].max(lowest)
        state = state.replace(key=key, noise=jnp.where(state.planned, state.noise, noise))
        situation = self._situation(state, poses)
        kept = (state.move, jnp.zeros((), int))
        move, refusal = where_needed(self._plan, ~state.planned, situation, kept)
        return state.replace(move=move, planned=jnp.array(True)), refusal > 0

    def step(self, state: RelocateState, action: Array) -> tuple[RelocateState, Outcome]:
        filtered, refused = self.filtered(state, action), jnp.array(False)
        if self.config.planner:
            state, refused = self._with_plan(state)
        targets = jax.vmap(state.move.at)(state.clock + np.arange(-1, 2))
        push, last = rotations.rotate(targets.quat[2], filtered[-4:-1]), state.steered[2]
        if self.config.planner:
            steered = low_pass(last, _STEER * push, _STEER_SMOOTHING)
            targets = targets._replace(
                pinch=targets.pinch * (1 + _PINCH_CHANGE * filtered[-1]).clip(min=0.5)
            )
        else:
            steered = (last + self.config.speed / HZ * push).clip(
                -_UNPLANNED_RANGE, _UNPLANNED_RANGE
            )
            targets = targets._replace(gap=targets.gap + _UNPLANNED_OPENING * filtered[-1])
        state = state.replace(steered=jnp.vstack([state.steered[1:], steered]))
        kinematics = ToolKinematics(self.rig, state.grip, state.shift)
        plan = kinematics.setpoint(targets._replace(position=targets.position + state.steered))
        state = self.advance(self._knocked(state), filtered, plan, Setpoint(*(x[2] for x in plan)))
        state = state.replace(clock=state.clock + 1)
        if self.throws:
            state = self._with_flight(state)
        return self._conclude(self._with_reading(state), refused)

    def feedback(self, state: RelocateState, gains: Gains) -> Array:
        seen, steered = self._observed(state)
        scale = _OBSERVED_UNIT / _STEER
        arm = arm_feedback(gains, Offsets(*(scale * x for x in seen)), scale * steered)
        return jnp.concatenate([super().feedback(state, gains), arm])

    def _with_reading(self, state: RelocateState) -> RelocateState:
        if not state.camera:
            return state
        key, own = jax.random.split(state.key)
        seen = state.camera.read(self.config.camera, own, self._poses(state)[:, :3])
        camera = state.camera.after(self._offsets(state, seen[state.index]))
        return state.replace(key=key, camera=camera)

    def _offsets(self, state: RelocateState, seen: Array | None = None) -> Offsets:
        """For the object where it is, or where it is `seen`."""
        (phase, share), target = state.move.phase(state.clock), state.move.at(state.clock)
        pos = self._poses(state)[state.index, :3] if seen is None else seen
        knots = state.move.knots
        between = tips(*self.rig.bars(state.world.qpos)).mean(0)
        near = jnp.where(phase == APPROACH, (2 * share - 1).clip(0), phase == CLOSE)
        # While the tips are on their way, it is where they will end up that counts.
        taking = near * (pos - (between + knots.position[CLOSE] - target.position))
        carried = (phase >= CARRY) & (phase <= SWING if self.throws else phase <= RELEASE)
        left = jnp.where(phase == CARRY, 1 - eased(share), 0)
        path = carried * (target.position - left * state.noise[:3] - pos)
        return Offsets(taking * state.planned, path * state.planned, carried * (pos - between))

    def _reward_terms(self, state: RelocateState) -> dict[str, Array]:
        """The exponents of Eq. 3. An object that is let go is judged by where it lies or lands."""
        taking, path, _ = map(_length, self._offsets(state))
        terms = {name: _TRACKING_WEIGHT * x for name, x in self.exponents(state.errors).items()}
        terms["object"] = -_OBJECT_WEIGHT * (taking + path)
        index, (phase, _) = state.index, state.move.phase(state.clock)
        if not self.throws:
            left_at = self._poses(state)[index, :3] - state.layout.goals[index]
            terms["object"] -= _OBJECT_WEIGHT * (phase == LIFT) * state.planned * _length(left_at)
        else:
            landing = landing_point(self._poses(state)[index, :3], self._speeds(state)[index, :3])
            miss = jnp.linalg.norm(landing - state.layout.goals[index, :2])
            terms["object"] -= _LANDING_WEIGHT * (phase == RELEASE) * miss
        return terms

    def _failures(self, state: RelocateState) -> tuple[Array, Array]:
        """Whether the tool is out of the hand, and whether a training episode lost its object."""
        dropped = jnp.linalg.norm(state.errors.tips, axis=-1).max() > _DROPPED
        astray = _length(self._offsets(state).path) > (_LOST_IN_THROW if self.throws else _LOST)
        return dropped, state.training & self.config.planner & astray

    def _conclude(self, state: RelocateState, refused: Array) -> tuple[RelocateState, Outcome]:
        """The outcome of the step that led to `state`, and that state on its next move."""
        config, index = self.config, state.index
        placed, terms = self._placed(state), self._reward_terms(state)
        dropped, lost = self._failures(state)
        ended = state.clock >= (state.move.steps.sum() if config.planner else _LONGEST)
        onward = ended & (placed[index] | (state.tried + 1 >= config.tries))
        finished = (onward & (index + 1 >= state.quota)) | (state.steps >= self.horizon)
        moved = completed(placed, index, ended)
        finals = {f"move_{n + 1}": 1.0 * moved[n] for n in range(self.count)}
        finals |= {"success": moved.mean(), "all_moved": 1.0 * moved.all()}
        outcome = Outcome(
            reward=jnp.exp(sum(terms.values()))
            if config.planner
            else 1.0 * (ended & placed[index]),
            terminated=dropped | lost,
            truncated=finished,
            success=moved.sum() >= state.quota,
            terms=terms,
            metrics={"refusals_per_minute": 60.0 * HZ * refused},
            finals=finals | {"dropped_tool": 1.0 * dropped},
        )
        state = after_step(state, ended, onward, over=finished | dropped)
        if state.earlier_moves is None:
            return state, outcome
        in_a_row, missed = state.earlier_moves + moved.sum(), onward & (moved.sum() <= index)
        outcome, cleared = endless(outcome, in_a_row, missed, config.most_moves)
        state = state.replace(earlier_moves=jnp.where(cleared, in_a_row, state.earlier_moves))
        state = state.replace(planned=state.planned | outcome.terminated | outcome.truncated)
        return self.with_new_objects(state, cleared), outcome

    def _observed(self, state: RelocateState) -> tuple[Offsets, Array]:
        """The offsets as they are seen, and the arm's steering, along the lower stick's axes."""
        back = rotations.inverse(state.move.at(state.clock).quat)
        offsets = state.camera.offsets if state.camera else self._offsets(state)
        seen = ((rotations.rotate(back, x) / _OBSERVED_UNIT).clip(-3, 3) for x in offsets)
        return Offsets(*seen), rotations.rotate(back, state.steered[2]) / _OBSERVED_UNIT

    def observation_parts(self, state: RelocateState) -> dict[str, Array]:
        target, (phase, share) = state.move.at(state.clock), state.move.phase(state.clock)
        back, pose = rotations.inverse(target.quat), self._poses(state)[state.index]
        (taking, path, held), steered = self._observed(state)
        parts = self.hand_parts(state) | {
            "from where the tips are headed to the object, in 4 mm": taking,
            "from the carried object to its path": path,
            "from the tips to the carried object": held,
            "how far the arm has been steered": steered,
            "the phase of the move": jax.nn.one_hot(phase, len(PHASES)),
            "the share of it that is over": share,
            "the planned gap in cm, and the pinch in N": jnp.array(
                [100 * target.gap - 1.5, target.pinch]
            ),
            "the object's shape": jax.nn.one_hot(state.layout.solids.shape[state.index], 3),
        }
        if not self.config.planner:
            ends = (
                jnp.stack([pose[:3], state.layout.goals[state.index]])
                - target.position
                - state.steered[2]
            )
            parts["from the tips to the object and its goal, in 10 cm"] = 10 * rotations.rotate(
                back, ends
            )
        return parts

    def action_meanings(self) -> list[str]:
        arm = [
            f"the arm along the lower stick's {x}: filtered twice, times {_STEER} m" for x in "xyz"
        ]
        return [
            *super().action_meanings(),
            *arm,
            "the pinch: filtered, times 0.5, added as a share",
        ]


def _length(vector: Array) -> Array:
    return jnp.linalg.norm(vector + 1e-9)

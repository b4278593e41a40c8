"""Move, stack or throw objects one after another, each on a plan of its own (sections 6 and 7)."""

import dataclasses
from pathlib import Path
from types import MappingProxyType
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import mujoco
import numpy as np
from jax import Array

from mjxhands.config import setting
from mjxhands.errors import UserError
from mjxhands.render.replay import Framing, Replay
from mjxhands.runs.storage.source import copy_weights, fitted_weights
from mjxhands.sim import rotations
from mjxhands.sim.backend import Backend
from mjxhands.sim.batching import where_needed
from mjxhands.task import Outcome, low_pass, select
from mjxhands.task.protocols import HasOwnScenes, HasSnapshots, RenamesFields

from ..grips.grip import Grip
from ..model.clutter import IGNORED
from ..model.rig import FINGERS, HZ
from ..model.solids import Solids
from ..model.table import CENTRE, Arrangement, Table, TableConfig
from ..model.tools import HALF, tips
from ..planning.grasping import Grasping
from ..planning.kinematics import Setpoint, ToolKinematics, ToolTarget, leaning
from ..planning.paths import APPROACH, CARRY, CLOSE, PHASES, RELEASE, SWING, Move, eased, still
from ..planning.planner import REFUSALS, MoveRequest, Planner
from .moves import (
    HIT,
    PLACED,
    RelocateState,
    after_step,
    at_goals,
    completed,
    flight,
    landing_point,
)
from .tracking import Tracking, TrackingConfig

_LONGEST = 7 * HZ  # steps allowed for a move
_DROPPED = 0.03  # m of error at a tip, at which the tool is out of the hand
_LOST = 0.018  # m from a carried object to its path, at which a training episode ends
_LOST_IN_THROW = 0.05  # m
_HAND_RADIUS = 0.05  # m, of the sphere that stands for our hand in planning
_REAR_END = 0.008  # m of the sticks that must stay behind their supports
_ON_TOP = 0.008  # m beside an object, within which a higher one lies on it
_START_HEIGHT = 0.1  # m of the tips over the table
_START_ANGLE = 0.3  # rad of the sticks' yaw and lean
_START_GAP = 0.02  # m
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


class _Offsets(NamedTuple):
    """Vectors in m. Each is zero in the phases in which it does not matter."""

    taking: Array  # from where the tips are headed to the object
    path: Array  # from the carried object to its path
    held: Array  # from the tips to the carried object


@dataclasses.dataclass(frozen=True)
class RelocateConfig(TableConfig, TrackingConfig):
    tool: Literal["chopsticks", "tongs"] = setting("chopsticks", "The tool that the hand holds.")
    holding: tuple[float, ...] = setting(
        (0.0,),
        "The distance in metres by which the sticks lie further forward in the hand, or a range "
        "[low, high].",
        least=-0.05,
        most=0.05,
    )
    noise: float = setting(
        0.0, "The standard deviation in metres of the noise on where the tips grasp.", least=0
    )
    tries: int = setting(
        1,
        "The number of tries for each object. Those after the first have no noise.",
        least=1,
        most=5,
    )
    knock: float = setting(
        0.0,
        "A spin in radians a second that is given to an object after its move is planned (Figure "
        "12).",
    )
    speed: float = setting(0.25, "The speed of the tips in metres a second.", least=0.08, most=1)
    pinch: float = setting(0.5, "The force in newtons between the tips.", above=0, most=2)
    planner: bool = setting(
        True,
        "Whether moves are planned. Without a plan, only the goal is rewarded (section 7.6.1).",
    )
    grasping: Path | None = setting(
        None,
        "Your own run of chopsticks/grasping, to use instead of the shipped networks.",
        copy=copy_weights,
    )
    practice_holding: float = setting(
        0.0,
        "The distance in metres by which the range of task.holding is wider at either end in "
        "training.",
        least=0,
    )
    practice_noise: float = setting(
        0.0,
        "The distance in metres that is added to task.noise in half of the training episodes.",
        least=0,
    )


class Relocate(Tracking[RelocateState], HasSnapshots[RelocateState], HasOwnScenes, RenamesFields):
    Config = RelocateConfig
    episodes = 50
    extra_actions = 4
    renamed_fields = MappingProxyType(
        {"move.knots.place": "move.knots.position", "move.knots.turn": "move.knots.quat"}
    )

    def __init__(self, config: RelocateConfig, backend: Backend) -> None:
        if len(config.holding) not in (1, 2):
            raise UserError("task.holding is one number, or [low, high]")
        self.throws = config.skill == "throw"
        super().__init__(config, backend, swift=self.throws)
        self.count, self._most_shift = self.table.count, HALF - self.rig.rear - _REAR_END
        if max(config.holding) > self._most_shift:
            raise UserError(
                f"this hand loses the sticks' ends over task.holding={self._most_shift:.3f}"
            )
        self.horizon = self.count * config.tries * _LONGEST
        weights = fitted_weights(config.grasping or "chopsticks/grasping", Grasping(None))
        size = _HAND_RADIUS * self.rig.scale
        self.planner = Planner(weights, config.speed, config.pinch, self.throws, size)
        self._first = FINGERS + self.rig.joints + self.rig.tool.coordinates
        # Jitted, so that each is traced once however often a program calls it.
        self._plan, self._start = jax.jit(self._plan_move), jax.jit(self._first_state)
        if self.table.items:
            self._refuse_what_cannot_be_done()

    def furnish(self) -> None:
        self.table = Table(self.config, self.rig.spec)

    def contacts(self) -> int:
        return 40 + 8 * self.table.count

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
        return self._start(key, jax.random.uniform(own, minval=low, maxval=high), self.config.noise)

    def restart(self, key: Array, ended: RelocateState, outcome: Outcome) -> RelocateState:
        """Episodes grow with each success, and a holding position is kept until it has one."""
        config, (key, own) = self.config, jax.random.split(key)
        draws, more = jax.random.uniform(own, (3,)), config.practice_holding
        low = config.holding[0] - more
        high = min(config.holding[-1] + more, self._most_shift)
        again = ended.training & ~outcome.success & (draws[2] < _REPEAT)
        shift = jnp.where(again, ended.shift, low + draws[0] * (high - low))
        state = self._start(
            key, shift, config.noise + config.practice_noise * (draws[1] < _NOISY_SHARE)
        )
        quota = (ended.training * ended.quota + outcome.success).clip(1, self.count)
        return state.replace(quota=quota, training=jnp.array(True))

    def _first_state(self, key: Array, shift: Array, noise: Array) -> RelocateState:
        keys, grip = jax.random.split(key, 3), jax.tree.map(jnp.asarray, self.grip)
        (layout, poses), zero = self.table.draw(keys[0]), jnp.zeros((), int)
        kinematics = ToolKinematics(self.rig, grip, shift)
        position = jnp.append(CENTRE, _START_HEIGHT)
        quat = leaning(_START_ANGLE, _START_ANGLE)
        gap = jnp.array(_START_GAP)
        target = ToolTarget(
            position, quat, gap, kinematics.easiest(position, quat, gap)[0], jnp.zeros(())
        )
        qpos = jnp.append(self.first_qpos(grip, shift, kinematics.setpoint(target)), poses)
        own = self.table.parameters(self.physics.model, keys[1], layout.solids)
        fields = self.begun(self.physics.make_world(qpos).replace(parameters=own), grip, shift)
        fields |= dict.fromkeys(("clock", "index", "tried"), zero)
        fields |= dict.fromkeys(("planned", "flying", "training"), jnp.array(False))
        return RelocateState(
            **fields,
            key=keys[2],
            layout=layout,
            move=still(target),
            noise=jnp.zeros(4).at[3].set(noise),
            steered=jnp.zeros((3, 3)),
            hit=jnp.zeros(self.count, bool),
            quota=zero + self.count,
        )

    def _poses(self, state: RelocateState) -> Array:
        return state.world.qpos[self._first :].reshape(self.count, 7)

    def _speeds(self, state: RelocateState) -> Array:
        return state.world.qvel[-6 * self.count :].reshape(self.count, 6)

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
        return select(refusal == 0, move, still(now)), refusal

    def _with_plan(self, state: RelocateState) -> tuple[RelocateState, Array]:
        """A move is planned from the scene as it is, and only in the worlds that need one."""
        key, own = jax.random.split(state.key)
        noise = state.noise[3] * (state.tried == 0) * jax.random.normal(own, (3,))
        lowest = 0.004 - self._poses(state)[state.index, 2].clip(min=0.006)  # over the table
        noise = state.noise.at[:3].set(noise).at[2].max(lowest)
        state = state.replace(key=key, noise=jnp.where(state.planned, state.noise, noise))
        situation = self._situation(state, self._poses(state))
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
        return self._conclude(state, refused)

    def _knocked(self, state: RelocateState) -> RelocateState:
        if not self.config.knock:
            return state
        spin = rotations.rotate(
            rotations.inverse(self._poses(state)[state.index, 3:]),
            np.array([0, 0, self.config.knock]),
        )
        dofs = len(state.world.qvel) - 6 * (self.count - state.index) + np.arange(3, 6)
        now = (state.clock == state.move.steps[APPROACH] // 2) & (state.tried == 0)
        return state.replace(
            world=state.world.replace(qvel=state.world.qvel.at[dofs].add(now * spin))
        )

    def _offsets(self, state: RelocateState) -> _Offsets:
        (phase, share), target = state.move.phase(state.clock), state.move.at(state.clock)
        pos, knots = self._poses(state)[state.index, :3], state.move.knots
        between = tips(*self.rig.bars(state.world.qpos)).mean(0)
        near = jnp.where(phase == APPROACH, (2 * share - 1).clip(0), phase == CLOSE)
        # While the tips are on their way, it is where they will end up that counts.
        taking = near * (pos - (between + knots.position[CLOSE] - target.position))
        carried = (phase >= CARRY) & (phase <= SWING if self.throws else phase <= RELEASE)
        left = jnp.where(phase == CARRY, 1 - eased(share), 0)
        path = carried * (target.position - left * state.noise[:3] - pos)
        return _Offsets(taking * state.planned, path * state.planned, carried * (pos - between))

    def _with_flight(self, state: RelocateState) -> RelocateState:
        index, (solids, goals) = state.index, state.layout
        phase, _ = state.move.phase(state.clock)
        position = self._poses(state)[index, :3]
        radius = solids.take(index).half.max()
        flying, hits = flight(state.flying, phase, position, radius, goals[index])
        return state.replace(flying=flying, hit=state.hit.at[index].max(hits))

    def _placed(self, state: RelocateState) -> Array:
        """For each object, whether it is where it should be."""
        if self.throws:
            return state.hit
        return at_goals(self._poses(state)[:, :3], self._speeds(state)[:, :3], state.layout.goals)

    def _reward_terms(self, state: RelocateState) -> dict[str, Array]:
        """The exponents of Eq. 3. A throw is also judged, as it leaves, by where it will land."""
        taking, path, _ = map(_length, self._offsets(state))
        terms = {name: _TRACKING_WEIGHT * x for name, x in self.exponents(state.errors).items()}
        terms["object"] = -_OBJECT_WEIGHT * (taking + path)
        if self.throws:
            index, (phase, _) = state.index, state.move.phase(state.clock)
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
        outcome = Outcome(
            reward=jnp.exp(sum(terms.values()))
            if config.planner
            else 1.0 * (ended & placed[index]),
            terminated=dropped | lost,
            truncated=finished,
            success=moved.sum() >= state.quota,
            terms=terms,
            metrics={"refusals_per_minute": 60.0 * HZ * refused},
            finals=finals | {"success": moved.mean(), "dropped_tool": 1.0 * dropped},
        )
        return after_step(state, ended, onward, over=finished | dropped), outcome

    def observation_parts(self, state: RelocateState) -> dict[str, Array]:
        target, (phase, share) = state.move.at(state.clock), state.move.phase(state.clock)
        back, pose = rotations.inverse(target.quat), self._poses(state)[state.index]
        taking, path, held = (
            (rotations.rotate(back, x) / _OBSERVED_UNIT).clip(-3, 3) for x in self._offsets(state)
        )
        parts = self.hand_parts(state) | {
            "from where the tips are headed to the object, in 4 mm": taking,
            "from the carried object to its path": path,
            "from the tips to the carried object": held,
            "how far the arm has been steered": rotations.rotate(back, state.steered[2])
            / _OBSERVED_UNIT,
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

    def reference_qpos(self, state: RelocateState) -> Array:
        now = ToolKinematics(self.rig, state.grip, state.shift).setpoint(state.move.at(state.clock))
        placed = self._poses(state).at[:, :3].set(state.layout.goals)
        return jnp.append(self.first_qpos(state.grip, state.shift, now), placed)

    def snapshot(self, state: RelocateState) -> dict[str, Array]:
        return state.layout.solids._asdict() | {"goals": state.layout.goals}

    def scene_of(self, snapshot: dict[str, np.ndarray]) -> mujoco.MjSpec:
        shape, half, goals = (jnp.asarray(snapshot[name]) for name in ("shape", "half", "goals"))
        layout = Arrangement(Solids(shape, half), goals)
        return self.table.dressed(self.physics.spec, layout, HIT if self.throws else PLACED)

    def shown(self, replay: Replay) -> Replay:
        focus = np.append(CENTRE, 0.07)
        reach = 0.19 * np.sqrt(self.rig.scale)
        if self.throws:
            focus = focus + np.array([0, 0.4 * self.config.distance, 0.03])
            reach = 0.2 + 0.3 * self.config.distance
        framing = Framing(
            np.tile(focus, (len(replay.qpos), 1)), reach, np.array([1, 0.5, 0.6]), 0.0
        )
        return dataclasses.replace(replay, framing=framing)


def _length(vector: Array) -> Array:
    return jnp.linalg.norm(vector + 1e-9)

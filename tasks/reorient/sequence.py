"""Turn a cube in the hand to any orientation, and then to the next."""

import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.config import setting
from mjxhands.hands.anatomy import AnatomyConfig
from mjxhands.hands.imported import hand_setting
from mjxhands.sim import rotations
from mjxhands.sim.backend import Backend
from mjxhands.sim.stage import CONTACTS
from mjxhands.sim.world import World
from mjxhands.task import Outcome, State, joined, low_pass
from mjxhands.task.protocols import (
    DerivesFeatures,
    DescribesActions,
    DescribesObservation,
    HasPeaks,
    ShowsGoal,
    ShowsReference,
)

from . import rewards
from .cradle import (
    Cradle,
    cube_in_palm,
    cube_shape,
    edge_setting,
    mass_setting,
    random_turn,
    side_setting,
)
from .leverage import Leverage

# Fingers that turn a cube strike it, so these contacts are stiffer than those of the other task.
_CONTACTS = dataclasses.replace(CONTACTS["fast"], time_constant=0.0085, impedance=0.97)
_TILTS = 2  # actions, for the palm's x and y axes
_WRIST_PACE = 0.5  # of task.smoothing, so that the wrist cannot shake the cube round
_SAG_MARGIN = 0.94  # of task.wrist_range, as the hand's weight bends the wrist beyond its target
_TOUCH = 1e-3  # N from which the cube counts as touching the hand
_NEAR = 0.2  # rad, the scale on which the policy sees and is paid for a small error
_PACES = (-5.0, 5.0)  # rad/s towards the goal that count
_FIRST_TOLERANCE = 0.35  # rad, at the curriculum's lowest level
_FIRST_PATIENCE = 0.4  # the share of task.seconds that a goal has there
_FIRST_CARE = 0.1  # the share of the drop's cost and the reward for centring there
_ANGLES = "joint angles, rad"
_POSITION = "the cube's position in the palm's frame, m"
_ORIENTATION = "the cube's orientation in the palm's frame, a quaternion"
_GOAL = "the goal in the palm's frame, a quaternion"


@dataclasses.dataclass(frozen=True)
class SequenceRewards:
    progress: float = setting(1.0, "The weight of the speed towards the goal.", least=0)
    alignment: float = setting(0.1, "The weight of being near the goal.", least=0)
    hold: float = setting(
        1.0, "The reward for each step at the goal, which is lost if the hold breaks.", least=0
    )
    goal: float = setting(15.0, "The reward for a goal.", least=0)
    centred: float = setting(0.4, "The weight of the cube being in the hand's middle.", least=0)
    reach: float = setting(0.2, "The weight of fingertips being near the cube.", least=0)
    drop: float = setting(20.0, "The cost of a drop.", least=0)
    airborne: float = setting(1.5, "The cost of a step in which nothing touches the cube.", least=0)
    effort: float = setting(0.01, "The weight of the cost of the squared action.", least=0)
    jerk: float = setting(0.05, "The weight of the cost of the action's squared change.", least=0)
    force: float = setting(2e-4, "The weight of the cost of the squared contact forces.", least=0)
    depth: float = setting(0.15, "The cost of each mm of penetration beyond the first.", least=0)


@dataclasses.dataclass(frozen=True)
class SequenceConfig:
    hand: Path | None = hand_setting()
    side: Literal["right", "left"] = side_setting()
    edge: float | None = edge_setting()
    mass: float = mass_setting()
    hz: float = setting(30.0, "The number of control steps in a second.", least=5, most=240)
    most_goals: int = setting(50, "The number of goals that ends an episode.", least=1, most=1000)
    seconds: float = setting(10.0, "The time in seconds that is allowed for each goal.", above=0)
    tolerance: float = setting(
        0.2, "The angle in radians within which the cube counts as being at its goal.", above=0
    )
    hold: float = setting(
        0.25, "The time in seconds for which the cube must stay at a goal.", least=0
    )
    drop_distance: float = setting(
        0.06,
        "The distance in metres from the middle of the cupped hand at which the cube counts as "
        "dropped.",
        above=0,
    )
    smoothing: float = setting(
        0.35, "The share of a new action that passes the low-pass filter.", above=0, most=1
    )
    finger_range: float = setting(
        0.8, "The angle in radians by which an action of 1 moves a finger joint's target.", above=0
    )
    wrist_range: float = setting(
        0.2,
        "The largest angle in radians by which the wrist tilts. With 0 it holds still.",
        least=0,
        most=1,
    )
    curriculum: bool = setting(
        True,
        "Whether each training world begins with a wide tolerance, no hold and low costs, which "
        "tighten as it reaches goals. Evaluation never does.",
    )
    curriculum_goals: int = setting(
        200,
        "The number of goals, less those that came too late, after which a training world has the "
        "task's own rules.",
        least=1,
    )
    reward: SequenceRewards = dataclasses.field(default_factory=SequenceRewards)
    anatomy: AnatomyConfig = dataclasses.field(default_factory=AnatomyConfig)


class SequenceState(State):
    # They are drawn at the start, so that an exported loop needs no random numbers.
    goals: Array  # (most_goals, 4) the cube's orientations in the palm's frame
    reached: Array  # () the number of them that have counted
    filtered: Array  # (actions,)
    steps: Array  # () since the last goal counted
    held: Array  # () steps in a row within the tolerance
    level: Array  # () of the curriculum, from 0 to 1

    @property
    def goal(self) -> Array:
        return self.goals[jnp.minimum(self.reached, len(self.goals) - 1)]


class ReorientAny(
    Cradle[SequenceState],
    DescribesObservation[SequenceState],
    DerivesFeatures[SequenceState],
    DescribesActions,
    HasPeaks[SequenceState],
    ShowsGoal[SequenceState],
    ShowsReference[SequenceState],
):
    Config = SequenceConfig
    episodes = 100

    def __init__(self, config: SequenceConfig, backend: Backend) -> None:
        super().__init__(config, backend, config.hz, _CONTACTS)
        self.config = dataclasses.replace(config, edge=self.edge)
        self._tilts = _TILTS if config.wrist_range else 0
        self.action_size = self._tilts + len(self.strokes)
        self._tilt_scale = _SAG_MARGIN * config.wrist_range
        speeds = np.repeat([_WRIST_PACE, 1], [self._tilts, len(self.strokes)])
        self._smoothing = config.smoothing * speeds
        self._leverage = Leverage(self.physics.model, self.scene.tips, self.edge)
        self._patience = max(1, round(config.seconds / self.physics.dt))
        self._hold = max(1, math.ceil(round(config.hold / self.physics.dt, 6)))
        self.horizon = config.most_goals * self._patience

    def reset(self, key: Array) -> SequenceState:
        yaw_key, goal_key, position_key = jax.random.split(key, 3)
        goals = jax.random.normal(goal_key, (self.config.most_goals, 4))
        zero = jnp.zeros((), int)
        return SequenceState(
            world=self.first_world(position_key, random_turn(yaw_key)),
            goals=goals / jnp.linalg.norm(goals, axis=1, keepdims=True),
            reached=zero,
            filtered=jnp.zeros(self.action_size),
            steps=zero,
            held=zero,
            level=jnp.ones(()),
        )

    def restart(self, key: Array, ended: SequenceState, outcome: Outcome) -> SequenceState:
        if not self.config.curriculum:
            return self.reset(key)
        is_first = ~(outcome.terminated | outcome.truncated)
        level = ended.level - self._is_late(ended) / self.config.curriculum_goals
        return self.reset(key).replace(level=jnp.where(is_first, 0, level.clip(min=0)))

    def step(self, state: SequenceState, action: Array) -> tuple[SequenceState, Outcome]:
        config, dt, w = self.config, self.physics.dt, self.config.reward
        filtered = low_pass(state.filtered, action, self._smoothing)
        world = self.physics.step(state.world, self._targets(filtered))

        before = rotations.angle_between(state.goal, cube_in_palm(state.world.qpos)[1])
        position, cube = cube_in_palm(world.qpos)
        angle = rotations.angle_between(state.goal, cube)
        stray = jnp.linalg.norm(position - self.home)
        dropped, touching = stray > config.drop_distance, _touches(world)
        level = state.level
        slack = (1 - level) * max(0, _FIRST_TOLERANCE - config.tolerance)
        held = jnp.where(angle < config.tolerance + slack, state.held + 1, 0)
        counts = (held >= jnp.maximum(1, level * self._hold)) & ~dropped
        care = _FIRST_CARE + (1 - _FIRST_CARE) * level
        terms = {
            "progress": w.progress * rewards.progress_reward(before, angle, dt, _PACES),
            "alignment": w.alignment * rewards.alignment_reward(angle, _NEAR),
            "hold": w.hold * (held - state.held),
            "goal": w.goal * counts,
            "centred": w.centred * care * rewards.centred_reward(stray, config.drop_distance),
            "reach": w.reach * rewards.reach_reward(self.fingertip_gaps(world.qpos)),
            "drop": -w.drop * care * dropped,
            "airborne": -w.airborne * level * ~touching,
            "effort": -w.effort * jnp.mean(action**2),
            "jerk": -w.jerk * level * jnp.mean((action - state.filtered) ** 2),
            "force": -w.force * rewards.force_cost(world.contact_force),
            "depth": -w.depth * level * rewards.depth_cost(world.penetration),
        }
        state = state.replace(
            world=world,
            reached=state.reached + counts,
            filtered=filtered,
            steps=jnp.where(counts, 0, state.steps + 1),
            held=jnp.where(counts, 0, held),
            level=(level + counts / config.curriculum_goals).clip(max=1),
        )
        success = state.reached >= config.most_goals
        return state, Outcome(
            reward=jnp.stack(list(terms.values())).sum(),
            terminated=dropped,
            truncated=success | self._is_late(state),
            success=success,
            terms=terms,
            metrics={
                "goals_per_minute": counts * 60 / dt,
                "touching": 1.0 * touching,
                "level": level,
            },
            finals={"goals_in_a_row": 1.0 * state.reached, "dropped": dropped},
        )

    def _is_late(self, state: SequenceState) -> Array:
        share = 1 - (1 - state.level) * (1 - _FIRST_PATIENCE)
        return state.steps >= share * self._patience

    def _targets(self, filtered: Array) -> Array:
        wrist = jnp.zeros(6)
        if self._tilts:
            tilt = filtered[:_TILTS]
            tilt *= self._tilt_scale / jnp.sqrt(1 + jnp.sum(tilt**2))
            wrist = jnp.concatenate([jnp.zeros(3), tilt, jnp.zeros(1)])
        return jnp.concatenate([wrist, self.cup_targets + self.strokes * filtered[self._tilts :]])

    def observe(self, state: SequenceState) -> Array:
        return joined(self.observation_parts(state))

    def observation_parts(self, state: SequenceState) -> dict[str, Array]:
        return self.features(self.readings(state))

    def readings(self, state: SequenceState) -> dict[str, Array]:
        qpos, qvel = state.world.qpos, state.world.qvel
        position, cube = cube_in_palm(qpos)
        tilt = rotations.to_rotvec(qpos[3:7])[: self._tilts]
        forces = jnp.linalg.norm(state.world.contact_force, axis=-1)
        return {
            _ANGLES: jnp.concatenate([tilt, qpos[7:-7]]),
            "joint speeds, rad/s": jnp.concatenate([qvel[3 : 3 + self._tilts], qvel[6:-6]]),
            _POSITION: position,
            _ORIENTATION: cube,
            "the cube's velocity, m/s": qvel[-6:-3],
            "the cube's spin in the palm's frame, rad/s": rotations.rotate(cube, qvel[-3:]),
            "log(1 + N) of the contact force on each link": jnp.log1p(forces),
            _GOAL: state.goal,
            "the share of the hold that is over": state.held / self._hold,
            "the actions after their filter": state.filtered,
        }

    def features(self, readings: Mapping[str, Array]) -> dict[str, Array]:
        """The two quaternions are replaced by what is alike for every quarter turn of the cube."""
        parts = dict(readings)
        cube, goal = parts.pop(_ORIENTATION, None), parts.pop(_GOAL, None)
        if cube is not None:
            parts["fourth-order moments of the cube's axes"] = cube_shape(cube)
        if cube is not None and goal is not None:
            error = rotations.difference(goal, cube)
            parts["the rotation vector from the cube to the goal, rad"] = error
            parts[f"tanh of that over {_NEAR}"] = jnp.tanh(error / _NEAR)
            if _ANGLES in parts and _POSITION in parts:
                joints = parts[_ANGLES][self._tilts :]
                parts |= self._leverage.features(joints, parts[_POSITION], cube, error)
        return parts

    def action_meanings(self) -> list[str]:
        tilts = [
            f"after the filter, tilts the wrist about {axis}. Both tilts, as a vector t, give the "
            f"target {self._tilt_scale:g} t / sqrt(1 + t·t)"
            for axis in "xy"[: self._tilts]
        ]
        return tilts + self.finger_meanings()

    def peaks(self, state: SequenceState) -> dict[str, Array]:
        return {"wrist_tilt": jnp.linalg.norm(rotations.to_rotvec(state.world.qpos[3:7]))}

    def goal_orientation(self, state: SequenceState) -> Array:
        return rotations.multiply(state.world.qpos[3:7], state.goal)

    def reference_qpos(self, state: SequenceState) -> Array:
        return state.world.qpos.at[-4:].set(self.goal_orientation(state))


def _touches(world: World) -> Array:
    """Forces between the links cancel, so what remains of their sum is the cube's."""
    return jnp.linalg.norm(world.contact_force.sum(0)) > _TOUCH

"""Turn a cube in the hand to a random goal, and hold it there."""

import dataclasses
from pathlib import Path
from typing import Literal

import jax
import jax.numpy as jnp
from jax import Array

from mjxhands.config import setting
from mjxhands.hands.anatomy import AnatomyConfig
from mjxhands.hands.imported import hand_setting
from mjxhands.sim import rotations
from mjxhands.sim.backend import Backend
from mjxhands.sim.stage import CONTACTS
from mjxhands.task import Outcome, State, joined, low_pass
from mjxhands.task.protocols import (
    DescribesActions,
    DescribesObservation,
    ShowsGoal,
    ShowsReference,
)

from .cradle import (
    PALM_NORMAL,
    Cradle,
    cube_in_palm,
    cube_shape,
    edge_setting,
    mass_setting,
    random_turn,
    side_setting,
)
from .rewards import (
    alignment_reward,
    centred_reward,
    force_cost,
    progress_reward,
    reach_reward,
    tumble_cost,
)

_HZ = 60


@dataclasses.dataclass(frozen=True)
class ReorientConfig:
    goals: Literal["normal", "any"] = setting(
        "normal", "Whether goals are rotations about the palm's normal, or any orientation."
    )
    hand: Path | None = hand_setting()
    side: Literal["right", "left"] = side_setting()
    edge: float | None = edge_setting()
    mass: float = mass_setting()
    seconds: float = setting(
        5.0, "The time in seconds that is allowed for reaching a goal.", above=0
    )
    tolerance: float = setting(
        0.2, "The angle in radians within which the cube counts as being at its goal.", above=0
    )
    hold: float = setting(
        0.5, "The time in seconds for which the cube must stay at its goal.", above=0
    )
    spin: float = setting(
        0.0,
        "If this is not 0, the goal starts at the cube and keeps turning at so many radians a "
        "second.",
    )
    drop_distance: float = setting(
        0.03,
        "The distance in metres from the middle of the cupped hand at which the cube counts as "
        "dropped.",
        above=0,
    )
    smoothing: float = setting(
        0.25, "The share of a new action that passes the low-pass filter.", above=0, most=1
    )
    finger_range: float = setting(
        0.5, "The angle in radians by which an action of 1 moves a finger joint's target.", above=0
    )
    reach_weight: float = setting(
        0.4, "The weight of the reward for fingertips that are near the cube.", least=0
    )
    effort_weight: float = setting(0.03, "The weight of the cost of the squared action.", least=0)
    force_weight: float = setting(
        0.003, "The weight of the cost of the squared contact forces.", least=0
    )
    tumble_weight: float = setting(
        0.012, "The weight of the cost of the cube's squared angular speed.", least=0
    )
    anatomy: AnatomyConfig = dataclasses.field(default_factory=AnatomyConfig)


class ReorientState(State):
    goal: Array  # (4,) the cube's orientation in the palm's frame
    filtered: Array  # (actions,)
    steps: Array  # ()
    held: Array  # () steps in a row within the tolerance


class Reorient(
    Cradle[ReorientState],
    DescribesObservation[ReorientState],
    DescribesActions,
    ShowsGoal[ReorientState],
    ShowsReference[ReorientState],
):
    Config = ReorientConfig

    def __init__(self, config: ReorientConfig, backend: Backend) -> None:
        super().__init__(config, backend, _HZ, CONTACTS["fast"])
        self.config = dataclasses.replace(config, edge=self.edge)
        self.action_size = len(self.strokes)
        self.horizon = max(1, round(config.seconds / self.physics.dt))

    def reset(self, key: Array) -> ReorientState:
        yaw_key, goal_key, position_key = jax.random.split(key, 3)
        cube = random_turn(yaw_key)
        if self.config.spin:
            goal = cube
        elif self.config.goals == "any":
            goal = jax.random.normal(goal_key, (4,))
        else:
            goal = random_turn(goal_key)
        return ReorientState(
            world=self.first_world(position_key, cube),
            goal=goal / jnp.linalg.norm(goal),
            filtered=jnp.zeros(self.action_size),
            steps=jnp.zeros((), int),
            held=jnp.zeros((), int),
        )

    def step(self, state: ReorientState, action: Array) -> tuple[ReorientState, Outcome]:
        config, dt = self.config, self.physics.dt
        filtered = low_pass(state.filtered, action, config.smoothing)
        fingers = self.cup_targets + self.strokes * filtered
        # The wrist holds still. Given the chance, a policy shakes the cube round instead.
        ctrl = jnp.concatenate([jnp.zeros(6), fingers])
        world = self.physics.step(state.world, ctrl)
        goal = rotations.multiply(rotations.from_rotvec(PALM_NORMAL * config.spin * dt), state.goal)

        before = rotations.angle_between(goal, cube_in_palm(state.world.qpos)[1])
        position, cube = cube_in_palm(world.qpos)
        angle = rotations.angle_between(goal, cube)
        stray = jnp.linalg.norm(position - self.home)
        held = jnp.where(angle < config.tolerance, state.held + 1, 0)
        dropped = stray > config.drop_distance
        success = (held >= round(config.hold / dt)) & ~dropped
        terms = {
            "progress": progress_reward(before, angle, dt),
            "alignment": alignment_reward(angle, config.tolerance),
            "centred": centred_reward(stray, config.drop_distance),
            "reach": config.reach_weight * reach_reward(self.fingertip_gaps(world.qpos)),
            "effort": -config.effort_weight * jnp.mean(action**2),
            "force": -config.force_weight * force_cost(world.contact_force),
            "tumble": -config.tumble_weight * tumble_cost(world.qvel[-3:]),
        }
        state = ReorientState(world, goal, filtered, state.steps + 1, held)
        return state, Outcome(
            reward=jnp.stack(list(terms.values())).sum(),
            terminated=dropped,
            # Success only cuts the episode short, so that finishing never costs reward.
            truncated=(state.steps >= self.horizon) | (success & (config.spin == 0)),
            success=success,
            terms=terms,
            metrics={"goal_error_deg": jnp.degrees(angle)},
        )

    def observe(self, state: ReorientState) -> Array:
        return joined(self.observation_parts(state))

    def observation_parts(self, state: ReorientState) -> dict[str, Array]:
        world = state.world
        position, cube = cube_in_palm(world.qpos)
        error = rotations.difference(state.goal, cube)
        return {
            "finger joint angles, rad": world.qpos[7:-7],
            "finger joint speeds, rad/s": world.qvel[6:-6],
            "the cube's velocity, m/s": world.qvel[-6:-3],
            "its spin in the palm's frame, rad/s": rotations.rotate(cube, world.qvel[-3:]),
            "its position in the palm's frame, m": position,
            "fourth-order moments of its axes in the palm's frame": cube_shape(cube),
            "rotation vector from it to the goal in the palm's frame, rad": error,
            "tanh of that over task.tolerance": jnp.tanh(error / self.config.tolerance),
            "log(1 + N) of the contact force on each link": jnp.log1p(
                jnp.linalg.norm(world.contact_force, axis=-1)
            ),
            "the actions after their filter": state.filtered,
        }

    def action_meanings(self) -> list[str]:
        return self.finger_meanings()

    def goal_orientation(self, state: ReorientState) -> Array:
        return rotations.multiply(state.world.qpos[3:7], state.goal)

    def reference_qpos(self, state: ReorientState) -> Array:
        return state.world.qpos.at[-4:].set(self.goal_orientation(state))

"""Turn a cube in the hand to a random goal, and hold it there."""

import dataclasses
import logging
from pathlib import Path
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.config import setting
from mjxhands.formats.mesh import box_mesh
from mjxhands.hands.anatomy import AnatomyConfig
from mjxhands.hands.bones import human_hand
from mjxhands.hands.cup import cup, fitting_edge
from mjxhands.hands.imported import hand_setting, load_hand
from mjxhands.hands.resting import warn_unless_it_rests
from mjxhands.hands.scene import Scene, build_scene
from mjxhands.hands.transmission import WRIST, residual_meanings, transmission
from mjxhands.sim import rotations
from mjxhands.sim.backend import Backend
from mjxhands.sim.physics import Physics
from mjxhands.task import Outcome, State, Task, joined, low_pass
from mjxhands.task.protocols import (
    DescribesActions,
    DescribesObservation,
    ShowsGoal,
    ShowsReference,
)

PALM_NORMAL = np.array([0.0, 0.0, 1.0])
_START_NOISE = 0.002  # m on the cube's position
_PROGRESS_WEIGHT = 0.4  # for each rad/s
_PROGRESS_RANGE = (-4.0, 3.0)  # rad/s that count
_CENTRED_WEIGHT = 0.5
_REACH_SCALE = 0.02  # m from a fingertip to the cube
_MOST_FORCE = 300  # N² that count
_MOST_SPIN = 100  # (rad/s)² that count
_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class ReorientConfig:
    goals: Literal["normal", "any"] = setting(
        "normal", "Whether goals are rotations about the palm's normal, or any orientation."
    )
    hand: Path | None = hand_setting()
    side: Literal["right", "left"] = setting(
        "right", "Whether the built-in hand is a right or a left one."
    )
    edge: float | None = setting(
        None,
        "The length of the cube's edge in metres. By default it is 0.055, scaled to the fingers "
        "of task.hand.",
        least=0.03,
        most=0.12,
    )
    mass: float = setting(0.09, "The cube's mass in kilograms.", least=0.01, most=2)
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
    Task[ReorientState],
    DescribesObservation[ReorientState],
    DescribesActions,
    ShowsGoal[ReorientState],
    ShowsReference[ReorientState],
):
    Config = ReorientConfig
    scene: Scene

    def __init__(self, config: ReorientConfig, backend: Backend) -> None:
        hand = load_hand(config.hand, config.anatomy) if config.hand else human_hand(config.side)
        self.edge = config.edge or fitting_edge(hand)
        self.config = dataclasses.replace(config, edge=self.edge)
        self.scene = build_scene([hand], box_mesh(self.edge), config.mass, self_collision=True)
        self.physics = Physics(
            self.scene.spec,
            backend,
            control_hz=60,
            links=self.scene.links,
            max_contacts=self.scene.max_contacts,
        )
        self.gears = transmission(hand)
        self.action_size = len(self.gears.stroke)
        self.horizon = max(1, round(config.seconds / self.physics.dt))
        self.cup, self.home = cup(hand, self.edge)
        self.cup_targets = self.gears.targets(self.cup)
        if config.hand:
            _log.info("the cube's edge is %.0f mm, which task.edge sets", 1e3 * self.edge)
            warn_unless_it_rests(self.scene, self.cup, self.home, config.drop_distance)

    def reset(self, key: Array) -> ReorientState:
        yaw_key, goal_key, position_key = jax.random.split(key, 3)
        cube = random_turn(yaw_key)
        position = self.home + jax.random.uniform(
            position_key, (3,), minval=-_START_NOISE, maxval=_START_NOISE
        )
        if self.config.spin:
            goal = cube
        elif self.config.goals == "any":
            goal = jax.random.normal(goal_key, (4,))
        else:
            goal = random_turn(goal_key)
        wrist = jnp.array([0.0, 0, 0, 1, 0, 0, 0])
        return ReorientState(
            world=self.physics.make_world(jnp.concatenate([wrist, self.cup, position, cube])),
            goal=goal / jnp.linalg.norm(goal),
            filtered=jnp.zeros(self.action_size),
            steps=jnp.zeros((), int),
            held=jnp.zeros((), int),
        )

    def step(self, state: ReorientState, action: Array) -> tuple[ReorientState, Outcome]:
        config, dt = self.config, self.physics.dt
        filtered = low_pass(state.filtered, action, config.smoothing)
        fingers = self.cup_targets + config.finger_range * self.gears.stroke * filtered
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
            "force": -config.force_weight * jnp.sum(world.contact_force**2).clip(max=_MOST_FORCE),
            "tumble": -config.tumble_weight * jnp.sum(world.qvel[-3:] ** 2).clip(max=_MOST_SPIN),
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
        scales = np.append(np.zeros(WRIST), self.config.finger_range * self.gears.stroke)
        return residual_meanings(self.physics.model, scales, "the cupped pose")[WRIST:]

    def goal_orientation(self, state: ReorientState) -> Array:
        return rotations.multiply(state.world.qpos[3:7], state.goal)

    def reference_qpos(self, state: ReorientState) -> Array:
        return state.world.qpos.at[-4:].set(self.goal_orientation(state))

    def fingertip_gaps(self, qpos: Array) -> Array:
        """m from each fingertip to the cube."""
        tips = self.physics.site_positions(qpos, self.scene.tips)
        local = rotations.rotate(rotations.inverse(qpos[-4:]), tips - qpos[-7:-4])
        return jnp.linalg.norm((jnp.abs(local) - self.edge / 2).clip(min=0), axis=-1)


def random_turn(key: Array) -> Array:
    return rotations.from_rotvec(PALM_NORMAL * jax.random.uniform(key, minval=-np.pi, maxval=np.pi))


def cube_in_palm(qpos: Array) -> tuple[Array, Array]:
    to_palm = rotations.inverse(qpos[3:7])
    return rotations.rotate(to_palm, qpos[-7:-4] - qpos[:3]), rotations.multiply(to_palm, qpos[-4:])


def cube_shape(quat: Array) -> Array:
    """The orientation up to the cube's symmetries, so that every quarter turn looks alike."""
    x, y, z = rotations.rotate(quat, jnp.eye(3)).T
    powers = [(4, 0), (3, 1), (2, 2), (1, 3), (0, 4), (3, 0), (2, 1), (1, 2), (0, 3)]
    return jnp.stack([jnp.sum(x**i * y**j * z ** (4 - i - j)) for i, j in powers])


def progress_reward(before: Array, after: Array, dt: float) -> Array:
    """Speed towards the goal, up to a pace above which tossing the cube would pay."""
    return _PROGRESS_WEIGHT * ((before - after) / dt).clip(*_PROGRESS_RANGE)


def alignment_reward(angle: Array, tolerance: float) -> Array:
    return jnp.exp(-angle / (4 * tolerance)) + jnp.exp(-((angle / tolerance) ** 2))


def centred_reward(stray: Array, drop_distance: float) -> Array:
    return _CENTRED_WEIGHT * jnp.exp(-((2 * stray / drop_distance) ** 2))


def reach_reward(gaps: Array) -> Array:
    return jnp.mean(jnp.exp(-((gaps / _REACH_SCALE) ** 2)))

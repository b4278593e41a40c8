"""Turn a cube in the hand to a random goal, and hold it there."""

import dataclasses
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.config import setting
from mjxhands.formats.mesh import box_mesh
from mjxhands.hands.bones import human_hand
from mjxhands.hands.model import per_actuator
from mjxhands.hands.scene import build_scene
from mjxhands.sim import rotations
from mjxhands.sim.backend import Backend
from mjxhands.sim.physics import Physics
from mjxhands.task import Outcome, State, Task

PALM_NORMAL = np.array([0.0, 0.0, 1.0])
CRADLE = np.array([0.088, 0.0, 0.016])  # m, where the cube's underside starts, in the palm's frame
# rad, an open cup: the thumb's four joints, then each finger's.
REST_POSE = np.array([-0.15, -0.15, 0.1, 0.2] + [0.05, 0.0, 0.5, 0.4] * 4)


@dataclasses.dataclass(frozen=True)
class ReorientConfig:
    goals: Literal["normal", "any"] = setting("normal", "turns about the palm's normal, or all")
    side: Literal["right", "left"] = setting("right", "which hand")
    edge: float = setting(0.055, "m, the cube's edge", least=0.02, most=0.07)
    mass: float = setting(0.09, "kg, the cube's mass", least=0.01, most=2)
    seconds: float = setting(5.0, "time allowed for a goal", above=0)
    tolerance: float = setting(0.2, "rad from the goal that counts as there", above=0)
    hold: float = setting(0.5, "seconds for which the goal must be held", above=0)
    spin: float = setting(0.0, "rad/s; if not 0, the goal starts at the cube and keeps turning")
    drop_distance: float = setting(0.06, "m from the cradle at which the cube is lost", above=0)
    smoothing: float = setting(0.25, "share of a new action that passes the filter", above=0, most=1)
    wrist_range: float = setting(0.12, "rad at the wrist for an action of 1", least=0)
    finger_range: float = setting(0.6, "rad at a finger joint for an action of 1", least=0)
    effort_cost: float = setting(0.1, "weight of the squared action", least=0)
    tumble_cost: float = setting(0.002, "weight of the cube's squared angular speed", least=0)


class ReorientState(State):
    goal: Array  # (4,) the cube's orientation in the palm's frame
    filtered: Array  # (actions,)
    steps: Array  # ()
    held: Array  # () steps in a row within the tolerance


class Reorient(Task[ReorientState]):
    Config = ReorientConfig

    def __init__(self, config: ReorientConfig, backend: Backend) -> None:
        self.config = config
        hand = human_hand(config.side)
        self.scene = build_scene([hand], box_mesh(config.edge), config.mass, self_collision=True)
        self.physics = Physics(
            self.scene.spec,
            backend,
            control_hz=60,
            links=self.scene.links,
            max_contacts=self.scene.max_contacts,
        )
        # The wrist may tilt but not travel, so its first three actuators get no action.
        self.scale = per_actuator(hand, 0.0, config.wrist_range, config.finger_range)[3:]
        self.action_size = len(self.scale)
        self.horizon = max(1, round(config.seconds / self.physics.dt))
        self.home = CRADLE + PALM_NORMAL * config.edge / 2

    def reset(self, key: Array) -> ReorientState:
        yaw_key, goal_key, place_key = jax.random.split(key, 3)
        cube = random_turn(yaw_key)
        place = self.home + 0.004 * jax.random.uniform(place_key, (3,), minval=np.array([-1, -1, 0]))
        if self.config.spin:
            goal = cube
        elif self.config.goals == "any":
            goal = jax.random.normal(goal_key, (4,))
        else:
            goal = random_turn(goal_key)
        wrist = jnp.array([0.0, 0, 0, 1, 0, 0, 0])
        return ReorientState(
            world=self.physics.make_world(jnp.concatenate([wrist, REST_POSE, place, cube])),
            goal=goal / jnp.linalg.norm(goal),
            filtered=jnp.zeros(self.action_size),
            steps=jnp.zeros((), int),
            held=jnp.zeros((), int),
        )

    def step(self, state: ReorientState, action: Array) -> tuple[ReorientState, Outcome]:
        config, dt = self.config, self.physics.dt
        filtered = state.filtered + config.smoothing * (action.clip(-2, 2) - state.filtered)
        ctrl = jnp.concatenate([jnp.zeros(6), REST_POSE]).at[3:].add(self.scale * filtered)
        world = self.physics.step(state.world, ctrl)
        goal = rotations.multiply(rotations.from_rotvec(PALM_NORMAL * config.spin * dt), state.goal)

        before = rotations.angle_between(goal, cube_in_palm(state.world.qpos)[1])
        place, cube = cube_in_palm(world.qpos)
        angle, stray = rotations.angle_between(goal, cube), jnp.linalg.norm(place - self.home)
        held = jnp.where(angle < config.tolerance, state.held + 1, 0)
        dropped = stray > config.drop_distance
        success = (held >= round(config.hold / dt)) & ~dropped
        terms = {
            "progress": progress_reward(before, angle, dt),
            "alignment": alignment_reward(angle, config.tolerance),
            "centred": centred_reward(stray, config.drop_distance),
            "effort": -config.effort_cost * jnp.mean(action**2),
            "tumble": -config.tumble_cost * jnp.sum(world.qvel[-3:] ** 2).clip(max=200),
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
        world = state.world
        place, cube = cube_in_palm(world.qpos)
        error = rotations.difference(state.goal, cube)
        cube_spin = rotations.rotate(cube, world.qvel[-3:])
        # A cube's shape repeats every quarter turn; these do too, unlike its orientation.
        axes = rotations.rotate(cube, jnp.eye(3))
        shape = jnp.einsum("ai,aj,ak->ijk", axes, axes, axes * axes[:, :1])
        return jnp.concatenate(
            [
                world.qpos[4:-7],
                world.qvel[3:-3],
                cube_spin,
                place,
                shape[(0, 0, 0, 0, 1, 1, 0), (0, 0, 0, 1, 1, 2, 1), (0, 1, 2, 1, 2, 2, 2)],
                error,
                jnp.tanh(error / self.config.tolerance),
                jnp.log1p(jnp.linalg.norm(world.contact_force, axis=-1)),
                state.filtered,
            ]
        )

    def ghost(self, state: ReorientState) -> Array:
        goal = rotations.multiply(state.world.qpos[3:7], state.goal)
        return jnp.concatenate([state.world.qpos[-7:-4], goal])


def random_turn(key: Array) -> Array:
    return rotations.from_rotvec(PALM_NORMAL * jax.random.uniform(key, minval=-np.pi, maxval=np.pi))


def cube_in_palm(qpos: Array) -> tuple[Array, Array]:
    to_palm = rotations.inverse(qpos[3:7])
    return rotations.rotate(to_palm, qpos[-7:-4] - qpos[:3]), rotations.multiply(to_palm, qpos[-4:])


def progress_reward(before: Array, after: Array, dt: float) -> Array:
    """Speed towards the goal, up to a pace above which tossing the cube would pay."""
    return 0.3 * ((before - after) / dt).clip(-4.0, 2.5)


def alignment_reward(angle: Array, tolerance: float) -> Array:
    return jnp.exp(-angle / (4 * tolerance)) + jnp.exp(-((angle / tolerance) ** 2))


def centred_reward(stray: Array, drop_distance: float) -> Array:
    return 0.5 * jnp.exp(-((2 * stray / drop_distance) ** 2))

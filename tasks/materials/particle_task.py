"""What the three tasks share: particles on a table, a tool that a policy steers, and their maps.

Lengths are in the paper's units, of which the table has 8 each way. A unit is `UNIT` metres.
"""

import abc
import dataclasses
import math
from typing import Any, ClassVar, Literal, cast

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.config import setting
from mjxhands.learn.agent import HasPpoParts, Parts
from mjxhands.learn.images import CoordConvActor
from mjxhands.learn.networks import Actor
from mjxhands.particles.maps import density_and_height
from mjxhands.particles.materials import MATERIALS
from mjxhands.particles.simulator import Particles, Simulator
from mjxhands.particles.tools import Driver, Tool, ToolState
from mjxhands.render.replay import Replay
from mjxhands.sim import stage
from mjxhands.sim.backend import Backend
from mjxhands.sim.physics import Physics
from mjxhands.task import Outcome, State, Task, joined
from mjxhands.task.protocols import (
    AnimatesJoints,
    DecoratesReplays,
    DescribesActions,
    DescribesObservation,
    HasPeaks,
    HasSnapshots,
)

from .arm_animation import UNIT, ArmAnimation
from .looks import dressed

CONTROL_HZ = 60  # of the tool; the policy may decide less often
GRAVITY = stage.GRAVITY / UNIT  # in the units of the particles
YAW_LIMIT = 1.85  # rad each way; a blade has two faces, so a little over a quarter turn is enough
AXES = ("x", "y", "z", "yaw", "tilt")


@dataclasses.dataclass(frozen=True)
class ParticleConfig:
    frame: Literal["tool", "world"] = setting(
        "tool", "The frame in which the maps and the actions are given."
    )
    weights: Literal["volume", "paper"] = setting(
        "volume",
        "How much a particle weighs in the maps: its volume, or as the paper's equation has it.",
    )
    network: Literal["ours", "paper"] = setting(
        "ours", "The actor's network: paper is that of the paper's Figure 3."
    )
    prior: Literal["none", "teacher"] = setting(
        "none",
        "What the actions are added to. With teacher and --baseline, the scripted teacher is "
        "measured alone.",
    )
    hold: int = setting(
        1,
        "The number of sixtieths of a second for which each action is held. They make one step.",
        least=1,
        most=12,
    )


@dataclasses.dataclass(frozen=True)
class ScraperConfig(ParticleConfig):
    material: Literal["viscoplastic", "granular", "fluid"] | None = setting(
        None,
        "The material: viscoplastic, granular or fluid. With none, training is on a mixture and "
        "evaluation on viscoplastic.",
    )
    critic: Literal["sums", "map"] = setting(
        "sums",
        "What the critic is told of the particles: a few sums, or also a coarse map of them.",
    )


class ParticleState(State):
    particles: Particles
    present: Array  # (n,) the others wait on the floor
    tool: ToolState
    goal: Array  # (2,) the middle of the table, unless the task has a goal
    steps: Array  # ()
    training: Array  # ()
    memory: dict[str, Array]  # the task's own


class ParticleTask(
    Task[ParticleState],
    HasPpoParts,
    HasPeaks[ParticleState],
    DescribesObservation[ParticleState],
    DescribesActions,
    HasSnapshots[ParticleState],
    AnimatesJoints,
    DecoratesReplays,
):
    rigid = False
    episodes = 200

    tool: ClassVar[Tool]
    driver: ClassVar[Driver]
    steered: ClassVar[tuple[int, ...]]  # the entries of the tool's pose that actions move
    stride: ClassVar[np.ndarray]  # (5,) from the tool to its target, for an action of 1
    usual: ClassVar[tuple[int, float]]  # the paper's number of particles, and their diameter
    substeps: ClassVar[int] = 7  # in a frame; finer particles get more frames in a step
    marked: ClassVar[float] = 0.0  # the radius that is drawn around the goal

    def __init__(self, config: Any, backend: Backend) -> None:
        self.config, self.animation = config, ArmAnimation(self.tool)
        # The scene is only drawn, so it needs no engine that takes long to start.
        drawn = dataclasses.replace(backend, name="native")
        self.physics = Physics(self.animation.spec, drawn, control_hz=CONTROL_HZ / config.hold)
        self.physics.backend = backend
        fineness = (config.particles / self.usual[0]) ** (1 / 3)
        self.diameter = self.usual[1] / fineness
        frames = math.ceil(fineness - 0.1)
        self.simulator = Simulator(
            self.diameter,
            self.tool,
            GRAVITY,
            config.hold / CONTROL_HZ,
            config.hold * frames,
            self.substeps,
            deterministic=backend.config.deterministic,
        )
        self.action_size = len(self.steered)
        self.horizon = max(1, round(config.seconds * CONTROL_HZ / config.hold))

    @abc.abstractmethod
    def judge(
        self, before: ParticleState, after: ParticleState
    ) -> tuple[dict[str, Array], Outcome]:
        """The next `memory`, and what the step brought."""

    @abc.abstractmethod
    def maps(self, state: ParticleState) -> dict[str, Array]:
        """By their meaning."""

    @abc.abstractmethod
    def privileged_observation(self, state: ParticleState) -> Array:
        """What only the critic is told."""

    @abc.abstractmethod
    def expert_action(self, state: ParticleState) -> Array:
        """The scripted teacher's move (5,), in the world's frame and in strides."""

    @abc.abstractmethod
    def our_actor(self, head: Actor) -> nn.Module: ...

    def start(
        self, particles: Particles, present: Array, pose: Array, goal: Array, **memory: Array
    ) -> ParticleState:
        world = self.physics.make_world(self.animation.qpos(pose))
        tool = ToolState(pose, jnp.zeros(5))
        steps, training = jnp.zeros((), int), jnp.array(False)
        return ParticleState(world, particles, present, tool, goal, steps, training, memory)

    def training_start(self, key: Array, ended: ParticleState, outcome: Outcome) -> ParticleState:
        """The start of a training episode."""
        return self.reset(key)

    def restart(self, key: Array, ended: ParticleState, outcome: Outcome) -> ParticleState:
        # First episodes are cut short at random, so that the worlds do not stay in step.
        steps = ~ended.training * jax.random.randint(key, (), 0, self.horizon)
        return self.training_start(key, ended, outcome).replace(
            steps=steps, training=jnp.array(True)
        )

    def step(self, state: ParticleState, action: Array) -> tuple[ParticleState, Outcome]:
        if self.config.prior == "teacher":
            action += self.teacher(state)
        tool, poses = self.tool_path(state, action)
        particles = self.simulator.step(state.particles, poses)
        world = state.world.replace(
            qpos=self.animation.qpos(tool.pose), penetration=UNIT * particles.penetration
        )
        after = state.replace(world=world, particles=particles, tool=tool, steps=state.steps + 1)
        memory, outcome = self.judge(state, after)
        return after.replace(memory=memory), outcome.replace(
            truncated=outcome.truncated | (after.steps >= self.horizon),
            metrics=outcome.metrics | {"full_lists": particles.full_lists},
        )

    def tool_path(self, state: ParticleState, action: Array) -> tuple[ToolState, Array]:
        """The tool after a step, and its poses on the way. Its target keeps ahead of it."""
        move = jnp.zeros(5).at[np.array(self.steered)].set(action.clip(-1, 1))
        move = move.at[:2].set(self.to_world(state, move[:2]))
        substeps = self.simulator.frames * self.simulator.substeps
        dt, hold = self.simulator.dt / substeps, self.config.hold

        def follow(tool: ToolState, _: None) -> tuple[ToolState, Array]:
            target = self.aimed(state.replace(tool=tool), tool.pose + self.stride * move)
            tool, poses = self.driver.follow(tool, target, dt, substeps // hold)
            return tool, poses[1:]

        tool, poses = jax.lax.scan(follow, state.tool, length=hold)
        return tool, jnp.concatenate([state.tool.pose[None], *poses])

    def aimed(self, state: ParticleState, target: Array) -> Array:
        """The PD target, with any entries that the task sets itself."""
        return target

    def teacher(self, state: ParticleState) -> Array:
        move = self.expert_action(state)
        move = move.at[:2].set(self.to_frame(state, move[:2]))
        return move[np.array(self.steered)].clip(-1, 1)

    def axes(self, state: ParticleState) -> Array:
        """(2, 2) those of the frame of maps and actions, as rows."""
        yaw = state.tool.pose[3] * (self.config.frame == "tool")
        return jnp.array([[jnp.cos(yaw), jnp.sin(yaw)], [-jnp.sin(yaw), jnp.cos(yaw)]])

    def to_frame(self, state: ParticleState, vectors: Array) -> Array:
        axes = self.axes(state)
        return vectors[..., :1] * axes[:, 0] + vectors[..., 1:] * axes[:, 1]

    def to_world(self, state: ParticleState, vector: Array) -> Array:
        return (vector[:, None] * self.axes(state)).sum(0)

    def origin(self, state: ParticleState) -> Array:
        return state.tool.pose[:3] * (self.config.frame == "tool")

    def seen_from_above(self, state: ParticleState) -> tuple[Array, Array]:
        """Density, in particles of the usual size to a cell, and height."""
        position = state.particles.position - self.origin(state)
        position = position.at[:, :2].set(self.to_frame(state, position[:, :2]))
        printed = self.config.weights == "paper"
        density, height = density_and_height(
            position, self.volumes(state), printed, self.simulator.deterministic
        )
        return density / (12 if printed else 1), height  # Eq. 3 sums to about 12 for a particle

    def volumes(self, state: ParticleState) -> Array:
        """Of each particle that is not under the table, in particles of the usual size."""
        counts = state.present & (state.particles.position[:, 2] > 0)
        return counts * (self.usual[0] / self.config.particles)

    def observe(self, state: ParticleState) -> dict[str, Array]:
        tool = joined(self.tool_parts(state))
        critic = jnp.concatenate([tool, self.privileged_observation(state)])
        return {"maps": jnp.stack([*self.maps(state).values()]), "tool": tool, "critic": critic}

    def tool_parts(self, state: ParticleState) -> dict[str, Array]:
        """O_tool of section 3.3.1. Speeds are shares of the top speed."""
        top = self.stride * self.driver.stiffness / self.driver.damping
        pose, speed = state.tool.pose, state.tool.speed / top
        return {
            "its position, in half the table's width": pose[:3] / 4,
            "cosines of its yaw and tilt": jnp.cos(pose[3:]),
            "their sines": jnp.sin(pose[3:]),
            "its velocity": speed[:3],
            "cosines of its rates of yaw and tilt": jnp.cos(speed[3:]),
            "the sines of those": jnp.sin(speed[3:]),
        }

    def observation_parts(self, state: ParticleState) -> dict[str, Array]:
        maps = {f"maps: {meaning}": grid for meaning, grid in self.maps(state).items()}
        return maps | {f"tool: {meaning}": x for meaning, x in self.tool_parts(state).items()}

    def action_meanings(self) -> list[str]:
        return [
            f"{AXES[axis]} in the {self.config.frame}'s frame: times {self.stride[axis]:g}, "
            "from the tool to its PD target"
            for axis in self.steered
        ]

    def ppo_parts(self, default: Parts) -> Parts:
        head = cast(Actor, default.actor)
        paper = self.config.network == "paper"
        actor = CoordConvActor(head) if paper else self.our_actor(head)
        return dataclasses.replace(default, actor=actor, teacher=self.teacher, fixed_inputs=True)

    def peaks(self, state: ParticleState) -> dict[str, Array]:
        return {"overlap": state.particles.overlap / self.diameter}

    def snapshot(self, state: ParticleState) -> dict[str, Array]:
        return {"particles": UNIT * state.particles.position, "goal": UNIT * state.goal}

    def posed(self, qpos: np.ndarray) -> np.ndarray:
        return self.animation.holding(qpos)

    def shown(self, replay: Replay) -> Replay:
        material = getattr(self.config, "material", "elastic") or "viscoplastic"
        return dressed(replay, material, UNIT * self.diameter, self.marked)


def draw_material(key: Array, names: tuple[str, ...]) -> Array:
    table = jnp.array([MATERIALS[name] for name in names])
    return table[jax.random.randint(key, (), 0, len(names))]


def lump(count: int, diameter: float, squat: float) -> np.ndarray:
    """A rounded pile on the table, about `squat` times as high as it is wide."""
    reach = math.ceil(2 * count ** (1 / 3))
    x, y, z = np.mgrid[-reach : reach + 1, -reach : reach + 1, :reach].reshape(3, -1)
    # Each layer lies in the hollows of the one below, so that the pile starts near its rest.
    points = np.column_stack([x + z % 2 / 2, y + z % 2 / 2, 0.7 * z]) * 1.04
    size = np.hypot(*points[:, :2].T) ** 4 + ((points[:, 2] + 0.5) / (2 * squat)) ** 4
    return (points[np.argsort(size, kind="stable")[:count]] + [0, 0, 0.5]) * diameter


def scattered(key: Array, pile: np.ndarray, diameter: float) -> Array:
    """A pile, turned at random, and with each particle a little out of place."""
    turn, shake = jax.random.split(key)
    angle = jax.random.uniform(turn, (), maxval=2 * np.pi)
    phase = jax.random.uniform(shake) * 99
    # Sines stand in for random numbers, as training draws a start for every world at every step.
    noise = jnp.sin(
        np.float32(pile @ [[37.1, 91.7], [63.3, 23.9], [83.1, 51.3]] / diameter) + phase
    )
    x, y = (pile[:, :2] + 0.04 * diameter * noise).T
    cosine, sine = jnp.cos(angle), jnp.sin(angle)
    return jnp.column_stack([cosine * x - sine * y, sine * x + cosine * y, pile[:, 2]])

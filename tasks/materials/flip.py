"""Toss a pancake so that it lands in the pan on its other side (section 4.3)."""

import dataclasses
from typing import Literal

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.config import setting
from mjxhands.learn.networks import Actor
from mjxhands.particles.materials import MATERIALS
from mjxhands.particles.simulator import Particles, lasting_springs
from mjxhands.particles.tools import Driver, Tool, orientation
from mjxhands.sim import rotations
from mjxhands.sim.backend import Backend
from mjxhands.task import Outcome

from . import experts, rewards
from .networks import FlatActor
from .particle_task import ParticleConfig, ParticleState, ParticleTask

_RADIUS = 1.0  # of the disk, to its outermost particles
_FLAT = np.cos(np.radians(12))
_AT_REST = 1.0  # the disk's speed in the pan
_ON_FLOOR = 0.15  # by which a particle of a disk that lies in the pan may be too high
_FALLEN = 1.0  # under the pan, where the episode ends


@dataclasses.dataclass(frozen=True)
class FlipConfig(ParticleConfig):
    direction: Literal["back", "forward"] = setting(
        "back", "The direction in which the pancake's top turns."
    )
    particles: int = setting(
        42, "The number of particles in the pancake's two layers together.", least=18, most=400
    )
    seconds: float = setting(1.0, "The length of an episode in seconds.", above=0)
    reward: rewards.Flipping = dataclasses.field(default_factory=rewards.Flipping)


class Flip(ParticleTask):
    """Flipping forward is flipping back in a mirror, so one policy does both."""

    Config = FlipConfig
    tool = Tool(radius=1.5, height=0.4, rim=1.9, friction=0.5)
    driver = Driver(400.0, 30.0, np.array([-2, -1.5, 1.3, 0, -0.6]), np.array([2, 1.5, 5, 0, 0.6]))
    steered = (0, 1, 2, 4)
    stride = np.array([0.8, 0.4, 1.7, 1, 0.9])
    usual = (42, 0.24)
    substeps = 14

    def __init__(self, config: FlipConfig, backend: Backend) -> None:
        super().__init__(config, backend)
        self.sign = 1.0 if config.direction == "forward" else -1.0
        self.disk, spacing = disk(config.particles, self.diameter)
        self.springs = lasting_springs(self.disk, np.hypot(1.45 * spacing, self.diameter))

    def reset(self, key: Array) -> ParticleState:
        draws = jax.random.uniform(key, (6,), minval=-1)
        pose = jnp.array([0.3 * draws[0], 0.3 * draws[1], 2.4 + 0.15 * draws[2], 0, 0])
        turned = rotations.rotate(
            rotations.from_rotvec(draws[3] * np.array([0, 0, np.pi])), self.disk
        )
        lying = jnp.append(0.25 * draws[4:], self.tool.thickness / 2)
        particles = Particles.at(turned + pose[:3] + lying, MATERIALS["elastic"], self.springs)
        present = jnp.ones(len(self.disk), bool)
        return self.start(particles, present, pose, jnp.zeros(2), turned=jnp.zeros(()))

    def axes(self, state: ParticleState) -> Array:
        return jnp.diag(jnp.array([self.sign, 1.0]))

    def aimed(self, state: ParticleState, target: Array) -> Array:
        tilt = state.tool.pose[4]
        return target.at[4].set(tilt + self.sign * (target[4] - tilt))

    def tool_parts(self, state: ParticleState) -> dict[str, Array]:
        mirror = np.array([self.sign, 1, 1, 1, self.sign])
        parts = super().tool_parts(
            state.replace(tool=jax.tree.map(lambda x: x * mirror, state.tool))
        )
        spin = self._spin(state) * np.array([1, self.sign, self.sign])
        return parts | {"the material's angular velocity, in 20 rad/s": spin / 20}

    def judge(
        self, before: ParticleState, after: ParticleState
    ) -> tuple[dict[str, Array], Outcome]:
        weights, position, pose = self.config.reward, after.particles.position, after.tool.pose
        turned = before.memory["turned"] + self.sign * _pitch(self._up(before), self._up(after))
        in_pan = rotations.rotate(rotations.inverse(orientation(pose)), position - pose[:3])
        landed = self._lies_still(after, in_pan) & (self._up(after)[2] < -_FLAT) & (turned > 0)
        lowest = position[:, 2].min() - pose[2]
        off = jnp.linalg.norm(in_pan.mean(0)[:2])
        terms = rewards.flipping(weights, lowest, self.sign * self._spin(after)[1])
        terms["landing"] = rewards.landing(weights, landed, turned, off, after.tool.speed)
        terms["turning"] = rewards.turning(weights, before.memory["turned"], turned)
        terms["level"] = rewards.level(weights, turned, off, pose[4])
        return {"turned": turned}, Outcome(
            reward=sum(terms.values(), jnp.zeros(())),
            terminated=position[:, 2].mean() < pose[2] - _FALLEN,
            truncated=jnp.array(False),
            success=landed,
            terms=terms,
            finals={"turned_deg": jnp.degrees(turned), "off_centre": off},
        )

    def _lies_still(self, state: ParticleState, in_pan: Array) -> Array:
        """Whether the whole disk is on the pan's floor, and moves with the pan."""
        on_floor = (jnp.abs(in_pan[:, 2] - self.diameter) < self.diameter + _ON_FLOOR).all()
        inside = (jnp.linalg.norm(in_pan[:, :2], axis=-1) < self.tool.rim).all()
        slip = jnp.linalg.norm(state.particles.velocity.mean(0) - state.tool.speed[:3])
        return on_floor & inside & (slip < _AT_REST)

    def maps(self, state: ParticleState) -> dict[str, Array]:
        return {"height over the pan": self.seen_from_above(state)[1]}

    def privileged_observation(self, state: ParticleState) -> Array:
        mirror, particles = np.array([self.sign, 1, 1]), state.particles
        offset = particles.position.mean(0) - state.tool.pose[:3]
        parts = [offset / 2, particles.velocity.mean(0) / 20, self._up(state)]
        turned, time = state.memory["turned"] / np.pi, state.steps * self.simulator.dt
        return jnp.append(jnp.stack(parts) * mirror, jnp.array([turned, time]))

    def expert_action(self, state: ParticleState) -> Array:
        mirror = np.array([self.sign, 1, 1, 1, self.sign])
        pose, speed = state.tool.pose * mirror, state.tool.speed * mirror
        offset = state.particles.position.mean(0) * mirror[:3] - pose[:3]
        return experts.flip(offset, pose, speed).at[0].multiply(self.sign)

    def our_actor(self, head: Actor) -> nn.Module:
        return FlatActor(head)

    def _spin(self, state: ParticleState) -> Array:
        return rewards.angular_velocity(state.particles.position, state.particles.velocity)

    def _up(self, state: ParticleState) -> Array:
        """From the layer that began below to the other."""
        position, half = state.particles.position, len(self.disk) // 2
        up = position[half:].mean(0) - position[:half].mean(0)
        return up / (jnp.linalg.norm(up) + 1e-9)


def _pitch(was: Array, now: Array) -> Array:
    """The angle about y from one direction to another."""
    return jnp.arctan2(was[2] * now[0] - was[0] * now[2], was[0] * now[0] + was[2] * now[2])


def disk(count: int, diameter: float) -> tuple[np.ndarray, float]:
    """Two layers of a square grid, the lower first, and the grid's spacing."""
    grid = np.mgrid[-12:13, -12:13].reshape(2, -1).T
    layer = grid[np.argsort(np.hypot(*grid.T), kind="stable")[: count // 2]]
    spacing = _RADIUS / np.hypot(*layer.T).max()
    heights = np.repeat([0.5, 1.5], len(layer)) * diameter
    return np.column_stack([np.tile(layer * spacing, (2, 1)), heights]), spacing

"""Toss a pancake so that it lands in the pan on its other side (section 4.3)."""

import dataclasses
from typing import Any, Literal

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.config import setting
from mjxhands.particles.materials import MATERIALS
from mjxhands.particles.simulator import Particles, lasting_springs
from mjxhands.particles.tools import Driver, Tool, orientation
from mjxhands.sim import rotations
from mjxhands.sim.backend import Backend
from mjxhands.task import Outcome

from . import rewards, teachers
from .kitchen import CONTROL_HZ, Kitchen, KitchenConfig, KitchenState
from .networks import FlatActor

_RADIUS = 1.0  # of the disk, to its outermost particles
_FLAT = np.cos(np.radians(12))
_AT_REST = 1.0  # the disk's speed in the pan


@dataclasses.dataclass(frozen=True)
class FlipConfig(KitchenConfig):
    direction: Literal["back", "forward"] = setting("back", "in which the pancake's top turns")
    particles: int = setting(42, "in the disk's two layers", least=18, most=400)
    seconds: float = setting(1.0, "of an episode", above=0)
    reward: rewards.Flipping = dataclasses.field(default_factory=rewards.Flipping)


class Flip(Kitchen):
    """Flipping forward is flipping back in a mirror, so one policy does both."""

    Config = FlipConfig
    tool = Tool(radius=1.5, height=0.4, rim=1.9, friction=0.5)
    driver = Driver(400.0, 30.0, np.array([-2, -1.5, 1.3, 0, -0.6]), np.array([2, 1.5, 5, 0, 0.6]))
    steered, stride = (0, 1, 2, 4), np.array([0.8, 0.4, 1.7, 1, 0.9])
    usual, substeps = (42, 0.24), 14

    def __init__(self, config: FlipConfig, backend: Backend) -> None:
        super().__init__(config, backend)
        self.sign = 1.0 if config.direction == "forward" else -1.0
        self.disk, spacing = disk(config.particles, self.diameter)
        self.springs = lasting_springs(self.disk, np.hypot(1.45 * spacing, self.diameter))

    def reset(self, key: Array) -> KitchenState:
        draws = jax.random.uniform(key, (6,), minval=-1)
        pose = jnp.array([0.3 * draws[0], 0.3 * draws[1], 2.4 + 0.15 * draws[2], 0, 0])
        turned = rotations.rotate(
            rotations.from_rotvec(draws[3] * np.array([0, 0, np.pi])), self.disk
        )
        lying = jnp.append(0.25 * draws[4:], self.tool.thickness / 2)
        particles = Particles.at(turned + pose[:3] + lying, MATERIALS["elastic"], self.springs)
        present = jnp.ones(len(self.disk), bool)
        return self.start(particles, present, pose, jnp.zeros(2), turned=jnp.zeros(()))

    def axes(self, state: KitchenState) -> Array:
        return jnp.diag(jnp.array([self.sign, 1.0]))

    def aimed(self, state: KitchenState, target: Array) -> Array:
        tilt = state.tool.pose[4]
        return target.at[4].set(tilt + self.sign * (target[4] - tilt))

    def tool_parts(self, state: KitchenState) -> dict[str, Array]:
        mirror = np.array([self.sign, 1, 1, 1, self.sign])
        parts = super().tool_parts(
            state.replace(tool=jax.tree.map(lambda x: x * mirror, state.tool))
        )
        spin = self._spin(state) * np.array([1, self.sign, self.sign])
        return parts | {"the material's angular velocity, in 20 rad/s": spin / 20}

    def judge(self, before: KitchenState, after: KitchenState) -> tuple[dict[str, Array], Outcome]:
        weights, position, pose = self.config.reward, after.particles.position, after.tool.pose
        up, was = self._up(after), self._up(before)
        swept = jnp.arctan2(was[2] * up[0] - was[0] * up[2], was[0] * up[0] + was[2] * up[2])
        turned = before.memory["turned"] + self.sign * swept
        in_pan = rotations.rotate(rotations.inverse(orientation(pose)), position - pose[:3])
        lies = (jnp.abs(in_pan[:, 2] - self.diameter) < self.diameter + 0.15).all()
        lies &= (jnp.linalg.norm(in_pan[:, :2], axis=-1) < self.tool.rim).all()
        slip = jnp.linalg.norm(after.particles.velocity.mean(0) - after.tool.speed[:3])
        landed = lies & (up[2] < -_FLAT) & (turned > 0) & (slip < _AT_REST)
        lowest, off = position[:, 2].min() - pose[2], jnp.linalg.norm(in_pan.mean(0)[:2])
        terms = rewards.flipping(weights, lowest, self.sign * self._spin(after)[1])
        centred = jnp.exp(-(off**2)) * jnp.exp(-jnp.abs(turned - np.pi))
        calm = landed * jnp.exp(-jnp.abs(after.tool.speed).sum() / 5)
        terms["landing"] = weights.landing * (centred + landed + calm)
        return {"turned": turned}, Outcome(
            reward=sum(terms.values(), jnp.zeros(())),
            terminated=position[:, 2].mean() < pose[2] - 1.0,
            truncated=jnp.array(False),
            success=landed,
            terms=terms,
            finals={"turned_deg": jnp.degrees(turned), "off_centre": off},
        )

    def maps(self, state: KitchenState) -> dict[str, Array]:
        return {"height over the pan": self.seen_from_above(state)[1]}

    def secrets(self, state: KitchenState) -> Array:
        mirror, particles = np.array([self.sign, 1, 1]), state.particles
        place = particles.position.mean(0) - state.tool.pose[:3]
        parts = [place / 2, particles.velocity.mean(0) / 20, self._up(state)]
        turned, time = state.memory["turned"] / np.pi, state.steps / CONTROL_HZ
        return jnp.append(jnp.stack(parts) * mirror, jnp.array([turned, time]))

    def taught(self, state: KitchenState) -> Array:
        mirror = np.array([self.sign, 1, 1, 1, self.sign])
        pose, speed = state.tool.pose * mirror, state.tool.speed * mirror
        place = state.particles.position.mean(0) * mirror[:3] - pose[:3]
        return teachers.flip(place, pose, speed).at[0].multiply(self.sign)

    def our_actor(self, head: Any) -> nn.Module:
        return FlatActor(head)

    def _spin(self, state: KitchenState) -> Array:
        return rewards.angular_velocity(state.particles.position, state.particles.velocity)

    def _up(self, state: KitchenState) -> Array:
        """From the layer that began below to the other."""
        position, half = state.particles.position, len(self.disk) // 2
        up = position[half:].mean(0) - position[:half].mean(0)
        return up / (jnp.linalg.norm(up) + 1e-9)


def disk(count: int, diameter: float) -> tuple[np.ndarray, float]:
    """Two layers of a square grid, the lower first, and the grid's spacing."""
    grid = np.mgrid[-12:13, -12:13].reshape(2, -1).T
    layer = grid[np.argsort(np.hypot(*grid.T), kind="stable")[: count // 2]]
    spacing = _RADIUS / np.hypot(*layer.T).max()
    heights = np.repeat([0.5, 1.5], len(layer)) * diameter
    return np.column_stack([np.tile(layer * spacing, (2, 1)), heights]), spacing

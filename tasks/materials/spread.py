"""Spread a pile over the table with a scraper (section 4.2)."""

import dataclasses
from types import MappingProxyType

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.config import setting
from mjxhands.learn.networks import Actor
from mjxhands.particles.maps import density_and_height
from mjxhands.particles.materials import Material
from mjxhands.particles.pieces import piece_sizes
from mjxhands.particles.simulator import Particles
from mjxhands.particles.tools import Driver, Tool
from mjxhands.task import Outcome

from . import experts, overview, rewards
from .networks import PolarActor
from .particle_task import (
    YAW_LIMIT,
    ParticleState,
    ParticleTask,
    ScraperConfig,
    draw_material,
    lump,
    scattered,
)

_CELLS = 336  # that a success covers
_MOST_LOST = 0.02  # the share of the material that it may push off the table
_TILT = 0.3  # rad, at the top speed


@dataclasses.dataclass(frozen=True)
class SpreadConfig(ScraperConfig):
    particles: int = setting(
        180,
        "The number of particles in the pile. The volume of the material stays the same.",
        least=20,
        most=10**5,
    )
    seconds: float = setting(12.0, "The length of an episode in seconds.", above=0)
    reward: rewards.Spreading = dataclasses.field(default_factory=rewards.Spreading)


class Spread(ParticleTask):
    Config = SpreadConfig
    added_fields = MappingProxyType({"memory.pieces": 1, "memory.lost": 0})
    tool = Tool(radius=1.0, height=1.3)
    _range = np.array([4.0, 4.0, 2.2, YAW_LIMIT, _TILT])
    driver = Driver(400.0, 30.0, -_range * [1, 1, 0, 1, 1], _range)
    steered = (0, 1, 2, 3)
    stride = np.array([0.6, 0.6, 0.45, 0.55, 0.55])
    usual = (180, 0.3)
    substeps = 4

    def reset(self, key: Array) -> ParticleState:
        return self._start(key, (self.config.material or "viscoplastic",))

    def training_start(self, key: Array, ended: ParticleState, outcome: Outcome) -> ParticleState:
        material = self.config.material
        return self._start(key, (material,) if material else ("viscoplastic", "granular"))

    def _start(self, key: Array, materials: tuple[str, ...]) -> ParticleState:
        keys, count = jax.random.split(key, 3), self.config.particles
        draws = jax.random.uniform(keys[0], (5,), minval=-1)
        position = scattered(keys[1], lump(count, self.diameter, 0.55), self.diameter)
        position = position.at[:, :2].add(0.3 * draws[:2])
        particles = Particles.at(position, draw_material(keys[2], materials))
        pose = jnp.array([*(1.5 * draws[2:4]), 1.8, np.pi / 2 * draws[4], 0])
        # Counting a start's cells would cost a map at every step, so the first step earns none.
        memory = {"occupied": jnp.zeros(()), "pieces": jnp.ones(()), "lost": jnp.zeros(())}
        return self.start(particles, jnp.ones(count, bool), pose, jnp.zeros(2), **memory)

    def aimed(self, state: ParticleState, target: Array) -> Array:
        """The blade leans the way it moves, so that it presses on the material."""
        yaw, top = state.tool.pose[3], self.stride[0] * self.driver.stiffness / self.driver.damping
        forward = state.tool.speed[0] * jnp.cos(yaw) + state.tool.speed[1] * jnp.sin(yaw)
        return target.at[4].set(_TILT * (2 * forward / top).clip(-1, 1))

    def judge(
        self, before: ParticleState, after: ParticleState
    ) -> tuple[dict[str, Array], Outcome]:
        position, volumes = after.particles.position, self.volumes(after)
        density, _ = density_and_height(
            position, volumes, deterministic=self.simulator.deterministic
        )
        cells = covered_cells(density, self.usual[0])
        occupied = 1.0 * (density > 0).sum()
        if self.config.reward.covered:
            occupied = (density * 4 * _CELLS / self.usual[0]).clip(max=1).sum()
        new = jnp.where(before.memory["occupied"] > 0, occupied - before.memory["occupied"], 0)
        terms = rewards.spreading(
            self.config.reward, before.particles.position, position, new, volumes.max()
        )
        terms = rewards.over_step(terms, self.config.hold)
        lost = (volumes == 0).mean()
        pieces = 1.0 * (piece_sizes(after.particles, self.diameter) > 0).sum()
        memory = {"occupied": occupied, "pieces": pieces, "lost": lost}
        cohesive = Material(*after.particles.material).merges > 0
        terms |= rewards.keeping(self.config.reward, before.memory, memory, cohesive)
        finals = {"cells": 1.0 * cells, "off_table": lost, "pieces": pieces}
        finals |= {"one_piece": 1.0 * (pieces == 1), "evenness": evenness(density, self.usual[0])}
        return memory, Outcome(
            reward=sum(terms.values(), jnp.zeros(())),
            terminated=jnp.array(False),
            truncated=jnp.array(False),
            success=(cells >= _CELLS) & (lost < _MOST_LOST),
            terms=terms,
            finals=finals,
        )

    def maps(self, state: ParticleState) -> dict[str, Array]:
        density, height = self.seen_from_above(state)
        return {"density, in particles to a cell": density, "height over the blade's edge": height}

    def privileged_observation(self, state: ParticleState) -> Array:
        position, pose = state.particles.position, state.tool.pose
        out, near = (jnp.linalg.norm(position[:, :2] - at, axis=-1) for at in (0, pose[:2]))
        under = ((near < 1) & (position[:, 2] + self.diameter / 2 > pose[2])).mean()
        sizes = [state.memory["occupied"] / _CELLS, position[:, 2].mean(), out.mean(), 5 * under]
        sums = jnp.array([*sizes, jnp.linalg.norm(pose[:2]) / 2])
        if self.config.critic == "sums":
            return sums
        grid = overview.around_goal(position[:, :2], self.volumes(state), state.tool)
        cohesive = Material(*state.particles.material).merges > 0
        whole = jnp.array([cohesive, cohesive * jnp.log(state.memory["pieces"])])
        return jnp.concatenate([sums, grid, whole])

    def expert_action(self, state: ParticleState) -> Array:
        position, tool = state.particles.position, state.tool
        return experts.spread(position, self.volumes(state), tool.pose, tool.speed, YAW_LIMIT)

    def our_actor(self, head: Actor) -> nn.Module:
        return PolarActor(head, self.config.frame == "tool", has_goal=False)


def covered_cells(density: Array, volume: float) -> Array:
    """Those with at least a quarter of what an even spread over 336 cells would give."""
    return _covered(density, volume).sum()


def evenness(density: Array, volume: float) -> Array:
    """1 less the covered cells' coefficient of variation, so 1 for a perfectly even layer."""
    covered = _covered(density, volume)
    count = covered.sum().clip(min=1)
    mean = jnp.sum(covered * density) / count
    deviation = jnp.sqrt(jnp.sum(covered * (density - mean) ** 2) / count)
    return covered.any() * (1 - deviation / mean.clip(min=1e-9))


def _covered(density: Array, volume: float) -> Array:
    return density >= volume / _CELLS / 4

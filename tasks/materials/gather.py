"""Sweep piles of material into a goal with a scraper (section 4.1)."""

import dataclasses
import math
from types import MappingProxyType

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.config import setting
from mjxhands.learn.networks import Actor
from mjxhands.particles.maps import CENTRES
from mjxhands.particles.simulator import Particles
from mjxhands.particles.tools import Driver, Tool
from mjxhands.task import Outcome

from . import experts, overview, rewards
from .networks import BOWL, PolarActor
from .particle_task import (
    YAW_LIMIT,
    ParticleState,
    ParticleTask,
    ScraperConfig,
    draw_material,
    lump,
    scattered,
)

GOAL_RADIUS = 1.0
_ENOUGH = 0.95  # the share of the material in the goal, for a success
_PILES = 4
_SETTLED = 0.5  # s with everything in the goal, after which a training episode ends


@dataclasses.dataclass(frozen=True)
class GatherConfig(ScraperConfig):
    particles: int = setting(
        200,
        "The number of particles in all four piles. The volume of the material stays the same.",
        least=20,
        most=10**5,
    )
    piles: int = setting(
        4, "The number of the four piles that are on the table.", least=1, most=_PILES
    )
    curriculum: bool = setting(
        True,
        "Whether each world starts training with one pile, and earns another with each success.",
    )
    seconds: float = setting(30.0, "The length of an episode in seconds.", above=0)
    reward: rewards.Gathering = dataclasses.field(default_factory=rewards.Gathering)


class Gather(ParticleTask):
    Config = GatherConfig
    added_fields = MappingProxyType({"memory.unfinished": 0})
    tool = Tool(radius=1.0, height=1.3)
    _range = np.array([4.6, 4.6, 0, YAW_LIMIT, 0])
    driver = Driver(400.0, 30.0, -_range, _range)
    steered = (0, 1, 3)
    stride = np.array([0.6, 0.6, 1, 0.55, 1])
    usual = (200, 0.13)
    marked = GOAL_RADIUS

    def reset(self, key: Array) -> ParticleState:
        return self._start(key, self.config.piles, (self.config.material or "viscoplastic",))

    def training_start(self, key: Array, ended: ParticleState, outcome: Outcome) -> ParticleState:
        """The paper's curriculum, for each world: a success earns another pile."""
        config, earned = self.config, ended.training * ended.memory["piles"] + outcome.success
        piles = earned.clip(1, config.piles) if config.curriculum else config.piles
        mixture = ("viscoplastic", "granular", "granular", "fluid")  # sand is the hardest
        return self._start(key, piles, (config.material,) if config.material else mixture)

    def _start(self, key: Array, piles: Array | int, materials: tuple[str, ...]) -> ParticleState:
        keys, count = jax.random.split(key, 3), self.config.particles
        draws = jax.random.uniform(keys[0], (3, _PILES))
        goal = 1.2 * draws[0, :2] - 0.6
        side = 2 * np.pi * draws[0, 2]
        # The piles lie around the goal, at least 50° apart, and the scraper starts beyond them.
        angles = 2 * np.pi * draws[0, 3] + np.pi / 2 * (np.arange(_PILES) + 0.44 * draws[1])
        centres = (1.7 + draws[2, :, None]) * jnp.column_stack([jnp.cos(angles), jnp.sin(angles)])
        size = math.ceil(count / _PILES)
        owner = np.arange(count) // size
        pile = lump(size, self.diameter, 0.5)
        position = scattered(keys[1], pile[np.arange(count) % size], self.diameter)
        position = position.at[:, :2].add(goal + centres[owner])
        present = owner < jnp.asarray(piles)
        position = position.at[:, 2].add(~present * self.simulator.floor)
        particles = Particles.at(position, draw_material(keys[2], materials))
        memory = {"piles": piles, "settled": 0, "unfinished": 0}
        tool_position = goal + 3.5 * jnp.array([jnp.cos(side), jnp.sin(side)])
        pose = jnp.array([*tool_position, 0, (side + np.pi / 2) % np.pi - np.pi / 2, 0])
        return self.start(particles, present, pose, goal, **jax.tree.map(jnp.asarray, memory))

    def judge(
        self, before: ParticleState, after: ParticleState
    ) -> tuple[dict[str, Array], Outcome]:
        distances = _distances(after)
        inside = (after.present & (distances < GOAL_RADIUS)).sum() / after.present.sum()
        terms = rewards.gathering(
            self.config.reward,
            before.particles.position,
            after.particles.position,
            self.volumes(after),
            after.goal,
            after.tool.pose[:2],
        )
        terms = rewards.over_step(terms, self.config.hold)
        settled = jnp.where(inside == 1, after.memory["settled"] + 1, 0)
        unfinished = jnp.where(inside < _ENOUGH, after.steps, after.memory["unfinished"])
        seconds = (unfinished + 1).clip(max=self.horizon) * self.simulator.dt
        return after.memory | {"settled": settled, "unfinished": unfinished}, Outcome(
            reward=sum(terms.values(), jnp.zeros(())),
            terminated=jnp.array(False),
            truncated=after.training & (settled >= round(_SETTLED / self.simulator.dt)),
            success=inside >= _ENOUGH,
            terms=terms,
            finals={"farthest": distances.max(), "gathered": inside, "seconds": seconds},
        )

    def maps(self, state: ParticleState) -> dict[str, Array]:
        goal = self.to_frame(state, state.goal - self.origin(state)[:2])
        x, y = (CENTRES - goal[:, None]) ** 2
        return {
            "density, in particles to a cell": self.seen_from_above(state)[0],
            f"1 less the squared distance from the goal over {BOWL:g}": 1 - (x[:, None] + y) / BOWL,
        }

    def privileged_observation(self, state: ParticleState) -> Array:
        distances, tool = _distances(state), state.tool.pose[:2] - state.goal
        outside = (distances - GOAL_RADIUS).clip(min=0)
        ahead = (state.particles.position[:, :2] - state.goal) @ tool > 0.9 * distances * (
            jnp.linalg.norm(tool)
        )
        sizes = [
            outside.mean(),
            (outside > 0).mean(),
            (ahead * outside).mean(),
            distances.max() / 2,
        ]
        sums = jnp.array([*sizes, (ahead * distances).max() / 2, jnp.linalg.norm(tool) / 2])
        if self.config.critic == "sums":
            return sums
        points = state.particles.position[:, :2] - state.goal
        tool_state = state.tool.replace(pose=state.tool.pose.at[:2].set(tool))
        return jnp.append(sums, overview.around_goal(points, self.volumes(state), tool_state))

    def expert_action(self, state: ParticleState) -> Array:
        points = state.particles.position[:, :2] - state.goal
        pose = state.tool.pose.at[:2].add(-state.goal)
        return experts.gather(points, self.volumes(state), pose, state.tool.speed, YAW_LIMIT)

    def our_actor(self, head: Actor) -> nn.Module:
        return PolarActor(head, self.config.frame == "tool", has_goal=True)


def _distances(state: ParticleState) -> Array:
    return state.present * jnp.linalg.norm(state.particles.position[:, :2] - state.goal, axis=-1)

"""A task's own networks, for sensors that give the actor and the critic different inputs."""

import dataclasses
from typing import Any

import flax.linen as nn
import jax
from jax import Array

from mjxhands.errors import UserError
from mjxhands.learn.agent import Parts, RewardModel
from mjxhands.learn.networks import Actor, Critic, Gaussian
from mjxhands.task import Observation, Transition
from mjxhands.task.sensors import Sensed


class SensedActor(nn.Module):
    """The past enters as a linear correction of the present, which is zero at first."""

    head: nn.Module

    @nn.compact
    def __call__(self, observation: Observation) -> Gaussian:
        def corrected(now: Array, past: Array) -> Array:
            return now + nn.Dense(now.shape[-1], False, kernel_init=nn.initializers.zeros)(past)

        seen = observation["actor"]
        if "past" in observation:
            seen = jax.tree.map(corrected, seen, observation["past"])
        return self.head(seen)


class PrivilegedCritic(nn.Module):
    """Its parameters have the paths of the critic within it."""

    critic: nn.Module

    def setup(self) -> None:
        nn.share_scope(self, self.critic)

    def __call__(self, observation: Observation) -> Array:
        return self.critic(observation["critic"])


@dataclasses.dataclass(frozen=True)
class _PrivilegedRewards:
    model: RewardModel

    def init(self, key: Array) -> Any:
        return self.model.init(key)

    def update(
        self, state: Any, key: Array, observations: Observation, transitions: Transition
    ) -> tuple[Any, Array]:
        transitions = transitions.replace(next_observation=transitions.next_observation["critic"])
        return self.model.update(state, key, observations["critic"], transitions)


def for_sensors(parts: Parts, task: Sensed) -> Parts:
    """The default networks pick their own vectors, so they stay as they are."""
    default = (type(parts.actor), type(parts.critic), parts.reward_model) == (Actor, Critic, None)
    if not task.sensors.asymmetric or (default and task.parts.flat):
        return parts
    if task.parts.flat:
        raise UserError(
            "sensors.history and sensors.critic_only change the length of an observation that is "
            "one vector, so they need the default networks, or an observation that is a dict"
        )

    def frozen(path: str) -> bool:
        assert parts.frozen
        return parts.frozen(path.replace("actor/params/head/", "actor/params/", 1))

    return dataclasses.replace(
        parts,
        actor=SensedActor(parts.actor),
        critic=PrivilegedCritic(parts.critic),
        reward_model=_PrivilegedRewards(parts.reward_model) if parts.reward_model else None,
        frozen=frozen if parts.frozen else None,
    )

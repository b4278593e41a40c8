"""One actor and one critic for any number of agents that are alike, such as two hands.

An observation has a row for each agent, and an action is theirs one after another. No weight
depends on their number, so a policy that was trained with one hand also drives two.
"""

import dataclasses

import jax
from jax import Array

from mjxhands.learn.agent import Parts
from mjxhands.learn.networks import Actor, Critic, Gaussian
from mjxhands.task import Observation


class SharedActor(Actor):
    def __call__(self, observation: Observation) -> Gaussian:
        each = super().__call__(observation)
        return jax.tree.map(lambda x: x.reshape(*x.shape[:-2], -1), each)


class SharedCritic(Critic):
    def __call__(self, observation: Observation) -> Array:
        return super().__call__(observation).mean(-2)


def shared_by_agents(default: Parts, agents: int) -> Parts:
    actor, critic = default.actor, default.critic
    assert isinstance(actor, Actor) and isinstance(critic, Critic)
    actions = actor.actions // agents
    return dataclasses.replace(
        default,
        actor=SharedActor(
            actor.layers, actions, actor.activation, actor.initial_noise, actor.noise_rate
        ),
        critic=SharedCritic(critic.layers, critic.objectives, critic.activation),
        alike_rows=True,
    )

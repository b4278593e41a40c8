"""PPO's settings, the parts that a task can hand it, and the trained policy."""

import dataclasses
from collections.abc import Callable
from typing import Any, Literal, Protocol

import flax.linen as nn
import jax
import jax.numpy as jnp
from flax import struct
from jax import Array

from mjxhands.config import setting
from mjxhands.learn.networks import Actor, Critic
from mjxhands.learn.normaliser import Normaliser
from mjxhands.task import Observation, Task, Transition, ability


@dataclasses.dataclass(frozen=True)
class PpoConfig:
    rollout: int = setting(16, "steps of each world per iteration", least=1)
    epochs: int = setting(4, "passes over each iteration's samples", least=1)
    minibatches: int = setting(4, "gradient steps per pass", least=1)
    discount: float = setting(0.95, "discount per step", least=0, most=1)
    gae_lambda: float = setting(0.95, "decay of the advantage's trace", least=0, most=1)
    clip: float = setting(0.2, "probability ratios count within 1 ± this", above=0)
    learning_rate: float = setting(3e-4, "the actor's, until KL steers it", above=0)
    critic_learning_rate: float = setting(1e-3, "the critic's, which is fixed", above=0)
    target_kl: float | None = setting(0.025, "KL per iteration; none fixes the rate", above=0)
    kl_penalty: float = setting(
        0.0, "first weight of a KL cost, steered in the rate's place", least=0
    )
    cloning_steps: int = setting(
        0, "at the start, in which the actor only copies a teacher", least=0
    )
    cloning_rate: float = setting(3e-3, "the actor's first learning rate in those steps", above=0)
    cloning: float = setting(0.0, "weight of the teacher's actions after them", least=0)
    entropy: float = setting(0.0, "weight of the entropy bonus", least=0)
    max_gradient_norm: float = setting(1.0, "gradients are clipped to this norm", above=0)
    layers: tuple[int, ...] = setting((256, 128), "widths of the hidden layers", least=1)
    activation: Literal["elu", "tanh", "relu", "silu"] = setting("elu", "of the hidden layers")
    initial_noise: float = setting(0.3, "standard deviation of the first actions", above=0)
    noise_rate: float = setting(1.0, "the noise's learning rate, over the actor's", above=0)


class RewardModel(Protocol):
    """A reward that learns alongside the policy, such as a discriminator's."""

    def init(self, key: Array) -> Any:
        """Its state, which is saved in checkpoints."""

    def update(
        self, state: Any, key: Array, observations: Observation, transitions: Transition
    ) -> tuple[Any, Array]:
        """The new state, and all the rewards of a rollout: (steps, worlds, objectives)."""


@dataclasses.dataclass(frozen=True)
class Parts:
    """What a system hands to PPO. A task supplies its own with a method `ppo_parts(default)`."""

    actor: nn.Module  # normalised observation -> Gaussian
    critic: nn.Module  # normalised observation -> (objectives,)
    objective_weights: tuple[float, ...] = (1.0,)  # of the standardised advantages
    frozen: Callable[[str], bool] | None = None  # by a parameter's path, "actor/params/mean/..."
    reward_model: RewardModel | None = None
    pop_art: bool = False  # for the default critic: its values outlast a change of their scale
    fixed_inputs: bool = False  # the observations' statistics stay as they are
    teacher: Callable[[Any], Array] | None = None  # from a world's state to an action
    agents: tuple[nn.Module, ...] = ()  # an actor for each, which method=synchronise joins


class HasPpoParts(Protocol):
    """A task that hands its own parts to PPO."""

    def ppo_parts(self, default: Parts) -> Parts:
        """Give the parts to train with, usually as `dataclasses.replace(default, ...)`."""


def parts_for(task: Task, config: PpoConfig) -> Parts:
    default = Parts(
        actor=Actor(
            config.layers,
            task.action_size,
            config.activation,
            config.initial_noise,
            config.noise_rate,
        ),
        critic=Critic(config.layers, 1, config.activation),
    )
    handing = ability(task, HasPpoParts)
    return handing.ppo_parts(default) if handing else default


class Weights(struct.PyTreeNode):
    """All that has been learned."""

    params: dict[str, Any]  # "actor" and "critic"
    observations: Normaliser
    returns: Normaliser  # (objectives,), the scale of the critic's outputs


def initial_weights(task: Task, parts: Parts, key: Array) -> Weights:
    actor_key, critic_key = jax.random.split(key)
    shapes = jax.eval_shape(lambda key: task.observe(task.reset(key)), key)
    example = jax.tree.map(jnp.zeros_like, shapes)
    return Weights(
        params={
            "actor": parts.actor.init(actor_key, example),
            "critic": parts.critic.init(critic_key, example),
        },
        observations=Normaliser.like(example),
        returns=Normaliser.like(jnp.zeros(len(parts.objective_weights))),
    )


class Policy(struct.PyTreeNode):
    """`policy(observation)` is the mean action; with a key, it has the policy's own noise."""

    actor: nn.Module = struct.field(pytree_node=False)
    weights: Weights

    def distribution(self, observation: Observation) -> Any:
        normalised = self.weights.observations.normalise(observation)
        return self.actor.apply(self.weights.params["actor"], normalised)

    def __call__(self, observation: Observation, key: Array | None = None) -> Array:
        distribution = self.distribution(observation)
        return distribution.mean if key is None else distribution.sample(key)

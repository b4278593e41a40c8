"""PPO's settings, the parts that a task can hand it, and the trained policy."""

import dataclasses
from collections.abc import Callable
from typing import Any, Literal, Protocol, cast

import flax.linen as nn
import jax
import jax.numpy as jnp
from flax import struct
from jax import Array
from typing_extensions import TypeVar

from mjxhands.annotations import Params
from mjxhands.config import setting
from mjxhands.learn import networks
from mjxhands.learn.networks import Actor, Critic, Gaussian
from mjxhands.learn.normaliser import Normaliser
from mjxhands.task import Observation, Task, Transition, ability


@dataclasses.dataclass(frozen=True)
class PpoConfig:
    rollout: int = setting(
        16, "The number of steps that each world takes in an iteration.", least=1
    )
    epochs: int = setting(4, "The number of passes over each iteration's samples.", least=1)
    minibatches: int = setting(4, "The number of gradient steps in each pass.", least=1)
    discount: float = setting(0.95, "The discount factor for each step.", least=0, most=1)
    gae_lambda: float = setting(
        0.95, "The lambda of generalised advantage estimation.", least=0, most=1
    )
    clip: float = setting(
        0.2, "The surrogate objective clips probability ratios to 1 plus or minus this.", above=0
    )
    learning_rate: float = setting(
        3e-4, "The actor's first learning rate, which ppo.target_kl then adapts.", above=0
    )
    critic_learning_rate: float = setting(
        1e-3, "The critic's learning rate, which is fixed.", above=0
    )
    target_kl: float | None = setting(
        0.025,
        "The KL divergence that an iteration should move the policy by. With none, the actor's "
        "learning rate is fixed.",
        above=0,
    )
    kl_penalty: float = setting(
        0.0,
        "The first weight of a KL cost. If it is above 0, this weight is adapted and the learning "
        "rate is not.",
        least=0,
    )
    cloning_steps: int = setting(
        0,
        "The number of steps at the start in which the actor only copies the task's teacher.",
        least=0,
    )
    cloning_rate: float = setting(
        3e-3, "The actor's first learning rate while it only copies the teacher.", above=0
    )
    cloning: float = setting(
        0.0,
        "The weight of the loss for copying the teacher, once ppo.cloning_steps are over.",
        least=0,
    )
    entropy: float = setting(0.0, "The weight of the entropy bonus.", least=0)
    max_gradient_norm: float = setting(1.0, "Gradients are clipped to this norm.", above=0)
    layers: tuple[int, ...] = setting(
        (256, 128), "The widths of the hidden layers of the actor and of the critic.", least=1
    )
    activation: Literal["elu", "tanh", "relu", "silu"] = setting(
        "elu", "The activation function of the hidden layers."
    )
    initial_noise: float = setting(
        0.3, "The standard deviation of the actions at the start of training.", above=0
    )
    noise_rate: float = setting(
        1.0, "The learning rate of the action noise, as a multiple of the actor's.", above=0
    )
    action_cost: float = setting(
        0.0,
        "The weight of a loss on the squared mean action, which keeps a residual policy near its "
        "reference wherever leaving it gains nothing.",
        least=0,
    )
    final_noise: float | None = setting(
        None,
        "A limit on the action noise at the end of training, with method=ppo. The limit falls in a "
        "straight line from ppo.initial_noise as the budget is spent.",
        above=0,
    )
    averaging: float = setting(
        0.0,
        "With method=ppo, the run's policy is the mean of the actors of about this share of its "
        "iterations, the latest ones. With 0 it is the last actor.",
        least=0,
        most=1,
    )


ModelState = TypeVar("ModelState", default=Any)


class RewardModel(Protocol[ModelState]):
    """A reward that learns alongside the policy, such as a discriminator's."""

    def init(self, key: Array) -> ModelState:
        """Draw its first state from `key`. Checkpoints keep the state."""

    def update(
        self, state: ModelState, key: Array, observations: Observation, transitions: Transition
    ) -> tuple[ModelState, Array]:
        """Learn from a rollout, and give the new state and all the rollout's rewards.

        Args:
            state: The model's state.
            key: A random key.
            observations: What the policy saw, with the leading axes (steps, worlds).
            transitions: What each step brought, with the task's own rewards.

        Returns:
            The new state, and rewards with shape (steps, worlds, objectives).
        """


@dataclasses.dataclass(frozen=True)
class Parts:
    """What a task hands to PPO.

    Attributes:
        actor: A Flax module from the normalised observation to a Gaussian over actions.
        critic: A Flax module from the normalised observation to a value for each objective.
        objective_weights: For a vector of rewards, the weight of each one's standardised
            advantages.
        frozen: A function that says from a parameter's path, such as "actor/params/noise",
            whether it must not move.
        reward_model: A reward that learns from each rollout, such as a discriminator. Its state is
            kept in checkpoints.
        pop_art: Whether the default critic's values outlast a change of the returns' scale.
        fixed_inputs: Whether the observations are scaled already, and need no running statistics.
        teacher: A function from a world's state to an action, which the actor copies for
            `ppo.cloning_steps`.
        agents: An actor for each of two agents, with the methods `encode(observation)` and
            `decode(latent)`. `method=synchronise` joins them.
        alike_rows: Whether the rows of an observation are alike, and share their statistics.
    """

    actor: nn.Module
    critic: nn.Module
    objective_weights: tuple[float, ...] = (1.0,)
    frozen: Callable[[str], bool] | None = None
    reward_model: RewardModel | None = None
    pop_art: bool = False
    fixed_inputs: bool = False
    teacher: Callable[[Any], Array] | None = None
    agents: tuple[nn.Module, ...] = ()
    alike_rows: bool = False


class HasPpoParts(Protocol):
    """A task that hands its own parts to PPO."""

    def ppo_parts(self, default: Parts) -> Parts:
        """Give the parts to train with, usually by `dataclasses.replace` on the `default` ones."""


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

    params: Params  # "actor" and "critic"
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
        observations=Normaliser.like(
            jax.tree.map(lambda x: x[0], example) if parts.alike_rows else example
        ),
        returns=Normaliser.like(jnp.zeros(len(parts.objective_weights))),
    )


def with_noise(weights: Weights, actor: nn.Module, change: Callable[[Array], Array]) -> Weights:
    """With a change to each action's noise."""
    changed = networks.with_noise(actor, weights.params["actor"], change)
    return weights.replace(params=weights.params | {"actor": changed})


class Policy(struct.PyTreeNode):
    """A trained policy. It is a tree of arrays, so it can be passed to a compiled function."""

    actor: nn.Module = struct.field(pytree_node=False)
    weights: Weights

    def distribution(self, observation: Observation) -> Gaussian:
        """Give the Gaussian over actions for `observation`."""
        normalised = self.weights.observations.normalise(observation)
        return cast(Gaussian, self.actor.apply(self.weights.params["actor"], normalised))

    def __call__(self, observation: Observation, key: Array | None = None) -> Array:
        """Give the mean action for `observation`. With a random `key`, its noise is added."""
        distribution = self.distribution(observation)
        return distribution.mean if key is None else distribution.sample(key)

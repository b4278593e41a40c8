"""Supervised learning: networks that a task fits to examples of its own making."""

import abc
import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import optax
from flax import struct
from jax import Array

from mjxhands.annotations import Params
from mjxhands.config import setting

Examples = Mapping[str, Any]  # NumPy or JAX arrays

_UPDATES = 50  # in an iteration
_MAX_GRADIENT_NORM = 5.0


@dataclasses.dataclass(frozen=True)
class FitConfig:
    learning_rate: float = setting(
        2e-3,
        "The first learning rate of a supervised fit. It falls to 0 as the budget is spent.",
        above=0,
    )
    batch: int = setting(128, "The number of examples in a gradient step.", least=1)


class SupervisedTask(abc.ABC):
    """What `method=fit` trains. It is registered as a task is.

    Attributes:
        Config: A frozen dataclass, whose fields become the `task.*` keys.
        metric_names: The names of the metrics that `measure` gives.
        episodes: The number of unseen examples that `eval` draws by default.
    """

    Config: ClassVar[type]
    metric_names: ClassVar[tuple[str, ...]]
    episodes: int = 500

    def __init__(self, config: Any) -> None:
        self.config = config

    @abc.abstractmethod
    def examples(self, key: Array) -> Examples:
        """Make the training set, as arrays by name, from the random `key`. A run keeps it."""

    @abc.abstractmethod
    def init(self, key: Array) -> Params:
        """Draw the first weights from `key`."""

    @abc.abstractmethod
    def losses(
        self, weights: Params, examples: Examples, key: Array, batch: int
    ) -> dict[str, Array]:
        """Give the losses of `weights` on `batch` of the `examples`, which are drawn by `key`.

        Their sum is minimised.
        """

    @abc.abstractmethod
    def measure(self, weights: Params, key: Array, count: int) -> dict[str, float]:
        """Measure `weights` on `count` new examples drawn by `key`. One metric is `success`."""


class TrainState(struct.PyTreeNode):
    weights: Params
    optimiser: optax.OptState
    key: Array
    spent: Array  # () the share of the budget


class Fitter:
    """Iterates as a `Ppo` does, once it has its `examples`."""

    def __init__(self, task: SupervisedTask, config: FitConfig) -> None:
        self.task, self.config = task, config
        self.examples: Examples | None = None
        self.steps_per_iteration = _UPDATES * config.batch
        self._adam = optax.chain(
            optax.clip_by_global_norm(_MAX_GRADIENT_NORM), optax.scale_by_adam()
        )
        one = jax.jit(self._iteration)
        many = jax.jit(jax.vmap(self._iteration, (0, None)))
        self.iterate = lambda state: one(state, self.examples)
        self.iterate_seeds = lambda states: many(states, self.examples)

    def init(self, key: Array) -> TrainState:
        weights_key, key = jax.random.split(key)
        weights = self.task.init(weights_key)
        return TrainState(weights, self._adam.init(weights), key, jnp.zeros(()))

    def _iteration(
        self, state: TrainState, examples: Examples
    ) -> tuple[TrainState, dict[str, Array]]:
        rate = self.config.learning_rate * (1 + jnp.cos(jnp.pi * state.spent)) / 2

        def loss(weights: Params, key: Array) -> tuple[Array, dict[str, Array]]:
            losses = self.task.losses(weights, examples, key, self.config.batch)
            total = sum(losses.values(), jnp.zeros(()))
            return total, {"loss": total} | {f"loss/{name}": x for name, x in losses.items()}

        def update(now: TrainState, _: None) -> tuple[TrainState, dict[str, Array]]:
            key, batch_key = jax.random.split(now.key)
            gradients, log = jax.grad(loss, has_aux=True)(now.weights, batch_key)
            steps, optimiser = self._adam.update(gradients, now.optimiser)
            weights = optax.tree.add_scale(now.weights, -rate, steps)
            return now.replace(weights=weights, optimiser=optimiser, key=key), log

        state, log = jax.lax.scan(update, state, length=_UPDATES)
        return state, jax.tree.map(jnp.mean, log)

"""What a task is: four pure functions of one world."""

import abc
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Generic

import jax.numpy as jnp
from flax import struct
from jax import Array
from typing_extensions import TypeVar

from mjxhands.compat import TaskDefaults
from mjxhands.sim.backend import Backend
from mjxhands.sim.physics import Physics
from mjxhands.sim.world import World

if TYPE_CHECKING:
    from mjxhands.hands.scene import Scene

Observation = Any  # an array, or a dict of arrays such as {"actor": ..., "critic": ...}


class State(struct.PyTreeNode):
    """One world's state. A task subclasses it to add fields, which are arrays of fixed shape."""

    world: World


class Outcome(struct.PyTreeNode):
    """What one step of one world brought.

    Attributes:
        reward: A scalar, or a vector with one entry for each objective.
        terminated: Whether the episode has ended with no future, as when the object is dropped.
        truncated: Whether the episode was cut short. PPO then counts the value of its last state.
        success: Whether the episode has succeeded. It is read at the episode's last step.
        terms: The parts of the reward, which go to the training log.
        metrics: Figures that `eval` averages over all steps.
        finals: Figures that `eval` averages over the episodes' last steps.
    """

    reward: Array
    terminated: Array
    truncated: Array
    success: Array
    terms: dict[str, Array] = struct.field(default_factory=dict)
    metrics: dict[str, Array] = struct.field(default_factory=dict)
    finals: dict[str, Array] = struct.field(default_factory=dict)


S = TypeVar("S", bound=State, default=State)


class Task(TaskDefaults, abc.ABC, Generic[S]):
    """Pure functions of one world, which the framework batches with `vmap`.

    Whatever else a task can do is optional, and is described in `mjxhands.task.protocols`.

    Attributes:
        Config: A frozen dataclass, whose fields become the `task.*` keys.
        physics: The simulation of the task's scene.
        action_size: The length of an action.
        horizon: The number of steps by which every episode from `reset` has ended.
        scene: The hands and the object, if the task has a scene of those.
        rigid: Whether `physics` steps the task. If it does not, it only describes what is drawn.
        episodes: The number of episodes that `eval` runs by default.
    """

    Config: ClassVar[type]
    physics: Physics
    action_size: int
    horizon: int
    scene: "Scene | None" = None
    rigid: bool = True
    episodes: int = 500

    @abc.abstractmethod
    def __init__(self, config: Any, backend: Backend) -> None:
        """Build the scene from `config`, an instance of `Config`, and simulate it on `backend`."""

    @abc.abstractmethod
    def reset(self, key: Array) -> S:
        """Draw the start of an evaluation episode from the random `key`."""

    @abc.abstractmethod
    def step(self, state: S, action: Array) -> tuple[S, Outcome]:
        """Apply `action` to `state` for one control step. Returns the next state and an outcome."""

    @abc.abstractmethod
    def observe(self, state: S) -> Observation:
        """Give what the policy sees of `state`: an array, or a dict of arrays."""

    def restart(self, key: Array, ended: S, outcome: Outcome) -> S:
        """Draw the start of a training episode. By default it is that of `reset`.

        Args:
            key: A random key.
            ended: The last state of this world's previous episode.
            outcome: The outcome of that episode's last step.
        """
        return self.reset(key)


def joined(parts: Mapping[str, Array]) -> Array:
    """Flatten the arrays of `parts` and join them, in their order, into one observation."""
    return jnp.concatenate([jnp.ravel(part) for part in parts.values()])

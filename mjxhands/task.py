"""What a task is, how its episodes restart, and where tasks are found."""

import abc
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any, ClassVar, Generic, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jax import Array

from mjxhands.errors import UserError, unknown
from mjxhands.sim.backend import Backend
from mjxhands.sim.physics import Physics
from mjxhands.sim.world import Fault, World

Observation = Any  # an array, or a dict of arrays such as {"actor": ..., "critic": ...}


class State(struct.PyTreeNode):
    """One world's state. A task subclasses it to add fields."""

    world: World


class Outcome(struct.PyTreeNode):
    """What one step brought."""

    reward: Array  # (), or (objectives,) for a critic each
    terminated: Array  # () the episode ended and has no future: a failure, as a rule
    truncated: Array  # () it was cut short, so the value of its last state counts
    success: Array  # () read at the episode's last step
    terms: dict[str, Array] = struct.field(default_factory=dict)  # the reward's parts, for the log
    metrics: dict[str, Array] = struct.field(default_factory=dict)  # `eval` gives their means
    finals: dict[str, Array] = struct.field(default_factory=dict)  # and these at the last step


class DesignSpace(Protocol):
    """What `method=search` chooses among. A design is any tree of arrays, such as a grip."""

    names: tuple[str, ...]  # of a point's coordinates
    bounds: np.ndarray  # (coordinates, 2)
    horizon: int  # steps of a scoring episode
    example: Any  # a design, for its shapes

    def realise(self, points: np.ndarray) -> Any:
        """The designs of these points, along a leading axis."""

    def reset(self, key: Array, design: Any) -> Any:
        """The start of a scoring episode. The task's `restart` keeps a world's design."""

    def keep(self, design: Any, score: float, folder: Path) -> dict[str, Any]:
        """Save it, and give the keys with which the task uses it."""

    def draw(self, design: Any, folder: Path) -> None: ...


S = TypeVar("S", bound=State)


class Task(abc.ABC, Generic[S]):
    """Pure functions of one world, which the framework batches with `vmap`."""

    Config: ClassVar[type]  # a frozen dataclass: the `task.*` keys

    physics: Physics
    scene: Any = None  # a `mjxhands.hands.scene.Scene`, if the task has hands and an object
    rigid: bool = True  # whether `physics` steps it; if not, that only describes the scene
    action_size: int
    horizon: int  # steps; every episode from `reset` has ended by then
    episodes: int = 500  # that `eval` runs, unless it is told otherwise
    score_names: tuple[str, ...] = ()  # of `scores`, if the task has any
    stages: tuple[str, ...] = ()  # names, from the source to the target
    tracking_term: str = ""  # the one of an Outcome's `terms`, from 0 to 1, that scores a stage

    @abc.abstractmethod
    def __init__(self, config: Any, backend: Backend) -> None: ...

    @abc.abstractmethod
    def reset(self, key: Array) -> S:
        """The start of an episode as evaluation sees it."""

    @abc.abstractmethod
    def step(self, state: S, action: Array) -> tuple[S, Outcome]: ...

    @abc.abstractmethod
    def observe(self, state: S) -> Observation: ...

    def restart(self, key: Array, ended: S, outcome: Outcome) -> S:
        """The start of a training episode, which may depend on how the last one ended."""
        return self.reset(key)

    def goal_orientation(self, state: S) -> Array | None:
        """The orientation that the object should have, for replays to show."""
        return None

    def reference_qpos(self, state: S) -> Array | None:
        """The pose that the scene should have, which the browser shows as a ghost."""
        return None

    def observation_parts(self, state: S) -> dict[str, Array]:
        """What the actor sees, in order and by meaning, for an export's card."""
        return {}

    def action_meanings(self) -> list[str]:
        """One for each action, for an export's card."""
        return []

    def peaks(self, state: S) -> dict[str, Array]:
        """Measured only by `eval`, which gives the 95th percentile of each over the steps."""
        return {}

    def scores(self, qpos: np.ndarray) -> dict[str, float]:
        """Metrics of a whole episode (frames, nq), which `eval` averages; `success` may be one."""
        raise NotImplementedError

    def draw_episode(self, qpos: np.ndarray, title: str, path: Path) -> None:
        """The plot of `eval`, for a task with `scores`."""
        raise NotImplementedError

    def snapshot(self, state: S) -> dict[str, Array]:
        """What a `Replay` keeps of each frame beside qpos, such as particles."""
        return {}

    def scene_of(self, snapshot: dict[str, np.ndarray]) -> Any:
        """The `MjSpec` of an episode, from its first `snapshot`, if worlds differ in theirs."""
        return self.physics.spec

    def posed(self, qpos: np.ndarray) -> np.ndarray:
        """Frames (frames, nq), with the joints filled in that are animated but not simulated."""
        return qpos

    def shown(self, replay: Any) -> Any:
        """The `Replay` of an episode, with whatever else there is to see or hear."""
        return replay

    def facts(self) -> dict[str, float]:
        """Figures of the scene itself, which `eval` gives with the metrics."""
        return {}

    @classmethod
    def staged(cls, config: Any, backend: Backend) -> "Task[S]":
        """For `method=curriculum`: the task with `stages`. `restart` keeps a world on its stage."""
        raise UserError(f"{cls.__name__} has no stages, so it needs method=ppo")

    def design_space(self) -> DesignSpace:
        raise UserError(f"{type(self).__name__} has no designs to search, so it needs method=ppo")

    def reset_on(self, key: Array, stage: Array) -> S:
        """`reset`, on one of the stages."""
        raise NotImplementedError

    def draw_stages(self, path: Path) -> None:
        """A picture for the run folder, if there is something to see."""
        return


class Transition(struct.PyTreeNode):
    outcome: Outcome  # after a fault: zeros, and truncated
    next_observation: Observation  # before any restart, for the value at a time-out
    fault: Array  # () a Fault

    @property
    def done(self) -> Array:
        return self.outcome.terminated | self.outcome.truncated


def checked_step(task: Task[S], state: S, action: Array) -> tuple[S, Transition]:
    """`task.step`, but a fault ends the episode and lets none of its numbers out."""
    stepped, outcome = task.step(state, action)
    observation = task.observe(stepped)
    leaves = jax.tree.leaves((outcome.reward, observation))
    finite = jnp.stack([jnp.isfinite(leaf).all() for leaf in leaves]).all()
    fault = jnp.where(finite, stepped.world.fault, Fault.DIVERGED)
    blank = jax.tree.map(jnp.zeros_like, (outcome, observation))
    blank = (blank[0].replace(truncated=jnp.array(True)), blank[1])
    outcome, observation = select(fault == 0, (outcome, observation), blank)
    return select(fault == 0, stepped, state), Transition(outcome, observation, fault)


def step_and_restart(task: Task[S], key: Array, state: S, action: Array) -> tuple[S, Transition]:
    """One training step. An episode that ends is followed by a fresh one, drawn from `key`."""
    state, transition = checked_step(task, state, action)
    fresh = task.restart(key, state, transition.outcome)
    return select(transition.done, fresh, state), transition


def first_training_state(
    task: Task[S], key: Array, stage: Array | None = None, state: Any = None
) -> S:
    reset_key, restart_key = jax.random.split(key)
    if state is None:
        state = task.reset(reset_key) if stage is None else task.reset_on(reset_key, stage)
    _, outcome = jax.eval_shape(task.step, state, np.zeros(task.action_size, np.float32))
    return task.restart(restart_key, state, jax.tree.map(jnp.zeros_like, outcome))


def select(condition: Array, chosen: Any, otherwise: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)


def joined(parts: Mapping[str, Array]) -> Array:
    """An observation from its parts."""
    return jnp.concatenate([jnp.ravel(part) for part in parts.values()])


def find_task(name: str) -> type[Task[Any]]:
    """The class that some installed package registers under this name."""
    entries = metadata.entry_points(group="mjxhands.tasks")
    if name not in entries.names:
        raise unknown("task", name, entries.names)
    return entries[name].load()

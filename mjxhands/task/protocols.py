"""The optional abilities of a task.

A task has an ability if it has the protocol's members. It need not inherit from the protocol, but
if it does, a type checker compares the two. The framework asks with `ability(task, protocol)`.
One more protocol, `mjxhands.learn.agent.HasPpoParts`, stands beside the parts that it is about.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, Self, cast

import mujoco
import numpy as np
from jax import Array
from typing_extensions import TypeVar, get_protocol_members

from mjxhands.annotations import JsonObject
from mjxhands.compat import is_task_default
from mjxhands.errors import UserError
from mjxhands.sim.backend import Backend
from mjxhands.task.interface import Observation, S, State, Task

if TYPE_CHECKING:
    from mjxhands.render.replay import Replay

Ability = TypeVar("Ability")
Design = TypeVar("Design", default=Any)
Given = TypeVar("Given", bound=State, default=State, contravariant=True)
Made = TypeVar("Made", bound=State, default=State, covariant=True)

Scored = TypeVar("Scored", contravariant=True, default=Any)


class Staged(Protocol[Made]):
    """A task with stages between a source and a target, which `method=curriculum` trains.

    Attributes:
        stages: The names of the stages, from the source to the target.
        tracking_term: The name of the reward term, from 0 to 1, by which a stage is scored.
    """

    stages: tuple[str, ...]
    tracking_term: str

    @classmethod
    def staged(cls, config: Any, backend: Backend) -> Self:
        """Build the task with all its stages, from the `config` and `backend` of `__init__`."""

    def reset_on(self, key: Array, stage: Array) -> Made:
        """Do as `reset` does with `key`, on stage number `stage`. `restart` must keep the stage."""


class DrawsStages(Protocol):
    """A staged task whose stages can be seen."""

    def draw_stages(self, path: Path) -> None:
        """Write a picture of the stages to the PNG file `path`."""


class HasCases(Protocol[S]):
    """A task with several cases, such as clips, which `eval` and `play` take one by one.

    Attributes:
        case_names: The names of the cases, which must be fit for files.
    """

    case_names: tuple[str, ...]

    def reset_case(self, key: Array, case: Array) -> S:
        """Do as `reset` does with `key`, in case number `case`."""

    def recorded(self, state: S) -> dict[str, Array]:
        """Give the arrays of `state` that `play` keeps when it writes a folder."""

    def episode_file(self, case: int, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Give what to store for an episode of `case`, from its recorded `arrays` and `actions`."""


class DesignSpace(Protocol[Design]):
    """What `method=search` chooses among. A design is any tree of arrays, such as a grip.

    Attributes:
        names: The names of a point's coordinates.
        bounds: The lowest and highest value of each coordinate, with shape (coordinates, 2).
        horizon: The number of steps in an episode that scores a design.
        example: Any one design, which gives the shapes of all.
    """

    names: tuple[str, ...]
    bounds: np.ndarray
    horizon: int
    example: Design

    def realise(self, points: np.ndarray) -> Design:
        """Make the designs of `points` (n, coordinates), stacked along a leading axis."""

    def reset(self, key: Array, design: Design) -> State:
        """Draw from `key` the start of an episode that scores `design`. `restart` must keep it."""

    def keep(self, design: Design, score: float, folder: Path) -> JsonObject:
        """Save `design` with its `score` in `folder`. Returns the launch keys that select it."""

    def draw(self, design: Design, folder: Path) -> None:
        """Write a picture of `design` into `folder`."""


class ScoresDesigns(Protocol[Scored]):
    """A design space with a score of its own, in the place of an episode's mean reward."""

    def score(
        self, key: Array, policy: Callable[[Observation, Array | None], Array], design: Scored
    ) -> Array:
        """Score `design` with `policy` in an episode that is drawn from `key`. Higher is better."""


class HasDesigns(Protocol):
    """A task with designs, which `method=search` chooses among."""

    def design_space(self) -> DesignSpace:
        """Give the designs that may be tried."""


class ScoresEpisodes(Protocol):
    """A task whose metrics need the motion of a whole episode.

    Attributes:
        score_names: The names of the metrics that `scores` gives.
    """

    score_names: tuple[str, ...]

    def scores(self, qpos: np.ndarray) -> dict[str, float]:
        """Measure the episode `qpos` (frames, nq). A metric named `success` replaces the usual."""


class DrawsEpisodes(Protocol):
    """A task with episode scores that has a plot of its own for `eval`."""

    def draw_episode(self, qpos: np.ndarray, title: str, path: Path) -> None:
        """Plot the episode `qpos` (frames, nq) under `title`, into the PNG file `path`."""


class HasPeaks(Protocol[Given]):
    """A task with measures that are too costly for training."""

    def peaks(self, state: Given) -> dict[str, Array]:
        """Measure `state`. `eval` gives the 95th percentile of each figure over all steps."""


class HasFacts(Protocol):
    """A task with measures of the scene itself."""

    def facts(self) -> dict[str, float]:
        """Give constants that `eval` reports with the metrics."""


class DescribesObservation(Protocol[Given]):
    """A task that explains its observation on an export's card."""

    def observation_parts(self, state: Given) -> dict[str, Array]:
        """Give what the actor sees of `state`, in order, with each part under its meaning."""


class DerivesFeatures(Protocol[Given]):
    """A task whose observation is computed from raw readings, on which `sensors.*` then act."""

    def readings(self, state: Given) -> dict[str, Array]:
        """Give what could be measured of `state`, with each part under its meaning."""

    def features(self, readings: Mapping[str, Array]) -> dict[str, Array]:
        """Give the observation's parts. `readings` lacks those that only the critic sees."""


class DescribesActions(Protocol):
    """A task that explains its actions on an export's card."""

    def action_meanings(self) -> list[str]:
        """Say what each entry of an action does."""


class ShowsGoal(Protocol[Given]):
    """A task whose replays show a small copy of the object in its goal orientation."""

    def goal_orientation(self, state: Given) -> Array:
        """Give the quaternion that the object should have in `state`."""


class ShowsReference(Protocol[Given]):
    """A task whose replays in the browser show the pose to follow as a ghost."""

    def reference_qpos(self, state: Given) -> Array:
        """Give the qpos that the scene should have in `state`."""


class HasSnapshots(Protocol[Given]):
    """A task whose replays need more than qpos, such as particles."""

    def snapshot(self, state: Given) -> dict[str, Array]:
        """Give the arrays of `state` that replays and exports keep beside qpos."""


class HasOwnScenes(Protocol):
    """A task whose worlds differ in what is drawn."""

    def scene_of(self, snapshot: dict[str, np.ndarray]) -> mujoco.MjSpec:
        """Build the scene of the episode that begins with `snapshot`."""


class AnimatesJoints(Protocol):
    """A task with joints that are animated, but not simulated."""

    def posed(self, qpos: np.ndarray) -> np.ndarray:
        """Give the frames `qpos` (frames, nq) with those joints filled in."""


class DecoratesReplays(Protocol):
    """A task with more to see or hear than its bodies."""

    def shown(self, replay: "Replay") -> "Replay":
        """Give `replay` with the task's additions, such as a camera, particles or sound."""


class HasMedians(Protocol):
    """A task with final metrics whose median over the episodes says more than their mean.

    Attributes:
        median_names: The names of those among the outcome's `finals`. None may be negative.
    """

    median_names: tuple[str, ...]


class RenamesFields(Protocol):
    """A task whose state had other field names when some of its checkpoints were written.

    Attributes:
        renamed_fields: For each old dotted path within the state, the path that it has now.
    """

    renamed_fields: Mapping[str, str]


class AddsFields(Protocol):
    """A task whose state had fewer fields when some of its checkpoints were written.

    Attributes:
        added_fields: For the dotted path of each newer scalar, the value with which to resume.
    """

    added_fields: Mapping[str, float]


def ability(task: object, protocol: type[Ability]) -> Ability | None:
    """Give `task` as an instance of `protocol`, or None if it lacks one of its members."""
    has_all = all(_has(task, name) for name in get_protocol_members(protocol))
    return cast(Ability, task) if has_all else None


def staged_task(kind: type[Task], config: object, backend: Backend) -> Task:
    """Build a task of this kind with all its stages, or refuse one that has none."""
    if not _has(kind, "staged"):
        raise UserError(f"{kind.__name__} has no stages, so it needs method=ppo")
    return cast(Task, cast(type[Staged], kind).staged(config, backend))


def stages_of(task: Task[S]) -> Staged[S]:
    # `staged` matters only for building the task, so a task made in another way may lack it.
    needed = get_protocol_members(Staged) - {"staged"}
    if missing := [name for name in sorted(needed) if not _has(task, name)]:
        raise UserError(f"method=curriculum needs a task with {', '.join(missing)}")
    return cast(Staged[S], task)


def facts_of(task: Task) -> dict[str, float]:
    measured = ability(task, HasFacts)
    return measured.facts() if measured else {}


def snapshot_of(task: Task, state: State) -> dict[str, Array]:
    keeping = ability(task, HasSnapshots)
    return keeping.snapshot(state) if keeping else {}


def spec_of(task: Task, snapshot: dict[str, np.ndarray]) -> mujoco.MjSpec:
    """The scene of the episode that begins with this snapshot."""
    varying = ability(task, HasOwnScenes)
    return varying.scene_of(snapshot) if varying else task.physics.spec


def with_animated_joints(task: Task, qpos: np.ndarray) -> np.ndarray:
    animated = ability(task, AnimatesJoints)
    return animated.posed(qpos) if animated else qpos


def _has(task: object, name: str) -> bool:
    member = getattr(task, name, None)
    return bool(member) and not is_task_default(member)

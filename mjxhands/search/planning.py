"""What `method=plan` solves, and what it gives."""

import abc
from typing import Any, ClassVar, NamedTuple

import mujoco
import numpy as np

from mjxhands.search.mppi import PlanConfig
from mjxhands.sim.backend import Backend


class PlannedMotion(NamedTuple):
    """One solution, as `play` shows it.

    Attributes:
        qpos: The frames, with shape (frames, nq).
        fps: The number of frames in a second.
        focus: The point that the camera looks at.
        reach: The radius in metres that the camera shows.
        side: The direction from which it looks.
        ctrl: The controls that were simulated from each frame on, if the scene's servos can replay
            them.
    """

    qpos: np.ndarray
    fps: float
    focus: np.ndarray
    reach: float
    side: np.ndarray
    ctrl: np.ndarray | None = None


class PlanResult(NamedTuple):
    """What a planner has found.

    Attributes:
        spec: The scene in which the motions take place.
        motions: One for each solution. If there is none, this is the best attempt.
        metrics: The figures that `plan` reports.
        failure: Why there is no solution, or an empty string.
        costs: The least cost after each iteration.
    """

    spec: mujoco.MjSpec
    motions: list[PlannedMotion]
    metrics: dict[str, float]
    failure: str
    costs: list[float]


class Problem(abc.ABC):
    """What `method=plan` solves. It is registered as a task is.

    Attributes:
        Config: A frozen dataclass, whose fields become the `task.*` keys.
        metric_names: The names of the metrics that a result has.
    """

    Config: ClassVar[type]
    metric_names: ClassVar[tuple[str, ...]]

    @abc.abstractmethod
    def __init__(self, config: Any, backend: Backend) -> None:
        """Build the scene from `config`, an instance of `Config`, and simulate it on `backend`."""

    @abc.abstractmethod
    def solve(self, config: PlanConfig, seed: int) -> PlanResult:
        """Search with the `plan.*` keys in `config`, and with random draws from `seed`."""

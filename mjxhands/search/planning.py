"""What `method=plan` solves, and what it gives."""

import abc
from typing import Any, ClassVar, NamedTuple

import mujoco
import numpy as np

from mjxhands.search.mppi import PlanConfig
from mjxhands.sim.backend import Backend


class PlannedMotion(NamedTuple):
    qpos: np.ndarray  # (frames, nq)
    fps: float
    focus: np.ndarray  # (3,) where to look,
    reach: float  # the radius to show,
    side: np.ndarray  # (3,) and from where


class PlanResult(NamedTuple):
    spec: mujoco.MjSpec
    motions: list[PlannedMotion]  # one for each solution; with none, the best attempt
    metrics: dict[str, float]
    failure: str  # why there is no solution
    costs: list[float]  # the least after each iteration


class Problem(abc.ABC):
    """It is registered as a task is."""

    Config: ClassVar[type]
    metric_names: ClassVar[tuple[str, ...]]

    @abc.abstractmethod
    def __init__(self, config: Any, backend: Backend) -> None: ...

    @abc.abstractmethod
    def solve(self, config: PlanConfig, seed: int) -> PlanResult: ...

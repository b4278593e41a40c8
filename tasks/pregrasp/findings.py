"""What the planner has found so far, and when that is enough."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mjxhands.hands.scene import as_rotation

from .execution import Candidate, PlanExecutor
from .grasping import GRASPS
from .lifting import Lift
from .pushing import Push
from .reaching import Grasp

_GOOD_ENOUGH = 0.85  # the share of worlds in which the hand must lift, for the search to end
_SPARE_SOLUTIONS = 2  # that are tried beyond those wanted, if the hand is not reliable on them
_TOLERATED = 0.25  # the cost of a push's fault, above which it spoils the attempt
# Two solutions are one strategy if the object ends within these.
_SAME_DISTANCE = 0.04  # m
_SAME_ANGLE = 0.4  # rad
_GRASP_FAULTS = (
    "the hand collides",
    "the hand cannot reach the contacts",
    "the contacts have no closure",
)


class Attempt(NamedTuple):
    push: Push
    grasps: list[Grasp]  # the generator's, once moved to exposed points
    cost: float
    raw: Sequence[Grasp] = ()  # those that work as the generator gave them

    @property
    def feasible(self) -> list[Grasp]:
        moved = [grasp for grasp in self.grasps if grasp.feasible]
        return [] if self.push_fault else [*self.raw, *moved]

    @property
    def rates(self) -> dict[str, float]:
        moved = sum(grasp.feasible for grasp in self.grasps)
        return {"grasp_rate": moved / GRASPS, "raw_grasp_rate": len(self.raw) / GRASPS}

    @property
    def push_fault(self) -> str:
        faults = {name: cost for name, cost in self.push.faults.items() if "far" not in name}
        worst = max(faults, key=lambda name: float(faults[name]), default="")
        return worst if faults.get(worst, 0) > _TOLERATED else ""

    @property
    def why(self) -> str:
        counts = np.sum([grasp.faults for grasp in self.grasps], 0)
        return (
            self.push_fault
            or f"in {counts.max()} of {GRASPS} grasps {_GRASP_FAULTS[counts.argmax()]}"
        )


class Solution(NamedTuple):
    attempt: Attempt
    lift: Lift
    executor: PlanExecutor
    chosen: Candidate

    @property
    def reliable(self) -> bool:
        return self.chosen.share >= _GOOD_ENOUGH


@dataclasses.dataclass
class Findings:
    attempts: list[Attempt] = dataclasses.field(default_factory=list)
    found: list[Solution] = dataclasses.field(default_factory=list)
    costs: list[float] = dataclasses.field(default_factory=list)  # after each iteration of MPPI
    paths: int = 0  # that were tried, up to the first solution

    @property
    def solutions(self) -> list[Solution]:
        """The most reliable first, and no two of them alike."""
        kept: list[Solution] = []
        for solution in sorted(self.found, key=lambda solution: solution.chosen.rank):
            if not any(_alike(solution.attempt.push, old.attempt.push) for old in kept):
                kept.append(solution)
        return kept

    @property
    def reliable(self) -> list[Solution]:
        return [solution for solution in self.solutions if solution.reliable]

    def is_new(self, attempt: Attempt) -> bool:
        return not any(_alike(attempt.push, old.attempt.push) for old in self.reliable)

    def is_over(self, wanted: int) -> bool:
        spent = len(self.found) >= wanted + _SPARE_SOLUTIONS and len(self.solutions) >= wanted
        return spent or len(self.reliable) >= wanted


def _alike(a: Push, b: Push) -> bool:
    """Whether the same fingers take the object to much the same pose."""
    ends = np.array([a.poses[-1], b.poses[-1]])
    angle = (as_rotation(ends[0, 3:]) * as_rotation(ends[1, 3:]).inv()).magnitude()
    near = np.linalg.norm(ends[0, :3] - ends[1, :3]) < _SAME_DISTANCE and angle < _SAME_ANGLE
    return bool(near and np.array_equal(a.touches.on[-1], b.touches.on[-1]))

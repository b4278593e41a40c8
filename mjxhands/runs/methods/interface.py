"""What the commands ask of a training method."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Protocol

from mjxhands.annotations import JsonObject, Overrides
from mjxhands.errors import UserError
from mjxhands.learn.agent import Parts, parts_for
from mjxhands.learn.asymmetric import for_sensors
from mjxhands.runs.launch import Launch
from mjxhands.runs.training.job import Job
from mjxhands.task import Task, find_task
from mjxhands.task.sensors import Sensed


class Method(Protocol):
    """A way to turn a launch file into a result. It keeps no state; a `Run` does."""

    has_budget: bool = True  # whether it trains until `train.steps` or `train.minutes`, and resumes

    def check(self, launch: Launch) -> None:
        """Refuse keys that this method cannot honour."""

    def settled(self, launch: Launch) -> Launch:
        """The launch with the defaults that are this method's own, as its run will store it."""
        return launch

    def train(self, job: Job) -> JsonObject:
        """The result of `train`."""

    def evaluate(
        self,
        source: str | Path,
        overrides: Overrides,
        episodes: int | None,
        baseline: bool,
        plot: Path | None,
    ) -> JsonObject:
        """The result of `eval`."""

    def export(self, source: str | Path, out: Path, episodes: int | None) -> JsonObject:
        """The result of `export`."""

    def metric_names(self, launch: Launch) -> Sequence[str]:
        """The metrics of the task, by which a sweep may rank its trials."""
        return getattr(find_task(launch.task_name), "metric_names", ())

    def learners(self, launch: Launch) -> int:
        """How many policies train side by side for each seed."""
        return 1

    def worlds(self, launch: Launch) -> int | Literal["auto"]:
        """How many worlds each of them simulates at once."""
        return launch.train.envs

    def with_gpu_worlds(self, launch: Launch) -> Launch:
        """The launch with the number that `train.envs=auto` stands for on a GPU, if it has one."""
        return launch

    def parts(self, launch: Launch, task: Task) -> Parts:
        """The networks of a policy for this task, and the other parts that PPO is handed."""
        parts = parts_for(task, launch.ppo)
        return for_sensors(parts, task) if isinstance(task, Sensed) else parts

    def training_parts(self, launch: Launch, task: Task) -> Parts:
        """Those, with what only training needs, such as another run's policy as the teacher."""
        return self.parts(launch, task)


PAIR_MISUSED = "pair is two policies, as in [runs/left, runs/right], for method=synchronise"


def refuse_pair(launch: Launch) -> None:
    if launch.pair:
        raise UserError(PAIR_MISUSED)


def refuse_until_success(launch: Launch, advice: str = "") -> None:
    if launch.train.until_success:
        refusal = f"method={launch.method} does not take train.until_success. {advice}"
        raise UserError(refusal.strip())

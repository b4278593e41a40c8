"""One run: its progress against the budget, and its checkpoints."""

import abc
import logging
import math
from collections.abc import Callable
from pathlib import Path
from typing import ClassVar, Generic, TypeVar

import jax

from mjxhands.annotations import JsonObject
from mjxhands.learn.trainer import Trainer
from mjxhands.runs.launch import Launch
from mjxhands.runs.storage import checkpoints, folder
from mjxhands.runs.storage.migrations import Arrays

_log = logging.getLogger(__name__)

Row = dict[str, float]  # of the training log
Progress = Callable[[Row], None]
L = TypeVar("L")  # the learner: all that the next iteration depends on


class Run(abc.ABC, Generic[L]):
    """One run's stretch of training, from its newest checkpoint or its start."""

    losses: ClassVar[tuple[str, ...]]  # the figures of an iteration that must stay finite
    advice: ClassVar[str]  # for when they do not

    learner: L  # as it was at the start, or at the last checkpoint

    def __init__(self, path: Path, settings: Launch, trainer: Trainer[L]) -> None:
        self.path = path
        self.settings = settings
        self.budget = settings.train
        self.trainer = trainer  # which the seeds that train side by side share
        self.steps = 0
        self.seconds = 0.0
        self.speed = 0.0  # steps a second, in the last iteration
        self.trouble: str | None = None  # why it has stopped early
        self._saved_steps = 0

    @abc.abstractmethod
    def restore(self, arrays: Arrays, progress: JsonObject) -> None:
        """Go on from a checkpoint."""

    @abc.abstractmethod
    def watch(self, log: Row) -> Row:
        """Look for trouble in an iteration's figures, and give those that the progress shows."""

    @abc.abstractmethod
    def between(self, row: Row, learner: Callable[[], L]) -> L | None:
        """After an iteration: may add to its row of the log, and give another learner."""

    @abc.abstractmethod
    def measure(self, episodes: int) -> dict[str, float]:
        """The metrics with which the run ends."""

    def episode_count(self, asked: int) -> int:
        """The number of episodes that `measure` runs."""
        return asked

    @abc.abstractmethod
    def draw(self) -> None:
        """Write the run's plots."""

    def start(self, learner: L) -> None:
        """Begin with no checkpoint."""
        self.learner = learner

    def stored(self) -> object:
        """The tree of arrays that a checkpoint holds. Its `weights` are the run's result."""
        return self.learner

    def progress(self) -> JsonObject:
        """The plain numbers that a checkpoint holds."""
        return {"steps": self.steps, "seconds": self.seconds}

    def milestones(self) -> dict[str, float]:
        """Figures of the training itself, for the run's result."""
        return {}

    def begin(self, first: Callable[[], L]) -> None:
        if newest := checkpoints.load_newest(self.path / folder.CHECKPOINTS):
            arrays, progress = newest
            self.restore(arrays, progress)
            self.steps, self.seconds = progress["steps"], progress["seconds"]
            self._saved_steps = self.steps
            _log.info("resuming %s at step %d", self.path.name, self.steps)
        else:
            self.start(first())
        checkpoints.set_aside_after(self.path / folder.CHECKPOINTS, self.steps)

    @property
    def succeeded(self) -> bool:
        """Whether a test has reached `train.until_success`."""
        return False

    @property
    def goes_on(self) -> bool:
        return self.trouble is None and self.seconds_left(1.0) > 0 and not self.succeeded

    def seconds_left(self, speed: float) -> float:
        """Until the first budget runs out."""
        by_steps = (self.budget.steps - self.steps) / speed if self.budget.steps else math.inf
        by_time = 60 * self.budget.minutes - self.seconds if self.budget.minutes else math.inf
        return max(0.0, min(by_steps, by_time))

    @property
    def spent(self) -> float:
        """The share of the budget that is gone."""
        return self.budget.spent(self.steps, self.seconds)

    def record(self, log: Row, seconds: float, charged: float) -> Row | None:
        """Count an iteration, and give its row of the log. None if it spoilt the weights.

        The iteration took `seconds`, and the budget is `charged` for it and the work before it.
        """
        if not all(math.isfinite(log[name]) for name in self.losses):
            self.trouble = f"the loss is not finite, so these weights were not saved. {self.advice}"
            return None
        self.steps += self.trainer.steps_per_iteration
        self.seconds += charged
        self.speed = self.trainer.steps_per_iteration / seconds
        row = {"steps": self.steps, "seconds": self.seconds, "steps_per_second": self.speed}
        return row | self.watch(log) | log

    def save(self, learner: L) -> None:
        self.learner = jax.device_get(learner)
        if self.steps > self._saved_steps:
            arrays = checkpoints.named_arrays(self.stored())
            checkpoints.save_checkpoint(self.path / folder.CHECKPOINTS, arrays, self.progress())
            self._saved_steps = self.steps

"""A run whose method is the curriculum."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

from mjxhands.learn.agent import Weights
from mjxhands.learn.ppo import Learner
from mjxhands.render.curves import plot_curriculum
from mjxhands.runs import checkpoints, folder
from mjxhands.runs.launch import Launch
from mjxhands.runs.trainer import Row, Run
from mjxhands.search.coach import Coach, Phase
from mjxhands.task import Task

_log = logging.getLogger(__name__)


class CurriculumRun(Run):
    def __init__(self, path: Path, settings: Launch, coach: Coach) -> None:
        super().__init__(path, settings, coach.ppo)
        self.coach = coach
        self._unlogged: Row = {}

    def _start(self, learner: Learner) -> None:
        self.ppo.task.draw_stages(self.path / "morphs.png")
        self.book = self.coach.open_book(learner, trained=self.settings.init is not None)
        self.learner = self._review(learner)

    def _restore(self, arrays: checkpoints.Arrays) -> None:
        template = jax.eval_shape(
            lambda key: self.coach.on(self.ppo.init(key), [0], key), jax.random.PRNGKey(0)
        )
        book = self.coach.open_book(template, trained=True)
        stored = checkpoints.fill({"learner": template, "book": book}, arrays, self.path)
        self.learner, self.book = stored["learner"], stored["book"]

    def _stored(self) -> Any:
        return {"weights": self.weights, "learner": self.learner, "book": self.book}

    @property
    def weights(self) -> Weights:
        return self.coach.policy(self.book)

    @property
    def goes_on(self) -> bool:
        # Even a policy that needs no training gets an iteration, and with it a checkpoint.
        return super().goes_on and not (self.steps and self.coach.finished(self.book))

    def between(self, row: Row, learner: Callable[[], Learner]) -> Learner | None:
        row |= {"stage": int(self.book.stage), "phase": int(self.book.phase), **self._unlogged}
        self.book, other = self.book.replace(wait=np.int32(self.book.wait - 1)), None
        if self.book.wait <= 0 or self.spent >= 1:
            other = self._review(learner())
            row |= self._unlogged
        self._unlogged = {}
        return other

    def _review(self, learner: Learner) -> Learner:
        phase = self.book.phase
        self.book, learner, self._unlogged = self.coach.review(self.book, learner, self.spent)
        if phase != self.book.phase or (self.book.phase == Phase.CURRICULUM):
            scores = " ".join(f"{score:.2f}" for score in self.book.scores)
            last = ", to the end" if self.book.phase == Phase.FINISH else ""
            _log.info(
                "best scores %s; next is %s%s", scores, self.coach.names[self.book.stage], last
            )
        return jax.device_get(learner)

    def final_task(self) -> Task[Any]:
        return self.settings.make_task()  # with the target alone

    def draw(self) -> None:
        super().draw()
        if rows := folder.read_metrics(self.path):
            threshold = self.coach.config.threshold
            plot_curriculum(rows, self.coach.names, threshold, self.path / "curriculum.png")

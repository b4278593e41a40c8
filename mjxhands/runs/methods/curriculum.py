"""`method=curriculum`: PPO on the stages of a task, in the order that a scheduler chooses."""

import functools
import logging
from collections.abc import Callable
from pathlib import Path

import jax

from mjxhands.learn.agent import Weights
from mjxhands.learn.ppo import Learner, Ppo
from mjxhands.render.curves import plot_curriculum
from mjxhands.runs.launch import Launch
from mjxhands.runs.methods.interface import refuse_until_success
from mjxhands.runs.methods.ppo import MakeRun, PpoMethod, PpoRun
from mjxhands.runs.ranking import STEPS_TO_GOOD
from mjxhands.runs.storage import checkpoints, folder
from mjxhands.runs.storage.migrations import Arrays
from mjxhands.runs.training.run import Row
from mjxhands.search.adaptive_scheduler import AdaptiveScheduler
from mjxhands.search.curriculum_state import Phase
from mjxhands.search.scheduler import CurriculumScheduler
from mjxhands.task import Task, ability
from mjxhands.task.protocols import DrawsStages

_GOOD = 0.8  # success on the target
_log = logging.getLogger(__name__)


class CurriculumRun(PpoRun):
    def __init__(self, path: Path, settings: Launch, scheduler: CurriculumScheduler) -> None:
        super().__init__(path, settings, scheduler.ppo)
        self.scheduler = scheduler
        self._unlogged: Row = {}

    def start(self, learner: Learner) -> None:
        self.state = self.scheduler.first_state(learner, trained=self.settings.init is not None)
        self.learner = self._review(learner)

    def fill(self, shapes: Learner, arrays: Arrays) -> None:
        template = jax.eval_shape(lambda new: self.scheduler.on_stages(new, [0], new.key), shapes)
        state = self.scheduler.first_state(template, trained=True)
        self.learner = checkpoints.fill({"learner": template}, arrays, self.path)["learner"]
        self.state = checkpoints.fill({"method": state}, arrays, self.path)["method"]

    def stored(self) -> object:
        return {"weights": self.weights, "learner": self.learner, "method": self.state}

    @property
    def weights(self) -> Weights:
        return self.scheduler.policy(self.state)

    @property
    def goes_on(self) -> bool:
        # Even a policy that needs no training gets an iteration, and with it a checkpoint.
        return super().goes_on and not (self.steps and self.scheduler.finished(self.state))

    def between(self, row: Row, learner: Callable[[], Learner]) -> Learner | None:
        row |= {"stage": int(self.state.stage), "phase": int(self.state.phase), **self._unlogged}
        self.state = self.state.after_iteration()
        other = None
        if self.state.wait <= 0 or self.spent >= 1:
            other = self._review(learner())
            row |= self._unlogged
        self._unlogged = {}
        return other

    def _review(self, learner: Learner) -> Learner:
        phase = self.state.phase
        self.state, learner, self._unlogged = self.scheduler.review(self.state, learner, self.spent)
        if self._unlogged and (phase != self.state.phase or phase == Phase.CURRICULUM):
            scores = " ".join(f"{max(score, 0):.2f}" for score in self.state.scores)
            _log.info("best scores %s; next is %s", scores, self.scheduler.names[self.state.stage])
        return jax.device_get(learner)

    def milestones(self) -> dict[str, float]:
        rows = folder.read_metrics(self.path)
        good = [row["steps"] for row in rows if row.get("target_success", 0) >= _GOOD - 1e-6]
        return {STEPS_TO_GOOD: good[0]} if good else {}

    def final_task(self) -> Task:
        return self.settings.make_task()  # with the target alone

    def draw(self) -> None:
        super().draw()
        if drawing := ability(self.ppo.task, DrawsStages):
            drawing.draw_stages(self.path / "morphs.png")
        if rows := folder.read_metrics(self.path):
            threshold = self.scheduler.config.threshold
            plot_curriculum(rows, self.scheduler.names, threshold, self.path / "curriculum.png")


class CurriculumMethod(PpoMethod):
    def check(self, launch: Launch) -> None:
        refuse_until_success(launch, "It has curriculum.enough.")
        super().check(launch)

    def training_task(self, launch: Launch) -> Task:
        return launch.make_task(staged=True)

    def run_maker(self, launch: Launch, ppo: Ppo) -> MakeRun:
        adapts = launch.curriculum.schedule == "adaptive"
        scheduler = (AdaptiveScheduler if adapts else CurriculumScheduler)(ppo, launch.curriculum)
        return functools.partial(CurriculumRun, scheduler=scheduler)

    def first_weights(self, launch: Launch, fresh: Weights) -> Weights:
        if launch.curriculum.schedule == "scratch":
            return fresh
        return super().first_weights(launch, fresh)

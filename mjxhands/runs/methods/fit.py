"""`method=fit`: supervised learning on examples that a task makes."""

import dataclasses
import functools
import logging
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
from jax import Array

from mjxhands.annotations import JsonObject, Overrides
from mjxhands.errors import UserError
from mjxhands.files import read_arrays, write_arrays
from mjxhands.learn.fit import Fitter, TrainState
from mjxhands.render.curves import plot_curves
from mjxhands.runs.evaluation import unseen_key
from mjxhands.runs.launch import Launch
from mjxhands.runs.methods.interface import Method, refuse_pair, refuse_until_success
from mjxhands.runs.storage import checkpoints, folder
from mjxhands.runs.storage.migrations import Arrays
from mjxhands.runs.storage.source import WEIGHTS_FILE, open_fitted, starting_weights
from mjxhands.runs.training.job import Job, run_job
from mjxhands.runs.training.run import Row, Run

EXAMPLES_FILE = "examples.npz"
_log = logging.getLogger(__name__)


class FitRun(Run[TrainState]):
    losses = ("loss",)
    advice = "Lower fit.learning_rate."

    def __init__(self, path: Path, settings: Launch, fitter: Fitter) -> None:
        super().__init__(path, settings, fitter)
        self.fitter = fitter

    def begin(self, first: Callable[[], TrainState]) -> None:
        """Seeds that train side by side share the first one's examples."""
        super().begin(first)
        if self.fitter.examples is None:
            if not (file := self.path / EXAMPLES_FILE).is_file():
                _log.info("making the examples")
                examples = self.fitter.task.examples(jax.random.PRNGKey(self.settings.seed))
                write_arrays(file, jax.device_get(dict(examples)))
            self.fitter.examples = jax.device_put(read_arrays(file))

    def restore(self, arrays: Arrays, progress: JsonObject) -> None:
        shapes = jax.eval_shape(self.fitter.init, jax.random.PRNGKey(0))
        self.learner = checkpoints.fill(shapes, arrays, self.path)

    def watch(self, log: Row) -> Row:
        return {"reward": -log["loss"]}  # by which sweeps plot and prune

    def between(self, row: Row, learner: Callable[[], TrainState]) -> TrainState:
        return learner().replace(spent=np.float32(min(self.spent, 1.0)))

    def measure(self, episodes: int) -> dict[str, float]:
        weights = jax.device_put(self.learner.weights)
        return self.fitter.task.measure(weights, unseen_key(self.settings.seed), episodes)

    def draw(self) -> None:
        if rows := folder.read_metrics(self.path):
            losses = [name for name in rows[0] if name.startswith("loss")]
            plot_curves(rows, self.path / "curves.png", losses)


class FitMethod(Method):
    def check(self, launch: Launch) -> None:
        refuse_until_success(launch)
        refuse_pair(launch)
        if launch.train.devices > 1:
            raise UserError("method=fit has no worlds to share, so train.devices must be 1")

    def train(self, job: Job) -> JsonObject:
        fitter = Fitter(job.launch.make_supervised_task(), job.launch.fit)
        init = jax.jit(fitter.init)

        def first_state(key: Array, own: Launch) -> TrainState:
            state = init(key)
            return state.replace(weights=starting_weights(own, state.weights))

        return run_job(job, functools.partial(FitRun, fitter=fitter), first_state, "none")

    def evaluate(
        self,
        source: str | Path,
        overrides: Overrides,
        episodes: int | None,
        baseline: bool,
        plot: Path | None,
    ) -> JsonObject:
        """Its episodes are unseen examples, and its baseline is the untrained networks."""
        launch, task, weights, _ = open_fitted(source, overrides)
        weights = task.init(jax.random.PRNGKey(launch.seed)) if baseline else weights
        episodes = episodes or task.episodes
        metrics = task.measure(weights, unseen_key(launch.seed), episodes)
        result = {"task": launch.task_name, "backend": "none"}
        return result | {"episodes": episodes, "metrics": metrics}

    def export(self, source: str | Path, out: Path, episodes: int | None) -> JsonObject:
        launch, _, weights, steps = open_fitted(source)
        measured = self.evaluate(source, None, episodes, baseline=False, plot=None)
        report = {"steps": steps, "episodes": measured["episodes"], "metrics": measured["metrics"]}
        standalone = dataclasses.replace(launch, init=None)
        with folder.new_folder(out, "export", standalone, **report) as draft:
            write_arrays(draft / WEIGHTS_FILE, checkpoints.named_arrays({"weights": weights}))
        return {"export": str(out), **report}

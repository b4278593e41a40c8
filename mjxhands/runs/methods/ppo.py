"""`method=ppo`, and what the other methods that learn from rewards share with it."""

import contextlib
import dataclasses
import functools
import logging
import math
from collections.abc import Callable, Sequence
from pathlib import Path

import jax
import numpy as np
from jax import Array

from mjxhands.annotations import JsonObject, Overrides
from mjxhands.errors import UserError
from mjxhands.files import write_table
from mjxhands.learn.agent import Policy, Weights, with_noise
from mjxhands.learn.ppo import Learner, Ppo
from mjxhands.learn.sharding import first_devices
from mjxhands.learn.trainer import Trainer
from mjxhands.render.curves import plot_curves
from mjxhands.runs.devices.gpu import unused_card
from mjxhands.runs.devices.memory import (
    check_fits,
    explained_exhaustion,
    training_advice,
    with_worlds,
)
from mjxhands.runs.evaluation import Evaluator, case_rows, metric_names
from mjxhands.runs.launch import Launch
from mjxhands.runs.methods.interface import Method, refuse_pair
from mjxhands.runs.storage import checkpoints, folder
from mjxhands.runs.storage.migrations import Arrays, with_added_fields, with_renamed_fields
from mjxhands.runs.storage.source import has_settled, open_to_step, starting_weights
from mjxhands.runs.training.clock import reminded
from mjxhands.runs.training.job import Job, run_job
from mjxhands.runs.training.run import Row, Run
from mjxhands.runs.training.watch import Recent
from mjxhands.sim.backend import Backend
from mjxhands.task import Task, ability
from mjxhands.task.protocols import AddsFields, RenamesFields

_TEST_EVERY = 50  # iterations between tests for `train.until_success`
_TEST_EPISODES = 100
_CALM_EVERY = 5  # iterations
_FEW_ITERATIONS = 25  # below which a budget is probably a mistake
_log = logging.getLogger(__name__)

MakeRun = Callable[[Path, Launch], Run[Learner]]


class PpoRun(Run[Learner]):
    losses = ("kl", "policy_loss", "value_loss")
    advice = "Lower ppo.learning_rate or ppo.critic_learning_rate."

    def __init__(
        self, path: Path, settings: Launch, ppo: Ppo, trainer: Trainer[Learner] | None = None
    ) -> None:
        """`trainer` iterates in the place of `ppo`, if it is given."""
        super().__init__(path, settings, trainer or ppo)
        self.ppo = ppo
        self._test_success = 0.0  # in the last test for `train.until_success`
        self._recent = Recent()

    def restore(self, arrays: Arrays, progress: JsonObject) -> None:
        if renaming := ability(self.ppo.task, RenamesFields):
            arrays = with_renamed_fields(arrays, renaming.renamed_fields)
        if adding := ability(self.ppo.task, AddsFields):
            arrays = with_added_fields(arrays, adding.added_fields)
        self._test_success = progress.get("test_success", 0.0)
        self.fill(jax.eval_shape(self.ppo.init, jax.random.PRNGKey(0)), arrays)

    def fill(self, shapes: Learner, arrays: Arrays) -> None:
        """The inverse of `stored`. `shapes` are those of a new learner of `ppo`."""
        if shapes.average is None:
            self.learner = checkpoints.fill(shapes, arrays, self.path)
        else:
            self.learner = checkpoints.fill({"learner": shapes}, arrays, self.path)["learner"]

    def stored(self) -> object:
        if self.learner.average is None:
            return self.learner
        return {"weights": self.weights, "learner": self.learner}

    def progress(self) -> JsonObject:
        return super().progress() | {"test_success": self._test_success}

    @property
    def weights(self) -> Weights:
        """Those of the policy that the run has to show so far."""
        return self.learner.best_weights

    def final_task(self) -> Task:
        """The task as `eval` has it."""
        return self.ppo.task

    def watch(self, log: Row) -> Row:
        self._recent.add(log)
        self.trouble = self._recent.trouble(self.ppo.task.physics.max_contacts)
        return {"success": self._recent.success}

    def between(self, row: Row, learner: Callable[[], Learner]) -> Learner | None:
        due = self.steps % (_TEST_EVERY * self.trainer.steps_per_iteration) == 0
        if due and self.budget.until_success:
            row["test_success"] = self._test_success = self._test(learner().best_weights)
        return self._calmed(learner)

    def _calmed(self, learner: Callable[[], Learner]) -> Learner | None:
        """Now and then, the learner with no more noise than `ppo.final_noise` allows by now."""
        config, iteration = self.ppo.config, self.steps // self.trainer.steps_per_iteration
        if config.final_noise is None or iteration % _CALM_EVERY:
            return None
        most = np.interp(self.spent, (0, 1), (config.initial_noise, config.final_noise))
        now = learner()
        weights = with_noise(now.weights, self.ppo.parts.actor, lambda noise: noise.clip(max=most))
        return now.replace(weights=weights)

    def _test(self, weights: Weights) -> float:
        """The share of test episodes that succeed. It must hold up without the action noise too."""
        # Never the run's own seed, so that stopping cannot flatter its last evaluation.
        seed = (self.settings.seed + self.steps) % 2**32
        policy = self._policy(weights)
        success = self._evaluator.measure_to_draw(policy, _TEST_EPISODES, seed)[0]["success"]
        _log.info("%.0f%% of %d test episodes succeed", 100 * success, _TEST_EPISODES)
        if success < (self.budget.until_success or math.inf):
            return success
        metrics, _ = self._noiseless_evaluator.measure_to_draw(policy, _TEST_EPISODES, seed)
        _log.info("%.0f%% of them succeed without action noise", 100 * metrics["success"])
        return min(success, metrics["success"])

    @property
    def succeeded(self) -> bool:
        return self._test_success >= (self.budget.until_success or math.inf)

    def measure(self, episodes: int) -> dict[str, float]:
        policy = self._policy(self.weights)
        measured = self._evaluator.measure(policy, episodes, self.settings.seed)
        measured.plot(f"{measured.episodes} episodes", self.path / folder.ALIVE_FILE)
        if measured.cases:
            write_table(case_rows(measured), self.path / folder.CLIPS_FILE)
        return measured.metrics

    def episode_count(self, asked: int) -> int:
        return self._evaluator.episode_count(asked)

    def draw(self) -> None:
        plot_curves(folder.read_metrics(self.path), self.path / "curves.png")

    def _policy(self, weights: Weights) -> Policy:
        return Policy(self.ppo.parts.actor, jax.device_put(weights))

    @functools.cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self.final_task())

    @functools.cached_property
    def _noiseless_evaluator(self) -> Evaluator:
        return Evaluator(self.final_task(), noise=False)


class PpoMethod(Method):
    def check(self, launch: Launch) -> None:
        refuse_pair(launch)

    def training_task(self, launch: Launch) -> Task:
        return launch.make_task()

    def run_maker(self, launch: Launch, ppo: Ppo) -> MakeRun:
        """What makes the run of each seed. The seeds share whatever is built here."""
        return functools.partial(PpoRun, ppo=ppo)

    def first_weights(self, launch: Launch, fresh: Weights) -> Weights:
        return starting_weights(launch, fresh)

    def train(self, job: Job) -> JsonObject:
        launch, envs = job.launch, job.launch.train.envs
        if envs == "auto" or launch.train.devices > 1:
            return self._train(job)
        with launch.stepping(envs * launch.learners):
            return self._train(job)

    def _train(self, job: Job) -> JsonObject:
        # It is not announced, so that a mistake's message stands alone.
        with reminded("building the task"):
            task = self.training_task(job.launch)
        devices = first_devices(job.launch.train.devices)
        launch, worlds = with_worlds(job.launch, task)
        backend = task.physics.backend
        _introduce(launch, backend, worlds, job.out)
        with explained_exhaustion(training_advice(launch, task.physics)):
            ppo = Ppo(task, launch.ppo, worlds, self.training_parts(launch, task), devices)
            check_fits(ppo)
            init = jax.jit(ppo.init)

            def first_learner(key: Array, own: Launch) -> Learner:
                learner = jax.block_until_ready(init(key))
                weights = self.first_weights(own, learner.weights)
                if own.init and has_settled(own.init):
                    least = own.ppo.initial_noise
                    weights = with_noise(weights, ppo.parts.actor, lambda noise: noise.clip(least))
                return learner.replace(weights=weights)

            job = dataclasses.replace(job, launch=launch)
            return run_job(job, self.run_maker(launch, ppo), first_learner, backend.name)

    def evaluate(
        self,
        source: str | Path,
        overrides: Overrides,
        episodes: int | None,
        baseline: bool,
        plot: Path | None,
    ) -> JsonObject:
        with open_to_step(source, overrides, baseline, episodes) as trained:
            task, seed = trained.task, trained.launch.seed
            backend, episodes = task.physics.backend, episodes or task.episodes
            _log.info("backend %s (%s)", backend.name, backend.reason)
            advice = f"Lower --episodes, which is {episodes}, or sim.max_contacts."
            with explained_exhaustion(advice):
                measured = Evaluator(task).measure(trained.policy, episodes, seed)
        episodes, metrics, draw, _ = measured
        changes = [f"{key}={value}" for key, value in (overrides or {}).items()]
        title = " ".join([f"{episodes} episodes", *changes, *["of the baseline"] * baseline])
        if plot is not None:
            draw(title, plot)
        elif (Path(source) / folder.METRICS_FILE).is_file():
            with contextlib.suppress(UserError):  # somebody else's run may be read-only
                draw(title, Path(source) / folder.ALIVE_FILE)
        return {
            "task": trained.launch.task_name,
            "backend": backend.name,
            "episodes": episodes,
            "metrics": metrics,
            **({"clips": case_rows(measured)} if measured.cases else {}),
        }

    def export(self, source: str | Path, out: Path, episodes: int | None) -> JsonObject:
        from mjxhands.runs.export.policy import export_policy  # ONNX is slow to import

        return export_policy(source, out, episodes)

    def metric_names(self, launch: Launch) -> Sequence[str]:
        return metric_names(launch.make_task())

    def with_gpu_worlds(self, launch: Launch) -> Launch:
        quickest_to_build = dataclasses.replace(launch, backend="native")
        return with_worlds(launch, self.training_task(quickest_to_build))[0]


def _introduce(settings: Launch, backend: Backend, worlds: int, out: Path) -> None:
    """Say how the run will go, and warn of what its user may not have meant."""
    budget = settings.train
    shared = f" on {budget.devices} devices" * (budget.devices > 1)
    size = f"{budget.preset} preset; {worlds} worlds{shared}"
    _log.info("backend %s (%s); %s; run %s", backend.name, backend.reason, size, out)
    if settings.backend == "auto" and (reason := unused_card()):
        _log.warning("%s", reason)
    iterations = math.ceil((budget.steps or 0) / (worlds * settings.ppo.rollout))
    if budget.preset == "gpu" and 0 < iterations < _FEW_ITERATIONS:
        _log.warning(
            "train.steps=%d lasts only %d iterations of %d worlds, and PPO needs updates as well "
            "as samples. Raise it, or give train.preset=cpu.",
            *(budget.steps, iterations, worlds),
        )

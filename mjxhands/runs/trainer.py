"""The Python that runs between PPO iterations: logs, budgets and checkpoints."""

import contextlib
import functools
import logging
import math
import signal
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mjxhands.errors import TrainingStopped
from mjxhands.learn.agent import Policy, Weights
from mjxhands.learn.ppo import Learner, Ppo
from mjxhands.render.curves import plot_curves
from mjxhands.runs import checkpoints, folder
from mjxhands.runs.clock import TrainingClock, announced
from mjxhands.runs.evaluate import Evaluator
from mjxhands.runs.launch import Launch
from mjxhands.runs.watch import Recent, deferred_signals
from mjxhands.task import Task

_TEST_EVERY, _TEST_EPISODES = 50, 100  # iterations and episodes, for `train.until_success`
_log = logging.getLogger(__name__)

Row = dict[str, float]
Progress = Callable[[Row], None]


class Run:
    """One run's stretch of training, from its newest checkpoint or its start."""

    losses: tuple[str, ...] = ("kl", "policy_loss", "value_loss")
    advice = "Lower ppo.learning_rate or ppo.critic_learning_rate."

    def __init__(self, path: Path, settings: Launch, ppo: Any) -> None:
        """`ppo` is a `Ppo`, or something else that iterates as one does."""
        self.path, self.settings, self.budget, self.ppo = path, settings, settings.train, ppo
        self.steps, self.seconds = 0, 0.0
        self.trouble: str | None = None
        self.speed = 0.0  # steps a second, in the last iteration
        self._test_success = 0.0  # in the last test for `train.until_success`
        self._saved_steps, self._recent = 0, Recent()

    def begin(self, first: Callable[[], Learner]) -> None:
        if newest := checkpoints.load_newest(self.path / folder.CHECKPOINTS):
            self._restore(newest[0])
            self.steps, self.seconds = newest[1]["steps"], newest[1]["seconds"]
            self._test_success = newest[1].get("test_success", 0.0)
            self._saved_steps = self.steps
            _log.info("resuming %s at step %d", self.path.name, self.steps)
        else:
            self._start(first())
        checkpoints.set_aside_after(self.path / folder.CHECKPOINTS, self.steps)

    def _start(self, learner: Learner) -> None:
        self.learner = learner

    def _restore(self, arrays: checkpoints.Arrays) -> None:
        template = jax.eval_shape(self.ppo.init, jax.random.PRNGKey(0))
        self.learner = checkpoints.fill(template, arrays, self.path)

    def _stored(self) -> Any:
        """What a checkpoint holds. Its `weights` are the run's policy."""
        return self.learner

    @property
    def weights(self) -> Weights:
        return self.learner.weights

    def between(self, row: Row, learner: Callable[[], Learner]) -> Learner | None:
        """After an iteration: may add to its row of the log, and give another learner."""
        due = self.steps % (_TEST_EVERY * self.ppo.steps_per_iteration) == 0
        if due and self.budget.until_success:
            policy = Policy(self.ppo.parts.actor, jax.device_put(learner().weights))
            # Never the run's own seed, so that stopping cannot flatter its last evaluation.
            seed = (self.settings.seed + self.steps) % 2**32
            metrics, _ = self._evaluator.measure_to_draw(policy, _TEST_EPISODES, seed)
            row["test_success"] = self._test_success = metrics["success"]
            _log.info(
                "%.0f%% of %d test episodes succeed", 100 * self._test_success, _TEST_EPISODES
            )
        return None

    @functools.cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self.final_task())

    @property
    def succeeded(self) -> bool:
        """Whether a test has reached `train.until_success`."""
        return self._test_success >= (self.budget.until_success or math.inf)

    def final_task(self) -> Task:
        """The task as `eval` has it."""
        return self.ppo.task

    def measure(self, episodes: int) -> dict[str, float]:
        policy = Policy(self.ppo.parts.actor, jax.device_put(self.weights))
        metrics, draw = self._evaluator.measure_to_draw(policy, episodes, self.settings.seed)
        draw(f"{episodes} episodes", self.path / folder.ALIVE_FILE)
        return metrics

    def draw(self) -> None:
        plot_curves(folder.read_metrics(self.path), self.path / "curves.png")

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
        self.steps += self.ppo.steps_per_iteration
        self.seconds += charged
        self.speed = self.ppo.steps_per_iteration / seconds
        row = {"steps": self.steps, "seconds": self.seconds, "steps_per_second": self.speed}
        return row | self.watch(log) | log

    def watch(self, log: Row) -> Row:
        """Look for trouble, and give figures over the last few iterations."""
        self._recent.add(log)
        self.trouble = self._recent.trouble(self.ppo.task.physics.max_contacts)
        return {"success": self._recent.success}

    def save(self, learner: Learner) -> None:
        self.learner = jax.device_get(learner)
        if self.steps > self._saved_steps:
            checkpoints.save_checkpoint(
                self.path / folder.CHECKPOINTS,
                checkpoints.named_arrays(self._stored()),
                {"steps": self.steps, "seconds": self.seconds, "test_success": self._test_success},
            )
            self._saved_steps = self.steps


class _SideBySide:
    """The learners of several runs under one `vmap`, or of one run as it is."""

    def __init__(self, ppo: Ppo, learners: Sequence[Learner]) -> None:
        self._ppo, self._many = ppo, len(learners) > 1
        join: Any = jnp.stack if self._many else lambda leaves: jnp.array(leaves[0])
        self._state = jax.tree.map(lambda *leaves: join(leaves), *learners)

    def iterate(self) -> list[Row]:
        iterate = self._ppo.iterate_seeds if self._many else self._ppo.iterate
        self._state, figures = iterate(self._state)
        columns = {name: np.ravel(x).tolist() for name, x in jax.device_get(figures).items()}
        rows = zip(*columns.values(), strict=True)
        return [dict(zip(columns, map(float, row), strict=True)) for row in rows]

    def replace(self, index: int, learner: Learner) -> None:
        def put(old: Any, new: Any) -> Any:
            return old.at[index].set(new) if self._many else jnp.array(new, old.dtype)

        self._state = jax.tree.map(put, self._state, learner)

    def learner(self, index: int) -> Learner:
        # Copies, since the next iteration takes the state's buffers for its own.
        state = jax.device_get(self._state)
        return jax.tree.map(lambda x: np.array(x[index] if self._many else x), state)


def train_runs(runs: Sequence[Run], progress: Progress | None, again: Path) -> None:
    """Iterate until every run is out of budget or in trouble. `again` is the folder to resume."""
    learners, saved_at = _SideBySide(runs[0].ppo, [run.learner for run in runs]), time.monotonic()
    with contextlib.ExitStack() as stack:
        logs = {
            index: stack.enter_context(contextlib.closing(folder.MetricsLog(run.path, run.steps)))
            for index, run in enumerate(runs)
            if run.goes_on
        }
        signals = stack.enter_context(deferred_signals())
        clock = stack.enter_context(TrainingClock())
        while going := [index for index in logs if runs[index].goes_on]:
            before, compiled = time.monotonic(), clock.started
            with contextlib.nullcontext() if compiled else announced("compiling the iteration"):
                figures, rows = learners.iterate(), {}
            now = time.monotonic()
            charged = clock.lap(now - before)
            if not compiled:
                _log.info("that took %.0f s; the budget's clock starts now", now - before)
            for index in going:
                if row := runs[index].record(figures[index], now - before, charged):
                    if other := runs[index].between(
                        row, functools.partial(learners.learner, index)
                    ):
                        learners.replace(index, other)
                    logs[index].write(row)
                    rows[index] = row
            if progress and rows:
                progress(_overview(runs, rows, compiled))
            stopping = bool(signals)
            due = stopping or now - saved_at >= runs[0].budget.checkpoint_seconds
            for index in rows:
                if due or not runs[index].goes_on:
                    runs[index].save(learners.learner(index))
            saved_at = time.monotonic() if due else saved_at
            if stopping:
                raise TrainingStopped(
                    f"{signal.Signals(signals[0]).name}: saved at step {runs[going[0]].steps}. "
                    f"Go on with: mjxhands train {again} --resume",
                    exit_code=128 + signals[0],
                )


def _overview(runs: Sequence[Run], rows: dict[int, Row], compiled: bool) -> Row:
    """The mean row. The first iteration's speed, which includes compiling, foretells nothing."""
    mean = {
        name: float(np.mean([row[name] for row in rows.values()]))
        for name in set.intersection(*map(set, rows.values()))
    }
    left = max(runs[i].goes_on * runs[i].seconds_left(mean["steps_per_second"]) for i in rows)
    return mean | {"seconds_left": left if compiled or not left else math.nan}

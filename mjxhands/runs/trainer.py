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
from mjxhands.runs.evaluate import measure_to_draw
from mjxhands.runs.launch import Launch
from mjxhands.runs.watch import Recent, deferred_signals
from mjxhands.task import Task

_log = logging.getLogger(__name__)

Row = dict[str, float]
Progress = Callable[[Row], None]


class Run:
    """One run's stretch of training, from its newest checkpoint or its start."""

    losses: tuple[str, ...] = ("kl", "policy_loss", "value_loss")
    advice = "Lower ppo.learning_rate or ppo.critic_learning_rate."

    def __init__(self, path: Path, settings: Launch, ppo: Any, since: float) -> None:
        """`ppo` is a `Ppo`, or something else that iterates as one does."""
        self.path, self.settings, self.budget, self.ppo = path, settings, settings.train, ppo
        self.steps, self.seconds = 0, 0.0
        self.trouble: str | None = None
        self._origin, self._saved_steps, self._recent = since, 0, Recent()

    def begin(self, first: Callable[[], Learner]) -> None:
        if newest := checkpoints.load_newest(self.path / folder.CHECKPOINTS):
            self._restore(newest[0])
            self.steps, self.seconds = newest[1]["steps"], newest[1]["seconds"]
            self._origin, self._saved_steps = self._origin - self.seconds, self.steps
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
        return None

    def final_task(self) -> Task[Any]:
        """The task as `eval` has it."""
        return self.ppo.task

    def measure(self, episodes: int) -> dict[str, float]:
        policy = Policy(self.ppo.parts.actor, jax.device_put(self.weights))
        metrics, draw = measure_to_draw(self.final_task(), policy, episodes, self.settings.seed)
        draw(f"{episodes} episodes", self.path / folder.ALIVE_FILE)
        return metrics

    def draw(self) -> None:
        plot_curves(folder.read_metrics(self.path), self.path / "curves.png")

    @property
    def goes_on(self) -> bool:
        return self.trouble is None and self.seconds_left(1.0) > 0

    def seconds_left(self, speed: float) -> float:
        """Until the first budget runs out."""
        by_steps = (self.budget.steps - self.steps) / speed if self.budget.steps else math.inf
        by_time = 60 * self.budget.minutes - self.seconds if self.budget.minutes else math.inf
        return max(0.0, min(by_steps, by_time))

    @property
    def spent(self) -> float:
        """The share of the budget that is gone."""
        return self.budget.spent(self.steps, self.seconds)

    def record(self, log: Row, seconds: float) -> Row | None:
        """Count an iteration, and give its row of the log. None if it spoilt the weights."""
        if not all(math.isfinite(log[name]) for name in self.losses):
            self.trouble = f"the loss is not finite, so these weights were not saved. {self.advice}"
            return None
        self.steps += self.ppo.steps_per_iteration
        self.seconds = time.monotonic() - self._origin
        speed = self.ppo.steps_per_iteration / seconds
        return {"steps": self.steps, "seconds": self.seconds, "steps_per_second": speed} | (
            self.watch(log) | log
        )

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
                {"steps": self.steps, "seconds": self.seconds},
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
        signals, compiled = stack.enter_context(deferred_signals()), False
        while going := [index for index in logs if runs[index].goes_on]:
            before = time.monotonic()
            figures, rows = learners.iterate(), {}
            now = time.monotonic()
            for index in going:
                if row := runs[index].record(figures[index], now - before):
                    if other := runs[index].between(
                        row, functools.partial(learners.learner, index)
                    ):
                        learners.replace(index, other)
                    logs[index].write(row)
                    rows[index] = row
            if progress and rows:
                progress(_overview(runs, rows, compiled))
            stopping, compiled = bool(signals), True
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

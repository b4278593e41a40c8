"""Training: the Python that runs between PPO iterations."""

import contextlib
import dataclasses
import filecmp
import logging
import math
import signal
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax

from mjxhands import config
from mjxhands.errors import TrainingStopped, UserError
from mjxhands.files import write_text
from mjxhands.learn.agent import Policy
from mjxhands.learn.ppo import Learner, Ppo
from mjxhands.render.curves import plot_curves
from mjxhands.runs import checkpoints, folder
from mjxhands.runs.evaluate import measure
from mjxhands.runs.launch import (
    BUDGET_KEYS,
    CONFIG_FILE,
    Launch,
    Overrides,
    find_launch,
    launch_text,
    read_launch,
)
from mjxhands.runs.source import load_weights
from mjxhands.runs.watch import Recent, deferred_signals

_log = logging.getLogger(__name__)
_FREE_ON_RESUME = ("backend", "init", "sim.", "train.checkpoint_seconds", "train.eval_episodes")

Progress = Callable[[dict[str, float]], None]


def train(
    launch: str | Path,
    overrides: Overrides = None,
    *,
    out: str | Path | None = None,
    resume: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Train in a new run folder, or `resume` the one at `out`. `progress` gets each log row."""
    started = time.monotonic()
    path = find_launch(launch)
    if resume and out is None:
        if not (path.parent / folder.META_FILE).is_file():
            raise UserError("--resume needs the run's folder: train RUN --resume, or give --out")
        out = path.parent
    run = Path(out) if out is not None else folder.default_folder(path)
    settings = read_launch(path, overrides)
    fresh = folder.is_vacant(run)
    if not fresh:
        settings = _resumed(run, path, overrides, resume)
    if settings.train.steps is None and settings.train.minutes is None:
        raise UserError(f"{path}: give a budget, train.steps or train.minutes")

    task = settings.make_task()
    backend = task.physics.backend
    _log.info("backend %s (%s); run %s", backend.name, backend.reason, run)
    ppo = Ppo(task, settings.ppo, settings.train.envs)
    learner = None
    if fresh:
        learner = _first_learner(ppo, settings)
        with folder.new_folder(run, "run", settings, backend=backend.name):
            pass
    with folder.locked(run):
        trainer = _Trainer(run, settings, ppo, learner, started)
        write_text(run / CONFIG_FILE, launch_text(settings, run))
        try:
            trainer.train(progress)
        finally:
            plot_curves(folder.read_metrics(run), run / "curves.png")

    policy = Policy(ppo.parts.actor, trainer.learner.weights)
    episodes = settings.train.eval_episodes
    return {
        "run": str(run),
        "steps": trainer.steps,
        "seconds": trainer.seconds,
        "steps_per_second": trainer.steps / trainer.seconds,
        "metrics": measure(task, policy, episodes, settings.seed) if episodes else {},
    }


def _first_learner(ppo: Ppo, settings: Launch) -> Learner:
    weights = load_weights(settings.init, ppo.task, ppo.parts)[0] if settings.init else None
    learner = jax.jit(ppo.init)(jax.random.PRNGKey(settings.seed))
    return learner if weights is None else learner.replace(weights=weights)


def _resumed(run: Path, path: Path, overrides: Overrides, resume: bool) -> Launch:
    """The run's own settings, with the changes that leave it the same experiment."""
    if not (run / folder.META_FILE).is_file() or folder.read_meta(run)["kind"] != "run":
        raise UserError(f"{run} already exists and is not a run. Choose another --out.")
    if not resume:
        raise UserError(f"{run} already holds a run. Add --resume, or choose another --out.")
    stored, asked = read_launch(run / CONFIG_FILE), read_launch(path, overrides)
    if asked.task_name != stored.task_name:
        raise UserError(f"{run} trains {stored.task_name}, not {asked.task_name}")
    changes = {key: item.value for key, item in config.flatten(overrides or {}).items()}
    free = {k: v for k, v in changes.items() if k.startswith(_FREE_ON_RESUME + BUDGET_KEYS)}
    was, now = (_values(launch) for launch in (stored, asked))
    for key in sorted(changes.keys() - free.keys() - {"task.name"}):
        files = isinstance(was[key], Path) and isinstance(now[key], Path) and now[key].is_file()
        if not (filecmp.cmp(was[key], now[key], shallow=False) if files else was[key] == now[key]):
            raise UserError(
                f"{run} has {key}={was[key]}, which cannot change to {now[key]} on resuming. "
                f"Start a new run from it with init={run}."
            )
    return dataclasses.replace(read_launch(run / CONFIG_FILE, free), init=stored.init)


def _values(launch: Launch) -> dict[str, Any]:
    tree = config.to_tree(launch, lambda key, path: path)
    return {key: item.value for key, item in config.flatten(tree).items()}


class _Trainer:
    """One stretch of a run, from its newest checkpoint or its start."""

    def __init__(
        self, run: Path, settings: Launch, ppo: Ppo, learner: Learner | None, started: float
    ) -> None:
        self.run, self.settings, self.ppo = run, settings, ppo
        self.steps, self.seconds = 0, 0.0
        if newest := checkpoints.load_newest(run / folder.CHECKPOINTS):
            template = jax.eval_shape(ppo.init, jax.random.PRNGKey(0))
            learner = jax.device_put(checkpoints.fill(template, newest[0], run))
            self.steps, self.seconds = newest[1]["steps"], newest[1]["seconds"]
            _log.info("resuming at step %d", self.steps)
        checkpoints.set_aside_after(run / folder.CHECKPOINTS, self.steps)
        self.learner = _first_learner(ppo, settings) if learner is None else learner
        self._origin, self._saved_steps = started - self.seconds, self.steps

    def train(self, progress: Progress | None) -> None:
        recent, saved_at = Recent(), time.monotonic()
        log = contextlib.closing(folder.MetricsLog(self.run, self.steps))
        with log as metrics, deferred_signals() as signals:
            while self._seconds_left(1.0) > 0 and not signals:
                row = self._iterate(recent)
                metrics.write(row)
                if progress:
                    progress(row | {"seconds_left": self._seconds_left(row["steps_per_second"])})
                if trouble := recent.trouble(self.ppo.task.physics.max_contacts):
                    self._save()
                    raise TrainingStopped(f"stopped at step {self.steps}: {trouble}")
                if time.monotonic() - saved_at >= self.settings.train.checkpoint_seconds:
                    self._save()
                    saved_at = time.monotonic()
            self._save()
        if signals:
            raise TrainingStopped(
                f"{signal.Signals(signals[0]).name}: saved at step {self.steps}. "
                f"Go on with: mjxhands train {self.run} --resume",
                exit_code=128 + signals[0],
            )

    def _iterate(self, recent: Recent) -> dict[str, float]:
        before = time.monotonic()
        self.learner, figures = self.ppo.iterate(self.learner)
        log = {name: float(value) for name, value in jax.device_get(figures).items()}
        if not all(math.isfinite(log[name]) for name in ("kl", "policy_loss", "value_loss")):
            raise TrainingStopped(
                f"stopped at step {self.steps}: the loss is not finite, so these weights were not "
                "saved. Lower ppo.learning_rate or ppo.critic_learning_rate."
            )
        now = time.monotonic()
        self.steps += self.ppo.steps_per_iteration
        self.seconds = now - self._origin
        recent.add(log)
        return {
            "steps": self.steps,
            "seconds": self.seconds,
            "steps_per_second": self.ppo.steps_per_iteration / (now - before),
            "success": recent.success,
            **log,
        }

    def _seconds_left(self, speed: float) -> float:
        """Until the first budget runs out."""
        budget = self.settings.train
        by_steps = (budget.steps - self.steps) / speed if budget.steps else math.inf
        by_time = 60 * budget.minutes - self.seconds if budget.minutes else math.inf
        return max(0.0, min(by_steps, by_time))

    def _save(self) -> None:
        if self.steps > self._saved_steps:
            checkpoints.save_checkpoint(
                self.run / folder.CHECKPOINTS,
                checkpoints.named_arrays(self.learner),
                {"steps": self.steps, "seconds": self.seconds},
            )
            self._saved_steps = self.steps

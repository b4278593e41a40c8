"""The Python that runs between iterations: it logs, reports progress and saves checkpoints."""

import contextlib
import functools
import logging
import math
import signal
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Generic

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.errors import TrainingStopped
from mjxhands.learn.trainer import Trainer
from mjxhands.runs.storage import folder
from mjxhands.runs.training.clock import TrainingClock, announced
from mjxhands.runs.training.films import Filming
from mjxhands.runs.training.run import L, Progress, Row, Run
from mjxhands.runs.training.watch import deferred_signals

_log = logging.getLogger(__name__)


class _SideBySide(Generic[L]):
    """The learners of several runs under one `vmap`, or of one run as it is."""

    def __init__(self, trainer: Trainer[L], learners: Sequence[L]) -> None:
        self._trainer, self._many = trainer, len(learners) > 1
        if self._many:
            self._state = jax.tree.map(lambda *leaves: jnp.stack(leaves), *learners)
        else:
            self._state = jax.tree.map(jnp.array, learners[0])

    def iterate(self) -> list[Row]:
        iterate = self._trainer.iterate_seeds if self._many else self._trainer.iterate
        self._state, figures = iterate(self._state)
        columns = {name: np.ravel(x).tolist() for name, x in jax.device_get(figures).items()}
        rows = zip(*columns.values(), strict=True)
        return [dict(zip(columns, map(float, row), strict=True)) for row in rows]

    def replace(self, index: int, learner: L) -> None:
        def put(old: Array, new: Array) -> Array:
            return old.at[index].set(new) if self._many else jnp.array(new, old.dtype)

        self._state = jax.tree.map(put, self._state, learner)

    def learner(self, index: int) -> L:
        # Copies, since the next iteration takes the state's buffers for its own.
        state = jax.device_get(self._state)
        return jax.tree.map(lambda x: np.array(x[index] if self._many else x), state)


def train_runs(runs: Sequence[Run[L]], progress: Progress | None, again: Path) -> None:
    """Iterate until every run is out of budget or in trouble. `again` is the folder to resume."""
    learners = _SideBySide(runs[0].trainer, [run.learner for run in runs])
    saved_at = time.monotonic()
    with contextlib.ExitStack() as stack:
        logs = {
            index: stack.enter_context(contextlib.closing(folder.MetricsLog(run.path, run.steps)))
            for index, run in enumerate(runs)
            if run.goes_on
        }
        filming = stack.enter_context(Filming([runs[index] for index in logs]))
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
                if not (row := runs[index].record(figures[index], now - before, charged)):
                    continue
                fetch = functools.partial(learners.learner, index)
                if other := runs[index].between(row, fetch):
                    learners.replace(index, other)
                logs[index].write(row)
                rows[index] = row
            if progress and rows:
                progress(_overview(runs, rows, compiled))
            stopping, films = bool(signals), filming.is_due()
            due = stopping or films or now - saved_at >= runs[0].budget.checkpoint_seconds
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
            if films:
                filming.start()


def _overview(runs: Sequence[Run[L]], rows: dict[int, Row], compiled: bool) -> Row:
    """The mean row. The first iteration's speed, which includes compiling, foretells nothing."""
    mean = {
        name: float(np.mean([row[name] for row in rows.values()]))
        for name in set.intersection(*map(set, rows.values()))
    }
    left = max(runs[i].goes_on * runs[i].seconds_left(mean["steps_per_second"]) for i in rows)
    return mean | {"seconds_left": left if compiled or not left else math.nan}

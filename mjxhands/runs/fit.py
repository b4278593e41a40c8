"""A run whose method is a supervised fit."""

import logging
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from mjxhands.files import read_arrays, write_arrays
from mjxhands.render.curves import plot_curves
from mjxhands.runs import folder
from mjxhands.runs.evaluate import unseen_key
from mjxhands.runs.trainer import Row, Run

EXAMPLES_FILE = "examples.npz"
_log = logging.getLogger(__name__)


class FitRun(Run):
    losses, advice = ("loss",), "Lower fit.learning_rate."

    def begin(self, first: Callable[[], Any]) -> None:
        """Seeds that train side by side share the first one's examples."""
        super().begin(first)
        if self.ppo.examples is None:
            if not (file := self.path / EXAMPLES_FILE).is_file():
                _log.info("making the examples")
                examples = self.ppo.lesson.examples(jax.random.PRNGKey(self.settings.seed))
                write_arrays(file, jax.device_get(examples))
            self.ppo.examples = jax.device_put(read_arrays(file))

    def watch(self, log: Row) -> Row:
        return {"reward": -log["loss"]}  # by which sweeps plot and prune

    def between(self, row: Row, learner: Callable[[], Any]) -> Any:
        return learner().replace(spent=np.float32(min(self.spent, 1.0)))

    def measure(self, episodes: int) -> dict[str, float]:
        weights = jax.device_put(self.weights)
        return self.ppo.lesson.measure(weights, unseen_key(self.settings.seed), episodes)

    def draw(self) -> None:
        if rows := folder.read_metrics(self.path):
            losses = [name for name in rows[0] if name.startswith("loss")]
            plot_curves(rows, self.path / "curves.png", losses)

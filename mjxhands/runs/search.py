"""A run whose method is the search for a design, such as a grip."""

import dataclasses
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from flax import struct

from mjxhands.files import write_text
from mjxhands.learn.agent import Weights
from mjxhands.learn.ppo import Learner
from mjxhands.render.curves import plot_search
from mjxhands.runs import checkpoints
from mjxhands.runs.launch import CONFIG_FILE, Launch, launch_text, read_launch
from mjxhands.runs.trainer import Row, Run
from mjxhands.search.bayes import propose
from mjxhands.search.designs import Population
from mjxhands.task import Task

_log = logging.getLogger(__name__)


class SearchState(struct.PyTreeNode):
    """All that a search has found, and needs to go on."""

    first: Learner  # what every candidate starts from
    points: np.ndarray  # (candidates, dimensions) in the unit cube
    scores: np.ndarray  # (candidates,) NaN until then
    designs: Any  # of this round
    best: Any  # the design with the highest score
    weights: Weights  # its policy

    @property
    def scored(self) -> int:
        return int(np.isfinite(self.scores).sum())


class SearchRun(Run):
    def __init__(self, path: Path, settings: Launch, population: Population) -> None:
        super().__init__(path, settings, population)
        self.population, self.space, self.config = population, population.space, population.config

    def _start(self, learner: Learner) -> None:
        self.state = self._blank(learner)
        self.learner = self._next_round()

    def _blank(self, first: Learner) -> SearchState:
        total = -(-self.config.candidates // self.config.batch) * self.config.batch
        points, one = np.zeros((total, len(self.space.names))), self.space.example
        designs = jax.tree.map(lambda x: np.stack([x] * self.config.batch), one)
        return SearchState(first, points, np.full(total, np.nan), designs, one, first.weights)

    def _restore(self, arrays: checkpoints.Arrays) -> None:
        state = self._blank(jax.eval_shape(self.population.ppo.init, jax.random.PRNGKey(0)))
        learner = jax.eval_shape(self.population.start, state.first, state.designs)
        stored = checkpoints.fill({"learner": learner, "method": state}, arrays, self.path)
        self.learner, self.state = stored["learner"], stored["method"]
        if self.state.scored:
            self._keep_best()  # the files may be newer than the checkpoint

    def _stored(self) -> Any:
        return {"weights": self.weights, "learner": self.learner, "method": self.state}

    @property
    def weights(self) -> Weights:
        return self.state.weights

    @property
    def goes_on(self) -> bool:
        """Every candidate gets an iteration, however small the budget."""
        return self.trouble is None and self.state.scored < len(self.state.scores)

    def watch(self, log: Row) -> Row:
        # A candidate whose physics fails has a low score; that is no reason to stop the search.
        return super().watch(log | {"diverged": 0.0, "overflowed": 0.0})

    def between(self, row: Row, learner: Callable[[], Learner]) -> Learner | None:
        state, batch = self.state, self.config.batch
        due = (state.scored + batch) / len(state.scores)
        row["round"] = state.scored // batch
        if self.spent < due - 1e-9:
            return None
        weights, key = learner().weights, jax.random.PRNGKey(self.settings.seed)
        scores, all_scores = (
            np.array(self.population.score(key, weights, state.designs)),
            state.scores.copy(),
        )
        all_scores[state.scored : state.scored + batch] = scores
        self.state = state.replace(scores=all_scores)
        if np.nanargmax(all_scores) >= state.scored:
            best, own = jax.tree.map(
                lambda x: np.array(x[scores.argmax()]), (state.designs, weights)
            )
            self.state = self.state.replace(best=best, weights=own)
            self._keep_best()
        row["best_score"] = float(np.nanmax(all_scores))
        _log.info(
            "scores %s; the best is %.3f", " ".join(f"{s:.3f}" for s in scores), row["best_score"]
        )
        return self._next_round() if self.goes_on else None

    def _next_round(self) -> Learner:
        state, done = self.state, self.state.scored
        random, points = np.random.default_rng([self.settings.seed, done]), state.points.copy()
        new = propose(self.config, points[:done], state.scores[:done], random)
        points[done : done + len(new)] = new
        self.state = state.replace(
            points=points, designs=jax.device_get(self.space.realise(self._sized(new)))
        )
        return jax.device_get(self.population.start(state.first, self.state.designs))

    def _sized(self, points: np.ndarray) -> np.ndarray:
        low, high = self.space.bounds.T
        return low + points * (high - low)

    def _keep_best(self) -> None:
        """From here on the run's config names the best design, so `eval` and `export` use it."""
        keys = self.space.keep(self.state.best, float(np.nanmax(self.state.scores)), self.path)
        found = read_launch(self.path / CONFIG_FILE, keys)
        self.settings = dataclasses.replace(self.settings, task=found.task)
        write_text(self.path / CONFIG_FILE, launch_text(self.settings, self.path))

    def final_task(self) -> Task:
        return self.settings.make_task()

    def draw(self) -> None:
        super().draw()
        if done := self.state.scored:
            points, scores = self._sized(self.state.points[:done]), self.state.scores[:done]
            plot_search(points, scores, self.space.names, self.path / "search.png")
            self.space.draw(self.state.best, self.path)

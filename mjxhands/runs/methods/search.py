"""`method=search`: GP-UCB over a task's designs, such as grips, each scored after some PPO."""

import dataclasses
import functools
import logging
import math
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
from flax import struct

from mjxhands.errors import UserError
from mjxhands.files import write_text
from mjxhands.learn.agent import Weights
from mjxhands.learn.ppo import Learner, Ppo
from mjxhands.render.curves import plot_search
from mjxhands.runs.launch import CONFIG_FILE, Launch, launch_text, read_launch
from mjxhands.runs.methods.interface import refuse_until_success
from mjxhands.runs.methods.ppo import MakeRun, PpoMethod, PpoRun
from mjxhands.runs.storage import checkpoints
from mjxhands.runs.storage.migrations import Arrays
from mjxhands.runs.training.run import Row
from mjxhands.search.bayes import propose
from mjxhands.search.designs import Design, Population
from mjxhands.task import Task

_log = logging.getLogger(__name__)


class SearchState(struct.PyTreeNode):
    """All that a search has found, and needs to go on."""

    first: Learner  # what every candidate starts from
    points: np.ndarray  # (candidates, dimensions) in the unit cube
    scores: np.ndarray  # (candidates,) NaN until then
    designs: Design  # of this round
    best: Design  # the design with the highest score
    weights: Weights  # its policy

    @property
    def scored(self) -> int:
        return int(np.isfinite(self.scores).sum())


class SearchRun(PpoRun):
    def __init__(self, path: Path, settings: Launch, population: Population) -> None:
        super().__init__(path, settings, population.ppo, population)
        self.population, self.space, self.config = population, population.space, population.config

    def start(self, learner: Learner) -> None:
        self.state = self._blank(learner)
        self.learner = self._next_round()

    def _blank(self, first: Learner) -> SearchState:
        rounds = math.ceil(self.config.candidates / self.config.batch)
        total = rounds * self.config.batch
        points, one = np.zeros((total, len(self.space.names))), self.space.example
        designs = jax.tree.map(lambda x: np.stack([x] * self.config.batch), one)
        return SearchState(first, points, np.full(total, np.nan), designs, one, first.weights)

    def fill(self, shapes: Learner, arrays: Arrays) -> None:
        state = self._blank(shapes)
        learner = jax.eval_shape(self.population.start, state.first, state.designs)
        self.learner = checkpoints.fill({"learner": learner}, arrays, self.path)["learner"]
        self.state = checkpoints.fill({"method": state}, arrays, self.path)["method"]
        if self.state.scored:
            self._keep_best()  # the files may be newer than the checkpoint

    def stored(self) -> object:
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
        """Each round has an equal share of the budget, at the end of which it is scored."""
        scored, batch = self.state.scored, self.config.batch
        row["round"] = scored // batch
        round_ends = (scored + batch) / len(self.state.scores)
        if self.spent < round_ends - 1e-9:
            return None
        self._score_round(learner().weights)
        row["best_score"] = float(np.nanmax(self.state.scores))
        return self._next_round() if self.goes_on else None

    def _score_round(self, weights: Weights) -> None:
        state, key = self.state, jax.random.PRNGKey(self.settings.seed)
        new = np.array(self.population.score(key, weights, state.designs))
        scores = state.scores.copy()
        scores[state.scored : state.scored + len(new)] = new
        self.state = state.replace(scores=scores)
        if np.nanargmax(scores) >= state.scored:
            best, own = jax.tree.map(lambda x: np.array(x[new.argmax()]), (state.designs, weights))
            self.state = self.state.replace(best=best, weights=own)
            self._keep_best()
        listed = " ".join(f"{score:.3f}" for score in new)
        _log.info("scores %s; the best is %.3f", listed, np.nanmax(scores))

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


class SearchMethod(PpoMethod):
    def check(self, launch: Launch) -> None:
        refuse_until_success(launch)
        if launch.sensors.flawed or launch.sensors.asymmetric or launch.pushes.speed:
            raise UserError(
                "method=search takes no sensors.* or pushes.*. Search first, and then train the "
                "design that it found with those keys."
            )
        super().check(launch)

    def learners(self, launch: Launch) -> int:
        return launch.search.batch

    def run_maker(self, launch: Launch, ppo: Ppo) -> MakeRun:
        return functools.partial(SearchRun, population=Population(ppo, launch.search))

"""Algorithm 1 around PPO: score the policy on every stage, keep the best for each, and go on."""

import enum
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jax import Array

from mjxhands.learn.agent import Policy, Weights
from mjxhands.learn.networks import with_noise
from mjxhands.learn.ppo import Learner, Ppo
from mjxhands.search.curriculum import CurriculumConfig, goodness, next_stages
from mjxhands.task import checked_step, first_training_state, select

_SLOWER = 2  # times the interval, while only one stage is scored
_CALM = 0.8  # of the noise is left after each scoring of the finish
_HOPEFUL = 0.2  # success on the target, below which the policy still needs its noise


class Phase(enum.IntEnum):
    SOURCE = 0
    CURRICULUM = 1
    FINISH = 2


class Book(struct.PyTreeNode):
    """All that the curriculum knows, as NumPy arrays. Checkpoints hold it."""

    best: list[Any]  # for each stage: the weights, optimiser and learning rate that scored best
    latest: list[Any]  # the same, or what has been trained from them on that stage since
    scores: Any  # (stages,) the goodness of the best
    success: Any  # () on the target, of its best policy in the finish
    phase: Any  # ()
    stage: Any  # () that is being trained; the last, if several are
    streak: Any  # () its rounds in a row
    wait: Any  # () iterations until the next scoring


class Coach:
    """The task names its `stages` and its `tracking_term`, and starts an episode by `reset_on`."""

    def __init__(self, ppo: Ppo, config: CurriculumConfig) -> None:
        self.ppo, self.config, self.names = ppo, config, ppo.task.stages
        self.target = len(self.names) - 1
        self._roll_out = jax.jit(self._rollouts)
        self._start = jax.jit(jax.vmap(functools.partial(first_training_state, ppo.task)))

    def open_book(self, learner: Learner, trained: bool) -> Book:
        """`trained` says that the learner can do the source already."""
        source = not trained and self.config.source_share > 0
        return Book(
            best=[_memory(learner)] * len(self.names),
            latest=[_memory(learner)] * len(self.names),
            scores=np.full(len(self.names), -1.0, np.float32),
            success=np.float32(0),
            phase=np.int32(Phase.SOURCE if source else Phase.CURRICULUM),
            stage=np.int32(0),
            streak=np.int32(0),
            wait=np.int32(0),
        )

    def policy(self, book: Book) -> Weights:
        return book.best[0 if book.phase == Phase.SOURCE else self.target][0]

    def finished(self, book: Book) -> bool:
        return bool(book.phase == Phase.FINISH and self._enough(book.success))

    def review(
        self, book: Book, learner: Learner, spent: float
    ) -> tuple[Book, Learner, dict[str, float]]:
        """Score, and set up the next round. `spent` is the share of the budget that is gone."""
        key, *keys = jax.random.split(learner.key, 4)
        learner, config = learner.replace(key=key), self.config
        if book.phase == Phase.FINISH:
            if (floor := config.final_noise) and book.success >= _HOPEFUL:
                learner = self._with_noise(
                    learner, lambda x: x.clip(max=(_CALM * x).clip(min=floor))
                )
            book, log = self._review_finish(book, _memory(learner), keys[0])
            return book.replace(wait=np.int32(_SLOWER * config.interval)), learner, log
        if book.phase == Phase.SOURCE:
            success = self._score(learner.weights, [0], keys[0])[1][0]
            book = book.replace(best=[_memory(learner)] * len(self.names))
            if not self._enough(success) and spent < config.source_share:
                book = book.replace(wait=np.int32(_SLOWER * config.interval))
                if not spent:
                    learner = self.on(learner, [0], keys[1])
                return book, learner, {"source_success": float(success)}
            book = book.replace(phase=np.int32(Phase.CURRICULUM))

        if config.noise and book.scores[0] < 0:
            # A policy that has mastered the source explores too little, and so learns slowly.
            learner = self._with_noise(learner, lambda noise: noise.clip(min=config.noise))
        scores = self._score(learner.weights, list(range(len(self.names))), keys[0])[0]
        log = {f"score/{name}": float(x) for name, x in zip(self.names, scores, strict=True)}
        memory, better = _memory(learner), scores > book.scores
        moves_on = better | (np.arange(len(scores)) == book.stage) & (not config.revert)
        book = book.replace(
            best=[memory if new else kept for new, kept in zip(better, book.best, strict=True)],
            latest=[
                memory if new else kept for new, kept in zip(moves_on, book.latest, strict=True)
            ],
            scores=np.maximum(book.scores, scores),
        )
        solved = book.scores[self.target] > config.threshold
        if config.finish_share and (solved or spent >= 1 - config.finish_share):
            stages = [self.target]
            book = book.replace(phase=np.int32(Phase.FINISH), success=np.float32(-1))
            book, _ = self._review_finish(book, book.best[self.target], keys[2])
        else:
            random = np.random.default_rng(np.asarray(keys[2]))
            stages = next_stages(config, book.scores, int(book.stage), int(book.streak), random)
        # The baselines that train one policy go on with it, better or not.
        if book.phase == Phase.FINISH or config.schedule in ("greedy", "naive"):
            weights, optimiser, rate = book.latest[stages[-1]]
            learner = learner.replace(weights=weights, optimiser=optimiser, learning_rate=rate)
        book = book.replace(
            stage=np.int32(stages[-1]),
            streak=np.int32(book.streak * (book.stage == stages[-1]) + 1),
            wait=np.int32(config.interval),
        )
        return book, self.on(learner, stages, keys[1]), log

    def _review_finish(self, book: Book, memory: Any, key: Array) -> tuple[Book, dict[str, float]]:
        """All rollouts go to the target, and success comes before goodness."""
        (score,), (success,) = self._score(memory[0], [self.target], key)
        if (success, score) > (book.success, book.scores[self.target]):
            scores = np.append(book.scores[:-1], score)
            book = book.replace(best=[*book.best[:-1], memory], scores=scores, success=success)
        return book, {f"score/{self.names[-1]}": float(score), "target_success": float(success)}

    def _with_noise(self, learner: Learner, change: Callable[[Array], Array]) -> Learner:
        params = learner.weights.params
        actor = with_noise(self.ppo.parts.actor, params["actor"], change)
        return learner.replace(weights=learner.weights.replace(params=params | {"actor": actor}))

    def _enough(self, success: float) -> bool:
        return self.config.enough is not None and success >= self.config.enough

    def on(self, learner: Learner, stages: list[int], key: Array) -> Learner:
        """With new episodes, on these stages in turn."""
        worlds = np.resize(np.array(stages, np.int32), self.ppo.worlds)
        return learner.replace(states=self._start(jax.random.split(key, len(worlds)), worlds))

    def _score(
        self, weights: Weights, stages: list[int], key: Array
    ) -> tuple[np.ndarray, np.ndarray]:
        """Goodness and success on each of these stages, from one batch of a fixed size."""
        worlds = np.resize(np.array(stages, np.int32), self.config.episodes * len(self.names))
        lengths, tracking, success = jax.device_get(self._roll_out(weights, worlds, key))
        each = np.stack([goodness(lengths, tracking, self.ppo.task.horizon), success])
        means = each.reshape(2, -1, len(stages)).mean(1).astype(np.float32)
        return means[0], means[1]

    def _rollouts(self, weights: Weights, stages: Array, key: Array) -> tuple[Array, Array, Array]:
        task, policy = self.ppo.task, Policy(self.ppo.parts.actor, weights)

        def step(key: Array, state: Any, running: Array, totals: Array) -> tuple[Any, ...]:
            key, action_key = jax.random.split(key)
            stepped, transition = checked_step(task, state, policy(task.observe(state), action_key))
            outcome = transition.outcome
            gains = [1.0, outcome.terms[task.tracking_term], transition.done & outcome.success]
            totals += running * jnp.array(gains)
            return key, select(running, stepped, state), running & ~transition.done, totals

        keys = jax.random.split(key, (2, len(stages)))
        states = jax.vmap(task.reset_on)(keys[0], stages)
        start = (keys[1], states, jnp.ones(len(stages), bool), jnp.zeros((len(stages), 3)))
        totals = jax.lax.while_loop(lambda c: c[2].any(), lambda c: jax.vmap(step)(*c), start)[3]
        return totals[:, 0], totals[:, 1], totals[:, 2]


def _memory(learner: Learner) -> Any:
    return jax.device_get((learner.weights, learner.optimiser, learner.learning_rate))

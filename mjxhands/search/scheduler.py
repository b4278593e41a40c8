"""Algorithm 1 around PPO: score the policy on every stage, keep the best for each, and go on."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from mjxhands.learn.agent import Weights, with_noise
from mjxhands.learn.ppo import Learner, Ppo
from mjxhands.search.curriculum import CurriculumConfig, next_stages
from mjxhands.search.curriculum_state import UNSCORED, CurriculumState, Phase, Snapshot
from mjxhands.search.scoring import Scores, StageScorer
from mjxhands.task import first_training_state
from mjxhands.task.protocols import stages_of

_SINGLE_STAGE_INTERVALS = 2  # between scorings, while only one stage is trained and scored
_ANNEALING = 0.8  # the share of the action noise that is left after each scoring of the finish
SUCCESS_TO_ANNEAL = 0.2  # on the target; below it, the policy still needs its noise
_TARGET_ALONE = ("direct", "scratch")  # for which a finish is the whole of the training
_POLICY_PER_STAGE = ("greedy", "naive")  # the other schedules go on with one policy, better or not


class Review(NamedTuple):
    """What a scoring leads to."""

    state: CurriculumState
    learner: Learner  # for the next round
    log: dict[str, float]


class Keys(NamedTuple):
    """The random keys of one review."""

    scoring: Array
    worlds: Array
    choice: Array


class CurriculumScheduler:
    """Decides between rounds of PPO which stage of a `Staged` task is trained, from what policy."""

    def __init__(self, ppo: Ppo, config: CurriculumConfig) -> None:
        self.ppo, self.config = ppo, config
        self.names = stages_of(ppo.task).stages
        self.target = len(self.names) - 1
        self.scorer = StageScorer(ppo, config.episodes)
        self._start = jax.jit(jax.vmap(functools.partial(first_training_state, ppo.task)))

    def first_state(self, learner: Learner, trained: bool) -> CurriculumState:
        """`trained` says that the learner can do the source already."""
        learns_source = not trained and self.config.source_share > 0
        learns_source &= self.config.schedule != "scratch"
        phase = Phase.SOURCE if learns_source else Phase.CURRICULUM
        return CurriculumState.first(Snapshot.of(learner), len(self.names), phase)

    def policy(self, state: CurriculumState) -> Weights:
        """The best weights for the target, or for the source while that is still being learned."""
        return self._calmed(state.best[0 if state.phase == Phase.SOURCE else self.target].weights)

    def finished(self, state: CurriculumState) -> bool:
        return bool(state.phase == Phase.FINISH and self._enough(state.success))

    def review(self, state: CurriculumState, learner: Learner, spent: float) -> Review:
        """Score, and set up the next round. `spent` is the share of the budget that is gone."""
        key, *others = jax.random.split(learner.key, 4)
        learner, keys = learner.replace(key=key), Keys(*others)
        if state.phase == Phase.SOURCE:
            return self._review_source(state, learner, spent, keys)
        if state.phase == Phase.CURRICULUM:
            return self._review_stages(state, learner, spent, keys)
        return self._review_finish(state, learner, spent, keys)

    def _review_source(
        self, state: CurriculumState, learner: Learner, spent: float, keys: Keys
    ) -> Review:
        """Stay on the source until it is learned, or its share of the budget is gone."""
        state = state.replace(best=[Snapshot.of(learner)] * len(self.names))
        if not spent:
            return Review(
                self._waiting_longer(state), self.on_stages(learner, [0], keys.worlds), {}
            )
        (success,) = self._score(learner.weights, [0], keys.scoring).success
        if self._enough(success) or spent >= self.config.source_share:
            state = state.replace(phase=np.int32(Phase.CURRICULUM))
            return self._review_stages(state, learner, spent, keys)
        return Review(self._waiting_longer(state), learner, {"source_success": float(success)})

    def _review_stages(
        self, state: CurriculumState, learner: Learner, spent: float, keys: Keys
    ) -> Review:
        """Score the policy on every stage, and choose the stages and the policy to go on with."""
        config = self.config
        if is_first := not state.streak:
            learner = self._exploring(learner)
        if is_first and config.finish_share and config.schedule in _TARGET_ALONE:
            return self._moved(state, learner, self.target, keys, {})
        scores = self._score(learner.weights, list(range(len(self.names))), keys.scoring).goodness
        state = state.with_scores(Snapshot.of(learner), scores, config.revert)
        if state.finish_is_due(config, spent):
            state, stages = self._entering_finish(state, keys.choice), [self.target]
        else:
            random = np.random.default_rng(np.asarray(keys.choice))
            stages = next_stages(config, state.scores, int(state.stage), int(state.streak), random)
        if state.phase == Phase.FINISH or config.schedule in _POLICY_PER_STAGE:
            learner = state.latest[stages[-1]].into(learner)
        # Worlds that stay on their stages keep what they know of where they failed.
        if is_first or stages[-1] != state.stage or state.phase == Phase.FINISH:
            learner = self.on_stages(learner, stages, keys.worlds)
        state = state.starting_round(stages[-1], config.interval)
        return Review(state, learner, self._named(scores))

    def _entering_finish(self, state: CurriculumState, key: Array) -> CurriculumState:
        """Measure the success of the target's best policy, which the finish has to beat."""
        best = state.best[self.target]
        (score,), (success,) = self._score(best.weights, [self.target], key)
        state = state.replace(phase=np.int32(Phase.FINISH), success=np.float32(UNSCORED))
        return state.with_target_score(best, score, success)

    def _review_finish(
        self, state: CurriculumState, learner: Learner, spent: float, keys: Keys
    ) -> Review:
        """Anneal the noise, and score the policy with all rollouts on the target."""
        if (floor := self.config.final_noise) and state.success >= SUCCESS_TO_ANNEAL:
            change = functools.partial(annealed, floor=floor, start=self.config.noise)
            learner = learner.replace(weights=self._with_noise(learner.weights, change))
        snapshot = Snapshot.of(learner)
        (score,), (success,) = self._score(snapshot.weights, [self.target], keys.scoring)
        state = state.with_target_score(snapshot, score, success)
        log = {f"score/{self.names[-1]}": float(score), "target_success": float(success)}
        return Review(self._waiting_longer(state), learner, log)

    def _moved(
        self,
        state: CurriculumState,
        learner: Learner,
        stage: int,
        keys: Keys,
        log: dict[str, float],
    ) -> Review:
        """Take up one stage for long rounds. On the target, those are the finish."""
        phase = Phase.FINISH if stage == self.target else Phase.CURRICULUM
        state = state.starting_round(stage, self._long_round)
        state = state.replace(phase=np.int32(phase))
        return Review(state, self.on_stages(learner, [stage], keys.worlds), log)

    def _waiting_longer(self, state: CurriculumState) -> CurriculumState:
        return state.replace(wait=np.int32(self._long_round))

    @property
    def _long_round(self) -> int:
        """Iterations between scorings, while only one stage is trained."""
        return _SINGLE_STAGE_INTERVALS * self.config.interval

    def _exploring(self, learner: Learner) -> Learner:
        """A policy that has mastered one stage explores too little, and so learns slowly."""
        if not (least := self.config.noise):
            return learner
        return learner.replace(weights=self._with_noise(learner.weights, lambda x: x.clip(least)))

    def _calmed(self, weights: Weights) -> Weights:
        """As they are scored and kept."""
        if not (most := self.config.final_noise):
            return weights
        return self._with_noise(weights, lambda noise: noise.clip(max=most))

    def _with_noise(self, weights: Weights, change: Callable[[Array], Array]) -> Weights:
        return with_noise(weights, self.ppo.parts.actor, change)

    def _enough(self, success: np.float32) -> bool:
        return self.config.enough is not None and bool(success >= self.config.enough)

    def on_stages(self, learner: Learner, stages: list[int], key: Array) -> Learner:
        """The learner with new episodes, whose worlds take these stages in turn."""
        worlds = np.resize(np.array(stages, np.int32), self.ppo.worlds)
        return learner.replace(states=self._start(jax.random.split(key, len(worlds)), worlds))

    def _score(self, weights: Weights, stages: list[int], key: Array) -> Scores:
        return self.scorer(self._calmed(weights), stages, key)

    def _named(self, goodness: np.ndarray) -> dict[str, float]:
        return {f"score/{name}": float(x) for name, x in zip(self.names, goodness, strict=True)}


def annealed(noise: Array, floor: float, start: float | None = None) -> Array:
    """Action noise one step nearer to `floor`. Noise that is below it already stays.

    At the floor, too few episodes fail to learn from. So once its mean is there, noise that began
    at `start` has a warm restart, from halfway back up.
    """
    if start and noise.mean() <= floor:
        return noise.clip(min=(start + floor) / 2)
    return noise.clip(max=(_ANNEALING * noise).clip(min=floor))

"""The schedule `adaptive` around PPO. Training on the target is its rule, and the rest a detour."""

import math

import numpy as np

from mjxhands.learn.ppo import Learner
from mjxhands.search.adaptive import Trend, frontier, has_time, stage_after_detour_round
from mjxhands.search.curriculum_state import CurriculumState
from mjxhands.search.scheduler import SUCCESS_TO_ANNEAL, CurriculumScheduler, Keys, Review
from mjxhands.search.scoring import Scores

_SCORING_SHARE = 0.075  # of a round's steps, at most, that the scoring after it takes


class AdaptiveScheduler(CurriculumScheduler):
    """A detour starts again from the source's policy, as one that has stalled keeps its habits."""

    def first_state(self, learner: Learner, trained: bool) -> CurriculumState:
        return super().first_state(learner, trained).replace(trend=Trend.first())

    @property
    def _long_round(self) -> int:
        scored = self.scorer.rollouts * self.ppo.task.horizon / self.ppo.steps_per_iteration
        return max(super()._long_round, math.ceil(scored / _SCORING_SHARE))

    def _review_stages(
        self, state: CurriculumState, learner: Learner, spent: float, keys: Keys
    ) -> Review:
        """Begin on the target, or end a round of a detour."""
        if not state.streak:
            return self._moved(state, self._exploring(learner), self.target, keys, {})
        state, scores = self._scored_on_all(state, learner, keys)
        trend = _trend(state).after_round(scores.goodness[state.stage])
        stalled = trend.stalls >= self.config.stall_rounds
        stage = stage_after_detour_round(int(state.stage), scores.success, bool(stalled))
        if not has_time(spent):
            stage = self.target
        is_given_up = stage == self.target and frontier(scores.success) < self.target
        if is_given_up and scores.goodness[self.target] < state.scores[self.target]:
            learner = state.best[self.target].into(learner)
        log = self._named(scores.goodness)
        if stage == state.stage:
            return Review(self._waiting_longer(state.replace(trend=trend)), learner, log)
        state = state.replace(trend=self._first_trend(state, stage, int(trend.detours)))
        return self._moved(state, learner, stage, keys, log)

    def _review_finish(
        self, state: CurriculumState, learner: Learner, spent: float, keys: Keys
    ) -> Review:
        """End a round on the target, and begin a detour if learning there has stalled."""
        state, learner, log = super()._review_finish(state, learner, spent, keys)
        trend = _trend(state).after_round(log[f"score/{self.names[-1]}"])
        is_stuck = trend.has_stalled(self.config.stall_rounds) and state.success < SUCCESS_TO_ANNEAL
        if not (is_stuck and has_time(spent)):
            return Review(state.replace(trend=trend), learner, log)
        learner = self._exploring(state.best[0].into(learner))
        state, scores = self._scored_on_all(state, learner, keys)
        stage = frontier(scores.success)
        state = state.replace(trend=self._first_trend(state, stage, int(trend.detours) + 1))
        return self._moved(state, learner, stage, keys, self._named(scores.goodness) | log)

    def _first_trend(self, state: CurriculumState, stage: int, detours: int) -> Trend:
        """A morph is no stepping stone until the policy does better there than on the target."""
        return Trend.first(detours, 0 if stage == self.target else state.scores[self.target])

    def _scored_on_all(
        self, state: CurriculumState, learner: Learner, keys: Keys
    ) -> tuple[CurriculumState, Scores]:
        """The target's own best is left to the larger scorings of its own rounds."""
        scores = self._score(learner.weights, list(range(len(self.names))), keys.choice)
        best = np.append(np.maximum(state.scores, scores.goodness)[:-1], state.scores[-1])
        return state.replace(scores=best), scores


def _trend(state: CurriculumState) -> Trend:
    assert state.trend is not None
    return state.trend

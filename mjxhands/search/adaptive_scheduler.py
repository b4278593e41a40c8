"""The schedule `adaptive` around PPO. Training on the target is its rule, and the rest a detour."""

import math

import numpy as np

from mjxhands.learn.ppo import Learner
from mjxhands.search.adaptive import MASTERED, Trend, frontier, has_time, stage_after_detour_round
from mjxhands.search.curriculum_state import CurriculumState, Snapshot
from mjxhands.search.scheduler import CurriculumScheduler, Keys, Review
from mjxhands.search.scoring import Scores

_SCORING_SHARE = 0.075  # of a round's steps, at most, that the scoring after it takes


class AdaptiveScheduler(CurriculumScheduler):
    """One policy goes from stage to stage. The one that left the target is kept to fall back on."""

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
        state, stalled = self._judged(state, scores.goodness[state.stage])
        stage = stage_after_detour_round(int(state.stage), scores.success, stalled)
        if not has_time(spent):
            stage = self.target
        if stage == self.target and frontier(scores.success) < self.target:  # it led nowhere
            learner = state.latest[self.target].into(learner)
        log = self._named(scores.goodness)
        if stage == state.stage:
            return Review(self._waiting_longer(state), learner, log)
        return self._moved(state, learner, stage, keys, log)

    def _review_finish(
        self, state: CurriculumState, learner: Learner, spent: float, keys: Keys
    ) -> Review:
        """End a round on the target, and leave it if learning there has stalled."""
        state, learner, log = super()._review_finish(state, learner, spent, keys)
        state, stalled = self._judged(state, log[f"score/{self.names[-1]}"])
        if not (stalled and state.success < MASTERED and has_time(spent)):
            return Review(state, learner, log)
        state = state.replace(latest=[*state.latest[:-1], Snapshot.of(learner)])
        state, scores = self._scored_on_all(state, learner, keys)
        log = self._named(scores.goodness) | log
        return self._moved(state, self._exploring(learner), frontier(scores.success), keys, log)

    def _scored_on_all(
        self, state: CurriculumState, learner: Learner, keys: Keys
    ) -> tuple[CurriculumState, Scores]:
        """The target's own best is left to the larger scorings of its own rounds."""
        scores = self._score(learner.weights, list(range(len(self.names))), keys.choice)
        best = np.append(np.maximum(state.scores, scores.goodness)[:-1], state.scores[-1])
        return state.replace(scores=best), scores

    def _judged(self, state: CurriculumState, goodness: float) -> tuple[CurriculumState, bool]:
        """The state after a round, and whether its stage has stalled."""
        assert state.trend is not None
        trend = state.trend.after_round(goodness)
        return state.replace(trend=trend), bool(trend.stalls >= self.config.patience)

"""What a curriculum remembers, and how each scoring changes that."""

import enum

import jax
import numpy as np
import optax
from flax import struct
from jax import Array

from mjxhands.learn.agent import Weights
from mjxhands.learn.ppo import Learner
from mjxhands.search.adaptive import Trend
from mjxhands.search.curriculum import CurriculumConfig

UNSCORED = -1.0  # below any goodness or success


class Phase(enum.IntEnum):
    SOURCE = 0  # learning the first stage, which the others start from
    CURRICULUM = 1  # Algorithm 1, one of its baselines, or a detour of `adaptive`
    FINISH = 2  # training on the target alone


class Snapshot(struct.PyTreeNode):
    """A learner without its worlds: all that training on another stage starts from."""

    weights: Weights
    optimiser: dict[str, optax.OptState]
    learning_rate: Array

    @classmethod
    def of(cls, learner: Learner) -> "Snapshot":
        return jax.device_get(cls(learner.weights, learner.optimiser, learner.learning_rate))

    def into(self, learner: Learner) -> Learner:
        return learner.replace(
            weights=self.weights, optimiser=self.optimiser, learning_rate=self.learning_rate
        )


class CurriculumState(struct.PyTreeNode):
    """All that the curriculum knows, as NumPy arrays. Checkpoints hold it."""

    best: list[Snapshot]  # for each stage, the one that scored best on it
    latest: list[Snapshot]  # the same, or what has been trained from it on that stage since
    scores: np.ndarray  # (stages,) the goodness of the best
    success: np.float32  # on the target, of its best policy in the finish
    phase: np.int32
    stage: np.int32  # the one that is being trained; the last, if several are
    streak: np.int32  # that stage's rounds in a row
    wait: np.int32  # iterations until the next scoring
    trend: Trend | None = None  # for the schedule `adaptive`

    @classmethod
    def first(cls, snapshot: Snapshot, stages: int, phase: Phase) -> "CurriculumState":
        return cls(
            best=[snapshot] * stages,
            latest=[snapshot] * stages,
            scores=np.full(stages, UNSCORED, np.float32),
            success=np.float32(0),
            phase=np.int32(phase),
            stage=np.int32(0),
            streak=np.int32(0),
            wait=np.int32(0),
        )

    def with_scores(
        self, snapshot: Snapshot, scores: np.ndarray, revert: bool
    ) -> "CurriculumState":
        """The snapshot becomes the best of each stage whose score it beats.

        Unless rounds are reverted, the stage that was trained goes on from it in any case.
        """
        better = scores > self.scores
        trained = np.arange(len(scores)) == self.stage
        moves_on = better if revert else better | trained
        return self.replace(
            best=_replaced(self.best, better, snapshot),
            latest=_replaced(self.latest, moves_on, snapshot),
            scores=np.maximum(self.scores, scores),
        )

    def with_target_score(
        self, snapshot: Snapshot, goodness: np.float32, success: np.float32
    ) -> "CurriculumState":
        """In the finish, the target's best policy is chosen by success, and then by goodness."""
        if (success, goodness) <= (self.success, self.scores[-1]):
            return self
        scores = np.append(self.scores[:-1], goodness)
        return self.replace(best=[*self.best[:-1], snapshot], scores=scores, success=success)

    def starting_round(self, stage: int, iterations: int) -> "CurriculumState":
        streak = self.streak + 1 if stage == self.stage else 1
        return self.replace(
            stage=np.int32(stage), streak=np.int32(streak), wait=np.int32(iterations)
        )

    def after_iteration(self) -> "CurriculumState":
        return self.replace(wait=np.int32(self.wait - 1))

    def finish_is_due(self, config: CurriculumConfig, spent: float) -> bool:
        """Whether the target is solved, or only the finish's share of the budget is left."""
        solved = self.scores[-1] > config.threshold
        return bool(config.finish_share and (solved or spent >= 1 - config.finish_share))


def _replaced(kept: list[Snapshot], where: np.ndarray, new: Snapshot) -> list[Snapshot]:
    return [new if chosen else old for chosen, old in zip(where, kept, strict=True)]

"""The schedule `adaptive`: train on the target, and on easier stages only when that stalls."""

import numpy as np
from flax import struct

MASTERED = 0.5  # the success at which a stage has no more to teach
_GAIN = 0.05  # by which a round must better the best before it, as a share of that
_LAST_SHARE = 0.25  # of the budget, which goes to the target in any case


class Trend(struct.PyTreeNode):
    """How learning goes on the stage that is being trained, since it was taken up."""

    failures: np.float32  # training episodes that have failed in this round
    fewest: np.float32  # in a round
    best: np.float32  # goodness
    stalls: np.int32  # rounds in a row that bettered neither

    @classmethod
    def first(cls) -> "Trend":
        return cls(np.float32(0), np.float32(np.inf), np.float32(0), np.int32(0))

    def with_failures(self, count: float) -> "Trend":
        return self.replace(failures=np.float32(self.failures + count))

    def after_round(self, goodness: float) -> "Trend":
        """Progress late in an episode shows in the failures alone, and so both are watched."""
        fewer = self.failures < (1 - _GAIN) * self.fewest
        better = goodness > (1 + _GAIN) * self.best
        return Trend(
            failures=np.float32(0),
            fewest=self.failures if fewer else self.fewest,
            best=np.float32(goodness) if better else self.best,
            stalls=np.int32(0 if fewer or better else self.stalls + 1),
        )


def has_time(spent: float) -> bool:
    """Whether a stage other than the target may still be trained."""
    return spent < 1 - _LAST_SHARE


def frontier(success: np.ndarray) -> int:
    """The stage after the last one that the policy has mastered, going by `success` on each."""
    mastered = np.flatnonzero(success[:-1] >= MASTERED)
    return int(mastered.max(initial=0)) + 1


def stage_after_detour_round(stage: int, success: np.ndarray, stalled: bool) -> int:
    """Onwards from a stage that is mastered, and back from one that stalls. Else it stays."""
    reached, target = frontier(success), len(success) - 1
    if reached > stage:
        return reached
    if not stalled:
        return stage
    return reached if reached < stage else target

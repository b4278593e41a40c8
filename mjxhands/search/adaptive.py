"""The schedule `adaptive`: train on the target, and on easier stages only when that stalls."""

import numpy as np
from flax import struct

_MASTERED = 0.5  # the success at which a stage has no more to teach
_GAIN = 0.25  # by which a round must better the goodness, as a share of it; less is only creeping
_LAST_SHARE = 0.25  # of the budget, which goes to the target in any case


class Trend(struct.PyTreeNode):
    """How learning goes on the stage that is being trained, since it was taken up."""

    best: np.float32  # the goodness after the last round that made progress
    stalls: np.int32  # rounds since then
    detours: np.int32  # that the run has begun

    @classmethod
    def first(cls, detours: int = 0, to_beat: float = 0) -> "Trend":
        return cls(np.float32(to_beat), np.int32(0), np.int32(detours))

    def after_round(self, goodness: float) -> "Trend":
        if goodness > (1 + _GAIN) * self.best:
            return self.replace(best=np.float32(goodness), stalls=np.int32(0))
        return self.replace(stalls=np.int32(self.stalls + 1))

    def has_stalled(self, rounds: int) -> bool:
        """The patience doubles with each detour, so that slow learning is not given up for ever."""
        return bool(self.stalls >= rounds * 2 ** int(self.detours))


def has_time(spent: float) -> bool:
    """Whether a stage other than the target may still be trained."""
    return spent < 1 - _LAST_SHARE


def frontier(success: np.ndarray) -> int:
    """The stage after the last one that the policy has mastered, going by `success` on each."""
    mastered = np.flatnonzero(success[:-1] >= _MASTERED)
    return int(mastered.max(initial=0)) + 1


def stage_after_detour_round(stage: int, success: np.ndarray, stalled: bool) -> int:
    """Onwards from a stage that is mastered or has stalled. Else it stays."""
    return max(frontier(success), stage + stalled)

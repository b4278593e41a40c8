"""Find a grasp where every one near the capture misses the object.

Trials that all miss cost the same, and give a search no lead. With sticky fingers almost any touch
carries the object, so this search begins with those and lowers the friction as the grasps improve.
"""

import functools
from collections.abc import Callable
from operator import itemgetter

import numpy as np

from mjxhands.hands.grasp_changes import GraspChanges
from mjxhands.hands.grasp_trials import LOSS, GraspTrials

_PICK_UP_FRICTIONS = (5.0, 2.5, 1.8, 1.3, 1.0, 0.8)
_CARRY_FRICTIONS = (1.5, 1.2, 1.0)
_PARENTS = 6
_CHILDREN = 24
_FIRST_CHILDREN = 12  # of each guess
_FIRST_SPREAD = 1.2
_SPREADS = (0.15, 1.1)  # between which each child's own is drawn
_CHANGE_SHARE = 0.02  # of a change's own cost, which counts here
_SECURE = 0.3  # of `overall_cost`, which is below that of losing the object even with noise


def sticky_search(
    pick_up: GraspTrials, whole: GraspTrials, changes: GraspChanges, budget: float
) -> np.ndarray:
    """The best change, by (μ + λ) evolution: for the pick-up, the whole hold, and then with noise.

    Each of the three may simulate for `budget` seconds.
    """
    random = np.random.default_rng(0)
    guesses = np.vstack([np.zeros(changes.size), changes.deeper()]).repeat(_FIRST_CHILDREN, 0)
    parents = guesses + _FIRST_SPREAD * random.normal(size=guesses.shape)

    def evolved(
        trials: GraspTrials, cost_of: Callable[[np.ndarray], float], enough: float
    ) -> np.ndarray:
        """The next parents, once most of them cost less than `enough` or the budget is spent."""

        def tried(change: np.ndarray) -> tuple[float, np.ndarray]:
            return cost_of(changes.applied(change)) + _CHANGE_SHARE * changes.cost(change), change

        best = sorted(map(tried, parents), key=itemgetter(0))[:_PARENTS]
        while best[_PARENTS // 2][0] > enough and trials.seconds < budget:
            chosen = np.array([best[n][1] for n in random.integers(_PARENTS, size=_CHILDREN)])
            spreads = random.uniform(*_SPREADS, (_CHILDREN, 1))
            best += map(tried, chosen + spreads * random.normal(size=chosen.shape))
            best = sorted(best, key=itemgetter(0))[:_PARENTS]
        return np.array([change for _, change in best])

    for trials, frictions in ((pick_up, _PICK_UP_FRICTIONS), (whole, _CARRY_FRICTIONS)):
        trials.seconds = 0.0
        for friction in frictions:
            parents = evolved(trials, functools.partial(trials.cost, friction=friction), LOSS)
    whole.seconds = 0.0
    return evolved(whole, whole.overall_cost, _SECURE)[0]

"""Change a firm grasp by as little as makes it work in physics.

A rough capture often has the fingertips on the near side of the object, where they push it away.
The cross-entropy method looks for a change with which the PD targets alone carry the object.
"""

import dataclasses
from collections.abc import Callable
from operator import itemgetter

import numpy as np

from mjxhands.hands.clip import Clip
from mjxhands.hands.grasp_changes import GraspChanges
from mjxhands.hands.grasp_trials import LOSS, GraspTrials
from mjxhands.hands.sticky_search import sticky_search

_APPROACH = 1.0  # s before a hold, at which a trial begins
_RELEASE = 0.4  # s after it, at which a trial ends
_LONGEST = 6.0  # s of a trial
_PICK_UP = 0.7  # s before and after the start of a hold, in a trial of that alone
_LOST_SHARE = 0.05  # of a change's own cost, which counts while the object is lost
_HELD_SHARE = 0.4  # of the budget, which may be spent once it is not
_LEAST_SPREAD = 0.75  # while it is
_SAMPLES = 24
_ELITES = 5
_KEEPING = 0.6  # of the last round's spread
_GOOD_ENOUGH = 0.15  # of a trial's cost
_SECURE = 0.35  # of the shaken trials' cost, above which a bolder change is looked for
_WORTH_IT = 0.03  # by which a change must lower a cost


def regrasped(
    clip: Clip, hand: int, hold: slice, budget: float = 700.0, bold_budget: float = 1400.0
) -> tuple[Clip, float]:
    """With new targets for that hand if they do better, and the cost of the result.

    The budgets are the simulated seconds that the trials may take: those of a search near the
    capture, and those of a bolder one, which follows if the grasp does not stand noise.
    """
    trials, qpos = _trials_of(clip, hold)
    grasp = trials.scene, trials.model, qpos, hand, hold, clip.fps
    if (cost := trials.cost(qpos)) < _GOOD_ENOUGH:
        return clip, cost
    near, targets = GraspChanges(*grasp), qpos
    found, change = _search(trials, trials.cost, near, np.zeros((1, near.size)), budget)
    if found <= cost - _WORTH_IT:
        cost, targets = found, near.applied(change)
    if bold_budget and (cost := trials.shaken_cost(targets)) > _SECURE:
        bold, trials.seconds = GraspChanges(*grasp, dwells=True), 0.0
        guesses = np.vstack([change, bold.deeper()])
        found, change = _search(trials, trials.shaken_cost, bold, guesses, bold_budget)
        if found <= cost - _WORTH_IT:
            cost, targets = found, bold.applied(change)
    return (clip if targets is qpos else _with_targets(clip, trials, targets)), cost


def rescued(clip: Clip, tried: Clip, hand: int, hold: slice, budget: float = 800.0) -> Clip:
    """`tried`, or if that loses the object, a change of `clip` that keeps it if one is found."""
    trials, targets = _trials_of(tried, hold)
    if trials.calm_cost(targets) < LOSS:
        return tried
    _, qpos = _trials_of(clip, hold)
    changes = GraspChanges(trials.scene, trials.model, qpos, hand, hold, clip.fps, dwells=True)
    span = round(_PICK_UP * clip.fps)
    pick_up = GraspTrials(clip, slice(max(0, hold.start - span), min(hold.start + span, hold.stop)))
    targets = changes.applied(sticky_search(pick_up, trials, changes, budget))
    return _with_targets(clip, trials, targets) if trials.calm_cost(targets) < LOSS else tried


def _trials_of(clip: Clip, hold: slice) -> tuple[GraspTrials, np.ndarray]:
    """And the clip's targets as qpos."""
    first = max(0, hold.start - round(_APPROACH * clip.fps))
    end = min(hold.stop + round(_RELEASE * clip.fps), first + round(_LONGEST * clip.fps))
    trials = GraspTrials(clip, slice(first, end))
    return trials, trials.scene.to_qpos([track.target for track in clip.tracks], clip.object_pose)


def _with_targets(clip: Clip, trials: GraspTrials, targets: np.ndarray) -> Clip:
    return dataclasses.replace(clip, tracks=trials.scene.to_clip(targets, clip.fps, "").tracks)


def _search(
    trials: GraspTrials,
    cost_of: Callable[[np.ndarray], float],
    changes: GraspChanges,
    guesses: np.ndarray,
    budget: float,
) -> tuple[float, np.ndarray]:
    """The least cost that is found, and its change. The first round samples about each guess."""

    def tried(change: np.ndarray) -> tuple[float, np.ndarray]:
        cost = cost_of(changes.applied(change))
        # While the object is lost, getting further matters far more than staying near the capture.
        return cost + changes.cost(change) * (_LOST_SHARE if cost > LOSS else 1), change

    def goes_on(cost: float) -> bool:
        return cost > _GOOD_ENOUGH and trials.seconds < budget * (_HELD_SHARE if cost < LOSS else 1)

    means, spread, random = guesses, np.ones(changes.size), np.random.default_rng(0)
    best = sorted(map(tried, guesses), key=itemgetter(0))
    while goes_on(best[0][0]):
        steps = spread * random.normal(size=(_SAMPLES, 1, changes.size))
        best += map(tried, (means + steps).reshape(-1, changes.size))
        best = sorted(best, key=itemgetter(0))[:_ELITES]
        elites = np.array([change for _, change in best])
        means, spread = elites.mean(0), _KEEPING * spread + (1 - _KEEPING) * elites.std(0)
        spread = spread.clip(min=_LEAST_SPREAD * (best[0][0] > LOSS))
    return best[0]

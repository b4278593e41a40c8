"""Change a firm grasp by as little as makes it work in physics.

A rough capture often has the fingertips on the near side of the object, where they push it away.
The cross-entropy method looks for a change with which the PD targets alone carry the object.
"""

import dataclasses

import mujoco
import numpy as np

from mjxhands.hands.clearance import clear
from mjxhands.hands.clip import Clip
from mjxhands.hands.contacts import ContactSolver
from mjxhands.hands.controls import following
from mjxhands.hands.grasp_changes import GraspChanges
from mjxhands.hands.scene import WRIST_REACH, as_rotation

_APPROACH = 1.0  # s before a hold, at which a trial begins
_RELEASE = 0.4  # s after it, at which a trial ends
_LONGEST = 6.0  # s of a trial
_FRICTION = 0.8  # less than in training, so that a grasp has some to spare
_LOST = np.array([0.07, 0.9])  # m and rad of error, at which a trial ends
_LOSS = 0.5  # the cost of losing the object at the last moment, or of errors at those limits
_LOST_SHARE = 0.05  # of a change's own cost, which counts while the object is lost
_HELD_SHARE = 0.4  # of the budget, which may be spent once it is not
_LEAST_SPREAD = 0.75  # while it is
_SETUP = 0.3  # s of simulation that take as long as preparing a trial
_CHECK_EVERY = 3  # frames
_SAMPLES = 24
_ELITES = 5
_KEEPING = 0.6  # of the last round's spread
_GOOD_ENOUGH = 0.15  # of a trial's cost
_WORTH_IT = 0.03  # by which a change must lower that cost


class GraspTrials:
    """Of some frames of a clip, with no policy."""

    def __init__(self, clip: Clip, frames: slice) -> None:
        self._solver = ContactSolver(clip, 1.0, self_collision=True, table=True)
        self.scene, self.model = self._solver.scene, self._solver.model
        self.model.geom_friction[:, 0] = _FRICTION
        self._frames, self._fps = frames, clip.fps
        self.seconds = 0.0  # that all have simulated

    def cost(self, targets: np.ndarray) -> float:
        """From 0, if the object keeps to its path, through `_LOSS`, to 1 if it is lost at once."""
        self.seconds += _SETUP
        wrists = (as_rotation(rows[:, 3:7]) for rows in self.scene.split(targets)[0])
        if max(wrist.magnitude().max() for wrist in wrists) > WRIST_REACH:
            return np.inf
        model, data, targets = self.model, self._solver.data, targets[self._frames]
        qvel, ctrl = following(self.scene, model, targets, self._fps)
        mujoco.mj_resetData(model, data)
        data.qpos = targets[0]
        data.qpos, data.qvel = clear(self._solver)[0], qvel[0]
        substeps = round(1 / (self._fps * model.opt.timestep))
        total, turn = 0.0, np.zeros(3)
        for frame in range(1, len(targets)):
            data.ctrl = ctrl[frame - 1]
            mujoco.mj_step(model, data, substeps)
            self.seconds += 1 / self._fps
            if frame % _CHECK_EVERY:
                continue
            mujoco.mju_subQuat(turn, data.qpos[-4:], targets[frame, -4:])
            errors = (
                np.linalg.norm([data.qpos[-7:-4] - targets[frame, -7:-4], turn], axis=1) / _LOST
            )
            total += _LOSS * errors.mean() * _CHECK_EVERY / len(targets)
            if not errors.max() < 1:
                return float(1 - (1 - _LOSS) * (frame - np.fmin(total, 1)) / len(targets))
        return float(total)


def regrasped(clip: Clip, hand: int, hold: slice, budget: float = 700.0) -> tuple[Clip, float]:
    """With new targets for that hand if they do better, and the cost of a trial of the result.

    `budget` is the simulated time in seconds that all trials may take.
    """
    first = max(0, hold.start - round(_APPROACH * clip.fps))
    end = min(hold.stop + round(_RELEASE * clip.fps), first + round(_LONGEST * clip.fps))
    trials = GraspTrials(clip, slice(first, end))
    qpos = trials.scene.to_qpos([track.target for track in clip.tracks], clip.object_pose)
    if (unchanged := trials.cost(qpos)) < _GOOD_ENOUGH:
        return clip, unchanged
    changes = GraspChanges(trials.scene, trials.model, qpos, hand, hold, clip.fps)

    def tried(change: np.ndarray) -> tuple[float, np.ndarray]:
        cost = trials.cost(changes.applied(change))
        # While the object is lost, getting further matters far more than staying near the capture.
        return cost + changes.cost(change) * (_LOST_SHARE if cost > _LOSS else 1), change

    mean, spread = np.zeros(changes.size), np.ones(changes.size)
    best, random = [tried(mean)], np.random.default_rng(0)
    while best[0][0] > _GOOD_ENOUGH and trials.seconds < budget * (
        _HELD_SHARE if best[0][0] < _LOSS else 1
    ):
        best += map(tried, mean + spread * random.normal(size=(_SAMPLES, changes.size)))
        best = sorted(best, key=lambda each: each[0])[:_ELITES]
        elites = np.array([change for _, change in best])
        mean, spread = elites.mean(0), _KEEPING * spread + (1 - _KEEPING) * elites.std(0)
        spread = spread.clip(min=_LEAST_SPREAD * (best[0][0] > _LOSS))
    cost, change = best[0]
    if cost > unchanged - _WORTH_IT:
        return clip, unchanged
    tracks = trials.scene.to_clip(changes.applied(change), clip.fps, "").tracks
    return dataclasses.replace(clip, tracks=tracks), cost

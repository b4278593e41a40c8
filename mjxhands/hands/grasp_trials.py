"""How well the PD targets alone carry a clip's object, with no policy."""

import mujoco
import numpy as np
from scipy.signal import lfilter

from mjxhands.hands.clearance import clear
from mjxhands.hands.clip import Clip
from mjxhands.hands.contacts import ContactSolver
from mjxhands.hands.controls import following
from mjxhands.hands.scene import WRIST_REACH, as_rotation
from mjxhands.hands.transmission import per_actuator

LOSS = 0.5  # the cost of losing the object at the last moment, or of errors at the limits
_LIMITS = np.array([0.07, 0.9])  # m and rad of error, at which a trial ends
_FRICTION = 0.8  # less than in training, so that a grasp has some to spare
_TRAINING_FRICTION = 1.0
_SHAKEN_FRICTIONS = (1.0, 0.8, 0.9)
_NOISE = (0.004, 0.04, 0.1)  # m and rad at the wrist and rad at a finger, as a policy explores
_SMOOTHING = 0.3  # of each frame's noise, that passes its filter
_SETUP = 0.3  # s of simulation that take as long as preparing a trial
_CHECK_EVERY = 3  # frames


class GraspTrials:
    """Of some frames of a clip, with no policy."""

    def __init__(self, clip: Clip, frames: slice) -> None:
        self._solver = ContactSolver(clip, 1.0, self_collision=True, table=True)
        self.scene, self.model = self._solver.scene, self._solver.model
        self._frames, self._fps = frames, clip.fps
        self.seconds = 0.0  # that all have simulated

    def calm_cost(self, targets: np.ndarray) -> float:
        """With no noise, at the friction of training."""
        return self.cost(targets, _TRAINING_FRICTION)

    def overall_cost(self, targets: np.ndarray) -> float:
        """The mean of the calm cost and the shaken one."""
        calm = self.calm_cost(targets)
        return (calm + (self.shaken_cost(targets) if calm < LOSS else calm)) / 2

    def shaken_cost(self, targets: np.ndarray) -> float:
        """The mean of a few trials with noise. One that loses the object stands for the rest."""
        costs: list[float] = []
        for seed, friction in enumerate(_SHAKEN_FRICTIONS):
            is_lost = costs and costs[-1] > LOSS
            costs.append(costs[-1] if is_lost else self.cost(targets, friction, seed))
        return float(np.mean(costs))

    def cost(
        self, targets: np.ndarray, friction: float = _FRICTION, seed: int | None = None
    ) -> float:
        """From 0, if the object keeps to its path, through `LOSS`, to 1 if it is lost at once.

        With a `seed`, the targets have noise.
        """
        self.seconds += _SETUP
        wrists = (as_rotation(rows[:, 3:7]) for rows in self.scene.split(targets)[0])
        if max(wrist.magnitude().max() for wrist in wrists) > WRIST_REACH:
            return np.inf
        model, data, targets = self.model, self._solver.data, targets[self._frames]
        qvel, ctrl = following(self.scene, model, targets, self._fps)
        if seed is not None:
            ctrl += self._noise(seed, len(ctrl))
        model.geom_friction[:, 0] = friction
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
                np.linalg.norm([data.qpos[-7:-4] - targets[frame, -7:-4], turn], axis=1) / _LIMITS
            )
            total += LOSS * errors.mean() * _CHECK_EVERY / len(targets)
            if not errors.max() < 1:
                return float(1 - (1 - LOSS) * (frame - np.fmin(total, 1)) / len(targets))
        return float(total)

    def _noise(self, seed: int, frames: int) -> np.ndarray:
        sizes = np.concatenate([per_actuator(hand, *_NOISE) for hand in self.scene.hands])
        white = np.random.default_rng(seed).normal(0, sizes, (frames, len(sizes)))
        return lfilter([_SMOOTHING], [1, _SMOOTHING - 1], white, axis=0)

"""The PD targets that carry a scene's hands along a motion."""

import mujoco
import numpy as np
from scipy.linalg import block_diag

from mjxhands.hands.scene import Scene, as_rotation
from mjxhands.hands.transmission import WRIST, servo_lag, transmission


def following(
    scene: Scene, model: mujoco.MjModel, target: np.ndarray, fps: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each frame of the qpos `target`: its qvel, and the ctrl that leads on to the next."""
    speeds = _speeds_to_next(model, target, fps)
    to_ctrl = block_diag(
        *(block for hand in scene.hands for block in (np.eye(WRIST), transmission(hand).to_targets))
    )
    held = np.hstack([_with_rotvec(hand) for hand in scene.split(target)[0]]) @ to_ctrl.T
    midway = (held + np.vstack([held[1:], held[-1:]])) / 2
    lag = np.concatenate([servo_lag(hand) for hand in scene.hands])
    qvel = (speeds + np.vstack([speeds[:1], speeds[:-1]])) / 2
    return qvel, midway + lag * (speeds[:, :-6] @ to_ctrl.T)


def _speeds_to_next(model: mujoco.MjModel, qpos: np.ndarray, fps: float) -> np.ndarray:
    speeds = np.zeros((len(qpos), model.nv))
    for speed, now, then in zip(speeds, qpos, qpos[1:], strict=False):
        mujoco.mj_differentiatePos(model, speed, 1 / fps, now, then)
    speeds[-1] = speeds[-2]
    return speeds


def _with_rotvec(qpos: np.ndarray) -> np.ndarray:
    return np.hstack([qpos[:, :3], as_rotation(qpos[:, 3:7]).as_rotvec(), qpos[:, 7:]])

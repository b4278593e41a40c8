"""Whether a cube stays on a hand that does nothing, which shows that the hand was read rightly."""

import logging
import tempfile
from pathlib import Path

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.hands.picture import draw_poses
from mjxhands.hands.scene import Scene, as_rotation
from mjxhands.hands.transmission import WRIST, transmission

_SECONDS = 1.0
_YAWS = np.radians([0, 22.5, 45, 67.5])  # a cube is the same after a quarter turn
_AT_ORIGIN = np.array([0.0, 0, 0, 1, 0, 0, 0])
_log = logging.getLogger(__name__)


def settle(
    model: mujoco.MjModel, scene: Scene, joints: np.ndarray, centre: np.ndarray
) -> np.ndarray:
    """(yaws, steps, nq) of a hand that holds these joints, with the cube let go at `centre`."""
    steps = round(_SECONDS / model.opt.timestep)
    paths = np.zeros((len(_YAWS), steps, model.nq))
    targets = transmission(scene.hands[0]).targets(joints)
    for path, yaw in zip(paths, _YAWS, strict=True):
        data = mujoco.MjData(model)
        turn = Rotation.from_rotvec([0, 0, yaw]).as_quat(scalar_first=True)
        data.qpos = np.concatenate([_AT_ORIGIN, joints, centre, turn])
        data.ctrl[WRIST:] = targets
        for qpos in path:
            qpos[:] = data.qpos
            mujoco.mj_step(model, data)
    return paths


def strays(paths: np.ndarray) -> np.ndarray:
    """(yaws, steps): the metres by which the cube has moved in the palm's frame."""
    rows = paths.reshape(-1, paths.shape[-1])
    positions = as_rotation(rows[:, 3:7]).apply(rows[:, -7:-4] - rows[:, :3], inverse=True)
    return np.linalg.norm(positions - positions[0], axis=1).reshape(paths.shape[:2])


def warn_unless_it_rests(
    scene: Scene, joints: np.ndarray, centre: np.ndarray, limit: float
) -> None:
    """Warn, with a picture, if the cube strays more than `limit` metres within a second."""
    model = scene.spec.compile()
    paths = settle(model, scene, joints, centre)
    lost = strays(paths) > limit
    if not lost.any():
        return
    step, yaw = np.argwhere(lost.T)[0]
    seconds = step * model.opt.timestep
    picture = Path(tempfile.mkdtemp(prefix="mjxhands-")) / "hand.png"
    poses = {"at the start": paths[yaw, 0], f"after {seconds:.2f} s": paths[yaw, step]}
    draw_poses(model, poses, picture)
    _log.warning(
        "the cube does not rest on this hand: it strays %.0f mm within %.2f s, from %d of %d "
        "starts. See %s. If the palm does not face up there, set task.anatomy.facing. If the cube "
        "does not fit, set task.edge.",
        1e3 * limit,
        seconds,
        lost.any(1).sum(),
        len(lost),
        picture,
    )

"""Where bodies are in each frame of a motion."""

import mujoco
import numpy as np

_POSES = (
    mujoco.mjtState.mjSTATE_QPOS.value
    | mujoco.mjtState.mjSTATE_MOCAP_POS.value
    | mujoco.mjtState.mjSTATE_MOCAP_QUAT.value
)


def pose(model: mujoco.MjModel, data: mujoco.MjData, state: np.ndarray) -> None:
    """Place everything that is drawn, for one row of a shot's states."""
    mujoco.mj_setState(model, data, state, _POSES)
    mujoco.mj_kinematics(model, data)
    mujoco.mj_comPos(model, data)
    mujoco.mj_camlight(model, data)


def body_poses(model: mujoco.MjModel, qpos: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Positions (frames, nbody, 3) and rotation matrices (frames, nbody, 3, 3)."""
    data = mujoco.MjData(model)
    positions = np.zeros((len(qpos), model.nbody, 3))
    rotations = np.zeros((len(qpos), model.nbody, 9))
    for frame, row in enumerate(qpos):
        data.qpos = row
        mujoco.mj_kinematics(model, data)
        positions[frame], rotations[frame] = data.xpos, data.xmat
    return positions, rotations.reshape(len(qpos), -1, 3, 3)

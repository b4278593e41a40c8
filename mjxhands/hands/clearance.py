"""Push a clip's hands out of its object."""

import dataclasses

import mujoco
import numpy as np

from mjxhands.hands.clip import Clip
from mjxhands.hands.model import per_actuator
from mjxhands.hands.scene import clip_scene

_TOUCH = 3e-4  # m of overlap that is left, so that contacts begin closed
_ITERATIONS = 30
# What a unit of movement costs, as metres of overlap: the wrist moves only when fingers cannot.
_RELUCTANCE = {"slide": 1.0, "turn": 0.15, "finger": 0.015}
_MEMORY = 0.8  # of the last frame's correction, so that a finger keeps to one side of the object


def push_out(clip: Clip) -> tuple[Clip, np.ndarray, np.ndarray]:
    """The clip with poses clear of the object, and each frame's overlap before and after."""
    scene = clip_scene(dataclasses.replace(clip, table=None))
    model = scene.spec.compile()
    data = mujoco.MjData(model)
    reluctance = np.concatenate([per_actuator(hand, **_RELUCTANCE) for hand in scene.hands])
    qpos = scene.to_qpos([track.target for track in clip.tracks], clip.object_pose)
    before, after = np.zeros((2, clip.frames))
    correction = np.zeros(model.nv)
    for frame, captured in enumerate(qpos.copy()):
        data.qpos = captured
        before[frame] = _overlaps(model, data)[0].max(initial=0)
        mujoco.mj_integratePos(model, data.qpos, correction, _MEMORY)
        qpos[frame], after[frame] = _clear(model, data, reluctance)
        mujoco.mj_differentiatePos(model, correction, 1.0, captured, qpos[frame])
    cleared = scene.to_clip(qpos, clip.fps, clip.origin).tracks
    tracks = [
        dataclasses.replace(t, pose=c.pose) for t, c in zip(clip.tracks, cleared, strict=True)
    ]
    return dataclasses.replace(clip, tracks=tuple(tracks)), before, after


def _clear(
    model: mujoco.MjModel, data: mujoco.MjData, reluctance: np.ndarray
) -> tuple[np.ndarray, float]:
    """Damped Gauss-Newton on the contacts. Returns the best qpos met and its overlap."""
    limited = model.jnt_limited.astype(bool)
    address, (lower, upper) = model.jnt_qposadr[limited], model.jnt_range[limited].T
    best, least, step = data.qpos.copy(), np.inf, np.zeros(model.nv)
    for _ in range(_ITERATIONS):
        data.qpos[address] = data.qpos[address].clip(lower, upper)
        depths, jacobian = _overlaps(model, data)
        if (deepest := depths.max(initial=0)) < least:
            best, least = data.qpos.copy(), deepest
        if deepest < 2 * _TOUCH:
            break
        deep = depths > _TOUCH
        rows = jacobian[deep, : len(reluctance)]
        curvature = rows.T @ rows + np.diag(reluctance**2)
        step[: len(reluctance)] = np.linalg.solve(curvature, rows.T @ (depths[deep] - _TOUCH))
        mujoco.mj_integratePos(model, data.qpos, step, 1.0)
    return best, least


def _overlaps(model: mujoco.MjModel, data: mujoco.MjData) -> tuple[np.ndarray, np.ndarray]:
    """Each contact's depth, and how its gap opens with each degree of freedom."""
    mujoco.mj_kinematics(model, data)
    mujoco.mj_comPos(model, data)
    mujoco.mj_collision(model, data)
    jacobian, point = np.zeros((data.ncon, model.nv)), np.zeros((3, model.nv))
    for row, contact in zip(jacobian, data.contact, strict=True):
        for sign, geom in zip((-1, 1), contact.geom, strict=True):
            mujoco.mj_jac(model, data, point, None, contact.pos, model.geom_bodyid[geom])
            row += sign * contact.frame[:3] @ point
    return -data.contact.dist, jacobian

"""Push a clip's hands out of its object."""

import dataclasses

import mujoco
import numpy as np
from scipy.linalg import block_diag

from mjxhands.hands.clip import Clip
from mjxhands.hands.scene import clip_scene
from mjxhands.hands.transmission import WRIST, transmission

_TOUCH = 3e-4  # m of overlap that is left, so that contacts begin closed
_ITERATIONS = 30
# What a unit of movement costs, as metres of overlap: the wrist moves only when fingers cannot.
_SLIDE = 1.0
_TURN = 0.15
_FINGER = 0.015
_MEMORY = 0.8  # of the last frame's correction, so that a finger keeps to one side of the object
_CAUGHT = 2e-3  # m of overlap, above which a finger may be stuck through a thin wall
_APPROACH = np.linspace(0.06, 0, 16)  # m from its place, as an object is put into the hand


def push_out(
    clip: Clip, *, fixed_wrist: bool = False, self_collision: bool = False
) -> tuple[Clip, np.ndarray, np.ndarray]:
    """The clip with poses clear of the object, and each frame's overlap before and after."""
    scene = clip_scene(dataclasses.replace(clip, table=None), self_collision=self_collision)
    model = scene.spec.compile()
    data = mujoco.MjData(model)
    wrist = np.diag(np.repeat([1 / _SLIDE, 1 / _TURN], WRIST // 2)) * (not fixed_wrist)
    fingers = [gears.to_joints * gears.stroke / _FINGER for gears in map(transmission, scene.hands)]
    moves = block_diag(
        *(block for finger in fingers for block in (wrist, finger)), np.zeros((6, 0))
    )
    qpos = scene.to_qpos([track.target for track in clip.tracks], clip.object_pose)
    before, after = np.zeros((2, clip.frames))
    correction = np.zeros(model.nv)
    for frame, captured in enumerate(qpos.copy()):
        data.qpos = captured
        before[frame] = _overlaps(model, data)[0].max(initial=0)
        mujoco.mj_integratePos(model, data.qpos, correction, _MEMORY)
        qpos[frame], after[frame] = _clear(model, data, moves)
        if frame == 0 and after[0] > _CAUGHT:
            approached, overlap = _approach(model, data, moves, captured)
            if overlap < _CAUGHT:
                qpos[0], after[0] = approached, overlap
        mujoco.mj_differentiatePos(model, correction, 1.0, captured, qpos[frame])
    cleared = scene.to_clip(qpos, clip.fps, clip.origin).tracks
    tracks = [
        dataclasses.replace(t, pose=c.pose) for t, c in zip(clip.tracks, cleared, strict=True)
    ]
    return dataclasses.replace(clip, tracks=tuple(tracks)), before, after


def _approach(
    model: mujoco.MjModel, data: mujoco.MjData, moves: np.ndarray, captured: np.ndarray
) -> tuple[np.ndarray, float]:
    """As `_clear`, with the object brought in from outside, so that no finger begins within it.

    This stands in for the frames before the first, which would have kept the fingers to one side.
    """
    data.qpos = captured
    mujoco.mj_kinematics(model, data)
    held = model.body("object").id
    away = data.xipos[held] - np.delete(data.xipos, [0, held], axis=0).mean(0)
    away /= np.linalg.norm(away)
    correction = np.zeros(model.nv)
    for distance in _APPROACH:
        wanted = captured.copy()
        wanted[-7:-4] += distance * away
        data.qpos = wanted
        mujoco.mj_integratePos(model, data.qpos, correction, _MEMORY)
        qpos, overlap = _clear(model, data, moves)
        mujoco.mj_differentiatePos(model, correction, 1.0, wanted, qpos)
    return qpos, overlap


def _clear(
    model: mujoco.MjModel, data: mujoco.MjData, moves: np.ndarray
) -> tuple[np.ndarray, float]:
    """Damped Gauss-Newton on the contacts. Returns the best qpos met and its overlap.

    The columns of `moves` (nv, any) are the ways in which the hands can move, at equal cost.
    """
    limited = model.jnt_limited.astype(bool)
    address, (lower, upper) = model.jnt_qposadr[limited], model.jnt_range[limited].T
    best, least = data.qpos.copy(), np.inf
    for _ in range(_ITERATIONS):
        data.qpos[address] = data.qpos[address].clip(lower, upper)
        depths, jacobian = _overlaps(model, data)
        if (deepest := depths.max(initial=0)) < least:
            best, least = data.qpos.copy(), deepest
        if deepest < 2 * _TOUCH:
            break
        deep = depths > _TOUCH
        rows = jacobian[deep] @ moves
        curvature = rows.T @ rows + np.eye(moves.shape[1])
        step = moves @ np.linalg.solve(curvature, rows.T @ (depths[deep] - _TOUCH))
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

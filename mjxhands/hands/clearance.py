"""Push a clip's hands out of its object."""

import dataclasses

import mujoco
import numpy as np

from mjxhands.hands.clip import Clip
from mjxhands.hands.contacts import TOUCH, ContactSolver

_ITERATIONS = 30
_MEMORY = 0.8  # of the last frame's correction, so that a finger keeps to one side of the object
_CAUGHT = 2e-3  # m of overlap, above which a finger may be stuck through a thin wall
_APPROACH = np.linspace(0.06, 0, 16)  # m from its place, as an object is put into the hand


def push_out(
    clip: Clip, *, fixed_wrist: bool = False, self_collision: bool = False, table: bool = False
) -> tuple[Clip, np.ndarray, np.ndarray]:
    """The clip with poses clear of the object, and each frame's overlap before and after.

    With `table`, they are clear of that too.
    """
    solver = ContactSolver(clip, 0.0 if fixed_wrist else 1.0, self_collision, table)
    model, data = solver.model, solver.data
    qpos = solver.scene.to_qpos([track.target for track in clip.tracks], clip.object_pose)
    before, after = np.zeros((2, clip.frames))
    correction = np.zeros(model.nv)
    for frame, captured in enumerate(qpos.copy()):
        data.qpos = captured
        before[frame] = solver.overlaps().max(initial=0)
        mujoco.mj_integratePos(model, data.qpos, correction, _MEMORY)
        qpos[frame], after[frame] = clear(solver)
        if frame == 0 and after[0] > _CAUGHT:
            approached, overlap = _approach(solver, captured)
            if overlap < _CAUGHT:
                qpos[0], after[0] = approached, overlap
        mujoco.mj_differentiatePos(model, correction, 1.0, captured, qpos[frame])
    cleared = solver.scene.to_clip(qpos, clip.fps, clip.origin).tracks
    tracks = [
        dataclasses.replace(t, pose=c.pose) for t, c in zip(clip.tracks, cleared, strict=True)
    ]
    return dataclasses.replace(clip, tracks=tuple(tracks)), before, after


def captured_overlaps(clip: Clip) -> np.ndarray:
    """The deepest overlap of the PD targets with the object, in each frame."""
    solver = ContactSolver(clip, 1.0, self_collision=False, table=False)
    depths = []
    for qpos in solver.scene.to_qpos([track.target for track in clip.tracks], clip.object_pose):
        solver.data.qpos = qpos
        depths.append(solver.overlaps().max(initial=0))
    return np.array(depths)


def _approach(solver: ContactSolver, captured: np.ndarray) -> tuple[np.ndarray, float]:
    """As `clear`, with the object brought in from outside, so that no finger begins within it.

    This stands in for the frames before the first, which would have kept the fingers to one side.
    """
    model, data = solver.model, solver.data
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
        qpos, overlap = clear(solver)
        mujoco.mj_differentiatePos(model, correction, 1.0, wanted, qpos)
    return qpos, overlap


def clear(solver: ContactSolver) -> tuple[np.ndarray, float]:
    """Steps out of the contacts. Returns the best qpos met and its overlap."""
    best, least = solver.data.qpos.copy(), np.inf
    for _ in range(_ITERATIONS):
        solver.limit_joints()
        depths = solver.overlaps()
        if (deepest := depths.max(initial=0)) < least:
            best, least = solver.data.qpos.copy(), deepest
        if deepest < 2 * TOUCH:
            break
        deep = np.flatnonzero(depths > TOUCH)
        solver.step(solver.openings(deep), depths[deep] - TOUCH)
    return best, least

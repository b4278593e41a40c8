"""Make a clip's PD targets such that physics can follow them.

Fingertips that are meant to touch are pulled onto the object, a grasp that lies deep in it is
eased out to a light squeeze, and the hands are kept above the table.
"""

import dataclasses
from collections.abc import Sequence

import mujoco
import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from mjxhands.hands.clip import Clip, Track
from mjxhands.hands.contacts import TOUCH, ContactSolver
from mjxhands.hands.holds import Hold, eased, seconds_from
from mjxhands.hands.transmission import transmission
from mjxhands.sim.poses import body_poses

_SQUEEZE = 0.005  # m by which the targets of a firm grasp lie inside the object
_CLEAR = 0.003  # m that a hand keeps from an object that it does not hold
_FIRM_REACH = 0.025  # m from the object, within which a fingertip of a firm grasp should touch
_PINCH_REACH = 0.06  # m, the same for its thumb and its nearest finger
_TURNING_REACH = 0.004  # m from the object, within which a fingertip that turns it should touch
_FADE = 0.4  # of a reach, over which the pull fades
_CLOSING = 0.2  # s before and after a hold, in which fingers close and open
_AHEAD = 0.05  # s before a hold, by which they have closed
_UNBOUNDED = 1.0  # m
_DIP = 0.008  # m below the table that fingers mend by bending; for the rest the wrist rises
_RISING = 0.1  # s
_SMOOTHING = 0.03  # s over which the changes are blurred
_WRIST_EASE = 0.5
_MEMORY = 0.9  # of the last frame's change, so that a finger keeps to one side of the object
_ITERATIONS = 5
_MOST_PULL = 0.006  # m in one iteration
_NEAR_ENOUGH = 5e-4  # m


def repaired(clip: Clip, holds: Sequence[Sequence[Hold]]) -> Clip:
    """With new targets, which are its poses too. `holds` are each hand's, in the clip's frames."""
    solver = ContactSolver(clip, _WRIST_EASE, self_collision=False, table=True, margin=_CLEAR)
    model, tips = solver.model, solver.tips
    qpos = solver.scene.to_qpos([track.target for track in clip.tracks], clip.object_pose)
    if clip.table is not None:
        qpos = _raised(solver, qpos, clip.fps)
    firm = np.array([_closure(own, True, clip) for own in holds])
    turning = np.array([_closure(own, False, clip) for own in holds])
    pulls = [
        _pulls(_tip_gaps(solver, qpos, links), own_firm, own_turning, clip.fps)
        for links, own_firm, own_turning in zip(tips, firm, turning, strict=True)
    ]
    weights, goals = (np.hstack(each) for each in zip(*pulls, strict=True))
    # Only firm grasps are eased out. Fingers that turn an object keep their captured squeeze.
    inside = np.interp(firm.max(0), (0, 1), (-_CLEAR, _SQUEEZE))
    inside[turning.max(0) > firm.max(0)] = _UNBOUNDED
    changes = np.zeros((clip.frames, model.nv))
    for frame, captured in enumerate(qpos):
        solver.data.qpos = captured
        mujoco.mj_integratePos(model, solver.data.qpos, changes[frame - 1], _MEMORY)
        pulled = weights[frame] > 0
        _mend(solver, np.hstack(tips)[pulled], goals[frame, pulled], inside[frame])
        mujoco.mj_differentiatePos(model, changes[frame], 1.0, captured, solver.data.qpos)
    changes = gaussian_filter1d(changes, _SMOOTHING * clip.fps, axis=0, mode="nearest")
    for row, change in zip(qpos, changes, strict=True):
        mujoco.mj_integratePos(model, row, change, 1.0)
    return dataclasses.replace(clip, tracks=solver.scene.to_clip(qpos, clip.fps, "").tracks)


def with_moves(clip: Clip, captured: Sequence[Track]) -> Clip:
    """With a record of how far each hand's links are from where they were captured."""

    def positions(track: Track) -> np.ndarray:
        return body_poses(transmission(track.hand).model, track.pose)[0][:, 1:]

    tracks = [
        dataclasses.replace(
            new, moved=np.linalg.norm(positions(new) - positions(old), axis=2).mean(1)
        )
        for new, old in zip(clip.tracks, captured, strict=True)
    ]
    return dataclasses.replace(clip, tracks=tuple(tracks))


def _raised(solver: ContactSolver, qpos: np.ndarray, fps: float) -> np.ndarray:
    """With each wrist as much higher as brings its hand nearly out of the table."""
    model, qpos = solver.model, qpos.copy()
    palms = [model.body(hand.links[0]).id for hand in solver.scene.hands]
    depths = np.zeros((len(palms), len(qpos)))
    for frame, row in enumerate(qpos):
        solver.data.qpos = row
        overlaps, bodies = solver.overlaps(), model.geom_bodyid[solver.data.contact.geom]
        for own, palm in zip(depths, palms, strict=True):
            on_table = (bodies.min(1) == 0) & (model.body_rootid[bodies.max(1)] == palm)
            own[frame] = overlaps[on_table].max(initial=0)
    width = _RISING * fps
    needed = maximum_filter1d((depths - _DIP).clip(min=0), 1 + 2 * round(width))
    for hand, rise in zip(
        solver.scene.split(qpos)[0], gaussian_filter1d(needed, width), strict=True
    ):
        hand[:, 2] += rise
    return qpos


def _closure(holds: Sequence[Hold], firm: bool, clip: Clip) -> np.ndarray:
    """(frames,) 1 during the holds of that kind, and 0 well away from them."""
    closure = np.zeros(clip.frames)
    for run in (hold.frames for hold in holds if hold.firm == firm):
        away = seconds_from(run, clip.frames, clip.fps)
        closure = np.maximum(closure, eased((away - _AHEAD) / _CLOSING))
    return closure


def _tip_gaps(solver: ContactSolver, qpos: np.ndarray, links: np.ndarray) -> np.ndarray:
    """(frames, digits), up to the longest reach."""
    gaps = []
    for row in qpos:
        solver.data.qpos = row
        gaps.append(solver.gaps(links, _PINCH_REACH))
    return np.array(gaps)


def _pulls(
    gaps: np.ndarray, firm: np.ndarray, turning: np.ndarray, fps: float
) -> tuple[np.ndarray, np.ndarray]:
    """For one hand's fingertips: how much each is meant to touch, and the gap that it may keep."""

    def within(gaps: np.ndarray, reach: np.ndarray | float) -> np.ndarray:
        return eased((gaps / reach - 1 + _FADE) / _FADE)

    # A finger belongs to a firm grasp or not for a while, and must not flutter.
    weight = gaussian_filter1d(firm, _CLOSING * fps)[:, None] + 1e-9
    lasting = gaussian_filter1d(gaps * firm[:, None], _CLOSING * fps, axis=0) / weight
    belongs = within(lasting, _reaches(lasting))
    grasping = firm[:, None] * gaussian_filter1d(belongs, _CLOSING * fps / 2, axis=0)
    weights = np.maximum(grasping, turning[:, None] * within(gaps, _TURNING_REACH))
    return weights, (1 - weights) * gaps - grasping * _SQUEEZE


def _mend(solver: ContactSolver, links: np.ndarray, goals: np.ndarray, inside: float) -> None:
    """Bring these links within their `goals` of the object, and no link farther `inside` it."""
    for _ in range(_ITERATIONS):
        solver.limit_joints()
        excess = solver.overlaps() - np.where(solver.on_object(), inside, TOUCH)
        deep = np.flatnonzero(excess > 0)
        openings, wanted = list(solver.openings(deep)), list(excess[deep])
        for link, goal in zip(links, goals, strict=True):
            gap = solver.gap(link, _PINCH_REACH)
            if gap and gap.length > goal:
                openings.append(solver.opening(link, gap))
                wanted.append(-min(gap.length - goal, _MOST_PULL))
        if np.abs(wanted).max(initial=0) < _NEAR_ENOUGH:
            break
        solver.step(np.array(openings), np.array(wanted))
    solver.limit_joints()


def _reaches(gaps: np.ndarray) -> np.ndarray:
    """For fingertips with these gaps (…, digits): how near each must be to belong to the grasp."""
    pinches = gaps <= gaps[..., 1:].min(-1, keepdims=True, initial=np.inf)
    pinches[..., 0] = True
    return np.where(pinches, _PINCH_REACH, _FIRM_REACH)

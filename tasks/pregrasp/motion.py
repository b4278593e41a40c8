"""The hand's motion during a push (section 4.4): keyframes from the last back, then the rest."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation, Slerp

from mjxhands.hands.scene import as_rotation

from .pushing import STEPS, Push
from .reaching import ContactTargets, Grasp, Placement, Reacher
from .sphere_hand import DIGITS, Posture

_APPROACH = 0.005  # m between a pushing fingertip and the object, at first
_CAUGHT = 0.001  # m of overlap
_RETREATS = (0.025, 0.05)  # m by which a hand that is caught draws back
_KEYFRAME_STAY = 0.05  # how firmly the IK holds a keyframe near its start
_FRAME_STAY = 0.6  # and a frame between them
_SMOOTHING = 0.7  # frames
_PASSES = 2  # of IK and smoothing over those frames
_EVERY = 4  # steps between the frames that IK solves


def follow(
    reacher: Reacher, placement: Placement, push: Push, last: Posture, backwards: bool
) -> tuple[Posture, dict[str, float]]:
    """A posture for each step, and how well they do."""
    follower, count = _Follower(reacher, placement, push), len(push.poses)
    keys = follower.keyframes(last, backwards)
    frames = np.append(np.arange(0, count - 1, _EVERY), count - 1)
    postures = between(sorted(keys), [keys[step] for step in sorted(keys)], frames)
    for _ in range(_PASSES):
        solved = [
            follower.solve(step, Posture(*(x[n] for x in postures)), _FRAME_STAY)
            for n, step in enumerate(frames[:-1])
        ]
        found = [*(grasp.posture for grasp in solved), last]
        postures = between(frames, found, frames, smooth=_SMOOTHING)
    postures = between(frames, found, np.arange(count))
    return postures, _quality(solved, postures)


def approach(reacher: Reacher, placement: Placement, push: Push, postures: Posture) -> Posture:
    """The posture before those of a push, in which the fingers are still clear of the object."""
    held, start = _held(push, 0), Posture(*(x[0] for x in postures))
    near = held._replace(points=held.points + _APPROACH * held.normals, touch=0 * held.touch)
    return jax.device_get(reacher.solve(placement, near, start, np.float32(_FRAME_STAY))).posture


class _Follower(NamedTuple):
    reacher: Reacher
    placement: Placement
    push: Push

    def solve(self, step: int, start: Posture, stay: float) -> Grasp:
        there = self.placement._replace(pose=self.push.poses[step])
        grasp = self.reacher.solve(there, _held(self.push, step), start, np.float32(stay))
        return jax.device_get(grasp)

    def keyframes(self, last: Posture, backwards: bool) -> dict[int, Posture]:
        """By their steps. Each starts from the one that was solved before it."""
        poses = np.asarray(self.push.poses)
        keys = {len(poses) - 1: last}
        steps = range(0, len(poses) - 1, 2 * _EVERY)
        if backwards:
            for step in reversed(steps):
                after = min(keys)
                keys[step] = self._keyframe(step, _carried(keys[after], poses[after], poses[step]))
            return keys
        first = self.placement._replace(pose=self.push.poses[0])
        start = self.reacher.grasp(first, _held(self.push, 0), tries=1).posture
        for step in steps:
            start = keys[step] = self._keyframe(step, start)
        return keys

    def _keyframe(self, step: int, start: Posture) -> Posture:
        """Where fingers are caught between things, the hand draws back and tries again."""
        away = start.wrist - self.push.poses[step, :3]
        ways = np.array([away / np.linalg.norm(away), [0, 0, 1]], "f")
        best = self.solve(step, start, _KEYFRAME_STAY)
        for way, distance in itertools.product(ways, _RETREATS):
            if best.overlap > _CAUGHT:
                drawn_back = start._replace(wrist=(start.wrist + distance * way).astype("f"))
                again = self.solve(step, drawn_back, _KEYFRAME_STAY)
                best = min(best, again, key=lambda grasp: float(grasp.overlap + grasp.strayed))
        return best.posture


def _quality(solved: list[Grasp], postures: Posture) -> dict[str, float]:
    orientations = as_rotation(np.asarray(postures.quat))
    turned = (orientations[1:] * orientations[:-1].inv()).magnitude().sum()
    return {
        "hand_overlap_mm": 1e3 * max(0, *(float(grasp.overlap) for grasp in solved)),
        "contact_error_mm": 1e3 * max(float(grasp.strayed) for grasp in solved),
        "wrist_turn_deg": float(np.degrees(turned)),
    }


def _held(push: Push, step: int) -> ContactTargets:
    points, normals, on = (
        np.pad(x[step // STEPS], [(0, DIGITS - 2), (0, 0)][: x.ndim - 1]) for x in push.touches
    )
    return ContactTargets(points, normals, *(np.array([0.5 * on, on], "f")))  # type: ignore[arg-type]


def _carried(posture: Posture, pose: np.ndarray, to: np.ndarray) -> Posture:
    """Moved as the object is."""
    rotation = as_rotation(to[3:]) * as_rotation(pose[3:]).inv()
    quat = (rotation * as_rotation(np.asarray(posture.quat))).as_quat(scalar_first=True)
    wrist = to[:3] + rotation.apply(np.array(posture.wrist - pose[:3]))
    return Posture(wrist.astype("f"), quat.astype("f"), posture.targets)


def between(
    steps: Sequence[int] | np.ndarray, keys: list[Posture], wanted: np.ndarray, smooth: float = 0.0
) -> Posture:
    wrists, quats, targets = (np.array(x, float) for x in zip(*keys, strict=True))
    lines = np.hstack([wrists, targets])
    lines = gaussian_filter1d(lines, smooth, axis=0, mode="nearest") if smooth else lines
    lines = np.column_stack([np.interp(wanted, steps, x) for x in lines.T]).astype("f")
    orientations: Rotation = Slerp(steps, as_rotation(quats))(wanted)
    return Posture(lines[:, :3], orientations.as_quat(scalar_first=True).astype("f"), lines[:, 3:])  # type: ignore[arg-type]

"""Reference motion for the discriminators: synthesised, or a user's capture."""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation

from mjxhands.formats.hand_json import read_hand_capture
from mjxhands.learn.discriminator import Style

from .neck import Numbers
from .notes import Notes, playable
from .picking import holding_pose
from .plan import planned_poses
from .player import POSE, THUMB, PlayerHand
from .practice import practice_song

# Section 5.1: the left wrist and thumb are judged apart from the fingers.
GROUPS = {"left": (slice(6 + THUMB), slice(6 + THUMB, POSE)), "right": (slice(POSE),)}
_UNITS = np.repeat([0.02, 0.2], (3, POSE - 3))  # m and rad
_TO_GUITAR = Rotation.from_matrix([[0, 1, 0], [0, 0, -1], [-1, 0, 0]])
_MINUTES = 1.0
_SEED = 1


def _plain_music(minutes: float, seed: int) -> list[Notes]:
    return [playable(practice_song(minutes, seed))[0]]


def styles(
    limb: PlayerHand,
    capture: Path | None,
    dt: float,
    music: Callable[[float, int], list[Notes]] = _plain_music,
) -> tuple[Style, ...]:
    """Two frames of each group of joints. A capture is of the picking hand.

    Without one, the reference is the plan of the `music` of some minutes and a seed.
    """

    @functools.cache
    def poses() -> np.ndarray:
        if capture and limb.side == "right":
            return captured_poses(capture, dt)
        return np.vstack([planned_poses(notes, limb, dt) for notes in music(_MINUTES, _SEED)])

    def style(group: slice) -> Style:
        def scaled(frames: Numbers) -> Numbers:
            return (frames[..., group] / _UNITS[group]).reshape(*frames.shape[:-2], -1)

        return Style(
            lambda: scaled(np.stack([poses()[:-1], poses()[1:]], 1)),
            lambda observation: scaled(observation[f"{limb.side}_pose"]),
        )

    return tuple(map(style, GROUPS[limb.side]))


def captured_poses(path: Path, dt: float) -> np.ndarray:
    """(frames, POSE) within the joints' limits, and moved to where our hand picks."""
    capture, limb = read_hand_capture(path), PlayerHand("right")
    wrist = _TO_GUITAR.apply(capture.wrist - capture.wrist.mean(0)) + holding_pose()[:3]
    columns = [wrist, (limb.mount.inv() * _TO_GUITAR * capture.palm).as_rotvec()]
    for digit, (base, *others) in zip(limb.hand.digits, capture.joints, strict=True):
        if thumb := digit.name == "thumb":
            rest = limb.model.body("right_thumb_proximal").quat
            base = Rotation.from_quat(rest, scalar_first=True).inv() * base
        columns.append((base.as_euler("YZX") * [-1, 1, 1])[:, : 2 + thumb])
        columns += [-joint.as_rotvec()[:, 1:2] for joint in others]
    times = np.arange(len(wrist)) / capture.fps
    path_of = make_interp_spline(times, np.hstack(columns).clip(*limb.limits), k=1)
    return path_of(np.arange(0, times[-1], dt))

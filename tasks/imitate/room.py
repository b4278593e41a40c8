"""Make room in a clip for another object: in the poses to be tracked, and in the PD targets."""

import dataclasses

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from mjxhands.hands.clearance import push_out
from mjxhands.hands.clip import Clip, Track
from mjxhands.hands.scene import as_rotation
from mjxhands.hands.transmission import WRIST

from .avoidance import steered_round

_SMOOTHING = 1 / 30  # s, over which the PD targets spread a jump of the poses


def with_room(clip: Clip, self_collision: bool) -> Clip:
    """`clip` has a new object, and still the poses that were clear of the old one.

    The PD targets move as the poses do, so they squeeze the new object as they did the old.
    """
    steered = steered_round(clip)
    aimed = tuple(dataclasses.replace(track, target=track.pose) for track in steered.tracks)
    cleared, _, _ = push_out(dataclasses.replace(clip, tracks=aimed), self_collision=self_collision)
    tracks = [
        _moved_to(track, new.pose, _SMOOTHING * clip.fps)
        for track, new in zip(clip.tracks, cleared.tracks, strict=True)
    ]
    return dataclasses.replace(clip, tracks=tuple(tracks))


def _moved_to(track: Track, pose: np.ndarray, smoothing_frames: float) -> Track:
    shift = pose - track.pose
    turn = as_rotation(pose[:, 3:7]) * as_rotation(track.pose[:, 3:7]).inv()
    change = np.hstack([shift[:, :3], turn.as_rotvec(), shift[:, 7:]])
    change = gaussian_filter1d(change, smoothing_frames, axis=0, mode="nearest")
    position = track.target[:, :3] + change[:, :3]
    wrist = Rotation.from_rotvec(change[:, 3:WRIST]) * as_rotation(track.target[:, 3:7])
    joints = track.target[:, 7:] + change[:, WRIST:]
    return Track(track.hand, pose, np.hstack([position, wrist.as_quat(scalar_first=True), joints]))

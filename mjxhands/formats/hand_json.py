"""The hand captures of Xu and Wang (2024): JSON with a quaternion for each joint, in x, y, z, w."""

import dataclasses
import json
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.errors import UserError
from mjxhands.files import read_text

_DIGITS = ("thumb", "index", "middle", "ring", "pinky")
# From their right hand's axes to those of our palm.
_TO_PALM = Rotation.from_matrix([[0, -1, 0], [-1, 0, 0], [0, 0, -1]])
# Their thumb lies along x and bends about -z; their fingers lie as the palm does.
_TO_THUMB = Rotation.from_euler("x", -90, degrees=True)


@dataclasses.dataclass(frozen=True)
class HandCapture:
    """A right hand, in the frames of `mjxhands.hands.bones`."""

    fps: float
    wrist: np.ndarray  # (frames, 3) in the file's world
    palm: Rotation  # (frames,) the same
    joints: list[list[Rotation]]  # by digit and segment: (frames,) in the frame of the link before


def read_hand_capture(path: Path) -> HandCapture:
    try:
        content = json.loads(read_text(path))
        fps, frames = float(content["fps"]), content["frames"]

        def column(name: str, size: int) -> np.ndarray:
            values = np.array([frame[f"RH:{name}"] for frame in frames], float)
            if values.shape[1:] != (size,) or not np.isfinite(values).all():
                raise ValueError(f"RH:{name} is not {size} numbers in each frame")
            return values

        if not (1 <= fps <= 10_000 and len(frames) / fps >= 0.1):
            raise ValueError("it lasts under 0.1 s, or its fps is not from 1 to 10,000")
        wrist = np.sum([column(f"wrist_d{axis}", 3) for axis in "xyz"], 0)
        palm, joints = Rotation.from_quat(column("wrist", 4)) * _TO_PALM.inv(), []
        for digit in _DIGITS:
            own = _TO_THUMB if digit == "thumb" else _TO_PALM
            turns = [Rotation.from_quat(column(f"{digit}{n}", 4)) for n in (1, 2, 3)]
            before = (_TO_PALM, own, own)
            joints.append([a * turn * own.inv() for a, turn in zip(before, turns, strict=True)])
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        why = f"it has no {error}" if isinstance(error, KeyError) else error
        raise UserError(f"{path} is not a capture of a right hand in JSON: {why}") from None
    return HandCapture(fps, wrist, palm, joints)

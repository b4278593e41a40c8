"""An object's poses, as rows with a quaternion or as matrices."""

import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.errors import UserError
from mjxhands.formats.captures.capture import (
    UNSURE,
    Capture,
    CapturedHand,
    nearest_rotations,
    normalised,
)
from mjxhands.formats.captures.cleaning import missing_frames
from mjxhands.formats.captures.containers import frame_shape

POSE_SHAPES = ((7,), (4, 4), (3, 4))
_OFF_UNIT = 0.05  # by which a quaternion's length, or a rotation's columns, may be off
_TURNING = np.radians(10)  # of the palm, over the time in which the two orders are compared
_COMPARED_SECONDS = 0.5


def pose_matrices(values: np.ndarray, xyzw: bool, where: str) -> tuple[np.ndarray, np.ndarray]:
    """(frames, 3, 4) matrices, and the frames that have no pose. Errors begin with `where`."""
    if frame_shape(values.shape) not in POSE_SHAPES:
        raise UserError(f"{where} has the shape {values.shape}, not (frames, 7) or (frames, 4, 4)")
    values = values.reshape(-1, *frame_shape(values.shape))
    missing = missing_frames(values)
    if missing.all():
        raise UserError(f"{where} is missing in every frame")
    matrices = np.zeros((len(values), 3, 4))
    known = values[~missing]
    matrices[~missing] = _from_rows(known, xyzw, where) if known.ndim == 2 else _rigid(known, where)
    return matrices, missing


def quaternion_note(capture: Capture, xyzw: bool) -> str:
    """A held object turns with the palm, but not if its quaternions are read in the wrong order."""
    note = "xyzw (as given)" if xyzw else "wxyz"
    quats = Rotation.from_matrix(capture.rotations).as_quat(scalar_first=not xyzw)
    other = Rotation.from_quat(quats, scalar_first=xyzw).as_matrix()
    span = max(1, round(_COMPARED_SECONDS * capture.fps))
    slips = [
        min(_slip(hand, rotations, span) for hand in capture.hands)
        for rotations in (capture.rotations, other)
    ]
    if slips[1] < slips[0] / 2:
        advice = "without" if xyzw else "with"
        note += f"; {UNSURE}: the object would turn with the hand {advice} --xyzw"
    return note


def _from_rows(rows: np.ndarray, xyzw: bool, where: str) -> np.ndarray:
    if np.abs(np.linalg.norm(rows[:, 3:], axis=1) - 1).max() > _OFF_UNIT:
        raise UserError(
            f"{where}: its last four columns are not unit quaternions. "
            "A row is the position x, y, z and then the quaternion."
        )
    rotations = Rotation.from_quat(rows[:, 3:], scalar_first=not xyzw).as_matrix()
    return np.concatenate([rotations, rows[:, :3, None]], axis=2)


def _rigid(matrices: np.ndarray, where: str) -> np.ndarray:
    if (
        matrices.shape[1] == 4
        and np.abs(matrices[:, 3, :3]).max() > np.abs(matrices[:, :3, 3]).max()
    ):
        matrices = matrices.mT  # for row vectors, as OpenGL and PyTorch3D store them
    rotations = matrices[:, :3, :3]
    skewed = np.abs(rotations.mT @ rotations - np.eye(3)).max() > _OFF_UNIT
    if skewed or np.linalg.det(rotations).min() < 0:
        raise UserError(
            f"{where} scales or mirrors the object. Apply that to the mesh, and store rigid poses."
        )
    return matrices[:, :3]


def _slip(hand: CapturedHand, rotations: np.ndarray, span: int) -> float:
    """The median angle by which the object turns in the palm, while both turn in the world."""
    forward, across = normalised(hand.forward), normalised(hand.thumbward)
    palm = nearest_rotations(np.stack([forward, across, np.cross(forward, across)], axis=2))

    def turns(matrices: np.ndarray) -> np.ndarray:
        traces = np.sum(matrices[span:] * matrices[:-span], axis=(1, 2))
        return np.arccos(((traces - 1) / 2).clip(-1, 1))

    both = (turns(palm) > _TURNING) & (turns(rotations) > _TURNING)
    return float(np.median(turns(palm.mT @ rotations)[both])) if both.any() else np.inf

"""A capture as plain arrays, whichever format it came in."""

import dataclasses
from pathlib import Path

import numpy as np

from mjxhands.errors import UserError
from mjxhands.formats.mesh import Mesh

DIGITS = ("thumb", "index", "middle", "ring", "little")
FPS_RANGE = (1, 10_000)
UNSURE = "unsure"  # marks a note on a guess that the user should check
HAND_LENGTH = 0.19  # m from an adult's wrist to the tip of the longest finger


@dataclasses.dataclass(frozen=True, eq=False)
class CapturedHand:
    """Positions over time, (frames, 3) for each point."""

    side: str | None  # as the names say
    wrist: np.ndarray
    # Thumb first. (frames, 5, 3): the first hinge, the second, two more joints and the tip.
    digits: dict[str, np.ndarray]
    added_tips: int
    lost: np.ndarray | None = None  # (frames,) true in gaps that were too long to bridge

    @property
    def fingers(self) -> list[np.ndarray]:
        return [points for name, points in self.digits.items() if name != "thumb"]

    @property
    def points(self) -> np.ndarray:
        return np.concatenate([self.wrist[:, None], *self.digits.values()], axis=1)

    @property
    def tips(self) -> np.ndarray:
        return np.stack([points[:, -1] for points in self.digits.values()], axis=1)

    @property
    def length(self) -> float:
        """From the wrist along the longest finger."""
        paths = [np.hstack([self.wrist[:, None], finger]) for finger in self.fingers]
        lengths = [np.linalg.norm(np.diff(path, axis=1), axis=2).sum(1) for path in paths]
        return float(np.median(lengths, axis=1).max())

    @property
    def forward(self) -> np.ndarray:
        """(frames, 3) from the wrist to the middle of the knuckles."""
        return np.mean([finger[:, 0] for finger in self.fingers], axis=0) - self.wrist

    @property
    def thumbward(self) -> np.ndarray:
        """(frames, 3) along the knuckles, from the last finger to the first."""
        return self.fingers[0][:, 0] - self.fingers[-1][:, 0]

    @property
    def rightness(self) -> float:
        """Above 0 if this is a right hand in a right-handed frame, as fingers bend one way only.

        It is the mean sine of the bend of the fingers' last two joints.
        """
        bones = normalised(np.diff(np.stack(self.fingers)[:, :, 1:], axis=2))
        bend = np.cross(bones[:, :, :-1], bones[:, :, 1:]).mean((0, 2))
        return float(np.sum(bend * normalised(self.thumbward), axis=1).mean())

    def with_points(self, points: np.ndarray) -> "CapturedHand":
        """The same hand at other `points`."""
        digits = np.split(points[:, 1:], len(self.digits), axis=1)
        named = dict(zip(self.digits, digits, strict=True))
        return dataclasses.replace(self, wrist=points[:, 0], digits=named)

    def transformed(self, matrix: np.ndarray, frames: slice = slice(None)) -> "CapturedHand":
        moved = self.with_points(self.points[frames] @ matrix.T)
        return dataclasses.replace(moved, lost=None if self.lost is None else self.lost[frames])


@dataclasses.dataclass(frozen=True, eq=False)
class Capture:
    hands: list[CapturedHand]
    object_name: str
    positions: np.ndarray  # (frames, 3) the object's
    rotations: np.ndarray  # (frames, 3, 3)
    fps: float
    mesh: Path | Mesh  # a file of its own, or the mesh that the capture's file places exactly
    own_mesh: Path | Mesh | None  # the capture's, when `mesh` is another
    lost: np.ndarray | None = None  # (frames,) true in the object's gaps that were not bridged
    jitter: float = 0.0  # m, the noise that the object's position had
    usual_up: str = "y"  # the up axis that the format has by custom
    up_is_stated: bool = False  # whether the format's standard even prescribes it
    # (n, 3) a point on each table top in the scene. None if the format holds no scenery.
    table_tops: np.ndarray | None = None
    notes: dict[str, str] = dataclasses.field(default_factory=dict)  # what reading it assumed

    def transformed(self, matrix: np.ndarray, frames: slice = slice(None)) -> "Capture":
        """In other units and axes. The object's own axes change in the same way."""
        return dataclasses.replace(
            self,
            hands=[hand.transformed(matrix, frames) for hand in self.hands],
            positions=self.positions[frames] @ matrix.T,
            rotations=matrix @ self.rotations[frames] @ np.linalg.inv(matrix),
            lost=None if self.lost is None else self.lost[frames],
            table_tops=None if self.table_tops is None else self.table_tops @ matrix.T,
        )

    def turned(self, rotation: np.ndarray) -> "Capture":
        """With the world turned. The object keeps its own axes."""
        return dataclasses.replace(self.transformed(rotation), rotations=rotation @ self.rotations)


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """What the user says about where things are in the files."""

    right: str | None = None  # the names of arrays
    left: str | None = None
    object_pose: str | None = None
    fps: float | None = None
    xyzw: bool = False
    smooth: float | None = None  # s
    animation: str | None = None

    def __post_init__(self) -> None:
        if self.fps is not None and not FPS_RANGE[0] <= self.fps <= FPS_RANGE[1]:
            raise UserError(f"--fps is the frames in a second, from 1 to 10,000, not {self.fps}")
        if self.smooth is not None and not 0 <= self.smooth < np.inf:
            raise UserError(f"--smooth is in seconds and at least 0, not {self.smooth}")


@dataclasses.dataclass(frozen=True, eq=False)
class Contents:
    """What a capture's file holds, whether or not that is enough for a clip."""

    frames: int
    fps: float | None
    hands: list[CapturedHand]
    objects: list[str]
    notes: dict[str, str]


def normalised(vectors: np.ndarray) -> np.ndarray:
    """Unit vectors along the last axis. A zero vector stays zero."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


def nearest_rotations(matrices: np.ndarray) -> np.ndarray:
    """The rotation that is nearest to each 3 x 3 matrix."""
    u, _, vt = np.linalg.svd(matrices)
    u[..., 2] *= np.linalg.det(u @ vt)[..., None]
    return u @ vt


def in_object_frame(capture: Capture, points: np.ndarray) -> np.ndarray:
    return (points - capture.positions[:, None]) @ capture.rotations


def stretches(mask: np.ndarray) -> list[slice]:
    """The runs of frames in which the mask is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]

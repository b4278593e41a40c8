"""When a captured object lies at rest, and how high the table under it is."""

import dataclasses
import functools

import numpy as np
from scipy.spatial import ConvexHull

from mjxhands.formats.captures.capture import Capture, stretches
from mjxhands.formats.captures.surface import SurfaceDistance
from mjxhands.formats.mesh import Mesh

_STILL_SECONDS = 0.2
_STILL_TRAVEL = 0.001  # m that an object at rest moves in that time, at most
_JITTER_TRAVEL = 5.0  # times its jitter that it may seem to move as well
_CLEAR = 0.03  # m from every joint, at which no hand can be holding the object
_ON_TABLE = 0.01  # m
_IN_A_DISH = 0.05  # m above a table, at which an object may lie in or on something else
_UNDER_SHARE = 0.3  # of the frames
_AROUND = 0.05  # m beyond the object, within which a hand could be holding it up
_CHUNK = 256  # frames at a time, which bounds the memory


@dataclasses.dataclass(frozen=True)
class Rest:
    """Frames in which the object stays put."""

    frames: slice
    alone: bool  # whether the hands are clear of it in some of them, so that it must be supported

    @property
    def middle(self) -> int:
        return (self.frames.start + self.frames.stop) // 2


def wobble(capture: Capture) -> float:
    """The distance in metres that jitter may make a resting object seem to move."""
    return _JITTER_TRAVEL * capture.jitter


def centres(capture: Capture, mesh: Mesh) -> np.ndarray:
    return capture.positions + capture.rotations @ mesh.centre


def lowest_points(capture: Capture, mesh: Mesh, up: np.ndarray) -> np.ndarray:
    """The height of the object's underside in each frame."""
    hull, own_up = _hull_vertices(mesh), up @ capture.rotations
    chunks = np.split(own_up, range(_CHUNK, len(own_up), _CHUNK))
    return capture.positions @ up + np.concatenate([(ups @ hull.T).min(1) for ups in chunks])


@functools.lru_cache(maxsize=1)
def _hull_vertices(mesh: Mesh) -> np.ndarray:
    return mesh.vertices[ConvexHull(mesh.vertices).vertices]


def side_middles(capture: Capture, mesh: Mesh) -> np.ndarray:
    """(frames, 6, 3) on the sides of the object's box, which show any motion of it."""
    points = mesh.centre + np.vstack([np.eye(3), -np.eye(3)]) * mesh.extents / 2
    return capture.positions[:, None] + points @ capture.rotations.mT


def still_frames(capture: Capture, mesh: Mesh) -> np.ndarray:
    """For each frame, whether the object stays put from then on for a moment."""
    points = side_middles(capture, mesh)
    span = max(1, round(_STILL_SECONDS * capture.fps))
    travel = np.linalg.norm(points[span:] - points[:-span], axis=2).max(1)
    still = np.zeros(len(points), bool)
    still[:-span] = travel < _STILL_TRAVEL + wobble(capture)
    if capture.lost is not None:
        still[:-span] &= ~(capture.lost[span:] | capture.lost[:-span])
    return still


def find_rests(capture: Capture, mesh: Mesh) -> list[Rest]:
    """The rests that no hand explains, or if there are none, those in which a hand is near."""
    still, surface = still_frames(capture, mesh), SurfaceDistance(mesh)
    gaps = np.min([surface.hand_gaps(capture, hand, _CLEAR) for hand in capture.hands], axis=0)
    rests = [Rest(run, bool(np.isinf(gaps[run]).any())) for run in stretches(still)]
    if alone := [rest for rest in rests if rest.alone]:
        return alone
    if capture.table_tops is not None and not len(capture.table_tops):
        return []
    return [rest for rest in rests if _is_steady(capture, mesh, rest)]


def _is_steady(capture: Capture, mesh: Mesh, rest: Rest) -> bool:
    """A hand can hold a thing still for a moment, but it drifts."""
    path = centres(capture, mesh)[rest.frames]
    lasts = len(path) >= _STILL_SECONDS * capture.fps / 2
    return lasts and bool(np.linalg.norm(np.ptp(path, axis=0)) < _STILL_TRAVEL + wobble(capture))


def table_height(capture: Capture, mesh: Mesh, rests: list[Rest], up: np.ndarray) -> float | None:
    """The lowest height at which the object rests, unless a hand may be what holds it there."""
    if not rests:
        return None
    lowest, resting = lowest_points(capture, mesh, up), np.zeros(len(capture.positions), bool)
    for rest in rests:
        resting[rest.frames] = True
    floor = lowest[resting].min() if rests[0].alone else np.percentile(lowest, 1)
    resting &= lowest < floor + _ON_TABLE + wobble(capture)
    if not resting.any():
        return None
    height = float(np.median(lowest[resting]))
    for top in () if capture.table_tops is None else capture.table_tops @ up:
        if -_ON_TABLE < height - top < _IN_A_DISH:
            return float(top)
    if rests[0].alone:
        return height
    centre = centres(capture, mesh)[resting]
    for points in (hand.points[resting] for hand in capture.hands):
        near = np.linalg.norm(points - centre[:, None], axis=2) < mesh.extents.max() + _AROUND
        under = (near & (points @ up < height - _ON_TABLE / 2)).any(1)
        if under.mean() > _UNDER_SHARE:
            return None
    return height

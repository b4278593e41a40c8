"""Steer each finger of a clip round the parts of a new object that would pass through it.

Pushing a pose out of the object is a local matter. Where a spout sweeps through the thumb, the
pushed thumb jumps from one side of it to the other, and no real thumb can follow that. So each
digit gets the cheapest path through a lattice of offsets to its joints, over the whole clip.
"""

import dataclasses
import itertools
from collections.abc import Callable

import mujoco
import numpy as np
from scipy.ndimage import gaussian_filter1d, map_coordinates
from scipy.spatial import ConvexHull

from mjxhands.formats.mesh import Mesh
from mjxhands.hands.bones import JOINTS, SEGMENTS, Digit, Hand
from mjxhands.hands.clip import Clip, Track
from mjxhands.hands.scene import Scene, clip_scene
from mjxhands.search.viterbi import cheapest_path
from mjxhands.sim.convex import convex_parts
from mjxhands.sim.poses import body_poses

_STEP = 0.16  # rad between neighbours in the lattice
_STEPS = (range(-5, 3), range(-3, 4), range(-3, 4))  # of flexion, of spread, and of curl
_OFFSETS = _STEP * np.array([(f, s, c, c) for f, s, c in itertools.product(*_STEPS)])
_INTERVAL = 1 / 30  # s between a path's nodes, in which a joint moves by one step at most
_ALONG = np.linspace(0, 1, 7)[1:]  # where a link is probed, as shares of its length
_SOFT = 0.005  # m of overlap that cost nothing, since pushing out mends them
_DEEP = 0.002  # m beyond that, which cost as much as an offset of one radian
_MOVING = 4.0  # the cost of a change of the offset, against that of keeping it
_PITCH = 0.003  # m between the points of the distance field
_MOST_POINTS = 64  # of the field along one axis
_MARGIN = 0.015  # m of field round the object, which is more than any link's radius

Distances = Callable[[np.ndarray], np.ndarray]


def steered_round(clip: Clip) -> Clip:
    """The clip with poses that lead the fingers round its object. A robot's hand keeps its own."""
    if not all(isinstance(track.hand, Hand) for track in clip.tracks):
        return clip
    scene = clip_scene(clip)
    model, distances = scene.spec.compile(), _distance_field(clip.mesh)
    frames = np.arange(0, clip.frames, max(1, round(_INTERVAL * clip.fps)))
    qpos = scene.to_qpos([track.pose for track in clip.tracks], clip.object_pose)
    depths = np.array([_depths(scene, model, row, distances) for row in qpos[frames]])
    paths = np.hstack([_cheapest_offsets(each) for each in depths.transpose(1, 0, 2)])
    offsets = np.column_stack([np.interp(np.arange(clip.frames), frames, x) for x in paths.T])
    offsets = gaussian_filter1d(offsets, _INTERVAL * clip.fps, axis=0, mode="nearest")
    edges = np.cumsum([hand.joint_count for hand in scene.hands])[:-1]
    tracks = map(_offset, clip.tracks, np.split(offsets, edges, axis=1))
    return dataclasses.replace(clip, tracks=tuple(tracks))


def _offset(track: Track, offsets: np.ndarray) -> Track:
    pose = np.hstack([track.pose[:, :7], track.pose[:, 7:] + offsets])
    return dataclasses.replace(track, pose=pose)


def _cheapest_offsets(depths: np.ndarray) -> np.ndarray:
    """(nodes, joints) for one digit, from its overlap (nodes, offsets) with the object."""
    costs = (_OFFSETS**2).sum(1) + ((depths - _SOFT).clip(min=0) / _DEEP) ** 2
    changes = _OFFSETS[:, None] - _OFFSETS
    is_neighbour = np.abs(changes).max(2) < 1.5 * _STEP
    moves = np.where(is_neighbour, _MOVING * (changes**2).sum(2), np.inf)
    return _OFFSETS[cheapest_path(list(costs), lambda _: moves)]


def _depths(
    scene: Scene, model: mujoco.MjModel, qpos: np.ndarray, distances: Distances
) -> np.ndarray:
    """(digits, offsets) of overlap in metres, in one frame."""
    hinges = model.jnt_type == mujoco.mjtJoint.mjJNT_HINGE
    address, (lower, upper) = model.jnt_qposadr[hinges], model.jnt_range[hinges].T
    rows = np.tile(qpos, (len(_OFFSETS), 1))
    offsets = np.tile(_OFFSETS, len(address) // len(JOINTS))
    rows[:, address] = (qpos[address] + offsets).clip(lower, upper)
    positions, rotations = body_poses(model, rows)
    held = model.body("object").id

    def depth(side: str, digit: Digit) -> np.ndarray:
        links = [model.body(f"{side}_{digit.name}_{segment}").id for segment in SEGMENTS]
        lengths = np.subtract(digit.lengths, (0, 0, digit.radii[-1]))
        reaches = np.array([digit.gap, 0, 0])[:, None] + lengths[:, None] * _ALONG
        axes = rotations[:, links][..., 0]
        points = positions[:, links, None] + reaches[..., None] * axes[:, :, None]
        local = (points - positions[0, held]) @ rotations[0, held]
        return (np.array(digit.radii)[:, None] - distances(local)).max((1, 2))

    hands = [hand for hand in scene.hands if isinstance(hand, Hand)]
    return np.array([depth(hand.side, digit) for hand in hands for digit in hand.digits])


def _distance_field(mesh: Mesh) -> Distances:
    """Signed distances of points from the mesh's convex parts. Off an edge they are too short."""
    parts = convex_parts(mesh)
    low, high = np.vstack(parts).min(0) - _MARGIN, np.vstack(parts).max(0) + _MARGIN
    pitch = max(_PITCH, (high - low).max() / _MOST_POINTS)
    ranges = zip(low, high + pitch, strict=True)
    axes = [np.arange(start, stop, pitch, dtype=np.float32) for start, stop in ranges]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    field = np.full(grid.shape[:3], _MARGIN)
    for part in parts:
        near = ((grid > part.min(0) - _MARGIN) & (grid < part.max(0) + _MARGIN)).all(-1)
        planes = ConvexHull(part).equations.astype(np.float32)
        heights = (grid[near] @ planes[:, :3].T + planes[:, 3]).max(1)
        field[near] = np.minimum(field[near], heights)

    def distances(points: np.ndarray) -> np.ndarray:
        places = np.moveaxis((points - low) / pitch, -1, 0)
        return map_coordinates(field, places, order=1, cval=_MARGIN)

    return distances

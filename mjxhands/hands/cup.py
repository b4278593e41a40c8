"""A hand, palm up, with its fingertips around a cube that may lie at any angle."""

import itertools

import jax.numpy as jnp
import mujoco
import numpy as np

from mjxhands.formats.mesh import Mesh, box_mesh, prism_mesh
from mjxhands.hands.anatomy import FINGER_LENGTH
from mjxhands.hands.bones import Hand, human_hand
from mjxhands.hands.clearance import push_out
from mjxhands.hands.clip import Clip, Track
from mjxhands.hands.model import AnyHand
from mjxhands.hands.resting import settle, strays
from mjxhands.hands.scene import build_scene
from mjxhands.hands.transfer import fingertip_points, reach

_EDGE = 0.055  # m, of the cube that our hand's cup was made for
_SAME_SIZE = 0.15  # a hand that differs less from ours gets our cube
_EDGES = (0.03, 0.12)  # m, the least and the most
_LARGEST = 0.06  # m, of the largest that fits in it
_CRADLE = np.array([0.095, 0.0, 0.018])  # m, the middle of its underside in the palm's frame
_CUP = np.array(  # rad, a row for each digit from the thumb on
    [
        [-0.35, -0.4, 0.9, 1.0],
        [0.2, -0.05, 1.0, 0.6],
        [0.2, 0.0, 1.0, 0.6],
        [0.15, 0.15, 0.95, 0.6],
        [0.2, 0.25, 0.95, 0.6],
    ]
).ravel()
_AT_ORIGIN = np.array([0.0, 0, 0, 1, 0, 0, 0])
_SLIDING = (True, True, False, False, False, False)  # over the palm, to where the fingers reach
_UP = np.array([0.0, 0.0, 1.0])
_FIXED = (False,) * 6
_MASS = 0.09  # kg, of the cube with which a pose is tried
_STEADY = 0.02  # m that a cube at rest may stray
# Edges by which the cube is moved towards the wrist and sideways, if it falls off the fingers.
_SHIFTS = np.array([[x, y, 0] for x in (0, -0.25, -0.5, -0.75) for y in (0, -0.2, 0.2)])
# Edges from a claw's axis to its fingertips, which at first stand beside the cube, then under it.
_OPENINGS = np.array([1.0, 0.9, 0.8, 0.45, 0.35, 0.25])
_STRETCHES = np.array([0.8, 0.65])  # digit lengths from the knuckles up to the fingertips
_PAD_OUT = 0.012  # m from a fingertip to a point on its last link
_PAD_DOWN = 0.016  # m
_REPEATS = 6  # frames for each pose, as inverse kinematics moves a digit only so far in one
_LOWERING = 0.001  # m in a step

_Pose = tuple[np.ndarray, np.ndarray]  # the joint angles, and the cube's centre


def fitting_edge(hand: AnyHand) -> float:
    """The edge of a cube that is to this hand's fingers what ours is to ours, to a millimetre."""
    if abs(hand.size - 1) < _SAME_SIZE:
        return _EDGE
    return round(float(np.clip(_EDGE * hand.size, *_EDGES)), 3)


def cup(hand: AnyHand, edge: float) -> tuple[np.ndarray, np.ndarray]:
    """The joint angles, and the cube's centre in the palm's frame."""
    centre = _CRADLE + np.array([0, 0, edge / 2])
    if isinstance(hand, Hand) and hand == human_hand(hand.side) and edge <= _LARGEST:
        return _CUP, centre
    if isinstance(hand, Hand) or hand.file.version == 1:
        return _cleared(hand, edge, _like_ours(hand, edge), centre[None])[0]
    if hand.ring is None:
        poses = _cleared(hand, edge, _like_ours(hand, edge), centre + edge * _SHIFTS)
    else:
        poses = _claw_poses(hand, hand.ring, edge)
    return _steadiest(hand, edge, poses)


def _like_ours(hand: AnyHand, edge: float) -> np.ndarray:
    """A row of a track, with the fingertips where our hand has them."""
    points = np.asarray(fingertip_points(human_hand(hand.side), jnp.append(_AT_ORIGIN, _CUP)))
    points = points + (points[:, :1] - _CRADLE) * (edge / _EDGE - 1)
    return reach(hand, points[None], _AT_ORIGIN[None], _SLIDING)[0][0]


def _claw_poses(hand: AnyHand, knuckles: np.ndarray, edge: float) -> list[_Pose]:
    """The fingertips in ever smaller rings, and the cube lowered until it touches."""
    middle, length = knuckles.mean(0), hand.size * FINGER_LENGTH
    outwards = (knuckles - middle) * (1 - _UP)
    outwards /= np.linalg.norm(outwards, axis=1, keepdims=True).clip(min=1e-9)
    rings = itertools.product(edge * _OPENINGS, length * _STRETCHES)
    tips = np.array([middle + radius * outwards + height * _UP for radius, height in rings])
    pads = tips + _PAD_OUT * outwards - _PAD_DOWN * _UP
    # The smallest ring is solved first, since a digit that has once bent backwards stays so.
    points = np.stack([tips, pads], axis=2).repeat(_REPEATS, axis=0)[::-1]
    rows = reach(hand, points, np.tile(_AT_ORIGIN, (len(points), 1)), _FIXED)[0][::-1]
    model = build_scene([hand], _swept(edge), _MASS).spec.compile()
    heights = np.arange(length + edge, 0, -_LOWERING)
    centres = middle + heights[:, None] * _UP
    return [(row[7:], _lowest(model, row, centres)) for row in rows[::_REPEATS]]


def _lowest(model: mujoco.MjModel, row: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The last of the object's centres before one at which it touches the hand."""
    data = mujoco.MjData(model)
    for centre, lower in itertools.pairwise(centres):
        data.qpos = np.concatenate([row, lower, _AT_ORIGIN[3:]])
        mujoco.mj_kinematics(model, data)
        mujoco.mj_collision(model, data)
        if data.ncon:
            return centre
    return centres[-1]


def _cleared(hand: AnyHand, edge: float, row: np.ndarray, centres: np.ndarray) -> list[_Pose]:
    """For each of the cube's centres, with the digits pushed out of it."""
    rows = np.tile(row, (len(centres), 1))
    poses = np.hstack([centres, np.tile(_AT_ORIGIN[3:], (len(centres), 1))])
    clip = Clip((Track(hand, rows, rows),), poses, _swept(edge), 1.0, None, "")
    rows = push_out(clip, fixed_wrist=True)[0].tracks[0].pose
    return list(zip(rows[:, 7:], centres - rows[:, :3], strict=True))


def _swept(edge: float) -> Mesh:
    """The space that the cube takes at any angle."""
    return prism_mesh(edge / np.sqrt(2), edge)


def _steadiest(hand: AnyHand, edge: float, poses: list[_Pose]) -> _Pose:
    """The first in which the cube rests, or else the first of all."""
    scene = build_scene([hand], box_mesh(edge), _MASS, self_collision=True)
    model = scene.spec.compile()
    steady = (pose for pose in poses if strays(settle(model, scene, *pose)).max() < _STEADY)
    return next(steady, poses[0])

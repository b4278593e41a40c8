"""Fit our hand to a captured one: first its bones, then its pose in each frame.

Only joint positions are used, so the skeleton's own joint axes and rest pose do not matter.
"""

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.spatial.transform import Rotation

from mjxhands.formats.captures.capture import CapturedHand, nearest_rotations
from mjxhands.hands.bones import BONES, Digit, Hand, human_hand
from mjxhands.hands.ik import least_squares
from mjxhands.sim import rotations

_SHAPE_FRAMES = 64
_CHUNK = 128  # frames at a time, so that captures of all lengths share one compiled program
# A digit's shape as a vector: base, turn, gap and lengths, the four axes.
_BASE = slice(0, 3)
_TURN = slice(3, 6)
_LENGTHS = slice(6, 10)
_AXES = slice(10, 22)
# What a unit of change to each costs, as metres of error at one point.
_STIFFNESS = np.repeat([0.5, 0.01, 1.0, 0.015], [3, 3, 4, 12])
_POSE_STIFFNESS = 5e-4  # m/rad towards the middle of a joint's range
_FLESH = (0.7, 1.0)  # sizes between which flesh follows the skeleton; large captures are not fat


def fit_hand(captured: CapturedHand) -> Hand:
    """A hand with the captured one's proportions and joint axes."""
    assert captured.side is not None
    names = [name for name in captured.digits if name != "thumb"]
    reach = sum(np.linalg.norm(f[0, 0] - captured.wrist[0]) for f in captured.fingers)
    size = reach / sum(np.linalg.norm(BONES[name].base) for name in names)
    hand = human_hand(captured.side, float(np.clip(size, *_FLESH)), list(captured.digits))
    frames = np.linspace(0, len(captured.wrist) - 1, _SHAPE_FRAMES).astype(int)
    _, local = _in_palm_frame(hand, captured)
    digits = []
    for digit, points in zip(hand.digits, local, strict=True):
        bones = np.median(np.linalg.norm(np.diff(points, axis=1), axis=2), axis=0)
        start = _as_vector(digit)
        start[_BASE], start[_LENGTHS] = np.median(points[:, 0], axis=0), bones
        shape = _fit_shape(start, points[frames, 2:], *_limits(digit))
        digits.append(_with_vector(digit, np.asarray(shape, float)))
    return dataclasses.replace(hand, digits=tuple(digits))


def fit_poses(hand: Hand, captured: CapturedHand) -> tuple[np.ndarray, np.ndarray]:
    """Rows of (wrist position, orientation, joints), and each fitted point's error in metres."""
    palm, local = _in_palm_frame(hand, captured)
    angles, errors = [], []
    for digit, points in zip(hand.digits, local, strict=True):
        padded = np.resize(points[:, 2:], (math.ceil(len(points) / _CHUNK), _CHUNK, 3, 3))
        fits = [_fit_angles(_as_vector(digit), chunk, *_limits(digit)) for chunk in padded]
        found, error = (np.vstack(each)[: len(points)] for each in zip(*fits, strict=True))
        angles.append(found)
        errors.append(error)
    rows = np.concatenate([captured.wrist, palm.as_quat(scalar_first=True), *angles], axis=1)
    return rows, np.concatenate(errors, axis=1)


def _in_palm_frame(hand: Hand, captured: CapturedHand) -> tuple[Rotation, list[np.ndarray]]:
    """The palm's orientation, by the knuckles, and each digit's points as a right hand's."""
    names = [name for name in captured.digits if name != "thumb"]
    standard = np.array([BONES[name].base for name in names]) * hand.mirror
    knuckles = np.stack([f[:, 0] for f in captured.fingers], 1) - captured.wrist[:, None]
    palm = nearest_rotations(knuckles.mT @ standard)
    local = [(p - captured.wrist[:, None]) @ palm * hand.mirror for p in captured.digits.values()]
    return Rotation.from_matrix(palm), local


def _limits(digit: Digit) -> tuple[np.ndarray, np.ndarray]:
    return np.array(digit.lower), np.array(digit.upper)


def _as_vector(digit: Digit) -> np.ndarray:
    turn = Rotation.from_euler("ZYX", digit.turn).as_rotvec()
    return np.concatenate([digit.base, turn, [digit.gap], digit.lengths, np.ravel(digit.axes)])


def _with_vector(digit: Digit, shape: np.ndarray) -> Digit:
    axes = shape[_AXES].reshape(4, 3)
    gap, *lengths = shape[_LENGTHS].tolist()
    return dataclasses.replace(
        digit,
        base=tuple(shape[_BASE].tolist()),
        turn=tuple(Rotation.from_rotvec(shape[_TURN]).as_euler("ZYX").tolist()),
        gap=gap,
        lengths=tuple(lengths),
        axes=tuple(map(tuple, (axes / np.linalg.norm(axes, axis=1, keepdims=True)).tolist())),
    )


def _digit_points(shape: Array, angles: Array) -> Array:
    """(3, 3): the last two joints and the tip, in the palm's frame."""
    axes = shape[_AXES].reshape(4, 3)
    turns = rotations.from_rotvec(axes / jnp.linalg.norm(axes, axis=1)[:, None] * angles[:, None])

    def along(carry: tuple[Array, Array], bone: tuple[Array, Array]) -> tuple[tuple, Array]:
        quat = rotations.multiply(carry[1], bone[0])
        point = carry[0] + bone[1] * rotations.rotate(quat, jnp.eye(3)[0])
        return (point, quat), point

    start = (shape[_BASE], rotations.from_rotvec(shape[_TURN]))
    return jax.lax.scan(along, start, (turns, shape[_LENGTHS]))[1][1:]


def _pose_residual(shape: Array, angles: Array, points: Array, middle: Array) -> Array:
    error = (_digit_points(shape, angles) - points).ravel()
    return jnp.concatenate([error, _POSE_STIFFNESS * (angles - middle)])


@jax.jit
def _fit_shape(start: Array, points: Array, lower: Array, upper: Array) -> Array:
    frames = len(points)
    size = len(start)
    middle = (lower + upper) / 2

    def residual(x: Array) -> Array:
        poses = jax.vmap(_pose_residual, (None, 0, 0, None))(
            x[:size], x[size:].reshape(frames, 4), points, middle
        )
        return jnp.concatenate([poses.ravel(), _STIFFNESS * (x[:size] - start)])

    floor = jnp.full(size, -jnp.inf).at[_LENGTHS].set(0.8 * start[_LENGTHS])
    ceiling = jnp.full(size, jnp.inf).at[_LENGTHS].set(1.2 * start[_LENGTHS])
    guess, low, high = (
        jnp.concatenate([shape, jnp.tile(angles, frames)])
        for shape, angles in ((start, middle), (floor, lower), (ceiling, upper))
    )
    return least_squares(residual, guess, low, high, 40)[:size]


@jax.jit
def _fit_angles(shape: Array, points: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    middle = (lower + upper) / 2

    def fit(frame: Array) -> tuple[Array, Array]:
        angles = least_squares(
            lambda x: _pose_residual(shape, x, frame, middle), middle, lower, upper, 25
        )
        return angles, jnp.linalg.norm(_digit_points(shape, angles) - frame, axis=1)

    return jax.vmap(fit)(points)

"""The left hand's inverse kinematics: a pose from a target for each fingertip."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.hands.ik import least_squares
from mjxhands.sim.segments import Capsules, gaps

from .fingering import FINGERS
from .fingertips import TOUCHING, FingerTargets
from .neck import BOARD, THICKNESS, outside_neck, to_strings
from .player import RADII, THUMB, PlayerHand

_HAND = PlayerHand("left")
_FINGER = (0.1, 0.0, 1.2, 0.7)
REST = np.array([-0.03, 0.045, -0.112, 0, 0, 0, 0.0, 0.0, 0.0, 0.0, 0.0, *_FINGER * FINGERS])
# m of error at a fingertip that a unit of each number is worth, away from its rest.
_HABIT = np.array([0.05] * 3 + [0.004] * 3 + [0.001] * THUMB + [6e-4, 1.5e-3, 4e-4, 4e-4] * FINGERS)
_CLEAR = 0.0085  # m from a string to the axis of a finger that must not press it
_BATCH = 32  # poses that are solved at once
_ITERATIONS = 24
# The weights of the IK, beside 1 on a metre of error across the strings or of overlap.
_TIP_WEIGHTS = np.array([0.4, 1.0, 1.0])  # along x, y and z
_BARRE_WEIGHT = 0.3  # of a barre's distance from its fret
_CLEARANCE_WEIGHT = 0.6
_TOUCH_WEIGHT = 2.0
_THUMB_WEIGHTS = np.array([0.02, 0.08, 0.03])
_COUPLING_WEIGHT = 8e-4  # of a last joint's difference from `_COUPLING` times the one before it
_COUPLING = 0.6
_KNUCKLE_ROOM = 0.012  # m from the neck
_FINGER_ROOM = 5e-4  # m between fingers
_THUMB_DEPTH = 0.018  # m behind the strings, at least


def solve_poses(all_targets: FingerTargets) -> tuple[np.ndarray, np.ndarray]:
    """For the targets of many notes, along their first axis. Equal ones are solved once."""
    flat = np.hstack([leaf.reshape(len(leaf), -1) for leaf in jax.tree.leaves(all_targets)])
    _, firsts, back = np.unique(flat, axis=0, return_index=True, return_inverse=True)
    batches = np.resize(firsts, (math.ceil(len(firsts) / _BATCH), _BATCH))
    solved = [_solve(jax.tree.map(lambda x, rows=rows: x[rows], all_targets)) for rows in batches]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[back], *solved)


@jax.jit
@jax.vmap
def _solve(targets: FingerTargets) -> tuple[Array, Array]:
    """The pose, and for each finger the turns of its joints that lift its tip by a metre."""
    rest = jnp.asarray(REST).at[0].add(targets.position)
    flat = targets.barres.max(1, keepdims=True) * np.array([0.6, 0.0, -1.0, -0.6])
    rest = rest.at[6 + THUMB :].add(flat.ravel())
    pose = least_squares(
        functools.partial(_errors, targets, rest), rest, *_HAND.limits, _ITERATIONS
    )
    jacobian = jax.jacfwd(lambda p: _HAND.bones(p)[1:, 2, 1])(pose)[..., 6 + THUMB :]
    own = jacobian.reshape(FINGERS, 3, FINGERS, 4)[np.arange(FINGERS), :, np.arange(FINGERS)]
    lifts = own.mT @ jnp.linalg.inv(own @ own.mT + 1e-4 * np.eye(3))[..., 1:2]
    return pose, -lifts[..., 0]


def _errors(targets: FingerTargets, rest: Array, pose: Array) -> Array:
    bones = _HAND.bones(pose)
    fingers, radii = bones[1:], np.array([digit.radii for digit in _HAND.hand.digits])
    distance, x = to_strings(fingers)  # (fingers, segments, strings)
    above = distance - (radii[1:, :, None] - BOARD)
    nearest = above.argmin(1, keepdims=True)
    gap, along = (jnp.take_along_axis(each, nearest, 1)[:, 0] for each in (above, x))
    points = jnp.stack([bones.mean(2), bones[:, :, 1]])
    knuckles = fingers[:, 0, 0]
    centres = fingers.mean(2)
    halves = (fingers[:, :, 1] - fingers[:, :, 0]) / 2
    lengths = np.array([d.lengths for d in _HAND.hand.digits[1:]]) / 2 - [0, 0, RADII[2] / 2]
    pairs = np.array(
        [(3 * f + a, 3 * f + 3 + b) for f in range(3) for a in range(3) for b in range(3)]
    ).T
    axes = (halves / lengths[..., None]).reshape(12, 3)
    lines = Capsules(centres.reshape(12, 3), axes, jnp.ravel(lengths), jnp.zeros(12))
    apart = gaps(*map(lines.take, pairs))
    thumb = bones[0, 2, 1] - jnp.array([targets.position - 0.01, BOARD + THICKNESS + 0.012, 0.0])
    joints = pose[6 + THUMB :].reshape(FINGERS, 4)
    errors = [
        targets.care[:, None] * (fingers[:, 2, 1] - targets.tips) * _TIP_WEIGHTS,
        targets.barres * (1 - targets.touches) * gap.clip(min=0),
        targets.touches * (distance.min(1) - TOUCHING) * _TOUCH_WEIGHT,
        targets.barres * (along - targets.tips[:, :1]) * _BARRE_WEIGHT,
        (1 - targets.covers[:, None]) * (_CLEAR - distance).clip(min=0) * _CLEARANCE_WEIGHT,
        (radii + np.array([0.002, 0, 0, 0, 0])[:, None] - outside_neck(points)).clip(min=0),
        (_KNUCKLE_ROOM - outside_neck(knuckles)).clip(min=0),
        (radii[1:].ravel()[pairs].sum(0) + _FINGER_ROOM - apart).clip(min=0),
        (_THUMB_DEPTH - bones[0, :, 1, 1]).clip(min=0),
        thumb * _THUMB_WEIGHTS,
        _HABIT * (pose - rest),
        _COUPLING_WEIGHT * (joints[:, 3] - _COUPLING * joints[:, 2]),
    ]
    return 1e3 * jnp.concatenate([each.ravel() for each in errors])

"""The left hand's prior: a pose for each note by inverse kinematics, and the moves between."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jax import Array

from mjxhands.hands.ik import least_squares
from mjxhands.sim.segments import Capsules, gaps

from .fingering import FINGERS, Fingering, plan_fingering, spacing
from .neck import BOARD, MIDDLES, STRINGS, THICKNESS, outside_neck, string_heights, to_strings
from .notes import Notes
from .picking import pick_times
from .player import RADII, THUMB, PlayerHand
from .scoring import KEPT

_HAND = PlayerHand("left")
_FINGER = (0.1, 0.0, 1.2, 0.7)
REST = np.array([-0.03, 0.045, -0.112, 0, 0, 0, 0.0, 0.0, 0.0, 0.0, 0.0, *_FINGER * FINGERS])
# m of error at a fingertip that a unit of each number is worth, away from its rest.
_HABIT = np.array([0.05] * 3 + [0.004] * 3 + [0.001] * THUMB + [6e-4, 1.5e-3, 4e-4, 4e-4] * FINGERS)
_HOVER = 0.0125  # m from the strings to the axis of a finger that waits
_CLEAR = 0.0085  # m from a string to the axis of a finger that must not press it
_LIFT = 0.002  # m by which a finger rises on its way to another place
_PUSH = 0.001  # m into the wood, which makes a pressing finger's force
_POSITION_AT_REST = MIDDLES[5]
_BATCH = 32  # poses that are solved at once
_ITERATIONS = 24
_LINGER = 0.004  # m by which a finger that only rises or lands is lower half-way
_MOVE = (0.015, 0.15)  # s, at least and at most
# How much a fingertip's target matters, beside 1 for one that presses.
_CARE_WAITING = 0.12  # above the place that it will press next
_CARE_IDLE = 0.05
# The weights of the IK, beside 1 on a metre of error across the strings or of overlap.
_TIP_WEIGHTS = np.array([0.4, 1.0, 1.0])  # along x, y and z
_BARRE_WEIGHT = 0.3  # of a barre's distance from its fret
_CLEARANCE_WEIGHT = 0.6
_THUMB_WEIGHTS = np.array([0.02, 0.08, 0.03])
_COUPLING_WEIGHT = 8e-4  # of a last joint's difference from `_COUPLING` times the one before it
_COUPLING = 0.6
_KNUCKLE_ROOM = 0.012  # m from the neck
_FINGER_ROOM = 5e-4  # m between fingers
_THUMB_DEPTH = 0.018  # m behind the strings, at least


class FingerTargets(struct.PyTreeNode):
    """What one pose should do."""

    position: np.ndarray  # () as in a Fingering
    tips: np.ndarray  # (fingers, 3)
    care: np.ndarray  # (fingers,) how much each tip's place matters
    covers: np.ndarray  # (fingers, strings) may touch
    barres: np.ndarray  # (fingers, strings) must press


def fretting_poses(notes: Notes, times: np.ndarray) -> np.ndarray:
    """(times, POSE). Each move takes the time between one hold and the next."""
    fingerings = plan_fingering(notes.edges, notes.frets)
    all_targets = _finger_targets(fingerings, notes.frets)
    poses, lifts = _solve_all(all_targets)
    pressing = np.array([fingering.frets for fingering in fingerings]) > 0
    due, free = holds(notes).T
    windows = (due - np.append(-1.0, free[:-1])).clip(*_MOVE)
    starts = np.maximum.accumulate(due - windows)
    now = (np.searchsorted(starts, times, "right") - 1).clip(0)
    was = (now - 1).clip(0)
    phase = ((times - starts[now]) / windows[now]).clip(0, 1)[:, None]
    # A finger that goes somewhere else lifts on the way.
    travel = np.linalg.norm((all_targets.tips[now] - all_targets.tips[was])[..., ::2], axis=-1)
    height = _LIFT * (travel / 0.01).clip(max=1) * (pressing[now] | pressing[was])
    rise = (height - _LINGER * (pressing[now] ^ pressing[was])) * 4 * phase * (1 - phase)
    path = poses[was] + phase**2 * (3 - 2 * phase) * (poses[now] - poses[was])
    path[:, 6 + THUMB :] += (rise[..., None] * (lifts[was] + lifts[now]) / 2).reshape(
        len(times), -1
    )
    return path


def holds(notes: Notes) -> np.ndarray:
    """(notes, 2): from each note's first pick, until its last string has been kept long enough."""
    picks = [pick_times(notes, at, np.flatnonzero(row)) for at, row in enumerate(notes.picked)]
    first, last = np.transpose([(each[0], each[-1]) for each in picks])
    return np.stack([first, last + KEPT * np.diff(notes.edges) * (notes.frets >= 0).any(1)], 1)


def waiting_pose() -> np.ndarray:
    """In the fifth position, with no finger down."""
    mute = np.full((1, STRINGS), -1)
    return _solve_all(_finger_targets(plan_fingering(np.arange(2.0), mute), mute))[0][0]


def _finger_targets(fingerings: list[Fingering], shapes: np.ndarray) -> FingerTargets:
    """A finger that is free waits above the next place that it will press, if that is near."""
    positions = [
        fingering.position for fingering in fingerings if not np.isnan(fingering.position)
    ] or [_POSITION_AT_REST]
    all_targets, position, coming = [], positions[-1], dict[int, tuple[np.ndarray, float]]()
    for fingering, frets in zip(fingerings[::-1], shapes[::-1], strict=True):
        position = position if np.isnan(fingering.position) else fingering.position
        tips, care = np.zeros((FINGERS, 3)), np.zeros(FINGERS)
        covers = np.zeros((FINGERS, STRINGS), bool)
        for finger, (fret, first, last) in enumerate(
            zip(fingering.frets, fingering.first, fingering.last, strict=True)
        ):
            if fret:
                x = MIDDLES[fret]
                z = string_heights(x)[last] + 0.002 * (first < last)
                tips[finger], care[finger] = (x, BOARD + _PUSH - RADII[2], z), 1.0
                covers[finger, first : last + 1] = True
                coming[finger] = (tips[finger], position)
            elif finger in coming and abs(coming[finger][1] - position) < 0.012:
                tips[finger], care[finger] = coming[finger][0], _CARE_WAITING
            else:
                tips[finger, ::2] = (position - finger * spacing(position), -0.005)
                care[finger] = _CARE_IDLE
            tips[finger, 1] = tips[finger, 1] if fret else -_HOVER
        own = covers & (np.array(fingering.frets)[:, None] == frets)
        all_targets.append(
            FingerTargets(
                np.array(position), tips, care, covers, own & (covers.sum(1) > 1)[:, None]
            )
        )
    return jax.tree.map(lambda *rows: np.array(rows, np.float32), *all_targets[::-1])


def _solve_all(all_targets: FingerTargets) -> tuple[np.ndarray, np.ndarray]:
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
        targets.barres * gap.clip(min=0),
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

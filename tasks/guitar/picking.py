"""The right hand's prior: one grip on the pick, and a path for its tip through the whole song."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.interpolate import PchipInterpolator
from scipy.spatial.transform import Rotation

from mjxhands.hands.ik import least_squares
from mjxhands.search.viterbi import cheapest_path
from mjxhands.sim import rotations

from .neck import string_heights
from .notes import Notes
from .player import EDGE_RADIUS, PICK, THUMB, PlayerHand
from .techniques import Way
from .timing import pick_times

_HAND = PlayerHand("right")
PICKING_PLACE = -0.54  # x, between the pickups
_STRINGS = string_heights(np.array(PICKING_PLACE))
_DEPTH = 0.003  # m below a string that is picked
_HEIGHT = 0.004  # m above one that is not
_RUN_UP = 0.0045  # m beside a string, where a stroke begins
_REPEAT_COST = 0.004  # m of travel that a stroke in the same direction as the last is worth
_UPSTROKE_COST = 1e-3
_AIM_WEIGHT = 0.01  # m of error at the tip that a pick which points askew is worth
_HAND_HEIGHT = 0.018  # m over the strings, at least
_MUTING_HEIGHT = 0.013  # the same, for the fingers of a hand that mutes
_MUTING_PLACE = -0.608  # x of the middle of the hand's side
_MUTING_WEIGHT = 0.3  # of its error along and across the strings
_MUTING_MOVE = 0.2  # s in which the hand comes down or rises, at most
_STROKE = 0.06  # s from beside a string to the string, if there is the time
_SWING = 0.6  # of a stroke comes from turning the wrist
_FINE = 1e-3  # s
_CURLED = [0.8, 0.0, 1.3, 0.7, 0.7, 0.0, 1.5, 0.9, 0.7, 0.0, 1.5, 0.9, 0.7, 0.0, 1.4, 0.9]


@functools.cache
def holding_pose(muting: bool = False) -> np.ndarray:
    """The pick lies between thumb and index finger, and points into the middle of the strings.

    If the hand is `muting`, its side lies across the strings at the bridge.
    """
    rest = np.array([PICKING_PLACE - 0.1, -0.07, 0.05, 0, 0, 0, 0.1, 0.0, 0.0, 0.3, 0.2, *_CURLED])
    habit = np.array([0.0] * 3 + [0.01] * 3 + [0.002] * (THUMB + 4) + [0.01] * 12)

    def errors(pose: Array) -> Array:
        (pos, quat), bones = _HAND.links(pose), _HAND.bones(pose)
        pinch = pos[3] + rotations.rotate(quat[3], PICK * [0.55, 1, 1] + [0, 0, 0.0058])
        points, faces = rotations.rotate(quat[3], np.eye(3)[::2])
        terms = [
            _HAND.pick_tip(pose) - np.array([PICKING_PLACE, 0, 0]),
            bones[1, 2, 1] - pinch,
            _AIM_WEIGHT * (points[1:2] - 1),
            _AIM_WEIGHT * (faces[2:] + 1),
            (bones[:, :, 1, 1] + (_MUTING_HEIGHT if muting else _HAND_HEIGHT)).clip(min=0).ravel(),
            habit * (pose - rest),
        ]
        if muting:
            edge = _HAND.edge(pose)
            terms.append(edge[:, 1] + EDGE_RADIUS + _DEPTH)
            terms.append(_MUTING_WEIGHT * (edge.mean(0)[::2] - np.array([_MUTING_PLACE, 0])))
        return 1e3 * jnp.concatenate(terms)

    return np.array(jax.jit(lambda: least_squares(errors, jnp.asarray(rest), *_HAND.limits, 60))())


def picking_poses(notes: Notes, times: np.ndarray) -> np.ndarray:
    """(times, POSE): the wrist turns and slides so that the tip follows its path."""
    (y, z), muting = pick_path(notes, times), _muting(notes, times)
    poses = np.tile(holding_pose(), (len(times), 1))
    if muting.any():
        poses += muting[:, None] * (holding_pose(muting=True) - holding_pose())
    distinct, back = np.unique(poses, axis=0, return_inverse=True)
    arms = np.array(jax.jit(jax.vmap(_HAND.pick_tip))(distinct))[back] - poses[:, :3]
    axes = np.cross(arms, [0, 0, 1])
    # A hand that lies on the strings slides over them, and does not swing.
    angles = _SWING * z * (1 - muting) / np.sum(axes**2, 1)
    swing, turned = (
        Rotation.from_rotvec(angles[:, None] * axes),
        Rotation.from_rotvec(poses[:, 3:6]),
    )
    poses[:, :3] = np.stack([np.full_like(y, PICKING_PLACE), y, z], 1) - swing.apply(arms)
    poses[:, 3:6] = (_HAND.mount.inv() * swing * _HAND.mount * turned).as_rotvec()
    return poses


def _muting(notes: Notes, times: np.ndarray) -> np.ndarray:
    """(times,) from 0 to 1. The hand comes down, or rises, between two strokes."""
    muted = notes.has(Way.PALM_MUTE)
    if not muted.any():
        return np.zeros_like(times)
    struck = np.flatnonzero(notes.sounded.any(1))
    strokes = [pick_times(notes, int(at), np.flatnonzero(notes.picked[at])) for at in struck]
    knots = [(-1.0, muted[struck[0]]), (notes.edges[-1] + 1, muted[struck[-1]])]
    for n in np.flatnonzero(np.diff(muted[struck])):
        start = max(strokes[n][-1], strokes[n + 1][0] - _MUTING_MOVE)
        knots += [(start, muted[struck[n]]), (strokes[n + 1][0], muted[struck[n + 1]])]
    return PchipInterpolator(*np.transpose(sorted(dict(knots).items())))(times)


def pick_path(notes: Notes, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """y and z of the tip. It is below the strings that it should pick, and above all others."""
    struck = np.flatnonzero(notes.picked.any(1))
    strings = [np.flatnonzero(notes.picked[at]) for at in struck]
    if not strings:
        return np.full_like(times, -_HEIGHT), np.zeros_like(times)
    # Where a stroke begins and ends, downwards and upwards.
    ends = np.array([[_STRINGS[s[[-1, 0]]], _STRINGS[s[[0, -1]]]] for s in strings])
    ends += _RUN_UP * np.array([[1, -1], [-1, 1]])

    def moves(n: int) -> np.ndarray:
        way = np.abs(ends[n - 1, :, 1, None] - ends[n, :, 0]) + _REPEAT_COST * np.eye(2)
        return way / (notes.edges[struck[n]] - notes.edges[struck[n - 1]]) ** 2

    path = cheapest_path([np.array([0.0, _UPSTROKE_COST])] * len(struck), moves)
    strokes = []
    for at, each, up in zip(struck, strings, path, strict=True):
        each = each[:: 2 * up - 1]
        strokes.append((pick_times(notes, int(at), each), _STRINGS[each]))
    across = _across(strokes, ends[np.arange(len(path)), path], notes.edges[-1])
    return _depth(across, np.concatenate([t for t, _ in strokes]), notes.edges[-1])(times), across(
        times
    )


def _across(
    strokes: list[tuple[np.ndarray, np.ndarray]], ends: np.ndarray, last: float
) -> PchipInterpolator:
    knots = [(strokes[0][0][0] - wait, ends[0, 0]) for wait in (1e4, _STROKE)]
    for n, (times, places) in enumerate(strokes):
        knots += zip(times, places, strict=True)
        then, there = (
            (strokes[n + 1][0][0], ends[n + 1, 0]) if n + 1 < len(strokes) else (last, ends[n, 1])
        )
        way = abs(there - ends[n, 1])
        swing = min(_STROKE, (then - times[-1]) * _RUN_UP / (2.1 * _RUN_UP + way / 2))
        knots += [(times[-1] + swing, ends[n, 1]), (then - swing, there)]
    return PchipInterpolator(*np.transpose([*knots, (last + 1, ends[-1, 1])]))


def _depth(across: PchipInterpolator, picks: np.ndarray, last: float) -> PchipInterpolator:
    fine = np.arange(0, last, _FINE)
    sides = across(fine)[:, None] > _STRINGS
    passes = fine[1:][(sides[1:] != sides[:-1]).any(1)]
    after = np.searchsorted(picks, passes).clip(max=len(picks) - 1)
    hops = passes[
        np.minimum(*(np.abs(picks[n] - passes) for n in (after, after - 1))) > 1.5 * _FINE
    ]
    knots = [
        (0.0, -_HEIGHT),
        (last + 1, -_HEIGHT),
        *((t, _DEPTH) for t in picks),
        *((t, -_HEIGHT) for t in hops),
    ]
    # In a long wait, the tip comes up too.
    waits = np.flatnonzero(np.diff(picks) > 4 * _STROKE)
    knots += [
        (t, -_HEIGHT) for t in (*picks[waits] + 1.5 * _STROKE, *picks[waits + 1] - 1.5 * _STROKE)
    ]
    return PchipInterpolator(*np.transpose(sorted(dict(knots).items())))

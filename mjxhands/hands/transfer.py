"""Carry a motion from one hand to another, by inverse kinematics on the fingertips."""

import dataclasses
import functools
import logging
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.errors import UserError
from mjxhands.hands.clearance import push_out
from mjxhands.hands.clip import Clip, Track
from mjxhands.hands.ik import least_squares
from mjxhands.hands.model import AnyHand
from mjxhands.hands.scene import as_rotation
from mjxhands.hands.transmission import WRIST, transmission
from mjxhands.sim import kinematics, rotations
from mjxhands.sim.poses import body_poses

_PAD = 0.02  # m behind the tip lies a second point, which gives the last link its direction
_PAD_WEIGHT = 0.35
# What a unit of movement costs, as metres of error at a fingertip.
_TRAVEL = 0.25
_TURN = 0.03
_BEND = 0.002
_JERK = 0.003
_PACE = 0.2  # rad per frame, so that a digit cannot leap to another solution
_SETTLE = 12  # repeats of the first frame, from which the others start
_CHUNK = 16  # frames at a time, so that clips of all lengths share one compiled program
_log = logging.getLogger(__name__)


def fingertip_points(hand: AnyHand, pose: Array) -> Array:
    """(digits, 2, 3) for a row of a track: each fingertip, and a point on its last link."""
    model = transmission(hand).model
    sites = np.array([model.site(name).id for name in hand.tips])
    pos, quat = (
        poses[model.site_bodyid[sites], None] for poses in kinematics.body_poses(model, pose)
    )
    back = rotations.rotate(model.site_quat[sites, None], np.array([[0, 0, 0], [-_PAD, 0, 0]]))
    return pos + rotations.rotate(quat, model.site_pos[sites, None] + back)


def _points_along(hand: AnyHand, rows: np.ndarray) -> np.ndarray:
    """`fingertip_points` of all rows of a track, with nothing to compile."""
    model = transmission(hand).model
    sites = np.array([model.site(name).id for name in hand.tips])
    positions, turns = (each[:, model.site_bodyid[sites]] for each in body_poses(model, rows))
    pads = model.site_pos[sites] + as_rotation(model.site_quat[sites]).apply([-_PAD, 0, 0])
    offsets = np.stack([model.site_pos[sites], pads], 1)
    return positions[:, :, None] + np.einsum("fdij,dpj->fdpi", turns, offsets)


def reach(
    hand: AnyHand, points: np.ndarray, wrists: np.ndarray, free: tuple[bool, ...] = (True,) * WRIST
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of a track that put the digits on `points` (frames, digits, 2, 3), and the tips' errors.

    The wrist stays near `wrists` (frames, 7), and leaves it only along the axes that are `free`.
    A hand with fewer digits leaves out the last; one with more shares them out.
    """
    digits = len(hand.tips)
    order = np.arange(digits) if digits <= points.shape[1] else _shared_out(digits, points.shape[1])
    frames = np.append(np.zeros(_SETTLE, int), np.arange(len(wrists)))
    padded = np.pad(frames, (0, -len(frames) % _CHUNK), "edge").reshape(-1, _CHUNK)
    x, solve = _solver(hand, free)
    results = []
    for chunk in padded:
        x, result = solve(x, points[chunk][:, order], wrists[chunk])
        results.append(result)
    rows, errors = (np.vstack(each)[_SETTLE : len(frames)] for each in zip(*results, strict=True))
    return rows.astype(float), errors[:, :, 0].astype(float)


@functools.lru_cache(maxsize=4)
def _solver(hand: AnyHand, free: tuple[bool, ...]) -> tuple[Array, Callable[..., tuple]]:
    """A first guess, and what goes on from a guess through some frames' points and wrists."""
    gears, digits = transmission(hand), len(hand.tips)
    slack = np.where(free, np.inf, 0.0)
    lower, upper = np.append(-slack, gears.lower), np.append(slack, gears.upper)
    middle = np.append(np.zeros(WRIST), (gears.lower + gears.upper) / 2)
    pull = np.append(np.repeat([_TRAVEL, _TURN], 3), _BEND / gears.stroke)
    drag = np.append(np.zeros(WRIST), _JERK / gears.stroke)
    pace = np.append(slack, _PACE * gears.stroke)

    def row(x: Array, wrist: Array) -> Array:
        quat = rotations.multiply(wrist[3:], rotations.from_rotvec(x[3:WRIST]))
        return jnp.concatenate([wrist[:3] + x[:3], quat, gears.rest + gears.to_joints @ x[WRIST:]])

    def fit(before: Array, frame: tuple[Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        wanted, wrist = frame

        def residual(x: Array) -> Array:
            miss = (fingertip_points(hand, row(x, wrist)) - wanted) * np.array([[1], [_PAD_WEIGHT]])
            return jnp.concatenate([miss.ravel(), pull * (x - middle), drag * (x - before)])

        low = jnp.maximum(lower, before - pace)
        high = jnp.minimum(upper, before + pace)
        x = least_squares(residual, before, low, high, 6)
        return x, (
            row(x, wrist),
            jnp.linalg.norm(residual(x)[: 6 * digits].reshape(-1, 2, 3), axis=2),
        )

    return jnp.asarray(middle), jax.jit(lambda x, *frames: jax.lax.scan(fit, x, frames))


def transfer_clip(clip: Clip, hand: AnyHand) -> Clip:
    """With `hand` in place of the one of its side. A clip of the other side is mirrored."""
    sides = [track.hand.side for track in clip.tracks]
    index = sides.index(hand.side) if hand.side in sides else 0
    source = clip.tracks[index]
    points = _points_along(source.hand, source.target)
    wrists = source.target[:, :7]
    if hand.side not in sides:
        flip = np.array([1, -1, 1, 1, -1, 1, -1])
        points, wrists = points * flip[:3], wrists * flip
        mesh = clip.mesh.transformed(np.diag(flip[:3]))
        clip = dataclasses.replace(clip, object_pose=clip.object_pose * flip, mesh=mesh)
    rows, errors = reach(hand, points, wrists)
    if not np.isfinite(rows).all():
        raise UserError("task.hand cannot follow this clip: its inverse kinematics diverged")
    _log.info(
        "the clip's %s hand, fitted%s: fingertips within %.1f mm on average",
        source.hand.side,
        "" if hand.side in sides else " in a mirror",
        1e3 * errors.mean(),
    )
    tracks = (*clip.tracks[:index], Track(hand, rows, rows), *clip.tracks[index + 1 :])
    return push_out(dataclasses.replace(clip, tracks=tracks))[0]


def _shared_out(digits: int, available: int) -> np.ndarray:
    return np.append(0, np.linspace(1, available - 1, digits - 1).round().astype(int))

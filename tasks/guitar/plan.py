"""A song with its prior, as arrays that the compiled step indexes."""

import logging
from collections.abc import Callable

import jax
import numpy as np
from flax import struct
from scipy.ndimage import maximum_filter1d

from .fretting import fretting_poses, holds, waiting_pose
from .notes import Notes
from .picking import holding_pose, picking_poses
from .player import PlayerHand

_MOVING = {"left": fretting_poses, "right": picking_poses}
_WAITING: dict[str, Callable[[], np.ndarray]] = {"left": waiting_pose, "right": holding_pose}
_log = logging.getLogger("mjxhands.guitar")


class SongPlan(struct.PyTreeNode):
    poses: np.ndarray  # (frames, hands, POSE)
    targets: np.ndarray  # the same, for the servos
    motion: np.ndarray  # the same: the most that each number changes in a frame, around then
    note: np.ndarray  # (frames,) which it is in
    ends: np.ndarray  # (notes,) in frames, not rounded
    lengths: np.ndarray  # (notes,) in frames
    frets: np.ndarray  # (notes, strings)
    picked: np.ndarray  # (notes, strings)
    holds: np.ndarray  # (notes, 2) from and to when its frets are needed, in frames


def make_plan(
    notes: Notes, limbs: tuple[PlayerHand, ...], dt: float, still: bool = False
) -> SongPlan:
    """A plan that is `still` knows nothing of the song: each hand waits in one pose."""
    _log.info("planning %d notes", len(notes.frets))
    times = np.arange(0, notes.edges[-1], dt)
    poses = [
        np.tile(_WAITING[limb.side](), (len(times), 1)) if still else planned_poses(notes, limb, dt)
        for limb in limbs
    ]
    both = np.stack(poses, 1)
    changes = np.abs(np.diff(both, axis=0, append=both[-1:]))
    plan = SongPlan(
        poses=both,
        motion=maximum_filter1d(changes, 4, axis=0),
        targets=np.stack([limb.targets(p, dt) for limb, p in zip(limbs, poses, strict=True)], 1),
        note=np.searchsorted(notes.edges[1:-1], times, "right"),
        ends=notes.edges[1:] / dt,
        lengths=np.diff(notes.edges) / dt,
        frets=notes.frets,
        picked=notes.picked,
        holds=holds(notes) / dt,
    )
    return jax.tree.map(jax.numpy.asarray, plan)


def planned_poses(notes: Notes, limb: PlayerHand, dt: float) -> np.ndarray:
    return _MOVING[limb.side](notes, np.arange(0, notes.edges[-1], dt))

"""A song with its prior, as arrays that the compiled step indexes."""

import logging
from collections.abc import Sequence

import jax
import numpy as np
from flax import struct
from jax import Array
from scipy.ndimage import maximum_filter1d

from .clocks import at_frame
from .fingering import FINGERS
from .fretting import articulating, fretting_poses, holds, moves, waiting_pose
from .notes import Notes
from .picking import holding_pose, picking_poses
from .player import PlayerHand
from .plucking import hovering_pose, plucking_poses
from .techniques import PUSHED, TOUCHED, Way

# Of the left hand's move to a note, and of its move away: the shares in which the frets are held.
_HELD_WHILE_MOVING = (0.3, 0.15)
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
    leeway: np.ndarray  # (notes, 2) frames before and after that, in which they are held too
    touched: np.ndarray  # (notes, strings) for a dead note or a harmonic
    bent: np.ndarray  # (notes,) whether a string is pushed aside
    muted: np.ndarray  # (notes,) by the palm
    fingers: np.ndarray  # (notes,) whether it is plucked with the fingers
    articulating: np.ndarray  # (frames,) whether a slur, slide or bend is under way
    tips: np.ndarray  # (frames, fingers, 3) the left hand's, if the song has any of those
    techniques: np.ndarray  # (notes,) whether the strings follow the rules that techniques need

    def note_at(self, time: Array) -> Array:
        """The note at a time in frames, which need not be whole."""
        note = at_frame(self.note, time)
        return (note + (time > self.ends[note])).clip(max=len(self.ends) - 1)


def make_plan(
    notes: Notes, limbs: tuple[PlayerHand, ...], dt: float, still: bool = False
) -> SongPlan:
    """A plan that is `still` knows nothing of the song: each hand waits in one pose."""
    _log.info("planning %d notes", len(notes.frets))
    times = np.arange(0, notes.edges[-1], dt)
    poses = [
        np.tile(_still_pose(notes, limb), (len(times), 1))
        if still
        else planned_poses(notes, limb, dt)
        for limb in limbs
    ]
    both = np.stack(poses, 1)
    changes = np.abs(np.diff(both, axis=0, append=both[-1:]))
    followed = articulating(notes, times) & (limbs[0].side == "left" and not still)
    tips = np.zeros((len(times), FINGERS, 3))
    if followed.any():
        tips = np.asarray(jax.jit(jax.vmap(limbs[0].bones))(poses[0]))[:, 1:, 2, 1]
    windows = moves(notes)[1]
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
        leeway=np.column_stack([windows, np.roll(windows, -1)]) * _HELD_WHILE_MOVING / dt,
        touched=notes.played(TOUCHED),
        bent=notes.has(PUSHED),
        muted=notes.has(Way.PALM_MUTE),
        fingers=np.full(len(notes.frets), notes.fingers),
        articulating=followed,
        tips=tips,
        techniques=np.full(len(notes.frets), notes.techniques),
    )
    return jax.tree.map(jax.numpy.asarray, plan)


def chained(plans: Sequence[SongPlan]) -> SongPlan:
    """One after the other."""
    moved, frames, notes = [], 0, 0
    for plan in plans:
        shifted = {"note": plan.note + notes, "ends": plan.ends + frames}
        moved.append(plan.replace(**shifted, holds=plan.holds + frames))
        frames, notes = frames + len(plan.note), notes + len(plan.ends)
    return jax.tree.map(lambda *parts: jax.numpy.concatenate(parts), *moved)


def planned_poses(notes: Notes, limb: PlayerHand, dt: float) -> np.ndarray:
    right = plucking_poses if notes.fingers else picking_poses
    moving = fretting_poses if limb.side == "left" else right
    return moving(notes, np.arange(0, notes.edges[-1], dt))


def _still_pose(notes: Notes, limb: PlayerHand) -> np.ndarray:
    if limb.side == "left":
        return waiting_pose()
    return hovering_pose() if notes.fingers else holding_pose()

"""What each hand sees besides its last two poses."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from .clocks import at_frame, at_time
from .neck import FRETS, STRINGS, fret_spots, string_heights, to_strings
from .plan import SongPlan
from .player import nails
from .rewards import as_written

_NOTES_AHEAD = 5
_FRAMES_AHEAD = 3
LAG_UNIT = 1.5  # frames
_STRING_UNIT = 0.01  # m
_NEAR_UNIT = 0.003  # m
_NAIL_UNIT = 0.02  # m


def coming_notes(plan: SongPlan, frame: Array) -> Array:
    return (plan.note_at(frame) + np.arange(_NOTES_AHEAD)).clip(max=len(plan.ends) - 1)


def following(
    plan: SongPlan, frame: Array, hand: int, pose: Array, speed: Array
) -> dict[str, Array]:
    """`frame` is the hand's own time."""
    planned, ahead = (at_time(plan.poses, frame + n)[hand] for n in (0, _FRAMES_AHEAD))
    targets = at_time(plan.targets, frame)[hand]
    motion = at_frame(plan.motion, frame)[hand]
    notes = coming_notes(plan, frame)
    left = (plan.ends[notes] - frame).clip(0)
    holds = plan.holds[notes[:2]] - frame
    return {
        "the plan's pose less the hand's, m and rad": planned - pose,
        "the hand's velocity": speed,
        "the plan's servo targets less its pose": targets - planned,
        "its motion: the largest change in a frame, around now": motion,
        "its pose three frames on, less its pose": ahead - planned,
        "for five notes, 1 / (1 + frames to its end / 3)": 1 / (1 + left / 3),
        "for two notes, tanh(frames to its first pick, and its release / 3)": jnp.tanh(holds / 3),
    }


def fretting(bones: Array, frets: Array) -> dict[str, Array]:
    """`frets` are those of the coming notes."""
    parts, tips = bones[1:].reshape(12, 2, 3), bones[1:, 2, 1]
    distances = to_strings(parts)[0].reshape(4, 3, STRINGS).min(1)
    ways = fret_spots(frets[:2])[:, None] - tips[:, None]  # (notes, fingers, strings, 3)
    far = jnp.where(frets[:2, None] > 0, jnp.sum(ways**2, -1), 9.0)
    nearest = ((far == far.min(-1, keepdims=True)) & (far < 9))[..., None]
    return {
        "their frets by string: -1 if not played, 0 if open, else 1 + fret / 24": jnp.where(
            frets > 0, 1 + frets / FRETS, frets
        ),
        "from each finger to each string, m, up to 0.015": distances.clip(max=0.015),
        "whether each string is at this note's fret": as_written(parts, frets[0]),
        "for two notes, tanh of the way from each fingertip to the nearest fret, in 3 cm": jnp.tanh(
            (nearest * ways).sum(2) / 0.03
        ),
    }


def picking(picked: Array, waiting: Array, pick: Array) -> dict[str, Array]:
    return {
        "the strings that they still pick": jnp.vstack([waiting, picked[1:]]),
        "the pick's tip, m, and its velocity": pick,
    }


def fretting_cues(plan: SongPlan, frame: Array, lag: Array) -> dict[str, Array]:
    notes = coming_notes(plan, frame)[:2]
    articulating = at_frame(plan.articulating, frame + np.arange(3))
    return {
        "how far it is behind the beat, in 25 ms": lag / LAG_UNIT,
        "for three frames, whether a slur, slide or bend is under way": articulating,
        "for two notes, the strings that it only touches": plan.touched[notes],
    }


def picking_cues(
    plan: SongPlan, frame: Array, bones: Array, tip: Array, waiting: Array
) -> dict[str, Array]:
    notes = coming_notes(plan, frame)[:2]
    fingers = plan.fingers[notes[0]]
    ways = string_heights(tip[0]) - tip[2]
    wanted = jnp.stack([waiting, plan.picked[notes[1]]])
    outer = jnp.stack([jnp.where(wanted, sign * ways, 1).min(1) * sign for sign in (1, -1)])
    to_outer = wanted.any(1) * jnp.tanh(outer / _STRING_UNIT)
    return {
        "whether it plucks with its fingers": fingers,
        "if so, y and z of four nails, in 2 cm": fingers * nails(bones)[:, 1:] / _NAIL_UNIT,
        "for two notes, whether its palm mutes": plan.muted[notes],
        "for two notes, tanh of the pick's way to their outer strings, in cm": ~fingers * to_outer,
        "tanh of its way to each string, in 3 mm": ~fingers * jnp.tanh(ways / _NEAR_UNIT),
    }

"""What each hand sees besides its last two poses."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from .neck import FRETS, STRINGS, fret_spots, to_strings
from .plan import SongPlan
from .rewards import as_written

_NOTES_AHEAD = 5
_FRAMES_AHEAD = 3


def coming_notes(plan: SongPlan, frame: Array) -> Array:
    return (plan.note[frame] + np.arange(_NOTES_AHEAD)).clip(max=len(plan.ends) - 1)


def following(
    plan: SongPlan, frame: Array, hand: int, pose: Array, speed: Array
) -> dict[str, Array]:
    planned, ahead = plan.poses[frame, hand], (frame + _FRAMES_AHEAD).clip(max=len(plan.note) - 1)
    notes = coming_notes(plan, frame)
    left = (plan.ends[notes] - frame).clip(0)
    holds = plan.holds[notes[:2]] - frame
    return {
        "the plan's pose less the hand's, m and rad": planned - pose,
        "the hand's velocity": speed,
        "the plan's servo targets less its pose": plan.targets[frame, hand] - planned,
        "its motion: the largest change in a frame, around now": plan.motion[frame, hand],
        "its pose three frames on, less its pose": plan.poses[ahead, hand] - planned,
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

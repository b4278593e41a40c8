"""Sections 5.1 and 5.2. Where the authors' code corrects their paper, this follows the code."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from .neck import FRETS, STRINGS, fret_spots, pressed_frets, string_heights, to_strings

_FLAT = np.sin(np.radians(5))
# The paper's own numbers stand in its equations below. These are ours.
_AT_FRET_SHARE = 0.3  # of the sureness that comes at once with reaching the fret
_SAFE_MARGIN = 0.0015  # m within the fret, from which the rest has come too
_MARGIN_SCALE = 0.004  # m over which the rest grows


def available(parts: Array, frets: Array) -> Array:
    """(12 parts, strings): flat or a fingertip, of a finger that need not cross (Figure 4)."""
    along = parts[:, 1] - parts[:, 0]
    usable = jnp.abs(along[:, 1]) < _FLAT * jnp.linalg.norm(along, axis=1)
    numbers = np.arange(1, FRETS + 1)
    used = (frets[:, None] == numbers).any(0)
    below, above = (
        (used & side).sum(1) for side in (numbers < frets[:, None], numbers > frets[:, None])
    )
    finger = np.arange(12)[:, None] // 3
    return (usable | (np.arange(12) % 3 == 2))[:, None] & (finger >= below) & (finger <= 3 - above)


def fret_distance_reward(parts: Array, frets: Array) -> Array:
    """Eq. 4."""
    spots = fret_spots(frets)
    start, along = parts[:, None, 0], parts[:, None, 1] - parts[:, None, 0]
    share = (jnp.sum((spots - start) * along, -1) / jnp.sum(along**2, -1)).clip(0, 1)
    squares = jnp.sum((start + share[..., None] * along - spots) ** 2, -1)
    least = jnp.where(available(parts, frets), squares, 1.0).min(0)
    return 0.8 * jnp.exp(-1000 * least) + 0.2 * jnp.exp(-30 * least)


def open_string_reward(parts: Array) -> Array:
    """Eq. 5."""
    return ((to_strings(parts)[0].min(0) / 0.007) ** 4).clip(max=1)


def energy_reward(wrist_velocity: Array, tip_velocities: Array) -> Array:
    """Eq. 8."""
    speeds = jnp.linalg.norm(tip_velocities, axis=-1)
    return jnp.exp(-((jnp.linalg.norm(wrist_velocity) + 0.1 * speeds.sum()) ** 2))


def fretted(parts: Array, frets: Array) -> Array:
    """Whether every string that should sound is pressed as it should be."""
    return ((frets < 0) | (pressed_frets(parts) == frets)).all()


def left_rewards(parts: Array, frets: Array, energy: Array) -> Array:
    """Eq. 3, 6 and 7: one for each string."""
    clear = open_string_reward(parts)
    own = jnp.select(
        [frets > 0, frets == 0], [fret_distance_reward(parts, frets), clear], 0.9 + 0.1 * clear
    )
    return 0.8 * own + 0.2 * fretted(parts, frets) + 0.05 * energy


def as_written(parts: Array, frets: Array) -> Array:
    """For each string, whether it is at its fret. One that is not played should be free."""
    return pressed_frets(parts) == frets.clip(0)


def sureness(margins: Array) -> Array:
    """Not in the paper: 0 for a string that is safely at its fret, and down to -1."""
    nearness = jnp.exp((margins - _SAFE_MARGIN).clip(max=0) / _MARGIN_SCALE)
    return _AT_FRET_SHARE * (margins > 0) + (1 - _AT_FRET_SHARE) * nearness - 1


def wrongly_tackled(waiting: Array, picks: Array) -> Array:
    """Picked although it is no target, or passed over on the way to another."""
    picked, strings = picks != 0, np.arange(STRINGS)
    passed = (picks * (strings - strings[:, None]) > 0).any(1)
    return jnp.where(picked, ~waiting, waiting & passed)


def pick_distance_reward(distances: Array) -> Array:
    """Eq. 12."""
    return 0.175 * jnp.exp(-10000 * distances**2) + 0.025 * jnp.exp(-2000 * distances**2)


def pick_reward(tip: Array, waiting: Array, picks: Array, wrong: Array, ready: Array) -> Array:
    """Eq. 10 to 14. `waiting` are the targets not yet picked; `wrong` is over the note so far."""
    distances = jnp.hypot(tip[1], tip[2] - string_heights(tip[0]))
    near = pick_distance_reward(distances)
    now = wrongly_tackled(waiting & ready, picks)
    on_picking = jnp.where(now, near, 1.0).min()
    when_done = (
        0.4 * (distances.min() / 0.003).clip(max=1) + 0.1 * (~wrong).sum() + 0.5 * ~wrong.any()
    )
    outer = jnp.array([waiting.argmax(), STRINGS - 1 - waiting[::-1].argmax()])
    return jnp.select(
        [picks.any(), ~waiting.any()], [on_picking, when_done], 0.2 + 2 * near[outer].max()
    )


def pluck_reward(wrong: Array) -> Array:
    """Not in the paper: Eq. 13 for the fingers, without its term for the pick's place."""
    return 0.4 + 0.1 * (~wrong).sum() + 0.5 * ~wrong.any()


def right_reward(
    on_strings: Array, holds: Array, energy: Array, velocity: Array, before: Array
) -> Array:
    """Eq. 15 and 16. The pick's acceleration is its change of velocity over a step."""
    steady = (
        jnp.exp(-20 * velocity @ velocity) - 14 * jnp.sum((0.05 * (velocity - before)) ** 2) ** 2
    )
    return on_strings + 0.05 * holds + 0.05 * (energy + steady)

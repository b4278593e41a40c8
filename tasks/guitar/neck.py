"""Where strings and frets are, and the rules of section 6 for pressing and picking them.

The nut is at the origin and the bridge along -x. The strings lie in the plane y = 0 with the neck
behind them at y > 0, and string 1, whose index is 0, is the lowest in z.
"""

from math import gcd
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

Numbers = TypeVar("Numbers", np.ndarray, Array)

SCALE = 0.621365  # m from the nut to the bridge
FRETS = 24
STRINGS = 6
BOARD = 0.0022  # m from the strings to the wood
THICKNESS = 0.021  # m through the wood
PRESS = 0.006  # m from a string to the axis of a finger, within which it is pressed
TOUCH = 0.008  # m, the same, within which it is only touched
_BESIDE = 0.0052  # m from the strings' plane, within which a part is beside a string, not on it
BEND_SLACK = 0.002  # m that a fingertip rolls sideways before its string goes with it
_WHOLE_TONE = 0.008  # m of a string's way sideways that raise it by two semitones
_PARTIALS = 6  # the highest that a touch can single out
WIRES = -SCALE * (1 - 2 ** (-np.arange(FRETS + 1) / 12))  # x, from the nut on
MIDDLES = np.append(0.0, (WIRES[1:] + WIRES[:-1]) / 2)  # x, by fret
_AT_NUT = 1e-3 * np.array([-17.65, -10.5, -3.6, 3.6, 10.5, 17.65])
_SPLAY = (_AT_NUT - 1e-3 * np.array([-25.5, -15.3, -5.2, 5.2, 15.3, 25.5])) / SCALE


def string_heights(x: Numbers) -> Numbers:
    """z of each string, along a new last axis; in NumPy or JAX, as `x` is."""
    return x[..., None] * _SPLAY + _AT_NUT


def half_width(x: Numbers) -> Numbers:
    return string_heights(x)[..., -1] + 0.004


def fret_spots(frets: Array) -> Array:
    """(..., strings, 3): where each string crosses the middle of its fret."""
    x = jnp.asarray(MIDDLES)[frets.clip(0)]
    return jnp.stack([x, jnp.zeros_like(x), _AT_NUT + _SPLAY * x], -1)


def to_strings(parts: Array) -> tuple[Array, Array]:
    """From segments (..., 2, 3) to each string: the distance, and the x where it is least."""
    x, y = parts[..., 0, None], parts[..., 1, None]
    z = parts[..., 2, None] - string_heights(parts[..., 0])
    (x, dx), (y, dy), (z, dz) = ((v[..., 0, :], v[..., 1, :] - v[..., 0, :]) for v in (x, y, z))
    along = (-(y * dy + z * dz) / (dy**2 + dz**2 + 1e-12)).clip(0, 1)
    return jnp.sqrt((y + along * dy) ** 2 + (z + along * dz) ** 2 + 1e-12), x + along * dx


def pressed_frets(parts: Array) -> Array:
    """For each string, the highest fret that any of the parts (n, 2, 3) presses, or 0."""
    distance, x = to_strings(parts)
    fret = (x[..., None] < WIRES).sum(-1)
    return jnp.where((distance < PRESS) & (fret <= FRETS), fret, 0).max(0)


def may_touch(parts: Array) -> Array:
    """(..., 1): whether each part is above the strings, and not down between them."""
    return jnp.abs(parts[..., 1]).min(-1, keepdims=True) >= _BESIDE


def margins(parts: Array, frets: Array, touches: bool | Array = False) -> Array:
    """For each string, how far in m it is from leaving its fret; if negative, from reaching it.

    If `touches` count, a string must also be clear of fingers that would deaden it.
    """
    distance, x = to_strings(parts)
    wires, frets = jnp.asarray(WIRES), frets.clip(0)
    short_of = x - wires[frets]
    presses = jnp.minimum(PRESS - distance, jnp.minimum(short_of, wires[frets - 1] - x)).max(0)
    room = jnp.where(touches & may_touch(parts), TOUCH, PRESS)
    clear = jnp.maximum(distance - room, short_of).min(0)
    return jnp.where(frets > 0, jnp.minimum(presses, clear), clear)


def picks(before: Array, after: Array) -> tuple[Array, Array]:
    """For each string: ±1 if the pick's tip went past below it, along z, else 0; and when."""
    was, now = (tip[2] - string_heights(tip[0]) for tip in (before, after))
    crosses = (was < 0) != (now < 0)
    share = was / jnp.where(crosses, was - now, 1.0)
    x, y = (before[axis] + share * (after[axis] - before[axis]) for axis in (0, 1))
    return jnp.where(crosses & (y > 0) & (x > -SCALE) & (x < 0), jnp.sign(now - was), 0), share


def outside_neck(points: Array) -> Array:
    """Roughly the signed distance to the wood, which is flat in front and round behind."""
    depth = points[..., 1] - BOARD
    round_ = jnp.hypot(points[..., 2] / half_width(points[..., 0]), depth.clip(1e-6) / THICKNESS)
    return jnp.maximum(-depth, (round_ - 1) * THICKNESS)


def nodes(capo: int) -> tuple[np.ndarray, np.ndarray]:
    """The partials of a free string, lowest first, and the x of each of their nodes."""
    fractions = [(n, k / n) for n in range(2, _PARTIALS + 1) for k in range(1, n) if gcd(k, n) == 1]
    partials, shares = np.transpose(fractions)
    return partials.astype(int), WIRES[capo] - shares * (SCALE + WIRES[capo])


def harmonic_at(fret: int, capo: int) -> tuple[int, float] | None:
    """The partial that tablature means by a harmonic at this fret, and the x of its node."""
    partials, places = nodes(capo)
    nearest = np.abs(places - WIRES[fret]).argmin()
    if abs(places[nearest] - WIRES[fret]) > abs(WIRES[fret] - MIDDLES[fret]):
        return None
    return int(partials[nearest]), float(places[nearest])


def bent_semitones(travel: Numbers) -> Numbers:
    """A string's stretch, and so its pitch, grows with the square of its way sideways."""
    return 2 * ((abs(travel) - BEND_SLACK).clip(min=0) / _WHOLE_TONE) ** 2


def bend_travel(semitones: np.ndarray) -> np.ndarray:
    """The inverse of `bent_semitones`."""
    return (semitones > 0) * (BEND_SLACK + _WHOLE_TONE * np.sqrt(semitones.clip(min=0) / 2))


def touch_margins(parts: Array) -> Array:
    """For each string, how far in m the nearest finger is from pressing it or from leaving it."""
    distance = to_strings(parts)[0].min(0)
    return jnp.minimum(distance - PRESS, TOUCH - distance)


def plucks(before: Array, after: Array) -> tuple[Array, Array]:
    """`picks` for several nails (n, 3). Two that pass one string in a step count as one."""
    ways, shares = jax.vmap(picks)(before, after)
    first = np.arange(len(ways))[:, None] == jnp.abs(ways).argmax(0)
    return (first * ways).sum(0), (first * shares).sum(0)

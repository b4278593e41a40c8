"""What the left hand's fingers do to the strings, under the rules that techniques need."""

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jax import Array

from .neck import (
    FRETS,
    PRESS,
    SCALE,
    STRINGS,
    TOUCH,
    WIRES,
    bent_semitones,
    may_touch,
    string_heights,
    to_strings,
)
from .notes import Notes
from .player import EDGE_RADIUS
from .techniques import PUSHED

NO_FINGER = -1
_FIRM = 0.0046  # m from the strings' plane to a fingertip's axis, within which it keeps its string
_GRIP = 0.004  # m to the side of a string, within which a fingertip takes hold of it
_FARTHEST = 0.02  # m to the side, at which the string slips from under it
_LET_GO = 0.05  # s after its note, until which a hand that is late keeps its grip
_MUTING = EDGE_RADIUS + 0.006  # m from a string to the axis of the hand's side, which mutes it


class StringContacts(struct.PyTreeNode):
    """Leading axes are (samples, strings)."""

    frets: np.ndarray | Array  # pressed, or 0
    fingers: np.ndarray | Array  # which of them presses it there, or NO_FINGER
    bends: np.ndarray | Array  # semitones above the fret
    touches: np.ndarray | Array  # x of a touch on the part of it that would sound, or NaN


def contacts(holders: Array, sample: tuple[Array, Array]) -> tuple[Array, StringContacts]:
    """A step of `scan`. `holders` are the fingertips that have hold of each string.

    The sample has the hand's bones, and the strings that can be gripped. A string is pressed as in
    the paper, but one that is gripped also goes along with its fingertip.
    """
    bones, grippable = sample
    fingers, strings = bones[1:], np.arange(STRINGS)
    distance, x = to_strings(fingers)  # (fingers, segments, strings)
    by_finger = jnp.where(distance < PRESS, _fret_at(x), 0).max(1)
    tips = fingers[:, 2, 1]
    aside = tips[:, 2:] - string_heights(tips[:, 0])  # (fingers, strings)
    held = np.arange(len(tips))[:, None] == holders
    near = jnp.abs(aside) < jnp.where(held, _FARTHEST, _GRIP)
    holds = grippable & near & (tips[:, 1:2] > -_FIRM)
    by_finger = jnp.maximum(by_finger, holds * _fret_at(tips[:, :1]))
    frets, finger = by_finger.max(0), (2 * by_finger + (held & holds)).argmax(0)
    carried = holds[finger, strings] & (frets > 0)

    sounding = (x < jnp.asarray(WIRES)[frets]) & (by_finger == 0)[:, None]
    touching = jnp.where(sounding & may_touch(fingers) & (distance < TOUCH), distance, jnp.inf)
    nearest = touching.reshape(-1, STRINGS).argmin(0)
    touch = x.reshape(-1, STRINGS)[nearest, strings]
    found = StringContacts(
        frets=frets,
        fingers=jnp.where(frets > 0, finger, NO_FINGER),
        bends=carried * bent_semitones(aside[finger, strings]),
        touches=jnp.where(jnp.isfinite(touching).any((0, 1)), touch, jnp.nan),
    )
    return jnp.where(carried, finger, NO_FINGER), found


@jax.jit
def follow_strings(holders: Array, bones: Array, grippable: Array) -> tuple[Array, StringContacts]:
    """`contacts` for each of many samples, and the holders after the last."""
    return jax.lax.scan(contacts, holders, (bones, grippable))


def grippable_strings(notes: Notes, times: np.ndarray) -> np.ndarray:
    """(times, strings): those of a bend or a vibrato. A fingertip slides over all others."""
    grippable = np.zeros((len(times), STRINGS), bool)
    for note in (note for note in notes.marked if note.planned & PUSHED):
        through = notes.ringing_through(note)
        start, end = notes.edges[through.start], notes.edges[through.stop] + _LET_GO
        grippable[(start <= times) & (times < end), note.string] = True
    return grippable


def palm_muted(edge: Array) -> Array:
    """For each string, whether this side of the picking hand lies on it."""
    distance, x = to_strings(edge)
    return (distance < _MUTING) & (x > -SCALE - EDGE_RADIUS)


def _fret_at(x: Array) -> Array:
    fret = (x[..., None] < WIRES).sum(-1)
    return fret * (fret <= FRETS)

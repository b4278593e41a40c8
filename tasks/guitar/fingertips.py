"""Where each of the left hand's fingertips should be in each note."""

import jax
import numpy as np
from flax import struct

from .fingering import FINGERS, Fingering, spacing
from .neck import BOARD, MIDDLES, PRESS, STRINGS, TOUCH, harmonic_at, string_heights
from .notes import Notes
from .player import RADII
from .techniques import TOUCHED, Way

TOUCHING = (PRESS + TOUCH) / 2  # m from a string to the axis of a finger that only touches it
_HOVER = 0.0125  # m from the strings to the axis of a finger that waits
_PUSH = 0.001  # m into the wood, which makes a pressing finger's force
_POSITION_AT_REST = MIDDLES[5]
# How much a fingertip's target matters, beside 1 for one that presses.
_CARE_WAITING = 0.12  # above the place that it will press next
_CARE_IDLE = 0.05
_CARE_SLURRING = 0.6  # before a hammer-on, and after a pull-off
_WIND_UP = 0.017  # m from the strings to the axis of a finger that is about to hammer
_FLICK = 0.018  # m towards string 1 by which a finger pulls off


class FingerTargets(struct.PyTreeNode):
    """What one pose should do."""

    position: np.ndarray  # () as in a Fingering
    tips: np.ndarray  # (fingers, 3)
    care: np.ndarray  # (fingers,) how much each tip's place matters
    covers: np.ndarray  # (fingers, strings) may touch
    barres: np.ndarray  # (fingers, strings) must lie on, with more than its tip
    touches: np.ndarray  # (fingers, strings) must touch, and not press


def finger_targets(fingerings: list[Fingering], shapes: np.ndarray) -> FingerTargets:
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
        barres = own & (covers.sum(1) > 1)[:, None]
        all_targets.append(
            FingerTargets(np.array(position), tips, care, covers, barres, np.zeros_like(covers))
        )
    return jax.tree.map(lambda *rows: np.array(rows, np.float32), *all_targets[::-1])


def with_techniques(
    targets: FingerTargets, fingerings: list[Fingering], notes: Notes
) -> FingerTargets:
    """The targets of all notes, changed for slurs, dead notes and harmonics."""
    targets = jax.tree.map(np.copy, targets)
    for at, string in np.argwhere(notes.played(TOUCHED)):
        fret = notes.frets[at, string]
        finger = fingerings[at].finger_on(string, fret)
        targets.touches[at, finger, string] = 1
        targets.tips[at, finger, 1] = -TOUCHING
        if notes.played(Way.HARMONIC)[at, string] and (node := harmonic_at(fret, notes.capo)):
            targets.tips[at, finger, 0] = node[1]
    for at, string in np.argwhere(notes.played(Way.SLUR)):
        _slur(targets, fingerings, notes, at, string)
    return targets


def _slur(
    targets: FingerTargets, fingerings: list[Fingering], notes: Notes, at: int, string: int
) -> None:
    """The lower finger is down in both notes. The upper one strikes from above, or flicks away."""
    lower, upper = sorted((at - 1, at), key=lambda note: notes.frets[note, string])
    below, above = (fingerings[n].finger_on(string, notes.frets[n, string]) for n in (lower, upper))
    if below is not None and below != above and not fingerings[upper].frets[below]:
        for field in (targets.tips, targets.care, targets.covers, targets.barres):
            field[upper, below] = field[lower, below]
    if above is not None and not targets.covers[lower, above].any():
        x, _, z = targets.tips[upper, above]
        hammers = upper == at
        targets.tips[lower, above] = (x, -_WIND_UP, z) if hammers else (x, -_HOVER, z - _FLICK)
        targets.care[lower, above] = _CARE_SLURRING

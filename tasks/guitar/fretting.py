"""The left hand's prior: a pose for each note, the moves between them, and the bends within."""

import jax
import numpy as np
from scipy.ndimage import gaussian_filter1d

from .fingering import FINGERS, Fingering, plan_fingering
from .fingertips import FingerTargets, finger_targets, with_techniques
from .left_ik import solve_poses
from .neck import STRINGS, bend_travel
from .notes import Notes
from .player import POSE, THUMB
from .scoring import KEPT
from .techniques import PUSHED, SLID, UNPICKED, MarkedNote, Way
from .timing import pick_times

_LIFT = 0.002  # m by which a finger rises on its way to another place
_LIFT_CLEAR = 0.0035  # the same, where a finger that stays down drags its string along
_LINGER = 0.004  # m by which a finger that only rises or lands is lower half-way
_ACROSS = 0.004  # m across the strings, from which a finger does not linger
_MOVE = (0.015, 0.15)  # s, at least and at most
_SLUR_MOVE = 0.035  # s, at most
_SLIDE_MOVE = 0.08  # s, at most
_SOLVED_TRAVEL = 0.011  # m sideways for which a bending pose is solved; others are in proportion
_PULLED_FROM = 4  # the index from which strings are bent towards string 1, to stay on the neck
_BEND_SECONDS = 0.04  # that a whole tone takes, at least
_BEND_WAIT = 0.035  # s after the pick, in which the finger takes hold of its string
_BEND_WAIT_SHARE = 0.12  # of a note that this takes, at most
_BEND_SETTLES = 0.03  # s before the finger leaves, by which the bend is complete
_VIBRATO_HZ = 5.5
_VIBRATO_DEPTH = 0.4  # semitones


def fretting_poses(notes: Notes, times: np.ndarray) -> np.ndarray:
    """(times, POSE). Each move takes the time between one hold and the next."""
    fingerings = plan_fingering(notes.edges, notes.frets, notes.marked, notes.techniques)
    targets = with_techniques(finger_targets(fingerings, notes.frets), fingerings, notes)
    poses, lifts = solve_poses(targets)
    starts, windows = moves(notes)
    now = (np.searchsorted(starts, times, "right") - 1).clip(0)
    was = (now - 1).clip(0)
    phase = ((times - starts[now]) / windows[now]).clip(0, 1)[:, None]
    blend = phase**2 * (3 - 2 * phase)
    path = poses[was] + blend * (poses[now] - poses[was])
    rise = _rises(notes, fingerings, targets)[now] * 4 * phase * (1 - phase)
    lifting = rise[..., None] * (lifts[was] + lifts[now]) / 2
    path[:, 6 + THUMB :] += lifting.reshape(len(times), -1)
    if notes.played(PUSHED).any():
        pushes = _pushes(notes, fingerings, targets, poses)
        travel = _travel(notes, times, now, np.append(starts[1:], notes.edges[-1]))
        path += travel[:, None] * (pushes[was] + blend * (pushes[now] - pushes[was]))
    return path


def holds(notes: Notes) -> np.ndarray:
    """(notes, 2): from each note's first pick, until its last string has been kept long enough."""
    picks = [pick_times(notes, at, np.flatnonzero(row)) for at, row in enumerate(notes.picked)]
    first, last = np.transpose([(each[0], each[-1]) for each in picks])
    return np.stack([first, last + KEPT * np.diff(notes.edges) * (notes.frets >= 0).any(1)], 1)


def moves(notes: Notes) -> tuple[np.ndarray, np.ndarray]:
    """For each note, when the move to its pose begins and how long it takes, in s."""
    due, free = holds(notes).T
    windows = (due - np.append(-1.0, free[:-1])).clip(*_MOVE)
    for ways, longest in ((SLID, _SLIDE_MOVE), (Way.SLUR, _SLUR_MOVE)):
        windows = np.where(notes.has(ways), windows.clip(max=longest), windows)
    return np.maximum.accumulate(due - windows), windows


def articulating(notes: Notes, times: np.ndarray) -> np.ndarray:
    """(times,): whether a slur, slide or bend is under way, so that the fingers' paths matter."""
    starts, windows = moves(notes)
    now = (np.searchsorted(starts, times, "right") - 1).clip(0)
    arriving = times < starts[now] + windows[now] + _SLUR_MOVE / 2
    active = notes.has(SLID | UNPICKED)[now] & arriving
    for note in notes.marked:
        if note.planned & PUSHED:
            active |= np.isin(now, notes.ringing_through(note)) & ~arriving
    return active


def waiting_pose() -> np.ndarray:
    """In the fifth position, with no finger down."""
    mute = np.full((1, STRINGS), -1)
    return solve_poses(finger_targets(plan_fingering(np.arange(2.0), mute), mute))[0][0]


def _rises(notes: Notes, fingerings: list[Fingering], targets: FingerTargets) -> np.ndarray:
    """(notes, fingers): m above the straight way to each note's pose, half-way there."""
    pressing = targets.covers.max(-1) > 0
    was = (np.arange(len(pressing)) - 1).clip(0)
    travel = np.linalg.norm((targets.tips - targets.tips[was])[..., ::2], axis=-1)
    lift = _LIFT_CLEAR if notes.techniques else _LIFT
    height = lift * (travel / 0.01).clip(max=1) * (pressing | pressing[was])
    lingering = pressing ^ pressing[was]
    if notes.techniques:  # a finger that lingers on its way across would catch other strings
        across = np.abs(targets.tips - targets.tips[was])[..., 2] > _ACROSS
        lingering &= ~across
    rises = height - _LINGER * lingering
    rises[notes.has(Way.SLUR)] = 0
    for at, string in np.argwhere(notes.played(SLID)):
        rises[at, fingerings[at].finger_on(string, notes.frets[at, string])] = 0
    return rises


def _pushes(
    notes: Notes, fingerings: list[Fingering], targets: FingerTargets, poses: np.ndarray
) -> np.ndarray:
    """(notes, POSE): the change of each pose for a metre of its bent strings' way."""
    directions = np.zeros((len(poses), FINGERS))
    for note in notes.marked:
        if note.planned & PUSHED and note.string is not None:
            for at in notes.ringing_through(note):
                finger = fingerings[at].finger_on(note.string, notes.frets[at, note.string])
                directions[at, finger] = 1 if note.string < _PULLED_FROM else -1
    rows = np.flatnonzero(directions.any(1))
    bent = jax.tree.map(lambda field: field[rows], targets)
    # Fingers in the air go along, as they would be in the way.
    waiting = ~bent.covers.any(-1) * np.sign(directions[rows].sum(1, keepdims=True))
    bent.tips[..., 2] += _SOLVED_TRAVEL * (directions[rows] + waiting)
    bent.covers[directions[rows] != 0] = 1
    pushes = np.zeros((len(poses), POSE))
    pushes[rows] = (solve_poses(bent)[0] - poses[rows]) / _SOLVED_TRAVEL
    return pushes


def _travel(notes: Notes, times: np.ndarray, now: np.ndarray, leaves: np.ndarray) -> np.ndarray:
    """(times,) m sideways. Strings that are bent together all go as far as the farthest."""
    waits = (_BEND_WAIT_SHARE * np.diff(notes.edges)).clip(max=_BEND_WAIT)
    travel, due = np.zeros(len(times)), holds(notes)[:, 0] + waits
    for note in (note for note in notes.marked if note.planned & PUSHED):
        through = notes.ringing_through(note)
        during = np.isin(now, through) & (times > due[note.at])
        since = times[during] - due[note.at]
        length = min(note.end, leaves[through[-1]] - _BEND_SETTLES) - due[note.at]
        semitones = _written_pitch(note, since, max(length, _BEND_SETTLES))
        travel[during] = np.maximum(travel[during], bend_travel(semitones))
    return gaussian_filter1d(travel, 0.5)


def _written_pitch(note: MarkedNote, since: np.ndarray, length: float) -> np.ndarray:
    """Semitones above the fret. A string cannot be bent before it is held, so it starts at 0."""
    semitones = np.zeros_like(since)
    if note.planned & Way.BEND:
        shares, heights = np.transpose(note.bend)
        semitones = np.interp(since / length, shares, heights)
        semitones = np.minimum(semitones, 2 * (since / _BEND_SECONDS) ** 2)
    if note.planned & Way.VIBRATO:
        rate = max(_VIBRATO_HZ, 1 / length)
        wave = _VIBRATO_DEPTH * np.sin(np.pi * rate * since) ** 2
        semitones += np.where(semitones > _VIBRATO_DEPTH, -wave, wave)
    return semitones

"""Section 6.1: precision, recall and F1 of each note, from what the hands did to the strings."""

import dataclasses

import numpy as np

from .notes import Notes
from .performance import Performance
from .technique_scores import Heard, technique_recall
from .techniques import TOUCHED, UNPICKED

KEPT = 2 / 3  # of a note's length, unbroken
_CHORD = 3  # strings, at least
_LATEST = 0.25  # s off its time that a pick which never came is taken to be
_SPREAD_PERCENTILE = 95


@dataclasses.dataclass(frozen=True)
class Marks:
    wanted: np.ndarray  # (notes, strings)
    done: np.ndarray  # pressed or picked
    right: np.ndarray  # the true positives
    dropped: np.ndarray  # (notes,)

    def means(self, among: np.ndarray | bool = True) -> dict[str, float]:
        """Over the notes in which something was wanted or done. None of them gives no figures."""
        hits = self.right.sum(1)
        done = (self.done | self.right).sum(1)
        wanted = self.wanted.sum(1) + self.dropped
        counted = among & (wanted + done > 0)
        each = {
            "f1": 2 * hits / (wanted + done).clip(1),
            "precision": hits / done.clip(1),
            "recall": hits / wanted.clip(1),
        }
        return {name: float(x[counted].mean()) for name, x in each.items() if counted.any()}


def mark(notes: Notes, performance: Performance) -> dict[str, Marks]:
    """By the prefix of their metrics: for each hand that played, and for both."""
    frets, picks, dt, marks = performance.frets, performance.picks, performance.dt, {}
    if frets is not None:
        marks["left_"] = _left(notes, frets, dt)
    if picks is not None:
        marks["right_"], when = _right(notes, picks)
        if frets is not None:
            marks[""] = _both(notes, frets, dt, marks["right_"], when)
            if notes.techniques:
                marks[""] = _with_techniques(notes, Heard(notes, performance), marks)
    return marks


def score_names(sides: tuple[str, ...]) -> tuple[str, ...]:
    """Of the scores that these hands can get. The last three are those of all that play."""
    both = len(sides) > 1
    hands = [f"{side}_" for side in sides] + [""] * both
    names = ["left_single_f1", "left_chord_f1"] * ("left" in sides)
    names += ["timing_ms", "chord_spread_ms"] * ("right" in sides)
    names += ["chord_f1", "technique_recall"] * both
    return (*names, *(hand + name for hand in hands for name in ("f1", "precision", "recall")))


def scores(notes: Notes, performance: Performance) -> dict[str, float]:
    marks = mark(notes, performance)
    found = {hand + name: x for hand, each in marks.items() for name, x in each.means().items()}
    if "left_" in marks and (single := marks["left_"].means((notes.frets >= 0).sum(1) == 1)):
        found["left_single_f1"] = single["f1"]
    for hand in ("left_", ""):
        if hand in marks and (chords := marks[hand].means(notes.sounded.sum(1) >= _CHORD)):
            found[f"{hand}chord_f1"] = chords["f1"]
    if performance.picks is not None and notes.picked.any():
        found |= _timing(notes, performance.picks)
    if "" in marks and notes.marked:
        found["technique_recall"] = technique_recall(notes, performance)
    return found


def _timing(notes: Notes, picks: np.ndarray) -> dict[str, float]:
    """Each written pick is matched with the first within its note, or else with the nearest."""
    offsets = np.full(notes.picked.shape, np.nan)
    for at, string in np.argwhere(notes.picked):
        since = picks[picks[:, 1] == string, 0] - notes.edges[at]
        within = since[(since >= 0) & (since < notes.edges[at + 1] - notes.edges[at])]
        offsets[at, string] = within[0] if len(within) else min([*since, _LATEST], key=abs)
    found = {"timing_ms": 1e3 * float(np.nanmean(np.abs(offsets)))}
    if len(chords := offsets[notes.picked.sum(1) > 1]):
        spreads = np.nanmax(chords, 1) - np.nanmin(chords, 1)
        found["chord_spread_ms"] = 1e3 * float(np.percentile(spreads, _SPREAD_PERCENTILE))
    return found


def _left(notes: Notes, frets: np.ndarray, dt: float) -> Marks:
    """A string is pressed in a note if it stays at one fret for two thirds of it."""
    kept, lasts = np.full(notes.frets.shape, -1), _lasts(frets)
    bounds = np.ceil(notes.edges / dt - 1e-6).astype(int)
    for at, (start, stop) in enumerate(zip(bounds, bounds[1:].clip(max=len(frets)), strict=False)):
        if start < stop:
            runs = np.minimum(lasts[start:stop], np.arange(stop - start, 0, -1)[:, None])
            longest = np.take_along_axis(frets[start:stop], runs.argmax(0)[None], 0)[0]
            kept[at] = np.where(runs.max(0) >= KEPT * (bounds[at + 1] - start), longest, -1)
    wanted = notes.frets >= 0
    # A string that is only touched is right if it is not pressed.
    frets = np.where(notes.played(TOUCHED), 0, notes.frets)
    # Where the fingers rest during a rest makes no sound.
    done = (kept > 0) & wanted.any(1, keepdims=True)
    return Marks(wanted, done, wanted & (kept == frets), notes.dropped)


def _right(notes: Notes, picks: np.ndarray) -> tuple[Marks, np.ndarray]:
    """Once and only once; with a pick, in the order of the note's first stroke. Also gives when."""
    counts, when = np.zeros((2, *notes.picked.shape))
    ordered = np.zeros_like(notes.picked)
    first = np.searchsorted(picks[:, 0], notes.edges)
    for at in range(len(counts)):
        farthest = -np.inf
        for time, string, direction in picks[first[at] : first[at + 1]]:
            way, place = picks[first[at], 2], (at, int(string))
            counts[place] += 1
            when[place], ordered[place] = time, direction == way and way * string > farthest
            farthest = max(farthest, way * string)
    right = notes.picked & (counts == 1) & (ordered | notes.fingers)
    return Marks(notes.picked, counts > 0, right, notes.dropped), when


def _both(notes: Notes, frets: np.ndarray, dt: float, picked: Marks, when: np.ndarray) -> Marks:
    """Picked rightly, at the right fret, which is then kept for two thirds of the note's length."""
    sample = (when / dt).round().astype(int).clip(max=len(frets) - 1)
    fret, lasts = (np.take_along_axis(each, sample, 0) for each in (frets, _lasts(frets)))
    kept = lasts * dt >= KEPT * np.diff(notes.edges)[:, None] - 1e-9
    return dataclasses.replace(picked, right=picked.right & (fret == notes.frets) & kept)


def _with_techniques(notes: Notes, heard: Heard, marks: dict[str, Marks]) -> Marks:
    """A slurred note is wanted too, and so it is right at its fret whichever hand sounds it.

    A dead note or a harmonic needs no hold. A tone that the left hand sounds unasked is a false
    positive of the first note that it lasts two thirds of.
    """
    touched, unpicked = notes.played(TOUCHED), notes.played(UNPICKED)
    right, done, lengths = marks[""].right.copy(), marks[""].done.copy(), np.diff(notes.edges)
    for at, string in np.argwhere(notes.sounded):
        tone = heard.tone(at, string)
        if tone is None or not heard.has_pitch(at, tone):
            right[at, string] = False
        elif touched[at, string]:
            right[at, string] = marks["right_"].right[at, string]
        elif unpicked[at, string]:
            right[at, string] = tone.stop - max(tone.start, notes.edges[at]) >= KEPT * lengths[at]
    for tone in (tone for each in heard.tones for tone in each if tone.cause != "pick"):
        overlaps = np.diff(notes.edges.clip(tone.start, tone.stop))
        for at in np.flatnonzero(overlaps >= KEPT * lengths)[:1]:
            done[at, tone.string] |= notes.frets[at, tone.string] != tone.fret
    return Marks(notes.sounded, done, right, notes.dropped)


def _lasts(frets: np.ndarray) -> np.ndarray:
    """For how many samples, from each on, each string stays as it is."""
    index = np.arange(len(frets))[:, None]
    changes = np.vstack([frets[1:] != frets[:-1], np.ones_like(frets[:1], bool)])
    return np.minimum.accumulate(np.where(changes, index, len(frets))[::-1])[::-1] - index + 1

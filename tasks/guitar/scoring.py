"""Section 6.1: precision, recall and F1 of each note, from what the hands did to the strings."""

import dataclasses

import numpy as np

from .notes import Notes

KEPT = 2 / 3  # of a note's length, unbroken


@dataclasses.dataclass(frozen=True)
class Performance:
    """A hand that is not there has None."""

    dt: float
    frets: np.ndarray | None  # (samples, strings) pressed, or 0
    picks: np.ndarray | None  # (picks, 3): time, string and direction, in order of time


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
    return marks


def scores(notes: Notes, performance: Performance) -> dict[str, float]:
    marks = mark(notes, performance)
    found = {hand + name: x for hand, each in marks.items() for name, x in each.means().items()}
    if "left_" in marks and (single := marks["left_"].means((notes.frets >= 0).sum(1) == 1)):
        found["left_single_f1"] = single["f1"]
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
    # Where the fingers rest during a rest makes no sound.
    done = (kept > 0) & wanted.any(1, keepdims=True)
    return Marks(wanted, done, wanted & (kept == notes.frets), notes.dropped)


def _right(notes: Notes, picks: np.ndarray) -> tuple[Marks, np.ndarray]:
    """Once and only once, and in the order of the note's first stroke. Also gives when."""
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
    right = notes.picked & (counts == 1) & ordered
    return Marks(notes.picked, counts > 0, right, notes.dropped), when


def _both(notes: Notes, frets: np.ndarray, dt: float, picked: Marks, when: np.ndarray) -> Marks:
    """Picked rightly, at the right fret, which is then kept for two thirds of the note's length."""
    sample = (when / dt).round().astype(int).clip(max=len(frets) - 1)
    fret, lasts = (np.take_along_axis(each, sample, 0) for each in (frets, _lasts(frets)))
    kept = lasts * dt >= KEPT * np.diff(notes.edges)[:, None] - 1e-9
    return dataclasses.replace(picked, right=picked.right & (fret == notes.frets) & kept)


def _lasts(frets: np.ndarray) -> np.ndarray:
    """For how many samples, from each on, each string stays as it is."""
    index = np.arange(len(frets))[:, None]
    changes = np.vstack([frets[1:] != frets[:-1], np.ones_like(frets[:1], bool)])
    return np.minimum.accumulate(np.where(changes, index, len(frets))[::-1])[::-1] - index + 1

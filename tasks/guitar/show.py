"""For eyes and ears: strings that change colour, the sound, and a chart of the song."""

import dataclasses
from pathlib import Path

import mujoco
import numpy as np

from mjxhands.render.curves import new_figure
from mjxhands.render.replay import AWAY, Replay, Subject
from mjxhands.sim.stage import DECORATION

from .instrument import string_ends
from .neck import STRINGS
from .notes import Notes
from .performance import Performance
from .scoring import Marks
from .sound import RATE, synthesise
from .techniques import TOUCHED, UNPICKED

# As in Figures 1 and 12: fretted and waiting, played rightly, and played wrongly.
_COLOURS = ((1.0, 0.85, 0.1, 1), (0.1, 0.85, 0.25, 1), (1.0, 0.1, 0.1, 1))
_SEEN_FROM = np.array([2.0, -1, 0])  # along the neck, which brings the hands close together
_ROW_SECONDS = 8.0


def decorated(replay: Replay, notes: Notes, performance: Performance, flip: np.ndarray) -> Replay:
    """Each colour of each string is a body of its own, which is out of sight until it is wanted."""
    spec = replay.spec.copy()
    for ends in string_ends() * flip:
        for colour in _COLOURS:
            spec.worldbody.add_body(mocap=True).add_geom(
                type=mujoco.mjtGeom.mjGEOM_CYLINDER,
                fromto=ends.ravel(),
                size=(0.0011, 0, 0),
                rgba=colour,
                **DECORATION,
            )
    times = np.arange(len(replay.qpos)) / replay.fps
    hidden = string_colours(notes, performance, times)[..., None] != np.arange(len(_COLOURS))
    return dataclasses.replace(
        replay,
        scene=spec,
        mocap_pos=hidden.reshape(len(times), -1, 1) * AWAY,
        framing=Subject(_SEEN_FROM * flip, floor=-np.inf),
        sound=(synthesise(notes, performance, len(times) / replay.fps), RATE),
    )


def string_colours(notes: Notes, performance: Performance, times: np.ndarray) -> np.ndarray:
    """(times, strings): an index of the colours, or -1."""
    at = np.searchsorted(notes.edges[1:-1], times, "right")
    frets, picks = performance.frets, performance.picks

    def fretted(when: np.ndarray, note: np.ndarray) -> np.ndarray:
        wanted = np.where(notes.played(TOUCHED), 0, notes.frets)[note]
        return (
            wanted >= 0
            if frets is None
            else frets[(when / performance.dt).astype(int).clip(max=len(frets) - 1)] == wanted
        )

    colours = np.where(fretted(times, at), (picks is None) | notes.played(UNPICKED)[at], -1)
    for time, string, _ in [] if picks is None else picks:
        note, string = np.searchsorted(notes.edges[1:-1], time, "right"), int(string)
        right = notes.picked[note, string] and fretted(time, note)[string]
        colours[(at == note) & (times >= time), string] = 1 if right else 2
    return colours


def draw_chart(notes: Notes, marks: Marks, title: str, path: Path) -> None:
    """The song as tablature, with a box round each note that was missed."""
    rows = int(notes.edges[-1] // _ROW_SECONDS) + 1
    with new_figure(path, (14, min(0.6 + 1.1 * rows, 300))) as figure:
        axes = figure.add_subplot()
        levels = -((STRINGS + 2) * np.arange(rows)[:, None] + np.arange(STRINGS))
        axes.hlines(levels.ravel(), 0, _ROW_SECONDS, color="0.85", linewidth=0.7)
        row, x = np.divmod(notes.edges, _ROW_SECONDS)
        for at, string in zip(*np.nonzero(marks.wanted | marks.done), strict=True):
            fret, missed = notes.frets[at, string], not marks.right[at, string]
            axes.text(
                x[at],
                levels[int(row[at]), string],
                str(fret and fret - notes.capo) if marks.wanted[at, string] else "x",
                color="tab:red" if missed else "black",
                bbox={"facecolor": "white", "edgecolor": "tab:red", "pad": 1} if missed else None,
                fontsize=7,
                va="center",
            )
        for at in np.flatnonzero(notes.dropped):
            axes.text(
                x[at],
                levels[int(row[at]), 0] + 0.6,
                f"-{notes.dropped[at]}",
                color="tab:red",
                fontsize=7,
            )
        axes.set_yticks(levels[:, 0], [f"{_ROW_SECONDS * n:g} s" for n in range(rows)])
        legend = "Boxes are misses, x is a string that should be left alone, and -1 a dropped note"
        axes.set(
            title=f"The first of {title}. {legend}",
            xlabel="s",
            xlim=(0, _ROW_SECONDS + 0.1),
            ymargin=0.3 / rows,
        )

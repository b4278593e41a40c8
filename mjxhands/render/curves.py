"""Learning curves, of one run or of many."""

import contextlib
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import uniform_filter1d

from mjxhands.files import atomic

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANELS = ("reward", "success", "episodes", "noise", "kl", "learning_rate")
_MOST_SETTINGS = 30

Log = list[dict[str, float]]


@contextlib.contextmanager
def new_figure(path: Path, inches: tuple[float, float]) -> Iterator["Figure"]:
    """A Matplotlib figure, which becomes a PNG file at the end of the block."""
    from matplotlib.figure import Figure

    yield (figure := Figure(figsize=inches, layout="constrained"))
    with atomic(path) as draft:
        figure.savefig(draft, format="png", dpi=100)


def plot_curves(rows: Log, path: Path, panels: Sequence[str] = _PANELS) -> None:
    if not rows:
        return
    steps = [row["steps"] / 1e6 for row in rows]
    with new_figure(path, (11, 5.5)) as figure:
        for axes, name in zip(figure.subplots(2, 3, sharex=True).flat, panels, strict=False):
            axes.plot(steps, [row[name] for row in rows], linewidth=1)
            axes.set_title("success of training episodes" if name == "success" else name)
            axes.grid(alpha=0.3)
        figure.supxlabel("million steps")


def plot_ranking(
    series: Sequence[tuple[str, Sequence[float], Sequence[Log]]], metric: str, path: Path
) -> None:
    """For each setting, best first: its label, each seed's final metric and each seed's log."""
    import matplotlib

    shown = series[:_MOST_SETTINGS]
    logs = [log for _, _, own in shown for log in own]
    watched = metric if all(metric in log[0] for log in logs) else "reward"
    # Labels are users' text, in which a dollar sign is no formula and any script may occur.
    with (
        matplotlib.rc_context({"text.parse_math": False}),
        warnings.catch_warnings(),
        new_figure(path, (13, max(4.0, 1 + 0.45 * len(shown)))) as figure,
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        ranks, curves = figure.subplots(1, 2, width_ratios=(1, 1.4))
        for rank, (_, scores, own) in enumerate(shown):
            colour = f"C{rank}" if rank < 10 else "0.7"
            ranks.plot(scores, [rank] * len(scores), "o", color=colour, alpha=0.5)
            if scores:
                ranks.plot(np.mean(scores), rank, "|", color=colour, markersize=16, mew=3)
            for log in own:
                values = uniform_filter1d([row[watched] for row in log], 1 + len(log) // 40)
                steps = [row["steps"] / 1e6 for row in log]
                curves.plot(steps, values, color=colour, linewidth=1, zorder=99 - rank)
        labels = [textwrap.fill(label, 48, max_lines=4) for label, _, _ in shown]
        ranks.set_yticks(range(len(shown)), labels, fontsize=8)
        ranks.set(
            ylim=(len(shown) - 0.5, -0.5), xlabel=f"{metric} at the end: seeds and their mean"
        )
        curves.set(xlabel="million steps", ylabel=f"{watched} in training")
        if len(series) > len(shown):
            ranks.set_title(f"the best {len(shown)} of {len(series)}")
        for axes in (ranks, curves):
            axes.grid(alpha=0.3)


def plot_alive(alive: Sequence[float], title: str, path: Path) -> None:
    """The share of episodes that have not failed, at each step (Zhang et al. 2023, Figure 9)."""
    with new_figure(path, (7, 3.5)) as figure:
        axes = figure.subplots()
        axes.plot(100 * np.array(alive))
        axes.set(xlabel="frame", ylabel="episodes that have not failed, %", ylim=(-2, 102))
        axes.set_title(title, parse_math=False)
        axes.grid(alpha=0.3)


def plot_curriculum(rows: Log, stages: Sequence[str], threshold: float, path: Path) -> None:
    """Which stage was trained, and when each improved and was solved (the same, Figure 10)."""
    with new_figure(path, (10, 4)) as figure:
        _draw_curriculum(figure.subplots(), rows, stages, threshold)
        figure.legend(loc="outside upper center", ncols=4, frameon=False)


def _draw_curriculum(axes: "Axes", rows: Log, stages: Sequence[str], threshold: float) -> None:
    trained = [row["stage"] for row in rows]
    axes.step(range(1, len(rows) + 1), trained, "--", color="C0", where="mid", label="trained")
    marks: dict[str, list[tuple[int, int]]] = {"k": [], "g": [], "r": []}
    for stage, name in enumerate(stages):
        best = -np.inf
        for iteration, row in enumerate(rows, 1):
            if (score := row.get(f"score/{name}", -np.inf)) > best:
                solved = best <= threshold < score
                marks["g" if solved else "k"].append((iteration, stage))
                best = score
                if solved:
                    axes.annotate(f"{score:.2f}", (iteration, stage + 0.15), color="g", ha="center")
        if -np.inf < best <= threshold:
            marks["r"].append((len(rows), stage))
            axes.annotate(f"{best:.2f}", (len(rows), stage + 0.15), color="r", ha="center")
    for (colour, points), label in zip(
        marks.items(), ("better", "solved", "unsolved"), strict=True
    ):
        size = 4 if colour == "k" else 8
        axes.plot(*np.reshape(points, (-1, 2)).T, f"{colour}o", markersize=size, label=label)
    axes.set_yticks(range(len(stages)), stages)
    axes.set(xlabel="PPO iteration", ylabel="from source to target", ylim=(-0.4, len(stages) - 0.4))
    axes.grid(alpha=0.3)


def plot_search(points: np.ndarray, scores: np.ndarray, names: Sequence[str], path: Path) -> None:
    """Each candidate's score: in the order of the search, and against each coordinate."""
    order = np.arange(1, len(scores) + 1)
    with new_figure(path, (2.6 * (len(names) + 1), 3)) as figure:
        panels = figure.subplots(1, len(names) + 1, sharey=True)
        panels[0].step(order, np.maximum.accumulate(scores), where="post", color="0.5")
        panels[0].set_ylabel("mean reward")
        for axes, name, values in zip(
            panels, ("candidate", *names), (order, *points.T), strict=True
        ):
            axes.scatter(values, scores, c=order)
            axes.set_xlabel(name)
            axes.grid(alpha=0.3)

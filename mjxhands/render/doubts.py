"""A plot of where a clip is doubtful."""

from pathlib import Path

import numpy as np

from mjxhands.hands.doubts import Doubt
from mjxhands.render.curves import new_figure


def plot_doubts(doubts: dict[str, Doubt], path: Path) -> None:
    """A panel for each measure, red where it is over its limit."""
    with new_figure(path, (9, 1.6 * len(doubts))) as figure:
        panels = figure.subplots(len(doubts), sharex=True)
        for axes, (name, doubt) in zip(panels, doubts.items(), strict=True):
            frames, top = np.arange(len(doubt.values)), 1.2 * max(doubt.limit, doubt.values.max())
            axes.fill_between(frames, 0, top, doubt.frames.tolist(), color="C3", alpha=0.25, lw=0)
            axes.plot(frames, doubt.values)
            axes.axhline(doubt.limit, color="C3", linestyle="--", linewidth=1)
            axes.set(ylabel=doubt.unit, ylim=(0, top))
            axes.set_title(f"{name}: {doubt.meaning}", loc="left", fontsize="medium")
        panels[-1].set_xlabel("frame")

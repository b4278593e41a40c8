"""A page that shows a run as it trains: its curves, and an episode of its newest policy."""

from typing import Any

import numpy as np

from mjxhands.render.curves import Log
from mjxhands.render.look import Look
from mjxhands.render.replay import Replay
from mjxhands.render.viewer import Viewer, style_panel

_CURVES = {"reward": "#1f77b4", "success": "#2ca02c"}
_PLOTTED = 300  # points of a curve, at most


class LivePage:
    def __init__(self, server: Any, look: Look) -> None:
        self._server, self._look = server, look
        self._viewer: Viewer | None = None
        style_panel(server.gui)
        self._trained = server.gui.add_markdown("The run has logged nothing yet.")
        self._shown = server.gui.add_markdown("Waiting for an episode of a checkpoint.")
        curves = [{"label": name, "stroke": rgb, "scale": name} for name, rgb in _CURVES.items()]
        self._plot = server.gui.add_uplot(
            tuple(np.zeros((1 + len(_CURVES), 1))),
            ({"label": "million steps"}, *curves),
            title="Training",
            scales={"x": {"time": False}, "success": {"auto": False, "range": (0, 1)}},
            axes=({}, {"scale": "reward"}, {"scale": "success", "side": 1}),
            aspect=1.8,
        )

    def show_log(self, rows: Log) -> None:
        if not rows:
            return
        table = np.array([[row.get(name, 0.0) for name in ("steps", *_CURVES)] for row in rows])
        blocks = np.array_split(table, min(len(table), _PLOTTED))
        steps, *curves = np.array([block.mean(0) for block in blocks]).T
        self._plot.data = (steps / 1e6, *curves)
        self._trained.content = f"The run has trained for {rows[-1]['steps']:,.0f} steps."

    def show_episode(self, replay: Replay, steps: int, success: bool) -> None:
        if self._viewer is None:
            self._viewer = Viewer(self._server, replay, self._look)
        else:
            self._viewer.load(replay)
        outcome = "succeeds" if success else "does not succeed"
        self._shown.content = f"This is the checkpoint at step {steps:,}. Its episode {outcome}."

    def advance(self, seconds: float) -> None:
        if self._viewer is not None:
            self._viewer.advance(seconds)

"""A replay in the browser, with its contact forces, its reference and its rewards."""

import contextlib
import logging
import os
import sys
import threading
import time
import webbrowser
from collections.abc import Callable
from typing import Any

import numpy as np

from mjxhands.render.look import PLAIN, Look
from mjxhands.render.replay import Replay
from mjxhands.render.viser_scene import ViserScene, local_server

_TICK = 1 / 30
_SPEEDS = {"1": 1.0, "1/4": 0.25, "1/16": 0.0625}
_ARROW = 0.03  # m for a force of 1 N; it grows with the square root
_PLOTTED = 400  # points of a reward's curve, at most
_COLOURS = ("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#17becf")
_log = logging.getLogger(__name__)


def serve(replay: Replay, port: int, look: Look = PLAIN) -> str:
    """Until Ctrl-C. Gives the address."""
    with local_server(port) as server:
        return keep_serving(server, Viewer(server, replay, look).advance)


def keep_serving(server: Any, advance: Callable[[float], None]) -> str:
    """Until Ctrl-C. While a browser looks, `advance` is told the seconds that pass."""
    url = f"http://127.0.0.1:{server.get_port()}"
    with contextlib.suppress(KeyboardInterrupt):
        _log.info("the replay is at %s until Ctrl-C", url)
        # With no screen, a text browser would take over the terminal.
        if sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & {*os.environ}:
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
        while True:
            before = time.monotonic()
            time.sleep(_TICK)
            if server.get_clients():
                advance(time.monotonic() - before)
    return url


def style_panel(gui: Any) -> None:
    gui.configure_theme(
        show_logo=False,
        show_share_button=False,
        control_layout="collapsible",
        control_width="large",
    )
    gui.set_panel_label("mjxhands")


class Viewer:
    """Only `load` and `advance` change the scene, so that the browser's events need no lock."""

    def __init__(self, server: Any, replay: Replay, look: Look = PLAIN) -> None:
        self._server, self._look, gui = server, look, server.gui
        style_panel(gui)
        felt, has_reference = bool(replay.forces), replay.reference is not None
        self._playing = gui.add_checkbox("Play", True)
        self._speed = gui.add_dropdown("Speed", list(_SPEEDS))
        self._frame = gui.add_slider("Frame", 0, 1, 1, 0)
        self._frame.on_update(self._scrubbed)
        self._with_forces = gui.add_checkbox("Contact forces", felt, disabled=not felt)
        self._with_ghost = gui.add_checkbox("Reference", has_reference, disabled=not has_reference)
        self._plot: Any = None
        self._readout = gui.add_markdown("")
        self.load(replay)

    def load(self, replay: Replay) -> None:
        """In the place of the one before. The controls and the browser's camera stay."""
        self._server.scene.reset()
        self._replay, self._viser_scene = replay, ViserScene(self._server, replay, self._look)
        self._clock, self._shown = 0.0, (-1, True, True)
        self._frame.value = min(self._frame.value, len(replay.qpos) - 1)
        self._frame.max = max(1, len(replay.qpos) - 1)
        self._ghost = (
            None if replay.reference is None else self._viser_scene.ghost(replay.reference)
        )
        self._arrows = self._server.scene.add_arrows(
            "forces",
            np.zeros((0, 2, 3)),
            (230, 30, 30),
            shaft_radius=0.001,
            head_radius=0.003,
            head_length=0.007,
        )
        if self._plot is not None:
            self._plot.remove()
        self._plot = self._add_plot() if replay.terms else None
        self.advance(0.0)

    def _scrubbed(self, event: Any) -> None:
        if event.client is not None:
            self._playing.value = False

    def _add_plot(self) -> Any:
        terms = self._replay.terms
        frames = np.arange(0, len(self._replay.qpos), 1 + len(self._replay.qpos) // _PLOTTED)
        series: list[dict[str, Any]] = [{"label": "s"}]
        for number, name in enumerate(terms):
            series.append({"label": name, "stroke": _COLOURS[number % len(_COLOURS)]})
        series.append({"label": "now", "stroke": "black", "width": 2, "scale": "now"})
        rows = (frames / self._replay.fps, *(values[frames] for values in terms.values()))
        return self._server.gui.add_uplot(
            (*rows, np.zeros(len(frames))),
            tuple(series),
            title="Reward terms",
            scales={"x": {"time": False}, "now": {"auto": False, "range": (0, 1)}},
            aspect=1.6,
            order=self._readout.order - 0.5,
        )

    def advance(self, seconds: float) -> None:
        replay, frames = self._replay, len(self._replay.qpos)
        if self._playing.value:
            speed = _SPEEDS[self._speed.value] / self._look.slow
            self._clock = (self._clock + seconds * replay.fps * speed) % frames
            self._frame.value = int(self._clock)
        else:
            self._clock = min(self._frame.value, frames - 1)
        wanted = (int(self._clock), self._with_forces.value, self._with_ghost.value)
        if wanted != self._shown:
            self._shown = wanted
            with self._server.atomic():
                self._show(*wanted)

    def _show(self, frame: int, forces: bool, ghost: bool) -> None:
        replay, viser_scene = self._replay, self._viser_scene
        if self._ghost:
            self._ghost.show(frame, ghost)
        viser_scene.show(frame)
        pushes = {link: rows[frame] for link, rows in replay.forces.items() if rows[frame].any()}
        arrows = [
            _arrow(viser_scene.data.body(link).xipos, force) for link, force in pushes.items()
        ]
        self._arrows.points = np.array(arrows * forces, np.float32).reshape(-1, 2, 3)
        lines = [f"**{frame / replay.fps:.2f} s**"]
        lines += [f"`{link}` {np.linalg.norm(force):.2f} N" for link, force in pushes.items()]
        self._readout.content = "  \n".join(lines if forces else lines[:1])
        if self._plot is not None:
            times, *curves, _ = self._plot.data
            # A step from far below the plot to far above it is drawn as a vertical line.
            self._plot.data = (times, *curves, np.where(times < frame / replay.fps, -9.0, 9.0))


def _arrow(start: np.ndarray, force: np.ndarray) -> list[np.ndarray]:
    return [start.copy(), start + _ARROW * force / np.sqrt(np.linalg.norm(force))]

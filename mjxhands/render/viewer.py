"""A replay in the browser, with its contact forces, its reference and its rewards."""

import contextlib
import logging
import os
import sys
import threading
import time
import webbrowser
from typing import Any

import numpy as np

from mjxhands.render.replay import Replay
from mjxhands.render.viser_scene import ViserScene, local_server
from mjxhands.sim.poses import body_poses

_TICK = 1 / 30
_SPEEDS = {"1": 1.0, "1/4": 0.25, "1/16": 0.0625}
_ARROW = 0.03  # m for a force of 1 N; it grows with the square root
_PLOTTED = 400  # points of a reward's curve, at most
_COLOURS = ("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#17becf")
_log = logging.getLogger(__name__)


def serve(replay: Replay, port: int) -> str:
    """Until Ctrl-C. Gives the address."""
    with local_server(port) as server:
        viewer, url = Viewer(server, replay), f"http://127.0.0.1:{server.get_port()}"
        with contextlib.suppress(KeyboardInterrupt):
            _log.info("the replay is at %s until Ctrl-C", url)
            # With no screen, a text browser would take over the terminal.
            if sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & {*os.environ}:
                threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
            while True:
                before = time.monotonic()
                time.sleep(_TICK)
                if server.get_clients():
                    viewer.advance(time.monotonic() - before)
    return url


class Viewer:
    """Only `advance` changes the scene, so that the browser's events need no lock."""

    def __init__(self, server: Any, replay: Replay) -> None:
        self._server, self._replay, self._viser_scene = server, replay, ViserScene(server, replay)
        gui, self._clock, self._shown = server.gui, 0.0, (-1, True, True)
        gui.configure_theme(
            show_logo=False,
            show_share_button=False,
            control_layout="collapsible",
            control_width="large",
        )
        gui.set_panel_label("mjxhands")
        self._playing = gui.add_checkbox("Play", True)
        self._speed = gui.add_dropdown("Speed", list(_SPEEDS))
        self._frame = gui.add_slider("Frame", 0, max(1, len(replay.qpos) - 1), 1, 0)
        self._frame.on_update(self._scrubbed)
        self._ghosts = self._add_ghosts()
        felt = bool(replay.forces)
        self._with_forces = gui.add_checkbox("Contact forces", felt, disabled=not felt)
        self._with_ghost = gui.add_checkbox(
            "Reference", bool(self._ghosts), disabled=not self._ghosts
        )
        self._arrows = server.scene.add_arrows(
            "forces",
            np.zeros((0, 2, 3)),
            (230, 30, 30),
            shaft_radius=0.001,
            head_radius=0.003,
            head_length=0.007,
        )
        self._plot = self._add_plot() if replay.terms else None
        self._readout = gui.add_markdown("")
        self.advance(0.0)

    def _scrubbed(self, event: Any) -> None:
        if event.client is not None:
            self._playing.value = False

    def _add_ghosts(self) -> dict[int, Any]:
        """Of the bodies that the reference ever has elsewhere."""
        replay, viser_scene = self._replay, self._viser_scene
        if replay.reference is None:
            return {}
        pos, turn = body_poses(viser_scene.model, replay.qpos)
        wanted_pos, wanted_turn = body_poses(viser_scene.model, replay.reference)
        apart = np.abs(wanted_pos - pos).max((0, 2)) + np.abs(wanted_turn - turn).max((0, 2, 3))
        meshes = {
            body: viser_scene.mesh_of(body) for body in viser_scene.bodies if apart[body] > 1e-6
        }
        style = {"color": (40, 200, 120), "opacity": 0.3, "cast_shadow": False}
        return {
            body: self._server.scene.add_mesh_simple(f"ghost_{body}", m.vertices, m.faces, **style)
            for body, m in meshes.items()
        }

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
        )

    def advance(self, seconds: float) -> None:
        replay, frames = self._replay, len(self._replay.qpos)
        if self._playing.value:
            self._clock = (self._clock + seconds * replay.fps * _SPEEDS[self._speed.value]) % frames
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
        for handle in self._ghosts.values():
            handle.visible = ghost
        if ghost and replay.reference is not None:
            mocap = viser_scene.states[frame, viser_scene.model.nq :]
            viser_scene.place(self._ghosts, np.append(replay.reference[frame], mocap))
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

"""A replay as one HTML file, which needs no server and no network."""

import contextlib
import dataclasses
import io
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from mjxhands.render.poses import pose
from mjxhands.render.replay import Grains, Replay, direct
from mjxhands.sim.stage import HIDDEN

_GRAIN_FRAMES = 3  # between updates, which would otherwise be most of the file


def write_html(replay: Replay, path: Path) -> None:
    with contextlib.redirect_stdout(io.StringIO()):  # viser announces its server
        path.write_text(_page(replay), encoding="utf-8")


def _page(replay: Replay) -> str:
    import viser
    from mjviser.conversions import merge_geoms

    shot = direct(dataclasses.replace(replay, grains=()))
    model, data = shot.model, mujoco.MjData(shot.model)
    drawn = (model.geom_group != HIDDEN) & (model.geom_type != mujoco.mjtGeom.mjGEOM_PLANE)
    # viser records through a server. By default that would listen on every interface.
    server = viser.ViserServer(host="127.0.0.1", port=0, verbose=False)
    try:
        pose(model, data, shot.states[0])
        server.initial_camera.position = data.cam_xpos[0]
        server.initial_camera.look_at = shot.focus.mean(0)
        server.initial_camera.fov = np.radians(model.cam_fovy[0])
        if replay.table is not None:
            place = np.append(shot.focus[0, :2], replay.table)
            server.scene.add_grid("table", 2.0, 2.0, cell_size=0.05, position=place)
        handles = {
            body: server.scene.add_mesh_trimesh(
                f"body_{body}",
                merge_geoms(model, np.flatnonzero(drawn & (model.geom_bodyid == body)).tolist()),
            )
            for body in np.unique(model.geom_bodyid[drawn])
        }
        heaps = [_add_grains(server, n, grains) for n, grains in enumerate(replay.grains)]
        recording = server.get_scene_serializer()
        for frame, state in enumerate(shot.states):
            for heap, grains in zip(heaps, replay.grains, strict=True):
                if frame % _GRAIN_FRAMES == 0:
                    heap.batched_positions = np.float32(grains.positions[frame])
                    heap.batched_wxyzs = np.float32(grains.quats[frame])
            pose(model, data, state)
            for body, handle in handles.items():
                handle.position, handle.wxyz = data.xpos[body].copy(), data.xquat[body].copy()
            recording.insert_sleep(1 / replay.fps)
        return recording.as_html()
    finally:
        server.stop()


def _add_grains(server: Any, index: int, grains: Grains) -> Any:
    from trimesh.creation import icosphere

    ball = icosphere(1)
    return server.scene.add_batched_meshes_simple(
        f"grains_{index}",
        ball.vertices * grains.radii,
        ball.faces,
        batched_wxyzs=grains.quats[0],
        batched_positions=grains.positions[0],
        batched_colors=tuple(round(255 * share) for share in grains.rgb),
    )

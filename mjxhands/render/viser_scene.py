"""A replay's bodies in a viser scene, which a page records and the viewer serves."""

import contextlib
import dataclasses
import io
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import mujoco
import numpy as np

from mjxhands.render.replay import Grains, Replay, make_shot
from mjxhands.sim.poses import pose
from mjxhands.sim.stage import HIDDEN

if TYPE_CHECKING:
    import trimesh
    import viser


@contextlib.contextmanager
def local_server(port: int) -> Iterator["viser.ViserServer"]:
    """On this port or the next that is free. By default viser would listen on every interface."""
    import viser

    with contextlib.redirect_stdout(io.StringIO()):  # it announces itself
        server = viser.ViserServer(host="127.0.0.1", port=port, verbose=False)
    try:
        yield server
    finally:
        with contextlib.redirect_stdout(io.StringIO()):
            server.stop()


class ViserScene:
    def __init__(self, server: "viser.ViserServer", replay: Replay) -> None:
        shot = make_shot(dataclasses.replace(replay, grains=()))
        self.model, self.data, self.states = shot.model, mujoco.MjData(shot.model), shot.states
        model, self._grains = shot.model, replay.grains
        self._drawn = (model.geom_group != HIDDEN) & (
            model.geom_type != mujoco.mjtGeom.mjGEOM_PLANE
        )
        pose(model, self.data, shot.states[0])
        server.initial_camera.position = self.data.cam_xpos[0]
        server.initial_camera.look_at = shot.focus.mean(0)
        server.initial_camera.fov = np.radians(model.cam_fovy[0])
        if replay.table is not None:
            position = np.append(shot.focus[0, :2], replay.table)
            server.scene.add_grid("table", 2.0, 2.0, cell_size=0.05, position=position)
        self.bodies = {
            body: server.scene.add_mesh_trimesh(f"body_{body}", self.mesh_of(body))
            for body in np.unique(model.geom_bodyid[self._drawn])
        }
        self._heaps = [_add_grains(server, n, grains) for n, grains in enumerate(replay.grains)]

    def mesh_of(self, body: int) -> "trimesh.Trimesh":
        from mjviser.conversions import merge_geoms

        geoms = np.flatnonzero(self._drawn & (self.model.geom_bodyid == body))
        return merge_geoms(self.model, geoms.tolist())

    def place(self, handles: Mapping[int, "viser.SceneNodeHandle"], state: np.ndarray) -> None:
        pose(self.model, self.data, state)
        for body, handle in handles.items():
            handle.position, handle.wxyz = self.data.xpos[body].copy(), self.data.xquat[body].copy()

    def show(self, frame: int, grains: bool = True) -> None:
        self.place(self.bodies, self.states[frame])
        for heap, each in zip(self._heaps, self._grains * grains, strict=False):
            heap.batched_positions = each.positions[frame].astype(np.float32)
            heap.batched_wxyzs = each.quats[frame].astype(np.float32)


def _add_grains(
    server: "viser.ViserServer", index: int, grains: Grains
) -> "viser.BatchedMeshHandle":
    from trimesh.creation import icosphere

    ball = icosphere(1)
    red, green, blue = (round(255 * share) for share in grains.rgb)
    return server.scene.add_batched_meshes_simple(
        f"grains_{index}",
        ball.vertices * grains.radii,
        ball.faces,
        batched_wxyzs=grains.quats[0],
        batched_positions=grains.positions[0],
        batched_colors=(red, green, blue),
    )

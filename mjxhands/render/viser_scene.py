"""A replay's bodies in a viser scene, which a page records and the viewer serves."""

import contextlib
import io
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.render.blobs import isosurface
from mjxhands.render.camera import FIELD_OF_VIEW
from mjxhands.render.look import PLAIN, Look
from mjxhands.render.replay import Blob, Grains, Replay
from mjxhands.render.staging import GOAL, PosedSkin, drawn_geoms, stage
from mjxhands.render.surfaces import Finish
from mjxhands.render.viser_skin import ViserSkin, colour_bytes, style_of
from mjxhands.sim.poses import body_poses, pose

if TYPE_CHECKING:
    import trimesh
    import viser

_GHOST = Finish("ghost", (0.16, 0.78, 0.47), opacity=0.3)
_ROOM_FOR_PANEL = 1.4  # times the film's distance
_APART = 1e-6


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
    def __init__(self, server: "viser.ViserServer", replay: Replay, look: Look = PLAIN) -> None:
        staging = stage(replay, look)
        self.model, self.states = staging.spec.compile(), staging.states
        self.data, self._drawn = mujoco.MjData(self.model), drawn_geoms(self.model)
        self._server, self._replay, camera = server, replay, staging.camera
        further = camera._replace(distance=_ROOM_FOR_PANEL * camera.distance)
        server.initial_camera.position = further.positions.mean(0)
        server.initial_camera.look_at = camera.focus.mean(0)
        server.initial_camera.fov = np.radians(FIELD_OF_VIEW)
        if replay.table is not None:
            position = np.append(camera.focus[0, :2], replay.table)
            server.scene.add_grid("table", 2.0, 2.0, cell_size=0.05, position=position)
        self.bodies = {
            body: server.scene.add_mesh_trimesh(
                f"body_{body}", self.mesh_of(body), cast_shadow=self.model.body(body).name != GOAL
            )
            for body in np.unique(self.model.geom_bodyid[self._drawn])
        }
        self._skins = [ViserSkin(server, skin) for skin in staging.skins]
        self._heaps = [_add_grains(server, n, grains) for n, grains in enumerate(replay.grains)]
        self._blobs = [_add_blob(server, blob) for blob in replay.blobs]

    def mesh_of(self, body: int) -> "trimesh.Trimesh":
        from mjviser.conversions import merge_geoms

        geoms = self._drawn[self.model.geom_bodyid[self._drawn] == body]
        return merge_geoms(self.model, geoms.tolist())

    def ghost(self, qpos: np.ndarray) -> "Ghost":
        """Of the bodies that this motion ever has elsewhere."""
        own, other = body_poses(self.model, self._replay.qpos), body_poses(self.model, qpos)
        apart = np.abs(own[0] - other[0]).max((0, 2)) + np.abs(own[1] - other[1]).max((0, 2, 3))
        style = style_of(_GHOST)
        meshes = {body: self.mesh_of(body) for body in self.bodies if apart[body] > _APART}
        bodies = {
            body: self._server.scene.add_mesh_simple(f"ghost_{body}", m.vertices, m.faces, **style)
            for body, m in meshes.items()
        }
        skins = [
            ViserSkin(self._server, PosedSkin(skin, skin.skeleton.poses(*other)), _GHOST)
            for skin in (each.skin for each in self._skins)
            if max(apart[bone.body] for bone in skin.skeleton.bones) > _APART
        ]
        return Ghost(bodies, skins, *other)

    def place(self, handles: Mapping[int, "viser.SceneNodeHandle"], state: np.ndarray) -> None:
        pose(self.model, self.data, state)
        for body, handle in handles.items():
            handle.position, handle.wxyz = self.data.xpos[body].copy(), self.data.xquat[body].copy()

    def show(self, frame: int, grains: bool = True) -> None:
        self.place(self.bodies, self.states[frame])
        for skin in self._skins:
            skin.show(frame)
        if not grains:
            return
        for heap, each in zip(self._heaps, self._replay.grains, strict=True):
            heap.batched_positions = each.positions[frame].astype(np.float32)
            heap.batched_wxyzs = each.quats[frame].astype(np.float32)
        for handle, blob in zip(self._blobs, self._replay.blobs, strict=True):
            mesh = isosurface(blob.positions[frame], blob.diameter)
            handle.vertices, handle.faces = mesh.vertices.astype("f4"), mesh.faces.astype("u4")


class Ghost(NamedTuple):
    """Another motion of the scene's bodies, which is seen through."""

    bodies: dict[int, "viser.MeshHandle"]
    skins: list[ViserSkin]
    positions: np.ndarray  # (frames, nbody, 3)
    rotations: np.ndarray  # (frames, nbody, 3, 3)

    def show(self, frame: int, visible: bool) -> None:
        for skin in self.skins:
            skin.show(frame, visible)
        quats = Rotation.from_matrix(self.rotations[frame]).as_quat(scalar_first=True)
        for body, handle in self.bodies.items():
            handle.visible = visible
            handle.position, handle.wxyz = self.positions[frame, body], quats[body]


def _add_blob(server: "viser.ViserServer", blob: Blob) -> "viser.MeshHandle":
    vertices, _, faces = isosurface(blob.positions[0], blob.diameter)
    return server.scene.add_mesh_simple(blob.finish.name, vertices, faces, **style_of(blob.finish))


def _add_grains(
    server: "viser.ViserServer", index: int, grains: Grains
) -> "viser.BatchedMeshHandle":
    from trimesh.creation import icosphere

    ball = icosphere(1)
    return server.scene.add_batched_meshes_simple(
        f"grains_{index}",
        ball.vertices * grains.radii,
        ball.faces,
        batched_wxyzs=grains.quats[0],
        batched_positions=grains.positions[0],
        batched_colors=colour_bytes(grains.rgb),
    )

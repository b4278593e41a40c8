"""A replay as animated glTF, for animation software: metres, y up, right-handed."""

import dataclasses
from collections import defaultdict
from pathlib import Path
from typing import Any

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands import __version__
from mjxhands.annotations import JsonObject
from mjxhands.formats.captures.up_axis import UP
from mjxhands.formats.gltf_writer import GltfWriter
from mjxhands.render.blobs import isosurface
from mjxhands.render.camera import FIELD_OF_VIEW, CameraPath
from mjxhands.render.look import PLAIN, Look
from mjxhands.render.replay import Blob, Grains, Replay, is_away
from mjxhands.render.staging import PosedSkin, drawn_geoms, stage
from mjxhands.render.surfaces import Finish, Triangles, vertex_normals
from mjxhands.sim.poses import pose

_TO_FILE = np.eye(4)
_TO_FILE[:3, :3] = UP["y"].T
# Animation programs draw a bone along its y axis, and our links lie along x.
_ALONG_Y = np.array([[0.0, 1, 0, 0], [-1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
_SHARP = np.radians(35)  # between two faces, from which their edge is not smoothed
_TABLE = np.array([2.0, 2.0, 0.02])  # m, the slab that stands for a plane
_BLOB_FPS = 30  # meshes a second, at most
_GLOSS = 0.3  # of what has no material
_NEAR_PLANE = 0.005  # m


def write_glb(replay: Replay, path: Path, look: Look = PLAIN) -> None:
    staging = stage(dataclasses.replace(replay, goal_orientation=None), look)
    scene = _GltfScene(np.arange(len(replay.qpos)) * look.slow / replay.fps)
    for skin in staging.skins:
        scene.add_skin(skin)
    scene.add_bodies(staging.spec.compile(), staging.states, staging.camera.focus.mean(0))
    for number, grains in enumerate(replay.grains):
        scene.add_grains(f"grains_{number}", grains)
    for blob in replay.blobs:
        scene.add_blob(blob, max(1, round(replay.fps / _BLOB_FPS)))
    scene.add_camera(staging.camera)
    asset = {"generator": f"mjxhands {__version__}", "extras": {"origin": replay.origin}}
    path.write_bytes(scene.file.to_bytes("episode", asset))


class _GltfScene:
    """Takes poses and meshes with z up."""

    def __init__(self, times: np.ndarray) -> None:
        self.file, self._frames = GltfWriter(times), len(times)
        self._poses: dict[int | None, np.ndarray] = {None: np.eye(4)}  # of nodes, in the file
        self._body_nodes: dict[int, int] = {}

    def add_skin(self, posed: PosedSkin) -> None:
        skeleton, joints = posed.skin.skeleton, list[int]()
        root = self._node(f"{skeleton.side}_hand", None, np.eye(4)[None])
        for number, bone in enumerate(skeleton.bones):
            parent = root if bone.parent < 0 else joints[bone.parent]
            poses = _TO_FILE @ posed.poses[:, number] @ _ALONG_Y
            joints.append(self._node(bone.name, parent, poses))
            if not bone.shares:
                self._body_nodes.setdefault(bone.body, joints[-1])
        name = f"{skeleton.side}_skin"
        parts = [
            self._primitive(p.mesh, p.finish, (p.bones, p.weights)) for p in posed.skin.parts()
        ]
        skin = self.file.skin(name, joints, _TO_FILE @ skeleton.binds @ _ALONG_Y)
        self.file.node(name, mesh=self._mesh(name, parts), skin=skin)

    def add_bodies(self, model: mujoco.MjModel, states: np.ndarray, middle: np.ndarray) -> None:
        """Those that have something to draw. A plane becomes a slab under the `middle`."""
        poses, drawn = _body_poses(model, states), drawn_geoms(model)
        for plane in np.flatnonzero(model.geom_type == mujoco.mjtGeom.mjGEOM_PLANE).tolist():
            self._add_table(model, plane, middle)
        for body in np.unique(model.geom_bodyid[drawn]):
            above = body
            while above and above not in self._body_nodes:
                above = model.body_parentid[above]
            name = (model.body(body).name or f"body_{body}") if body else "scenery"
            name += "_attachment" * (body in self._body_nodes)
            shapes = _shapes(model, drawn[model.geom_bodyid[drawn] == body])
            mesh = self._mesh(name, [self._primitive(*shape) for shape in shapes])
            node = self._rigid(name, self._body_nodes.get(above), poses[:, body], mesh)
            if body:
                self._body_nodes.setdefault(body, node)

    def add_grains(self, name: str, grains: Grains) -> None:
        from trimesh.creation import icosphere

        ball = icosphere(1)
        shape = _triangles(ball.vertices * grains.radii, ball.faces)
        mesh = self._mesh(name, [self._primitive(shape, Finish(name, grains.rgb, grains.gloss))])
        heap = self._node(name, None, np.eye(4)[None])
        for number in range(grains.positions.shape[1]):
            turns = Rotation.from_quat(grains.quats[:, number], scalar_first=True)
            poses = _matrices(grains.positions[:, number], turns.as_matrix())
            self._rigid(f"{name}_{number}", heap, poses, mesh)

    def add_blob(self, blob: Blob, stride: int) -> None:
        """A mesh for every few frames, as glTF cannot change a mesh's faces."""
        root = self.file.node(blob.finish.name)
        for first in range(0, self._frames, stride):
            name = f"{blob.finish.name}_{first}"
            shape = isosurface(blob.positions[first], blob.diameter)
            mesh = self._mesh(name, [self._primitive(shape, blob.finish)])
            shown = np.arange(self._frames) // stride == first // stride
            self.file.show_only(self.file.node(name, root, mesh=mesh), shown)

    def add_camera(self, path: CameraPath) -> None:
        lens = {"yfov": np.radians(FIELD_OF_VIEW), "aspectRatio": path.aspect, "znear": _NEAR_PLANE}
        camera = self.file.add("cameras", {"type": "perspective", "perspective": lens})
        self._node("camera", None, _TO_FILE @ _matrices(path.positions, path.axes), camera=camera)

    def _add_table(self, model: mujoco.MjModel, plane: int, middle: np.ndarray) -> None:
        from trimesh.creation import box

        slab = box(_TABLE).apply_translation([0, 0, -_TABLE[2] / 2])
        slab.unmerge_vertices()
        shape = _triangles(slab.vertices, slab.faces)
        name = model.geom(plane).name or "floor"
        mesh = self._mesh(name, [self._primitive(shape, _finish(model, plane))])
        turn = Rotation.from_quat(model.geom_quat[plane], scalar_first=True).as_matrix()
        centre = middle - turn[:, 2] * ((middle - model.geom_pos[plane]) @ turn[:, 2])
        self._rigid(name, None, _matrices(centre[None], turn), mesh)

    def _rigid(self, name: str, parent: int | None, poses: np.ndarray, mesh: int) -> int:
        shown = ~is_away(poses[:, :3, 3])
        # A hidden node waits where it next appears, so that it does not fly in.
        frames = np.flatnonzero(shown) if shown.any() else np.zeros(1, int)
        waiting = frames[np.searchsorted(frames, range(len(poses))).clip(max=len(frames) - 1)]
        poses = poses[waiting] if shown.any() else np.eye(4)[None]
        node = self._node(name, parent, _TO_FILE @ poses @ _TO_FILE.T, mesh=mesh)
        self.file.show_only(node, shown)
        return node

    def _node(self, name: str, parent: int | None, poses: np.ndarray, **fields: int) -> int:
        node = self.file.node(name, parent, **fields)
        self._poses[node], local = poses, np.linalg.inv(self._poses[parent]) @ poses
        self.file.move(node, local[:, :3, 3], Rotation.from_matrix(local[:, :3, :3]))
        return node

    def _mesh(self, name: str, primitives: list[JsonObject]) -> int:
        return self.file.add("meshes", {"name": name, "primitives": primitives})

    def _primitive(
        self, mesh: Triangles, finish: Finish, skinning: tuple[np.ndarray, np.ndarray] | None = None
    ) -> JsonObject:
        roughness = round(0.7 - 0.6 * finish.gloss, 3)
        material = self.file.material(finish.name, (*finish.rgb, finish.opacity), roughness)
        vertices, normals = (rows @ _TO_FILE[:3, :3].T for rows in mesh[:2])
        return self.file.primitive(vertices, normals, mesh.faces, material, skinning)


def _matrices(positions: np.ndarray, rotations: np.ndarray) -> np.ndarray:
    matrices = np.tile(np.eye(4), (*positions.shape[:-1], 1, 1))
    matrices[..., :3, :3], matrices[..., :3, 3] = rotations, positions
    return matrices


def _body_poses(model: mujoco.MjModel, states: np.ndarray) -> np.ndarray:
    data, poses = mujoco.MjData(model), []
    for state in states:
        pose(model, data, state)
        poses.append(_matrices(data.xpos, data.xmat.reshape(-1, 3, 3)))
    return np.array(poses)


def _triangles(vertices: np.ndarray, faces: np.ndarray) -> Triangles:
    return Triangles(vertices, vertex_normals(vertices, faces), faces)


def _finish(model: mujoco.MjModel, geom: int) -> Finish:
    rgba, gloss, material = model.geom_rgba[geom], _GLOSS, model.geom_matid[geom]
    if material >= 0:
        rgba, gloss = model.mat_rgba[material], float(model.mat_specular[material].clip(0, 1))
    *rgb, opacity = rgba.clip(0, 1).tolist()
    name = "colour_" + "".join(f"{round(255 * share):02x}" for share in rgb)
    return Finish(name, tuple(rgb), gloss, opacity)


def _shapes(model: mujoco.MjModel, geoms: np.ndarray) -> list[tuple[Triangles, Finish]]:
    """The geoms of one body in its frame, as a mesh for each finish."""
    import trimesh
    from mjviser.conversions import merge_geoms

    groups = defaultdict(list)
    for geom in geoms:
        own = merge_geoms(model, [geom])
        plain = trimesh.Trimesh(own.vertices, own.faces)
        groups[_finish(model, geom)].append(trimesh.graph.smooth_shade(plain, _SHARP, None))
    joined: dict[Finish, Any] = {key: trimesh.util.concatenate(x) for key, x in groups.items()}
    return [(_triangles(mesh.vertices, mesh.faces), finish) for finish, mesh in joined.items()]

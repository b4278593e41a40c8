"""What every way of showing a replay begins with: skins, a camera, and the goal's small copy."""

import dataclasses
from typing import NamedTuple

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.formats.mesh import Mesh
from mjxhands.hands.scene import Scene, as_rotation
from mjxhands.render.camera import CameraPath, camera_path
from mjxhands.render.look import Look
from mjxhands.render.replay import Replay
from mjxhands.render.skin.mesh import Skin
from mjxhands.render.skin.wearing import skins_for
from mjxhands.sim.objects import draw_object
from mjxhands.sim.poses import body_poses
from mjxhands.sim.stage import HIDDEN

GOAL = "mjxhands_goal"
_GOAL_SIZE = 0.23  # of half the picture's height
_GOAL_INSET = 0.28  # the same, from the upper right corner
_UPRIGHT = np.array([[1.0, 0, 0, 0]])


class PosedSkin(NamedTuple):
    skin: Skin
    poses: np.ndarray  # (frames, bones, 4, 4)


@dataclasses.dataclass(eq=False)
class Staging:
    spec: mujoco.MjSpec
    qpos: np.ndarray
    camera: CameraPath
    skins: list[PosedSkin]
    _positions: list[np.ndarray] = dataclasses.field(default_factory=list)
    _quats: list[np.ndarray] = dataclasses.field(default_factory=list)

    def add_paths(self, positions: np.ndarray, quats: np.ndarray = _UPRIGHT) -> None:
        """Of the mocap bodies that were added last: a row for each frame, or one for all."""
        for columns, rows in ((self._positions, positions), (self._quats, quats)):
            flat = rows.reshape(len(rows), -1)
            columns.append(np.broadcast_to(flat, (len(self.qpos), flat.shape[1])))

    @property
    def states(self) -> np.ndarray:
        """For each frame, its qpos followed by the mocap poses."""
        return np.hstack([self.qpos, *self._positions, *self._quats])


def stage(replay: Replay, look: Look, goal_depth: float = 1.0) -> Staging:
    """The goal's copy stands at `goal_depth` of the way from the camera to what it looks at."""
    spec = replay.spec.copy()
    for camera in list(spec.cameras):
        spec.delete(camera)
    model = spec.compile()
    poses = body_poses(model, replay.qpos)
    skins = [] if look.collision else skins_for(spec)
    posed = [PosedSkin(skin, skin.skeleton.poses(*poses)) for skin in skins]
    staging = Staging(spec, replay.qpos, camera_path(replay, model, look), posed)
    own = np.flatnonzero(model.body_mocapid >= 0)
    positions = model.body_pos[own][None] if replay.mocap_pos is None else replay.mocap_pos
    staging.add_paths(positions, model.body_quat[own][None])
    if replay.goal_orientation is not None and isinstance(replay.scene, Scene):
        _add_goal(staging, replay.scene.mesh, replay.goal_orientation, goal_depth)
    return staging


def drawn_geoms(model: mujoco.MjModel) -> np.ndarray:
    """Those that can be seen, but for planes."""
    opacity = np.append(model.mat_rgba[:, 3], 1)[model.geom_matid] * model.geom_rgba[:, 3]
    is_plane = model.geom_type == mujoco.mjtGeom.mjGEOM_PLANE
    return np.flatnonzero((model.geom_group < HIDDEN) & (opacity > 0) & ~is_plane)


def _add_goal(staging: Staging, mesh: Mesh, quats: np.ndarray, share: float) -> None:
    spec, camera = staging.spec, staging.camera
    depth, half_height = share * camera.distance.min(), camera.slopes[1]
    scale = _GOAL_SIZE * half_height * depth / mesh.extents.max()
    draw_object(spec, body := spec.worldbody.add_body(name=GOAL, mocap=True), mesh)
    for geom in body.geoms:
        geom.pos, geom.size = scale * geom.pos, scale * geom.size
        if geom.meshname:
            spec.mesh(geom.meshname).scale *= scale
    sight = camera.axes @ [*(camera.slopes - _GOAL_INSET * half_height), -1]
    # Turned with the line of sight, so that it shows the faces that the object should.
    turned = Rotation.align_vectors(-sight, camera.axes[:, 2])[0] * as_rotation(quats)
    staging.add_paths(camera.positions + depth * sight, turned.as_quat(scalar_first=True))

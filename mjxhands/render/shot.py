"""A replay as one MuJoCo model that a renderer can draw frame by frame."""

import dataclasses

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.render.blobs import blob_surface
from mjxhands.render.camera import FIELD_OF_VIEW
from mjxhands.render.look import PLAIN, Look
from mjxhands.render.replay import Grains, Replay
from mjxhands.render.skin.posed import SkinnedSurface
from mjxhands.render.staging import Staging, stage
from mjxhands.render.studio import add_studio
from mjxhands.render.surfaces import DeformingSurface, reserve
from mjxhands.sim.stage import DECORATION

# So near the lens, the goal's copy is tiny, and its shadow falls out of sight.
_GOAL_DEPTH = 0.04


@dataclasses.dataclass(frozen=True, eq=False)
class Shot:
    """A model with one camera, and for each frame its qpos followed by the mocap poses."""

    model: mujoco.MjModel
    states: np.ndarray
    focus: np.ndarray  # (frames, 3) what the camera looks at
    surfaces: tuple[DeformingSurface, ...] = ()  # for which the model has room


def make_shot(replay: Replay, look: Look = PLAIN) -> Shot:
    staging = stage(replay, look, _GOAL_DEPTH)
    surfaces: list[DeformingSurface] = [blob_surface(blob) for blob in replay.blobs]
    for skin, poses in staging.skins:
        moves = poses @ np.linalg.inv(skin.skeleton.binds)
        surfaces += [SkinnedSurface(*part, moves) for part in skin.parts()]
    reserve(staging.spec, surfaces)
    _add_camera(staging)
    for index, grains in enumerate(replay.grains):
        _add_grains(staging, f"mjxhands_grains_{index}", grains)
    return Shot(staging.spec.compile(), staging.states, staging.camera.focus, tuple(surfaces))


def _add_camera(staging: Staging) -> None:
    spec, path = staging.spec, staging.camera
    quat = Rotation.from_matrix(path.axes).as_quat(scalar_first=True)
    spec.worldbody.add_body(mocap=True).add_camera(name="camera", quat=quat, fovy=FIELD_OF_VIEW)
    staging.add_paths(path.positions)
    rig = spec.worldbody.add_body(mocap=True)
    staging.add_paths(path.focus)
    add_studio(spec, rig, path.axes, path.distance.max(), path.floor)
    spec.visual.map.znear = _GOAL_DEPTH / 2 * path.distance.min() / spec.stat.extent


def _add_grains(staging: Staging, name: str, grains: Grains) -> None:
    spec = staging.spec
    spec.visual.quality.numslices, spec.visual.quality.numstacks = 12, 6
    spec.add_material(name=name, specular=grains.gloss, shininess=0.7, emission=0.25)
    for _ in range(grains.positions.shape[1]):
        spec.worldbody.add_body(mocap=True).add_geom(
            type=mujoco.mjtGeom.mjGEOM_ELLIPSOID,
            size=grains.radii,
            rgba=(*grains.rgb, 1),
            material=name,
            **DECORATION,
        )
    staging.add_paths(grains.positions, grains.quats)

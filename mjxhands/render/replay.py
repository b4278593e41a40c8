"""A recorded motion, and the lit scene in which it is shown."""

import dataclasses
from typing import NamedTuple

import mujoco
import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from mjxhands.hands.bones import mirror
from mjxhands.hands.scene import Scene, as_rotation
from mjxhands.sim.objects import draw_object
from mjxhands.sim.poses import body_poses
from mjxhands.sim.stage import DECORATION

_FIELD_OF_VIEW = 32.0  # degrees, vertical
_FOLLOW_SECONDS = 1.0  # the camera ignores movements that are quicker than this
_GOAL_SIZE = 0.25  # of half the picture's height
BACKDROP = (0.80, 0.83, 0.88)


class Framing(NamedTuple):
    focus: np.ndarray  # (frames, 3) where to look
    reach: float  # the radius to show
    side: np.ndarray  # (3,) to look from
    floor: float  # its height


class Grains(NamedTuple):
    """Many ellipsoids of one size and colour, each with a path of its own."""

    positions: np.ndarray  # (frames, n, 3)
    quats: np.ndarray  # (frames, n, 4)
    radii: tuple[float, float, float]
    rgb: tuple[float, float, float]
    gloss: float = 0.0


@dataclasses.dataclass(frozen=True, eq=False)
class Replay:
    scene: Scene | mujoco.MjSpec  # a bare spec, for a task with no hand
    qpos: np.ndarray  # (frames, nq)
    fps: float
    origin: str
    goal_orientation: np.ndarray | None = None  # (frames, 4) the object's
    mocap_pos: np.ndarray | None = None  # (frames, nmocap, 3), if they move
    framing: Framing | None = None
    sound: tuple[np.ndarray, int] | None = None  # samples within ±1, and how many a second
    snapshots: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)  # the task's
    grains: tuple[Grains, ...] = ()
    reference: np.ndarray | None = None  # (frames, nq) what the task wants
    forces: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)  # (frames, 3) by link
    terms: dict[str, np.ndarray] = dataclasses.field(
        default_factory=dict
    )  # (frames,) of the reward

    @property
    def spec(self) -> mujoco.MjSpec:
        return self.scene.spec if isinstance(self.scene, Scene) else self.scene

    @property
    def table(self) -> float | None:
        return self.scene.table if isinstance(self.scene, Scene) else None


@dataclasses.dataclass(frozen=True, eq=False)
class Shot:
    """A model with one camera, and for each frame its qpos followed by the mocap poses."""

    model: mujoco.MjModel
    states: np.ndarray
    focus: np.ndarray  # (frames, 3) what the camera looks at


def make_shot(replay: Replay) -> Shot:
    """Light the scene and follow it with a camera. A small copy of the object shows its goal."""
    scene, spec = replay.scene, replay.spec.copy()
    for camera in list(spec.cameras):
        spec.delete(camera)
    bare = spec.compile()
    positions, rotations = body_poses(bare, replay.qpos)
    if replay.framing:
        focus, reach, side, floor = replay.framing
    elif isinstance(scene, Scene):
        focus, reach, side, floor = _follow_hands(scene, bare, replay, positions, rotations)
    else:
        focus, reach, side, floor = _see_everything(bare, positions[:, 1:])
    distance = reach / np.tan(np.radians(_FIELD_OF_VIEW / 2))
    view = _view(side)

    _furnish(spec, view, distance, floor)
    still = np.flatnonzero(bare.body_mocapid >= 0)
    pos = [np.tile(bare.body_pos[still].ravel(), (len(focus), 1)), focus]
    if replay.mocap_pos is not None:
        pos[0] = replay.mocap_pos.reshape(len(focus), -1)
    quat = [np.tile(np.append(bare.body_quat[still], [1.0, 0, 0, 0]), (len(focus), 1))]
    if replay.goal_orientation is not None and isinstance(scene, Scene):
        small = scene.mesh.transformed(np.eye(3) * _GOAL_SIZE * reach / scene.mesh.extents.max())
        draw_object(spec, spec.worldbody.add_body(name="goal", mocap=True), small)
        corner = view @ [1.02, 0.68, 0.0] * reach
        # Turned with the line of sight, so that it shows the faces that the object should.
        sight = Rotation.align_vectors(view[:, 2] * distance - corner, view[:, 2])[0]
        pos.append(focus + corner)
        quat.append((sight * as_rotation(replay.goal_orientation)).as_quat(scalar_first=True))
    for index, grains in enumerate(replay.grains):
        spec.visual.quality.numslices, spec.visual.quality.numstacks = 12, 6
        _add_grains(spec, f"mjxhands_grains_{index}", grains)
        pos.append(grains.positions.reshape(len(focus), -1))
        quat.append(grains.quats.reshape(len(focus), -1))
    return Shot(spec.compile(), np.hstack([replay.qpos, *pos, *quat]), focus)


def _add_grains(spec: mujoco.MjSpec, name: str, grains: Grains) -> None:
    spec.add_material(name=name, specular=grains.gloss, shininess=0.7, emission=0.25)
    for _ in range(grains.positions.shape[1]):
        spec.worldbody.add_body(mocap=True).add_geom(
            type=mujoco.mjtGeom.mjGEOM_ELLIPSOID,
            size=grains.radii,
            rgba=(*grains.rgb, 1),
            material=name,
            **DECORATION,
        )


def _follow_hands(
    scene: Scene,
    model: mujoco.MjModel,
    replay: Replay,
    positions: np.ndarray,
    rotations: np.ndarray,
) -> Framing:
    links = positions[:, [model.body(name).id for name in scene.links]]
    middle = (links.min(1) + links.max(1)) / 2
    focus = gaussian_filter1d(middle, _FOLLOW_SECONDS * replay.fps, axis=0, mode="nearest")
    held = np.linalg.norm(replay.qpos[0, -7:-4] - focus[0]) + scene.mesh.extents.max() / 2
    reach = np.percentile(np.linalg.norm(links - focus[:, None], axis=2).max(1), 75) + 0.02
    palm = rotations[:, [model.body(hand.links[0]).id for hand in scene.hands]].mean((0, 1))
    side = palm @ [0.6, -0.6 * mirror(scene.hands[0].side)[1], 1.0]
    return Framing(focus, max(reach, held), side, links[..., 2].min() - 0.12)


def _see_everything(model: mujoco.MjModel, positions: np.ndarray) -> Framing:
    low = positions.min((0, 1))
    high = positions.max((0, 1))
    margin = model.geom_rbound.max()
    focus = np.tile((low + high) / 2, (len(positions), 1))
    reach = float(np.linalg.norm(high - low) / 2 + 1.5 * margin)
    return Framing(focus, reach, np.array([0.3, -1.0, 0.5]), low[2] - margin)


def _view(side: np.ndarray) -> np.ndarray:
    """The camera's axes (right, up, back) as columns: from this side, and a little above."""
    azimuth = np.arctan2(side[1], side[0])
    elevation = np.clip(np.arctan2(side[2], np.hypot(*side[:2])), np.radians(20), np.radians(40))
    return Rotation.from_euler("ZX", [azimuth + np.pi / 2, np.pi / 2 - elevation]).as_matrix()


def _furnish(spec: mujoco.MjSpec, view: np.ndarray, distance: float, floor: float) -> None:
    rig = spec.worldbody.add_body(name="mjxhands_camera", mocap=True)
    quat = Rotation.from_matrix(view).as_quat(scalar_first=True)
    rig.add_camera(name="camera", pos=view[:, 2] * distance, quat=quat, fovy=_FIELD_OF_VIEW)
    sun = view @ [-0.35, 0.0, 0.3] + [0, 0, 1]
    rig.add_light(
        type=mujoco.mjtLightType.mjLIGHT_DIRECTIONAL,
        pos=0.5 * sun,
        dir=-sun,
        diffuse=[0.42] * 3,
        specular=[0.05] * 3,
    )
    light = spec.visual.headlight
    light.ambient = [0.3] * 3
    light.diffuse = [0.38] * 3
    light.specular = [0.05] * 3
    spec.stat.extent, spec.visual.map.shadowclip = max(0.5, distance / 2), 0.8
    quality = spec.visual.quality
    quality.shadowsize, quality.numslices, quality.numstacks = 2048, 20, 10
    spec.add_texture(
        name="mjxhands_sky",
        type=mujoco.mjtTexture.mjTEXTURE_SKYBOX,
        builtin=mujoco.mjtBuiltin.mjBUILTIN_FLAT,
        rgb1=BACKDROP,
        rgb2=BACKDROP,
        width=8,
        height=48,
    )
    if not any(geom.type == mujoco.mjtGeom.mjGEOM_PLANE for geom in spec.geoms):
        spec.worldbody.add_geom(
            type=mujoco.mjtGeom.mjGEOM_PLANE,
            pos=(0, 0, floor),
            size=(0, 0, 1),
            rgba=(*BACKDROP, 1),
            **DECORATION,
        )

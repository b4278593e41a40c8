"""A scene of hands and one free object, and the way between its qpos and a clip."""

import dataclasses
from collections.abc import Sequence

import mujoco
import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from mjxhands.errors import UserError
from mjxhands.formats.mesh import Mesh
from mjxhands.hands.clip import Clip, Track
from mjxhands.hands.model import AnyHand, add_hand
from mjxhands.sim.objects import add_object
from mjxhands.sim.stage import add_table, empty_stage

WRIST_REACH = np.radians(150)  # from the mount; beyond it, PD on a rotation vector rings


def as_rotation(quats: np.ndarray) -> Rotation:
    return Rotation.from_quat(quats, scalar_first=True)


def lowest_heights(mesh: Mesh, poses: np.ndarray) -> np.ndarray:
    """Of the object's underside in each frame."""
    hull = mesh.vertices[ConvexHull(mesh.vertices).vertices]
    return poses[:, 2] + (as_rotation(poses[:, 3:]).as_matrix()[:, 2] @ hull.T).min(1)


@dataclasses.dataclass(frozen=True, eq=False)
class Scene:
    """Its qpos holds each hand's in turn, then the object's position and orientation."""

    spec: mujoco.MjSpec
    hands: tuple[AnyHand, ...]
    mounts: tuple[Rotation, ...]
    mesh: Mesh
    mass: float
    table: float | None
    max_contacts: int

    @property
    def links(self) -> list[str]:
        return [link for hand in self.hands for link in hand.links]

    @property
    def tips(self) -> list[str]:
        return [tip for hand in self.hands for tip in hand.tips]

    def resized(self, factor: float) -> "Scene":
        """With the object at another size, for drawing."""
        spec = self.spec.copy()
        for geom in spec.body("object").geoms:
            geom.pos, geom.size = factor * geom.pos, factor * geom.size
            if geom.meshname:
                spec.mesh(geom.meshname).scale *= factor
        return dataclasses.replace(self, spec=spec, mesh=self.mesh.transformed(factor * np.eye(3)))

    def split(self, qpos: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """Each hand's columns of qpos, and the object's."""
        *hands, rest = np.split(qpos, np.cumsum([7 + h.joint_count for h in self.hands]), axis=-1)
        return hands, rest[..., :7]

    def to_qpos(self, poses: Sequence[np.ndarray], object_pose: np.ndarray) -> np.ndarray:
        """(frames, nq) from the rows of a clip."""
        hands = [_turned(p, mount.inv()) for p, mount in zip(poses, self.mounts, strict=True)]
        return np.concatenate([*hands, object_pose], axis=1)

    def to_clip(self, qpos: np.ndarray, fps: float, origin: str) -> Clip:
        hands, object_pose = self.split(qpos.astype(float))
        poses = [_turned(pose, mount) for pose, mount in zip(hands, self.mounts, strict=True)]
        tracks = tuple(
            Track(hand, pose, pose) for hand, pose in zip(self.hands, poses, strict=True)
        )
        return Clip(tracks, object_pose, self.mesh, self.mass, self.table, origin, fps)


def build_scene(
    hands: Sequence[AnyHand],
    mesh: Mesh,
    mass: float,
    *,
    spec: mujoco.MjSpec | None = None,
    mounts: Sequence[Rotation] | None = None,
    table: float | None = None,
    self_collision: bool = False,
    table_contact: bool = False,
) -> Scene:
    """Build a scene of hands and one free object.

    Its qpos is each hand's wrist position, wrist quaternion and joints, and then the object's
    position and quaternion. Its controls are PD targets for each hand's wrist position, wrist
    rotation vector and joints.

    Args:
        hands: The hands, from `human_hand` or `load_hand`.
        mesh: The object's shape, in metres.
        mass: The object's mass in kg.
        spec: The model to add to. By default it is an empty one with our contact settings.
        mounts: For each hand, the orientation that it has when its wrist is not turned.
        table: The height in metres of a table for the object, if there is one.
        self_collision: Whether a hand's fingers collide with each other.
        table_contact: Whether the hands collide with the table.
    """
    spec = empty_stage() if spec is None else spec
    mounts = mounts or [Rotation.identity()] * len(hands)
    for hand, mount in zip(hands, mounts, strict=True):
        add_hand(spec, hand, mount, self_collision=self_collision)
    parts = add_object(spec, mesh, mass)
    if table is not None:
        add_table(spec, table, table_contact)
    # Our hand has 16 geoms that collide; a robot's flat links make more contacts each.
    solids = sum(bool(geom.conaffinity) for geom in spec.geoms) - (table is not None)
    contacts = 2 * solids + (12 * self_collision + 5 * (parts - 1)) * len(hands)
    contacts += solids * table_contact
    return Scene(spec, tuple(hands), tuple(mounts), mesh, mass, table, contacts)


def clip_scene(
    clip: Clip,
    spec: mujoco.MjSpec | None = None,
    *,
    self_collision: bool = False,
    table_contact: bool = False,
) -> Scene:
    """The hands, object and table of a clip."""
    return build_scene(
        [track.hand for track in clip.tracks],
        clip.mesh,
        clip.mass,
        spec=spec,
        mounts=[_central_mount(track) for track in clip.tracks],
        table=clip.table,
        self_collision=self_collision,
        table_contact=table_contact,
    )


def _central_mount(track: Track) -> Rotation:
    """The orientation from which the wrist turns least far."""
    wrist = as_rotation(track.target[:, 3:7])
    mount = wrist.mean()
    for step in range(2, 60):
        away = (mount.inv() * wrist).as_rotvec()
        mount = mount * Rotation.from_rotvec(away[np.linalg.norm(away, axis=1).argmax()] / step)
    if (mount.inv() * wrist).magnitude().max() > WRIST_REACH:
        raise UserError(
            f"the {track.hand.side} wrist makes a full turn in this clip. Retarget fewer --frames."
        )
    return mount


def _turned(poses: np.ndarray, rotation: Rotation) -> np.ndarray:
    quats = (rotation * as_rotation(poses[:, 3:7])).as_quat(canonical=True, scalar_first=True)
    return np.concatenate([poses[:, :3], quats, poses[:, 7:]], axis=1)

"""The skeleton under a skin. It is read from a model, so a stored scene gets one too.

Beside a bone for each link there is one that turns half as far as the link's joint. It keeps the
volume of a bent joint under the plain linear skinning that every animation program has.
"""

import dataclasses
from typing import NamedTuple

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.hands.bones import BONES, SEGMENTS, SIDES, mirror

# The pose in which the skin is made. Its digits are clear of each other, and a little bent.
_FAN = 0.19  # rad between neighbouring fingers
_THUMB_APART = 0.45  # rad from the first finger, at least
_FINGER_BENDS = (0.25, 0.5, 0.3)  # rad per segment
_THUMB_BENDS = (0.0, 0.15, 0.3)
_FOREARM_TWIST = 1.55  # rad, the middle of its range


class Bone(NamedTuple):
    name: str
    parent: int  # or -1
    body: int  # the one that moves it
    pivot: np.ndarray  # (3,) its origin, in that body's frame
    bind: np.ndarray  # (4, 4) its pose in the palm's frame, as the skin is made
    shares: tuple[float, float] | None = None  # of the body's swing and twist; by default all


@dataclasses.dataclass(frozen=True, eq=False)
class HandSkeleton:
    side: str
    digits: tuple[str, ...]
    bones: list[Bone]  # parents first

    def index(self, name: str) -> int:
        """Of the bone with this name after the side, or -1."""
        names = [bone.name for bone in self.bones]
        return names.index(full) if (full := f"{self.side}_{name}") in names else -1

    @property
    def binds(self) -> np.ndarray:
        return np.array([bone.bind for bone in self.bones])

    @property
    def tips(self) -> list[int]:
        return [self.index(f"{digit}_tip") for digit in self.digits]

    def poses(self, positions: np.ndarray, rotations: np.ndarray) -> np.ndarray:
        """(frames, bones, 4, 4) in the world, from the poses of the model's bodies."""
        poses = np.tile(np.eye(4), (len(positions), len(self.bones), 1, 1))
        for number, bone in enumerate(self.bones):
            turned = rotations[:, bone.body]
            poses[:, number, :3, 3] = positions[:, bone.body] + turned @ bone.pivot
            if bone.shares:
                bound = self.bones[bone.parent].bind[:3, :3].T @ bone.bind[:3, :3]
                unturned = poses[:, bone.parent, :3, :3] @ bound
                turned = unturned @ _part_of(unturned.mT @ turned, *bone.shares)
            poses[:, number, :3, :3] = turned
        return poses


def find_skeletons(model: mujoco.MjModel) -> list[HandSkeleton]:
    """Of our own hands. A robot's hand has none."""
    ours = [s for s in SIDES if _id(model, mujoco.mjtObj.mjOBJ_MESH, f"{s}_palm_skin") >= 0]
    return [_skeleton(model, side) for side in ours]


def _id(model: mujoco.MjModel, kind: mujoco.mjtObj, name: str) -> int:
    return int(mujoco.mj_name2id(model, kind, name))


def _body(model: mujoco.MjModel, name: str) -> int:
    return _id(model, mujoco.mjtObj.mjOBJ_BODY, name)


def _skeleton(model: mujoco.MjModel, side: str) -> HandSkeleton:
    digits = tuple(digit for digit in BONES if _body(model, f"{side}_{digit}_proximal") >= 0)
    skeleton = HandSkeleton(side, digits, [])
    floats = _id(model, mujoco.mjtObj.mjOBJ_MESH, f"{side}_forearm") >= 0
    if not floats and _body(model, "forearm") >= 0:
        _add_arm(skeleton, model)
    palm = _body(model, f"{side}_palm")
    _add_link(skeleton, "palm", skeleton.index("forearm"), palm, np.eye(4))
    for digit, yaw in _fanned(model, side, digits).items():
        _add_digit(skeleton, model, digit, yaw)
    return skeleton


def _add_link(
    skeleton: HandSkeleton,
    name: str,
    parent: int,
    body: int,
    bind: np.ndarray,
    gap: float = 0.0,
    half: tuple[float, float] | None = (0.5, 0.5),
) -> int:
    """A bone, and the one that turns half as far. Returns the first one's index."""
    bone = Bone(f"{skeleton.side}_{name}", parent, body, np.array([gap, 0, 0]), bind)
    if half and parent >= 0:
        skeleton.bones.append(bone._replace(name=f"{bone.name}_half", shares=half))
    skeleton.bones.append(bone)
    return len(skeleton.bones) - 1


def _add_arm(skeleton: HandSkeleton, model: mujoco.MjModel) -> None:
    upper, fore = _body(model, "upper_arm"), _body(model, "forearm")
    wrist = np.flatnonzero(model.body_parentid == fore)[0]
    elbow = -model.body_pos[wrist]
    untwisted = Rotation.from_rotvec([_FOREARM_TWIST, 0, 0])
    shoulder = _matrix(elbow - model.body_pos[fore], untwisted)
    root = _add_link(skeleton, "upper_arm", -1, upper, shoulder)
    bind = _matrix(elbow, Rotation.identity())
    forearm = skeleton.bones[_add_link(skeleton, "forearm", root, fore, bind, half=(0.5, 0.0))]
    # The joint twists at the elbow, but flesh twists more and more towards the wrist.
    for name, share in (("untwisted", 0.0), ("half_twisted", 0.5)):
        skeleton.bones.append(forearm._replace(name=f"{forearm.name}_{name}", shares=(1.0, share)))


def _fanned(model: mujoco.MjModel, side: str, digits: tuple[str, ...]) -> dict[str, float]:
    """For each digit, the turn about the palm's normal that takes it clear of the others."""
    sign, yaws = mirror(side)[1], {}
    for digit in digits:
        along = _rotation(model, _body(model, f"{side}_{digit}_proximal")).apply([1, 0, 0])
        yaws[digit] = sign * np.arctan2(along[1], along[0])
    fingers = [digit for digit in digits if digit != "thumb"]
    wanted = {finger: _FAN * (n - (len(fingers) - 1) / 2) for n, finger in enumerate(fingers)}
    if "thumb" in digits:
        wanted["thumb"] = min(yaws["thumb"], min(wanted.values(), default=0.0) - _THUMB_APART)
    return {digit: sign * (wanted[digit] - yaws[digit]) for digit in digits}


def _add_digit(skeleton: HandSkeleton, model: mujoco.MjModel, digit: str, yaw: float) -> None:
    prefix, parent = f"{skeleton.side}_{digit}", skeleton.index("palm")
    if (body := _body(model, f"{prefix}_metacarpal")) >= 0:
        parent = _add_link(skeleton, f"{digit}_metacarpal", parent, body, np.eye(4), half=None)
    frame = np.eye(4)
    bends = _THUMB_BENDS if digit == "thumb" else _FINGER_BENDS
    for segment, bend in zip(SEGMENTS, bends, strict=True):
        body, is_first = _body(model, f"{prefix}_{segment}"), segment == SEGMENTS[0]
        fan, flex = Rotation.from_rotvec([[0, 0, yaw * is_first], [0, -bend, 0]])
        frame = frame @ _matrix(model.body_pos[body], fan * _rotation(model, body) * flex)
        gap = float(model.joint(f"{prefix}_spread").pos[0]) * is_first
        bind = frame @ _matrix([gap, 0, 0], Rotation.identity())
        parent = _add_link(skeleton, f"{digit}_{segment}", parent, body, bind, gap)
    tip = model.site(f"{prefix}_tip").pos
    bind = frame @ _matrix(tip, Rotation.identity())
    _add_link(skeleton, f"{digit}_tip", parent, body, bind, tip[0], half=None)


def _rotation(model: mujoco.MjModel, body: int) -> Rotation:
    return Rotation.from_quat(model.body_quat[body], scalar_first=True)


def _matrix(position: np.ndarray | list[float], rotation: Rotation) -> np.ndarray:
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = rotation.as_matrix(), position
    return matrix


def _part_of(rotations: np.ndarray, swing_share: float, twist_share: float) -> np.ndarray:
    """Split into a twist about x and a swing after it, and take a share of each."""
    whole = Rotation.from_matrix(rotations)
    x, _, _, w = whole.as_quat(canonical=True).T
    twist = 2 * np.arctan2(x, w)[:, None] * [1, 0, 0]
    swing = (whole * Rotation.from_rotvec(-twist)).as_rotvec()
    part = Rotation.from_rotvec(swing_share * swing) * Rotation.from_rotvec(twist_share * twist)
    return part.as_matrix()

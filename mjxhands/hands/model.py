"""Add a hand to a scene: a wrist, and the bodies, joints, servos and skin that its bones give.

A hand has qpos (wrist position 3, wrist quaternion 4, joints) and controls that are PD targets:
wrist position, wrist rotation vector, then one for each joint, or an imported hand's own. The
position is in the world's frame and the rotation is relative to the hand's mount.
"""

import dataclasses

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.annotations import Vector
from mjxhands.hands.bones import JOINTS, SEGMENTS, Digit, Hand
from mjxhands.hands.imported import ImportedHand
from mjxhands.hands.servos import Servos, add_servo
from mjxhands.sim.convex import directions, support_points
from mjxhands.sim.stage import DECORATION, HIDDEN, OBJECT_BIT

_GEOM = mujoco.mjtGeom
_JOINT = mujoco.mjtJoint
_DIGIT_BIT = 2
_TIP_BIT = 4
SKIN = (0.87, 0.66, 0.55, 1.0)
NAIL = (0.96, 0.82, 0.77, 1.0)
# Spheres (x, y, z, radius) whose hull with the knuckles is the palm.
_HEEL = ((0.004, -0.015, 0.0, 0.0135), (0.004, 0.015, 0.0, 0.0135), (0.032, 0.029, 0.002, 0.012))
HEEL_BACK = _HEEL[0][0] - _HEEL[0][3]  # the least x of the palm
_FOREARM = ((0.0, 0.012, 0.0135), (-0.06, 0.010, 0.018))  # x, half the width, radius
_VALLEY = ((0.0006, -0.0154, 0.0), (0.0944, -0.0306, 0.0))  # its ends
# After which of the thumb's four hinges: a name, an axis, and the most that it turns.
_THUMB_EXTRAS = {1: ("twist", (1, 0, 0), 0.7), 2: ("sway", (0, 0, 1), 0.35)}
_KNUCKLE_FLESH = 1.15  # of the finger's radius
_SERVOS = Servos()

AnyHand = Hand | ImportedHand


def add_hand(
    spec: mujoco.MjSpec,
    hand: AnyHand,
    mount: Rotation | None = None,
    *,
    self_collision: bool = False,
    servos: Servos = _SERVOS,
) -> None:
    """Add a hand whose wrist turns up to 150° from `mount` (default: palm up, fingers along x)."""
    mount = Rotation.identity() if mount is None else mount
    palm = spec.worldbody.add_body(name=hand.links[0], quat=mount.as_quat(scalar_first=True))
    _add_wrist(spec, palm, hand.side, mount, servos)
    if isinstance(hand, ImportedHand):
        hand.attach(spec, palm, self_collision)
    else:
        add_flesh(spec, palm, hand, self_collision, servos)
        _add_forearm(spec, palm, hand)
    # The arm carries the hand's weight, so the wrist's servo does not sag under it.
    mass = spec.copy().compile().body(palm.name).subtreemass[0]
    spec.actuator(f"{hand.side}_wrist_z").biasprm[0] = -mass * spec.option.gravity[2]


def add_flesh(
    spec: mujoco.MjSpec,
    palm: mujoco.MjsBody,
    hand: Hand,
    self_collision: bool = False,
    servos: Servos = _SERVOS,
    supple: bool = False,
) -> None:
    """The palm's skin and the digits, on a body that a wrist or an arm carries.

    A `supple` hand is that of Yang, Yin and Liu 2022, Figure 7: each finger's bone in the palm has
    two hinges, the index's is the valley, and the thumb has two more.
    """
    _add_palm(spec, palm, hand, self_collision)
    for digit in hand.digits:
        is_thumb = digit.name == "thumb"
        carrier = (
            _add_metacarpal(spec, palm, hand, digit, servos) if supple and not is_thumb else palm
        )
        _add_digit(spec, carrier, hand, digit, self_collision, servos, supple and is_thumb)


def _add_metacarpal(
    spec: mujoco.MjSpec, palm: mujoco.MjsBody, hand: Hand, digit: Digit, servos: Servos
) -> mujoco.MjsBody:
    name, knuckle = f"{hand.side}_{digit.name}", hand.mirror * digit.base
    bone = palm.add_body(name=f"{name}_metacarpal")
    ends = np.append(0.2 * knuckle, knuckle)
    radius = _KNUCKLE_FLESH * digit.radii[0]
    if digit.name == "index":
        ends = (np.array(_VALLEY) * hand.mirror * hand.size).ravel()
        radius = 0.013 * hand.size
    bone.add_geom(
        name=bone.name,
        type=_GEOM.mjGEOM_CAPSULE,
        fromto=ends,
        size=(radius, 0, 0),
        contype=0,
        conaffinity=OBJECT_BIT,
        rgba=SKIN,
    )
    cap = 2 * digit.torques[0]
    roll = knuckle / np.linalg.norm(knuckle) * hand.mirror[1]
    _add_hinge(spec, bone, f"{name}_cup", (0, -1, 0), (-0.05, 0.15), cap, servos)
    _add_hinge(spec, bone, f"{name}_roll", roll, (-0.4, 0.4), cap, servos)
    return bone


def _add_hinge(
    spec: mujoco.MjSpec,
    body: mujoco.MjsBody,
    name: str,
    axis: Vector,
    limits: tuple[float, float],
    cap: float,
    servos: Servos,
    offset: float = 0.0,
) -> None:
    finger, own = servos.finger, servos.tissue * servos.finger.damping
    body.add_joint(
        name=name,
        pos=(offset, 0, 0),
        axis=axis,
        range=limits,
        damping=own,
        armature=finger.armature,
    )
    servo = dataclasses.replace(finger, damping=finger.damping - own, cap=cap)
    add_servo(spec, name, name, servo).ctrlrange = limits


def _add_wrist(
    spec: mujoco.MjSpec, palm: mujoco.MjsBody, side: str, mount: Rotation, servos: Servos
) -> None:
    for letter, axis in zip("xyz", mount.inv().apply(np.eye(3)), strict=True):
        name = f"{side}_wrist_{letter}"
        palm.add_joint(
            name=name, type=_JOINT.mjJNT_SLIDE, axis=axis, armature=servos.slide.armature
        )
        add_servo(spec, name, name, servos.slide)
    # A ball joint, because three hinges would lock in a clip that turns the wrist far enough.
    ball = f"{side}_wrist"
    palm.add_joint(name=ball, type=_JOINT.mjJNT_BALL, armature=servos.turn.armature)
    for letter, axis in zip("xyz", np.eye(3), strict=True):
        add_servo(spec, f"{ball}_r{letter}", ball, servos.turn).gear[:3] = axis


def _add_palm(spec: mujoco.MjSpec, palm: mujoco.MjsBody, hand: Hand, self_collision: bool) -> None:
    fingers = [digit for digit in hand.digits if digit.name != "thumb"]
    knuckles = [(*digit.base, _KNUCKLE_FLESH * digit.radii[0]) for digit in fingers]
    spheres = np.array([*(np.array(_HEEL) * hand.size), *knuckles])
    skin = _sphere_cloud(spheres) * hand.mirror
    spec.add_mesh(name=palm.name, uservert=support_points(skin, 40).ravel())
    palm.add_geom(
        name=palm.name,
        type=_GEOM.mjGEOM_MESH,
        meshname=palm.name,
        contype=0,
        conaffinity=OBJECT_BIT | _TIP_BIT * self_collision,
        group=HIDDEN,
    )
    _add_skin(spec, palm, f"{palm.name}_skin", skin)


def _add_forearm(spec: mujoco.MjSpec, palm: mujoco.MjsBody, hand: Hand) -> None:
    forearm = [(x, y * w, 0.0, r) for x, w, r in _FOREARM for y in (-1, 1)]
    _add_skin(spec, palm, f"{hand.side}_forearm", _sphere_cloud(np.array(forearm) * hand.size))


def _add_skin(spec: mujoco.MjSpec, body: mujoco.MjsBody, name: str, points: np.ndarray) -> None:
    spec.add_mesh(name=name, uservert=points.ravel(), smoothnormal=True)
    body.add_geom(type=_GEOM.mjGEOM_MESH, meshname=name, rgba=SKIN, **DECORATION)


def _sphere_cloud(spheres: np.ndarray) -> np.ndarray:
    return (spheres[:, None, :3] + spheres[:, None, 3:] * directions(300)).reshape(-1, 3)


def _add_digit(
    spec: mujoco.MjSpec,
    palm: mujoco.MjsBody,
    hand: Hand,
    digit: Digit,
    self_collision: bool,
    servos: Servos,
    twists: bool,
) -> None:
    prefix = f"{hand.side}_{digit.name}"
    # Axes and rotations are pseudovectors: a mirror keeps the component along its normal.
    pseudo = hand.mirror * hand.mirror[1]
    frame = Rotation.from_rotvec(Rotation.from_euler("ZYX", digit.turn).as_rotvec() * pseudo)
    starts = (digit.gap, 0.0, 0.0)
    ends = np.add(starts, digit.lengths)
    bodies = [
        palm.add_body(pos=hand.mirror * digit.base, quat=frame.as_quat(scalar_first=True)),
    ]
    if digit.gap:
        # Flesh over the short bone between the two hinges, which has no body of its own.
        bone = bodies[0].pos + frame.apply([[0, 0, 0], [digit.gap, 0, 0]])
        size = (digit.radii[0], 0, 0)
        palm.add_geom(
            type=_GEOM.mjGEOM_CAPSULE, fromto=bone.ravel(), size=size, rgba=SKIN, **DECORATION
        )
    for end in ends[:2]:
        bodies.append(bodies[-1].add_body(pos=(end, 0, 0)))
    ends[2] -= digit.radii[2]
    for body, segment, start, end, radius in zip(
        bodies, SEGMENTS, starts, ends, digit.radii, strict=True
    ):
        body.name = f"{prefix}_{segment}"
        # The thumb's first segment is the ball of the thumb, which lies partly within the palm.
        meets_digits = self_collision and (digit.name, segment) != ("thumb", "proximal")
        body.add_geom(
            name=body.name,
            type=_GEOM.mjGEOM_CAPSULE,
            fromto=(start, 0, 0, end, 0, 0),
            size=(radius, 0, 0),
            contype=(_DIGIT_BIT | _TIP_BIT * (segment == "distal")) * meets_digits,
            conaffinity=OBJECT_BIT | _DIGIT_BIT * meets_digits,
            rgba=SKIN,
        )
    tip = digit.radii[2]
    bodies[2].add_geom(
        type=_GEOM.mjGEOM_ELLIPSOID,
        pos=(ends[2] - 0.15 * tip, 0, -0.72 * tip),
        size=(0.85 * tip, 0.62 * tip, 0.36 * tip),
        rgba=NAIL,
        **DECORATION,
    )
    bodies[2].add_site(name=f"{prefix}_tip", pos=(digit.lengths[2], 0, 0), group=HIDDEN)
    for index, body in enumerate([bodies[0], *bodies]):
        name, limits = f"{prefix}_{JOINTS[index]}", (digit.lower[index], digit.upper[index])
        axis, cap = pseudo * digit.axes[index], digit.torques[index]
        _add_hinge(spec, body, name, axis, limits, cap, servos, digit.gap * (index == 1))
        if twists and index in _THUMB_EXTRAS:
            name, extra, most = _THUMB_EXTRAS[index]
            _add_hinge(spec, body, f"{prefix}_{name}", pseudo * extra, (-most, most), cap, servos)

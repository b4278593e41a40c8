"""The two hands. A pose is 27 numbers: the wrist's place, its rotation vector, and the joints.

Poses are those of a right-handed player. A left-handed one is simulated as the mirror image.
"""

import dataclasses
import functools
from typing import Literal

import jax.numpy as jnp
import mujoco
import numpy as np
from jax import Array
from scipy.spatial.transform import Rotation

from mjxhands.hands.bones import BONES, SEGMENTS, Hand
from mjxhands.hands.model import add_hand
from mjxhands.hands.servos import Servo, Servos, add_servo
from mjxhands.sim import rotations
from mjxhands.sim.kinematics import body_poses
from mjxhands.sim.stage import DECORATION, empty_stage

Side = Literal["left", "right"]

POSE = 27  # numbers in a pose
THUMB = 5  # joints of the thumb
SERVOS = Servos(
    slide=Servo(6000.0, 120.0, 0.3, 100.0),
    turn=Servo(100.0, 2.0, 4e-3, 10.0),
    finger=Servo(10.0, 0.1, 4e-4, 1.0),
    tissue=0.2,
)
RADII = (0.0075, 0.0065, 0.006)
PICK = np.array([0.05, 0.0, 0.0085])  # its tip, in the frame of the thumb's last link
_LENGTHS = {
    "thumb": (0.0431, 0.0376, 0.0361),
    "index": (0.0434, 0.0259, 0.0192),
    "middle": (0.0458, 0.03, 0.0239),
    "ring": (0.0431, 0.0279, 0.0215),
    "little": (0.0332, 0.0221, 0.0165),
}
# Where the fingers point and where the palm faces, with the wrist unturned.
_MOUNTS = {"left": ((0, -0.7, 0.7), (0, 0.7, 0.7)), "right": ((0.8, 0, -0.6), (0.3, 0.85, 0.4))}
# The side of the picking hand, which mutes strings: two ends in the palm's frame, and its radius.
_HAND_EDGE = np.array([[0.004, 0.015, 0.0], [0.06, 0.034, 0.003]])
EDGE_RADIUS = 0.012
_THUMB_RADII = (0.012, 0.009, 0.008)
_MIRRORED = np.append([-1.0, 1, 1, -1, 1, -1], np.ones(POSE - 6))


@dataclasses.dataclass(frozen=True)
class PlayerHand:
    """The fretting hand, which is called left, or the picking hand."""

    side: Side
    mirrored: bool = False

    @property
    def hand(self) -> Hand:
        digits = tuple(
            dataclasses.replace(
                BONES[name],
                lengths=lengths,
                radii=_THUMB_RADII if name == "thumb" else RADII,
            )
            for name, lengths in _LENGTHS.items()
        )
        return Hand("left" if (self.side == "left") != self.mirrored else "right", digits)

    @property
    def mount(self) -> Rotation:
        along, facing = np.array(_MOUNTS[self.side]) * [-1 if self.mirrored else 1, 1, 1]
        return Rotation.align_vectors([along, facing], [[1, 0, 0], [0, 0, 1]], [np.inf, 1])[0]

    @property
    def signs(self) -> np.ndarray:
        return _MIRRORED if self.mirrored else np.ones(POSE)

    def add_to(self, spec: mujoco.MjSpec, pick: bool = True) -> None:
        name = self.hand.side
        add_hand(spec, self.hand, self.mount, self_collision=True, servos=SERVOS)
        # The paper's thumb also rolls at its base.
        roll = spec.body(f"{name}_thumb_proximal").add_joint(
            name=f"{name}_thumb_roll",
            axis=(self.hand.mirror[1], 0, 0),
            range=(-0.7, 0.7),
            damping=SERVOS.tissue * SERVOS.finger.damping,
            armature=SERVOS.finger.armature,
        )
        servo = dataclasses.replace(SERVOS.finger, damping=SERVOS.finger.damping - roll.damping[0])
        add_servo(spec, roll.name, roll.name, servo).ctrlrange = roll.range
        if self.side == "right" and pick:
            corners = [
                (0, 0),
                *((-x, s * y) for x, y in ((0.018, 0.012), (0.028, 0.01)) for s in (-1, 1)),
            ]
            points = PICK + np.array([(*c, z) for c in corners for z in (-5e-4, 5e-4)])
            spec.add_mesh(name="pick", uservert=points.ravel())
            spec.body(f"{name}_thumb_distal").add_geom(
                type=mujoco.mjtGeom.mjGEOM_MESH,
                meshname="pick",
                rgba=(0.1, 0.4, 0.9, 1),
                **DECORATION,
            )

    @functools.cached_property
    def model(self) -> mujoco.MjModel:
        """Of this hand alone, on a right-handed player."""
        PlayerHand(self.side).add_to(spec := empty_stage())
        return spec.compile()

    @property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = self.model.jnt_range[4:].T
        return np.append(np.full(6, -1.0), lower), np.append(np.full(6, 1.0), upper)

    @property
    def names(self) -> list[str]:
        """Of the numbers in a pose."""
        wrist = [f"wrist_{turn}{axis}" for turn in ("", "r") for axis in "xyz"]
        return wrist + [
            self.model.joint(n).name.split("_", 1)[1] for n in range(4, self.model.njnt)
        ]

    def to_qpos(self, pose: Array) -> Array:
        return _qpos(pose * self.signs)

    def from_qpos(self, qpos: Array) -> Array:
        turn = rotations.to_rotvec(qpos[..., 3:7])
        return jnp.concatenate([qpos[..., :3], turn, qpos[..., 7:]], -1) * self.signs

    def to_ctrl(self, pose: Array) -> Array:
        joints = self.model.actuator_trnid[6:, 0]
        return (pose * self.signs)[np.append(np.arange(6), self.model.jnt_dofadr[joints])]

    def links(self, pose: Array) -> tuple[Array, Array]:
        """Positions and orientations of the palm and the 15 segments."""
        pos, quat = body_poses(self.model, _qpos(pose))
        return pos[1:], quat[1:]

    def bones(self, pose: Array) -> Array:
        """The axes of the segments: (digits, segments, 2 ends, 3), thumb first."""
        pos, quat = (each[1:].reshape(5, len(SEGMENTS), -1) for each in self.links(pose))
        reach = np.array([[d.lengths[2] - d.radii[2], 0, 0] for d in self.hand.digits])
        tips = pos[:, 2] + rotations.rotate(quat[:, 2], reach)
        return jnp.stack([pos, jnp.concatenate([pos[:, 1:], tips[:, None]], 1)], 2)

    def finger_parts(self, pose: Array) -> Array:
        """The twelve that can press a string."""
        return self.bones(pose)[1:].reshape(12, 2, 3)

    def pick_tip(self, pose: Array) -> Array:
        pos, quat = self.links(pose)
        return pos[3] + rotations.rotate(quat[3], PICK)

    def edge(self, pose: Array) -> Array:
        """(2 ends, 3): the axis of the palm's side below the little finger."""
        pos, quat = self.links(pose)
        return pos[0] + rotations.rotate(quat[0], _HAND_EDGE)

    def targets(self, poses: np.ndarray, dt: float) -> np.ndarray:
        """PD targets that carry the hand from pose to pose, with its inertia fed forward."""
        servos = [SERVOS.slide] * 3 + [SERVOS.turn] * 3 + [SERVOS.finger] * (POSE - 6)
        stiffness, damping = np.transpose([(servo.stiffness, servo.damping) for servo in servos])
        padded = np.pad(poses, ((1, 2), (0, 0)), "edge")
        before, now, then, after = (padded[n : n + len(poses)] for n in range(4))
        speed = (then - now) / dt
        gain = (after - then - now + before) / (2 * dt**2)
        return (now + then) / 2 + (damping * speed + self.model.dof_M0 * gain) / stiffness


def nails(bones: Array) -> Array:
    """(4, 3): the points of the thumb and of three fingers that are deepest among the strings."""
    radii = np.array([_THUMB_RADII[2], *[RADII[2]] * 3])
    return bones[:4, 2, 1] + radii[:, None] * np.array([0, 1, 0])


def _qpos(pose: Array) -> Array:
    return jnp.concatenate([pose[:3], rotations.from_rotvec(pose[3:6]), pose[6:]])

"""The scene: an arm, the paper's supple hand, and a tool that only contact holds.

qpos is the arm, the palm, the fingers and the tool, and then whatever a task adds.

The palm has coordinates of its own, about the place where it holds the tool, and a constraint
joins it to the arm's wrist. MuJoCo's contacts leave out centripetal acceleration, so at the end of
a chain of hinges a stick would slide through the fingers by millimetres a second.
"""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Literal

import jax
import jax.numpy as jnp
import mujoco
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from mjxhands.config import setting
from mjxhands.hands import arm
from mjxhands.hands.bones import Hand, human_hand
from mjxhands.hands.model import add_flesh
from mjxhands.hands.servos import Servo, Servos, add_servo
from mjxhands.sim import rotations
from mjxhands.sim.segments import Capsules, capsules
from mjxhands.sim.stage import HIDDEN, Contacts, empty_stage

from .tools import HALF, HeldTool

HZ = 100  # of physics and control alike
SHOULDER = np.array([0.0, 0.0, 0.4])  # m over the table
ARM = len(arm.HINGES)
FINGERS = ARM + 7  # where they begin in qpos
Pose = tuple[Array, Array]  # positions and quaternions
HandName = Literal["standard", "long", "large", "tri_finger"]
_REAR_END = 0.008  # m of the bars that must stay behind their supports
# A torque is capped as it would be at the start of a step, so stiffer servos would saturate.
_SHOULDER_SERVO = Servo(800.0, 100.0, 0.05, 0.0)
_WRIST_SERVO = Servo(120.0, 15.0, 0.01, 0.0)
_SWIFT_SERVOS = [Servo(200.0, 30.0, 0.05, 0.0)] * 4 + [Servo(40.0, 3.0, 0.01, 0.0)] * 3  # to throw
# The default pose. For a finger: cup, roll, flex, spread, middle, distal.
_DEFAULT = {
    "thumb": (0.15, 0.2, 0.0, 0.2, 0.0, 0.1),
    "index": (0.02, 0.0, 0.4, 0.0, 0.9, 0.6),
    "middle": (0.02, 0.0, 0.6, 0.0, 1.1, 0.45),
    "ring": (0.08, 0.1, 1.1, 0.0, 0.75, 0.7),
    "little": (0.08, 0.1, 1.1, 0.0, 0.75, 0.7),
}


@dataclasses.dataclass(frozen=True)
class ContactConfig:
    friction: float = setting(
        1.0, "The coefficient of sliding friction between the hand and the tool.", above=0, most=1.5
    )
    impedance: float = setting(
        0.99,
        "The impedance of contacts, which is the first two numbers of MuJoCo's solimp.",
        above=0,
        most=0.9999,
    )
    impratio: float = setting(
        100.0,
        "MuJoCo's impratio: how much harder friction constraints are than normal ones.",
        above=0,
    )


def named_hand(name: HandName) -> Hand:
    """Section 7.3. `long` has digits of twice the length, and `large` is twice the size."""
    if name == "tri_finger":
        return human_hand(digits=("thumb", "index", "middle"))
    hand = human_hand(size=2.0 if name == "large" else 1.0)
    if name != "long":
        return hand
    longer = [
        dataclasses.replace(
            d, lengths=tuple(2 * x for x in d.lengths), torques=tuple(2 * x for x in d.torques)
        )
        for d in hand.digits
    ]
    return dataclasses.replace(hand, digits=tuple(longer))


class Rig:
    def __init__(
        self, hand: HandName, tool: str, contacts: ContactConfig, swift: bool = False
    ) -> None:
        self.hand_name, self.hand = hand, named_hand(hand)
        self.arm, self.friction = arm.Arm(girth=self.hand.size), contacts.friction
        self.digits = [digit.name for digit in self.hand.digits]
        # How much longer than ours its fingers are. Gains follow, so that fingertips are as stiff.
        self.reach = self.hand.digits[1].lengths[0] / human_hand().digits[1].lengths[0]
        self.scale = np.sqrt(self.reach * self.hand.size)  # of distances within a grip
        # How far behind a bar's middle the hand bears it. A larger hand needs more of the bar.
        self.rear = 0.064 if self.reach == 1 else 0.105
        self.most_shift = HALF - self.rear - _REAR_END  # m by which bars may lie further forward
        self.tool = HeldTool(tool, self.rear - 0.022 * self.scale)
        self.servo = Servo(3.0 * self.reach**2, 0.1 * self.reach**2, 0.001 * self.reach**2, 0.0)
        integrator, cone = mujoco.mjtIntegrator.mjINT_DISCRETE, mujoco.mjtCone.mjCONE_ELLIPTIC
        settings = Contacts(HZ, integrator, cone, 0.004, contacts.impedance, contacts.impratio)

        bare = empty_stage(settings)
        self._add_hand(bare, bare.worldbody.add_body(name=self.hand.links[0]))
        self.bare = bare.compile()  # the hand alone, with its palm at the origin
        self.joints = self.bare.nq
        self.lower, self.upper = self.bare.jnt_range.T
        self.default = np.concatenate([_DEFAULT[name] for name in self.digits])
        self.parts = [
            (digit, part)
            for digit in self.digits
            for part in ("metacarpal", "proximal", "middle", "distal")
            if (digit, part) != ("thumb", "metacarpal")
        ]
        self.geoms = np.array([self.bare.geom(f"right_{d}_{part}").id for d, part in self.parts])
        model, bodies = self.bare, self.bare.geom_bodyid[self.geoms]
        self._last = model.body_jntadr[bodies] + model.body_jntnum[bodies] - 1
        owner = model.jnt_bodyid
        first = (model.body_jntadr[owner] == np.arange(self.joints))[:, None]
        tilts = np.where(first, model.body_quat[owner], [1.0, 0, 0, 0])
        hinges = (first * model.body_pos[owner], tilts, model.jnt_axis)
        self._hinges = [x.reshape(len(self.digits), 6, -1).swapaxes(0, 1) for x in hinges]
        meeting = [n for n, g in enumerate(self.geoms) if self.bare.geom_contype[g]]
        pairs = itertools.combinations(meeting, 2)
        self.pairs = np.array([(a, b) for a, b in pairs if self.parts[a][0] != self.parts[b][0]]).T

        self.spec = spec = empty_stage(settings, contacts.friction)
        shoulder = spec.worldbody.add_body(name="shoulder", pos=SHOULDER)
        self._pivot = self.hand.size * np.array([0.1, -0.04, 0.025])
        palm = self._add_palm(spec, self.arm.add_to(shoulder, "wrist"))
        self.arm_servos = _SWIFT_SERVOS if swift else [_SHOULDER_SERVO] * 4 + [_WRIST_SERVO] * 3
        for (name, _, _, cap), servo in zip(arm.HINGES, self.arm_servos, strict=True):
            add_servo(
                spec, name, name, Servo(servo.stiffness, servo.damping, 0, cap * self.hand.size**3)
            )
            spec.joint(name).armature = servo.armature
        self._add_hand(spec, palm)
        for body in spec.bodies[2:]:
            body.gravcomp = 1.0  # the arm and hand bear their own weight, but not the tool's
        self.tool.add_to(spec)

    def _add_palm(self, spec: mujoco.MjSpec, wrist: mujoco.MjsBody) -> mujoco.MjsBody:
        wrist.explicitinertial, wrist.mass, wrist.inertia = True, 0.05, (1e-5, 1e-5, 1e-5)
        carrier = spec.worldbody.add_body(name="hand")
        carrier.add_freejoint()
        palm = carrier.add_body(name=self.hand.links[0], pos=-self._pivot)
        for body in (wrist, palm):
            body.add_site(name=body.name, group=HIDDEN)
        joint = spec.add_equality(
            type=mujoco.mjtEq.mjEQ_WELD, objtype=mujoco.mjtObj.mjOBJ_SITE, name="wrist"
        )
        joint.name1, joint.name2, joint.data[10] = wrist.name, palm.name, 1.0
        joint.solref, joint.solimp[:2] = (1 / HZ, 1.0), 0.999
        return palm

    def _add_hand(self, spec: mujoco.MjSpec, palm: mujoco.MjsBody) -> None:
        add_flesh(spec, palm, self.hand, True, Servos(finger=self.servo), supple=True)
        for actuator in spec.actuators:
            actuator.ctrlrange = (0, 0)  # a squeeze is a target beyond where the finger can go
        # The bones of the palm move, so they stand in for its rigid hull.
        spec.geom(self.hand.links[0]).conaffinity = 0

    def frames(self, joints: Array) -> Pose:
        """The pose of each of `parts` in the palm's frame: (parts, 3) and (parts, 4).

        Every digit has six hinges, so this is one short loop, which the IK compiles many times.
        """

        def through_hinge(pose: Pose, hinge: Sequence[ArrayLike]) -> tuple[Pose, Pose]:
            (pos, quat), (offset, tilt, axis, angle) = pose, hinge
            half = jnp.asarray(angle) / 2
            own = jnp.column_stack([jnp.cos(half), jnp.sin(half)[:, None] * axis])
            after = (
                pos + rotations.rotate(quat, offset),
                rotations.multiply(quat, rotations.multiply(tilt, own)),
            )
            return after, after

        count = len(self.digits)
        start = jnp.zeros((count, 3)), jnp.tile(np.array([1.0, 0, 0, 0]), (count, 1))
        pos, quat = jax.lax.scan(through_hinge, start, (*self._hinges, joints.reshape(count, 6).T))[
            1
        ]
        return pos[self._last % 6, self._last // 6], quat[self._last % 6, self._last // 6]

    def flesh(self, joints: Array) -> Capsules:
        """The capsules of `parts`, in the palm's frame."""
        return capsules(self.bare, self.geoms, *self.frames(joints))

    def palm(self, angles: Array) -> Pose:
        pos, quat = self.arm.palm_pose(angles)
        return SHOULDER + pos, quat

    def qpos(self, angles: Array, joints: Array) -> Array:
        """Up to the tool's."""
        pos, quat = self.palm(angles)
        return jnp.concatenate([angles, pos + rotations.rotate(quat, self._pivot), quat, joints])

    def palm_in(self, qpos: Array) -> Pose:
        quat = qpos[ARM + 3 : FINGERS]
        return qpos[ARM : ARM + 3] - rotations.rotate(quat, self._pivot), quat

    def bars(self, qpos: Array) -> Pose:
        """Where the tool's bars are in the world: (2, 3) and (2, 4)."""
        return self.tool.from_qpos(qpos[FINGERS + self.joints :])


def to_world(palm: Pose, pos: Array, quat: Array) -> Pose:
    return palm[0] + rotations.rotate(palm[1], pos), rotations.multiply(palm[1], quat)


def to_palm(palm: Pose, pos: Array, quat: Array) -> Pose:
    back = rotations.inverse(palm[1])
    return rotations.rotate(back, pos - palm[0]), rotations.multiply(back, quat)

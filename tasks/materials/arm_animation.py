"""The scene that is drawn: table, tool, and an arm and hand that follow the tool (section 4.4).

The figure stands at -x. qpos is the tool's pose, the trunk's lean and turn, the arm and the hand.
"""

import jax
import jax.numpy as jnp
import mujoco
import numpy as np
from jax import Array
from scipy.spatial.transform import Rotation

from mjxhands.annotations import Vector
from mjxhands.hands import arm
from mjxhands.hands.bones import human_hand
from mjxhands.hands.ik import least_squares
from mjxhands.hands.model import add_flesh
from mjxhands.particles.tools import Tool, orientation
from mjxhands.sim import rotations
from mjxhands.sim.stage import DECORATION, empty_stage

UNIT = 0.075  # m, which makes the table 60 cm wide and the scraper 15 cm
_GEOM = mujoco.mjtGeom
_JOINT = mujoco.mjtJoint
_STEEL = (0.75, 0.77, 0.8, 1)
_IRON = (0.16, 0.16, 0.18, 1)
_WOOD = (0.45, 0.27, 0.14, 1)
_SHOULDER = np.array([-0.42, -0.12, 0.46])  # m, before the figure leans or steps
_LEAN = np.array([[-0.4, -0.65, -0.18, -1.2], [0.6, 0.65, 0.24, 1.2]])  # m, and rad of the trunk
_LOWER = np.append(_LEAN[0], arm.LOWER)
_UPPER = np.append(_LEAN[1], arm.UPPER)
_EASY = np.array([0, 0, 0, 0, 0.5, 0.4, 0.5, 1.2, 1.8, 0.0, 0.1])
# In the IK: the metres of error at the fist that a radian is worth.
_CHANGE_WEIGHT = 0.004  # from the frame before
_EASE_WEIGHT = 0.002  # from `_EASY`
_ROLL_WEIGHT = 0.006  # around the handle
_HANDLE = 0.011  # m, its radius
# A fist around a handle: its axis and a point of it in the palm's frame, and the joints' angles.
_FIST_AXIS = np.array([0.42, -0.91, 0.0])
_FIST_AT = np.array([0.083, 0.0, 0.024])
_FIST = np.array([0.5, -0.1, 0.35, 0.4, *(0.9, 0, 1.3, 0.7), *(1.1, 0, 1.4, 0.7) * 3])


class ArmAnimation:
    def __init__(self, tool: Tool) -> None:
        self.spec, self._arm = empty_stage(), arm.Arm()
        world = self.spec.worldbody
        world.add_geom(
            type=_GEOM.mjGEOM_BOX,
            size=(4 * UNIT, 4 * UNIT, 0.02),
            pos=(0, 0, -0.02),
            rgba=(0.27, 0.3, 0.34, 1),
            **DECORATION,
        )
        held = _weighed(world.add_body(name="tool"))
        _add_slides(held, "tool")
        held.add_joint(name="tool_yaw", axis=(0, 0, 1))
        held.add_joint(name="tool_tilt", axis=(0, 1, 0))
        self._grip = (_add_pan if tool.rim else _add_scraper)(held, tool)
        shoulder = _weighed(world.add_body(name="shoulder", pos=_SHOULDER))
        trunk = [*_add_slides(shoulder, "lean"), shoulder.add_joint(name="trunk", axis=(0, 0, 1))]
        for joint, limits in zip(trunk, _LEAN.T, strict=True):
            joint.range = limits
        hand = human_hand()
        add_flesh(self.spec, self._arm.add_to(shoulder, hand.links[0]), hand)

    def qpos(self, pose: Array) -> Array:
        """With the tool in this pose, and the arm not yet following it."""
        return jnp.concatenate([pose * np.array([UNIT] * 3 + [1, 1]), _EASY, _FIST])

    def holding(self, qpos: np.ndarray) -> np.ndarray:
        """Eq. 13 and 14 for each frame: the least change that holds the tool, within limits."""

        def follow(before: Array, pose: Array) -> tuple[Array, Array]:
            def residual(joints: Array) -> Array:
                error, roll = self.grip_error(pose, joints)
                change = _CHANGE_WEIGHT * (joints - before)
                strain = _EASE_WEIGHT * (joints - _EASY)
                return jnp.concatenate([error, change, strain, _ROLL_WEIGHT * roll[None]])

            joints = least_squares(residual, before, _LOWER, _UPPER, 12)
            return joints, joints

        poses = np.concatenate([qpos[[0] * 5, :5], qpos[:, :5]])
        joints = jax.jit(lambda poses: jax.lax.scan(follow, jnp.asarray(_EASY), poses)[1])(poses)
        return np.hstack([qpos[:, :5], joints[5:], qpos[:, 5 + len(_EASY) :]])

    def grip_error(self, pose: Array, joints: Array) -> tuple[Array, Array]:
        """From the fist to the handle, in m and tenths of a rad; and its roll around the handle."""
        quat, (wrist, palm) = orientation(pose), self._arm.palm_pose(joints[4:])
        trunk = rotations.from_rotvec(joints[3] * np.array([0, 0, 1.0]))
        fist = rotations.rotate(trunk, wrist + rotations.rotate(palm, _FIST_AT))
        gap = pose[:3] + rotations.rotate(quat, self._grip[0]) - (_SHOULDER + joints[:3] + fist)
        wanted, palm = rotations.multiply(quat, self._grip[1]), rotations.multiply(trunk, palm)
        axes = rotations.rotate(jnp.stack([wanted, palm]), _FIST_AXIS)
        roll = rotations.difference(wanted, palm) @ axes[0]
        return jnp.concatenate([gap, 0.1 * (axes[0] - axes[1])]), roll


def _add_scraper(body: mujoco.MjsBody, tool: Tool) -> tuple[np.ndarray, np.ndarray]:
    """A bench scraper, held from above by the handle along its top."""
    width, height = UNIT * tool.radius, UNIT * tool.height
    size = (UNIT * tool.thickness / 2, width, height / 2)
    body.add_geom(type=_GEOM.mjGEOM_BOX, size=size, pos=(0, 0, size[2]), rgba=_STEEL, **DECORATION)
    top = np.array([0, 0, height + _HANDLE])
    _add_rod(body, top + np.array([0, width - _HANDLE, 0]), top - [0, width - _HANDLE, 0], _HANDLE)
    return _gripping(top, [0, 1, 0], [0.35, 0, -0.94])


def _add_pan(body: mujoco.MjsBody, tool: Tool) -> tuple[np.ndarray, np.ndarray]:
    floor, rim, height, half = UNIT * np.array(
        [tool.radius, tool.rim, tool.height, tool.thickness / 2]
    )
    body.add_geom(type=_GEOM.mjGEOM_CYLINDER, size=(floor, half, 0), rgba=_IRON, **DECORATION)
    slope, pieces = np.arctan2(height, rim - floor), 40
    for angle in np.arange(pieces) * 2 * np.pi / pieces:
        turn = Rotation.from_euler("ZY", [angle, -slope])
        body.add_geom(
            type=_GEOM.mjGEOM_BOX,
            size=(np.hypot(height, rim - floor) / 2, np.pi * rim / pieces, half),
            pos=(*((floor + rim) / 2 * np.array([np.cos(angle), np.sin(angle)])), height / 2),
            quat=turn.as_quat(scalar_first=True),
            rgba=_IRON,
            **DECORATION,
        )
    root, back = np.array([-rim, 0, height]), np.array([-0.97, 0, 0.24])
    _add_rod(body, root, root + 0.19 * back, _HANDLE)
    return _gripping(root + 0.11 * back, -back, [0.0, 0.0, -1.0], 0.9)


def _gripping(
    at: np.ndarray, thumbward: Vector, fingers: Vector, roll: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """In the tool's frame: a point of the handle, and the palm's usual orientation around it."""
    along = np.array([0.91, 0.42, 0.0])
    palm = Rotation.align_vectors([thumbward, fingers], [_FIST_AXIS, along], [np.inf, 1])[0]
    palm = Rotation.from_rotvec(roll * np.array(thumbward)) * palm
    return at, palm.as_quat(scalar_first=True)


def _add_rod(body: mujoco.MjsBody, start: np.ndarray, end: np.ndarray, radius: float) -> None:
    ends = np.append(start, end)
    body.add_geom(
        type=_GEOM.mjGEOM_CAPSULE, fromto=ends, size=(radius, 0, 0), rgba=_WOOD, **DECORATION
    )


def _add_slides(body: mujoco.MjsBody, name: str) -> list[mujoco.MjsJoint]:
    return [
        body.add_joint(name=f"{name}_{letter}", type=_JOINT.mjJNT_SLIDE, axis=axis)
        for letter, axis in zip("xyz", np.eye(3), strict=True)
    ]


def _weighed(body: mujoco.MjsBody) -> mujoco.MjsBody:
    """MuJoCo wants a mass on whatever has joints."""
    body.explicitinertial, body.mass, body.inertia = True, 0.3, (1e-3, 1e-3, 1e-3)
    return body

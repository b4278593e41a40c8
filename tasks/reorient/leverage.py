"""How the fingers lie on the cube, and how each joint could turn it towards its goal.

All of it follows from the joint angles and the cube's pose, so a robot can work it out too. It is
alike for every quarter turn of the cube.
"""

import jax.numpy as jnp
import mujoco
import numpy as np
from jax import Array

from mjxhands.sim import kinematics, rotations

from .cradle import WRIST_AT_REST

_ROUNDING = 0.005  # m, the radius of the edges of the cube from which gaps are measured
_CLOSE = 0.015  # m of gap over which a point's closeness falls to 1/e
_FULL_TURN = 0.5  # rad from the goal, within which the wanted turn fades
_FINGER_JOINTS = slice(4, -1)  # after the wrist's, and before the cube's


class Leverage:
    """Each digit has two points: its tip, and the joint of its last link."""

    def __init__(self, model: mujoco.MjModel, tips: list[str], edge: float) -> None:
        sites = [model.site(name).id for name in tips]
        self._model, self._core = model, edge / 2 - _ROUNDING
        self._bodies = np.tile(model.site_bodyid[sites], 2)
        self._offsets = np.concatenate([model.site_pos[sites], np.zeros((len(sites), 3))])
        self._moved = _moved_by(model, self._bodies)[_FINGER_JOINTS]
        self._slides = model.jnt_type[_FINGER_JOINTS, None] == mujoco.mjtJoint.mjJNT_SLIDE.value

    def features(
        self, joints: Array, position: Array, cube: Array, error: Array
    ) -> dict[str, Array]:
        """All is in the palm's frame. `error` is the rotation vector from the cube to its goal."""
        qpos = jnp.concatenate([WRIST_AT_REST, joints, position, cube])
        origins, quats = (x[self._bodies] for x in kinematics.body_poses(self._model, qpos))
        anchors, axes = (x[_FINGER_JOINTS] for x in kinematics.joint_lines(self._model, qpos))
        arms = origins + rotations.rotate(quats, self._offsets) - position

        def to_joints(forces: Array) -> Array:
            """The torques of these forces on the points: the transposed Jacobian times them."""
            force, moment = self._moved @ forces, self._moved @ jnp.cross(arms, forces)
            torque = moment - jnp.cross(anchors - position, force)
            return jnp.sum(axes * jnp.where(self._slides, force, torque), -1)

        local = rotations.rotate(rotations.inverse(cube), arms)
        outside = local - local.clip(-self._core, self._core)
        distance = jnp.linalg.norm(outside, axis=-1, keepdims=True)
        normals = rotations.rotate(cube, outside / distance.clip(min=1e-6))
        closeness = jnp.exp(-distance / _CLOSE)
        turn = error / jnp.linalg.norm(error).clip(min=_FULL_TURN)
        dragging = jnp.cross(turn, arms)
        return {
            "each digit's tip, then its last joint, from the cube's middle, m": arms,
            "the direction from the cube's surface to each of those points": normals,
            "the closeness of each to the cube": closeness,
            "how far each joint moves those points against the cube": to_joints(-normals),
            "how far it moves them along with the wanted turn": to_joints(dragging),
            "the same, by their closeness": to_joints(closeness * dragging),
        }


def _moved_by(model: mujoco.MjModel, bodies: np.ndarray) -> np.ndarray:
    """(joints, bodies): whether the joint moves the body."""
    moved = np.zeros((model.njnt, len(bodies)))
    for column, body in enumerate(bodies):
        while body:
            moved[model.jnt_bodyid == body, column] = 1
            body = model.body_parentid[body]
    return moved

"""How the fingers lie on the cube, and how each joint could turn it towards its goal.

All of it follows from the joint angles and the cube's pose, so a robot can work it out too. It is
alike for every quarter turn of the cube.
"""

import jax
import jax.numpy as jnp
import mujoco
import numpy as np
from jax import Array

from mjxhands.sim import kinematics, rotations

_ROUNDING = 0.005  # m, the radius of the edges of the cube from which gaps are measured
_CLOSE = 0.015  # m of gap over which a point's closeness falls to 1/e
_FULL_TURN = 0.5  # rad from the goal, within which the wanted turn fades
_WRIST_AT_REST = np.array([0.0, 0, 0, 1, 0, 0, 0])


class Leverage:
    """Each digit has two points: its tip, and the joint of its last link."""

    def __init__(self, model: mujoco.MjModel, tips: list[str], edge: float) -> None:
        sites = [model.site(name).id for name in tips]
        self._model, self._core = model, edge / 2 - _ROUNDING
        self._bodies = np.tile(model.site_bodyid[sites], 2)
        self._offsets = np.concatenate([model.site_pos[sites], np.zeros((len(sites), 3))])

    def features(
        self, joints: Array, position: Array, cube: Array, error: Array
    ) -> dict[str, Array]:
        """All is in the palm's frame. `error` is the rotation vector from the cube to its goal."""
        points, to_joints = jax.vjp(self._points, joints)
        arms = points - position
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
            "how far each joint moves those points against the cube": to_joints(-normals)[0],
            "how far it moves them along with the wanted turn": to_joints(dragging)[0],
            "the same, by their closeness": to_joints(closeness * dragging)[0],
        }

    def _points(self, joints: Array) -> Array:
        qpos = jnp.concatenate([_WRIST_AT_REST, joints, _WRIST_AT_REST])
        positions, quats = kinematics.body_poses(self._model, qpos)
        return positions[self._bodies] + rotations.rotate(quats[self._bodies], self._offsets)

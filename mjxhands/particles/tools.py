"""Kinematic tools: their shapes, and the PD law that moves them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jax import Array

from mjxhands.sim import rotations


class Tool(NamedTuple):
    """A sheet with a thickness. With a `rim` it is a pan, and without one a blade.

    A blade stands on the y axis of its frame and faces x. A pan's floor lies in the xy plane.
    """

    radius: float  # half a blade's width; the radius of a pan's floor
    height: float  # of the blade, or of the pan's wall
    rim: float = 0.0  # radius at the top of the pan's wall
    thickness: float = 0.06
    friction: float = 0.3


class ToolState(struct.PyTreeNode):
    pose: Array  # (5,) x, y, z, yaw about z, then tilt about the tool's y
    speed: Array  # (5,)


class Driver(NamedTuple):
    """PD gains, and the poses that the tool may take."""

    stiffness: float  # 1/s²
    damping: float  # 1/s
    lower: np.ndarray  # (5,)
    upper: np.ndarray

    def follow(
        self, tool: ToolState, target: Array, dt: float, steps: int
    ) -> tuple[ToolState, Array]:
        """Eq. 5 of Zhang et al. 2020. Also gives the poses from now to then: (steps + 1, 5)."""
        target = target.clip(self.lower, self.upper)

        def step(now: ToolState, _: None) -> tuple[ToolState, Array]:
            acceleration = self.stiffness * (target - now.pose) - self.damping * now.speed
            free = now.pose + dt * now.speed
            pose = free.clip(self.lower, self.upper)
            return ToolState(pose, (now.speed + dt * acceleration) * (pose == free)), pose

        after, poses = jax.lax.scan(step, tool, length=steps)
        return after, jnp.concatenate([tool.pose[None], poses])


def orientation(pose: Array) -> Array:
    yaw = pose[..., 3:4] * np.array([0.0, 0, 1])
    tilt = pose[..., 4:5] * np.array([0.0, 1, 0])
    return rotations.multiply(rotations.from_rotvec(yaw), rotations.from_rotvec(tilt))

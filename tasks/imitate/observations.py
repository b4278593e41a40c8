"""What the policy sees."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.sim import rotations
from mjxhands.sim.world import World

from .reference import Frame, Pose

# In frames. They are not fractions of the clip, so a long clip is timed as finely as a short one.
_CLOCK_PERIODS = np.geomspace(16, 1024, 12)


def paper_observation(world: World, pose: Pose, wanted: Pose, palms: np.ndarray) -> Array:
    """Section 4.2: simulated state, reference, their difference, and a force for each link."""

    def roots(pose: Pose) -> tuple[Array, Array]:
        return (
            jnp.vstack([pose.link_pos[palms], pose.object_pos]),
            jnp.vstack([pose.link_quat[palms], pose.object_quat]),
        )

    def describe(pos: Array, rotvec: Array, joints: Array) -> list[Array]:
        return [pos.ravel(), rotvec.ravel(), jnp.cos(joints), jnp.sin(joints)]

    (pos, quat), (wanted_pos, wanted_quat) = roots(pose), roots(wanted)
    turn = rotations.difference(wanted_quat, quat)
    return jnp.concatenate(
        [
            *describe(pos, rotations.to_rotvec(quat), pose.joints),
            world.qvel,
            *describe(wanted_pos, rotations.to_rotvec(wanted_quat), wanted.joints),
            *describe(wanted_pos - pos, turn, wanted.joints - pose.joints),
            jnp.linalg.norm(world.contact_force, axis=-1),
        ]
    )


def tracking_observation(
    world: World, pose: Pose, now: Frame, ahead: Pose, frame: Array, palms: np.ndarray
) -> Array:
    """Errors to the reference, now and ahead, in the first palm's frame; touch; a clock."""
    wanted, palm_pos, palm_quat = now.pose, pose.link_pos[palms], pose.link_quat[palms]
    speed_error = world.qvel - now.qvel
    in_world = jnp.vstack(
        [
            wanted.object_pos - pose.object_pos,
            rotations.difference(wanted.object_quat, pose.object_quat),
            ahead.object_pos - pose.object_pos,
            rotations.difference(ahead.object_quat, pose.object_quat),
            speed_error[-6:-3],
            rotations.rotate(pose.object_quat, world.qvel[-3:]),
            pose.object_pos - palm_pos,
            wanted.link_pos[palms] - palm_pos,
            rotations.difference(wanted.link_quat[palms], palm_quat),
            jnp.array([0.0, 0.0, 1.0]),
        ]
    )
    clock = 2 * np.pi * frame / _CLOCK_PERIODS
    return jnp.concatenate(
        [
            rotations.rotate(rotations.inverse(palm_quat[0]), in_world).ravel(),
            pose.joints,
            wanted.joints - pose.joints,
            speed_error[:-6],
            jnp.log1p(jnp.linalg.norm(world.contact_force, axis=-1)),
            jnp.sin(clock),
            jnp.cos(clock),
        ]
    )

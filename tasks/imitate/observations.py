"""What the policy sees."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.sim import rotations
from mjxhands.sim.world import World

from .reference import Frame, Pose

# In frames. They are not fractions of the clip, so a long clip is timed as finely as a short one.
_CLOCK_PERIODS = np.geomspace(16, 1024, 12)
_MARK_SPACING = 10  # frames


def paper_observation(
    world: World, pose: Pose, wanted: Pose, palms: np.ndarray
) -> dict[str, Array]:
    """Section 4.2: simulated state, reference, their difference, and a force for each link."""

    def roots(pose: Pose) -> tuple[Array, Array]:
        return (
            jnp.vstack([pose.link_pos[palms], pose.object_pos]),
            jnp.vstack([pose.link_quat[palms], pose.object_quat]),
        )

    def describe(which: str, pos: Array, rotvec: Array, joints: Array) -> dict[str, Array]:
        return {
            f"{which}: positions of the palms and the object, m": pos,
            f"{which}: their rotation vectors, rad": rotvec,
            f"{which}: cosines of the finger joints": jnp.cos(joints),
            f"{which}: their sines": jnp.sin(joints),
        }

    (pos, quat), (wanted_pos, wanted_quat) = roots(pose), roots(wanted)
    turn = rotations.difference(wanted_quat, quat)
    return {
        **describe("simulated", pos, rotations.to_rotvec(quat), pose.joints),
        "qvel": world.qvel,
        **describe("clip", wanted_pos, rotations.to_rotvec(wanted_quat), wanted.joints),
        **describe("clip less simulated", wanted_pos - pos, turn, wanted.joints - pose.joints),
        "contact force on each link, N": jnp.linalg.norm(world.contact_force, axis=-1),
    }


def tracking_observation(
    world: World, pose: Pose, now: Frame, ahead: Pose, frame: Array, palms: np.ndarray
) -> dict[str, Array]:
    """Errors to the reference, now and ahead, in the first palm's frame; touch; a clock."""
    wanted, palm_pos, palm_quat = now.pose, pose.link_pos[palms], pose.link_quat[palms]
    speed_error, turn = world.qvel - now.qvel, rotations.difference
    in_world = {
        "from the object to its place in the clip, m": wanted.object_pos - pose.object_pos,
        "rotation vector to its orientation there, rad": turn(wanted.object_quat, pose.object_quat),
        "to its place task.look_ahead frames on, m": ahead.object_pos - pose.object_pos,
        "to its orientation then, rad": turn(ahead.object_quat, pose.object_quat),
        "its velocity less the clip's, m/s": speed_error[-6:-3],
        "its spin, rad/s": rotations.rotate(pose.object_quat, world.qvel[-3:]),
        "from each palm to the object, m": pose.object_pos - palm_pos,
        "from each palm to its place in the clip, m": wanted.link_pos[palms] - palm_pos,
        "to each palm's orientation there, rad": turn(wanted.link_quat[palms], palm_quat),
        "up": jnp.array([0.0, 0.0, 1.0]),
    }
    to_palm = rotations.inverse(palm_quat[0])
    clock = 2 * np.pi * frame / _CLOCK_PERIODS
    return {
        **{f"in the palm's frame: {k}": rotations.rotate(to_palm, v) for k, v in in_world.items()},
        "finger joint angles, rad": pose.joints,
        "the clip's less those, rad": wanted.joints - pose.joints,
        "the hands' qvel less the clip's": speed_error[:-6],
        "log(1 + N) of the contact force on each link": jnp.log1p(
            jnp.linalg.norm(world.contact_force, axis=-1)
        ),
        "sines of the frame, with periods from 16 to 1024 frames in equal ratios": jnp.sin(clock),
        "its cosines": jnp.cos(clock),
    }


def time_marks(frame: Array, count: int) -> dict[str, Array]:
    """A clock whose entries are zero but near their own frames, and so do not disturb others."""
    since = (frame / _MARK_SPACING - np.arange(count)) % count
    meaning = f"marks that peak in turn at 1, one every {_MARK_SPACING} frames"
    return {meaning: (1 - jnp.minimum(since, count - since)).clip(min=0)}

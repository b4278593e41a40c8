"""A clip as arrays that the compiled step indexes by frame."""

import dataclasses
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import mujoco
import numpy as np
from flax import struct
from jax import Array

from mjxhands.hands.clip import Clip
from mjxhands.hands.controls import following
from mjxhands.hands.scene import Scene, lowest_heights
from mjxhands.sim.physics import Physics

_DIP = 1e-3  # m by which an object may begin in the table


class Pose(struct.PyTreeNode):
    """What the rewards compare."""

    object_pos: Array  # (3,)
    object_quat: Array  # (4,)
    link_pos: Array  # (links, 3)
    link_quat: Array  # (links, 4)
    joints: Array  # (joints,) of all hands


class Frame(struct.PyTreeNode):
    pose: Pose
    qpos: Array  # from which an episode begins
    qvel: Array
    ctrl: Array  # PD targets that carry the hands from this frame to the next


@dataclasses.dataclass(frozen=True, eq=False)
class ModelIndices:
    """Where things are in the model's arrays."""

    physics: Physics
    links: np.ndarray  # body ids
    palms: np.ndarray  # indices into `links`
    joints: np.ndarray  # indices into qpos
    tips: np.ndarray  # site ids

    @classmethod
    def of(cls, scene: Scene, physics: Physics) -> "ModelIndices":
        model = physics.model
        return cls(
            physics,
            links=np.array([model.body(name).id for name in scene.links]),
            palms=np.array([scene.links.index(hand.links[0]) for hand in scene.hands]),
            joints=np.concatenate([hand[7:] for hand in scene.split(np.arange(model.nq))[0]]),
            tips=np.array([model.site(name).id for name in scene.tips]),
        )

    def pose(self, qpos: Array) -> Pose:
        return self.pose_from(qpos, *self.physics.body_poses(qpos))

    def pose_from(self, qpos: Array, pos: Array, quat: Array) -> Pose:
        """Given the poses of all bodies."""
        return Pose(qpos[-7:-4], qpos[-4:], pos[self.links], quat[self.links], qpos[self.joints])


def reference_frames(clips: Sequence[Clip], scene: Scene, indices: ModelIndices) -> Frame:
    """Every frame of one clip after another."""
    arrays = [reference_arrays(clip, scene, indices.physics.model) for clip in clips]
    qpos, starts, qvel, ctrl = (jnp.asarray(np.vstack(rows)) for rows in zip(*arrays, strict=True))
    return Frame(jax.jit(jax.vmap(indices.pose))(qpos), starts, qvel, ctrl)


def reference_arrays(clip: Clip, scene: Scene, model: mujoco.MjModel) -> tuple[np.ndarray, ...]:
    """The clip's qpos, and a frame's `qpos`, `qvel` and `ctrl`."""
    qpos = scene.to_qpos([track.pose for track in clip.tracks], clip.object_pose)
    target = scene.to_qpos([track.target for track in clip.tracks], clip.object_pose)
    return qpos, _out_of_table(qpos, clip), *following(scene, model, target, clip.fps)


def _out_of_table(qpos: np.ndarray, clip: Clip) -> np.ndarray:
    """A captured object may dip into the table, where no episode can begin."""
    if clip.table is None:
        return qpos
    depths, raised = clip.table - lowest_heights(clip.mesh, clip.object_pose), qpos.copy()
    raised[:, -5] += np.where(depths > _DIP, depths, 0)
    return raised

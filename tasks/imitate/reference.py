"""A clip as arrays that the compiled step indexes by frame."""

import dataclasses
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import mujoco
import numpy as np
from flax import struct
from jax import Array
from scipy.linalg import block_diag

from mjxhands.hands.clip import Clip
from mjxhands.hands.scene import Scene, as_rotation
from mjxhands.hands.transmission import WRIST, servo_lag, transmission
from mjxhands.sim.physics import Physics


class Pose(struct.PyTreeNode):
    """What the rewards compare."""

    object_pos: Array  # (3,)
    object_quat: Array  # (4,)
    link_pos: Array  # (links, 3)
    link_quat: Array  # (links, 4)
    joints: Array  # (joints,) of all hands


class Frame(struct.PyTreeNode):
    pose: Pose
    qpos: Array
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
        pos, quat = self.physics.body_poses(qpos)
        return Pose(qpos[-7:-4], qpos[-4:], pos[self.links], quat[self.links], qpos[self.joints])


def reference_frames(clips: Sequence[Clip], scene: Scene, indices: ModelIndices) -> Frame:
    """Every frame of one clip after another."""
    arrays = [_arrays(clip, scene, indices.physics.model) for clip in clips]
    qpos, qvel, ctrl = (jnp.asarray(np.vstack(rows)) for rows in zip(*arrays, strict=True))
    return Frame(jax.jit(jax.vmap(indices.pose))(qpos), qpos, qvel, ctrl)


def _arrays(clip: Clip, scene: Scene, model: mujoco.MjModel) -> tuple[np.ndarray, ...]:
    qpos = scene.to_qpos([track.pose for track in clip.tracks], clip.object_pose)
    target = scene.to_qpos([track.target for track in clip.tracks], clip.object_pose)
    speeds = _speeds_to_next(model, target, clip.fps)
    to_ctrl = block_diag(
        *(block for hand in scene.hands for block in (np.eye(WRIST), transmission(hand).to_targets))
    )
    held = np.hstack([_with_rotvec(hand) for hand in scene.split(target)[0]]) @ to_ctrl.T
    midway = (held + np.vstack([held[1:], held[-1:]])) / 2
    lag = np.concatenate([servo_lag(hand) for hand in scene.hands])
    qvel = (speeds + np.vstack([speeds[:1], speeds[:-1]])) / 2
    return qpos, qvel, midway + lag * (speeds[:, :-6] @ to_ctrl.T)


def _speeds_to_next(model: mujoco.MjModel, qpos: np.ndarray, fps: float) -> np.ndarray:
    speeds = np.zeros((len(qpos), model.nv))
    for speed, now, then in zip(speeds, qpos, qpos[1:], strict=False):
        mujoco.mj_differentiatePos(model, speed, 1 / fps, now, then)
    speeds[-1] = speeds[-2]
    return speeds


def _with_rotvec(qpos: np.ndarray) -> np.ndarray:
    return np.hstack([qpos[:, :3], as_rotation(qpos[:, 3:7]).as_rotvec(), qpos[:, 7:]])

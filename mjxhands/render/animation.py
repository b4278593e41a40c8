"""A replay as BVH, for animation software: centimetres, y up, right-handed."""

import re
import warnings
from pathlib import Path

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.formats.bvh import Joint, Motion, format_bvh
from mjxhands.formats.captures.up_axis import UP
from mjxhands.render.replay import Replay
from mjxhands.sim.poses import body_poses

_TO_FILE = UP["y"].T
_TRAVEL = ("xposition", "yposition", "zposition")
_TURN = ("zrotation", "xrotation", "yrotation")


def write_bvh(replay: Replay, path: Path) -> None:
    path.write_text(format_bvh(to_motion(replay)), encoding="utf-8")


def to_motion(replay: Replay) -> Motion:
    """A joint for each body. Hands and object hang from one root, as most importers expect."""
    model = replay.spec.compile()
    positions, rotations = body_poses(model, replay.qpos)
    positions = 100 * positions @ _TO_FILE.T
    rotations = _TO_FILE @ rotations @ _TO_FILE.T
    joints, columns = [Joint("scene", -1)], []
    for body in range(1, model.nbody):
        parent = int(model.body_parentid[body])
        offsets = np.einsum(
            "tji,tj->ti", rotations[:, parent], positions[:, body] - positions[:, parent]
        )
        travels = parent == 0 or np.ptp(offsets, axis=0).max() > 1e-4
        channels = (*_TRAVEL, *_TURN) if travels else _TURN
        offset = offsets[0] if parent else np.zeros(3)
        name = re.sub(r"[\s{}]", "_", model.body(body).name) or f"body_{body}"
        joints.append(Joint(name, parent, offset, channels, _end(model, body)))
        columns += [offsets] * int(travels) + [
            _angles(rotations[:, parent].mT @ rotations[:, body])
        ]
    return Motion(joints, np.hstack(columns), replay.fps)


def _end(model: mujoco.MjModel, body: int) -> np.ndarray | None:
    if body in model.body_parentid:
        return None
    tips = model.site_pos[model.site_bodyid == body]
    return 100 * _TO_FILE @ tips[0] if len(tips) else np.zeros(3)


def _angles(rotations: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Gimbal lock")  # the angles are still right
        return np.degrees(np.unwrap(Rotation.from_matrix(rotations).as_euler("ZXY"), axis=0))

"""Forward kinematics of any model in JAX.

Engines report body poses one substep late, and not at all after a reset. This gives the current
ones, identically on every back end.
"""

from collections import defaultdict
from collections.abc import Mapping

import jax.numpy as jnp
import mujoco
import numpy as np
from jax import Array

from mjxhands.sim import rotations

FIELDS = ("body_pos", "body_quat", "jnt_axis", "jnt_pos")  # of the model, which give its shape
_JOINT = mujoco.mjtJoint

Fields = Mapping[str, Array | np.ndarray]


def body_poses(
    model: mujoco.MjModel, qpos: Array, own: Fields | None = None
) -> tuple[Array, Array]:
    """World positions (nbody, 3) and orientations (nbody, 4) at `qpos`.

    `own` are a world's values of some of the `FIELDS`.
    """
    return _forward(model, qpos, own or {})[:2]


def joint_lines(model: mujoco.MjModel, qpos: Array) -> tuple[Array, Array]:
    """Each joint's anchor and axis in the world, (njnt, 3). For hinges and sliding joints."""
    joints, positions, quats = zip(*_forward(model, qpos, {})[2], strict=True)
    order = np.argsort(np.concatenate(joints))
    pos, quat = jnp.concatenate(positions)[order], jnp.concatenate(quats)[order]
    return pos + rotations.rotate(quat, model.jnt_pos), rotations.rotate(quat, model.jnt_axis)


def _forward(
    model: mujoco.MjModel, qpos: Array, own: Fields
) -> tuple[Array, Array, list[tuple[np.ndarray, Array, Array]]]:
    """The bodies' poses, and groups of joints with their bodies' poses just before they move."""
    fields = {name: getattr(model, name) for name in FIELDS} | dict(own)
    positions = jnp.zeros((1, 3))
    quats = jnp.array([[1.0, 0.0, 0.0, 0.0]])
    order, before = [0], []
    for kinds, bodies in _alike_bodies(model):
        parents = np.array([order.index(parent) for parent in model.body_parentid[bodies]])
        ids = np.array(bodies)
        pos = positions[parents] + rotations.rotate(quats[parents], fields["body_pos"][ids])
        quat = rotations.multiply(quats[parents], fields["body_quat"][ids])
        for offset, kind in enumerate(kinds):
            joints = model.body_jntadr[ids] + offset
            before.append((joints, pos, quat))
            pos, quat = _move(model, fields, kind, joints, qpos, pos, quat)
        positions, quats = jnp.concatenate([positions, pos]), jnp.concatenate([quats, quat])
        order += bodies
    return positions[np.argsort(order)], quats[np.argsort(order)], before


def _alike_bodies(model: mujoco.MjModel) -> list[tuple[tuple[int, ...], list[int]]]:
    """Bodies grouped by depth and joint types, parents first, so that a group moves at once."""
    depth = np.zeros(model.nbody, int)
    groups = defaultdict(list)
    for body in range(1, model.nbody):
        depth[body] = depth[model.body_parentid[body]] + 1
        kinds = tuple(model.jnt_type[model.jnt_bodyid == body].tolist())
        groups[depth[body], kinds].append(body)
    return [(kinds, bodies) for (_, kinds), bodies in sorted(groups.items())]


def _move(
    model: mujoco.MjModel,
    fields: Fields,
    kind: int,
    joints: np.ndarray,
    qpos: Array,
    pos: Array,
    quat: Array,
) -> tuple[Array, Array]:
    address = model.jnt_qposadr[joints][:, None]
    if kind == _JOINT.mjJNT_FREE:
        return qpos[address + np.arange(3)], qpos[address + np.arange(3, 7)]
    travel = fields["jnt_axis"][joints] * (qpos[address] - model.qpos0[address])
    if kind == _JOINT.mjJNT_SLIDE:
        return pos + rotations.rotate(quat, travel), quat
    ball = kind == _JOINT.mjJNT_BALL
    turned = rotations.multiply(
        quat, qpos[address + np.arange(4)] if ball else rotations.from_rotvec(travel)
    )
    anchor = fields["jnt_pos"][joints]
    if isinstance(anchor, Array) or anchor.any():
        pos = pos + rotations.rotate(quat, anchor) - rotations.rotate(turned, anchor)
    return pos, turned

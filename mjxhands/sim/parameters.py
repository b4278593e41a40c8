"""Per-world model parameters, with the constants that MuJoCo derives from them."""

import jax.numpy as jnp
import mujoco
import numpy as np
from jax import Array

from mjxhands.errors import unknown

_INERTIAL = ("body_mass", "body_inertia", "dof_armature")
FIELDS = (
    *_INERTIAL,
    "dof_damping",
    "geom_friction",
    "actuator_gainprm",
    "actuator_biasprm",
    "actuator_forcerange",
)


def complete(model: mujoco.MjModel, fields: dict[str, Array]) -> dict[str, Array]:
    """`fields` and whatever `mj_setConst` would change with them."""
    for name, value in fields.items():
        if name not in FIELDS:
            raise unknown("per-world parameter", name, FIELDS)
        if jnp.shape(value) != getattr(model, name).shape:
            raise ValueError(f"{name} has shape {getattr(model, name).shape}, not {value.shape}")
    fields = {name: jnp.asarray(value, jnp.float32) for name, value in fields.items()}
    if not any(name in fields for name in _INERTIAL):
        return fields
    inertial = (jnp.asarray(fields.get(name, getattr(model, name))) for name in _INERTIAL)
    return fields | _inertial_constants(model, *inertial)


def _inertial_constants(
    model: mujoco.MjModel, mass: Array, inertia: Array, armature: Array
) -> dict[str, Array]:
    """Contact softness scales with these, so stale ones make a heavier object sink deeper."""
    jacobian = _body_jacobians(model)
    weights = jnp.concatenate([jnp.repeat(mass[:, None], 3, 1), inertia], 1)
    matrix = jnp.einsum("bki,bk,bkj->ij", jacobian, weights, jacobian) + jnp.diag(armature)
    inverse = jnp.linalg.inv(matrix)
    mobility = jnp.einsum("bki,ij,bkj->bk", jacobian, inverse, jacobian)
    return {
        "body_subtreemass": subtrees(model) @ mass,
        "body_invweight0": mobility.reshape(-1, 2, 3).mean(-1),
        "dof_invweight0": _joint_averages(model) @ jnp.diag(inverse),
        "dof_M0": jnp.diag(matrix),
    }


def _body_jacobians(model: mujoco.MjModel) -> np.ndarray:
    """(nbody, 6, nv) at the rest pose; rotations are about each body's principal axes."""
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    mujoco.mj_comPos(model, data)
    jacobian = np.zeros((model.nbody, 6, model.nv))
    for body in range(model.nbody):
        mujoco.mj_jacBodyCom(model, data, jacobian[body, :3], jacobian[body, 3:], body)
        jacobian[body, 3:] = data.ximat[body].reshape(3, 3).T @ jacobian[body, 3:]
    return jacobian


def subtrees(model: mujoco.MjModel) -> np.ndarray:
    members = np.eye(model.nbody)
    for body in range(model.nbody - 1, 0, -1):
        members[model.body_parentid[body]] += members[body]
    return members


def _joint_averages(model: mujoco.MjModel) -> np.ndarray:
    """Averages over each triple of a ball or free joint's degrees of freedom."""
    first = model.jnt_dofadr[model.dof_jntid]
    triple = first + (np.arange(model.nv) - first) // 3 * 3
    same = triple[:, None] == triple
    return same / same.sum(1, keepdims=True)

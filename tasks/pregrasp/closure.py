"""Wrench closure (section 3), as a small quadratic program that `vmap` batches."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

_LEVER = 0.05  # m by which torques are divided, to compare with forces
_STEP = 0.3  # of ADMM
_ITERATIONS = 200
CLOSED = 0.03  # of the least force: the net wrench that counts as none


def contact_forces(
    points: Array, normals: Array, used: Array, friction: ArrayLike, load: Array | None = None
) -> tuple[Array, Array]:
    """Forces of at least 1 in their friction pyramids that best cancel `load`, and what is left.

    Normals point outwards. `load` is a force at the origin. The solver is ADMM.
    """
    side = jnp.cross(normals, jnp.eye(3)[jnp.abs(normals).argmin(-1)])
    side /= jnp.linalg.norm(side, axis=-1, keepdims=True) + 1e-9
    frames = used[:, None, None] * jnp.stack([-normals, side, jnp.cross(normals, side)], 1)
    middle = used @ points / jnp.maximum(used.sum(), 1)
    torques = jnp.cross((points - middle)[:, None], frames) / _LEVER
    grasp = jnp.concatenate([frames, torques], -1).reshape(-1, 6).T
    force = jnp.zeros(3) if load is None else load
    wrench = jnp.append(force, jnp.cross(-middle, force) / _LEVER)
    inverse = jnp.linalg.inv(grasp.T @ grasp + _STEP * jnp.eye(grasp.shape[1]))

    def step(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        allowed, owed = carry
        free = inverse @ (_STEP * (allowed - owed) - grasp.T @ wrench) + owed
        allowed = _into_pyramids(free.reshape(-1, 3), friction).ravel()
        return (allowed, free - allowed), None

    start = jnp.tile(np.array([1.0, 0, 0]), len(points))
    allowed = jax.lax.scan(step, (start, 0 * start), length=_ITERATIONS)[0][0]
    forces = jnp.einsum("ck,cki->ci", allowed.reshape(-1, 3), frames)
    return forces, jnp.linalg.norm(grasp @ allowed + wrench)


def _into_pyramids(forces: Array, friction: ArrayLike) -> Array:
    """The nearest forces that press by at least 1, and slide along neither tangent."""
    pressing, sliding = forces[:, 0], jnp.abs(forces[:, 1:])
    on_face = (pressing + friction * sliding.max(1)) / (1 + friction**2)
    on_edge = (pressing + friction * sliding.sum(1)) / (1 + 2 * friction**2)
    pressing = jnp.stack([pressing, on_face, on_edge]).max(0).clip(min=1)[:, None]
    most = friction * pressing
    return jnp.hstack([pressing, forces[:, 1:].clip(-most, most)])

"""Unit quaternions (wxyz) in JAX. Every function broadcasts over leading axes.

They are jitted so that a program traces each once for a shape, and not at every call.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


@jax.jit
def multiply(a: ArrayLike, b: ArrayLike) -> Array:
    """Give the rotation `b` followed by the rotation `a`."""
    a, b = jnp.asarray(a), jnp.asarray(b)
    aw, av, bw, bv = a[..., :1], a[..., 1:], b[..., :1], b[..., 1:]
    w = aw * bw - jnp.sum(av * bv, -1, keepdims=True)
    return jnp.concatenate([w, aw * bv + bw * av + jnp.cross(av, bv)], -1)


def inverse(quat: ArrayLike) -> Array:
    """Give the rotation that undoes `quat`."""
    return jnp.asarray(quat) * jnp.array([1.0, -1.0, -1.0, -1.0])


@jax.jit
def rotate(quat: ArrayLike, vector: ArrayLike) -> Array:
    """Rotate `vector` by `quat`."""
    quat, vector = jnp.asarray(quat), jnp.asarray(vector)
    twice = 2 * jnp.cross(quat[..., 1:], vector)
    return vector + quat[..., :1] * twice + jnp.cross(quat[..., 1:], twice)


@jax.jit
def from_rotvec(rotvec: ArrayLike) -> Array:
    """Give the quaternion of `rotvec`, which is an axis times an angle."""
    half = _norm(jnp.asarray(rotvec)) / 2
    return jnp.concatenate([jnp.cos(half), jnp.sin(half) / (2 * half) * rotvec], -1)


@jax.jit
def to_rotvec(quat: ArrayLike) -> Array:
    """Give the axis of `quat` times its angle, the short way round."""
    quat = jnp.asarray(quat)
    quat = jnp.where(quat[..., :1] < 0, -quat, quat)
    sine = _norm(quat[..., 1:])
    return 2 * jnp.arctan2(sine, quat[..., :1]) / sine * quat[..., 1:]


def difference(target: ArrayLike, current: ArrayLike) -> Array:
    """Give the rotation vector that turns `current` into `target`, in the frame of both."""
    return to_rotvec(multiply(target, inverse(current)))


def angle_between(a: ArrayLike, b: ArrayLike) -> Array:
    """Give the angle in radians between the orientations `a` and `b`."""
    return jnp.linalg.norm(difference(a, b), axis=-1)


def _norm(vector: Array) -> Array:
    # The floor keeps values and gradients finite at the identity.
    return jnp.sqrt(jnp.sum(vector * vector, -1, keepdims=True) + 1e-16)

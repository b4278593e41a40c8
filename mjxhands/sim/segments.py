"""Distances between capsules, and from points to boxes."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import mujoco
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from mjxhands.sim import rotations


class Capsules(NamedTuple):
    """Leading axes broadcast."""

    centre: Array  # (…, 3)
    axis: Array  # (…, 3) a unit vector
    half: Array  # (…) of the segment's length
    radius: Array

    def take(self, index: ArrayLike | tuple[slice | None, ...]) -> "Capsules":
        return Capsules(*(jnp.asarray(field)[index] for field in self))

    def at(self, along: Array) -> Array:
        return self.centre + along[..., None] * self.axis


def capsules(model: mujoco.MjModel, geoms: ArrayLike, pos: Array, quat: Array) -> Capsules:
    """These geoms, given the pose of each one's body."""
    ids = np.asarray(geoms)
    axes = np.zeros((len(ids), 3))
    for axis, quat_in_body in zip(axes, model.geom_quat[ids], strict=True):
        mujoco.mju_rotVecQuat(axis, np.array([0.0, 0.0, 1.0]), quat_in_body)
    radius, half = jnp.asarray(model.geom_size[ids, :2].T)
    centre = pos + rotations.rotate(quat, model.geom_pos[ids])
    return Capsules(centre, rotations.rotate(quat, axes), half, radius)


def nearest(a: Capsules, b: Capsules) -> tuple[Array, Array]:
    """How far along its axis each has the point that is nearest to the other."""
    apart = b.centre - a.centre
    cosine = jnp.sum(a.axis * b.axis, -1)
    first = jnp.sum(a.axis * apart, -1)
    second = jnp.sum(b.axis * apart, -1)
    s = ((first - cosine * second) / (1 - cosine**2 + 1e-6)).clip(-a.half, a.half)
    t = (s * cosine - second).clip(-b.half, b.half)
    return (t * cosine + first).clip(-a.half, a.half), t


def gaps(a: Capsules, b: Capsules) -> Array:
    """Between their surfaces; negative where they overlap."""
    s, t = nearest(a, b)
    return jnp.sqrt(jnp.sum((a.at(s) - b.at(t)) ** 2, -1) + 1e-12) - a.radius - b.radius


def box_distances(points: Array, centres: Array, axes: Array, halves: Array) -> Array:
    """(boxes, …) from points (…, 3), signed. `axes` (boxes, 3, 3) are rows.

    Coordinates are kept apart, which vectorises.
    """
    x, y, z = points.reshape(-1, 3).T
    origins = jnp.einsum("nij,nj->in", axes, centres)[..., None]
    beyond = [
        jnp.abs(a[:, :1] * x + a[:, 1:2] * y + a[:, 2:] * z - origin) - half[:, None]
        for a, origin, half in zip(axes.swapaxes(0, 1), origins, halves.T, strict=True)
    ]
    outside = jnp.sqrt(sum(jnp.maximum(b, 0) ** 2 for b in beyond) + 1e-12)
    inside = jnp.minimum(jnp.maximum(jnp.maximum(*beyond[:2]), beyond[2]), 0)
    return (outside + inside).reshape(len(centres), *points.shape[:-1])


@jax.custom_jvp
def least(distances: Array) -> Array:
    """The minimum over the first axis, for code that is differentiated.

    JAX's own derivative divides by how many entries equal the minimum. Where XLA computes the
    entries twice and rounds them differently, none does.
    """
    return distances.min(0)


@least.defjvp
def _least_slope(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (distances,), (slopes,) = primals, tangents
    chosen = jax.nn.one_hot(distances.argmin(0), len(distances), axis=0)
    return least(distances), (chosen * slopes).sum(0)

"""Section 6.1's disturbance: a force on every fingertip, once in an episode."""

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jax import Array

from mjxhands.sim import rotations
from mjxhands.sim.physics import Physics

from .reference import ModelIndices, Pose


class Disturbance(struct.PyTreeNode):
    start: Array  # () the first frame
    forces: Array  # (fingertips, 3) N in the world's frame


def draw_push(key: Array, force: float, fingertips: int, first: Array, last: Array) -> Disturbance:
    """At any frame from `first` to `last`, and in its own direction at each fingertip."""
    when, where = jax.random.split(key)
    directions = jax.random.normal(where, (fingertips, 3))
    forces = force * directions / jnp.linalg.norm(directions, axis=1, keepdims=True)
    return Disturbance(jax.random.randint(when, (), first, last + 1), forces)


def fingertip_wrench(physics: Physics, indices: ModelIndices, pose: Pose, forces: Array) -> Array:
    """For `Physics.step`, which takes a wrench at each centre of mass."""
    model = physics.model
    bodies = model.site_bodyid[indices.tips]
    links = np.array([indices.links.tolist().index(body) for body in bodies])
    arms = rotations.rotate(
        pose.link_quat[links], model.site_pos[indices.tips] - model.body_ipos[bodies]
    )
    return jnp.zeros((model.nbody, 6)).at[bodies].set(jnp.hstack([forces, jnp.cross(arms, forces)]))

"""Section 4.4. The paper's k is 1 / scale², and its sums over links or joints are means here."""

import jax.numpy as jnp
from jax import Array

from mjxhands.sim import rotations

from .config import RewardConfig
from .reference import Pose

_MOST_SQUEEZE_COST = 0.3  # of a perfect step's reward


def object_position_reward(pose: Pose, wanted: Pose, scale: float) -> Array:
    """Eq. 3."""
    return _bell(jnp.linalg.norm(wanted.object_pos - pose.object_pos), scale)


def object_rotation_reward(pose: Pose, wanted: Pose, scale: float) -> Array:
    """Eq. 4."""
    return _bell(rotations.angle_between(wanted.object_quat, pose.object_quat), scale)


def link_position_reward(pose: Pose, wanted: Pose, scale: float) -> Array:
    """Eq. 5."""
    return _bell(jnp.linalg.norm(wanted.link_pos - pose.link_pos, axis=-1), scale)


def link_rotation_reward(pose: Pose, wanted: Pose, scale: float) -> Array:
    """Eq. 6."""
    return _bell(rotations.angle_between(wanted.link_quat, pose.link_quat), scale)


def joints_reward(pose: Pose, wanted: Pose, scale: float) -> Array:
    """Eq. 7."""
    return _bell(wanted.joints - pose.joints, scale)


def imitation_reward(
    pose: Pose, wanted: Pose, config: RewardConfig
) -> tuple[Array, dict[str, Array]]:
    """Eq. 2, divided by the sum of its weights so that a perfect step earns 1; and its terms."""
    terms = {
        "object_position": object_position_reward(pose, wanted, config.object_position_scale),
        "object_rotation": object_rotation_reward(pose, wanted, config.object_rotation_scale),
        "link_position": link_position_reward(pose, wanted, config.link_position_scale),
        "link_rotation": link_rotation_reward(pose, wanted, config.link_rotation_scale),
        "joints": joints_reward(pose, wanted, config.joints_scale),
    }
    weights = jnp.array([getattr(config, name) for name in terms])
    return weights @ jnp.stack(list(terms.values())) / weights.sum().clip(min=1e-9), terms


def squeeze_cost(contact_force: Array, weight: float) -> Array:
    """Without it, the safest grip is the hardest. Bounded, so that dropping never pays."""
    return _MOST_SQUEEZE_COST * jnp.tanh(weight * jnp.sum(contact_force**2) / _MOST_SQUEEZE_COST)


def _bell(errors: Array, scale: float) -> Array:
    return jnp.exp(-jnp.mean(errors**2) / scale**2)

"""The equations of PPO, as pure functions."""

import jax
import jax.numpy as jnp
from jax import Array


def generalised_advantages(
    rewards: Array,
    values: Array,
    next_values: Array,
    terminated: Array,
    done: Array,
    valid: Array,
    discount: float,
    trace: float,
) -> Array:
    """GAE (Schulman et al. 2016) along the first axis.

    `next_values` are those of the states that the steps reached, before any restart: a time-out
    takes its future from them, and a termination has none. A step that is not `valid` gets no
    advantage and hands none back, as if the episode had timed out just before it.
    """
    errors = jnp.where(valid, rewards + discount * ~terminated * next_values - values, 0)

    def back(later: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        error, goes_on = step
        advantage = error + discount * trace * goes_on * later
        return advantage, advantage

    return jax.lax.scan(back, jnp.zeros_like(errors[0]), (errors, valid & ~done), reverse=True)[1]


def masked_mean(values: Array, valid: Array) -> Array:
    """The mean along the first axis, of the rows that are `valid`."""
    mask = valid.reshape(valid.shape + (1,) * (values.ndim - 1))
    return jnp.where(mask, values, 0).sum(0) / jnp.maximum(valid.sum(), 1)


def standardise(values: Array, valid: Array) -> Array:
    centred = values - masked_mean(values, valid)
    return centred / (jnp.sqrt(masked_mean(centred**2, valid)) + 1e-8)


def clipped_surrogate(log_ratio: Array, advantages: Array, clip: float) -> Array:
    """The loss of each sample (Schulman et al. 2017, Eq. 7)."""
    ratio = jnp.exp(log_ratio.clip(max=20.0))
    return -jnp.minimum(ratio * advantages, ratio.clip(1 - clip, 1 + clip) * advantages)


def value_loss(values: Array, returns: Array) -> Array:
    return 0.5 * jnp.sum((values - returns) ** 2, -1)


def adapted_rate(rate: Array, kl: Array, target: float) -> Array:
    """Steer the learning rate so that an iteration moves the policy by `target`.

    KL grows with the square of the step, and going half way to that answer does not oscillate.
    """
    factor = (target / jnp.maximum(kl, 1e-12)) ** 0.25
    return (rate * factor.clip(0.5, 1.25)).clip(1e-6, 1e-2)


def adapted_penalty(weight: Array, kl: Array, target: float) -> Array:
    """The weight of the KL cost (Schulman et al. 2017, section 4)."""
    factor = jnp.where(kl > 1.5 * target, 2.0, jnp.where(kl < target / 1.5, 0.5, 1.0))
    return (weight * factor).clip(1e-4, 1e4)


def cloning_loss(mean: Array, expert_action: Array) -> Array:
    """Nearly the absolute error: where a teacher has two answers, their mean is often neither."""
    return jnp.sum(jnp.sqrt((mean - expert_action) ** 2 + 0.1**2) - 0.1, -1)

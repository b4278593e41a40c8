"""Rewards for moving like a reference, by discriminator ensembles (Xu and Karamouzas 2021)."""

import dataclasses
import functools
from collections.abc import Callable
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from mjxhands.annotations import Params
from mjxhands.learn.networks import Mlp, apply
from mjxhands.sim.world import Fault
from mjxhands.task import Observation, Transition

_NETWORK = Mlp((64, 64), 8, "relu")  # each output is one of the ensemble
_ADAM = optax.adam(3e-4, b1=0.5)
_PENALTY = 10.0  # the weight of the gradient penalty
_BATCH = 256

Ensembles = list[tuple[Params, optax.OptState]]  # one for each style


@dataclasses.dataclass(frozen=True)
class Style:
    """A few frames of some part of the body, scaled so that a unit is a difference that shows."""

    reference: Callable[[], np.ndarray]  # (samples, features); only training calls it
    features: Callable[[Observation], Array]  # the same, from observations


@dataclasses.dataclass(frozen=True)
class Discriminators:
    """A `RewardModel` that adds an objective for each style, after the task's own."""

    styles: tuple[Style, ...]

    @functools.cached_property
    def references(self) -> list[np.ndarray]:
        with jax.core.eval_context():
            return [np.asarray(style.reference(), np.float32) for style in self.styles]

    def init(self, key: Array) -> Ensembles:
        keys = jax.random.split(key, len(self.styles))
        params = [_NETWORK.init(k, real[0]) for k, real in zip(keys, self.references, strict=True)]
        return [(dict(each), _ADAM.init(each)) for each in params]

    def update(
        self, state: Ensembles, key: Array, observations: Observation, transitions: Transition
    ) -> tuple[Ensembles, Array]:
        rewards, learned = [jnp.atleast_3d(transitions.outcome.reward)], []
        valid = (transitions.fault == Fault.NONE).ravel()
        for index, (params, adam) in enumerate(state):
            keys = jax.random.split(jax.random.fold_in(key, index), 3)
            reference = self.references[index]
            mean = reference.mean(0)
            seen = self.styles[index].features(transitions.next_observation)
            real = jax.random.choice(keys[0], reference, (_BATCH,)) - mean
            fake = jax.random.choice(
                keys[1], seen.reshape(len(valid), -1), (_BATCH,), p=valid * 1.0
            )
            gradients = jax.grad(hinge_loss)(params, real, fake - mean, keys[2])
            steps, adam = _ADAM.update(gradients, adam)
            learned.append((params := cast(Params, optax.apply_updates(params, steps)), adam))
            rewards.append(style_reward(params, seen - mean)[..., None])
        return learned, jnp.concatenate(rewards, -1)


def style_reward(params: Params, features: Array) -> Array:
    """From -1 for unlike the reference to 1."""
    return _judge(params, features).clip(-1, 1).mean(-1)


def hinge_loss(params: Params, real: Array, fake: Array, key: Array) -> Array:
    """With a penalty on the gradient between real and fake samples (Gulrajani et al. 2017)."""
    hinge = jax.nn.relu(1 - _judge(params, real)) + jax.nn.relu(1 + _judge(params, fake))
    between = fake + jax.random.uniform(key, (len(real), 1)) * (real - fake)
    slopes = jax.grad(lambda x: _judge(params, x).mean(-1).sum())(between)
    return hinge.mean() + _PENALTY * jnp.mean((jnp.sqrt(jnp.sum(slopes**2, -1) + 1e-12) - 1) ** 2)


def _judge(params: Params, features: Array) -> Array:
    return apply(_NETWORK, params, features)

import types

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from mjxhands.learn.discriminator import Discriminators, Style
from mjxhands.learn.networks import Critic, pop_art
from mjxhands.learn.normaliser import Normaliser


def test_pop_art_keeps_each_value_when_the_scale_changes():
    critic, x = Critic((4,), 2, "elu"), np.arange(6.0).reshape(2, 3)
    params = critic.init(jax.random.PRNGKey(0), x)
    before = Normaliser(1.0, jnp.array([1.0, -2]), jnp.array([4.0, 1]))
    after = Normaliser(2.0, jnp.array([5.0, 0]), jnp.array([0.5, 9]))
    np.testing.assert_allclose(
        after.restore(critic.apply(pop_art(params, before, after), x)),
        before.restore(critic.apply(params, x)),
        atol=1e-5,
    )


@pytest.mark.slow
def test_each_discriminator_rewards_what_is_like_its_own_reference():
    near_zero = np.random.default_rng(0).normal(0, 0.1, (100, 1))
    model = Discriminators(
        tuple(Style(lambda: near_zero, lambda seen, n=n: seen[..., n : n + 1]) for n in (0, 1))
    )
    seen = jnp.array([[[0.0, 2.0], [2.0, 0.0], [2.0, 2.0]]])
    steps = types.SimpleNamespace(
        outcome=types.SimpleNamespace(reward=jnp.full((1, 3), 7.0)),
        fault=jnp.zeros((1, 3), int),
        next_observation=seen,
    )
    keys = jax.random.split(jax.random.PRNGKey(0), 150)
    rewards = jax.lax.scan(
        lambda state, key: model.update(state, key, seen, steps), model.init(keys[0]), keys
    )[1][-1, 0]
    assert (rewards[:, 0] == 7).all() and (np.abs(rewards[:, 1:]) <= 1).all()
    assert rewards[0, 1] > rewards[1, 1] + 0.5 and rewards[1, 2] > rewards[0, 2] + 0.5

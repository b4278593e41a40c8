from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import make_slider

from mjxhands.learn import losses
from mjxhands.learn.agent import PpoConfig
from mjxhands.learn.normaliser import Normaliser
from mjxhands.learn.ppo import Ppo, Samples


def test_running_statistics_match():
    from brax.training.acme import running_statistics

    theirs, ours = running_statistics.init_state(jnp.zeros(3)), Normaliser.like(jnp.zeros(3))
    for shift in range(4):
        batch = np.random.default_rng(shift).normal(shift, [0.1, 1, 9], (40, 3)).astype(np.float32)
        theirs, ours = (
            running_statistics.update(theirs, batch),
            ours.update(batch, np.ones(40, bool)),
        )
    expected = running_statistics.normalize(batch, theirs)
    np.testing.assert_allclose(ours.normalise(batch), expected, atol=1e-4)


def test_value_targets_match_with_terminations_and_dropped_steps():
    from brax.training.agents.ppo.losses import compute_gae

    rng = np.random.default_rng(0)
    rewards, values = rng.normal(size=(30, 8)), rng.normal(size=(31, 8))
    ending = rng.choice(3, (30, 8), p=[0.8, 0.1, 0.1])
    terminated, dropped = ending == 1, ending == 2  # Brax drops the step at a truncation
    expected, _ = compute_gae(
        1.0 * dropped, 1.0 * terminated, rewards, values[:-1], values[-1], 0.9, 0.97
    )
    advantages = losses.generalised_advantages(
        rewards, values[:-1], values[1:], terminated, ending > 0, ~dropped, 0.97, 0.9
    )
    np.testing.assert_allclose(values[:-1] + advantages, expected, atol=1e-5)


def test_the_loss_and_its_gradient_match():
    """With a trace of 1: otherwise Brax's policy advantage is a step off textbook GAE."""
    from brax.training import distribution, types
    from brax.training.agents.ppo import losses as brax_losses

    ppo = Ppo(make_slider(), PpoConfig(layers=(8,), entropy=0.01), 4)
    params, (actor, critic) = (
        ppo.init(jax.random.PRNGKey(0)).weights.params,
        (ppo.parts.actor, ppo.parts.critic),
    )
    rng = np.random.default_rng(0)
    observations, actions = rng.normal(size=(11, 4, 2)), rng.normal(0, 0.3, (10, 4, 1))
    rewards, ended = rng.normal(size=(10, 4)), rng.random((10, 4)) < 0.2
    old = actor.apply(params["actor"], observations[:-1])
    log_prob = old.log_prob(actions) + rng.normal(0, 0.3, (10, 4))

    def policy(_, weights, x):
        gaussian = actor.apply(weights, x)
        return gaussian.mean, jnp.exp(gaussian.log_std)

    networks = SimpleNamespace(
        policy_network=SimpleNamespace(apply=policy),
        value_network=SimpleNamespace(apply=lambda _, weights, x: critic.apply(weights, x)[..., 0]),
        parametric_action_distribution=distribution.NormalDistribution(event_size=1),
    )
    extras = {
        "raw_action": actions,
        "log_prob": log_prob,
        "distribution_params": (old.mean, jnp.exp(old.log_std)),
    }
    data = types.Transition(
        *(observations[:-1], actions, rewards, 1.0 - ended, observations[1:]),
        extras={"state_extras": {"truncation": np.zeros((10, 4))}, "policy_extras": extras},
    )

    def theirs(params):
        return brax_losses.compute_ppo_loss(
            brax_losses.PPONetworkParams(params["actor"], params["critic"]),
            None,
            jax.tree.map(lambda x: jnp.swapaxes(x, 0, 1), data),
            jax.random.PRNGKey(0),
            networks,
            entropy_cost=0.01,
            discounting=0.9,
            gae_lambda=1.0,
            clipping_epsilon=0.2,
            vf_coefficient=1.0,
        )[0]

    values, valid = critic.apply(params["critic"], observations)[..., 0], np.ones((10, 4), bool)
    gae = losses.generalised_advantages(
        rewards, values[:-1], values[1:], ended, ended, valid, 0.9, 1.0
    )
    samples = Samples(
        observation=observations[:-1].reshape(40, 2),
        action=actions.reshape(40, 1),
        log_prob=log_prob.ravel(),
        advantage=losses.standardise(gae.ravel(), valid.ravel()),
        returns=(gae + values[:-1]).reshape(40, 1),
        valid=valid.ravel(),
    )
    loss, gradient = jax.jit(jax.value_and_grad(lambda p: ppo.loss(p, samples)[0]))(params)
    expected, expected_gradient = jax.jit(jax.value_and_grad(theirs))(params)
    assert loss == pytest.approx(float(expected), rel=1e-4)
    jax.tree.map(
        lambda a, b: np.testing.assert_allclose(a, b, atol=1e-4), gradient, expected_gradient
    )

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from slider_task import Slider
from support import make_slider

from mjxhands.learn.agent import Policy, PpoConfig, parts_for
from mjxhands.learn.networks import Critic
from mjxhands.learn.ppo import Ppo
from mjxhands.runs.evaluation import measure

CONFIG = PpoConfig(layers=(16,), rollout=10, discount=0.9, critic_learning_rate=1e-2)


def trained(ppo, iterations):
    learner, logs = jax.jit(ppo.init)(jax.random.PRNGKey(0)), []
    for _ in range(iterations):
        learner, log = ppo.iterate(learner)
        logs.append(jax.device_get(log))
    return learner, logs


def test_it_learns_at_the_asked_kl_and_compiles_once():
    task = make_slider()
    ppo = Ppo(task, dataclasses.replace(CONFIG, target_kl=0.003), 64)
    learner, logs = trained(ppo, 80)
    assert measure(task, None, 200, 0)["success"] < 0.25
    assert measure(task, Policy(ppo.parts.actor, learner.weights), 200, 0)["success"] > 0.9
    assert 0.0015 < np.median([log["kl"] for log in logs[20:]]) < 0.006
    assert ppo.iterate._cache_size() == 1


@pytest.mark.slow
def test_a_cost_on_actions_keeps_them_small():
    def mean_action(cost):
        ppo = Ppo(make_slider(), dataclasses.replace(CONFIG, action_cost=cost), 64)
        learner = trained(ppo, 20)[0]
        observations = np.random.default_rng(0).normal(
            size=(50, *learner.weights.observations.mean.shape)
        )
        return np.abs(
            ppo.parts.actor.apply(learner.weights.params["actor"], observations).mean
        ).mean()

    assert mean_action(5.0) < 0.3 * mean_action(0.0)


@pytest.mark.slow
def test_values_see_past_time_outs():
    class Endless(Slider):
        horizon = 3

        def step(self, state, action):
            state, outcome = super().step(state, action)
            return state, outcome.replace(reward=jnp.ones(()))

        def observe(self, state):
            return jnp.zeros(1)

    ppo = Ppo(make_slider(kind=Endless), CONFIG, 16)
    weights = trained(ppo, 120)[0].weights
    value = weights.returns.restore(ppo.parts.critic.apply(weights.params["critic"], jnp.zeros(1)))
    assert value[0] == pytest.approx(1 / (1 - 0.9), rel=0.02)  # 2.7 if time-outs were endings


@pytest.mark.slow
@pytest.mark.parametrize("poison", ["physics", "reward"])
def test_faults_are_counted_and_never_reach_the_weights(poison):
    learner, logs = trained(Ppo(make_slider(poison), CONFIG, 16), 3)
    valid = 3 * 160 - sum(log["diverged"] for log in logs)
    assert learner.weights.observations.count == valid < 3 * 160
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves((learner, logs)))


@pytest.mark.slow
def test_it_takes_objectives_a_critics_own_view_frozen_layers_and_a_reward_model():
    class Rightwards:
        """Adds an objective: push right."""

        def init(self, key):
            return jnp.zeros(())

        def update(self, calls, key, observations, transitions):
            moved = transitions.next_observation["actor"][..., 0] - observations["actor"][..., 0]
            return calls + 1, jnp.stack([transitions.outcome.reward, moved], -1)

    class TwoViews(Slider):
        def observe(self, state):
            return {"actor": state.world.qpos, "critic": super().observe(state)}

        def ppo_parts(self, default):
            return dataclasses.replace(
                default,
                critic=Critic((16,), 2, "elu"),
                objective_weights=(0.0, 1.0),
                frozen=lambda path: path.startswith("actor/params/mean/Dense_0"),
                reward_model=Rightwards(),
            )

    task = make_slider(kind=TwoViews)
    ppo = Ppo(task, CONFIG, 32)
    before, (learner, _) = trained(ppo, 0)[0].weights.params, trained(ppo, 25)
    first, last = (params["actor"]["params"]["mean"] for params in (before, learner.weights.params))
    np.testing.assert_array_equal(first["Dense_0"]["kernel"], last["Dense_0"]["kernel"])
    assert first["Dense_0"]["kernel"].shape[0] == 1
    assert before["critic"]["params"]["value"]["Dense_0"]["kernel"].shape[0] == 2
    assert learner.reward_model == 25
    policy = Policy(parts_for(task, CONFIG).actor, learner.weights)
    assert policy({"actor": jnp.full(1, 0.5), "critic": jnp.zeros(2)})[0] > 0.2

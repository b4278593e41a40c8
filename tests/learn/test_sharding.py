"""Two of JAX's CPU devices stand for two cards."""

import jax
import numpy as np
import pytest
from support import TINY, make_slider, slider_file

import mjxhands
from mjxhands import UserError
from mjxhands.learn.agent import Policy, PpoConfig
from mjxhands.learn.ppo import Ppo, _permutations
from mjxhands.runs.evaluation import measure
from mjxhands.runs.storage import checkpoints

TWO = {"train.devices": 2}


@pytest.mark.parametrize("size", [1, 1000, 2**16 + 1])
def test_the_shuffle_keeps_every_sample_and_favours_no_place(size):
    orders = np.array(_permutations(jax.random.PRNGKey(0), (2, size)))
    assert (np.sort(orders) == np.arange(size)).all()
    assert size == 1 or abs(np.corrcoef([*orders, np.arange(size)]) - np.eye(3)).max() < 0.1


@pytest.mark.slow
def test_two_devices_learn_from_a_rollout_what_one_does():
    config, task = PpoConfig(layers=(8,), rollout=5, epochs=3, minibatches=1), make_slider("reward")
    one, two = Ppo(task, config, 16), Ppo(task, config, 16, devices=jax.devices())
    learner = jax.jit(one.init)(jax.random.PRNGKey(0))
    _, rollout = jax.jit(two.collect)(learner.weights, learner.states, learner.key)
    assert len(rollout.action.sharding.device_set) == 2 and rollout.transition.fault.any()
    assert (rollout.action[:, :8] - rollout.action[:, 8:]).std() > 0.2  # each has its own noise

    def learned(ppo, rollout):
        rewards = rollout.transition.outcome.reward[..., None]
        weights, samples = ppo.prepare(learner.weights, rollout, rewards)
        return ppo.optimise(learner.replace(weights=weights), samples, learner.key)

    alone = jax.jit(learned, static_argnums=0)(one, jax.device_get(rollout))
    shared = jax.jit(learned, static_argnums=0)(two, rollout)
    for a, b in zip(*map(jax.tree.leaves, (alone, shared)), strict=True):
        np.testing.assert_allclose(a, b, rtol=1e-3, atol=1e-5)


@pytest.mark.slow
def test_two_devices_solve_a_task_and_keep_their_worlds():
    task = make_slider()
    ppo = Ppo(task, PpoConfig(layers=(16,), rollout=10, discount=0.9), 64, devices=jax.devices())
    learner = jax.jit(ppo.init)(jax.random.PRNGKey(0))
    for _ in range(80):
        learner, _ = jax.block_until_ready(ppo.iterate(learner))
    assert [len(shard.data) for shard in learner.states.steps.addressable_shards] == [32, 32]
    policy = Policy(ppo.parts.actor, jax.device_get(learner.weights))
    assert measure(task, policy, 200, 0)["success"] > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"seeds": 2}, {"method": "curriculum"}], ids=str)
def test_a_run_resumes_on_another_number_of_devices(tmp_path, keys):
    launch, run = slider_file(tmp_path), tmp_path / "run"
    for steps, devices in ((64, 2), (96, 1), (128, 2))[: 2 if keys else 3]:
        budget = {"train.steps": steps, "train.devices": devices, "train.eval_episodes": 0}
        assert mjxhands.train(launch, keys | budget, out=run, resume=True)["steps"] == steps
    arrays = checkpoints.load_newest(next(run.rglob("checkpoints")))[0]
    assert arrays[next(name for name in arrays if name.endswith("states.steps"))].shape == (8,)
    assert "method" in keys or arrays["weights.observations.count"] == steps


@pytest.mark.slow
@pytest.mark.thorough
@pytest.mark.parametrize(
    ("launch", "keys"), [("imitate/cube", {"backend": "warp"}), ("materials/flip", {})]
)
def test_warps_kernels_run_on_each_device(tmp_path, launch, keys):
    result = mjxhands.train(launch, TINY | TWO | keys | {"train.steps": 64}, out=tmp_path)
    count = checkpoints.load_newest(tmp_path / "checkpoints")[0]["weights.returns.count"]
    assert result["steps"] == count == 64


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"train.devices": 3}, r"JAX sees 2 .*Give train\.devices=2"),
        (TWO | {"train.envs": 7}, "does not divide"),
        (TWO | {"ppo.minibatches": 17}, r"over train\.devices"),
    ],
)
def test_what_cannot_be_shared_is_refused(tmp_path, keys, message):
    with pytest.raises(UserError, match=message):
        mjxhands.train(slider_file(tmp_path), keys, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()

import gymnasium
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers import vector
from support import slider_file

import mjxhands


class OneWorld(gymnasium.Env):
    """Gymnasium's checker takes only single environments."""

    def __init__(self, worlds):
        self.worlds = worlds
        self.observation_space = worlds.single_observation_space
        self.action_space = worlds.single_action_space

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        observations, info = self.worlds.reset(seed=seed, options=options)
        return observations[0], info

    def step(self, action):
        observations, rewards, terminated, truncated, info = self.worlds.step(action[None])
        return observations[0], rewards[0], bool(terminated[0]), bool(truncated[0]), info


@pytest.mark.filterwarnings("ignore:.*infinity")
def test_gymnasiums_checker_passes(tmp_path):
    check_env(OneWorld(mjxhands.gym_env(slider_file(tmp_path), num_envs=1)), skip_render_check=True)


def test_gymnasiums_wrappers_see_whole_episodes(tmp_path):
    bare = mjxhands.gym_env(slider_file(tmp_path), num_envs=4)
    env = vector.NormalizeObservation(vector.RecordEpisodeStatistics(vector.ClipAction(bare)))
    assert isinstance(bare, gymnasium.vector.VectorEnv)
    start = bare.reset(seed=1)[0][:, 0]
    env.reset(seed=1)
    for _ in range(20):
        _, _, terminated, truncated, info = env.step(np.zeros((4, 1)))
    assert truncated.all() and not terminated.any()
    np.testing.assert_allclose(info["episode"]["r"], -20 * np.abs(start), rtol=1e-5)
    observations, rewards, _, truncated, _ = bare.step(np.ones((4, 1)))
    assert not (rewards.any() or truncated.any() or observations[:, 1].any())
    assert not np.isin(observations[:, 0], start).any()
    partly = bare.reset(options={"reset_mask": np.array([True, False, False, False])})[0]
    assert (partly != observations).any(1).tolist() == [True, False, False, False]


@pytest.mark.slow
def test_the_pretrained_policy_succeeds_through_gymnasium():
    env, policy = (
        mjxhands.gym_env("reorient", num_envs=16),
        mjxhands.load_policy("reorient/cube")[1],
    )
    observations, successes, act = env.reset(seed=0)[0], [], jax.jit(lambda x: policy(x))
    for _ in range(150):
        observations, _, _, _, info = env.step(act(observations))
        assert observations in env.observation_space
        successes += info["success"][info["_success"]].tolist()
    assert len(successes) >= 16 and np.mean(successes) > 0.9


@pytest.mark.slow
def test_the_pretrained_policy_succeeds_inside_braxs_training_wrappers():
    from brax import envs
    from brax.training import acting

    bare, policy = mjxhands.brax_env("reorient/cube"), mjxhands.load_policy("reorient/cube")[1]
    assert isinstance(bare, envs.Env) and (bare.action_size, bare.observation_size) == (20, 100)
    env = envs.training.wrap(bare, episode_length=bare.episode_length)
    evaluator = acting.Evaluator(
        env,
        lambda _: lambda x, key: (policy(x), {}),
        16,
        bare.episode_length,
        1,
        jax.random.PRNGKey(0),
    )
    figures = evaluator.run_evaluation(jnp.zeros(()), {})
    assert figures["eval/episode_success"] > 0.9
    assert 30 < figures["eval/avg_episode_length"] < 150

import jax
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import mjxhands
from benchmarks.against_peers import write_scene
from benchmarks.peers.cube_batch import CubeBatch
from benchmarks.peers.cube_gym import CubeEnv


@pytest.mark.slow
def test_the_peers_cube_is_our_task(tmp_path):
    write_scene(tmp_path)
    env, task = CubeEnv(tmp_path), mjxhands.make("reorient/cube", {"backend": "native"})
    state, step, observe = (
        task.reset(jax.random.PRNGKey(0)),
        jax.jit(task.step),
        jax.jit(task.observe),
    )
    env.data.qpos, env.goal = (
        state.world.qpos,
        Rotation.from_quat(state.goal, scalar_first=True).as_matrix(),
    )
    env._observe()
    batch = CubeBatch(tmp_path, worlds=2, threads=1)
    batch.qpos[:], batch.goal[:] = env.data.qpos, env.goal
    batch.observe(slice(None))
    for action in np.random.default_rng(0).normal(0, 0.5, (12, task.action_size)):
        (state, outcome), (seen, reward, *_) = step(state, action), env.step(action)
        np.testing.assert_allclose(seen, observe(state), atol=5e-3)
        assert reward == pytest.approx(float(outcome.reward), abs=2e-3)
        stepped = batch.step(np.stack([action, -action]))
        np.testing.assert_allclose(stepped.observation[0], seen, atol=1e-4)
        assert stepped.reward[0] == pytest.approx(reward, abs=0.03)  # its fingertips lag
    assert state.world.contact_force.any()

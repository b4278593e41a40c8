import functools

import jax
import numpy as np
import pytest
from support import make_slider

from mjxhands import UserError
from mjxhands.sim.world import Fault
from mjxhands.task import find_task, step_and_restart


def test_a_time_out_keeps_its_last_observation_and_restarts_somewhere_new():
    task = make_slider()
    step = jax.jit(functools.partial(step_and_restart, task))
    state, starts = task.reset(jax.random.PRNGKey(0)), []
    for index in range(3 * task.horizon):
        before = state
        state, transition = step(jax.random.PRNGKey(index + 1), state, np.zeros(1))
        if transition.done:
            np.testing.assert_allclose(transition.next_observation, [before.world.qpos[0], 1.0])
            assert state.steps == 0
            starts.append(float(state.world.qpos[0]))
    assert len(set(starts)) == 3


@pytest.mark.parametrize("poison", ["physics", "reward"])
def test_a_fault_restarts_the_world_and_lets_no_nan_out(poison):
    task, key = make_slider(poison), jax.random.PRNGKey(0)
    state, transition = step_and_restart(task, key, task.reset(key), np.ones(1))
    assert transition.fault == Fault.DIVERGED
    assert transition.done and not transition.outcome.success
    assert state.steps == 0
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves((state, transition)))


def test_an_unknown_task_names_the_nearest():
    with pytest.raises(UserError, match="Did you mean reorient"):
        find_task("reorent")

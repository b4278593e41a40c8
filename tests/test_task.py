import functools

import jax
import numpy as np
import pytest
from slider_task import Slider, SliderConfig
from support import make_slider

from mjxhands import UserError
from mjxhands.sim.world import Fault
from mjxhands.task import ability, find_task, low_pass, step_and_restart
from mjxhands.task.protocols import HasFacts, HasPeaks, Staged
from mjxhands.task.rollout import Episode, masked_step, sum_over_episode
from mjxhands.task.wrapper import Wrapper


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


def test_a_task_has_only_the_abilities_that_it_implements():
    class Peaked(Slider):
        def peaks(self, state):
            return {"speed": state.world.qvel[0]}

    plain, peaked = make_slider(), make_slider(kind=Peaked)
    for task in (peaked, Wrapper(peaked)):
        assert ability(task, HasPeaks) is task and ability(task, HasFacts) is None
    assert ability(plain, HasPeaks) is None and ability(Wrapper(plain), HasPeaks) is None
    assert ability(plain, Staged) is None  # it has the methods, but was built with no stages
    assert ability(Wrapper(Slider.staged(SliderConfig(), plain.physics.backend)), Staged)


def test_an_episode_that_has_ended_stays_as_it_is():
    task, push = make_slider(), lambda observation, key: np.ones(1)
    start = task.reset(jax.random.PRNGKey(0))
    moved, _ = masked_step(task, push, None, Episode(start, np.True_))
    stayed, _ = masked_step(task, push, None, Episode(start, np.False_))
    assert moved.running and moved.state.world.qpos > start.world.qpos
    assert not stayed.running and stayed.state.world.qpos == start.world.qpos


def test_each_world_sums_its_own_episode_up_to_the_last_key():
    task = make_slider()

    def length(first_step, keys):
        start = task.reset(keys[0]).replace(steps=first_step)
        return sum_over_episode(task, lambda *_: np.zeros(1), start, keys, lambda _: np.ones(()))

    keys = jax.random.split(jax.random.PRNGKey(0), 12)
    assert jax.vmap(length, (0, None))(np.array([0, 15, 19]), keys).tolist() == [12, 5, 1]


def test_the_action_filter_closes_its_share_of_the_gap_in_each_step():
    filtered = functools.reduce(lambda last, _: low_pass(last, 1.0, 0.25), range(4), 0.0)
    assert filtered == pytest.approx(1 - 0.75**4)

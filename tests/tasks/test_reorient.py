import jax
import jax.numpy as jnp
import numpy as np
import pytest

import mjxhands
from mjxhands.sim import rotations
from mjxhands.tasks.reorient import cube_in_palm

KEYS = jax.random.split(jax.random.PRNGKey(0), 500)


@pytest.fixture(scope="module")
def task():
    return mjxhands.make("reorient/cube", {"backend": "native"})


def goal_turns(task):
    states = jax.vmap(task.reset)(KEYS)
    return np.array(rotations.difference(states.goal, states.world.qpos[:, -4:]))


def test_goals_are_any_angle_about_the_normal_or_any_orientation(task):
    turns = goal_turns(task)
    assert np.abs(turns[:, :2]).max() < 1e-5
    assert np.histogram(turns[:, 2], 6, (-np.pi, np.pi))[0].min() > 55
    assert goal_turns(mjxhands.make("reorient/cube", {"task.goals": "any"})).std(0).min() > 1


def test_turning_hand_and_cube_together_gains_nothing(task):
    qpos = task.reset(KEYS[0]).world.qpos
    turn = rotations.from_rotvec(jnp.array([0.2, -0.4, 1.0]))
    turned = qpos.at[3:7].set(turn).at[-7:-4].set(rotations.rotate(turn, qpos[-7:-4]))
    turned = turned.at[-4:].set(rotations.multiply(turn, qpos[-4:]))
    for a, b in zip(cube_in_palm(qpos), cube_in_palm(turned), strict=True):
        np.testing.assert_allclose(a, b, atol=1e-6)


def test_a_goal_must_be_held_for_half_a_second_without_a_break(task):
    step = jax.jit(lambda state: task.step(state, jnp.zeros(task.action_size)))
    state = task.reset(KEYS[0])
    for _ in range(60):
        state, _ = step(state)
    there = cube_in_palm(state.world.qpos)[1]
    away = rotations.multiply(rotations.from_rotvec(jnp.array([0, 0, 0.25])), there)
    successes = []
    for goal in [there] * 29 + [away] + [there] * 30:
        state, outcome = step(state.replace(goal=goal))
        successes.append(bool(outcome.success))
    assert successes == [False] * 59 + [True]

import jax
import jax.numpy as jnp
import mujoco
import numpy as np
import pytest

import mjxhands
from mjxhands.sim import rotations
from mjxhands.task import first_training_state
from mjxhands.tasks.reorient import cube_in_palm

KEYS = jax.random.split(jax.random.PRNGKey(0), 200)
HOLD = 8  # steps in 0.25 s


@pytest.fixture(scope="module")
def task():
    return mjxhands.make("reorient/any", {"backend": "native"})


@pytest.fixture(scope="module")
def step(task):
    compiled = jax.jit(task.step)
    return lambda state, action=0.0: compiled(state, jnp.zeros(task.action_size) + action)


@pytest.fixture(scope="module")
def resting(task, step):
    state = task.reset(KEYS[0])
    for _ in range(20):
        state, _ = step(state)
    return state


def with_goals_off_by(state, angle):
    turn = rotations.from_rotvec(jnp.array([angle, 0, 0]))
    goal = rotations.multiply(turn, cube_in_palm(state.world.qpos)[1])
    return state.replace(goals=jnp.broadcast_to(goal, state.goals.shape))


def test_goals_are_uniform_over_all_orientations(task):
    goals = np.reshape(jax.vmap(task.reset)(KEYS).goals, (-1, 4))
    angles = np.sort(rotations.angle_between(goals, np.eye(4)[0]))
    shares = np.linspace(0, 1, len(angles))
    assert np.abs((angles - np.sin(angles)) / np.pi - shares).max() < 0.02
    np.testing.assert_allclose(goals.T @ goals / len(goals), np.eye(4) / 4, atol=0.02)


def test_a_goal_counts_after_an_unbroken_quarter_of_a_second_within_the_tolerance(step, resting):
    state, counts = resting, []
    for angle in [0.19] * (HOLD - 1) + [0.21] + [0.19] * (HOLD + 1):
        state, _ = step(with_goals_off_by(state, angle))
        counts.append(int(state.reached))
    assert counts == [0] * (2 * HOLD - 1) + [1, 1]


def test_an_episode_ends_at_fifty_goals_after_ten_idle_seconds_or_at_a_drop(step, resting):
    def ending(state):
        outcome = step(state)[1]
        flags = (outcome.success, outcome.truncated, outcome.terminated)
        return *map(bool, flags), outcome.finals["goals_in_a_row"]

    there = with_goals_off_by(resting, 0).replace(held=jnp.array(HOLD - 1))
    assert ending(there.replace(reached=jnp.array(48))) == (False, False, False, 49)
    assert ending(there.replace(reached=jnp.array(49))) == (True, True, False, 50)
    away = with_goals_off_by(resting, 1)
    assert ending(away.replace(steps=jnp.array(298))) == (False, False, False, 0)
    assert ending(away.replace(steps=jnp.array(299))) == (False, True, False, 0)
    fallen = there.world.replace(qpos=there.world.qpos.at[-5].add(-0.2))
    assert ending(there.replace(world=fallen)) == (False, False, True, 0)


def test_fingers_that_press_each_other_do_not_count_as_touching_the_cube(step, resting):
    assert step(resting)[1].metrics["touching"] == 1
    state = resting.replace(world=resting.world.replace(qpos=resting.world.qpos.at[-5].add(5)))
    for _ in range(8):
        state, outcome = step(state, 3.0)
    assert np.abs(state.world.contact_force).max() > 0.1 and outcome.metrics["touching"] == 0


def test_no_action_tilts_the_wrist_beyond_its_range(task, step, resting):
    state, tilts = resting, []
    for sign in [1] * 20 + [-1] * 20:
        state, _ = step(state, jnp.zeros(task.action_size).at[:2].set(50.0 * sign))
        tilts.append(task.peaks(state)["wrist_tilt"])
    assert 0.18 < max(tilts) < 0.2
    fixed = mjxhands.make("reorient/any", {"backend": "native", "task.wrist_range": 0})
    assert fixed.action_size == task.action_size - 2 == 20


def test_the_curriculum_eases_training_and_never_evaluation(task, step, resting):
    assert first_training_state(task, KEYS[0]).level == 0 and task.reset(KEYS[0]).level == 1
    near = with_goals_off_by(resting, 0.3)
    eased, outcome = step(near.replace(level=jnp.zeros(())))
    assert eased.reached == 1 and eased.level > 0 and step(near)[0].held == 0
    assert task.restart(KEYS[1], eased, outcome.replace(terminated=True)).level == eased.level


def test_the_policy_cannot_tell_a_quarter_turn_of_both_cube_and_goal(task, resting):
    quarter = rotations.from_rotvec(jnp.array([0, np.pi / 2, 0]))
    readings = task.readings(resting)
    turned = {
        name: rotations.multiply(x, quarter) if "quaternion" in name else x
        for name, x in readings.items()
    }
    features = jax.jit(task.features)
    jax.tree.map(
        lambda a, b: np.testing.assert_allclose(a, b, atol=1e-4),
        features(turned),
        features(readings),
    )


def test_the_leverage_of_each_joint_agrees_with_mujocos_jacobians(task, resting):
    parts = jax.jit(task.observation_parts)(resting)
    model = task.physics.model
    data = mujoco.MjData(model)
    data.qpos = resting.world.qpos
    mujoco.mj_forward(model, data)
    turn = parts["the rotation vector from the cube to the goal, rad"]
    expected, jacobian = np.zeros(model.nv), np.zeros((3, model.nv))
    for tip in task.scene.tips:
        body = model.site(tip).bodyid[0]
        for point in (data.site(tip).xpos, data.xpos[body]):
            mujoco.mj_jac(model, data, jacobian, None, point, body)
            expected += np.cross(turn / np.linalg.norm(turn), point - data.qpos[-7:-4]) @ jacobian
    found = parts["how far it moves them along with the wanted turn"]
    assert np.abs(found).max() > 2e-3
    np.testing.assert_allclose(found, expected[6:-6], atol=1e-4)


def test_the_real_actor_reads_no_speed_force_or_verdict():
    task = mjxhands.make("reorient/real", {"backend": "native"})
    sense = jax.jit(lambda state: task.observe(task.started(KEYS[1], state)))
    state = task.inner.reset(KEYS[0])
    world, seen = state.world, sense(state)
    felt = world.replace(qvel=world.qvel + 1, contact_force=world.contact_force + 1)
    other = sense(state.replace(world=felt, held=state.held + 2))
    np.testing.assert_array_equal(other["actor"], seen["actor"])
    assert np.abs(other["critic"] - seen["critic"]).max() > 0.5
    assert (
        np.abs(sense(state.replace(reached=state.reached + 1))["actor"] - seen["actor"]).max() > 0.1
    )

"""What `chopsticks/hard` hides from the plan and the policy, and the controller beside it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import mjxhands
from mjxhands import UserError
from mjxhands.tasks.chopsticks.envs.feedback import Gains, arm_feedback, hand_feedback
from mjxhands.tasks.chopsticks.envs.sensing import CameraConfig, Offsets, new_camera
from mjxhands.tasks.chopsticks.model.solids import draw_solids
from mjxhands.tasks.chopsticks.planning.paths import CARRY

KEY = jax.random.PRNGKey(0)
CAMERA = CameraConfig(bias=0.002, noise=0.001, delay=0.03)


@pytest.fixture(scope="module")
def hard():
    return mjxhands.make("chopsticks/hard", {"backend": "native"})


def test_a_camera_has_a_lasting_bias_and_fresh_noise():
    camera, keys = new_camera(CAMERA, KEY, 4), jax.random.split(KEY, 2000)
    readings = jax.vmap(lambda key: camera.read(CAMERA, key, jnp.zeros((4, 3))))(keys)
    np.testing.assert_allclose(np.linalg.norm(readings.mean(0), axis=1), 0.002, atol=1e-4)
    np.testing.assert_allclose(readings.std(0), 0.001, atol=1e-4)
    assert new_camera(CameraConfig(), KEY, 4) is None


def test_a_reading_arrives_three_steps_late():
    camera, arrived = new_camera(CAMERA, KEY, 1), []
    for step in range(1, 6):
        camera = camera.after(Offsets(*jnp.full((3, 3), step)))
        arrived.append(float(camera.offsets.path[0]))
    assert arrived == [0, 0, 0, 1, 2]


def test_hard_objects_are_heavy_and_slippery_but_no_denser_than_gold(hard):
    model, keys = hard.physics.model, jax.random.split(KEY, 100)
    solids = draw_solids(KEY, hard.count)
    drawn = jax.vmap(lambda key: hard.table.parameters(model, key, solids))(keys)
    masses = drawn["body_mass"][:, -hard.count :]
    friction = drawn["geom_friction"][:, -3 * hard.count :]
    assert 0.029 < masses.max() <= 0.03 and (masses / solids.volume()).max() < 20_001
    np.testing.assert_allclose(
        [friction[..., 0].min(), friction[..., 0].max()], [0.4, 1], atol=0.01
    )
    np.testing.assert_allclose(friction[..., 1], 0.0015)


@pytest.mark.slow
def test_the_policy_sees_an_object_only_through_the_camera(hard):
    state = hard.reset(KEY)
    steps = state.move.steps.at[CARRY].set(9)
    state = state.replace(planned=True, clock=5, move=state.move._replace(steps=steps))
    moved = state.replace(world=state.world.replace(qpos=state.world.qpos.at[-56:].add(0.01)))
    read = state.replace(camera=state.camera._replace(waiting=Offsets(*jnp.ones((3, 4, 3)))))
    observe = jax.jit(hard.observe)
    assert (observe(moved) == observe(state)).all() and (observe(read) != observe(state)).any()


def test_feedback_works_against_an_error_of_the_tips_and_towards_the_object():
    error, zeros = jnp.tile(jnp.array([1.0, 0, 0]), (2, 1)), jnp.zeros(3)
    nudges = hand_feedback(Gains(), error, 0 * error, jnp.zeros(6))[:6].reshape(2, 3)
    assert (nudges[:, 0] < 0).all() and (nudges[:, 1:] == 0).all()
    assert arm_feedback(Gains(), Offsets(error[0], zeros, zeros), zeros)[0] > 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"task.mass": [0.03, 0.01]}, r"task.mass is a number, or \[low, high\]"),
        ({"task.endless": True, "task.planner": False}, "task.endless needs the planner"),
        ({"task.camera.bias": 0.002, "task.planner": False}, "task.camera needs the planner"),
    ],
)
def test_keys_that_cannot_work_are_refused(keys, message):
    with pytest.raises(UserError, match=message):
        mjxhands.make("chopsticks/relocate", keys)

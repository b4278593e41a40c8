import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import ROOT, slider_file

import mjxhands
from mjxhands import UserError
from mjxhands.runs.launch import read_launch
from mjxhands.sim import rotations
from mjxhands.sim.backend import Backend
from mjxhands.sim.physics import Physics
from mjxhands.sim.stage import empty_stage
from mjxhands.task import Outcome, State, Task, joined
from mjxhands.task.protocols import DescribesObservation
from mjxhands.task.pushes import Pushed, PushesConfig
from mjxhands.task.rollout import step_and_restart
from mjxhands.task.sensors import Sensed, SensorsConfig

KEYS = jax.random.split(jax.random.PRNGKey(0), 400)
DT = 0.1


class ClockState(State):
    steps: jax.Array
    action: jax.Array


class Clock(Task, DescribesObservation):
    """It shows its step's number twice, the action that reached it, and an orientation."""

    action_size, horizon = 1, 6

    def __init__(self, backend="native"):
        spec = empty_stage()
        spec.option.gravity = (0, 0, 0)
        ball = spec.worldbody.add_body()
        ball.add_freejoint()
        ball.add_geom(size=(0.01, 0, 0))
        self.physics = Physics(spec, Backend(backend, ""), control_hz=1 / DT)

    def reset(self, key):
        return ClockState(self.physics.make_world(np.eye(7)[3]), jnp.zeros(1), jnp.zeros(1))

    def step(self, state, action):
        no, late = jnp.array(False), state.steps[0] + 1 >= self.horizon
        outcome = Outcome(reward=jnp.zeros(()), terminated=no, truncated=late, success=no)
        return ClockState(state.world, state.steps + 1, action), outcome

    def observation_parts(self, state):
        return {
            "the first clock, steps": state.steps,
            "the second clock, steps": state.steps,
            "the action": state.action,
            "a quaternion": state.world.qpos[3:],
        }

    def observe(self, state):
        return joined(self.observation_parts(state))


def observed(steps=5, **keys):
    """With the axes (worlds, steps), under the actions 1, 2, 3…"""
    task = Sensed(Clock(), SensorsConfig(**keys))

    def advance(state, given):
        state, _ = step_and_restart(task, given[0], state, given[1])
        return state, task.observe(state)

    def episode(key):
        given = jax.random.split(key, steps), jnp.arange(1.0, steps + 1)[:, None]
        return jax.lax.scan(advance, task.reset(key), given)[1]

    return jax.device_get(jax.jit(jax.vmap(episode))(KEYS))


def test_noise_is_new_in_each_step_and_a_bias_lasts_for_an_episode():
    seen = observed(7, noise={"first_clock": 0.1}, bias={"second": 0.3})
    errors = seen[..., :2] - np.array([1, 2, 3, 4, 5, 0, 1])[:, None]
    assert errors[..., 0].std(1, ddof=1).mean() == pytest.approx(0.1, rel=0.1)
    assert errors[:, 0, 1].std() == pytest.approx(0.3, rel=0.1)
    assert np.ptp(errors[:, :5, 1], axis=1).max() < 1e-5
    assert abs(np.corrcoef(errors[:, 4, 1], errors[:, 5, 1])[0, 1]) < 0.2
    np.testing.assert_array_equal(seen[0, :5, 2], [1, 2, 3, 4, 5])


def test_the_noise_of_an_orientation_is_an_angle_about_each_axis():
    quats = observed(noise={"quaternion": 0.05})[..., 3:]
    np.testing.assert_allclose(np.linalg.norm(quats, axis=-1), 1, atol=1e-5)
    np.testing.assert_allclose(np.std(rotations.to_rotvec(quats), (0, 1)), 0.05, rtol=0.1)


def test_parts_and_actions_come_late_by_whole_or_broken_steps():
    seen = observed(delay={"first": (2 * DT,), "second": (0.5 * DT,)}, action_delay=(DT,))[0]
    np.testing.assert_allclose(seen[:, 0], [0, 0, 1, 2, 3], atol=1e-5)
    np.testing.assert_allclose(seen[:, 1], [0.5, 1.5, 2.5, 3.5, 4.5], atol=1e-5)
    np.testing.assert_allclose(seen[:, 2], [0, 1, 2, 3, 4], atol=1e-5)


def test_each_episode_draws_one_delay_for_all_parts_of_a_name():
    lags = np.array([4, 5])[:, None] - observed(delay={"clock": (DT, 3 * DT)})[:, 3:, :2]
    assert np.ptp(lags, axis=(1, 2)).max() < 1e-5
    assert 1 <= lags.min() < 1.1 and 2.9 < lags.max() <= 3


def test_the_actor_has_a_history_that_ends_with_its_episode_and_the_critic_has_the_truth():
    hidden = ("second", "action", "quaternion")
    seen = observed(7, history=2, critic_only=hidden, delay={"first": (DT,)})
    np.testing.assert_allclose(seen["actor"][0, 3:], [[3, 2, 1], [4, 3, 2], [0] * 3, [0] * 3])
    np.testing.assert_array_equal(seen["critic"][0, 4], [5, 5, 5, 1, 0, 0, 0])


class Drifting(Clock):
    def step(self, state, action):
        return super().step(state.replace(world=self.physics.step(state.world, action[:0])), action)


@pytest.mark.parametrize(
    "backend", ["native", *(pytest.param(x, marks=pytest.mark.slow) for x in ("jax", "warp"))]
)
def test_pushes_and_sensors_work_on_every_back_end(backend):
    pushed = Pushed(Drifting(backend), PushesConfig(speed=0.5, seconds=4 * DT))
    task = Sensed(pushed, SensorsConfig(history=1))
    states = jax.jit(jax.vmap(lambda key: task.step(task.reset(key), jnp.ones(1))[0]))(KEYS[:200])
    moved = np.linalg.norm(states.world.qpos[:, :3], axis=1)
    assert np.mean(moved > 0) == pytest.approx(0.25, abs=0.08)
    np.testing.assert_allclose(moved[moved > 0], 0.5 * DT, rtol=1e-3)
    assert np.std(states.world.qvel[moved > 0, :3], axis=0).min() > 0.2
    np.testing.assert_array_equal(jax.vmap(task.observe)(states)["actor"][0, ::7], [1, 0])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"noise": {"third_clock": 0.1}}, "The parts are: the first clock, steps; the second"),
        ({"critic_only": ("all",)}, "leaves the actor nothing"),
        ({"delay": {"first": (0.2, 0.1)}}, r"sensors.delay.first must be one number or \[low"),
    ],
)
def test_mistaken_sensors_are_refused(keys, message):
    with pytest.raises(UserError, match=message):
        Sensed(Clock(), SensorsConfig(**keys))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sensors.noise": 0.1}, "Give sensors.noise.NAME=0.1"),
        ({"sensors.noise.all": -1}, "sensors.noise.all must be"),
        ({"sensors.nosie.all": 1}, "sensors.noise"),
        ({"pushes.speed": 1}, "this task has none"),
    ],
)
def test_mistaken_keys_are_refused(tmp_path, keys, message):
    with pytest.raises(UserError, match=message):
        mjxhands.make(slider_file(tmp_path), keys)


def test_none_removes_the_names_that_a_launch_file_gave():
    changes = {"sensors.noise": "none", "sensors.noise.joint_angles": 0.01}
    assert len(read_launch(ROOT / "launch/reorient/real.yaml").sensors.noise) == 2
    assert read_launch(ROOT / "launch/reorient/real.yaml", changes).sensors.noise == {
        "joint_angles": 0.01
    }


@pytest.mark.slow
def test_a_run_with_sensors_resumes_to_the_result_of_an_unbroken_one(tmp_path):
    keys = "sensors: {noise: {all: 0.1}, delay: {all: [0, 0.1]}, action_delay: 0.05, history: 2}"
    file = slider_file(tmp_path, keys)
    whole = mjxhands.train(file, out=tmp_path / "whole")
    mjxhands.train(file, {"train.steps": 160}, out=tmp_path / "halves")
    resumed = mjxhands.train(tmp_path / "halves", {"train.steps": 320}, resume=True)
    assert resumed["metrics"] == whole["metrics"]
    exact = mjxhands.evaluate(tmp_path / "whole", {"sensors.noise": "none"}, episodes=16)
    assert exact["metrics"]["distance"] != whole["metrics"]["distance"]

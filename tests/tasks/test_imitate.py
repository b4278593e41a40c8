import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import CLIP

import mjxhands
from mjxhands import UserError
from mjxhands.hands.clip import Track, load_clip, save_clip
from mjxhands.hands.scene import as_rotation
from mjxhands.sim import rotations
from mjxhands.tasks.imitate.config import RewardConfig
from mjxhands.tasks.imitate.rewards import imitation_reward

KEY = jax.random.PRNGKey(0)


@pytest.fixture(scope="module")
def task():
    return mjxhands.make("imitate/cube", {"backend": "native"})


def test_our_clip_is_long_finger_work_that_turns_the_cube_half_way_round():
    clip = load_clip(CLIP)
    pose = clip.tracks[0].pose
    in_palm = as_rotation(pose[:, 3:7]).inv() * as_rotation(clip.object_pose[:, 3:])
    turned = (in_palm[1:] * in_palm[:-1].inv()).as_rotvec().sum(0)
    assert (clip.frames - 1) / clip.fps >= 4
    assert abs(turned[2]) >= np.pi
    assert np.median(np.ptp(pose[:, 7:], axis=0)) > 0.2
    assert clip.origin.startswith("synthesised")


def test_rewards_follow_equations_2_to_7(task):
    wanted, config = task.reference(10).pose, RewardConfig()
    assert imitation_reward(wanted, wanted, config)[0] == pytest.approx(1)
    turn = rotations.from_rotvec(jnp.array([0, 0.5, 0]))
    for changes, term in [
        ({"object_pos": wanted.object_pos + jnp.array([0, 0.025, 0])}, "object_position"),
        ({"object_quat": rotations.multiply(turn, wanted.object_quat)}, "object_rotation"),
        ({"link_pos": wanted.link_pos + jnp.array([0.02, 0, 0])}, "link_position"),
        ({"link_quat": rotations.multiply(turn, wanted.link_quat)}, "link_rotation"),
        ({"joints": wanted.joints + 0.35}, "joints"),
    ]:
        reward, terms = imitation_reward(wanted.replace(**changes), wanted, config)
        assert terms[term] == pytest.approx(np.exp(-1), rel=1e-3)
        assert reward == pytest.approx(1 - getattr(config, term) / 8.2 * (1 - np.exp(-1)), rel=1e-3)


@pytest.mark.parametrize(
    ("lift", "degrees", "lost"),
    [(0.09, 0, False), (0.11, 0, True), (0.06, 55, False), (0.06, 65, True)],
)
def test_the_object_is_lost_at_10_cm_or_60_degrees(task, lift, degrees, lost):
    state = task.reset(KEY)
    turn = Rotation.from_euler("z", degrees, degrees=True).as_quat(scalar_first=True)
    qpos = state.world.qpos.at[-5].add(lift)
    qpos = qpos.at[-4:].set(rotations.multiply(turn, qpos[-4:]))
    state = state.replace(world=task.physics.make_world(qpos))
    assert jax.jit(task.step)(state, jnp.zeros(26))[1].terminated == lost


def at_frame(task, frame):
    return task.start_at(KEY, jnp.array(frame), None, jnp.array(-1), 1.0)


def test_actions_are_filtered_and_the_last_frame_is_a_success(task):
    state, step = at_frame(task, task.horizon - 2), jax.jit(task.step)
    state, first = step(state, jnp.full(26, 0.1))
    state, second = step(state, jnp.full(26, 0.1))
    np.testing.assert_allclose(state.filtered, 0.1 * (1 - 0.7**2), rtol=1e-5)
    assert not first.truncated and not first.success
    assert second.truncated and second.success and not second.terminated


def test_training_restarts_before_the_last_failure_and_evaluation_at_frame_0(task):
    state = at_frame(task, 150)
    outcome = jax.jit(task.step)(state, jnp.zeros(26))[1].replace(terminated=True)
    keys = jax.random.split(KEY, 2000)
    frames = jax.jit(jax.vmap(lambda key: task.restart(key, state, outcome).frame))(keys)
    assert 0.6 < ((frames >= 79) & (frames < 150)).mean() < 0.7
    assert len(np.unique(frames)) > 0.9 * task.horizon
    assert not jax.vmap(task.reset)(keys[:9]).frame.any()
    assert task.restart(KEY, state, outcome).limits < task.reset(KEY).limits == 1


@pytest.mark.slow
def test_a_retry_begins_where_its_world_has_been_and_ends_past_the_failure():
    keys = {"before_failure": 1, "first_frame": 0, "lead": 10, "past": 5, "own": 0.5}
    task = mjxhands.make("imitate/cube", {"backend": "native", "task.start": keys})
    step, states = jax.jit(task.step), [jax.jit(task.reset)(KEY)]
    for _ in range(32):
        state, outcome = step(states[-1], jnp.full(26, 0.05))
        states.append(state)
    failed = outcome.replace(terminated=jnp.array(True))
    starts = jax.jit(jax.vmap(task.restart, (0, None, None)))(
        jax.random.split(KEY, 200), state, failed
    )
    own = np.asarray(starts.filtered).any(1)
    assert 70 < own.sum() < 130 and set(np.asarray(starts.frame)[own]) <= {10, 20}
    for frame, qpos, is_own in zip(np.asarray(starts.frame), starts.world.qpos, own, strict=True):
        wanted = states[frame].world.qpos if is_own else task.frames.qpos[frame]
        np.testing.assert_array_equal(qpos, wanted)
    assert set(np.asarray(starts.end)) == {37}
    # A retry that went another way and succeeded leaves the failed way to the next one.
    elsewhere = state.trail.replace(qpos=state.trail.qpos + 1)
    passed = state.replace(trail=elsewhere, failed_trail=state.trail, last_failure=state.frame)
    again = jax.vmap(task.restart, (0, None, None))(jax.random.split(KEY, 200), passed, outcome)
    np.testing.assert_array_equal(again.world.qpos, starts.world.qpos)
    held = states[4].replace(end=jnp.int32(5))
    assert step(held, jnp.zeros(26))[1].success and not step(states[4], jnp.zeros(26))[1].truncated


def test_the_papers_settings_step_with_its_observation():
    task = mjxhands.make("imitate/paper", {"backend": "native"})
    state, outcome = jax.jit(task.step)(task.reset(KEY), jnp.zeros(26))
    # The paper's 207 has 19 contact sensors, where we have 16 links.
    assert task.observe(state).shape == (207 - 19 + 16,)
    assert task.physics.substeps == 10 and task.physics.model.opt.impratio == 5
    assert outcome.reward > 0.9 and not state.world.fault


@pytest.mark.slow
def test_the_clip_decides_the_hands_and_the_table(tmp_path):
    clip = load_clip(CLIP)
    right = clip.tracks[0]
    moved = right.pose + 0.3 * np.eye(27)[1]
    left = Track(dataclasses.replace(right.hand, side="left"), moved, moved)
    resting = np.tile([0.5, 0, -0.1 + 0.055 / 2, 1, 0, 0, 0], (clip.frames, 1))
    changed = dataclasses.replace(clip, tracks=(right, left), object_pose=resting, table=-0.1)
    save_clip(changed, tmp_path / "two.npz")
    overrides = {"task.clip": tmp_path / "two.npz"}
    assert mjxhands.make("imitate/cube", overrides).action_size == 52
    metrics = mjxhands.evaluate("imitate/cube", overrides, episodes=1, baseline=True)["metrics"]
    assert metrics["success"] == 1 and metrics["object_error_mm"] < 1
    with pytest.raises(UserError, match="does not fit"):
        mjxhands.evaluate("imitate/cube", overrides, episodes=1)

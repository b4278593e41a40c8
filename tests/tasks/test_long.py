"""Clips of more than ten seconds get the launch file's section `long`."""

import dataclasses

import jax
import numpy as np
import pytest
from support import CLIP, TINY

import mjxhands
from mjxhands import UserError
from mjxhands.hands.clip import Track, load_clip, save_clip
from mjxhands.runs.launch import find_launch, read_launch
from mjxhands.tasks.imitate.observations import time_marks


@pytest.fixture(scope="module")
def long_clip(tmp_path_factory):
    """Ours, forwards, backwards and forwards again."""
    clip, file = load_clip(CLIP), tmp_path_factory.mktemp("long") / "long.npz"
    forwards, own = np.arange(clip.frames), clip.tracks[0]
    order = np.concatenate([forwards, forwards[::-1], forwards])
    track = Track(own.hand, own.pose[order], own.target[order])
    save_clip(dataclasses.replace(clip, tracks=(track,), object_pose=clip.object_pose[order]), file)
    return file


def read(keys):
    return read_launch(find_launch("imitate/cube"), keys)


def test_the_section_applies_only_to_a_long_clip(long_clip):
    short, long = read({}), read({"task.clip": long_clip})
    assert (short.task.marks, short.train.minutes, short.ppo.action_cost) == (0, 10, 0)
    assert long.task.marks > 0 and long.train.minutes > 10 and long.ppo.action_cost > 0
    assert long.ppo.epochs == short.ppo.epochs


def test_a_given_key_overrules_the_section(long_clip):
    launch = read({"task.clip": long_clip, "task.marks": 7, "train.steps": 1000})
    assert (launch.task.marks, launch.train.steps, launch.train.minutes) == (7, 1000, None)


def test_a_gpu_has_its_own_budget_for_a_long_clip(long_clip):
    short, long = (read({"task.clip": clip, "train.preset": "gpu"}) for clip in (CLIP, long_clip))
    assert long.train.steps > short.train.steps and long.train.minutes is None
    assert long.train.envs == short.train.envs and long.task.marks > 0


@pytest.mark.parametrize(
    ("text", "message"),
    [("long.task.mark: 3", r"Did you mean task\.marks"), ("long.backend: warp", "all clips")],
)
def test_a_mistake_in_the_section_shows_with_a_short_clip(tmp_path, text, message):
    (tmp_path / "mine.yaml").write_text(f"extends: imitate/cube\n{text}")
    with pytest.raises(UserError, match=message):
        read_launch(tmp_path / "mine.yaml")


def test_a_policy_without_marks_still_starts_training_on_a_long_clip(long_clip):
    launch = read({"task.clip": long_clip, "init": "imitate/cube"})
    assert launch.task.marks == 0 and launch.ppo.action_cost > 0


def test_at_most_two_marks_are_on_and_they_come_round_again():
    (marks,) = jax.vmap(lambda frame: time_marks(frame, 4))(np.array([0, 13, 35, 40])).values()
    expected = [[1, 0, 0, 0], [0, 0.7, 0.3, 0], [0.5, 0, 0, 0.5], [1, 0, 0, 0]]
    np.testing.assert_allclose(marks, expected, atol=1e-6)


@pytest.mark.slow
@pytest.mark.thorough
def test_a_run_on_a_long_clip_brings_its_marks_to_a_short_one(long_clip, tmp_path):
    keys = {"task.clip": long_clip, "train.steps": 64, "train.eval_episodes": 2}
    mjxhands.train("imitate/cube", TINY | keys, out=tmp_path / "run")
    marks = read({"task.clip": long_clip}).task.marks
    assert read({"init": tmp_path / "run"}).task.marks == marks
    assert mjxhands.evaluate(tmp_path / "run", {"task.clip": CLIP}, episodes=2)["episodes"] == 2

import dataclasses
import re

import pytest
from support import CLIP, words

from mjxhands import UserError
from mjxhands.cli.main import main
from mjxhands.runs.catalog import shipped_launches
from mjxhands.runs.launch import find_launch, launch_text, read_launch

TEXT = "task:\n  name: reorient\n  goals: any\ntrain: {steps: 1e6}\nppo:\n  learning_rate: 3e-4\n"


def launch(overrides=None, name="imitate/cube"):
    return read_launch(find_launch(name), overrides)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_files_read_the_same_however_they_were_saved(tmp_path, encoding, newline):
    path = tmp_path / "launch.yaml"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    read = read_launch(path)
    assert (read.task.goals, read.train.steps, read.ppo.learning_rate) == ("any", 10**6, 3e-4)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"ppo.learning_rat": "1"}, "Did you mean ppo.learning_rate"),
        ({"task.reward.joint": "1"}, "Did you mean task.reward.joints"),
        ({"train.envs": "many"}, "train.envs must be a whole number"),
        ({"train.envs": "1.5"}, "whole number"),
        ({"train.envs": "0"}, "at least 1"),
        ({"train.minutes": "nan"}, "must be a number"),
        ({"task.friction": "2"}, "at most 1.5"),
        ({"backend": "cuda"}, "one of auto, warp, jax, native"),
        ({"task.self_collision": "perhaps"}, "true or false"),
        ({"task.clip": ""}, "must be a path"),
        ({"learning_rate": "1"}, "Did you mean fit.learning_rate or ppo.learning_rate"),
        ({"train.epochs": "1"}, "Did you mean ppo.epochs"),
        ({"randomise.mass": "[2, 1]"}, "one factor or"),
        ({"sweep.metric": "reward"}, "mjxhands sweep"),
    ],
)
def test_a_wrong_key_or_value_is_named(overrides, message):
    with pytest.raises(UserError, match=message):
        launch(overrides)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected lines of"),
        ("seed: 1\n", "task.name"),
        ("task: {name: reorient}\nseed: 1\nseed: 2\n", "line 3: seed is repeated"),
        ("task: {name: reorient}\nppo.clip: 1\nppo: {clip: 2}\n", "ppo.clip is repeated"),
        ("task: {name: reorient}\ntrain: {minutes: 1:30}\n", "must be a number"),
        ("extends: imitate/cub\n", "Did you mean imitate/cube"),
        ("extend: imitate/cube\n", "Did you mean extends"),
        ("extends: bad.yaml\n", "in a circle"),
        ("extends: [a, b]\n", "one launch file"),
        ("task: {name: reorient\n", "line 2"),
        ("task: !!python/object/apply:os.getcwd []\n", "line 1"),
    ],
)
def test_a_wrong_file_is_named(tmp_path, text, message):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(UserError, match=f"bad.yaml.*{message}"):
        read_launch(tmp_path / "bad.yaml")


def test_a_budget_on_the_command_line_replaces_the_files():
    assert launch().train.minutes is not None
    assert launch({"train.steps": "1_000"}).train.minutes is None
    both = launch({"train.steps": "5", "train.minutes": "2"}).train
    assert (both.steps, both.minutes) == (5, 2)


def test_paths_are_relative_to_their_file_or_to_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert launch().task.clip == CLIP.resolve()
    assert launch({"task.clip": "007"}).task.clip == tmp_path.resolve() / "007"


def test_a_file_extends_another_whose_paths_stay_its_own(tmp_path):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab/base.yaml").write_text("extends: imitate/cube\ntask: {clip: a.npz}\nseed: 010")
    (tmp_path / "mine.yaml").write_text("extends: lab/base\ntrain.steps: 1_000_000\nppo.epochs: 7")
    mine = read_launch(tmp_path / "mine.yaml")
    assert (mine.task.clip, mine.seed) == (tmp_path.resolve() / "lab" / "a.npz", 10)
    assert (mine.train.steps, mine.train.minutes) == (10**6, None)
    assert mine.ppo == dataclasses.replace(launch().ppo, epochs=7)


def test_the_printed_config_explains_every_key_and_is_a_launch_file(tmp_path, capfd):
    changes = {"task.anatomy.fingertips": "[Thumb, 'a: #b']", "ppo.critic_learning_rate": "1e-5"}
    assert main(["train", "imitate/cube", "--print-config", *words(changes)]) == 0
    printed = capfd.readouterr().out
    assert all(re.search(r"  # \w", line) for line in printed.splitlines())
    assert len(printed.splitlines()) == len(launch().keys())
    (tmp_path / "printed.yaml").write_text(printed)
    assert read_launch(tmp_path / "printed.yaml") == launch(changes)
    assert launch(changes).task.anatomy.fingertips == ("Thumb", "a: #b")


@pytest.mark.parametrize("name", [n for n in shipped_launches() if not n.startswith("sweeps/")])
def test_a_written_config_reads_back_the_same(tmp_path, name):
    original = launch({"ppo.layers": "[32, 16]", "ppo.target_kl": "none"}, name)
    (tmp_path / "config.yaml").write_text(launch_text(original, tmp_path))
    again = read_launch(tmp_path / "config.yaml")
    assert (again.ppo, again.train) == (original.ppo, original.train)
    assert again.ppo.layers == (32, 16) and again.ppo.target_kl is None
    assert launch_text(again, tmp_path) == launch_text(original, tmp_path)

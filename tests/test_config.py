import pytest
from support import CLIP

from mjxhands import UserError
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
        ({"train.envs": "1", "ppo.rollout": "1"}, "ppo.minibatches"),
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


@pytest.mark.parametrize("name", shipped_launches())
def test_a_written_config_reads_back_the_same(tmp_path, name):
    original = launch({"ppo.layers": "[32, 16]", "ppo.target_kl": "none"}, name)
    (tmp_path / "config.yaml").write_text(launch_text(original, tmp_path))
    again = read_launch(tmp_path / "config.yaml")
    assert (again.ppo, again.train) == (original.ppo, original.train)
    assert again.ppo.layers == (32, 16) and again.ppo.target_kl is None
    assert launch_text(again, tmp_path) == launch_text(original, tmp_path)

import json
import os
import subprocess
import sys

import pytest
from support import CLIP, TINY, run_command, words

from mjxhands.cli.arguments import parse_arguments
from mjxhands.cli.main import main


@pytest.mark.parametrize("command", ["list", "--help"])
def test_quick_commands_load_no_heavy_library(command):
    arguments = [sys.executable, "-X", "importtime", "-m", "mjxhands", command]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "mjxhands.cli.main" in loaded and not loaded & {"jax", "mujoco", "warp"}
    assert ("imitate/cube" if command == "list" else "retarget") in done.stdout


def test_keys_and_flags_come_in_any_order():
    usual = parse_arguments(["eval", "run", "seed=1", "backend=jax", "--episodes", "3", "--json"])
    mixed = parse_arguments(["--json", "eval", "seed=1", "--episodes", "3", "run", "backend=jax"])
    assert usual == mixed
    assert (usual.source, usual.overrides) == ("run", {"seed": "1", "backend": "jax"})
    assert "launch" not in parse_arguments(["bench", "train.envs=8"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["trian"], "Did you mean train"),
        (["train"], "LAUNCH"),
        (["train", "imitate/cub"], "Did you mean imitate/cube"),
        (["train", "imitate/cube", "minutes"], "key=value"),
        (["train", "imitate/cube", "train.minuts=1"], "Did you mean train.minutes"),
        (["train", "imitate/cube", "--resume"], "--out"),
        (["train", "imitate/cube", f"task.clip={__file__}"], "mjxhands retarget"),
        (["train", "reorient/cube", "train.envs=1", "ppo.rollout=1"], "ppo.minibatches"),
        (["train", "sweeps/reorient_grid"], "mjxhands sweep"),
        (["sweep", "reorient/cube"], "nothing to sweep"),
        (["compare", "nowhere"], "no such folder"),
        (["eval", "nowhere"], "no such folder"),
        (["eval", "imitate/paper"], "no pretrained policy"),
        (["eval", "imitate/cube", "--episodes", "0"], "at least 1"),
        (["play", "imitate/cube", "--out", "a.avi"], ".mp4"),
        (["inspect", "nothing.stl"], "no such file"),
        (["retarget", ".", "--out", "a.npz"], "no .bvh file"),
    ],
)
def test_a_mistake_exits_with_2_and_one_line(arguments, message, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(arguments) == 2
    out, errors = capfd.readouterr()
    assert not out and message in errors and len(errors.splitlines()) == 1
    assert not any(tmp_path.iterdir())


@pytest.mark.slow
def test_train_prints_json_alone_and_progress_beside_it(tmp_path):
    keys = words(TINY | {"train.steps": 64, "train.eval_episodes": 2})
    no_gl = os.environ | {"MUJOCO_GL": "not-installed"}
    done = run_command("train", "imitate/cube", *keys, "--json", cwd=tmp_path, env=no_gl)
    result = json.loads(done.stdout)
    assert result.keys() == {"run", "steps", "seconds", "steps_per_second", "metrics"}
    assert result["steps"] == 64 and (tmp_path / result["run"] / "config.yaml").is_file()
    first, *_, progress, last = done.stderr.splitlines()
    assert first.startswith("backend native (") and last == "evaluating on 2 episodes"
    assert all(word in progress for word in ("steps/s", "reward", "success", "left"))


def test_eval_inspect_and_doctor_give_their_keys(tiny_run, capfd):
    def answer(*arguments):
        assert main([*map(str, arguments), "--json"]) == 0
        return json.loads(capfd.readouterr().out)

    result = answer("eval", tiny_run, "--episodes", 2)
    assert (result["task"], result["episodes"]) == ("imitate", 2)
    assert {"success", "object_error_mm", "object_error_deg", "penetration_mm"} < {
        *result["metrics"]
    }
    assert answer("inspect", CLIP).items() >= {"kind": "clip", "fps": 60}.items()
    assert answer("doctor")["versions"]["mujoco"] == "4.2.0"

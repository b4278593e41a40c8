import json
import os
import shutil
import signal
import subprocess
import time

import jax
import numpy as np
import pytest
from support import COMMAND, TINY, run_command, slider_file, words

import mjxhands
from mjxhands import TrainingStopped, UserError
from mjxhands.runs.storage import checkpoints, folder

KEY = jax.random.PRNGKey(0)


@pytest.fixture
def run(tiny_run, tmp_path):
    return shutil.copytree(tiny_run, tmp_path / "run")


def newest(run):
    return checkpoints.load_newest(run / "checkpoints")


def assert_same_state(a, b):
    (first, progress), (second, other) = newest(a), newest(b)
    assert progress["steps"] == other["steps"] and first.keys() == second.keys()
    assert all(first[name].tobytes() == second[name].tobytes() for name in first)


def contents(run):
    return {path: path.read_bytes() for path in run.rglob("*") if path.is_file()}


def test_a_run_folder_holds_what_the_manual_says(tiny_run):
    names = {path.name.split(".out")[0] for path in tiny_run.iterdir()}
    assert {"config.yaml", "meta.json", "metrics.jsonl", "events", "curves.png"} <= names
    assert [row["steps"] for row in folder.read_metrics(tiny_run)] == [32, 64, 96]
    assert json.loads((tiny_run / "meta.json").read_text())["versions"]["mujoco"] == "4.2.0"
    parts = {name.split(".")[0] for name in newest(tiny_run)[0]}
    assert parts == {"weights", "optimiser", "learning_rate", "key", "states"}


def test_an_existing_folder_is_never_overwritten(run, tmp_path):
    before = contents(tmp_path)
    with pytest.raises(UserError, match="already holds a run"):
        mjxhands.train("imitate/cube", TINY, out=run)
    with pytest.raises(UserError, match="is not a run"):
        mjxhands.train("imitate/cube", TINY, out=tmp_path, resume=True)
    with pytest.raises(UserError, match="cannot change"):
        mjxhands.train("imitate/cube", {"ppo.discount": 0.5}, out=run, resume=True)
    with pytest.raises(UserError, match="trains imitate"):
        mjxhands.train("reorient/cube", out=run, resume=True)
    assert contents(tmp_path) == before


def test_bad_input_leaves_no_run_behind(tmp_path):
    with pytest.raises(UserError, match="No such file"):
        mjxhands.train("imitate/cube", {"task.clip": "none.npz"}, out=tmp_path / "run")
    with pytest.raises(UserError, match="does not fit"):
        mjxhands.train("imitate/cube", {"init": "reorient/cube"}, out=tmp_path / "run")
    assert not any(tmp_path.iterdir())


def test_two_trainers_cannot_share_a_run(run):
    with folder.locked(run), pytest.raises(UserError, match="another process"):
        mjxhands.train(run, resume=True)


@pytest.mark.parametrize("damage", ["flip", "cut", "manifest"])
def test_a_damaged_checkpoint_falls_back_with_a_warning(run, caplog, damage):
    last = checkpoints.list_checkpoints(run / "checkpoints")[-1]
    largest = max((p for p in last.rglob("d/*") if p.is_file()), key=lambda p: p.stat().st_size)
    data = bytearray(largest.read_bytes())
    if damage == "flip":
        data[len(data) // 3 : len(data) // 2] = bytes(len(data) // 2 - len(data) // 3)
        largest.write_bytes(data)
    elif damage == "cut":
        largest.write_bytes(data[:100])
    else:
        (last / "manifest.json").write_text("{")
    assert newest(run)[1]["steps"] == 64
    assert "is damaged" in caplog.text


@pytest.mark.slow
def test_resuming_past_a_damaged_checkpoint_repeats_its_steps_exactly(run, tiny_run):
    shutil.rmtree(checkpoints.list_checkpoints(run / "checkpoints")[-1] / "arrays")
    mjxhands.train(run, resume=True)
    assert_same_state(run, tiny_run)
    assert [row["steps"] for row in folder.read_metrics(run)] == [32, 64, 96]


@pytest.mark.slow
def test_init_starts_from_other_weights(tiny_run, tmp_path):
    mjxhands.train("imitate/cube", TINY | {"train.steps": 1, "init": tiny_run}, out=tmp_path)
    assert newest(tmp_path)[0]["weights.observations.count"] == 96 + 32


@pytest.mark.slow
def test_a_policy_keeps_its_noise_at_another_noise_rate(tiny_run):
    def noisy_action(keys):
        task, policy = mjxhands.load_policy(tiny_run, keys)
        observation = jax.eval_shape(lambda key: task.observe(task.reset(key)), KEY)
        return policy(jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), observation), KEY)

    np.testing.assert_allclose(noisy_action({"ppo.noise_rate": 9}), noisy_action({}), atol=1e-5)


@pytest.mark.slow
def test_a_run_that_keeps_overflowing_stops_and_says_why(tmp_path):
    overrides = TINY | {"sim.max_contacts": 1, "train.steps": 10**6, "train.checkpoint_seconds": 99}
    with pytest.raises(TrainingStopped, match=r"overflowed.*sim\.max_contacts"):
        mjxhands.train("imitate/cube", overrides, out=tmp_path)
    assert sum(row["overflowed"] for row in folder.read_metrics(tmp_path)) >= 20
    assert all(np.isfinite(array).all() for array in newest(tmp_path)[0].values())


def interrupt(arguments, run, number):
    """Start training, and send it a signal once a few iterations are in its log."""
    process = subprocess.Popen(
        [*COMMAND, *arguments, "--out", run], stderr=subprocess.PIPE, text=True
    )
    try:
        deadline = time.monotonic() + 200
        while len(folder.read_metrics(run)) < 3 and process.poll() is None:
            assert time.monotonic() < deadline
            time.sleep(0.01)
        process.send_signal(number)
        return process.communicate(timeout=100)[1], process.returncode
    finally:
        process.kill()


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_bits(tmp_path):
    arguments = ["train", "imitate/cube", *words(TINY), "train.steps=1280"]
    mjxhands.train("imitate/cube", TINY | {"train.steps": 1280}, out=tmp_path / "whole")
    assert interrupt(arguments, tmp_path / "killed", signal.SIGKILL)[1] == -signal.SIGKILL
    assert 0 < newest(tmp_path / "killed")[1]["steps"] < 1280
    assert run_command(*arguments, "--out", tmp_path / "killed", "--resume").returncode == 0
    assert_same_state(tmp_path / "whole", tmp_path / "killed")
    rewards = [
        [r["reward"] for r in folder.read_metrics(tmp_path / n)] for n in ("whole", "killed")
    ]
    assert rewards[0] == rewards[1]


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_first(tmp_path, number):
    arguments = ["train", slider_file(tmp_path), "train.steps=1e8", "train.checkpoint_seconds=1e4"]
    errors, code = interrupt(arguments, run := tmp_path / "run", number)
    assert code == 128 + number and "--resume" in errors and "Traceback" not in errors
    assert newest(run)[1]["steps"] == folder.read_metrics(run)[-1]["steps"]


@pytest.mark.slow
@pytest.mark.thorough
def test_a_second_run_finds_its_iteration_in_the_compile_cache(tmp_path):
    environment = os.environ | {"MJXHANDS_CACHE": str(tmp_path / "cache")}
    entries = []
    for seed in (0, 1):
        arguments = [*words(TINY), "train.steps=1", f"seed={seed}", "--out", tmp_path / str(seed)]
        assert run_command("train", "imitate/cube", *arguments, env=environment).returncode == 0
        entries.append(sorted((tmp_path / "cache").rglob("jit_iteration*-cache")))
    assert len(entries[0]) == 1 and entries[0] == entries[1]


@pytest.mark.slow
def test_warp_trains(tmp_path):
    mjxhands.train("imitate/cube", TINY | {"backend": "warp", "train.steps": 64}, out=tmp_path)
    rows = folder.read_metrics(tmp_path)
    assert rows[-1]["kl"] > 0 and rows[-1]["reward"] > 0.5
    assert not any(row["diverged"] + row["overflowed"] for row in rows)

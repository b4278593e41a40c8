"""What a GPU user meets, as far as a stand-in for the card's driver can show it."""

import subprocess
import sys
import tomllib

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import warp as wp
from support import ROOT, slider_file

import mjxhands
from mjxhands import UserError
from mjxhands.cli import tables
from mjxhands.runs.devices import gpu
from mjxhands.runs.devices.memory import accelerator_worlds, explained_exhaustion
from mjxhands.runs.launch import find_launch, read_launch
from mjxhands.runs.sweeps import local
from mjxhands.sim import devices
from mjxhands.sim.backend import choose_backend, suited_to

GB = 2**30


@pytest.fixture
def cards(tmp_path, monkeypatch):
    def install(driver="550.54", plugin=None):
        script = tmp_path / "nvidia-smi"
        script.write_text("#!/bin/sh\n" + f"echo 'NVIDIA Test, {driver}'\n" * 2)
        script.chmod(0o755)
        versions = {"jaxlib": "0.10.2", "jax-cuda12-plugin": plugin}
        monkeypatch.setattr(gpu, "installed", versions.get)
        monkeypatch.setattr(gpu.jax, "default_backend", lambda: "cpu")

    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    for name in ("JAX_PLATFORMS", "CUDA_VISIBLE_DEVICES"):
        monkeypatch.delenv(name, raising=False)
    return install


@pytest.mark.parametrize(
    ("driver", "plugin", "environment", "advice"),
    [
        ("550.54", None, {}, "no CUDA plugin. Run: pip install 'jax[cuda13]==0.10.2'"),
        ("550.54", "0.9.0", {}, "plugin is 0.9.0 and jaxlib is 0.10.2"),
        ("470.1", "0.10.2", {}, "needs driver 525"),
        ("550.54", "0.10.2", {"JAX_PLATFORMS": "cpu"}, "JAX_PLATFORMS=cpu hides it"),
        ("550.54", "0.10.2", {"CUDA_VISIBLE_DEVICES": ""}, "CUDA_VISIBLE_DEVICES='' hides it"),
        ("550.54", "0.10.2", {}, "did not start"),
    ],
)
def test_doctor_says_why_jax_misses_the_card(
    cards, monkeypatch, driver, plugin, environment, advice
):
    cards(driver, plugin)
    for name, value in (environment | {"MJXHANDS_RENDERER": "warp"}).items():
        monkeypatch.setenv(name, value)
    assert any("NVIDIA Test" in line and advice in line for line in mjxhands.doctor()["problems"])


@pytest.fixture
def old_driver(monkeypatch):
    monkeypatch.setattr(wp, "get_cuda_device_count", lambda: 0)
    monkeypatch.setattr(wp, "get_cuda_driver_version", lambda: (12, 4))
    monkeypatch.setenv("MJXHANDS_RENDERER", "warp")


def test_the_cuda_extra_takes_the_cuda_that_warp_is_built_with():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    release = wp.get_cuda_toolkit_version()[0]
    assert project["optional-dependencies"]["cuda"] == [f"jax[cuda{release}]"]
    assert f"driver {devices.OLDEST_DRIVER[str(release)]}" in (ROOT / "README.md").read_text()


def test_doctor_names_a_driver_that_is_too_old_for_warp(cards, old_driver):
    cards("550.54", "0.10.2")
    said = [line for line in mjxhands.doctor()["problems"] if "Warp cannot" in line]
    assert len(said) == 1 and "550.54" in said[0] and "driver 580" in said[0]


def test_doctor_notices_a_card_that_only_jax_sees(card, old_driver):
    report = mjxhands.doctor()
    assert any("but Warp does not" in line and "CUDA 12.4" in line for line in report["problems"])
    assert report["backend"].startswith("native")


def test_auto_takes_warp_where_warp_sees_the_card(card):
    assert choose_backend().name == "warp" and devices.compute_device().platform == "gpu"


def test_a_card_that_warp_cannot_use_is_left_with_a_cure(card, old_driver, caplog):
    with pytest.raises(UserError, match=r"driver 580.*Update the driver.*backend=jax"):
        choose_backend("warp")
    assert read_launch(find_launch("imitate/cube")).train.preset == "cpu"
    assert choose_backend().name == "native" and jnp.zeros(1).device == card.cpu
    assert caplog.text.count("Update the driver") == 1


def test_particles_leave_such_a_card_whatever_the_back_end(card, old_driver):
    mjxhands.make("materials/flip", {"backend": "native"})
    assert jnp.zeros(1).device == card.cpu


def test_a_handful_of_worlds_gets_the_c_engine_unless_another_was_asked_for(card):
    for name, worlds, engine in [("auto", 30, "native"), ("auto", 33, "warp"), ("warp", 1, "warp")]:
        with suited_to(worlds, choose_backend(name)) as backend:
            assert backend.name == engine
            assert (jnp.zeros(1).device == card.cpu) == (engine == "native")
    assert jnp.zeros(1).device != card.cpu


@pytest.mark.slow
def test_a_tiny_run_its_play_and_its_eval_keep_off_the_card(card, tmp_path, caplog):
    caplog.set_level("INFO", "mjxhands")
    mjxhands.train(slider_file(tmp_path), {"backend": "auto"}, out=tmp_path / "run")
    mjxhands.play(tmp_path / "run", out=tmp_path / "episode.npz")
    assert mjxhands.evaluate(tmp_path / "run", episodes=4)["backend"] == "native"
    assert caplog.text.count("backend native") == 3 and "backend warp" not in caplog.text


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"train.envs": 8192}, ["3", "5"]),
        ({"train.envs": 4096}, ["3", "5"] * 2),
        ({"train.envs": 1024, "seeds": 4}, ["3", "5"] * 2),
        ({"train.envs": 256}, ["3", "5"] * 4),
        ({"train.envs": "auto"}, ["3", "5"]),
        ({"train.devices": 2}, ["3,5"]),
    ],
)
def test_a_sweep_shares_the_visible_cards_by_its_trials_size(
    cards, monkeypatch, tmp_path, keys, expected
):
    cards(plugin="0.10.2")
    monkeypatch.setattr(local, "host_memory", lambda: 64 * GB)
    trial = read_launch(find_launch("reorient/cube"), {"train.preset": "gpu"} | keys)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3,5")
    given = []
    monkeypatch.setattr(local, "start_worker", lambda run, where, env, cores: given.append(env))
    executor = local.LocalExecutor(None, 10, local.cards_for(trial))
    for index in range(executor.slots):
        executor.start(tmp_path / str(index))
    assert [env["CUDA_VISIBLE_DEVICES"] for env in given] == expected


@pytest.mark.parametrize("name", ["imitate/cube", "imitate/paper", "reorient/cube"])
def test_shipped_files_grow_with_the_card_but_not_past_a_small_budget(name):
    def worlds(memory, **keys):
        return accelerator_worlds(read_launch(find_launch(name), keys), memory, 700_000)

    assert read_launch(find_launch(name)).train.envs == "auto"
    assert 256 < worlds(2 * GB) < worlds(24 * GB) <= 8192
    assert worlds(2 * GB, seeds=4) == worlds(2 * GB) // 4
    assert worlds(24 * GB, train={"steps": 200_000}) == 256


@pytest.mark.slow
def test_a_long_rollout_of_large_observations_gets_few_worlds():
    """The compiler holds 44 MB for each world of this file, nearly all of it in the rollout."""
    keys = {"train.preset": "gpu", "train.envs": "auto", "train.steps": 10**10}
    worlds = mjxhands.describe("materials/paper", keys)["train.envs"]["value"]
    assert 2 * GB < worlds * 44e6 < 12 * GB


def test_a_batch_that_cannot_fit_names_the_key_and_leaves_no_folder(tmp_path):
    with pytest.raises(UserError, match=r"out of memory.*Lower train\.envs, which is 100000000000"):
        mjxhands.train(slider_file(tmp_path), {"train.envs": "1e11"}, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("zeros", [jnp.zeros, np.zeros, wp.zeros], ids=["jax", "numpy", "warp"])
def test_each_librarys_own_error_is_recognised(zeros):
    with pytest.raises(UserError, match="Lower it"), explained_exhaustion("Lower it"):
        zeros((2**28, 2**28))
    with pytest.raises(ValueError, match="other"), explained_exhaustion("Lower it"):
        raise ValueError("other")


@pytest.mark.parametrize("deterministic", [False, True])
def test_xla_gets_its_flags_where_there_is_a_cuda_plugin(monkeypatch, deterministic):
    monkeypatch.setenv("XLA_FLAGS", "--xla_dump_to=mine")
    monkeypatch.setattr(devices, "installed", {"jax-cuda13-plugin": "1"}.get)
    read_launch(find_launch("imitate/cube"), {"sim.deterministic": deterministic})
    flags = devices.os.environ["XLA_FLAGS"]
    assert "mine" in flags and ("deterministic_ops=true" in flags) == deterministic
    assert ("triton-softmax" in flags) == jax.__version__.startswith("0.10.")


_WITHOUT_POSIX = """
import os, signal
for module, names in ((os, "sysconf sched_getaffinity sched_setaffinity"), (signal, "SIGKILL")):
    for name in names.split():
        delattr(module, name)
"""


@pytest.mark.slow
@pytest.mark.thorough
def test_a_sweep_needs_no_call_that_windows_or_macos_lacks(tmp_path, monkeypatch):
    # psutil knows each system's own calls, so it loads before those of Linux are taken away.
    (tmp_path / "sitecustomize.py").write_text(f"import psutil\n{_WITHOUT_POSIX}")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    launch = slider_file(tmp_path, "sweep.grid.seed: [0, 1]")
    code = "import mjxhands, os, sys; assert not hasattr(os, 'sysconf'); mjxhands.doctor();"
    code += "print(mjxhands.sweep(sys.argv[1], out=sys.argv[2])['trials'])"
    printed = subprocess.check_output([sys.executable, "-c", code, launch, tmp_path / "out"])
    assert b"{'finished': 2}" in printed


@pytest.mark.slow
@pytest.mark.thorough
def test_bench_has_a_row_for_each_back_end(tmp_path):
    result = mjxhands.bench(slider_file(tmp_path), {"backend": "auto"})
    assert [row["backend"] for row in result["backends"]] == ["native", "warp", "jax"]
    assert all(row["train_steps_per_second"] > 0 for row in result["backends"])
    rows = [line for line in tables.speeds(result).splitlines() if line.startswith("|")]
    assert len(rows) == 5 and len({row.count("|") for row in rows}) == 1

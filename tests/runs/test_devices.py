"""What a GPU user meets, as far as a stand-in for the card's driver can show it."""

import jax.numpy as jnp
import numpy as np
import pytest
import warp as wp
from support import slider_file

import mjxhands
from mjxhands import UserError
from mjxhands.cli import tables
from mjxhands.runs import gpu
from mjxhands.runs.launch import find_launch, read_launch
from mjxhands.runs.memory import accelerator_worlds, explained_exhaustion
from mjxhands.runs.sweeps import local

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
        ("550.54", None, {}, "no CUDA plugin. Run: pip install 'jax[cuda12]==0.10.2'"),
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


def test_a_sweep_gives_each_trial_one_visible_card(cards, monkeypatch, tmp_path):
    cards(plugin="0.10.2")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3,5")
    given = []
    monkeypatch.setattr(local, "start_worker", lambda run, where, env, cores: given.append(env))
    executor = local.LocalExecutor(None, trials=10)
    for index in range(executor.slots):
        executor.start(tmp_path / str(index))
    assert [env["CUDA_VISIBLE_DEVICES"] for env in given] == ["3", "5"]


@pytest.mark.parametrize("name", ["imitate/cube", "imitate/paper", "reorient/cube"])
def test_shipped_files_grow_with_the_card_but_not_past_a_small_budget(name):
    def worlds(memory, **keys):
        return accelerator_worlds(read_launch(find_launch(name), keys), memory, 44)

    assert read_launch(find_launch(name)).train.envs == "auto"
    assert 256 < worlds(2 * GB) < worlds(24 * GB) <= 8192
    assert worlds(2 * GB, seeds=4) == worlds(2 * GB) // 4
    assert worlds(24 * GB, train={"steps": 200_000}) == 256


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


@pytest.mark.slow
@pytest.mark.thorough
def test_bench_has_a_row_for_each_back_end(tmp_path):
    result = mjxhands.bench(slider_file(tmp_path), {"backend": "auto"})
    assert [row["backend"] for row in result["backends"]] == ["native", "warp", "jax"]
    assert all(row["train_steps_per_second"] > 0 for row in result["backends"])
    rows = [line for line in tables.speeds(result).splitlines() if line.startswith("|")]
    assert len(rows) == 5 and len({row.count("|") for row in rows}) == 1

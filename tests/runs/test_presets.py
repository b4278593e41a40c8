import json

import pytest
from support import slider_file

import mjxhands
from mjxhands import UserError
from mjxhands.runs.launch import find_launch, read_launch
from mjxhands.runs.sweeps import sweep as sweeping
from mjxhands.runs.sweeps.spec import read_sweep

GPU = {"train.preset": "gpu"}
SHIPPED = [name for name in mjxhands.catalog()["launch_files"] if not name.startswith("sweeps/")]
PARENT = """
task.name: slider
train: {minutes: 2, envs: 64}
ppo: {epochs: 3, clip: 0.1}
gpu:
  train: {steps: 1e6, envs: 2048}
  ppo: {epochs: 5, clip: 0.4}
"""


@pytest.fixture
def read(tmp_path):
    def read(child="", **keys):
        (tmp_path / "parent.yaml").write_text(PARENT)
        (tmp_path / "child.yaml").write_text(f"extends: parent.yaml\n{child}")
        return read_launch(tmp_path / "child.yaml", keys)

    return read


def test_the_section_applies_only_to_its_preset(read):
    cpu, gpu = read(), read(**GPU)
    assert (cpu.train.preset, cpu.train.envs, cpu.train.minutes, cpu.ppo.epochs) == (
        "cpu",
        64,
        2,
        3,
    )
    assert (gpu.train.envs, gpu.train.steps, gpu.train.minutes) == (2048, 10**6, None)


def test_a_later_key_overrules_the_section_before_it(read):
    child = "ppo: {epochs: 7, clip: 0.3}\ntrain.minutes: 9\ngpu.ppo.clip: 0.5"
    launch = read(child, **GPU)
    assert (launch.ppo.epochs, launch.ppo.clip, launch.train.envs) == (7, 0.5, 2048)
    assert (launch.train.steps, launch.train.minutes) == (None, 9)
    assert read(child, **GPU, ppo={"clip": 0.6}).ppo.clip == 0.6
    assert read("gpu.train.minutes: 4", **GPU).train.steps is None


def test_auto_takes_the_section_on_a_card_unless_the_worlds_are_few(read, card):
    assert read().train.envs == 2048
    assert read(train={"preset": "cpu"}).train.envs == read(backend="native").train.envs == 64
    assert read("train.envs: 128").ppo.epochs == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gpu.train.env: 4096", r"Did you mean train\.envs.*section gpu"),
        ("gpu.ppo.clip: -1", r"ppo\.clip must be above 0.*section gpu"),
        ("gpu.backend: warp", "same for both presets"),
        ("gpu: true", "train.preset=gpu"),
    ],
)
def test_a_mistake_in_the_section_shows_on_any_machine(read, text, message):
    with pytest.raises(UserError, match=rf"child\.yaml: .*{message}"):
        read(text)


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_file_fills_a_card(name):
    launch = read_launch(find_launch(name), GPU)
    if launch.method == "plan":
        assert launch.plan.samples >= 2000
    elif launch.method != "fit" and not name.endswith("/paper"):
        assert launch.train.envs * launch.learners >= 2048
        assert launch.train.steps >= 25 * launch.train.envs * launch.learners * launch.ppo.rollout
        assert launch.method != "search" or launch.search.batch >= 16


def test_the_printed_config_has_a_number_of_worlds_for_24_gb():
    assert mjxhands.describe("imitate/paper")["train.envs"]["value"] == "auto"
    assert mjxhands.describe("imitate/paper", GPU)["train.envs"]["value"] == 4096
    crowded = GPU | {"sim.max_contacts": 400}
    assert mjxhands.describe("imitate/paper", crowded)["train.envs"]["value"] == 512


@pytest.mark.slow
def test_a_run_keeps_its_preset_when_it_resumes(tmp_path, caplog):
    launch, run = slider_file(tmp_path, "gpu.train.envs: 16"), tmp_path / "run"
    mjxhands.train(launch, GPU, out=run)
    assert "lasts only 5 iterations of 16 worlds" in caplog.text
    keys = {"train.steps": 321, "train.preset": "auto"}
    assert mjxhands.train(launch, keys, out=run, resume=True)["steps"] == 6 * 16 * 4
    with pytest.raises(UserError, match=r"train\.preset=gpu, which cannot change"):
        mjxhands.train(run, {"train.preset": "cpu"}, resume=True)


def test_all_trials_of_a_sweep_have_one_preset():
    keys = {"sweep.grid.train.envs": "4096,256"}
    plan = read_sweep(find_launch("sweeps/reorient_grid"), keys)
    for card, rollout in ((True, 8), (False, 16)):
        assert {plan.on(card).launch(point).ppo.rollout for point in plan.points} == {rollout}
    assert plan.largest.train.envs == 4096


@pytest.mark.slow
def test_a_sweep_goes_on_with_its_preset_on_another_machine(tmp_path, monkeypatch):
    text = "backend: auto\ngpu.train.envs: 1024\nsweep.grid.seed: [0]"
    launch, out = slider_file(tmp_path, text), tmp_path / "sweep"
    with monkeypatch.context() as patch:
        patch.setattr(sweeping, "has_cards", lambda: True)
        mjxhands.sweep(launch, out=out)
    assert json.loads((out / "sweep.json").read_text())["settings"]["train.envs"] == 1024
    assert mjxhands.sweep(launch, out=out)["trials"] == {"finished": 1}

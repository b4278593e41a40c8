import csv
import json
import shutil
import subprocess

import pytest
from support import COMMAND, run_command, slider_file, snapshot, wait_until

import mjxhands
from mjxhands import UserError
from mjxhands.runs.launch import read_launch
from mjxhands.runs.storage.folder import read_metrics

pytestmark = pytest.mark.slow

GRID = "sweep: {grid: {task.strength: [0, 30], seed: [0, 1]}, metric: distance, workers: 2}\n"
LEARNS = "train: {envs: 64, steps: 20480, checkpoint_seconds: 0.1}\nppo.learning_rate: 3e-3\n"
BRIEF = "train: {envs: 64, steps: 512}\n"


def table(out):
    with (out / "results.csv").open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    """A sweep that is killed while its third trial trains, and then run again."""
    home = tmp_path_factory.mktemp("sweep")
    file, out = slider_file(home, LEARNS + GRID), home / "out"
    with subprocess.Popen([*COMMAND, "sweep", file, "--out", out]) as first:
        wait_until(lambda: any(out.glob("trial-002/checkpoints/0*")) or first.poll() is not None)
        first.kill()
    manifest = json.loads((out / "sweep.json").read_text())
    before = {
        t["name"]: snapshot(out / t["name"])
        for t in manifest["trials"]
        if t["status"] == "finished"
    }
    return file, out, before, run_command("sweep", file, "--out", out)


def test_a_killed_sweep_finishes_and_repeats_nothing(killed):
    _, out, before, again = killed
    assert again.returncode == 0, again.stderr
    assert 1 <= len(before) <= 2
    assert {name: snapshot(out / name) for name in before} == before
    assert "resuming trial-002 at step" in (out / "logs" / "trial-002.log").read_text()
    for trial in out.glob("trial-*"):
        assert [row["steps"] for row in read_metrics(trial)] == list(range(256, 20481, 256))


def test_the_result_ranks_settings_over_their_seeds(killed):
    _, out, _, again = killed
    best, worst = table(out)
    assert (best["task.strength"], worst["task.strength"], best["seeds"]) == ("30.0", "0.0", "2")
    ends = [json.loads((out / run / "result.json").read_text()) for run in best["runs"].split()]
    a, b = (end["metrics"]["distance"] for end in ends)
    assert float(best["distance_mean"]) == pytest.approx((a + b) / 2)
    assert float(best["distance_std"]) == pytest.approx(abs(a - b) / 2**0.5)
    assert read_launch(out / "best.yaml").task.strength == 30
    assert (out / "results.png").read_bytes().startswith(b"\x89PNG")
    assert "| 1    | 30 " in again.stdout
    assert mjxhands.evaluate(out / "trial-002", episodes=16)["metrics"] == ends[0]["metrics"]


def test_compare_gives_the_same_table(killed, tmp_path):
    mjxhands.compare([killed[1]], out=tmp_path, metric="distance")
    without_names = [[row | {"runs": ""} for row in table(out)] for out in (tmp_path, killed[1])]
    assert without_names[0] == without_names[1]


def test_a_folder_takes_no_other_sweep(killed):
    file, out, _, _ = killed
    before = snapshot(out)
    with pytest.raises(UserError, match=r"another ppo\.epochs"):
        mjxhands.sweep(file, {"ppo.epochs": 2}, out=out)
    with pytest.raises(UserError, match="is not a sweep"):
        mjxhands.sweep(file, out=out / "trial-000")
    assert snapshot(out) == before


@pytest.mark.thorough
def test_a_failed_trial_is_recorded_and_tried_again_only_when_asked(killed, tmp_path):
    file = slider_file(tmp_path, BRIEF + f"sweep.grid.init: [later, '{killed[1]}/trial-002']")
    result = mjxhands.sweep(file, out=tmp_path / "out")
    assert result["trials"] == {"failed": 1, "finished": 1}
    assert table(tmp_path / "out")[1]["status"] == "failed"
    assert "no such folder" in table(tmp_path / "out")[1]["error"]
    mjxhands.export(killed[1] / "trial-002", tmp_path / "later", episodes=16)
    assert mjxhands.sweep(file, out=tmp_path / "out")["trials"] == result["trials"]
    assert mjxhands.sweep(file, out=tmp_path / "out", retry=True)["trials"] == {"finished": 2}


@pytest.mark.thorough
def test_bayes_draws_its_trials_and_a_larger_budget_adds_more(tmp_path):
    text = "sweep: {bayes: {seed: {low: 0, high: 1000}}, trials: 1, metric: distance}\n"
    file, out = slider_file(tmp_path, BRIEF + text), tmp_path / "out"
    assert mjxhands.sweep(file, out=out)["trials"] == {"finished": 1}
    assert mjxhands.sweep(file, {"sweep.trials": 3}, out=out)["trials"] == {"finished": 3}
    assert len({read_launch(run / "config.yaml").seed for run in out.glob("trial-*")}) == 3


def test_a_hopeless_trial_is_stopped_early(killed, tmp_path):
    file, out = killed[0], shutil.copytree(killed[1], tmp_path / "out")
    more = {"sweep.grid.task.strength": [0.001], "sweep.grid.seed": [0], "sweep.prune": True}
    # Saving after every iteration keeps it running until the sweep looks at it.
    result = mjxhands.sweep(file, more | {"train.checkpoint_seconds": 0}, out=out)
    assert result["trials"] == {"finished": 4, "pruned": 1}
    assert read_metrics(out / "trial-004")[-1]["steps"] < 20480
    assert table(out)[-1]["status"] == "pruned"

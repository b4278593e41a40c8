"""A sample of every format version must open in every later release."""

import json
import shutil

import numpy as np
import pytest
from support import ROOT, snapshot

import mjxhands
from mjxhands import UserError
from mjxhands.hands.clip import load_clip
from mjxhands.runs.storage.checkpoints import load_newest

SAMPLES = ROOT / "tests" / "samples" / "v1"


def test_a_version_1_clip_opens():
    clip = load_clip(SAMPLES / "clip.npz")
    assert (clip.frames, clip.fps, clip.mass, clip.table) == (7, 60, 0.09, None)
    assert clip.tracks[0].hand.side == "right" and clip.tracks[0].pose.shape == (7, 27)


@pytest.mark.parametrize("name", ["run", "export"])
def test_a_version_1_policy_gives_the_metrics_that_it_gave(name, tmp_path):
    expected = json.loads((SAMPLES / "metrics.json").read_text())["metrics"]
    policy = shutil.copytree(SAMPLES / name, tmp_path / name)
    metrics = mjxhands.evaluate(policy, {"backend": "native"}, episodes=4)["metrics"]
    assert {key: metrics[key] for key in expected} == pytest.approx(expected, rel=0.02)


@pytest.mark.slow
def test_a_version_1_run_resumes(tmp_path):
    run = shutil.copytree(SAMPLES / "run", tmp_path / "run")
    assert mjxhands.train(run, {"train.steps": 16}, resume=True)["steps"] == 16
    assert len((run / "metrics.jsonl").read_text().splitlines()) == 2


@pytest.mark.slow
def test_a_version_1_sweep_of_a_curriculum_is_ranked_and_its_trial_resumes(tmp_path):
    sweep = shutil.copytree(SAMPLES / "sweep", tmp_path / "sweep")
    before = snapshot(sweep / "trial-000")
    assert mjxhands.sweep(SAMPLES / "sweep.yaml", out=sweep)["trials"] == {"finished": 1}
    assert snapshot(sweep / "trial-000") == before
    assert mjxhands.train(sweep / "trial-000", {"train.steps": 96}, resume=True)["steps"] == 96


@pytest.mark.slow
@pytest.mark.thorough
def test_a_version_1_search_that_stopped_in_its_second_round_ends_it(tmp_path):
    run = shutil.copytree(SAMPLES / "search", tmp_path / "search")
    before = load_newest(run / "checkpoints")[0]
    assert np.isfinite(before["method.scores"]).tolist() == [True, True, False, False]
    assert mjxhands.train(run, resume=True)["steps"] == 64
    after = load_newest(run / "checkpoints")[0]
    np.testing.assert_array_equal(after["method.points"], before["method.points"])
    np.testing.assert_array_equal(after["method.scores"][:2], before["method.scores"][:2])
    assert np.load(run / "grip.npz")["score"] == after["method.scores"].max() > 0


@pytest.mark.slow
@pytest.mark.thorough
def test_a_version_1_fit_gives_the_metrics_that_it_gave_and_resumes(tmp_path):
    run = shutil.copytree(SAMPLES / "fit", tmp_path / "fit")
    metrics = mjxhands.evaluate(run, episodes=8)["metrics"]
    expected = {"success": 0.625, "score_error": 0.4245, "contact_error_mm": 31.2}
    assert {key: metrics[key] for key in expected} == pytest.approx(expected, rel=0.02)
    assert mjxhands.train(run, {"train.steps": 400}, resume=True)["steps"] == 400
    assert len((run / "metrics.jsonl").read_text().splitlines()) == 2


def test_a_version_1_curriculum_has_the_arrays_of_a_version_2_one():
    old, _ = load_newest(SAMPLES / "sweep" / "trial-000" / "checkpoints")
    new, _ = load_newest(SAMPLES.with_name("v2") / "curriculum" / "checkpoints")
    assert {name: x.shape for name, x in old.items()} == {name: x.shape for name, x in new.items()}
    assert old["method.best.3.learning_rate"].shape == ()


@pytest.mark.slow
def test_a_version_2_curriculum_resumes(tmp_path):
    run = shutil.copytree(SAMPLES.with_name("v2") / "curriculum", tmp_path / "run")
    assert mjxhands.train(run, {"train.steps": 96}, resume=True)["steps"] == 96


@pytest.mark.slow
@pytest.mark.thorough
def test_a_version_1_relocation_goes_on_with_the_move_that_it_had_planned(tmp_path):
    run = shutil.copytree(SAMPLES / "relocate", tmp_path / "run")
    before, _ = load_newest(run / "checkpoints")
    assert mjxhands.train(run, {"train.steps": 16}, resume=True)["steps"] == 16
    after, _ = load_newest(run / "checkpoints")
    assert np.ptp(before["states.move.knots.place"], axis=1).max() > 0.05
    for old, new in (("place", "position"), ("turn", "quat")):
        knots = (before[f"states.move.knots.{old}"], after[f"states.move.knots.{new}"])
        np.testing.assert_array_equal(*knots)


@pytest.mark.slow
@pytest.mark.thorough
def test_a_guitar_run_from_before_the_cues_resumes_and_picks_every_note(tmp_path):
    run = shutil.copytree(SAMPLES.with_name("v2") / "guitar", tmp_path / "run")
    before, _ = load_newest(run / "checkpoints")
    assert mjxhands.train(run, {"train.steps": 64}, resume=True)["steps"] == 64
    after, _ = load_newest(run / "checkpoints")
    name = "weights.params.actor.params.encoder.goal.Dense_0.kernel"
    known = len(before[name])
    assert len(after[name]) > known
    np.testing.assert_allclose(after[name][:known], before[name], atol=0.01)
    config = mjxhands.load_policy(run)[0].config
    assert (config.techniques, config.style, config.rubato) == (False, "pick", False)


def test_a_newer_format_is_refused(tmp_path):
    export = shutil.copytree(SAMPLES / "export", tmp_path / "export")
    meta = json.loads((export / "meta.json").read_text())
    (export / "meta.json").write_text(json.dumps(meta | {"format_version": 99}))
    with pytest.raises(UserError, match="Upgrade mjxhands"):
        mjxhands.load_policy(export)


def test_a_pickle_is_not_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    export = shutil.copytree(SAMPLES / "export", tmp_path / "export")
    np.savez(export / "weights.npz", header=np.array([Trap()], object))
    for load in (lambda: mjxhands.load_policy(export), lambda: load_clip(export / "weights.npz")):
        with pytest.raises(UserError, match="not a readable NPZ"):
            load()
    assert not (tmp_path / "sprung").exists()

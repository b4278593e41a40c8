import shutil

import jax
import numpy as np
import pytest
from support import slider_file

import mjxhands
from mjxhands import UserError
from mjxhands.runs.storage.folder import read_metrics


def weights(run):
    leaves = jax.tree.leaves(mjxhands.load_policy(run)[1].weights)
    return np.concatenate([np.ravel(leaf) for leaf in leaves])


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    home = tmp_path_factory.mktemp("seeds")
    return home, mjxhands.train(slider_file(home), {"seeds": 3, "seed": 5}, out=home / "all")


def test_each_seed_ends_as_the_run_that_it_would_be_alone(three):
    home, result = three
    assert [run["run"] for run in result["runs"]] == [f"{home}/all/seed-{n}" for n in (5, 6, 7)]
    alone = mjxhands.train(home / "all" / "seed-6", out=home / "alone")
    np.testing.assert_allclose(weights(home / "all/seed-6"), weights(home / "alone"), atol=1e-4)
    assert result["runs"][1]["metrics"] == pytest.approx(alone["metrics"], abs=1e-3)
    assert np.abs(weights(home / "all/seed-5") - weights(home / "alone")).max() > 0.1


@pytest.mark.thorough
def test_they_resume_together_even_from_different_steps(three, tmp_path):
    home, _ = three
    copy = shutil.copytree(home / "all", tmp_path / "all")
    shutil.rmtree(max((copy / "seed-7" / "checkpoints").iterdir()))
    mjxhands.train(copy, resume=True)
    np.testing.assert_array_equal(weights(copy / "seed-7"), weights(home / "all" / "seed-7"))
    assert mjxhands.train(copy, {"train.steps": 384}, resume=True)["steps"] == 384
    assert [len(read_metrics(run)) for run in sorted(copy.iterdir())] == [12] * 3


def test_their_folder_is_no_policy_and_is_not_overwritten(three):
    home, _ = three
    with pytest.raises(UserError, match=r"such as .*seed-5"):
        mjxhands.evaluate(home / "all")
    with pytest.raises(UserError, match="Add --resume"):
        mjxhands.train(home / "launch.yaml", {"seeds": 3}, out=home / "all")

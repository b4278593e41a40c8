"""`ppo.final_noise` and `ppo.averaging`, with which a long run settles."""

import numpy as np
import pytest
from support import slider_file

import mjxhands
from mjxhands.learn.averaging import ActorAverage
from mjxhands.runs.storage import checkpoints, folder

ITERATION = 160  # steps
KEYS = {"train.envs": 16, "ppo.rollout": 10, "ppo.layers": [8], "train.eval_episodes": 4}
BIAS = "weights.params.actor.params.mean.Dense_1.bias"


def newest(run):
    return checkpoints.load_newest(run / "checkpoints")[0]


def test_the_average_begins_at_the_first_actor_and_lags_by_its_share():
    average = ActorAverage.like(np.float32(0)).updated(np.float32(7), 0.1)
    assert average.params == 7
    for iteration in range(1, 501):
        average = average.updated(np.float32(iteration), 0.1)
    assert average.params == pytest.approx(500 / 1.1, rel=0.01)


@pytest.mark.slow
def test_the_noise_falls_with_the_budget_and_rises_again_in_a_new_run(tmp_path):
    keys = {"ppo.final_noise": 0.02, "ppo.averaging": 0.5, "train.steps": 20 * ITERATION}
    mjxhands.train(slider_file(tmp_path), KEYS | keys, out=tmp_path / "run")
    noise = [row["noise"] for row in folder.read_metrics(tmp_path / "run")]
    assert noise[0] == pytest.approx(0.3, rel=0.05) and noise[10] == pytest.approx(0.16, rel=0.05)
    kept = newest(tmp_path / "run")["weights.params.actor.params.noise"]
    np.testing.assert_allclose(np.exp(kept), 0.02, rtol=1e-4)
    keys = {"init": tmp_path / "run", "train.steps": ITERATION}
    mjxhands.train(slider_file(tmp_path), KEYS | keys, out=tmp_path / "next")
    assert folder.read_metrics(tmp_path / "next")[0]["noise"] == pytest.approx(0.3, rel=0.05)


@pytest.mark.slow
def test_a_run_shows_the_average_and_resumes_from_the_last_actor(tmp_path):
    def train(name, iterations, share, resume=False):
        keys = KEYS | {"ppo.averaging": share, "train.steps": iterations * ITERATION}
        mjxhands.train(slider_file(tmp_path), keys, out=tmp_path / name, resume=resume)
        return newest(tmp_path / name)

    first, second = train("plain", 1, 0)[BIAS], train("plain", 2, 0, resume=True)[BIAS]
    train("averaged", 1, 1)
    averaged = train("averaged", 2, 1, resume=True)
    assert np.abs(first - second).min() > 1e-5
    np.testing.assert_allclose(averaged[f"learner.{BIAS}"], second, atol=1e-6)
    np.testing.assert_allclose(averaged[BIAS], (first + second) / 2, atol=1e-6)

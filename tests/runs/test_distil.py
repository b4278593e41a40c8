import jax
import numpy as np
import pytest
from support import slider_file

import mjxhands
from mjxhands import UserError
from mjxhands.runs.storage.folder import read_metrics

SIZE = {"train.envs": 32, "ppo.rollout": 10, "ppo.epochs": 4, "train.eval_episodes": 64}
SIZE |= {"train.checkpoint_seconds": 60}


@pytest.fixture(scope="module")
def teacher(tmp_path_factory):
    folder = tmp_path_factory.mktemp("teacher")
    keys = SIZE | {"train.steps": 32000, "ppo.layers": [32], "ppo.critic_learning_rate": 1e-2}
    assert mjxhands.train(slider_file(folder), keys, out=folder / "run")["metrics"]["success"] > 0.8
    return folder / "run"


@pytest.mark.slow
def test_a_student_with_noisy_senses_copies_its_teacher_and_then_goes_on_by_ppo(teacher, tmp_path):
    file = slider_file(tmp_path, "method: distil\nsensors: {noise: {all: 0.05}, history: 2}")
    keys = SIZE | {"teacher": teacher, "train.steps": 6400, "ppo.cloning_rate": 0.02}
    # The actor's own rate is too small to learn anything from rewards.
    keys |= {"ppo.learning_rate": 1e-7, "ppo.initial_noise": 0.1}
    run = tmp_path / "run"
    assert mjxhands.train(file, keys, out=run)["metrics"]["success"] > 0.8
    assert mjxhands.evaluate(run, episodes=64, baseline=True)["metrics"]["success"] < 0.3
    mjxhands.train(run, {"train.steps": 8000}, resume=True)
    rows = read_metrics(run)
    assert rows[19]["cloning_loss"] < 0.75 * rows[0]["cloning_loss"]
    assert rows[19]["learning_rate"] == rows[0]["learning_rate"] < rows[-1]["learning_rate"]

    exported = mjxhands.export(run, out=tmp_path / "export", episodes=4)["export"]
    assert str(teacher) not in (tmp_path / "export" / "config.yaml").read_text()
    task, policy = mjxhands.load_policy(exported)
    assert np.isfinite(policy(task.observe(task.reset(jax.random.PRNGKey(0))))).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"method": "distil"}, "needs teacher=SOURCE"),
        ({"method": "distil", "teacher": "reorient/cube"}, "a policy for reorient, not slider"),
        ({"method": "distil", "teacher": "nowhere"}, "nowhere"),
        ({"teacher": "reorient/cube"}, "teacher is for method=distil"),
    ],
)
def test_a_missing_or_foreign_teacher_is_refused(tmp_path, keys, message):
    with pytest.raises(UserError, match=message):
        mjxhands.train(slider_file(tmp_path), keys, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()

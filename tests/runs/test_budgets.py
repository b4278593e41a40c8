import time

import jax
import pytest
from slider_task import Slider
from support import slider_file

import mjxhands
from mjxhands import UserError
from mjxhands.runs.storage import folder
from mjxhands.runs.training import clock

LEARNS = {"train.envs": 64, "ppo.rollout": 10, "ppo.layers": [16], "ppo.discount": 0.9}


@pytest.fixture
def now(monkeypatch):
    """A clock that only the test moves."""
    now = [0.0]
    monkeypatch.setattr(clock, "time", type("Time", (), {"monotonic": lambda: now[0]}))
    return now


def test_the_first_iteration_costs_as_much_as_the_second_and_compiling_nothing(now):
    def lap(wall, iteration):
        now[0] += wall
        return timer.lap(iteration)

    with clock.TrainingClock() as timer:
        assert [lap(300, 290), lap(3, 2), lap(3, 2)] == [0, 5, 3]
        for event, start, end in [("trace", 11, 12), ("trace", 10, 14), ("backend", 14, 30)]:
            jax.monitoring.record_event_time_span(f"/jax/core/compile/{event}", start, end)
        assert lap(23, 2) == 3


def test_the_clock_hears_of_a_real_compilation(now):
    with clock.TrainingClock() as timer:
        timer.lap(0), timer.lap(0)
        jax.jit(lambda x: x + 1)(0.0)
        now[0] += 1000
        assert timer.lap(0) < 1000


def wait_for_log(caplog, words, times=1):
    for _ in range(3000):
        if caplog.text.count(words) >= times:
            return
        time.sleep(0.01)
    pytest.fail(f"the log never said {words!r}")


def test_a_long_wait_is_explained_again_and_again(monkeypatch, caplog):
    caplog.set_level("INFO", "mjxhands")
    monkeypatch.setattr(clock, "_REMIND_EVERY", 0.01)
    with clock.announced("splitting"):
        wait_for_log(caplog, "still splitting", times=2)
    assert caplog.messages[0] == "splitting"


@pytest.mark.slow
def test_a_slow_start_does_not_eat_the_budget(tmp_path, monkeypatch, caplog):
    caplog.set_level("INFO", "mjxhands")
    build, skipped = Slider.__init__, [0.0]

    def slowly(*arguments):
        skipped[0] += 3600
        wait_for_log(caplog, "still building the task")
        build(*arguments)

    monkeypatch.setattr(clock, "_REMIND_EVERY", 0.01)
    monkeypatch.setattr(Slider, "__init__", slowly)
    real = time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: real() + skipped[0])
    keys = {"train.minutes": 30, "train.steps": 96}
    result = mjxhands.train(slider_file(tmp_path), keys, out=tmp_path / "run")
    assert result["steps"] == 96 and result["seconds"] < 1800
    assert "compiling the iteration" in caplog.text


@pytest.mark.slow
def test_a_run_ends_once_its_policy_works_and_stays_ended(tmp_path):
    keys = LEARNS | {"train.until_success": 0.9, "train.steps": 10**6, "train.eval_episodes": 200}
    keys |= {"train.checkpoint_seconds": 1000, "ppo.epochs": 4}
    result = mjxhands.train(slider_file(tmp_path), keys, out=(run := tmp_path / "run"))
    assert result["steps"] < 10**6 / 4 and result["metrics"]["success"] > 0.8
    assert folder.read_metrics(run)[-1]["test_success"] >= 0.9
    assert mjxhands.train(run, resume=True)["steps"] == result["steps"]


@pytest.mark.slow
def test_a_policy_that_does_not_work_is_not_passed_off(tmp_path, caplog):
    keys = {"train.until_success": 0.9, "task.wind": 5}
    mjxhands.train(slider_file(tmp_path), keys, out=tmp_path / "run")
    assert "budget ran out before success reached 0.9" in caplog.text
    assert not mjxhands.play(tmp_path / "run", out=tmp_path / "episode.npz")["success"]
    assert "did not succeed" in caplog.text


@pytest.mark.slow
def test_a_policy_that_succeeds_only_by_its_noise_trains_on(tmp_path, monkeypatch):
    step = Slider.step

    def needing_noise(self, state, action):
        state, outcome = step(self, state, action)
        return state, outcome.replace(success=abs(action[0]) > 0.05)

    monkeypatch.setattr(Slider, "step", needing_noise)
    keys = {"train.until_success": 0.5, "train.steps": 3200, "train.eval_episodes": 100}
    keys |= {"ppo.learning_rate": 1e-9, "ppo.target_kl": None}
    result = mjxhands.train(slider_file(tmp_path), keys, out=(run := tmp_path / "run"))
    assert result["metrics"]["success"] > 0.7 and result["steps"] == 3200
    assert folder.read_metrics(run)[-1]["test_success"] == 0


def test_a_curriculum_has_its_own_key_for_that(tmp_path):
    with pytest.raises(UserError, match=r"curriculum\.enough"):
        mjxhands.train("imitate/transfer", {"train.until_success": 0.9}, out=tmp_path)

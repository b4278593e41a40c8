import numpy as np
import pytest
from support import TINY, make_slider

import mjxhands
from mjxhands.runs import evaluation


def test_metrics_count_each_episode_up_to_its_end():
    running = np.array([1, 1, 1, 1, 1, 0], bool)
    record = evaluation.Record(
        running=running,
        success=np.array([0, 0, 0, 0, 1, 0], bool),
        fault=np.array([0, 0, 0, 2, 0, 0]),
        reward=np.ones(6),
        peaks={"penetration_mm": np.array([1, 1, 1, 50, 1, 50])},
        metrics={"error": np.array([1, 2, 3, 99, 6, 99.0])},
        finals={"creep": np.array([0, 0, 0, 0, 4, 0.0])},
    )
    assert evaluation.summarise(record, 2) == pytest.approx(
        {"success": 0.5, "error": 3, "penetration_mm": 1, "reward": 1, "episode_steps": 2.5}
        | {"diverged": 0, "overflowed": 1, "creep": 4}
    )


def test_metrics_do_not_depend_on_how_episodes_are_batched(monkeypatch):
    whole = evaluation.measure(make_slider(), None, 50, 0)
    monkeypatch.setattr(evaluation, "_BATCH", 16)
    assert evaluation.measure(make_slider(), None, 50, 0) == pytest.approx(whole)


def test_the_share_alive_falls_where_episodes_fail_and_ends_at_the_success():
    metrics, draw = evaluation.measure_to_draw(make_slider(), None, 50, 0)
    (alive,) = draw.args
    assert alive[:-1] == [1.0] * 20
    assert 0 < alive[-1] == pytest.approx(metrics["success"]) and alive[-1] < 1


@pytest.mark.slow
def test_bench_gives_both_speeds():
    result = mjxhands.bench("imitate/cube", TINY)
    ratio = result["train_steps_per_second"] / result["physics_steps_per_second"]
    assert result["ratio"] == pytest.approx(ratio) and result["substeps"] == 4


def test_a_task_may_ask_for_the_median_of_a_final():
    class Skewed(type(make_slider())):
        median_names = ("median",)

        def step(self, state, action):
            stepped, outcome = super().step(state, action)
            value = 100.0 ** (stepped.world.qpos[0] > 0)
            return stepped, outcome.replace(finals={"mean": value, "median": value})

    metrics = evaluation.measure(make_slider(kind=Skewed), None, 21, 0)
    assert 1 < metrics["mean"] < 100 and metrics["median"] == (100 if metrics["mean"] > 50 else 1)

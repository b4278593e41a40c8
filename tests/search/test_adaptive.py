import itertools
import signal

import numpy as np
import pytest
from support import slider_file

import mjxhands
from mjxhands import TrainingStopped
from mjxhands.runs.storage import checkpoints
from mjxhands.runs.storage.folder import read_metrics
from mjxhands.search.adaptive import Trend, frontier, stage_after_detour_round

TEXT = """method: curriculum
train: {envs: 64, steps: 30720, checkpoint_seconds: 100}
ppo.learning_rate: 3e-3
curriculum: {schedule: adaptive, interval: 5, episodes: 2, finish_share: 0.3, enough: null}
"""


def test_a_round_stalls_unless_it_fails_less_or_scores_more_than_all_before():
    trend, stalls = Trend.first(), []
    for failures, goodness in ((100, 0.1), (98, 0.1), (96, 0.1), (94, 0.1), (99, 0.1), (99, 0.2)):
        trend = trend.with_failures(failures).after_round(goodness)
        stalls.append(trend.stalls)
    assert stalls == [0, 1, 2, 0, 1, 0]


def test_a_detour_goes_on_from_what_is_mastered_and_back_from_what_stalls():
    success = np.array([1, 0.2, 0.9, 0.1, 0, 0])
    assert frontier(success) == 3 and frontier(np.zeros(6)) == 1
    assert stage_after_detour_round(2, success, stalled=False) == 3
    assert stage_after_detour_round(3, success, stalled=False) == 3
    assert stage_after_detour_round(4, success, stalled=True) == 3
    assert stage_after_detour_round(3, success, stalled=True) == 5


@pytest.mark.slow
def test_while_the_target_is_learned_it_is_direct_training(tmp_path):
    launch = slider_file(tmp_path, TEXT)
    keys = {"task.wind": 0.5, "curriculum.source_share": 0, "train.steps": 10240}
    ends = []
    for name in ("adaptive", "direct"):
        result = mjxhands.train(launch, keys | {"curriculum.schedule": name}, out=tmp_path / name)
        arrays, _ = checkpoints.load_newest(tmp_path / name / "checkpoints")
        ends.append({key: x for key, x in arrays.items() if key.startswith("weights")})
    assert result["metrics"]["success"] > 0.5
    np.testing.assert_equal(*ends)


@pytest.fixture(scope="module")
def gale(tmp_path_factory):
    """The target's wind is too strong for any success within the budget."""
    home = tmp_path_factory.mktemp("adaptive")
    keys = {"task.wind": 300, "curriculum.patience": 1, "curriculum.source_share": 0}
    mjxhands.train(slider_file(home, TEXT), keys, out=home / "run")
    return home / "run"


@pytest.mark.slow
def test_a_stall_leads_to_a_detour_and_the_last_rounds_are_the_targets(gale):
    stages = [row["stage"] for row in read_metrics(gale)]
    assert [stage for stage, _ in itertools.groupby(stages)][:3] == [3, 1, 3]
    assert set(stages[-15:]) == {3}


@pytest.mark.slow
def test_a_run_that_is_stopped_on_a_detour_resumes_to_the_same_end(gale, tmp_path):
    stop = next(row["steps"] for row in read_metrics(gale) if row["stage"] == 1) + 512

    def interrupt(row):
        if row["steps"] == stop:
            signal.raise_signal(signal.SIGTERM)

    with pytest.raises(TrainingStopped):
        mjxhands.train(gale, out=tmp_path / "run", progress=interrupt)
    mjxhands.train(tmp_path / "run", resume=True)
    ends = [checkpoints.load_newest(each / "checkpoints")[0] for each in (gale, tmp_path / "run")]
    np.testing.assert_equal(*ends)

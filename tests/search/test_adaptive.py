import itertools
import signal

import jax
import numpy as np
import pytest
from slider_task import Slider, SliderConfig
from support import slider_file

import mjxhands
from mjxhands import TrainingStopped
from mjxhands.learn.agent import PpoConfig
from mjxhands.learn.ppo import Ppo
from mjxhands.runs.storage import checkpoints
from mjxhands.runs.storage.folder import read_metrics
from mjxhands.search.adaptive import Trend, frontier, stage_after_detour_round
from mjxhands.search.adaptive_scheduler import AdaptiveScheduler
from mjxhands.search.curriculum import CurriculumConfig
from mjxhands.search.scoring import Scores
from mjxhands.sim.backend import choose_backend

TEXT = """method: curriculum
train: {envs: 64, steps: 30720, checkpoint_seconds: 100}
ppo.learning_rate: 3e-3
curriculum: {schedule: adaptive, interval: 5, episodes: 2, finish_share: 0.3, enough: null}
"""


def test_a_goodness_that_only_creeps_up_is_no_progress():
    trend, stalls = Trend.first(), []
    for goodness in (0.12, 0.24, 0.22, 0.27, 0.29, 0.32):
        trend = trend.after_round(goodness)
        stalls.append(trend.stalls)
    assert stalls == [0, 0, 1, 2, 3, 0]


def test_each_detour_doubles_the_patience_with_the_target():
    for detours, rounds in enumerate((2, 4, 8)):
        trend = Trend.first(detours)
        assert trend.replace(stalls=rounds).has_stalled(2)
        assert not trend.replace(stalls=rounds - 1).has_stalled(2)


def test_a_detour_goes_on_from_a_stage_that_is_mastered_or_stalls():
    success = np.array([1, 0.2, 0.9, 0.1, 0, 0])
    assert frontier(success) == 3 and frontier(np.zeros(6)) == 1
    assert stage_after_detour_round(1, success, stalled=False) == 3
    assert stage_after_detour_round(3, success, stalled=False) == 3
    assert stage_after_detour_round(3, success, stalled=True) == 4
    assert stage_after_detour_round(4, success, stalled=True) == 5


def scripted(rounds, stall_rounds=2):
    """The stage and the policy after each round of (goodness, success, share of the budget).

    A policy is known by its learning rate, which is the number of the round that made it.
    """
    ppo = Ppo(Slider.staged(SliderConfig(), choose_backend("native")), PpoConfig(layers=(2,)), 2)
    config = CurriculumConfig("adaptive", finish_share=0.5, stall_rounds=stall_rounds)
    scheduler = AdaptiveScheduler(ppo, config)
    learner = jax.jit(ppo.init)(jax.random.PRNGKey(0)).replace(learning_rate=0)
    state, learner, _ = scheduler.review(scheduler.first_state(learner, True), learner, 0)
    history = []
    for number, (*scores, spent) in enumerate(rounds, 1):
        scheduler._score = lambda _, stages, key, s=scores: Scores(*np.outer(s, [1] * len(stages)))
        state, learner, _ = scheduler.review(state, learner.replace(learning_rate=number), spent)
        history.append((int(state.stage), int(learner.learning_rate)))
    return history


STALL = [(0.2, 0, 0.1), (0.22, 0, 0.2), (0.21, 0, 0.3)]


def test_a_detour_starts_from_the_source_and_brings_its_policy_to_the_target():
    history = scripted([*STALL, (0.1, 0, 0.4), (0.9, 1, 0.5)])
    assert history == [(3, 1), (3, 2), (1, 0), (1, 4), (3, 5)]


def test_a_detour_that_runs_out_of_time_gives_way_to_the_targets_best_policy():
    assert scripted([*STALL, (0.1, 0, 0.8)])[-1] == (3, 2)


def test_a_detour_that_stays_below_the_targets_goodness_is_given_up():
    creeping = [(goodness, 0, 0.4) for goodness in (0.05, 0.08, 0.11, 0.15)]
    assert scripted([*STALL, *creeping])[3:] == [(1, 4), (2, 5), (2, 6), (3, 2)]


def test_by_default_a_plateau_of_three_rounds_is_waited_out():
    history = scripted([(0.3, 0, 0.1)] * 5, CurriculumConfig().stall_rounds)
    assert [stage for stage, _ in history] == [3, 3, 3, 3, 1]


def test_a_target_that_sometimes_succeeds_is_not_left():
    assert {stage for stage, _ in scripted([(0.4, 0.25, 0.1)] * 5)} == {3}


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
    keys = {"task.wind": 300, "curriculum.stall_rounds": 1, "curriculum.source_share": 0}
    mjxhands.train(slider_file(home, TEXT), keys, out=home / "run")
    return home / "run"


@pytest.mark.slow
def test_a_stall_leads_to_a_detour_and_the_last_rounds_are_the_targets(gale):
    stages = [row["stage"] for row in read_metrics(gale)]
    assert [stage for stage, _ in itertools.groupby(stages)][:4] == [3, 1, 2, 3]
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

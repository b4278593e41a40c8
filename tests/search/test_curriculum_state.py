import numpy as np
import pytest

from mjxhands.search.curriculum import CurriculumConfig
from mjxhands.search.curriculum_state import CurriculumState, Phase
from mjxhands.search.scheduler import annealed


def scored(scores, stage=0):
    """Strings stand for the snapshots, which the state only hands on."""
    state = CurriculumState.first("old", len(scores), Phase.CURRICULUM)
    return state.replace(scores=np.array(scores), stage=np.int32(stage))


@pytest.mark.parametrize(
    ("revert", "latest"), [(True, ["new", "old", "old"]), (False, ["new", "new", "old"])]
)
def test_a_policy_takes_over_the_stages_that_it_beats(revert, latest):
    state = scored([0.5, 0.5, 0.5], stage=1).with_scores("new", np.array([0.6, 0.4, 0.5]), revert)
    assert state.best == ["new", "old", "old"] and state.latest == latest
    assert state.scores.tolist() == [0.6, 0.5, 0.5]


@pytest.mark.parametrize(
    ("goodness", "success", "best"), [(0.1, 0.6, "new"), (0.9, 0.4, "old"), (0.9, 0.5, "new")]
)
def test_in_the_finish_success_comes_before_goodness(goodness, success, best):
    state = scored([0.8, 0.7]).replace(success=0.5).with_target_score("new", goodness, success)
    assert state.best == ["old", best]
    assert state.scores.tolist() == [0.8, goodness if best == "new" else 0.7]


def test_a_streak_counts_the_rounds_in_a_row_on_one_stage():
    state, streaks = scored([0, 0, 0]), []
    for stage in (1, 1, 2, 1):
        streaks.append((state := state.starting_round(stage, iterations=5)).streak)
    assert streaks == [1, 2, 1, 1] and state.wait == 5


def test_the_finish_begins_when_the_target_is_solved_or_its_share_is_left():
    config = CurriculumConfig(threshold=0.55, finish_share=0.3)
    assert not scored([0.9, 0.5]).finish_is_due(config, spent=0.69)
    assert scored([0.9, 0.5]).finish_is_due(config, spent=0.71)
    assert scored([0.1, 0.6]).finish_is_due(config, spent=0.0)
    assert not scored([0.9, 0.9]).finish_is_due(CurriculumConfig(), spent=1.0)


def test_noise_anneals_to_its_floor_and_is_never_raised():
    np.testing.assert_allclose(annealed(np.array([0.5, 0.22, 0.1]), floor=0.2), [0.4, 0.2, 0.1])


def test_noise_that_has_reached_its_floor_restarts_from_halfway_up():
    noise, means = np.array([0.6, 0.15]), []
    for _ in range(7):
        noise = annealed(noise, floor=0.2, start=0.6)
        means.append(noise.mean())
    assert (np.diff(means[:4]) < 0).all()
    assert means[3] < 0.2
    np.testing.assert_allclose(means[4:], [0.4, 0.32, 0.256])

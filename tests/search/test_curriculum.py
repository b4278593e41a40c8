import signal

import numpy as np
import pytest
from support import slider_file

import mjxhands
from mjxhands import TrainingStopped, UserError
from mjxhands.runs.storage import checkpoints
from mjxhands.runs.storage.folder import read_metrics
from mjxhands.search.curriculum import CurriculumConfig, goodness, next_stages

SCORES = np.array([0.9, 0.1, 0.5, 0.7, 0.3, 0.2])
TEXT = """method: curriculum
task.wind: 2
train: {envs: 64, steps: 30720, checkpoint_seconds: 100}
ppo.learning_rate: 3e-3
curriculum: {interval: 6, threshold: 0.6, finish_share: 0.3, enough: 1}
"""


def chosen(schedule, scores=SCORES, last=0, streak=1, seed=0):
    random = np.random.default_rng(seed)
    return next_stages(CurriculumConfig(schedule), scores, last, streak, random)


def test_equation_8_punishes_a_short_rollout_twice():
    scores = goodness(np.array([240, 120]), np.array([0.8 * 240, 0.8 * 120]), 240)
    np.testing.assert_allclose(scores, [0.8, 0.2])


def test_each_schedule_picks_its_stages():
    assert chosen("greedy") == [2]
    assert chosen("naive") == [1]
    assert chosen("naive", np.ones(6)) == chosen("direct") == [5]
    assert chosen("both") == [0, 5]
    assert chosen("all") == [0, 1, 2, 3, 4, 5]


def test_greedy_leaves_a_stage_that_starves_the_others():
    def picks(**state):
        return {chosen("greedy", seed=seed, **state)[0] for seed in range(60)}

    assert picks(last=2, streak=2) == {2}
    assert picks(last=2, streak=3) == {1, 4, 5}
    assert picks(scores=np.ones(6)) == set(range(6))
    assert picks(scores=np.array([1, 1, 0.0]), last=2, streak=3) == {0, 1}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    home = tmp_path_factory.mktemp("curriculum")
    return home / "run", mjxhands.train(slider_file(home, TEXT), out=home / "run")


def test_it_reaches_the_target_by_way_of_the_stages_between(run):
    folder, result = run
    rows = read_metrics(folder)
    phases = [row["phase"] for row in rows]
    assert phases == sorted(phases) and set(phases) == {0, 1, 2}
    assert {row["stage"] for row in rows if row["phase"] == 0} == {0}
    assert {row["stage"] for row in rows if row["phase"] == 1} & {1, 2}
    assert {row["stage"] for row in rows if row["phase"] == 2} == {3}
    on_target = [row["score/d"] for row in rows if "score/d" in row]
    assert on_target[0] < 0.3 and on_target[-1] > 0.65
    assert mjxhands.evaluate(folder, episodes=16)["metrics"] == result["metrics"]
    assert (folder / "curriculum.png").read_bytes().startswith(b"\x89PNG")


def test_each_stage_keeps_its_best_score(run):
    rows, (arrays, _) = read_metrics(run[0]), checkpoints.load_newest(run[0] / "checkpoints")
    best = [max(row.get(f"score/{stage}", -1) for row in rows) for stage in "abc"]
    np.testing.assert_allclose(arrays["method.scores"][:3], best)


def test_a_stopped_curriculum_resumes_to_the_same_end(run, tmp_path):
    stop = next(row["steps"] for row in read_metrics(run[0]) if row["phase"] == 1) + 512

    def interrupt(row):
        if row["steps"] == stop:
            signal.raise_signal(signal.SIGTERM)

    with pytest.raises(TrainingStopped):
        mjxhands.train(run[0], out=tmp_path / "run", progress=interrupt)
    mjxhands.train(tmp_path / "run", resume=True)
    ends = [checkpoints.load_newest(each / "checkpoints")[0] for each in (run[0], tmp_path / "run")]
    np.testing.assert_equal(*ends)


@pytest.mark.slow
def test_seeds_side_by_side_mix_their_worlds_as_the_schedule_says(run, tmp_path):
    keys = {"init": run[0], "seeds": 2, "train.steps": 512, "train.eval_episodes": 0}
    keys |= {"curriculum.schedule": "both", "curriculum.finish_share": 0}
    mjxhands.train(run[0], keys, out=tmp_path / "both")
    for seed in (tmp_path / "both").iterdir():
        stages = checkpoints.load_newest(seed / "checkpoints")[0]["learner.states.stage"]
        assert np.bincount(stages).tolist() == [32, 0, 0, 32]


@pytest.mark.slow
def test_scratch_ignores_the_sources_policy_and_direct_does_not(run, tmp_path):
    keys = {"init": run[0], "train.steps": 256, "train.eval_episodes": 16}
    results = {
        name: mjxhands.train(run[0], keys | {"curriculum.schedule": name}, out=tmp_path / name)
        for name in ("direct", "scratch")
    }
    assert results["direct"]["metrics"]["distance"] < results["scratch"]["metrics"]["distance"] / 2
    assert {row["stage"] for name in results for row in read_metrics(tmp_path / name)} == {3}
    assert results["direct"]["steps_to_0.8"] == 256 and "steps_to_0.8" not in results["scratch"]


def test_a_task_without_stages_is_refused(tmp_path):
    with pytest.raises(UserError, match="needs method=ppo"):
        mjxhands.train("reorient/cube", {"method": "curriculum"}, out=tmp_path / "run")

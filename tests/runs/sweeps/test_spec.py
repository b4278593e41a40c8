import numpy as np
import pytest
from support import slider_file

import mjxhands
from mjxhands import UserError
from mjxhands.runs.catalog import shipped_launches
from mjxhands.runs.sweeps.sampler import draw, hopeless
from mjxhands.runs.sweeps.spec import read_sweep

SPACE = "{ppo.learning_rate: {low: 1e-5, high: 1e-1, log: true}, ppo.epochs: {low: 1, high: 9}}"


def plan(folder, text, overrides=None):
    return read_sweep(slider_file(folder, text), overrides)


def test_a_grid_is_every_combination_in_each_keys_type(tmp_path):
    grid = plan(
        tmp_path, "sweep: {grid: {ppo.layers: [[8], [4, 4]], train.steps: [1e3, 1_000, 5]}}"
    )
    assert [tuple(point.values()) for point in grid.points] == [
        ([8], 1000),
        ([8], 5),
        ([4, 4], 1000),
        ([4, 4], 5),
    ]
    assert grid.launch(grid.points[2]).ppo.layers == (4, 4)


def test_the_command_line_adds_an_axis_or_settles_one(tmp_path):
    changes = {"sweep.grid.ppo.clip": "0.1,0.3", "seed": "7"}
    grid = plan(tmp_path, "sweep: {grid: {seed: [0, 1]}}", changes)
    assert grid.points == [{"ppo.clip": 0.1}, {"ppo.clip": 0.3}]
    assert grid.launch(grid.points[0]).seed == 7


def test_paths_in_a_grid_are_relative_to_its_file(tmp_path):
    (tmp_path / "s.yaml").write_text("extends: imitate/cube\nsweep.grid.task.clip: [a.npz]")
    assert read_sweep(tmp_path / "s.yaml").grid == {
        "task.clip": [str(tmp_path.resolve() / "a.npz")]
    }


@pytest.mark.parametrize("name", [name for name in shipped_launches() if "sweeps/" in name])
def test_shipped_sweeps_read(name):
    assert read_sweep(shipped_launches()[name]).size > 1


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("{grid: {ppo.learning_rat: [1]}}", "Did you mean ppo.learning_rate"),
        ("{grid: {ppo.epochs: [1, 0]}}", "at least 1"),
        ("{grid: {seed: []}}", "no values for seed"),
        ("{grid: [1, 2]}", "must hold keys"),
        ("{gird: {seed: [1]}}", "sweep.grid"),
        ("{grid: {ppo.clip: {low: 0.1, high: 1}}}", "must be a list"),
        ("{random: {ppo.clip: {low: 0.1}}}", "both low and high"),
        ("{random: {ppo.clip: {min: 0.1, max: 1}}}", "a range is written"),
        ("{random: {ppo.clip: {low: 1, high: 0.1}}}", "low must be below high"),
        ("{bayes: {ppo.entropy: {low: 0, high: 1, log: true}}}", "with log above 0"),
        ("{bayes: {ppo.activation: {low: elu, high: tanh}}}", "not a number"),
        ("{bayes: {seed: [1]}, random: {seed: [1]}}", "choose between"),
        ("{grid: {seed: [1]}, metric: distanse}", "Did you mean distance"),
        ("{grid: {seed: [1]}, executor: slurm}", "one of local, ray"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(tmp_path, section, message):
    with pytest.raises(UserError, match=message):
        mjxhands.sweep(slider_file(tmp_path, f"sweep: {section}"), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_random_draws_fill_a_log_range_and_repeat_with_their_seed(tmp_path):
    random, tried = plan(tmp_path, f"sweep: {{random: {SPACE}}}"), []
    for _ in range(60):
        tried.append((draw(random, tried), None))
    rates = np.log10([values["ppo.learning_rate"] for values, _ in tried])
    assert rates.min() >= -5 and rates.max() <= -1 and abs(np.median(rates) + 3) < 0.7
    assert {values["ppo.epochs"] for values, _ in tried} == set(range(1, 10))
    assert draw(random, tried[:20]) == tried[20][0]


def test_bayes_draws_nearer_the_optimum_than_random(tmp_path):
    def late_scores(way, seed):
        search, tried = plan(tmp_path, f"sweep: {{{way}: {SPACE}, seed: {seed}}}"), []
        for _ in range(25):
            x = draw(search, tried)
            miss = abs(np.log10(x["ppo.learning_rate"]) + 4) + abs(x["ppo.epochs"] - 7) / 2
            tried.append((x, -miss))
        return [score for _, score in tried[12:]]

    bayes, random = (np.mean([late_scores(w, s) for s in range(3)]) for w in ("bayes", "random"))
    assert bayes > 0.7 * random


def test_only_a_trial_below_the_median_of_enough_others_is_hopeless():
    rivals = [dict.fromkeys(range(1, 10), value) for value in (0.4, 0.5, 0.6)]
    assert hopeless({1: 0.9, 2: 0.3, 3: 0.3}, rivals)
    assert not hopeless({3: 0.55}, rivals)
    assert not hopeless({2: 0.0}, rivals)
    assert not hopeless({3: 0.0}, rivals[:2])

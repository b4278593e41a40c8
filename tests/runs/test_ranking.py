import csv

import pytest
from support import slider_file

import mjxhands
from mjxhands import UserError
from mjxhands.cli import tables
from mjxhands.runs.ranking import Entry, Order, figures_of, report


def ranked(folder, *entries, metric="success"):
    listed = [
        Entry(
            f"run-{index}", folder, values, "finished" if x else "failed", {metric: x} if x else {}
        )
        for index, (values, x) in enumerate(entries)
    ]
    result, best = report(listed, Order.by(metric), folder)
    with (folder / "results.csv").open(newline="", encoding="utf-8") as file:
        return result, best, list(csv.DictReader(file))


def test_seeds_share_a_row_and_a_setting_that_lost_one_comes_later(tmp_path):
    scores = {"a": (0.5, 0.7), "b": (0.9, None), "c": (None, None), "d": (0.7, 0.8)}
    entries = [({"k": k, "seed": s}, x) for k in scores for s, x in enumerate(scores[k])]
    result, best, rows = ranked(tmp_path, *entries)
    assert [(row["rank"], row["k"]) for row in rows] == [
        ("1", "d"),
        ("2", "a"),
        ("3", "b"),
        ("", "c"),
    ]
    assert result["ranking"][1]["std"] == pytest.approx(0.02**0.5)
    assert best.values == {"k": "d", "seed": 1}


def test_a_tasks_own_seconds_are_ranked_apart_from_the_time_of_training(tmp_path):
    times = {"quick to train": (60.0, 9.0), "quick to gather": (600.0, 3.0)}
    entries = [
        Entry(
            k, tmp_path, {"k": k}, "finished", figures_of({"seconds": a, "metrics": {"seconds": b}})
        )
        for k, (a, b) in times.items()
    ]
    assert report(entries, Order.by("seconds"), tmp_path)[1].name == "quick to train"
    assert report(entries, Order.by("task_seconds"), tmp_path)[1].name == "quick to gather"


def test_an_error_is_best_when_lowest(tmp_path):
    _, best, _ = ranked(tmp_path, ({"k": 1}, 3.0), ({"k": 2}, 2.0), metric="object_error_mm")
    assert best.values == {"k": 2}


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("\t@SUM(A1)", "' @SUM(A1)"),
        ("a;-2+3", "a;'-2+3"),
        ('$\\bad{$, "x"\n\x1b[2J|手', '$\\bad{$, "x"  [2J|手'),
    ],
)
def test_users_text_stays_text(tmp_path, text, cell):
    result, _, rows = ranked(tmp_path, ({"label": text, "spin": -1.5}, 0.5))
    assert (rows[0]["label"], rows[0]["spin"]) == (cell, "-1.5")
    lines = tables.ranking(result).splitlines()[:3]
    assert "\x1b" not in lines[2] and lines[2].count(" | ") == lines[0].count(" | ")


def test_compare_evaluates_what_has_no_metrics_and_names_what_differs(tmp_path):
    file = slider_file(tmp_path)
    for name, episodes in (("a", 16), ("b", 0)):
        keys = {"task.label": name, "train.eval_episodes": episodes}
        mjxhands.train(file, keys, out=tmp_path / "runs" / name)
    rows = mjxhands.compare([tmp_path / "runs"], out=tmp_path / "out")["ranking"]
    assert sorted(row["settings"]["task.label"] for row in rows) == ["a", "b"]
    assert all(row["seeds"] == 1 and "distance" in row["metrics"] for row in rows)
    with pytest.raises(UserError, match="Choose another --out"):
        mjxhands.compare([tmp_path / "runs" / "a"], out=tmp_path / "runs")
    with pytest.raises(UserError, match="Did you mean distance"):
        mjxhands.compare([tmp_path / "runs" / "a"], out=tmp_path / "out", metric="distanse")

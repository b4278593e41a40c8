"""Runs as one ranked table and one plot, with those that differ only in their seed on one row."""

import collections
import dataclasses
import json
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from mjxhands.annotations import JsonObject
from mjxhands.files import write_table
from mjxhands.render.curves import plot_ranking
from mjxhands.runs.storage.folder import read_metrics

TIMINGS = ("steps", "seconds", "steps_per_second")
STEPS_TO_GOOD = "steps_to_0.8"  # in the result of a curriculum whose success got so far
_LOWER_IS_BETTER = re.compile(
    r"error|farthest|creep|off_|overlap|penetration|distance|loss|cost|diverged|overflowed"
    r"|^(task_)?seconds$|^steps_to"
)


@dataclasses.dataclass(frozen=True)
class Order:
    metric: str
    goal: str  # "max" or "min"

    @classmethod
    def by(cls, metric: str, goal: str = "auto") -> "Order":
        guess = "min" if _LOWER_IS_BETTER.search(metric) else "max"
        return cls(metric, guess if goal == "auto" else goal)

    @property
    def sign(self) -> int:
        return 1 if self.goal == "max" else -1


@dataclasses.dataclass(frozen=True)
class Entry:
    name: str
    folder: Path
    values: JsonObject  # of the keys in which the runs differ
    status: str
    figures: Mapping[str, float]
    error: str = ""


def ranked_name(metric: str) -> str:
    """A task's metric gives way to a timing of the run that has the same name."""
    return f"task_{metric}" if metric in TIMINGS else metric


def figures_of(result: JsonObject) -> dict[str, float]:
    metrics = {ranked_name(name): value for name, value in result["metrics"].items()}
    names = (*TIMINGS, STEPS_TO_GOOD)
    return metrics | {name: result[name] for name in names if name in result}


def report(entries: Sequence[Entry], order: Order, out: Path) -> tuple[JsonObject, Entry | None]:
    """Write `results.csv` and `results.png`. Returns the result, and the top row's best run."""
    groups = collections.defaultdict(list)
    for entry in entries:
        settings = {key: value for key, value in entry.values.items() if key != "seed"}
        groups[json.dumps(settings, sort_keys=True)].append(entry)
    pairs = sorted(
        ((_row(g, order), g) for g in groups.values()), key=lambda p: _sort_key(p[0], order)
    )
    rows = [{"rank": n + 1 if row["seeds"] else None} | row for n, (row, _) in enumerate(pairs)]
    write_table(_table_rows(rows, order), out / "results.csv")
    series = [
        (
            " ".join(f"{k}={as_text(v)}" for k, v in row["settings"].items()) or group[0].name,
            [entry.figures[order.metric] for entry in _scored(group, order)],
            [log for entry in group if (log := read_metrics(entry.folder))],
        )
        for row, group in pairs
    ]
    plot_ranking(series, order.metric, out / "results.png")
    scored = _scored(pairs[0][1], order)
    best = max(scored, key=lambda entry: order.sign * entry.figures[order.metric], default=None)
    files = {"table": str(out / "results.csv"), "plot": str(out / "results.png")}
    return {"metric": order.metric, "goal": order.goal, **files, "ranking": rows}, best


def as_text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value).replace("null", "none")


def _scored(group: Sequence[Entry], order: Order) -> list[Entry]:
    return [e for e in group if math.isfinite(e.figures.get(order.metric, math.nan))]


def _row(group: Sequence[Entry], order: Order) -> JsonObject:
    scored = _scored(group, order)
    scores = [entry.figures[order.metric] for entry in scored]
    names = [
        n for n in (scored[0].figures if scored else ()) if all(n in e.figures for e in scored)
    ]
    counts = collections.Counter(entry.status for entry in group)
    mixed = ", ".join(f"{count} {status}" for status, count in counts.items())
    return {
        "settings": {key: value for key, value in group[0].values.items() if key != "seed"},
        "mean": float(np.mean(scores)) if scores else None,
        "std": float(np.std(scores, ddof=1)) if len(scores) > 1 else None,
        "seeds": len(scores),
        "status": group[0].status if len(counts) == 1 else mixed,
        "runs": [entry.name for entry in group],
        "metrics": {name: float(np.mean([e.figures[name] for e in scored])) for name in names},
        "error": next((entry.error for entry in group if entry.error), ""),
    }


def _sort_key(row: JsonObject, order: Order) -> tuple[float, ...]:
    """The mean of a row that lost some of its runs flatters it, so whole rows come first."""
    if not row["seeds"]:
        return (2,)
    partial = int(row["seeds"] < len(row["runs"]))
    return partial, -order.sign * row["mean"], -row["metrics"].get("reward", 0.0)


def _table_rows(rows: Sequence[JsonObject], order: Order) -> list[JsonObject]:
    flat = [
        {"rank": row["rank"]}
        | {key: "none" if value is None else value for key, value in row["settings"].items()}
        | {f"{order.metric}_mean": row["mean"], f"{order.metric}_std": row["std"]}
        | {"seeds": row["seeds"], "status": row["status"], "runs": " ".join(row["runs"])}
        | {name: value for name, value in row["metrics"].items() if name != order.metric}
        | {"error": row["error"]}
        for row in rows
    ]
    return [{name: _cell(value) for name, value in row.items()} for row in flat]


def _cell(value: object) -> object:
    return value if value is None or type(value) in (int, float) else as_text(value)

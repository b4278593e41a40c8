"""How the trials of a sweep are doing, read from their folders."""

from pathlib import Path

import numpy as np

from mjxhands.runs.launch import TrainConfig
from mjxhands.runs.ranking import Entry, Order, figures_of
from mjxhands.runs.storage import folder
from mjxhands.runs.sweeps.manifest import Manifest, Trial
from mjxhands.runs.sweeps.spec import Values

_STAGES = 10


def entries(manifest: Manifest, trial: Trial) -> list[Entry]:
    """One for each of its runs."""
    found = []
    for run in manifest.runs(trial):
        result = folder.read_result(run) if trial.status != "pruned" else None
        status = "finished" if result else "failed" if trial.status == "finished" else trial.status
        name = run.relative_to(manifest.home).as_posix()
        figures = figures_of(result) if result else {}
        found.append(Entry(name, run, trial.values, status, figures, "" if result else trial.error))
    return found


def scores(manifest: Manifest, order: Order) -> list[tuple[Values, float | None]]:
    """Each draw's mean, once its trials have ended. One that failed or was pruned comes last."""
    means: dict[int, float] = {}
    open_draws = {trial.draw for trial in manifest.trials if trial.status == "waiting"}
    for draw in set(range(len(manifest.draws))) - open_draws:
        own = [
            e for trial in manifest.trials if trial.draw == draw for e in entries(manifest, trial)
        ]
        if all(order.metric in entry.figures for entry in own):
            means[draw] = order.sign * float(np.mean([e.figures[order.metric] for e in own]))
    worst = min(means.values(), default=0.0) - 1
    return [
        (values, None if draw in open_draws else means.get(draw, worst))
        for draw, values in enumerate(manifest.draws)
    ]


def curve(runs: list[Path], budget: TrainConfig, order: Order) -> dict[int, float]:
    """The mean of the training log over each whole tenth of the budget. Higher is better."""
    stages: dict[int, list[float]] = {}
    for row in (row for run in runs for row in folder.read_metrics(run)):
        stage = int(np.ceil(_STAGES * budget.spent(row["steps"], row["seconds"])))
        value = order.sign * row[order.metric] if order.metric in row else row["reward"]
        stages.setdefault(stage, []).append(value)
    whole = [stage for stage in stages if stage < min(max(stages), _STAGES)]
    return {stage: float(np.mean(stages[stage])) for stage in whole}

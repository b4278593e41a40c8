"""From settings to finished runs: a folder for each seed, the loop, and the last evaluation."""

import contextlib
import dataclasses
import functools
import logging
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
from jax import Array

from mjxhands.annotations import JsonObject
from mjxhands.errors import TrainingStopped
from mjxhands.files import write_text
from mjxhands.runs.launch import CONFIG_FILE, Launch, launch_text
from mjxhands.runs.storage import folder
from mjxhands.runs.training.clock import announced
from mjxhands.runs.training.loop import train_runs
from mjxhands.runs.training.run import L, Progress, Run

_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Job:
    """What `train` has been asked to do."""

    launch: Launch
    out: Path
    resume: bool
    progress: Progress | None
    started: float  # by `time.monotonic`

    @property
    def runs(self) -> dict[Path, Launch]:
        """The folder and the settings of each seed."""
        launch = self.launch
        if launch.seeds == 1:
            return {self.out: launch}
        seeds = range(launch.seed, launch.seed + launch.seeds)
        return {self.out / f"seed-{n}": dataclasses.replace(launch, seed=n, seeds=1) for n in seeds}


def run_job(
    job: Job,
    make_run: Callable[[Path, Launch], Run[L]],
    first_learner: Callable[[Array, Launch], L],
    backend: str,
) -> JsonObject:
    """Train all seeds side by side. A new run starts from `first_learner(key, its settings)`."""
    with contextlib.ExitStack() as stack:
        with announced("setting up the first state"):
            runs = []
            for path, launch in job.runs.items():
                key = jax.random.PRNGKey(launch.seed)
                first = functools.cache(functools.partial(first_learner, key, launch))
                runs.append(_begin(stack, make_run(path, launch), first, backend))
        train_runs(runs, job.progress, job.out)
        results = [_finish(run) for run in runs if not run.trouble]
    if troubled := [run for run in runs if run.trouble]:
        raise TrainingStopped(
            " ".join(f"{run.path} stopped at step {run.steps}: {run.trouble}" for run in troubled)
        )
    return results[0] if len(results) == 1 else _mean(results, job.out)


def _begin(
    stack: contextlib.ExitStack, run: Run[L], first: Callable[[], L], backend: str
) -> Run[L]:
    """Create or reopen the run's folder. When `stack` closes, its plots are drawn."""
    path, launch = run.path, run.settings
    if fresh := folder.is_vacant(path):
        first()  # what can still go wrong should leave no folder behind
        with folder.new_folder(path, "run", launch, backend=backend):
            pass
    stack.enter_context(folder.locked(path))
    run.begin(first)
    if not fresh:
        write_text(path / CONFIG_FILE, launch_text(launch, path))
    stack.callback(run.draw)
    return run


def _finish(run: Run[L]) -> JsonObject:
    episodes = run.budget.eval_episodes and run.episode_count(run.budget.eval_episodes)
    if run.budget.until_success and not run.succeeded:
        _log.warning("the budget ran out before success reached %g", run.budget.until_success)
    metrics = {}
    if episodes:
        with announced(f"evaluating on {episodes} episodes"):
            metrics = run.measure(episodes)
    result = {
        "steps": run.steps,
        "seconds": run.seconds,
        "steps_per_second": run.steps / run.seconds if run.seconds else run.speed,
        **run.milestones(),
        "metrics": metrics,
    }
    folder.write_result(run.path, result | {"episodes": episodes})
    return {"run": str(run.path), **result}


def _mean(results: list[JsonObject], out: Path) -> JsonObject:
    shared = [name for name in results[0] if name != "run" and all(name in r for r in results)]
    figures = ({name: result[name] for name in shared} for result in results)
    mean = jax.tree.map(lambda *x: float(np.mean(x)), *figures)
    return mean | {"run": str(out), "steps": round(mean["steps"]), "runs": results}

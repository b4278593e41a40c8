"""The `train` command: from a launch file to finished runs."""

import contextlib
import dataclasses
import functools
import logging
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

from mjxhands import config
from mjxhands.errors import TrainingStopped, UserError
from mjxhands.files import write_text
from mjxhands.learn.fit import Fitter
from mjxhands.learn.ppo import Learner, Ppo
from mjxhands.learn.sharding import first_devices
from mjxhands.runs import folder
from mjxhands.runs.clock import announced, reminded
from mjxhands.runs.curriculum import CurriculumRun
from mjxhands.runs.fit import FitRun
from mjxhands.runs.gpu import unused_card
from mjxhands.runs.launch import (
    CONFIG_FILE,
    Launch,
    Overrides,
    find_launch,
    launch_text,
    read_launch,
)
from mjxhands.runs.memory import check_fits, explained_exhaustion, training_advice, with_worlds
from mjxhands.runs.plan import plan_into
from mjxhands.runs.presets import BUDGET_KEYS
from mjxhands.runs.search import SearchRun
from mjxhands.runs.source import find_source, starting_sources, starting_weights
from mjxhands.runs.trainer import Progress, Run, train_runs
from mjxhands.search.designs import Population
from mjxhands.search.scheduler import CurriculumScheduler
from mjxhands.sim.backend import Backend

_log = logging.getLogger(__name__)
_FEW_ITERATIONS = 25
_FREE_ON_RESUME = (
    "backend",
    "init",
    "pair",
    "sim.",
    "train.checkpoint_seconds",
    "train.devices",
    "train.eval_episodes",
    "train.until_success",
    "curriculum.enough",
)


def train(
    launch: str | Path,
    overrides: Overrides = None,
    *,
    out: str | Path | None = None,
    resume: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Train in a new run folder, or `resume` the one at `out`. `progress` gets each log row."""
    started = time.monotonic()
    changes = {key: item.value for key, item in config.flatten(overrides or {}).items()}
    if members := folder.seed_folders(Path(launch)):
        path, home = members[0] / CONFIG_FILE, Path(launch)
        changes = {"seeds": len(members)} | changes
    else:
        path = find_launch(launch)
        home = path.parent
    if resume and out is None:
        if not (path.parent / folder.META_FILE).is_file():
            raise UserError("--resume needs the run's folder: train RUN --resume, or give --out")
        out = home
    out = Path(out) if out is not None else folder.default_folder(path)
    asked = read_launch(path, changes)
    if asked.method == "plan":  # as a sweep's trial
        done = folder.read_result(out) if resume else None
        return {"run": str(out), **(done or plan_into(out, asked, started))}
    settings = _settings_in(out, asked, changes, resume)
    _check(settings, path)

    for source in starting_sources(settings) if folder.is_vacant(out) else ():
        find_source(source)  # before a task that may take minutes to build
    runs = _runs_of(out, settings)
    if settings.method == "fit":
        fitter = Fitter(settings.make_lesson(), settings.fit)
        results = _train(runs, FitRun, fitter, fitter.init, progress, out, "none")
    else:
        envs = settings.train.envs
        counted = envs != "auto" and settings.train.devices == 1
        with (
            settings.stepping(int(envs) * settings.learners)
            if counted
            else contextlib.nullcontext()
        ):
            results = _reinforce(settings, progress, out)
    if settings.seeds == 1:
        return results[0]
    mean = jax.tree.map(lambda *x: float(np.mean(x)), *(r | {"run": 0} for r in results))
    return mean | {"run": str(out), "steps": round(mean["steps"]), "runs": results}


def _check(settings: Launch, path: Path) -> None:
    budget, method = settings.train, settings.method
    if budget.steps is None and budget.minutes is None:
        raise UserError(f"{path}: give a budget, train.steps or train.minutes")
    if budget.until_success and method not in ("ppo", "synchronise"):
        own = " It has curriculum.enough." * (method == "curriculum")
        raise UserError(f"method={method} does not take train.until_success.{own}")
    if budget.devices > 1 and method == "fit":
        raise UserError("method=fit has no worlds to share, so train.devices must be 1")


def _reinforce(settings: Launch, progress: Progress | None, out: Path) -> list[dict[str, Any]]:
    with reminded("building the task"):  # not announced, so that a mistake's message stands alone
        task = settings.make_task(staged=settings.method == "curriculum")
    devices = first_devices(settings.train.devices)
    settings, worlds = with_worlds(settings, task)
    backend = task.physics.backend
    _introduce(settings, backend, worlds, out)
    with explained_exhaustion(training_advice(settings, task.physics)):
        ppo = Ppo(task, settings.ppo, worlds, settings.make_parts(task), devices)
        check_fits(ppo)
        runs, (kind, trainer) = _runs_of(out, settings), _method(settings, ppo)
        return _train(runs, kind, trainer, ppo.init, progress, out, backend.name)


def _introduce(settings: Launch, backend: Backend, worlds: int, out: Path) -> None:
    """Say how the run will go, and warn of what its user may not have meant."""
    budget = settings.train
    shared = f" on {budget.devices} devices" * (budget.devices > 1)
    size = f"{budget.preset} preset; {worlds} worlds{shared}"
    _log.info("backend %s (%s); %s; run %s", backend.name, backend.reason, size, out)
    if settings.backend == "auto" and (reason := unused_card()):
        _log.warning("%s", reason)
    iterations = math.ceil((budget.steps or 0) / (worlds * settings.ppo.rollout))
    if budget.preset == "gpu" and 0 < iterations < _FEW_ITERATIONS:
        _log.warning(
            "train.steps=%d lasts only %d iterations of %d worlds, and PPO needs updates as well "
            "as samples. Raise it, or give train.preset=cpu.",
            *(budget.steps, iterations, worlds),
        )


def _runs_of(out: Path, settings: Launch) -> dict[Path, Launch]:
    if settings.seeds == 1:
        return {out: settings}
    seeds = range(settings.seed, settings.seed + settings.seeds)
    return {out / f"seed-{n}": dataclasses.replace(settings, seed=n, seeds=1) for n in seeds}


def _train(
    launches: dict[Path, Launch],
    kind: type[Run],
    trainer: Any,
    init: Callable[[Any], Any],
    progress: Progress | None,
    out: Path,
    backend: str,
) -> list[dict[str, Any]]:
    init = jax.jit(init)

    @functools.cache
    def first_learner(path: Path) -> Learner:
        learner = jax.block_until_ready(init(jax.random.PRNGKey(launches[path].seed)))
        return learner.replace(weights=starting_weights(launches[path], learner.weights))

    with contextlib.ExitStack() as stack:
        runs = []
        starting = stack.enter_context(contextlib.ExitStack())
        starting.enter_context(announced("setting up the first state"))
        for path, settings in launches.items():
            if fresh := folder.is_vacant(path):
                first_learner(path)  # what can still go wrong should leave no folder behind
                with folder.new_folder(path, "run", settings, backend=backend):
                    pass
            stack.enter_context(folder.locked(path))
            run = kind(path, settings, trainer)
            run.begin(functools.partial(first_learner, path))
            if not fresh:
                write_text(path / CONFIG_FILE, launch_text(settings, path))
            runs.append(run)
            stack.callback(run.draw)
        starting.close()
        train_runs(runs, progress, out)
        results = [_finish(run) for run in runs if not run.trouble]
    if troubled := [run for run in runs if run.trouble]:
        raise TrainingStopped(
            " ".join(f"{run.path} stopped at step {run.steps}: {run.trouble}" for run in troubled)
        )
    return results


def _method(settings: Launch, ppo: Ppo) -> tuple[type[Run], Any]:
    """The kind of run, and what its seeds share."""
    if settings.method == "curriculum":
        return CurriculumRun, CurriculumScheduler(ppo, settings.curriculum)
    if settings.method == "search":
        return SearchRun, Population(ppo, settings.search)
    return Run, ppo


def _finish(run: Run) -> dict[str, Any]:
    episodes = run.budget.eval_episodes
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
        "metrics": metrics,
    }
    folder.write_result(run.path, result | {"episodes": episodes})
    return {"run": str(run.path), **result}


def _settings_in(out: Path, asked: Launch, changes: dict[str, Any], resume: bool) -> Launch:
    """For a folder that holds runs: their own settings, with changes that leave them the same."""
    if folder.is_vacant(out):
        return asked
    members = folder.seed_folders(out)
    run = members[0] if members else out
    if not (run / folder.META_FILE).is_file() or folder.read_meta(run)["kind"] != "run":
        raise UserError(f"{out} already exists and is not a run. Choose another --out.")
    if not resume:
        raise UserError(f"{out} already holds a run. Add --resume, or choose another --out.")
    stored = read_launch(run / CONFIG_FILE)
    if asked.task_name != stored.task_name:
        raise UserError(f"{out} trains {stored.task_name}, not {asked.task_name}")
    if members:
        stored = dataclasses.replace(stored, seeds=max(asked.seeds, len(members), 2))
    free = {k: v for k, v in changes.items() if k.startswith(_FREE_ON_RESUME + BUDGET_KEYS)}
    was, now = stored.keys(), asked.keys()
    for key in sorted((changes.keys() - free.keys()) & now.keys()):
        automatic = key in ("train.envs", "train.preset") and str(changes[key]).lower() == "auto"
        if not automatic and was[key].content() != now[key].content():
            raise UserError(
                f"{out} has {key}={was[key].value}, which cannot change to {now[key].value} on "
                f"resuming. Start a new run from it with init={run}."
            )
    resumed = read_launch(run / CONFIG_FILE, free)
    return dataclasses.replace(resumed, init=stored.init, pair=stored.pair, seeds=stored.seeds)

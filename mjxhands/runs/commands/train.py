"""The `train` command: from a launch file to finished runs."""

import dataclasses
import time
from pathlib import Path

from mjxhands import config
from mjxhands.annotations import JsonObject, Overrides
from mjxhands.errors import UserError
from mjxhands.runs.devices.presets import BUDGET_KEYS
from mjxhands.runs.launch import CONFIG_FILE, Launch, check_budget, find_launch, read_launch
from mjxhands.runs.methods.table import find_method
from mjxhands.runs.storage import folder
from mjxhands.runs.storage.source import find_source, starting_sources
from mjxhands.runs.training.job import Job
from mjxhands.runs.training.run import Progress

_FREE_ON_RESUME = (
    "backend",
    "init",
    "pair",
    "teacher",
    "sim.",
    "train.checkpoint_seconds",
    "train.devices",
    "train.eval_episodes",
    "train.until_success",
    "train.video_minutes",
    "curriculum.enough",
)


def train(
    launch: str | Path,
    overrides: Overrides = None,
    *,
    out: str | Path | None = None,
    resume: bool = False,
    progress: Progress | None = None,
) -> JsonObject:
    """Train a policy in a new run folder, or go on with a run.

    Args:
        launch: The name of a shipped launch file, such as "imitate/cube", or a YAML file.
            With `resume`, it may be the run's folder.
        overrides: Launch keys to change, such as {"seed": 1}.
        out: The run's folder. By default a new one is made under `runs/`.
        resume: Whether to go on from the newest checkpoint in `out`.
        progress: A function that is called with each row of the training log.

    Returns:
        The keys `run`, `steps`, `seconds`, `steps_per_second` and `metrics`. A curriculum that
        reached a success of 0.8 also has `steps_to_0.8`. With several seeds these are means, and
        `runs` has the result of each seed.

    Raises:
        TrainingStopped: The run ended early, by a signal or a fault. Its checkpoint is intact.
    """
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
    has_budget = find_method(asked.method).has_budget
    settings = _settings_to_train(out, asked, changes, resume, path) if has_budget else asked
    return find_method(settings.method).train(Job(settings, out, resume, progress, started))


def _settings_to_train(
    out: Path, asked: Launch, changes: JsonObject, resume: bool, path: Path
) -> Launch:
    """Checked before the task is built, which may take minutes."""
    settings = _settings_in(out, asked, changes, resume)
    check_budget(settings, path)
    method = find_method(settings.method)
    method.check(settings)
    if settings.teacher and settings.method != "distil":
        raise UserError(f"teacher is for method=distil, and this is method={settings.method}")
    for source in starting_sources(settings) if folder.is_vacant(out) else ():
        find_source(source)
    return method.settled(settings)


def _settings_in(out: Path, asked: Launch, changes: JsonObject, resume: bool) -> Launch:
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
        if key not in was:
            raise UserError(f"{out} has other {key.rpartition('.')[0]} keys, and cannot take {key}")
        if not automatic and was[key].content() != now[key].content():
            raise UserError(
                f"{out} has {key}={was[key].value}, which cannot change to {now[key].value} on "
                f"resuming. Start a new run from it with init={run}."
            )
    resumed = read_launch(run / CONFIG_FILE, free)
    return dataclasses.replace(resumed, init=stored.init, pair=stored.pair, seeds=stored.seeds)

"""The `sweep` command: run what is left of a sweep, and rank its trials."""

import collections
import contextlib
import dataclasses
import logging
import time
from pathlib import Path

from mjxhands.annotations import JsonObject, Overrides
from mjxhands.errors import TrainingStopped, UserError, unknown
from mjxhands.files import write_text
from mjxhands.runs.evaluation import COMMON_METRICS
from mjxhands.runs.launch import CONFIG_FILE, check_budget, find_launch, launch_text, read_launch
from mjxhands.runs.methods.table import find_method
from mjxhands.runs.ranking import TIMINGS, Order, ranked_name, report
from mjxhands.runs.storage import folder
from mjxhands.runs.sweeps import progress
from mjxhands.runs.sweeps.cluster import RayExecutor
from mjxhands.runs.sweeps.local import Executor, LocalExecutor, cards_for, has_cards
from mjxhands.runs.sweeps.manifest import (
    MANIFEST_FILE,
    Manifest,
    Trial,
    open_manifest,
    stored_preset,
)
from mjxhands.runs.sweeps.spec import SweepSpec, read_sweep
from mjxhands.runs.sweeps.worker import trial_files

_POLL = 0.2  # s
_PRUNE_EVERY = 1.0  # s
_log = logging.getLogger(__name__)


def sweep(
    launch: str | Path,
    overrides: Overrides = None,
    *,
    out: str | Path | None = None,
    retry: bool = False,
) -> JsonObject:
    """Train every trial of a sweep that has not ended yet, and rank them all.

    Args:
        launch: The name of a shipped sweep, or a launch file with a section `sweep`.
        overrides: Launch keys to change, such as {"seed": 1}.
        out: The sweep's folder, new or to go on in. By default a new one is made under `runs/`.
        retry: Whether to run the failed trials again.

    Returns:
        The keys of `compare`, and `sweep`, `best` and `trials`, which counts them by status.

    Raises:
        TrainingStopped: No trial finished.
    """
    path = find_launch(launch)
    spec = read_sweep(path, overrides)
    _check(spec)
    home = Path(out) if out is not None else folder.default_folder(path)
    if not (folder.is_vacant(home) or (home / MANIFEST_FILE).is_file()):
        raise UserError(f"{home} already exists and is not a sweep. Choose another --out.")
    settings, order = spec.config, Order.by(spec.config.metric, spec.config.goal)
    preset = stored_preset(home)
    with contextlib.ExitStack() as stack:
        cluster = None
        if settings.executor == "ray":
            cluster = RayExecutor(settings.address, settings.workers, settings.cpus)
            stack.callback(cluster.close)
        cards = cluster.has_cards if cluster else has_cards()
        # A sweep that has begun keeps its preset on any machine, so that its trials compare.
        spec = spec.on(preset == "gpu" if preset else cards and spec.example.backend != "native")
        share = cards_for(spec.largest)
        if cluster:
            cluster.share_cards(share)
        open_manifest(home, spec)  # refuses another sweep's folder before anything is written
        stack.enter_context(folder.locked(home))
        manifest = open_manifest(home.resolve(), spec)
        for trial in manifest.trials:
            _reconcile(manifest, trial, retry)
        manifest.add_missing(spec)
        ended = sum(trial.status != "waiting" for trial in manifest.trials)
        left = max(spec.size, len(manifest.trials)) - ended
        _log.info("sweep %s: %d trials to run, %d ended before", home, left, ended)
        executor = cluster or stack.enter_context(
            contextlib.closing(LocalExecutor(settings.workers, left, share))
        )
        _Dispatcher(spec, manifest, order, executor).run()
        return {"sweep": str(home), **_conclude(manifest, order, home)}


def _check(spec: SweepSpec) -> None:
    launch, metric = spec.example, spec.config.metric
    check_budget(launch, spec.path)
    if metric not in (*COMMON_METRICS, *TIMINGS):
        names = (*map(ranked_name, find_method(launch.method).metric_names(launch)), *TIMINGS)
        if metric not in names:
            raise unknown("sweep.metric", metric, names)
    if metric not in TIMINGS and not launch.train.eval_episodes:
        raise UserError(f"ranking by {metric} needs train.eval_episodes above 0")


def _reconcile(manifest: Manifest, trial: Trial, retry: bool) -> None:
    """A trial may have ended after its sweep was killed, or have been deleted since."""
    if trial.status == "pruned" or (trial.status == "failed" and not retry):
        return
    whole = all(folder.read_result(run) for run in manifest.runs(trial))
    trial.status, trial.error = "finished" if whole else "waiting", ""


class _Dispatcher:
    """Hands trials to the executor, and notes how each ends."""

    def __init__(
        self, spec: SweepSpec, manifest: Manifest, order: Order, executor: Executor
    ) -> None:
        self.spec, self.manifest, self.order, self.executor = spec, manifest, order, executor
        self.running: dict[Path, Trial] = {}
        self.deaths: collections.Counter[str] = collections.Counter()
        self.curves: dict[str, dict[int, float]] = {}

    def run(self) -> None:
        prune = self.spec.config.prune
        prune, pruned_at = self.spec.sampler == "bayes" if prune is None else prune, 0.0
        while True:
            while len(self.running) < self.executor.slots and (trial := self._next()):
                self._start(trial)
            if not self.running:
                return
            time.sleep(_POLL)
            for run, code in self.executor.ended().items():
                self._note_end(self.running.pop(run), code)
            if prune and time.monotonic() - pruned_at > _PRUNE_EVERY:
                self._prune()
                pruned_at = time.monotonic()

    def _next(self) -> Trial | None:
        manifest = self.manifest
        for trial in manifest.trials:
            if trial.status == "waiting" and manifest.home / trial.name not in self.running:
                return trial
        if not self.spec.sampler or len(manifest.draws) >= self.spec.config.trials:
            return None
        from mjxhands.runs.sweeps.sampler import draw

        manifest.draws.append(draw(self.spec, progress.scores(manifest, self.order)))
        manifest.add_missing(self.spec)
        return self._next()

    def _start(self, trial: Trial) -> None:
        run = self.manifest.home / trial.name
        write_text(trial_files(run)[0], launch_text(self.spec.launch(trial.values)))
        self.running[run] = trial
        self.executor.start(run)
        values = " ".join(f"{key}={value!r}" for key, value in trial.values.items())
        _log.info("%s starts: %s", trial.name, values)

    def _note_end(self, trial: Trial, code: int) -> None:
        if trial.status == "pruned":
            return
        if code == 0:
            trial.status = "finished"
        elif 0 < code < 128:
            log = trial_files(self.manifest.home / trial.name)[1].read_text(errors="replace")
            trial.status, trial.error = "failed", log.strip().splitlines()[-1]
        elif self.deaths[trial.name] < self.spec.config.retries:
            self.deaths[trial.name] += 1
            _log.warning("the process of %s died; it will be resumed", trial.name)
            return
        else:
            times = self.deaths[trial.name] + 1
            trial.status, trial.error = "failed", f"its process died {times} times; out of memory?"
        self.manifest.save()
        scores = [e.figures.get(self.order.metric) for e in progress.entries(self.manifest, trial)]
        said = ", ".join(f"{self.order.metric} {x:.4g}" for x in scores if x is not None)
        _log.info("%s %s: %s", trial.name, trial.status, trial.error or said)

    def _prune(self) -> None:
        from mjxhands.runs.sweeps.sampler import hopeless

        for run, trial in self.running.items():
            if trial.status != "waiting" or not (own := self._curve(trial)):
                continue
            finished = (other for other in self.manifest.trials if other.status == "finished")
            rivals = [self._curve(other) for other in finished if self._alike(trial, other)]
            if hopeless(own, rivals):
                trial.status, trial.error = "pruned", f"below the median at {10 * max(own)}%"
                self.manifest.save()
                self.executor.stop(run)
                _log.info("%s pruned: %s", trial.name, trial.error)

    def _alike(self, trial: Trial, other: Trial) -> bool:
        """Beside a sampler, the grid holds the problems, such as clips, and not the candidates."""
        keys = self.spec.grid.keys() - {"seed"} if self.spec.sampler else ()
        return all(trial.values[key] == other.values[key] for key in keys)

    def _curve(self, trial: Trial) -> dict[int, float]:
        if trial.name in self.curves:
            return self.curves[trial.name]
        budget = self.spec.launch(trial.values).train
        curve = progress.curve(self.manifest.runs(trial), budget, self.order)
        if trial.status == "finished":
            self.curves[trial.name] = curve
        return curve


def _conclude(manifest: Manifest, order: Order, home: Path) -> JsonObject:
    entries = [entry for trial in manifest.trials for entry in progress.entries(manifest, trial)]
    result, best = report(entries, order, home)
    if best is None:
        errors = [f"{trial.name}: {trial.error}" for trial in manifest.trials if trial.error]
        raise TrainingStopped(
            f"no trial finished; see {home / 'results.csv'}. {''.join(errors[:1])}"
        )
    launch = dataclasses.replace(read_launch(best.folder / CONFIG_FILE), seeds=1)
    write_text(home / "best.yaml", f"# The settings of {best.name}.\n{launch_text(launch, home)}")
    counts = collections.Counter(trial.status for trial in manifest.trials)
    return {"trials": dict(counts), "best": str(home / "best.yaml"), **result}

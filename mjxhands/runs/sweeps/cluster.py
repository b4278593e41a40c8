"""Trials on a Ray cluster, whose nodes all see the sweep's folder."""

import contextlib
import logging
import os
import site
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mjxhands.annotations import JsonObject
from mjxhands.errors import UserError
from mjxhands.packages import import_extra
from mjxhands.runs.sweeps.worker import start_worker, stop_worker, trial_files

_LOOPBACK = "127.0.0.1"
# Without this at its import, Ray swaps that address for the one that leads to a public DNS server.
_STAY_LOCAL = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
_KILLED = -9  # the exit code after SIGKILL, a signal that Windows does not have
_NOT_SHARED = 78  # an exit code that no worker has
_log = logging.getLogger(__name__)


@contextlib.contextmanager
def private_ray() -> Iterator[None]:
    """The environment in which a new Ray cluster contacts nothing beyond this machine.

    With the dashboard and usage reports off, its head still reports that they are off, and asks
    three clouds' metadata services which it is on unless the home folder has a cluster file.
    """
    with tempfile.TemporaryDirectory() as home:
        (Path(home) / "ray_bootstrap_config.yaml").write_text("{}\n")
        quiet = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_USAGE_STATS_REPORT_URL": ""}
        with _environment(HOME=home, PYTHONUSERBASE=site.getuserbase(), **quiet, **_STAY_LOCAL):
            yield


@contextlib.contextmanager
def _environment(**changes: str) -> Iterator[None]:
    before = {name: os.environ[name] for name in changes if name in os.environ}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name in changes:
            del os.environ[name]
        os.environ.update(before)


class RayExecutor:
    def __init__(self, address: str | None, workers: int | None, cpus: int) -> None:
        self._workers, self._cpus, self._gpus = workers, cpus, 1.0
        self._running: dict[Any, Path] = {}
        self._environment = {"MJXHANDS_THREADS": str(cpus)}
        with contextlib.ExitStack() as stack:
            self._ray = self._connect(stack, address or os.environ.get("RAY_ADDRESS") or "local")
            largest = max(node["Resources"].get("CPU", 0) for node in self._ray.nodes())
            if 0 < largest < cpus:
                raise UserError(f"sweep.cpus is {cpus}, but no node has more than {largest:g}")
            self._leave = stack.pop_all()
        # The sweep resumes a trial itself, and counts how often.
        self._task = self._ray.remote(num_cpus=cpus, max_retries=0)(_run_trial)

    def _connect(self, stack: contextlib.ExitStack, address: str) -> Any:
        if "ray" in sys.modules and sys.modules["ray"].is_initialized():
            return sys.modules["ray"]
        options: JsonObject = {"log_to_driver": False, "logging_level": logging.ERROR}
        if address == "local":
            self._environment["HOME"] = str(Path.home())
            options["include_dashboard"] = False
        if address == "local" or address.startswith((f"{_LOOPBACK}:", "localhost:")):
            stack.enter_context(
                private_ray() if address == "local" else _environment(**_STAY_LOCAL)
            )
            options["_node_ip_address"] = _LOOPBACK
        ray = import_extra("ray", "sweep.executor=ray")
        try:
            ray.init(address, **options)
        except (ConnectionError, ValueError) as error:
            raise UserError(f"sweep.address: no Ray cluster at {address} ({error})") from None
        stack.callback(ray.shutdown)
        _log.info("Ray at %s: %d nodes", address, sum(node["Alive"] for node in ray.nodes()))
        return ray

    @property
    def has_cards(self) -> bool:
        return "GPU" in self._ray.cluster_resources()

    def share_cards(self, cards_each: float) -> None:
        """Give each trial so many of the cluster's GPUs, or that share of one."""
        most = max(node["Resources"].get("GPU", 0) for node in self._ray.nodes())
        if 0 < most < cards_each:
            raise UserError(f"train.devices is {cards_each:g}, but no node has more than {most:g}")
        self._gpus = cards_each

    @property
    def slots(self) -> int:
        have = self._ray.cluster_resources()
        fit = round(have.get("GPU", 0) / self._gpus) or have.get("CPU", 0) // self._cpus
        return self._workers or max(1, int(fit))

    def start(self, run: Path) -> None:
        task = self._task.options(name=run.name, num_gpus=self._gpus * self.has_cards)
        self._running[task.remote(run, self._environment)] = run

    def stop(self, run: Path) -> None:
        self._ray.cancel(next(task for task, own in self._running.items() if own == run))

    def ended(self) -> dict[Path, int]:
        tasks, codes, errors = list(self._running), {}, self._ray.exceptions
        for task in self._ray.wait(tasks, num_returns=len(tasks), timeout=0)[0] if tasks else ():
            run = self._running.pop(task)
            try:
                codes[run] = self._ray.get(task)
            except errors.RayError as error:
                if isinstance(error, errors.RayTaskError) and isinstance(error.cause, ImportError):
                    raise UserError(f"a Ray node lacks mjxhands: {error.cause}") from None
                codes[run] = _KILLED  # its worker or node died, or it was cancelled
            if codes[run] == _NOT_SHARED:
                raise UserError(f"a Ray node cannot see {run.parent}. Put --out on a shared disk.")
        return codes

    def close(self) -> None:
        with self._leave:
            for task in self._running:
                self._ray.cancel(task)


def _run_trial(run: Path, environment: dict[str, str]) -> int:
    import ray

    if not trial_files(run)[0].is_file():
        return _NOT_SHARED
    where = f"Ray node {ray.get_runtime_context().get_node_id()}, worker {os.getpid()}"
    with start_worker(run, where, environment) as worker:
        try:
            while worker.poll() is None:  # in short waits, between which Ray can cancel it
                time.sleep(0.2)
        finally:
            stop_worker(worker)
            worker.wait()
    return worker.returncode

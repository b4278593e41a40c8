"""Trials in processes of this machine: each with its share of the GPUs or the cores."""

import math
import os
import subprocess
from pathlib import Path
from typing import Protocol

import numpy as np

from mjxhands.runs.devices.gpu import visible_cards, warp_misses_card
from mjxhands.runs.devices.memory import CPU_WORLDS, MOST_WORLDS, host_memory
from mjxhands.runs.launch import Launch
from mjxhands.runs.methods.table import find_method
from mjxhands.runs.sweeps.worker import start_worker, stop_worker
from mjxhands.sim.devices import usable_cores

_TRIAL_MEMORY = 1.5 * 2**30  # bytes of the host's
_MOST_ON_A_CARD = 4  # trials, each of which has a CUDA context and kernels of its own


def has_cards() -> bool:
    """Whether trials on this machine would train on GPUs."""
    return bool(visible_cards()) and not warp_misses_card()


def cards_for(launch: Launch) -> float:
    """How many cards a trial takes. Small ones share the worlds that one run would get."""
    envs = find_method(launch.method).worlds(launch)
    if launch.train.devices > 1 or (envs == "auto" and launch.train.preset == "gpu"):
        return launch.train.devices
    worlds = (CPU_WORLDS if envs == "auto" else envs) * launch.learners
    return 1 / max(1, min(MOST_WORLDS // worlds, _MOST_ON_A_CARD))


class Executor(Protocol):
    @property
    def slots(self) -> int:
        """How many trials may run at once."""

    def start(self, run: Path) -> None: ...

    def stop(self, run: Path) -> None:
        """Ask a trial to save and end."""

    def ended(self) -> dict[Path, int]:
        """The exit codes of the trials that have ended since the last call."""

    def close(self) -> None:
        """Stop all trials."""


class LocalExecutor:
    def __init__(self, workers: int | None, trials: int, cards_each: float = 1) -> None:
        cards, each = visible_cards(), math.ceil(cards_each)
        # What each trial's CUDA_VISIBLE_DEVICES may be. With too few cards, the trial says so.
        starts = range(0, max(len(cards) - each + 1, bool(cards)), each)
        self._cards = [",".join(cards[start : start + each]) for start in starts]
        fit = len(self._cards) * round(each / cards_each) or usable_cores()
        fit = min(fit, int(host_memory() // _TRIAL_MEMORY))
        self.slots = max(1, min(workers or fit, trials))
        self._running: dict[int, tuple[Path, subprocess.Popen[bytes]]] = {}

    def start(self, run: Path) -> None:
        slot = min(set(range(self.slots)) - self._running.keys())
        threads = max(1, usable_cores() // self.slots)
        environment, cores = {"MJXHANDS_THREADS": str(threads)}, []
        if self._cards:
            environment["CUDA_VISIBLE_DEVICES"] = self._cards[slot % len(self._cards)]
            where = f"GPU {environment['CUDA_VISIBLE_DEVICES']}"
        elif hasattr(os, "sched_getaffinity") and 1 < self.slots <= usable_cores():
            mine = sorted(os.sched_getaffinity(0))
            cores = np.array_split(mine, min(self.slots, len(mine)))[slot % len(mine)].tolist()
            where = f"cores {cores}"
        else:
            where = "the CPU"
        self._running[slot] = run, start_worker(run, where, environment, cores)

    def stop(self, run: Path) -> None:
        stop_worker(dict(self._running.values())[run])

    def ended(self) -> dict[Path, int]:
        done = [slot for slot, (_, worker) in self._running.items() if worker.poll() is not None]
        workers = dict(self._running.pop(slot) for slot in done)
        for worker in workers.values():
            stop_worker(worker)
        return {run: worker.returncode for run, worker in workers.items()}

    def close(self) -> None:
        for _, worker in self._running.values():
            stop_worker(worker)
        for _, worker in self._running.values():
            worker.wait()

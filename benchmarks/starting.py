"""Seconds from the command to the first PPO iteration of each task, with a warm cache."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

LAUNCHES = (
    "imitate/cube",
    "reorient/cube",
    "guitar/left",
    "materials/gather",
    "materials/spread",
    "materials/flip",
    "chopsticks/hold",
    "chopsticks/brush",
    "chopsticks/relocate",
)


def _start(launch: str) -> dict[str, float]:
    """The first iteration is taken to be as long as the second."""
    with tempfile.TemporaryDirectory() as home:
        log = Path(home, "run", "metrics.jsonl")
        command = [sys.executable, "-m", "mjxhands", "train", launch, "--out", "run"]
        started, times = time.perf_counter(), list[float]()
        with subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL) as process:
            while len(times) < 2:
                if process.poll() is not None:
                    raise RuntimeError(f"train {launch} ended with {process.returncode}")
                time.sleep(0.02)
                if log.is_file() and log.read_text("utf-8").count("\n") > len(times):
                    times.append(time.perf_counter() - started)
            process.kill()
        second = json.loads(log.read_text("utf-8").splitlines()[1])
    # By then the run's clock has counted two such iterations.
    return {"begins": times[0] - second["seconds"] / 2, "ends": times[0]}


def start(folder: Path) -> dict[str, Any]:
    return {launch: [_start(launch) for _ in range(2)][-1] for launch in LAUNCHES}

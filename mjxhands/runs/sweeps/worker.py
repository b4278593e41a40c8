"""The process that trains one trial, wherever it runs."""

import contextlib
import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path

from mjxhands.errors import TrainingStopped, UserError

_PATIENCE = 600.0  # s for the process that had the trial before to save and leave


def trial_files(run: Path) -> tuple[Path, Path]:
    """Its launch file and its log."""
    return run.parent / "logs" / f"{run.name}.yaml", run.parent / "logs" / f"{run.name}.log"


def start_worker(
    run: Path, where: str, environment: Mapping[str, str], cores: Sequence[int] = ()
) -> "subprocess.Popen[bytes]":
    """It saves and stops when its standard input closes, as it does if this process dies."""
    command = [sys.executable, "-P", "-m", __name__, str(run), *map(str, cores)]
    with trial_files(run)[1].open("a") as log:
        print(f"starting on {where}", file=log, flush=True)
        env = {**os.environ, "MUJOCO_GL": "disable", **environment}
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=env)


def stop_worker(worker: "subprocess.Popen[bytes]") -> None:
    assert worker.stdin is not None
    worker.stdin.close()


def _stop_with_parent() -> None:
    os.read(0, 1)
    signal.raise_signal(signal.SIGTERM)  # on Windows, `os.kill` would not let the run save


def _main(run: Path, cores: set[int]) -> int:
    if cores:
        os.sched_setaffinity(0, cores)  # before any library counts them
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    logger = logging.getLogger("mjxhands")
    logger.addHandler(logging.StreamHandler())
    logger.setLevel(logging.INFO)
    logger.propagate = False

    from mjxhands.runs.commands.train import train
    from mjxhands.runs.storage import folder

    try:
        for each in folder.seed_folders(run) or [run]:
            with folder.locked(each, _PATIENCE) if each.exists() else contextlib.nullcontext():
                pass
        train(trial_files(run)[0], out=run, resume=True)
    except (UserError, TrainingStopped) as error:
        print(error, file=sys.stderr)
        return error.exit_code if isinstance(error, TrainingStopped) else 2
    return 0


if __name__ == "__main__":
    sys.exit(_main(Path(sys.argv[1]), set(map(int, sys.argv[2:]))))

"""The run folder: creating it, locking it and keeping its logs."""

import contextlib
import datetime
import json
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

import mjxhands
from mjxhands.annotations import JsonObject
from mjxhands.errors import UserError, check_version
from mjxhands.files import atomic, read_text, write_text
from mjxhands.packages import library_versions
from mjxhands.runs.launch import CONFIG_FILE, Launch, launch_text
from mjxhands.runs.storage.checkpoints import list_checkpoints
from mjxhands.sim.devices import compute_device

FORMAT_VERSION = 1
META_FILE = "meta.json"
METRICS_FILE = "metrics.jsonl"
CHECKPOINTS = "checkpoints"
RESULT_FILE = "result.json"
CLIPS_FILE = "clips.csv"
ALIVE_FILE = "alive.png"


def default_folder(launch: Path) -> Path:
    return stamped_folder(f"{launch.resolve().parent.name}-{launch.stem}")


def stamped_folder(title: str) -> Path:
    stamp = datetime.datetime.now().strftime("%Y%m%d-%H%M%S")
    name = f"{title}-{stamp}"
    names = (Path("runs") / (f"{name}-{n}" if n else name) for n in range(1000))
    return next(path for path in names if not path.exists())


def is_vacant(folder: Path) -> bool:
    """A draft or a lock is what a process left behind that was killed as it began to write."""
    if not folder.is_dir():
        return not folder.exists()
    return all(path.name.startswith((".draft-", ".lock")) for path in folder.iterdir())


def seed_folders(folder: Path) -> list[Path]:
    """The runs that `seeds` made in this folder, lowest seed first."""
    runs = (path.parent for path in folder.glob(f"seed-*/{META_FILE}"))
    return sorted((run for run in runs if run.name[5:].isdigit()), key=lambda r: int(r.name[5:]))


@contextlib.contextmanager
def new_folder(folder: Path, kind: str, launch: Launch, **meta: Any) -> Iterator[Path]:
    """A draft with the config and its inputs. `meta.json` comes last, and marks it as whole."""
    # An empty folder that exists may be a mount point or the working folder: it cannot be replaced.
    with contextlib.nullcontext(folder) if folder.exists() else atomic(folder) as draft:
        draft.mkdir(exist_ok=True)
        write_text(draft / CONFIG_FILE, launch_text(launch, draft))
        yield draft
        meta = {
            "kind": kind,
            "format_version": FORMAT_VERSION,
            "versions": library_versions(),
            "commit": _commit(),
            "device": compute_device().device_kind,
            **meta,
        }
        write_text(draft / META_FILE, json.dumps(meta, indent=1) + "\n")


def read_meta(folder: Path) -> JsonObject:
    path = folder / META_FILE
    try:
        meta = json.loads(read_text(path))
        check_version(path, meta["format_version"], FORMAT_VERSION)
    except (ValueError, KeyError, TypeError):
        raise UserError(f"{path} is damaged, or was not written by mjxhands") from None
    return meta


def write_result(folder: Path, result: JsonObject) -> None:
    write_text(folder / RESULT_FILE, json.dumps(result, indent=1) + "\n")


def read_result(folder: Path) -> JsonObject | None:
    """What the run ended with. None if it has not ended, or has been trained further since."""
    try:
        result = json.loads((folder / RESULT_FILE).read_bytes())
    except (OSError, ValueError):
        return None
    newest = list_checkpoints(folder / CHECKPOINTS)[-1:]
    return result if all(int(path.name) == result["steps"] for path in newest) else None


@contextlib.contextmanager
def locked(folder: Path, patience: float = 0.0) -> Iterator[None]:
    """Keep other trainers out. The system releases the lock if this process is killed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / ".lock").acquire(timeout=patience)
    except filelock.Timeout:
        raise UserError(f"{folder} is in use by another process") from None
    except OSError as error:
        raise UserError(f"cannot write in {folder}: {error.strerror}") from None
    with lock:
        yield


def read_metrics(folder: Path) -> list[dict[str, float]]:
    """The rows of the log, without a last line that a crash cut off."""
    rows = []
    with contextlib.suppress(FileNotFoundError), (folder / METRICS_FILE).open("rb") as file:
        for line in file:
            with contextlib.suppress(ValueError):
                rows.append(json.loads(line))
    return rows


class MetricsLog:
    """`metrics.jsonl` and TensorBoard events. Rows after `steps` are dropped: they will recur."""

    def __init__(self, folder: Path, steps: int) -> None:
        from tensorboardX import SummaryWriter

        kept = [row for row in read_metrics(folder) if row["steps"] <= steps]
        write_text(folder / METRICS_FILE, "".join(json.dumps(row) + "\n" for row in kept))
        self._file = (folder / METRICS_FILE).open("a", buffering=1)
        self._board = SummaryWriter(str(folder.absolute()), purge_step=steps + 1, flush_secs=10)

    def write(self, row: dict[str, float]) -> None:
        self._file.write(json.dumps(row) + "\n")
        for name, value in row.items():
            if name != "steps":
                self._board.add_scalar(name, value, row["steps"])

    def close(self) -> None:
        self._file.close()
        self._board.close()


def _commit() -> str | None:
    root = Path(mjxhands.__file__).parent.parent
    if not (root / ".git").exists():
        return None
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        command = ["git", "-C", str(root), "describe", "--always", "--dirty"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    return None

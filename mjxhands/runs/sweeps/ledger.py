"""`sweep.json`: which trials a sweep has, and how each ended."""

import dataclasses
import json
from pathlib import Path
from typing import Any, Literal

from mjxhands.errors import UserError, check_version
from mjxhands.files import read_text, write_text
from mjxhands.runs import folder
from mjxhands.runs.sweeps.plan import Plan, Values

FORMAT_VERSION = 1
LEDGER_FILE = "sweep.json"
# Keys that leave a trial the same experiment.
_FREE = ("backend", "sim.", "train.checkpoint_seconds", "train.devices")


@dataclasses.dataclass
class Trial:
    name: str  # of its folder
    draw: int  # which of the sampler's settings it tries
    values: Values
    status: Literal["waiting", "finished", "failed", "pruned"] = "waiting"
    error: str = ""


@dataclasses.dataclass
class Ledger:
    home: Path
    settings: dict[str, Any]  # what all trials share
    space: dict[str, Any]
    draws: list[Values]
    trials: list[Trial]

    def save(self) -> None:
        fields = {k: v for k, v in dataclasses.asdict(self).items() if k != "home"}
        text = json.dumps({"format_version": FORMAT_VERSION, **fields}, indent=1)
        write_text(self.home / LEDGER_FILE, text + "\n")

    def add_missing(self, plan: Plan) -> None:
        """A trial for each draw at each point of the grid."""
        known = {json.dumps([trial.draw, trial.values], sort_keys=True) for trial in self.trials}
        for draw, drawn in enumerate(self.draws):
            for values in (drawn | point for point in plan.points):
                if json.dumps([draw, values], sort_keys=True) not in known:
                    self.trials.append(Trial(f"trial-{len(self.trials):03d}", draw, values))
        self.save()

    def runs(self, trial: Trial) -> list[Path]:
        """Its folder, or with `seeds` the folders in it."""
        return folder.seed_folders(self.home / trial.name) or [self.home / trial.name]


def stored_preset(home: Path) -> str | None:
    """That of the sweep in this folder, if any. A ledger without the key has the CPU's settings."""
    path = home / LEDGER_FILE
    return _read(path).settings.get("train.preset", "cpu") if path.exists() else None


def _read(path: Path) -> Ledger:
    try:
        stored = json.loads(read_text(path))
        check_version(path, stored.pop("format_version"), FORMAT_VERSION)
        return Ledger(path.parent, **stored | {"trials": [Trial(**t) for t in stored["trials"]]})
    except (ValueError, KeyError, TypeError, AttributeError):
        raise UserError(f"{path} is damaged, or was not written by mjxhands") from None


def open_ledger(home: Path, plan: Plan) -> Ledger:
    swept, keys = {*plan.grid, *plan.space}, plan.example.keys()
    settings = {k: v.content() for k, v in keys.items() if not (k in swept or k.startswith(_FREE))}
    settings |= dict.fromkeys(swept, "swept")
    path = home / LEDGER_FILE
    if not path.exists():
        return Ledger(home, settings, plan.space, [] if plan.sampler else [{}], [])
    ledger = _read(path)
    # A key that only a later release has cannot have changed.
    changed = [key for key, was in ledger.settings.items() if settings.get(key, was) != was]
    changed += [
        key for key in ledger.space | plan.space if ledger.space.get(key) != plan.space.get(key)
    ]
    if changed:
        raise UserError(
            f"{home} holds a sweep with another {', '.join(sorted(set(changed)))}. It can take "
            "more values in its grid and more sweep.trials; otherwise choose another --out."
        )
    return ledger

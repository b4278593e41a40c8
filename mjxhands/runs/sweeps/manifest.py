"""`sweep.json`: which trials a sweep has, and how each ended."""

import dataclasses
import json
from pathlib import Path
from typing import Literal

from mjxhands.annotations import JsonObject
from mjxhands.errors import UserError, check_version
from mjxhands.files import read_text, write_text
from mjxhands.runs.storage import folder
from mjxhands.runs.sweeps.spec import SweepSpec, Values

FORMAT_VERSION = 1
MANIFEST_FILE = "sweep.json"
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
class Manifest:
    home: Path
    settings: JsonObject  # what all trials share
    space: JsonObject
    draws: list[Values]
    trials: list[Trial]

    def save(self) -> None:
        fields = {k: v for k, v in dataclasses.asdict(self).items() if k != "home"}
        text = json.dumps({"format_version": FORMAT_VERSION, **fields}, indent=1)
        write_text(self.home / MANIFEST_FILE, text + "\n")

    def add_missing(self, spec: SweepSpec) -> None:
        """A trial for each draw at each point of the grid."""
        known = {json.dumps([trial.draw, trial.values], sort_keys=True) for trial in self.trials}
        for draw, drawn in enumerate(self.draws):
            for values in (drawn | point for point in spec.points):
                if json.dumps([draw, values], sort_keys=True) not in known:
                    self.trials.append(Trial(f"trial-{len(self.trials):03d}", draw, values))
        self.save()

    def runs(self, trial: Trial) -> list[Path]:
        """Its folder, or with `seeds` the folders in it."""
        return folder.seed_folders(self.home / trial.name) or [self.home / trial.name]


def stored_preset(home: Path) -> str | None:
    """That of the sweep in this folder, if any. One that names no preset has the CPU's."""
    path = home / MANIFEST_FILE
    return _read(path).settings.get("train.preset", "cpu") if path.exists() else None


def _read(path: Path) -> Manifest:
    try:
        stored = json.loads(read_text(path))
        check_version(path, stored.pop("format_version"), FORMAT_VERSION)
        return Manifest(path.parent, **stored | {"trials": [Trial(**t) for t in stored["trials"]]})
    except (ValueError, KeyError, TypeError, AttributeError):
        raise UserError(f"{path} is damaged, or was not written by mjxhands") from None


def open_manifest(home: Path, spec: SweepSpec) -> Manifest:
    swept, keys = {*spec.grid, *spec.space}, spec.example.keys()
    settings = {k: v.content() for k, v in keys.items() if not (k in swept or k.startswith(_FREE))}
    settings |= dict.fromkeys(swept, "swept")
    path = home / MANIFEST_FILE
    if not path.exists():
        return Manifest(home, settings, spec.space, [] if spec.sampler else [{}], [])
    manifest = _read(path)
    # A key that only a later release has cannot have changed.
    changed = [key for key, was in manifest.settings.items() if settings.get(key, was) != was]
    changed += [
        key for key in manifest.space | spec.space if manifest.space.get(key) != spec.space.get(key)
    ]
    if changed:
        raise UserError(
            f"{home} holds a sweep with another {', '.join(sorted(set(changed)))}. It can take "
            "more values in its grid and more sweep.trials; otherwise choose another --out."
        )
    return manifest

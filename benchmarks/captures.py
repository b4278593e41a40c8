"""Retarget other people's keypoints and animated glTF files, with no flags."""

import logging
import os
import tempfile
from pathlib import Path

import mjxhands
from mjxhands.annotations import JsonObject
from mjxhands.formats.captures.capture import UNSURE
from mjxhands.hands.clip import load_clip

_SETS = {"myodm": "*.npz", "humoto": "*.glb", "dexmv": "*.npz"}
_UP = {"dexmv": (0.1, 0.55, -0.82)}  # the camera's frame has no axis that is up
_log = logging.getLogger(__name__)


def captures(folder: Path) -> JsonObject:
    real = Path(os.environ.get("MJXHANDS_REAL", ""))
    found: JsonObject = {}
    for name, pattern in _SETS.items():
        files = sorted((real / name).glob(pattern))
        if not files:
            _log.warning("skipped %s, which is not in MJXHANDS_REAL", name)
        found[name] = {path.stem: _retargeted(path, _UP.get(name)) for path in files}
    return found


def _retargeted(path: Path, up: tuple[float, ...] | None) -> JsonObject:
    with tempfile.TemporaryDirectory() as home:
        try:
            report = mjxhands.retarget(path, Path(home, "clip.npz"), up=up)
        except mjxhands.UserError as error:
            return {"refused": str(error)}
        table = load_clip(Path(home, "clip.npz")).table
    assumed = report["assumed"]
    return {
        "fit_mean_mm": round(report["errors"]["fit_mean_mm"], 2),
        "hands": report["hands"],
        "up": assumed["up"].split()[0],
        "table": table and round(table, 3),
        "mesh": assumed["mesh"].partition(" (")[0],
        "frames": assumed.get("frames", "all"),
        "unsure": [name for name, note in assumed.items() if UNSURE in note],
    }

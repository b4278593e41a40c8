"""Teach simulated hands hard skills. The public functions are listed in docs/api.md."""

import importlib
import sys
from pathlib import Path
from typing import Any

from mjxhands.compat import FormerModules
from mjxhands.errors import TrainingStopped, UserError

__version__ = "0.2.0"

# Imported on first use, so that `--help` and `list` load neither JAX nor MuJoCo.
_HOMES = {
    "bench": "mjxhands.runs.commands.bench",
    "brax_env": "mjxhands.runs.commands.adapters",
    "catalog": "mjxhands.runs.catalog",
    "compare": "mjxhands.runs.commands.compare",
    "describe": "mjxhands.runs.commands.build",
    "doctor": "mjxhands.runs.commands.doctor",
    "evaluate": "mjxhands.runs.commands.evaluate",
    "export": "mjxhands.runs.commands.export",
    "gym_env": "mjxhands.runs.commands.adapters",
    "inspect": "mjxhands.runs.commands.inspect",
    "load_policy": "mjxhands.runs.commands.build",
    "make": "mjxhands.runs.commands.build",
    "plan": "mjxhands.runs.commands.plan",
    "play": "mjxhands.runs.commands.play",
    "retarget": "mjxhands.hands.retarget",
    "sweep": "mjxhands.runs.sweeps.sweep",
    "train": "mjxhands.runs.commands.train",
}
__all__ = ["TrainingStopped", "UserError"]
__all__ += list(_HOMES)

# In a checkout, tasks/, assets/ and launch/ stand beside this package, not inside it.
_root = Path(__file__).parent.parent
if (_root / "pyproject.toml").is_file() and (_root / "tasks").is_dir():
    __path__.append(str(_root))

sys.meta_path.insert(0, FormerModules())


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mjxhands' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)

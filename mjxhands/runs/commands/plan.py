"""The `plan` command."""

import time
from pathlib import Path

from mjxhands.annotations import JsonObject, Overrides
from mjxhands.runs.launch import find_launch, read_launch
from mjxhands.runs.methods.plan import plan_into
from mjxhands.runs.storage.folder import default_folder


def plan(
    launch: str | Path, overrides: Overrides = None, *, out: str | Path | None = None
) -> JsonObject:
    """Search for a plan, such as a pregrasp. If there is none, the best attempt is kept.

    Args:
        launch: The name of a shipped scene, such as "pregrasp/bookshelf", or a YAML file.
        overrides: Launch keys to change, such as {"seed": 1}.
        out: A new folder, which `play` can show. By default it is made under `runs/`.

    Returns:
        The keys of `evaluate`, and `plan`, `seconds` and `failure`, which says why none was found.
    """
    started, path = time.monotonic(), find_launch(launch)
    home = Path(out) if out else default_folder(path)
    return plan_into(home, read_launch(path, overrides), started)

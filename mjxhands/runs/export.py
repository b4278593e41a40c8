"""A folder that runs without the run."""

import dataclasses
from pathlib import Path
from typing import Any

from mjxhands.errors import UserError
from mjxhands.files import write_arrays
from mjxhands.runs.checkpoints import named_arrays
from mjxhands.runs.folder import is_vacant, new_folder
from mjxhands.runs.source import WEIGHTS_FILE, open_source


def export(source: str | Path, out: str | Path) -> dict[str, Any]:
    """Copy the newest weights, the config and the files that it names into a new folder."""
    if not is_vacant(Path(out)):
        raise UserError(f"{out} already exists; an export never overwrites. Choose another --out.")
    trained = open_source(source)
    assert trained.policy is not None
    launch = dataclasses.replace(trained.launch, init=None)
    with new_folder(Path(out), "export", launch, steps=trained.steps) as draft:
        write_arrays(draft / WEIGHTS_FILE, named_arrays({"weights": trained.policy.weights}))
    return {"export": str(out), "steps": trained.steps}

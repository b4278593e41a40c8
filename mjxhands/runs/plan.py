"""The `plan` command, and the folder that it leaves."""

import json
import logging
import time
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from mjxhands.errors import UserError
from mjxhands.files import read_arrays, write_arrays, write_text
from mjxhands.formats.robot import write_mjcf
from mjxhands.render.replay import Framing, Replay
from mjxhands.runs import folder
from mjxhands.runs.launch import Launch, Overrides, find_launch, read_launch

_SCENE = "scene.xml"
_log = logging.getLogger(__name__)


def plan(
    launch: str | Path, overrides: Overrides = None, *, out: str | Path | None = None
) -> dict[str, Any]:
    """Search for a plan. Where there is none, `failure` says why, and the best attempt is kept."""
    started, path = time.monotonic(), find_launch(launch)
    return plan_into(
        Path(out) if out else folder.default_folder(path), read_launch(path, overrides), started
    )


def plan_into(out: Path, settings: Launch, started: float) -> dict[str, Any]:
    if not folder.is_vacant(out):
        raise UserError(f"{out} already exists; a plan never overwrites. Choose another --out.")
    if settings.seeds > 1:
        raise UserError(
            "a plan has one seed. For several, add sweep.grid.seed=0,1,2 and use sweep."
        )
    problem, backend = settings.make_problem()
    _log.info("backend %s (%s); plan %s", backend.name, backend.reason, out)
    found = problem.solve(settings.plan, settings.seed)
    if found.failure:
        _log.warning("no plan: %s", found.failure)
    samples, seconds = settings.plan.samples, time.monotonic() - started
    rows = [{"steps": (n + 1) * samples, "reward": -cost} for n, cost in enumerate(found.costs)]
    result = {"task": settings.task_name, "backend": backend.name, "episodes": 1}
    result |= {"metrics": found.metrics, "failure": found.failure, "seconds": seconds}
    with folder.new_folder(out, "plan", settings, backend=backend.name) as draft:
        found.spec.compile()
        write_mjcf(found.spec, draft / _SCENE)
        for number, motion in enumerate(found.motions, 1):
            write_arrays(
                draft / f"motion-{number}.npz",
                {k: np.asarray(x) for k, x in motion._asdict().items()},
            )
        write_text(draft / folder.METRICS_FILE, "".join(json.dumps(row) + "\n" for row in rows))
        steps = len(rows) * samples
        folder.write_result(draft, result | {"steps": steps, "steps_per_second": steps / seconds})
    return {"plan": str(out), **result}


def is_plan(source: str | Path) -> bool:
    return (Path(source) / folder.META_FILE).is_file() and folder.read_meta(Path(source))[
        "kind"
    ] == "plan"


def plan_replay(home: Path) -> Replay:
    """Its solutions, one after another."""
    files = sorted(home.glob("motion-*.npz"), key=lambda file: (len(file.name), file.name))
    try:
        motions, spec = (
            [read_arrays(file) for file in files],
            mujoco.MjSpec.from_file(str(home / _SCENE)),
        )
        first, qpos = motions[0], np.vstack([motion["qpos"] for motion in motions])
        focus = np.vstack([np.tile(m["focus"], (len(m["qpos"]), 1)) for m in motions])
        framing = Framing(focus, float(first["reach"]), first["side"], -0.5)
        return Replay(spec, qpos, float(first["fps"]), "synthesised: a plan", framing=framing)
    except (ValueError, KeyError, IndexError):
        raise UserError(f"{home} is damaged: it needs {_SCENE} and motion-1.npz") from None

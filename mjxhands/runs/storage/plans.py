"""The scene and the motions in a plan's folder."""

from pathlib import Path

import mujoco
import numpy as np

from mjxhands.errors import UserError
from mjxhands.files import read_arrays, write_arrays
from mjxhands.formats.robot import write_mjcf
from mjxhands.render.replay import Framing, Replay, Subject
from mjxhands.runs.storage import folder
from mjxhands.search.planning import PlanResult

_SCENE = "scene.xml"
_FLOOR = -0.5  # m, the height at which a replay draws it


def write_plan(plan: PlanResult, home: Path) -> None:
    plan.spec.compile()
    write_mjcf(plan.spec, home / _SCENE)
    for number, motion in enumerate(plan.motions, 1):
        arrays = {name: np.asarray(x) for name, x in motion._asdict().items() if x is not None}
        write_arrays(home / f"motion-{number}.npz", arrays)


def is_plan(source: str | Path) -> bool:
    home = Path(source)
    return (home / folder.META_FILE).is_file() and folder.read_meta(home)["kind"] == "plan"


def plan_replay(home: Path) -> Replay:
    """Its solutions, one after another. The camera follows a hand, if there is one."""
    files = sorted(home.glob("motion-*.npz"), key=lambda file: (len(file.name), file.name))
    try:
        motions = [read_arrays(file) for file in files]
        spec = mujoco.MjSpec.from_file(str(home / _SCENE))
        first, qpos = motions[0], np.vstack([motion["qpos"] for motion in motions])
        focus = np.vstack([np.tile(m["focus"], (len(m["qpos"]), 1)) for m in motions])
        framing: Framing | Subject = Framing(focus, float(first["reach"]), first["side"], _FLOOR)
        if any(body.name.endswith("_palm") for body in spec.bodies):
            framing = Subject(first["side"], _FLOOR)
        return Replay(spec, qpos, float(first["fps"]), "synthesised: a plan", framing=framing)
    except (ValueError, KeyError, IndexError):
        raise UserError(f"{home} is damaged: it needs {_SCENE} and motion-1.npz") from None

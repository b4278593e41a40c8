"""The steps of each world that a preset needs for the published success, with both on `native`.

On a GPU a step takes about as long for thousands of worlds as for a few, so these steps are what
take the time there. The runs are ordinary ones, and go on where they stopped.
"""

import argparse
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax

import mjxhands
from mjxhands.learn.ppo import Learner, Ppo
from mjxhands.runs.devices.memory import with_worlds
from mjxhands.runs.launch import find_launch, read_launch
from mjxhands.runs.methods.ppo import PpoRun
from mjxhands.runs.storage import folder
from mjxhands.runs.training.loop import train_runs
from mjxhands.runs.training.run import Row


class Case(NamedTuple):
    published: float  # success
    episodes: int
    cpu_steps: int  # that the published run had
    interval: int  # steps between evaluations, over all worlds
    cpu_interval: int | None = None  # where that would be too coarse to compare


CASES = {
    "imitate/cube": Case(0.996, 500, 6_600_000, 2**19),
    "reorient/cube": Case(1.0, 500, 2_000_000, 2**18),
    "materials/flip": Case(0.99, 200, 800_000, 2**17),
    "chopsticks/relocate": Case(0.988, 50, 1_500_000, 2**18, 2**17),
}


class _Watched(PpoRun):
    """Evaluates at intervals. The `gpu` preset runs its whole budget, to show how it ends."""

    case: Case

    def between(self, row: Row, learner: Callable[[], Learner]) -> None:
        interval = self.case.interval
        if self.budget.preset == "cpu":
            interval = self.case.cpu_interval or interval
        if self.steps % interval == 0 or self.spent >= 1:
            self.learner = learner()
            row["eval_success"] = success = self.measure(self.case.episodes)["success"]
            if self.budget.preset == "cpu" and _reaches(success, self.case):
                self._test_success = 1.0

    @property
    def succeeded(self) -> bool:
        return self._test_success == 1.0


def _reaches(success: float, case: Case) -> bool:
    return success >= case.published - 5e-4  # as it is rounded


def _real_cube(home: Path) -> Path | None:
    capture, clip = (
        Path(os.environ.get("MJXHANDS_REAL", "")) / "motions/cube_med2",
        home / "cube.npz",
    )
    if capture.is_dir() and not clip.exists():
        mjxhands.retarget(capture, out=clip, frames="1680:2160", hands="right")
    return clip if clip.exists() else None


def steps_needed(name: str, preset: str, home: Path) -> dict[str, Any]:
    case, path = CASES[name], home / f"{name.replace('/', '-')}-{preset}"
    keys: dict[str, Any] = {"backend": "native", "train.preset": preset}
    if preset == "cpu":
        keys["train.steps"] = case.cpu_steps
    if name == "imitate/cube":
        if not (clip := _real_cube(home)):
            return {"skipped": "set MJXHANDS_REAL"}
        keys["task.clip"] = clip
    settings = read_launch(find_launch(name), keys)
    task = settings.make_task()
    settings, worlds = with_worlds(settings, task)
    ppo = Ppo(task, settings.ppo, worlds, settings.make_parts(task))
    if folder.is_vacant(path):
        with folder.new_folder(path, "run", settings, backend="native"):
            pass
    run = _Watched(path, settings, ppo)
    run.case = case
    run.begin(lambda: jax.jit(ppo.init)(jax.random.PRNGKey(settings.seed)))
    train_runs([run], None, path)
    rows = [row for row in folder.read_metrics(path) if "eval_success" in row]
    curve = {round(row["steps"] / worlds): row["eval_success"] for row in rows}
    needed = next((steps for steps, success in curve.items() if _reaches(success, case)), None)
    return {"worlds": worlds, "steps_per_world": needed, "success_by_steps_per_world": curve}


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.presets", description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--preset", choices=("cpu", "gpu"), help="(default: both)")
    parser.add_argument("--out", type=Path, default="runs/presets")
    options = parser.parse_args()
    for launch in options.names:
        for each in [options.preset] if options.preset else ["cpu", "gpu"]:
            result = steps_needed(launch, each, options.out.resolve())
            print(json.dumps({"launch": launch, "preset": each} | result), flush=True)

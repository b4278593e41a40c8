"""reorient/cube beside RSL-RL, Stable-Baselines3 and Brax, each in an environment of its own."""

import dataclasses
import functools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import jax
import numpy as np

from mjxhands.formats.robot import write_mjcf
from mjxhands.learn.ppo import Ppo
from mjxhands.runs.devices.memory import with_worlds
from mjxhands.runs.launch import find_launch, read_launch
from mjxhands.sim.devices import usable_cores
from mjxhands.sim.sensors import add_link_sensors

_HERE = Path(__file__).parent
_PATIENCE = 5.5  # times our own time, after which the peer's has no more to tell
_ROUNDS, _WARM_UP, _TIMED = 3, 2, 30  # beside RSL-RL; and the iterations in each round


def _ours() -> Ppo:
    settings = read_launch(find_launch("reorient/cube"), {"backend": "native"})
    task = settings.make_task()
    return Ppo(task, settings.ppo, with_worlds(settings, task)[1])


def write_scene(folder: Path) -> None:
    """All that a peer needs: the model that we simulate, and the task's numbers."""
    ppo = _ours()
    task: Any = ppo.task
    spec = task.physics.simulated.copy()
    add_link_sensors(spec, task.physics.links)
    spec.compile()
    write_mjcf(spec, folder / "scene.xml")
    facts = {name: getattr(task, name) for name in ("cup", "home", "horizon")} | {
        "task": dataclasses.asdict(task.config),
        "ppo": dataclasses.asdict(ppo.config),
        "worlds": ppo.worlds,
        "rest": task.gears.to_targets @ task.cup,
        "scale": task.config.finger_range * task.gears.stroke,
        "links": len(task.physics.links),
        "tips": task.scene.tips,
        "substeps": task.physics.substeps,
        "max_contacts": task.physics.max_contacts,
    }
    (folder / "task.json").write_text(json.dumps(facts, default=lambda x: x.tolist()), "utf-8")


@functools.cache
def _our_training() -> dict[str, float]:
    """Until 90% of the last 100 or more training episodes succeed. Compiling counts."""
    started, ppo, ends, times = time.perf_counter(), _ours(), np.zeros((0, 2)), []
    learner, success = jax.jit(ppo.init)(jax.random.PRNGKey(0)), 0.0
    while success < 0.9:
        learner, log = ppo.iterate(learner)
        ends = np.vstack([[log["successes"], log["episodes"]], ends])
        totals = ends.cumsum(0)
        success = next((won / ended for won, ended in totals if ended >= 100), 0.0)
        times.append(time.perf_counter())
    return {
        "steps_per_second": ppo.steps_per_iteration / np.diff(times).mean(),
        "seconds": times[-1] - started,
        "steps": len(times) * ppo.steps_per_iteration,
    }


def _peer(name: str, folder: Path, *arguments: object) -> dict[str, Any]:
    python = folder / name / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", folder / name], check=True)
    install = [python, "-m", "pip", "install", "-q", "-r", _HERE / "peers" / f"{name}.txt"]
    subprocess.run(list(map(str, install)), check=True, stdout=sys.stderr)
    with tempfile.TemporaryDirectory() as scene:
        write_scene(Path(scene))
        command = [python, "-m", f"peers.with_{name}", scene, *arguments]
        alone = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        output = subprocess.check_output(list(map(str, command)), cwd=_HERE, env=alone, text=True)
    return json.loads(output.splitlines()[-1])


def sb3(folder: Path) -> dict[str, Any]:
    """If its `success` is under 0.9 it gave up, and `time_ratio` is a lower bound."""
    ours = _our_training()
    theirs = _peer("sb3", folder, _PATIENCE * ours["seconds"])
    fastest = max(theirs["steps_per_second"], *theirs["tried"].values())
    ratios = {"speed_ratio": ours["steps_per_second"] / fastest}
    return {"ours": ours, "sb3": theirs, "time_ratio": theirs["seconds"] / ours["seconds"]} | ratios


def rsl_rl(folder: Path) -> dict[str, Any]:
    """The first iterations of a run, in turns, so that both meet the same load on the machine."""
    ppo, ours, theirs = _ours(), [], []
    init = jax.jit(ppo.init)
    for _ in range(_ROUNDS):
        theirs.append(_peer("rsl_rl", folder, usable_cores(), _TIMED))
        learner, times = init(jax.random.PRNGKey(0)), []
        for _ in range(_WARM_UP + _TIMED):
            learner, log = ppo.iterate(learner)
            jax.device_get(log)
            times.append(time.perf_counter())
        ours.append(_TIMED * ppo.steps_per_iteration / (times[-1] - times[_WARM_UP - 1]))
    ratios = [own / peer["steps_per_second"] for own, peer in zip(ours, theirs, strict=True)]
    return {"ours": ours, "rsl_rl": theirs, "speed_ratio": ratios}


def brax(folder: Path) -> dict[str, Any]:
    ours, theirs = _our_training(), _peer("brax", folder)
    ratio = ours["steps_per_second"] / theirs["steps_per_second"]
    return {"ours": ours, "brax": theirs, "speed_ratio": ratio}

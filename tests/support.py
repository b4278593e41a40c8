"""What several test modules share."""

import subprocess
import sys
import time
from pathlib import Path

import mujoco
from slider_task import Slider, SliderConfig

from mjxhands.sim.backend import choose_backend

ROOT = Path(__file__).parent.parent
CLIP = ROOT / "assets" / "clips" / "cube_turn.npz"
SHADOW = Path(mujoco.__file__).parent / "mjx" / "test_data" / "shadow_hand" / "right_hand.xml"
TINY = {
    "backend": "native",
    "train.envs": 8,
    "train.checkpoint_seconds": 0,
    "train.eval_episodes": 0,
    "ppo.rollout": 4,
    "ppo.layers": [8],
    "ppo.epochs": 1,
    "ppo.minibatches": 2,
}
COMMAND = [sys.executable, "-m", "mjxhands"]


def words(overrides):
    return [f"{key}={value}" for key, value in overrides.items()]


def run_command(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options
    )


def make_slider(poison="none", kind=Slider):
    return kind(SliderConfig(poison=poison), choose_backend("native"))


def slider_file(folder, text=""):
    """A launch file for the toy task, whose runs take a second."""
    tiny = "".join(f"{key}: {value}\n" for key, value in TINY.items())
    (folder / "tiny.yaml").write_text(f"task.name: slider\ntrain.steps: 320\n{tiny}")
    (folder / "launch.yaml").write_text(f"extends: tiny.yaml\ntrain.eval_episodes: 16\n{text}")
    return folder / "launch.yaml"


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def snapshot(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in files}

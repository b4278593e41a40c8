"""How time and memory grow with ten times the work. Each size has a process of its own.

Time is that of a second pass, which finds its programs compiled. Memory is the peak over what the
imports took.
"""

import concurrent.futures
import dataclasses
import multiprocessing
import re
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import jax
import numpy as np

import mjxhands
from mjxhands.formats.captures.conventions import Conventions, convert
from mjxhands.formats.captures.read import read_capture
from mjxhands.hands.clip import load_clip, save_clip
from mjxhands.learn.ppo import Ppo
from mjxhands.runs.launch import find_launch, read_launch
from tests.capture_makers import pick_up_gltf, write_keypoints

_ASSETS = Path(__file__).parent.parent / "assets"
_CAPTURE_FRAMES = 10_000
Work = Callable[[], object]


def _iteration(launch: str, keys: dict[str, Any], worlds: int) -> Work:
    settings = read_launch(find_launch(launch), keys)
    task = settings.make_task()
    ppo = Ppo(task, settings.ppo, worlds, settings.make_parts(task))
    learner, iterate = jax.jit(ppo.init)(jax.random.PRNGKey(0)), jax.jit(ppo.iteration)
    return lambda: jax.block_until_ready(iterate(learner))


def _worlds(times: int, home: Path) -> Work:
    return _iteration("imitate/cube", {}, 128 * times)


def _particles(times: int, home: Path) -> Work:
    return _iteration("materials/spread", {"task.particles": 180 * times}, 32)


def _song(times: int, home: Path) -> Work:
    """Read, planned, played and scored."""
    tab = (_ASSETS / "songs" / "ode_to_joy.txt").read_text("utf-8")
    (home / "song.txt").write_text("\n\n".join([tab] * times), "utf-8")
    return lambda: mjxhands.evaluate("guitar/duet", {"task.song": home / "song.txt"}, episodes=1)


def _clip(times: int, home: Path) -> Work:
    """Forwards and backwards in turn: loaded, prepared and trained on for an iteration."""
    clip = load_clip(_ASSETS / "clips" / "cube_turn.npz")
    rows = np.concatenate([np.arange(clip.frames)[:: (-1) ** n] for n in range(times)])
    tracks = (dataclasses.replace(t, pose=t.pose[rows], target=t.target[rows]) for t in clip.tracks)
    longer = dataclasses.replace(clip, tracks=tuple(tracks), object_pose=clip.object_pose[rows])
    save_clip(longer, home / "clip.npz")
    return lambda: _iteration("imitate/cube", {"task.clip": home / "clip.npz"}, 256)()


def _keypoints(times: int, home: Path) -> Work:
    """Read, and converted with every guess."""
    path = write_keypoints(home, _CAPTURE_FRAMES * times)
    return lambda: convert(read_capture(path), Conventions())


def _hdf5(times: int, home: Path) -> Work:
    with h5py.File(path := home / "take.h5", "w") as file:
        file.update(np.load(write_keypoints(home, _CAPTURE_FRAMES * times)))
    return lambda: convert(read_capture(path), Conventions())


def _gltf(times: int, home: Path) -> Work:
    (path := home / "take.glb").write_bytes(pick_up_gltf(_CAPTURE_FRAMES * times).glb())
    return lambda: convert(read_capture(path), Conventions())


def memory(field: str) -> float:
    """MB: VmRSS now, or VmHWM at the peak."""
    return int(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0]) / 1e3


def _measure(prepare: Callable[[int, Path], Work], times: int) -> tuple[float, float]:
    before = memory("VmRSS")
    with tempfile.TemporaryDirectory() as home:
        (work := prepare(times, Path(home)))()
        started = time.perf_counter()
        work()
        return time.perf_counter() - started, memory("VmHWM") - before


def scaling(folder: Path) -> dict[str, Any]:
    found, context = {}, multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for prepare in (_worlds, _particles, _song, _clip, _keypoints, _hdf5, _gltf):
            seconds, peaks = zip(*pool.map(_measure, [prepare] * 2, (1, 10)), strict=True)
            found[prepare.__name__[1:]] = {
                "seconds": seconds,
                "MB": peaks,
                "time_ratio": seconds[1] / seconds[0],
                "memory_ratio": peaks[1] / peaks[0],
            }
    return found

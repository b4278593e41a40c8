"""Run `compile` in a process of its own, which has JAX's CUDA plugin on its path."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import filelock

from mjxhands.files import atomic, cache_folder
from mjxhands.packages import installed

_ROOT = Path(__file__).parent.parent.parent


def cuda_compiler() -> Path:
    """A folder of its own, since JAX would look for a card if the plugin were installed."""
    version = installed("jaxlib")
    folder = cache_folder("cuda-compiler") / f"{version}-{sys.implementation.cache_tag}"
    folder.parent.mkdir(parents=True, exist_ok=True)
    packages = [f"jax-cuda13-plugin=={version}", f"jax-cuda13-pjrt=={version}"]
    packages += ["nvidia-cuda-nvcc<14", "nvidia-nvvm<14"]
    with filelock.FileLock(f"{folder}.lock"):
        if not folder.exists():
            with atomic(folder) as draft:
                install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target"]
                subprocess.run([*install, str(draft), *packages], check=True, stdout=sys.stderr)
    return folder


def compile_launch(launch: str, *arguments: object) -> list[dict[str, Any]]:
    """The figures of each of its programs, or a RuntimeError with the compiler's message."""
    path = os.pathsep.join([str(cuda_compiler()), *filter(None, [os.environ.get("PYTHONPATH")])])
    command = [sys.executable, "-m", "benchmarks.gpu.compile", launch, *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": path, "MUJOCO_GL": "disable"}
    done = subprocess.run(command, cwd=_ROOT, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{launch} does not compile:\n{done.stderr[-3000:]}")
    return [json.loads(line) for line in done.stdout.splitlines() if line.startswith("{")]

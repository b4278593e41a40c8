"""Versions, devices, what is missing and how to get it."""

import os
import platform
import shutil
from importlib import metadata
from typing import Any

from mjxhands.files import cache_folder

_LIBRARIES = (
    *("mjxhands", "jax", "jaxlib", "flax", "optax", "orbax-checkpoint"),
    *("mujoco", "mujoco-mjx", "warp-lang", "numpy", "trimesh", "vhacdx", "av", "viser"),
)


def library_versions() -> dict[str, str | None]:
    versions: dict[str, str | None] = {"python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = None
    return versions


def doctor() -> dict[str, Any]:
    """What this machine has. `problems` says what to do about what it lacks."""
    from mjxhands.render.opengl import working_opengl

    versions = library_versions()
    problems = [
        f"{n} is missing: pip install {n}" for n, version in versions.items() if not version
    ]
    if versions["mujoco"] != versions["mujoco-mjx"]:
        problems.append(f"MJX must match MuJoCo: pip install mujoco-mjx=={versions['mujoco']}")
    report: dict[str, Any] = {"versions": versions}
    try:
        import jax

        from mjxhands.sim.backend import choose_backend, usable_cores

        backend = choose_backend()
        report["devices"] = [f"{device.platform}: {device.device_kind}" for device in jax.devices()]
        report |= {"cores": usable_cores(), "backend": f"{backend.name} ({backend.reason})"}
        if backend.name == "native" and shutil.which("nvidia-smi"):
            problems.append(
                "there is an NVIDIA driver, but JAX sees only the CPU: pip install 'jax[cuda12]', "
                "and check that JAX_PLATFORMS and CUDA_VISIBLE_DEVICES do not hide the card"
            )
    except (ImportError, RuntimeError) as error:
        problems.append(f"JAX does not start: {error}")
    report["video"] = working_opengl() or "warp"
    if report["video"] == "warp":
        problems.append(
            "no OpenGL, so video is ray-traced, which is slower on a CPU: "
            "apt install libegl1 libgl1-mesa-dri, or libosmesa6"
        )
    cache = cache_folder("")
    report["cache"] = str(cache)
    if not os.access(next(p for p in (cache, *cache.parents) if p.exists()), os.W_OK):
        problems.append(f"{cache} is read-only, so every run compiles anew: set MJXHANDS_CACHE")
    return report | {"problems": problems}

"""Versions, devices, what is missing and how to get it."""

import os
import platform
from typing import Any

from mjxhands.errors import UserError
from mjxhands.files import cache_folder
from mjxhands.packages import EXTRAS, installed

_LIBRARIES = (
    *("mjxhands", "jax", "jaxlib", "flax", "optax", "orbax-checkpoint"),
    *("mujoco", "mujoco-mjx", "warp-lang", "numpy", "trimesh", "coacd", "av", "viser"),
    *("onnx", "optuna"),
)


def library_versions() -> dict[str, str | None]:
    return {"python": platform.python_version()} | {name: installed(name) for name in _LIBRARIES}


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
    report["extras"] = {extra: installed(package) for extra, package in EXTRAS.items()}
    try:
        import jax

        from mjxhands.runs.gpu import card_problems
        from mjxhands.sim.backend import choose_backend
        from mjxhands.sim.devices import configure_jax, usable_cores

        configure_jax()
        problems += card_problems()
        backend = choose_backend()
        report["devices"] = [f"{device.platform}: {device.device_kind}" for device in jax.devices()]
        report |= {"cores": usable_cores(), "backend": f"{backend.name} ({backend.reason})"}
    except UserError:  # there is no device to fall back on, which a problem above explains
        report["backend"] = "none"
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

"""Versions, devices, what is missing and how to get it."""

import os

from mjxhands.annotations import JsonObject
from mjxhands.errors import UserError
from mjxhands.files import cache_folder
from mjxhands.packages import EXTRAS, installed, library_versions


def doctor() -> JsonObject:
    """Look at this machine's libraries, devices and renderer.

    Returns:
        What was found, and under `problems` what to do about anything that is missing.
    """
    from mjxhands.render.opengl import working_opengl

    versions = library_versions()
    problems = [
        f"{n} is missing: pip install {n}" for n, version in versions.items() if not version
    ]
    if versions["mujoco"] != versions["mujoco-mjx"]:
        problems.append(f"MJX must match MuJoCo: pip install mujoco-mjx=={versions['mujoco']}")
    report: JsonObject = {"versions": versions}
    report["extras"] = {extra: installed(package) for extra, package in EXTRAS.items()}
    try:
        import jax

        from mjxhands.runs.devices.gpu import card_problems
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

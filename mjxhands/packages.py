"""Which other packages are installed, and the extras that bring the optional ones."""

import importlib
import platform
from importlib import metadata
from types import ModuleType

from mjxhands.errors import UserError

EXTRAS = {"ray": "ray", "onnx": "onnxruntime", "brax": "brax", "gym": "gymnasium"}
_LIBRARIES = (
    *("mjxhands", "jax", "jaxlib", "flax", "optax", "orbax-checkpoint"),
    *("mujoco", "mujoco-mjx", "warp-lang", "numpy", "trimesh", "coacd", "av", "viser"),
    *("onnx", "optuna"),
)


def installed(package: str) -> str | None:
    """Its version."""
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def import_extra(extra: str, user: str) -> ModuleType:
    package = EXTRAS[extra]
    if not installed(package):
        raise UserError(f"{user} needs {package}: pip install {package} (the extra [{extra}])")
    return importlib.import_module(package)


def library_versions() -> dict[str, str | None]:
    return {"python": platform.python_version()} | {name: installed(name) for name in _LIBRARIES}

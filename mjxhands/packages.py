"""Which other packages are installed, and the extras that bring the optional ones."""

import importlib
from importlib import metadata
from typing import Any

from mjxhands.errors import UserError

EXTRAS = {"ray": "ray", "onnx": "onnxruntime", "brax": "brax", "gym": "gymnasium"}


def installed(package: str) -> str | None:
    """Its version."""
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def import_extra(extra: str, user: str) -> Any:
    package = EXTRAS[extra]
    if not installed(package):
        raise UserError(f"{user} needs {package}: pip install {package} (the extra [{extra}])")
    return importlib.import_module(package)

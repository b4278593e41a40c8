"""Checkpoints: named arrays in Orbax's format, with a checksum. Loading one runs no code."""

import hashlib
import json
import logging
import shutil
from pathlib import Path
from typing import TypeVar

import jax
import numpy as np
from jax.tree_util import KeyPath

from mjxhands.annotations import JsonObject
from mjxhands.errors import UserError, check_version
from mjxhands.files import atomic
from mjxhands.runs.storage.migrations import NEWEST_VERSION, Arrays, migrated, with_cues

FORMAT_VERSION = NEWEST_VERSION
_KEPT = 3
_log = logging.getLogger(__name__)

Tree = TypeVar("Tree")


def named_arrays(tree: object) -> Arrays:
    """The leaves by their paths, such as `weights.params.actor.params.noise`."""
    return {_name(path): np.asarray(leaf) for path, leaf in jax.tree.leaves_with_path(tree)}


def fill(template: Tree, arrays: Arrays, where: object) -> Tree:
    """A tree shaped like `template`, from named arrays."""
    shapes = {_name(path): like.shape for path, like in jax.tree.leaves_with_path(template)}
    arrays = with_cues(arrays, shapes)

    def leaf(path: KeyPath, like: jax.ShapeDtypeStruct) -> np.ndarray:
        name = _name(path)
        if not like.size:
            return np.zeros(like.shape, like.dtype)
        if name not in arrays or arrays[name].shape != like.shape:
            found = arrays[name].shape if name in arrays else "missing"
            raise UserError(
                f"{where} does not fit these settings: {name} is {found}, and they need "
                f"{like.shape}. The hands, observation and ppo.layers must be as in training."
            )
        return arrays[name].astype(like.dtype)

    return jax.tree.map_with_path(leaf, template)


def save_checkpoint(folder: Path, arrays: Arrays, progress: JsonObject) -> None:
    """Write `folder/STEPS` whole or not at all, then drop the oldest checkpoints."""
    import orbax.checkpoint as ocp

    arrays = {name: array for name, array in arrays.items() if array.size}  # Orbax refuses those
    path = folder / f"{progress['steps']:012d}"
    with atomic(path) as draft:
        draft.mkdir()
        ocp.PyTreeCheckpointer().save(draft / "arrays", arrays)
        # Orbax writes this machine's path here, and only asks that the file exist.
        (draft / "arrays" / "commit_success.txt").write_text("")
        manifest = {"version": FORMAT_VERSION, "progress": progress}
        manifest["sha256"] = _digest(draft / "arrays", progress)
        (draft / "manifest.json").write_text(json.dumps(manifest, indent=1))
    for old in list_checkpoints(folder)[:-_KEPT]:
        shutil.rmtree(old, ignore_errors=True)


def list_checkpoints(folder: Path) -> list[Path]:
    """Oldest first."""
    return sorted(path for path in folder.glob("*") if path.name.isdigit())


def load_newest(folder: Path) -> tuple[Arrays, JsonObject] | None:
    """The newest checkpoint that is whole, with its progress. None if there are none at all."""
    paths = list_checkpoints(folder)
    for path in reversed(paths):
        try:
            return _load(path)
        except (OSError, ValueError, KeyError, TypeError) as error:
            _log.warning("checkpoint %s is damaged (%s); trying the one before", path, error)
    if paths:
        raise UserError(f"{folder}: every checkpoint is damaged")
    return None


def set_aside_after(folder: Path, steps: int) -> None:
    """Clear the way for a run that goes on from `steps`: what is newer could not be read."""
    for path in list_checkpoints(folder):
        if int(path.name) > steps:
            shutil.rmtree(aside := path.with_suffix(".damaged"), ignore_errors=True)
            path.rename(aside)
    for draft in folder.glob(".draft-*"):
        shutil.rmtree(draft, ignore_errors=True)


def _load(path: Path) -> tuple[Arrays, JsonObject]:
    import orbax.checkpoint as ocp

    manifest = json.loads((path / "manifest.json").read_text())
    check_version(path, manifest["version"], FORMAT_VERSION)
    if _digest(path / "arrays", manifest["progress"]) != manifest["sha256"]:
        raise ValueError("its checksum differs")
    restored = ocp.PyTreeCheckpointer().restore(path.absolute() / "arrays")
    arrays = {name: np.asarray(array) for name, array in restored.items()}
    return migrated(arrays, manifest["version"]), manifest["progress"]


def _digest(folder: Path, progress: JsonObject) -> str:
    digest = hashlib.sha256(json.dumps(progress, sort_keys=True).encode())
    # File browsers leave hidden files in the folders that they show.
    for name in sorted(path.relative_to(folder).as_posix() for path in folder.rglob("[!.]*")):
        if (folder / name).is_file():
            digest.update(name.encode() + (folder / name).read_bytes())
    return digest.hexdigest()


def _name(path: KeyPath) -> str:
    return jax.tree_util.keystr(path, simple=True, separator=".")

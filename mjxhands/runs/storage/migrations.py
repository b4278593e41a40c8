"""Bring the arrays of an older checkpoint to today's names, which are paths of fields."""

import re
from collections.abc import Callable, Mapping

import numpy as np

Arrays = dict[str, np.ndarray]

_SNAPSHOT_FIELDS = ("weights", "optimiser", "learning_rate")
# Of a `LatentActor`, its critic and its synchronizer: what cues and direct actions add or lengthen.
_ADDED = re.compile(r".*(\.direct_(head|cues)\..*|\.observations\.(mean|variance)\.\w+_cues)")
_LENGTHENED = re.compile(
    r".*\.((goal|value)\.Dense_0\.kernel|offsets\.Dense_\d\.\w+|actor\.(.*\.)?params\.noise)"
)


def _from_version_1(arrays: Arrays) -> Arrays:
    """A method's own state was called `book`, and a curriculum's snapshots were tuples."""
    is_curriculum = "book.phase" in arrays

    def renamed(name: str) -> str:
        in_snapshot = re.fullmatch(r"book\.((?:best|latest)\.\d+)\.(\d)(.*)", name)
        if is_curriculum and in_snapshot:
            snapshot, index, rest = in_snapshot.groups()
            return f"method.{snapshot}.{_SNAPSHOT_FIELDS[int(index)]}{rest}"
        return re.sub(r"^book\.", "method.", name)

    return {renamed(name): array for name, array in arrays.items()}


# The first leads from version 1 to version 2, and so on.
_MIGRATIONS: tuple[Callable[[Arrays], Arrays], ...] = (_from_version_1,)
NEWEST_VERSION = len(_MIGRATIONS) + 1


def migrated(arrays: Arrays, version: int) -> Arrays:
    """The arrays of a checkpoint of that format version, as the newest version has them."""
    for migration in _MIGRATIONS[version - 1 :]:
        arrays = migration(arrays)
    return arrays


def with_renamed_fields(arrays: Arrays, renamed: Mapping[str, str]) -> Arrays:
    """With new paths within a task's states, which the framework's versions know nothing of."""

    def current(name: str) -> str:
        for old, new in renamed.items():
            name = re.sub(rf"\bstates\.{re.escape(old)}\b", f"states.{new}", name)
        return name

    return {current(name): array for name, array in arrays.items()}


def with_added_fields(arrays: Arrays, added: Mapping[str, float]) -> Arrays:
    """With a value in each world for those scalars of a task's states that the arrays lack."""
    filled = dict(arrays)
    for name in (name for name in arrays if name.endswith("states.world.fault")):
        for path, value in added.items():
            new = name.removesuffix("world.fault") + path
            filled.setdefault(new, np.full(arrays[name].shape, value))
    return filled


def with_cues(arrays: Arrays, shapes: Mapping[str, tuple[int, ...]]) -> Arrays:
    """The arrays of a latent actor from before it had cues and direct actions, at these shapes.

    All new weights are zero, so the policy ignores the cues and does what it did.
    """
    observed = [name for name in arrays if name.startswith("weights.observations.mean.")]
    endings = {name.rpartition("_")[2] for name in observed}
    if "goal" not in endings or "cues" in endings:
        return arrays
    grown = dict(arrays)
    for name, shape in shapes.items():
        if name not in arrays and _ADDED.fullmatch(name):
            grown[name] = np.full(shape, float(".variance." in name), np.float32)
        elif name in arrays and _LENGTHENED.fullmatch(name) and arrays[name].ndim == len(shape):
            lacking = np.subtract(shape, arrays[name].shape).clip(min=0)
            grown[name] = np.pad(arrays[name], [(0, count) for count in lacking])
    return grown

"""Bring the arrays of an older checkpoint to today's names, which are paths of fields."""

import re
from collections.abc import Callable, Mapping

import numpy as np

Arrays = dict[str, np.ndarray]

_SNAPSHOT_FIELDS = ("weights", "optimiser", "learning_rate")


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

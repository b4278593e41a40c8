"""Where tasks are found: in the entry points of the installed packages."""

from importlib import metadata
from typing import Any

from mjxhands.errors import unknown


def find_task(name: str) -> type[Any]:
    """The class that some installed package registers under this name.

    It is a `Task`, or else a `SupervisedTask` or a planning `Problem`.
    """
    entries = metadata.entry_points(group="mjxhands.tasks")
    if name not in entries.names:
        raise unknown("task", name, entries.names)
    return entries[name].load()

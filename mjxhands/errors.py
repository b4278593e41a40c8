"""The errors that reach the user as one message, without a traceback."""

import difflib
from collections.abc import Iterable


class UserError(Exception):
    """A mistake in a file, key or flag. The command line prints its message and exits with 2."""


class TrainingStopped(Exception):
    """A run has ended before its budget. Its last checkpoint is intact."""

    def __init__(self, message: str, exit_code: int = 1) -> None:
        super().__init__(message)
        self.exit_code = exit_code


def unknown(what: str, name: object, choices: Iterable[str]) -> UserError:
    """The error for a name that is not among the choices, with the nearest of them."""
    choices = sorted(choices)
    misplaced = [choice for choice in choices if choice.endswith(f".{str(name).split('.')[-1]}")]
    nearest = misplaced or difflib.get_close_matches(str(name), choices, 1)
    hint = f" Did you mean {' or '.join(nearest[:3])}?" if nearest else ""
    return UserError(f"unknown {what} {name!r}.{hint} Choose from: {', '.join(choices)}")


def check_version(where: object, found: object, supported: int) -> None:
    """Refuse a stored file whose format this release does not know."""
    if not isinstance(found, int) or not 1 <= found <= supported:
        raise UserError(
            f"{where}: format version {found}, but this mjxhands reads up to {supported}. "
            "Upgrade mjxhands."
        )

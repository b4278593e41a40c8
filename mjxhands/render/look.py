"""The choices of how a replay is shown."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from mjxhands.errors import UserError, unknown

VIEWS = ("front", "side", "back", "top")
CLOSE_UPS = ("close", "left_hand", "right_hand", "object")
_LEAST_PIXELS, _MOST_PIXELS = 16, 4096
_LEAST_SLOW, _MOST_SLOW = 0.1, 100


class Look(NamedTuple):
    camera: str = "front"
    size: tuple[int, int] | None = None  # in pixels; by default, that of the file's format
    slow: float = 1.0  # how many times longer the motion takes
    collision: bool = False  # whether capsules are drawn in the place of the skin


PLAIN = Look()


def checked_look(
    camera: str, size: str | Sequence[int] | None, slow: float, collision: bool
) -> Look:
    if camera not in VIEWS + CLOSE_UPS:
        raise unknown("--camera", camera, VIEWS + CLOSE_UPS)
    if not _LEAST_SLOW <= slow <= _MOST_SLOW:
        raise UserError(f"--slow is a factor from {_LEAST_SLOW} to {_MOST_SLOW}, not {slow:g}")
    return Look(camera, None if size is None else _pixels(size), slow, collision)


def _pixels(size: str | Sequence[int]) -> tuple[int, int]:
    text = "x".join(map(str, size)) if isinstance(size, tuple | list) else str(size)
    found = re.fullmatch(r"\s*([0-9]{1,5})\s*[xX\N{MULTIPLICATION SIGN}]\s*([0-9]{1,5})\s*", text)
    width, height = map(int, found.groups()) if found else (0, 0)
    if not all(_LEAST_PIXELS <= n <= _MOST_PIXELS and n % 2 == 0 for n in (width, height)):
        raise UserError(
            f"--size is WIDTHxHEIGHT, such as 1280x720, in even numbers of pixels from "
            f"{_LEAST_PIXELS} to {_MOST_PIXELS}, not {text}"
        )
    return width, height

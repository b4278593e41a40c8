"""The synthesised clip of each number, which is also its seed."""

import contextlib
import dataclasses
from pathlib import Path

import numpy as np

from mjxhands.errors import UserError
from mjxhands.hands.clip import Clip, save_clip

from .carries import draw_carry
from .grasps import draw_hand
from .objects import draw_object
from .turns import draw_turn

_TURN_EVERY = 6
_GRASPS = 2  # that are tried on an object, before another is drawn


@dataclasses.dataclass(frozen=True)
class ClipOrder:
    number: int
    file: Path
    episode: Clip | None  # to make an in-hand turn of


def is_turn(number: int) -> bool:
    return number % _TURN_EVERY == _TURN_EVERY - 1


def write_synthesised(order: ClipOrder) -> None:
    random = np.random.default_rng(order.number)
    save_clip(draw_turn(random, order.episode) if order.episode else _carry(random), order.file)


def _carry(random: np.random.Generator) -> Clip:
    while True:
        hand, mesh = draw_hand(random), draw_object(random)
        for _ in range(_GRASPS):
            with contextlib.suppress(UserError):  # the wrist turns too far
                if clip := draw_carry(random, hand, mesh):
                    return clip

"""From where the tips should be to the arm's angles and the hand's opening."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.hands import arm
from mjxhands.sim import rotations

from .grip import Grip
from .rig import SHOULDER, Rig
from .tools import LOWER, RADIUS, tips
from .tracking import Planned, held_bars


class Aim(NamedTuple):
    """The planner's sticks (Figure 6). Leading axes broadcast."""

    place: Array  # (3,) m, half way between the tips
    turn: Array  # (4,) the lower stick's orientation
    gap: Array  # () m between the tips
    swivel: Array  # () rad of the elbow
    pinch: Array  # () N


class Carriage:
    """A grip at a holding position. The tips move on straight lines in the palm's frame."""

    def __init__(self, rig: Rig, grip: Grip, shift: Array) -> None:
        self.arm = rig.arm
        closed, wide = (held_bars(rig, grip, jnp.array(end), shift) for end in (-1.0, 1.0))
        ends = jnp.stack([tips(*closed), tips(*wide)])
        self.turn, self.middles = closed[1][LOWER], ends.mean(1)
        line = rotations.rotate(self.turn, np.array([0, 1.0, 0]))
        self.gaps = (ends[:, 0] - ends[:, 1]) @ line - 2 * RADIUS

    def share(self, gap: Array) -> Array:
        return ((gap - self.gaps[0]) / (self.gaps[1] - self.gaps[0]).clip(min=1e-3)).clip(0, 1)

    def palm(self, place: Array, turn: Array, gap: Array) -> tuple[Array, Array]:
        quat = rotations.multiply(turn, rotations.inverse(self.turn))
        middle = self.middles[0] + self.share(gap)[..., None] * (self.middles[1] - self.middles[0])
        return place - rotations.rotate(quat, middle), quat

    def easiest(self, place: Array, turn: Array, gap: Array) -> tuple[Array, Array]:
        """The best swivel, and the arm's slack with it."""
        wrist, quat = self.palm(place, turn, gap)
        return self.arm.easiest(wrist - SHOULDER, quat)

    def slack(self, aim: Aim) -> Array:
        wrist, quat = self.palm(aim.place, aim.turn, aim.gap)
        return self.arm.slack(wrist - SHOULDER, quat, aim.swivel)

    def planned(self, aim: Aim) -> Planned:
        wrist, quat = self.palm(aim.place, aim.turn, aim.gap)
        angles = self.arm.angles(wrist - SHOULDER, quat, aim.swivel).clip(arm.LOWER, arm.UPPER)
        return Planned(angles, 2 * self.share(aim.gap) - 1, aim.pinch)


def leaning(yaw: Array | float, lean: Array | float) -> Array:
    """Sticks with level tips. At zero they hang straight down, with the upper one in front."""
    about = [
        jnp.asarray(angle)[..., None] * axis
        for angle, axis in zip((yaw, lean), np.eye(3)[::-2], strict=True)
    ]
    turn = rotations.multiply(*map(rotations.from_rotvec, about))
    return rotations.multiply(turn, np.array([0.5, -0.5, -0.5, -0.5]))

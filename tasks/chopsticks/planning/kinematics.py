"""From where the tips should be to the arm's angles and the hand's opening."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.hands import arm
from mjxhands.sim import rotations

from ..grips.grip import Grip, held_bars
from ..model.rig import SHOULDER, Rig
from ..model.tools import LOWER, RADIUS, tips

_HANGING = np.array([0.5, -0.5, -0.5, -0.5])  # the quaternion of a stick that points straight down


class Setpoint(NamedTuple):
    """One moment of a plan, as the arm and the hand need it."""

    arm: Array  # (7,) rad
    opening: Array  # () from -1 to 1
    pinch: Array  # () N between the tips


class ToolTarget(NamedTuple):
    """One moment of a plan, as the sticks of Figure 6. Leading axes broadcast."""

    position: Array  # (3,) m, half way between the tips
    quat: Array  # (4,) the lower stick's orientation
    gap: Array  # () m between the tips
    swivel: Array  # () rad of the elbow
    pinch: Array  # () N


class ToolKinematics:
    """A grip at a holding position. The tips move on straight lines in the palm's frame."""

    def __init__(self, rig: Rig, grip: Grip, shift: Array) -> None:
        self.arm, self._rig, self._grip = rig.arm, rig, grip
        closed, wide = (held_bars(rig, grip, jnp.array(end), shift) for end in (-1.0, 1.0))
        ends = jnp.stack([tips(*closed), tips(*wide)])
        self.lower_quat, self.middles = closed[1][LOWER], ends.mean(1)
        line = rotations.rotate(self.lower_quat, np.array([0, 1.0, 0]))
        self.gaps = (ends[:, 0] - ends[:, 1]) @ line - 2 * RADIUS

    def share(self, gap: Array) -> Array:
        """How far the tips are open at this gap, from 0 to 1."""
        return ((gap - self.gaps[0]) / (self.gaps[1] - self.gaps[0]).clip(min=1e-3)).clip(0, 1)

    def palm(self, position: Array, quat: Array, gap: Array) -> tuple[Array, Array]:
        """The pose of the palm that puts the tips there."""
        palm_quat = rotations.multiply(quat, rotations.inverse(self.lower_quat))
        middle = self.middles[0] + self.share(gap)[..., None] * (self.middles[1] - self.middles[0])
        return position - rotations.rotate(palm_quat, middle), palm_quat

    def lowest_flesh(self, quat: Array) -> Array:
        """m from the tips up to the lowest point of the fingers, for sticks so oriented."""
        flesh = self._rig.flesh(self._grip.at(jnp.zeros(())).joints)
        up = rotations.rotate(rotations.inverse(quat), np.array([0, 0, 1.0]))
        up = rotations.rotate(self.lower_quat, up)  # in the palm's frame
        middles = up @ (flesh.centre - self.middles.mean(0)).T
        return (middles - flesh.half * jnp.abs(up @ flesh.axis.T) - flesh.radius).min(-1)

    def easiest(self, position: Array, quat: Array, gap: Array) -> tuple[Array, Array]:
        """The best swivel, and the arm's slack with it."""
        wrist, palm_quat = self.palm(position, quat, gap)
        return self.arm.easiest(wrist - SHOULDER, palm_quat)

    def slack(self, target: ToolTarget) -> Array:
        """rad by which the arm stays within its limits; negative if it cannot get there."""
        wrist, palm_quat = self.palm(target.position, target.quat, target.gap)
        return self.arm.slack(wrist - SHOULDER, palm_quat, target.swivel)

    def setpoint(self, target: ToolTarget) -> Setpoint:
        wrist, palm_quat = self.palm(target.position, target.quat, target.gap)
        angles = self.arm.angles(wrist - SHOULDER, palm_quat, target.swivel).clip(
            arm.LOWER, arm.UPPER
        )
        return Setpoint(angles, 2 * self.share(target.gap) - 1, target.pinch)


def leaning(yaw: Array | float, lean: Array | float) -> Array:
    """Sticks with level tips. At zero they hang straight down, with the upper one in front."""
    x, _, z = np.eye(3)
    yawed = rotations.from_rotvec(jnp.asarray(yaw)[..., None] * z)
    leant = rotations.from_rotvec(jnp.asarray(lean)[..., None] * x)
    return rotations.multiply(rotations.multiply(yawed, leant), _HANGING)

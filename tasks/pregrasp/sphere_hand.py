"""Any hand as spheres, for IK that keeps it clear of things."""

import itertools
from typing import NamedTuple

import jax.numpy as jnp
import mujoco
import numpy as np
from jax import Array
from scipy.optimize import least_squares

from mjxhands.errors import UserError
from mjxhands.hands.model import AnyHand
from mjxhands.hands.transmission import transmission
from mjxhands.sim import rotations
from mjxhands.sim.kinematics import body_poses

DIGITS = 5
_APERTURES = (0.025, 0.06, 0.1)  # m between thumb and fingers, in the postures that IK starts from
# In fitting those postures, for each metre of error, beside a weight of 1 on the servo targets.
_APERTURE_WEIGHT = 200
_SIDEWAYS_WEIGHT = 100  # of the thumb beside the fingers
_FORWARD_WEIGHT = 20  # of jaws that do not open away from the wrist
_ROOM_WEIGHT = 150
_LEVEL_WEIGHT = 100


class Posture(NamedTuple):
    wrist: Array  # (3,)
    quat: Array  # (4,)
    targets: Array  # (actuators,) of the fingers' servos


class SphereHand:
    """The first five spheres are the fingertips'. A hand with fewer digits repeats its last."""

    def __init__(self, hand: AnyHand) -> None:
        if len(hand.tips) < 3:
            raise UserError("task.hand needs a thumb and two fingers at least")
        self.original, self.gears = hand, transmission(hand)
        self.model = model = self.gears.model
        self.real = np.arange(DIGITS) < len(hand.tips)
        spheres = [
            s
            for geom in np.flatnonzero(model.geom_conaffinity).tolist()
            for s in _spheres(model, geom)
        ]
        tips = []
        for name in (hand.tips + hand.tips[-1:] * DIGITS)[:DIGITS]:
            site = model.site(name)
            own = [s for s in spheres if s[0] == site.bodyid[0]] or [
                (site.bodyid[0], site.pos, 0.008)
            ]
            tips.append(min(own, key=lambda s: np.linalg.norm(s[1] - site.pos)))
        spheres = tips + [s for s in spheres if not any(s is tip for tip in tips)]
        self.bodies, self.offsets, self.radii = (np.array(x) for x in zip(*spheres, strict=True))
        self.in_digit = np.array([self._of_digit(digit) for digit in range(DIGITS)], "f")
        self._data = mujoco.MjData(model)
        self.postures = np.array([self._pinching(aperture) for aperture in _APERTURES])
        centres = self._centres(self.postures[1])
        # A pad faces the space that thumb and fingers close on.
        facing = (centres[0] + centres[2]) / 2 - centres[:DIGITS]
        facing[1:] = facing[2]
        axes = self._data.xmat[self.bodies[:DIGITS]].reshape(-1, 3, 3)
        self.pads = np.einsum("dji,dj->di", axes, facing / np.linalg.norm(facing, axis=1)[:, None])
        ends = [
            np.argsort(np.linalg.norm(centres - centres[d], axis=1) + ~self._of_digit(d))[:5:2]
            for d in np.flatnonzero(self.real).tolist()
        ]
        self.pairs = np.array(
            [p for a, b in itertools.combinations(ends, 2) for p in zip(a, b, strict=True)]
        ).T

    def _of_digit(self, digit: int) -> np.ndarray:
        last = self.bodies[digit]
        return np.isin(self.bodies, [last, self.model.body_parentid[last]])

    def _centres(self, targets: np.ndarray) -> np.ndarray:
        self._data.qpos[7:] = self.gears.to_joints @ targets + self.gears.rest
        mujoco.mj_kinematics(self.model, self._data)
        axes = self._data.xmat[self.bodies].reshape(-1, 3, 3)
        return self._data.xpos[self.bodies] + np.einsum("sij,sj->si", axes, self.offsets)

    def _pinching(self, aperture: float) -> np.ndarray:
        """Near the relaxed hand, with the thumb opposite the first two fingers."""
        lower, upper = self.gears.lower, self.gears.upper
        relaxed = np.where(np.abs(lower + upper) < 0.4, 0, lower + 0.42 * (upper - lower))

        fingers = np.flatnonzero(self.real)[1:].tolist()
        sides = 1.0 * self._of_digit(0) - np.any([self._of_digit(d) for d in fingers], 0)

        def residual(targets: np.ndarray) -> np.ndarray:
            centres = self._centres(targets)
            apart = centres[0] - centres[1:3].mean(0)
            gap = np.linalg.norm(apart)
            middle = centres[0] - apart / 2
            # It is a beak: all fingertips are level, and a sheet could slide deep between the jaws.
            heights = (centres - middle) @ apart / gap
            rooms = (sides * heights - gap / 2).clip(max=0) * np.abs(sides)
            level = heights[fingers[:3]] + gap / 2
            terms = [
                targets - relaxed,
                _APERTURE_WEIGHT * (gap - aperture),
                _SIDEWAYS_WEIGHT * apart[1],
                _FORWARD_WEIGHT * apart @ middle / gap,
                _ROOM_WEIGHT * rooms,
                _LEVEL_WEIGHT * level,
            ]
            return np.hstack(terms)

        start = relaxed.clip(lower + 1e-3, upper - 1e-3)
        return least_squares(residual, start, bounds=(lower, upper), max_nfev=30).x

    def qpos(self, posture: Posture) -> Array:
        joints = posture.targets @ self.gears.to_joints.T + self.gears.rest
        return jnp.concatenate([posture.wrist, posture.quat, joints], -1)

    def spheres(self, posture: Posture) -> tuple[Array, Array]:
        """Their centres, and the way that each pad faces."""
        pos, quat = (x[self.bodies] for x in body_poses(self.model, self.qpos(posture)))
        return pos + rotations.rotate(quat, self.offsets), rotations.rotate(
            quat[:DIGITS], self.pads
        )


def _spheres(model: mujoco.MjModel, geom: int) -> list[tuple[int, np.ndarray, float]]:
    """A row or a sheet of them that fills a geom's box: each one's body, place and radius."""
    middle, half = model.geom_aabb[geom].reshape(2, 3)
    radius = max(half.min(), 0.005)
    spans = (half - radius).clip(min=0)
    counts = np.where(
        spans > 0.3 * radius, 1 + np.ceil(spans / max(0.9 * radius, 0.009)), 1
    ).astype(int)
    lines = [np.linspace(-s, s, n) if n > 1 else [0.0] for s, n in zip(spans, counts, strict=True)]
    axes = np.zeros(9)
    mujoco.mju_quat2Mat(axes, model.geom_quat[geom])
    positions = (
        model.geom_pos[geom] + (middle + list(itertools.product(*lines))) @ axes.reshape(3, 3).T
    )
    return [(model.geom_bodyid[geom], position, radius) for position in positions]

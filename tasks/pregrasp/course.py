"""The servo targets with which the whole hand approaches, pushes, regrasps and lifts.

A course follows the planner's postures, and leans on the servos by as much as the planned forces
need. A few variables, in units of their usual spread, adjust it.
"""

import functools
from typing import NamedTuple

import jax
import mujoco
import numpy as np
from jax import Array
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from mjxhands.hands.scene import as_rotation
from mjxhands.hands.servos import WRIST_SLIDE, WRIST_TURN
from mjxhands.hands.transmission import WRIST, servo_lag

from .motion import between
from .pushing import HZ, STAGES, STEPS, Push
from .sphere_hand import DIGITS, Posture, SphereHand

# The steps at which each phase ends.
APPROACHED = 12
PUSHED = APPROACHED + STAGES * STEPS
CLOSED = PUSHED + 24
WITHDRAWN = CLOSED + 36
RISEN = WITHDRAWN + 48

_RISE = 0.2  # m of the wrist
_SMOOTHING = 2.0  # steps, of the planned forces
_DAMPED = 1e-4  # m², in the least squares that opens the fingers
# The steps at which the wrist's shift and turn are variables. Between them they change evenly.
_SHIFTED = (APPROACHED, APPROACHED + STEPS, PUSHED, CLOSED)
_TURNED = (APPROACHED, PUSHED, CLOSED, WITHDRAWN)


class Adjustment(NamedTuple):
    """Each has a leading axis of samples."""

    press: np.ndarray  # (stages, 2) the log of a factor on a pushing finger's normal force
    shift: np.ndarray  # (knots, 3) m of the wrist
    turn: np.ndarray  # (knots, 3) rad of the hand, about its fingertips
    gaps: np.ndarray  # (5,) m more between each free fingertip and the object, during the push
    squeeze: np.ndarray  # (1,) the log of a factor on the grasp's forces
    reach: np.ndarray  # (5,) m by which each fingertip aims deeper in the grasp
    way: np.ndarray  # (3,) m more of withdrawal


_SPREADS = Adjustment(
    press=np.full((STAGES, 2), 0.5),
    shift=np.outer([0.001, 0.003, 0.004, 0.004], np.ones(3)),
    turn=np.outer([0.03, 0.05, 0.06, 0.1], np.ones(3)),
    gaps=np.full(DIGITS, 0.003),
    squeeze=np.array([0.4]),
    reach=np.full(DIGITS, 0.002),
    way=np.array([0.02, 0.02, 0.012]),
)
VARIABLES = sum(spread.size for spread in _SPREADS)


def adjustment_of(variables: np.ndarray) -> Adjustment:
    parts = np.split(variables, np.cumsum([spread.size for spread in _SPREADS])[:-1], axis=1)
    return Adjustment(*(x.reshape(-1, *s.shape) * s for x, s in zip(parts, _SPREADS, strict=True)))


class Ending(NamedTuple):
    """How the hand takes the object once it has been pushed."""

    posture: Posture  # with the fingertips on the object
    normals: np.ndarray  # (5, 3) of the object under them, in the world's frame
    torques: np.ndarray  # (actuators,) of the squeeze
    way: np.ndarray  # (3,) m by which the hand withdraws before it rises


class Course:
    def __init__(
        self,
        hand: SphereHand,
        model: mujoco.MjModel,
        mount: Rotation,
        push: Push,
        first: Posture,
        postures: Posture,
        ending: Ending,
    ) -> None:
        """`first` is the posture at the start, and `postures` has one for each step of the push."""
        self.hand, self.mount, self.push, self.ending = hand, mount, push, ending
        quat = (mount.inv() * as_rotation(np.asarray(first.quat))).as_quat(scalar_first=True)
        self.first_qpos = np.asarray(hand.qpos(first._replace(quat=quat)))
        keys = [first, *(Posture(*row) for row in zip(*postures, strict=True)), ending.posture]
        times = np.array([0, *range(APPROACHED, PUSHED), (PUSHED + CLOSED) // 2 + 4])
        self.steps = np.arange(RISEN)
        self.postures = between(times, keys, self.steps.clip(max=times[-1]))
        self.tips, self.jacobians = jax.device_get(_tips_and_jacobians(hand, self.postures))
        self.gains = model.actuator_gainprm[WRIST:, 0]

        stage = ((self.steps - APPROACHED) // STEPS).clip(0, STAGES - 1)
        pushed = (self.steps - APPROACHED).clip(0, STAGES * STEPS - 1)
        self.stage = stage
        turns = as_rotation(np.asarray(push.poses)[pushed, 3:]).as_matrix()
        self.inwards = -np.einsum("tij,tfj->tfi", turns, np.asarray(push.touches.normals)[stage])
        self.forces = np.asarray(push.forces)[pushed]
        self.free = ~np.pad(np.asarray(push.touches.on)[stage], ((0, 0), (0, DIGITS - 2)))
        outwards = np.einsum("di,diu->du", ending.normals, self.jacobians[-1])
        self.opening = np.linalg.solve(outwards @ outwards.T + _DAMPED * np.eye(DIGITS), outwards)

    def controls(self, variables: np.ndarray) -> np.ndarray:
        """(samples, RISEN, actuators) for variables of (samples, VARIABLES)."""
        change = adjustment_of(variables)
        wrist, turn = self._wrist(change)
        closed = self._ramp(PUSHED, CLOSED)[:, None]
        gaps = self._ramp(0, APPROACHED)[:, None] * (1 - closed) * self.free * change.gaps[:, None]
        fingers = self.postures.targets + (gaps - closed * change.reach[:, None]) @ self.opening
        targets = np.concatenate([wrist, turn, fingers], -1)
        targets += servo_lag(self.hand.original) * HZ * np.gradient(targets, axis=1)
        squeeze = np.exp(change.squeeze)[:, None] * self.ending.torques / self.gains
        targets[..., WRIST:] += self._ramp(PUSHED + 8, CLOSED)[:, None] * squeeze
        return (targets + self._leaning(change)).astype("f")

    def _wrist(self, change: Adjustment) -> tuple[np.ndarray, np.ndarray]:
        """Its position, and its rotation vector from the mount."""
        turns = self._knots(_TURNED) @ change.turn
        turned = Rotation.from_rotvec(turns.reshape(-1, 3))
        pivot = self.tips[:, :3].mean(1)
        arms = np.broadcast_to(self.postures.wrist - pivot, turns.shape).reshape(-1, 3)
        wrist = (
            pivot + turned.apply(arms).reshape(turns.shape) + self._knots(_SHIFTED) @ change.shift
        )
        wrist += self._ramp(CLOSED, WITHDRAWN)[:, None] * (self.ending.way + change.way)[:, None]
        wrist[..., 2] += self._ramp(WITHDRAWN, RISEN - 1) * _RISE
        planned = as_rotation(np.tile(self.postures.quat, (len(turns), 1)))
        return wrist, (self.mount.inv() * turned * planned).as_rotvec().reshape(turns.shape)

    def _leaning(self, change: Adjustment) -> np.ndarray:
        """What the servos' targets need for the pushing fingers to exert their forces."""
        pressing = np.sum(self.forces * self.inwards, -1)
        more = pressing * np.expm1(change.press)[:, self.stage]
        forces = self.forces + more[..., None] * self.inwards
        share = self._ramp(APPROACHED // 2, APPROACHED) - self._ramp(PUSHED + 8, CLOSED)
        forces = (
            gaussian_filter1d(forces, _SMOOTHING, axis=1, mode="nearest") * share[:, None, None]
        )
        arms = self.tips[:, :2] - self.postures.wrist[:, None]
        axes = as_rotation(np.asarray(self.postures.quat)).as_matrix()
        torque = np.einsum("tij,sti->stj", axes, np.cross(arms, forces).sum(2))
        joints = np.einsum("stfi,tfiu->stu", forces, self.jacobians[:, :2], optimize=True)
        parts = (forces.sum(2) / WRIST_SLIDE.stiffness, torque / WRIST_TURN.stiffness)
        return np.concatenate([*parts, joints / self.gains], -1)

    def _ramp(self, begin: int, end: int) -> np.ndarray:
        share = ((self.steps - begin) / (end - begin)).clip(0, 1)
        return share**2 * (3 - 2 * share)

    def _knots(self, times: tuple[int, ...]) -> np.ndarray:
        """(steps, knots) the weight of each. All are 0 at the first step."""
        rows = np.eye(len(times) + 1)[1:]
        return np.column_stack([np.interp(self.steps, (0, *times), row) for row in rows])


@functools.partial(jax.jit, static_argnums=0)
def _tips_and_jacobians(hand: SphereHand, postures: Posture) -> tuple[Array, Array]:
    def of_one(posture: Posture) -> tuple[Array, Array]:
        def tips(targets: Array) -> tuple[Array, Array]:
            return (hand.spheres(posture._replace(targets=targets))[0][:DIGITS],) * 2

        return jax.jacfwd(tips, has_aux=True)(posture.targets)[::-1]

    return jax.vmap(of_one)(postures)

"""The prior: from a grip's pose to how it opens without slipping, and the forces that hold it."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.hands.ik import least_squares
from mjxhands.sim import rotations
from mjxhands.sim.segments import capsules, gaps

from ..model.rig import Rig
from ..model.tools import LOWER, RADIUS, UPPER, as_capsules, tips
from .fitting import OVERLAP, Meeting, Touches, fit_pose, holding, meet, touches
from .grip import DEGREE, MIDDLE, SWING, Grip

_STEPS = 20  # from closed to wide open
_SETTLING_STEPS = 2  # before those, which take up the gaps that the IK left
_FORCES_EVERY = 4  # steps between the openings at which forces are solved
_PINCH = 0.5  # N, for which the pinch's forces are solved
_ROOM = 0.0004  # m, the least gap between what should not touch
_LIMIT_ZONE = 0.04  # rad from its limit, within which a joint resists moving
_JOINT_LEVER = 0.04  # m by which a radian at a finger's joint moves things
_BAR_LEVER = 0.1  # m by which a radian of a bar does
_CONE = 0.55  # the share of the friction that the squeeze may count on
_FORCE_MARGIN = 0.35  # N of each normal force that earn no friction
_FORCE_ITERATIONS = 20


@dataclasses.dataclass(frozen=True)
class _Weights:
    # In opening, beside a weight of 1 on slips.
    tips: float = 0.1
    joint_change: float = 0.008
    tool_change: float = 0.004
    # In solving for the contact forces.
    equilibrium: float = 40
    normal: float = 0.6
    tangential: float = 2.5
    friction_cone: float = 15


_WEIGHTS = _Weights()


class _Measures(NamedTuple):
    """What opening the tool has to control, or the Jacobians of those with respect to `x`."""

    slips: Array  # (contacts, 3) m from the hand's point of contact to the bar's
    tips: Array  # (2, 3) m, in the frame of the closed lower bar
    gaps: Array  # m between all things that must not touch


def make_grip(
    rig: Rig,
    style: Array,
    contacts: Array,
    strength: Array | float = 1.0,
    shift: Array | None = None,
) -> Grip:
    """`strength` multiplies the usual contact forces, and `shift` is as in `fit_pose`."""
    joints, numbers, misfit = fit_pose(rig, style, contacts, shift)
    wanted, closed = touches(rig, style), jnp.concatenate([joints, numbers])
    wanted = wanted._replace(forces=strength * wanted.forces)
    held = _Held(rig, wanted, closed)
    openings = np.linspace(-1, 1, _STEPS + 1)
    steps = jnp.append(-np.ones(_SETTLING_STEPS), openings)
    poses, nudges = jax.lax.scan(held.opened, closed, steps)[1]
    poses = poses[_SETTLING_STEPS:]
    some_poses, some_openings = poses[::_FORCES_EVERY], openings[::_FORCES_EVERY]
    cases = jnp.tile(some_poses, (2, 1)), np.repeat([0.0, _PINCH], len(some_poses))
    squeeze, pinched = jnp.split(jax.lax.map(lambda case: held.torques(*case), cases), 2)
    pose = _polynomial(openings, poses)
    return Grip(
        joints=pose[:, : rig.joints],
        numbers=pose[:, rig.joints :],
        squeeze=_polynomial(some_openings, squeeze),
        pinch=_polynomial(some_openings, (pinched - squeeze) / _PINCH),
        nudges=nudges[_STEPS // 2],
        style=style,
        contacts=contacts,
        misfit=misfit,
    )


def _polynomial(openings: np.ndarray, values: Array) -> Array:
    return jnp.matmul(np.linalg.pinv(np.vander(openings, DEGREE + 1)), values)


class _Held:
    """A tool in a hand. `x` is the joints and then the tool's numbers."""

    def __init__(self, rig: Rig, wanted: Touches, closed: Array) -> None:
        self.rig, self.wanted = rig, wanted
        pos, quat = rig.tool.bars(closed[rig.joints :])
        self.frame = rotations.inverse(quat[LOWER])  # in which the tips are measured
        self.start = rotations.rotate(self.frame, tips(pos, quat))
        # A unit of each number moves things by about this many m.
        bar = [1.0] * 3 + [_BAR_LEVER] * 3
        tool = (bar + (bar if rig.tool.name == "chopsticks" else [_BAR_LEVER]))[: rig.tool.freedoms]
        self.units = np.append(np.full(rig.joints, _JOINT_LEVER * rig.reach), tool)

    def _linearised(self, x: Array) -> tuple[Meeting, _Measures, _Measures]:
        """The contacts at `x`, the measures, and their Jacobians."""
        rig, wanted = self.rig, self.wanted
        holds = holding(rig, wanted)

        def measures(x: Array) -> tuple[_Measures, tuple[Meeting, _Measures]]:
            hand, tool = rig.frames(x[: rig.joints]), rig.tool.bars(x[rig.joints :])
            flesh, bars = capsules(rig.bare, rig.geoms, *hand), as_capsules(*tool)
            met = meet(*jax.lax.stop_gradient((flesh, bars)), wanted)
            pos, quat = (
                jnp.stack([h[wanted.parts], t[wanted.bars]])
                for h, t in zip(hand, tool, strict=True)
            )
            local = jax.lax.stop_gradient(
                rotations.rotate(rotations.inverse(quat), met.point - pos)
            )
            on_hand, on_bar = pos + rotations.rotate(quat, local)
            others = jnp.append(
                gaps(flesh.take(np.s_[:, None]), bars) + holds, gaps(*map(flesh.take, rig.pairs))
            )
            found = _Measures(
                wanted.used[:, None] * (on_bar - on_hand),
                rotations.rotate(self.frame, tips(*tool)),
                others,
            )
            return found, (met, found)

        jacobians, (met, found) = jax.jacfwd(measures, has_aux=True)(x)
        return met, found, jacobians

    def opened(self, x: Array, opening: Array) -> tuple[Array, tuple[Array, Array]]:
        """One step of rolling towards this opening, in which the lower bar's tip stays.

        Also gives the joints' change for each move of the tips.
        """
        rig, w = self.rig, _WEIGHTS
        met, now, slopes = self._linearised(x)
        joints = x[: rig.joints]
        room = jnp.minimum(joints - rig.lower, rig.upper - joints).clip(min=0.002)
        joint_stiffness = w.joint_change * (1 + (_LIMIT_ZONE / room) ** 2)
        stiffness = jnp.append(joint_stiffness, np.full(rig.tool.freedoms, w.tool_change))
        upper = self.start[LOWER] + np.array([0, 1.0, 0]) * (2 * RADIUS + MIDDLE + SWING * opening)
        aim = self.start if rig.tool.name == "brush" else self.start.at[UPPER].set(upper)
        closing = -(self.wanted.used * (met.gap + OVERLAP))[:, None] * met.normal
        # Each pair is a block of the linear system: its rows, and what they should come to.
        rows = [
            (w.tips * slopes.tips.reshape(6, -1), w.tips * (aim - now.tips)),
            (slopes.slips.reshape(-1, len(x)), closing),
            (jnp.diag(stiffness * self.units), 0 * x),
        ]

        def solve(close: Array, _: None) -> tuple[Array, Array]:
            """Gaps that a solution would close are held open in the next."""
            kept = (close[:, None] * slopes.gaps, close * (_ROOM - now.gaps))
            matrix = jnp.vstack([row for row, _ in [*rows, kept]]) / self.units
            errors = jnp.concatenate([error.ravel() for _, error in [*rows, kept]])
            wishes = jnp.column_stack([matrix.T @ errors, w.tips * matrix[:6].T])
            changes = jnp.linalg.solve(matrix.T @ matrix, wishes) / self.units[:, None]
            return close | (now.gaps + slopes.gaps @ changes[:, 0] < _ROOM), changes

        changes = jax.lax.scan(solve, jnp.zeros(len(now.gaps), bool), length=3)[1][-1]
        return x + changes[:, 0], (x + changes[:, 0], changes[: rig.joints, 1:])

    def torques(self, x: Array, pinch: Array) -> Array:
        """The joint torques of contact forces that keep the tool still and within friction."""
        rig, w, count = self.rig, _WEIGHTS, self.rig.joints
        met, _, slopes = self._linearised(x)
        normal, usual = met.normal, jnp.linalg.norm(self.wanted.forces, axis=1)
        pinched = (slopes.tips[UPPER, 1] - slopes.tips[LOWER, 1])[count:]
        load = pinch * pinched + rig.tool.spring(x[count:])

        def residual(flat: Array) -> Array:
            forces = flat.reshape(-1, 3)
            pressing = jnp.sum(forces * normal, 1)
            tangential = forces - pressing[:, None] * normal
            allowed = _CONE * rig.friction * (pressing - _FORCE_MARGIN)
            cone_violation = (jnp.sqrt(jnp.sum(tangential**2, 1) + 1e-4) - allowed).clip(min=0)
            on_tool = jnp.einsum("ti,tin->n", forces, slopes.slips[..., count:])
            net_wrench = (on_tool + load) / self.units[count:]
            terms = [
                w.equilibrium * net_wrench,
                w.normal * (pressing - usual),
                w.tangential * tangential,
                w.friction_cone * cone_violation,
            ]
            return jnp.concatenate([term.ravel() for term in terms])

        start = (usual[:, None] * normal).ravel()
        forces = least_squares(residual, start, -np.inf, np.inf, _FORCE_ITERATIONS)
        return -jnp.einsum("ti,tin->n", forces.reshape(-1, 3), slopes.slips[..., :count])

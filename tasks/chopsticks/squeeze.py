"""The prior: from a grip's pose to how it opens without slipping, and the forces that hold it."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.hands.ik import least_squares
from mjxhands.sim import rotations
from mjxhands.sim.segments import capsules, gaps

from .fitting import OVERLAP, Meeting, Touches, fit_pose, holding, meet, touches
from .grip import DEGREE, MIDDLE, SWING, Grip
from .rig import Rig
from .tools import LOWER, RADIUS, UPPER, as_capsules, tips

_STEPS = 20  # from closed to wide open
_CONE = 0.55  # of the friction, that the squeeze may count on
_TIPS, _EASE = 0.1, 0.008  # weights of the tips' aim and of small changes, beside that of slips
_ROOM = 0.0004  # m, the least gap between what should not touch
_PINCH = 0.5  # N, for which the pinch's forces are solved


def make_grip(rig: Rig, style: Array, contacts: Array) -> Grip:
    joints, numbers, misfit = fit_pose(rig, style, contacts)
    wanted, closed = touches(rig, style), jnp.concatenate([joints, numbers])
    held, openings = _Held(rig, wanted, closed), np.linspace(-1, 1, _STEPS + 1)
    # The first steps stay closed, and take up the gaps that the IK left.
    poses, nudges = jax.lax.scan(held.opened, closed, jnp.append(-np.ones(2), openings))[1]
    poses = poses[2:]
    cases = jnp.tile(poses[::4], (2, 1)), np.repeat([0.0, _PINCH], len(poses[::4]))
    squeeze, pinched = jnp.split(jax.lax.map(lambda case: held.torques(*case), cases), 2)
    pose = _polynomial(openings, poses)
    return Grip(
        joints=pose[:, : rig.joints],
        numbers=pose[:, rig.joints :],
        squeeze=_polynomial(openings[::4], squeeze),
        pinch=_polynomial(openings[::4], (pinched - squeeze) / _PINCH),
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
        bar = [1.0, 1, 1, 0.1, 0.1, 0.1]
        tool = (bar + (bar if rig.tool.name == "chopsticks" else [0.1]))[: rig.tool.freedoms]
        self.units = np.append(np.full(rig.joints, 0.04 * rig.reach), tool)

    def _linearised(self, x: Array) -> tuple[Meeting, tuple[Array, ...], tuple[Array, ...]]:
        """The contacts; then slips, tips and the gaps that must not close, and their Jacobians.

        A slip is how far a bar's point of contact has left the hand's.
        """
        rig, wanted = self.rig, self.wanted
        holds = holding(rig, wanted)

        def measures(x: Array) -> tuple[Any, Any]:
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
            found = (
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
        rig, (met, (_, now, others), (slips, moves, nearing)) = self.rig, self._linearised(x)
        room = jnp.minimum(x[: rig.joints] - rig.lower, rig.upper - x[: rig.joints]).clip(min=0.002)
        stiff = jnp.append(_EASE * (1 + (0.04 / room) ** 2), np.full(rig.tool.freedoms, 0.004))
        upper = self.start[LOWER] + np.array([0, 1.0, 0]) * (2 * RADIUS + MIDDLE + SWING * opening)
        aim = self.start if rig.tool.name == "brush" else self.start.at[UPPER].set(upper)
        rows = [
            (_TIPS * moves.reshape(6, -1), _TIPS * (aim - now)),
            (
                slips.reshape(-1, len(x)),
                -(self.wanted.used * (met.gap + OVERLAP))[:, None] * met.normal,
            ),
            (jnp.diag(stiff * self.units), 0 * x),
        ]

        def solve(close: Array, _: None) -> tuple[Array, Array]:
            """Gaps that a solution would close are held open in the next."""
            kept = (close[:, None] * nearing, close * (_ROOM - others))
            matrix = jnp.vstack([row for row, _ in [*rows, kept]]) / self.units
            errors = jnp.concatenate([error.ravel() for _, error in [*rows, kept]])
            wishes = jnp.column_stack([matrix.T @ errors, _TIPS * matrix[:6].T])
            changes = jnp.linalg.solve(matrix.T @ matrix, wishes) / self.units[:, None]
            return close | (others + nearing @ changes[:, 0] < _ROOM), changes

        changes = jax.lax.scan(solve, jnp.zeros(len(others), bool), length=3)[1][-1]
        return x + changes[:, 0], (x + changes[:, 0], changes[: rig.joints, 1:])

    def torques(self, x: Array, pinch: Array) -> Array:
        """Of contact forces near the usual ones, within friction, under which the tool stays."""
        rig, wanted, count = self.rig, self.wanted, self.rig.joints
        met, _, (jacobian, moves, _) = self._linearised(x)
        normal, sizes = met.normal, jnp.linalg.norm(wanted.forces, axis=1)
        pinched = (moves[UPPER, 1] - moves[LOWER, 1])[count:]
        load = pinch * pinched + rig.tool.spring(x[count:])

        def residual(flat: Array) -> Array:
            forces = flat.reshape(-1, 3)
            pressing = jnp.sum(forces * normal, 1)
            sliding = forces - pressing[:, None] * normal
            beyond = jnp.sqrt(jnp.sum(sliding**2, 1) + 1e-4) - _CONE * rig.friction * (
                pressing - 0.35
            )
            left = (jnp.einsum("ti,tin->n", forces, jacobian[..., count:]) + load) / self.units[
                count:
            ]
            terms = [40 * left, 0.6 * (pressing - sizes), 2.5 * sliding, 15 * beyond.clip(min=0)]
            return jnp.concatenate([term.ravel() for term in terms])

        forces = least_squares(residual, (sizes[:, None] * normal).ravel(), -np.inf, np.inf, 20)
        return -jnp.einsum("ti,tin->n", forces.reshape(-1, 3), jacobian[..., :count])

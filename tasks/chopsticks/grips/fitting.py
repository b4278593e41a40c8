"""From contact positions to the pose of a grip, by IK (section 5.3.1). Residuals are in mm.

Each bar is held as a beam: the hand bears its rear, the thumb presses further on, and fingertips
bear its front. The IK puts those in touch, keeps the rest clear, and looks for normals along which
the forces can balance with little friction. The tips are closed, where there is least room.
"""

import dataclasses
import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.hands.ik import least_squares
from mjxhands.sim import rotations
from mjxhands.sim.batching import map_batch
from mjxhands.sim.segments import Capsules, gaps, nearest

from ..model.rig import Rig
from ..model.tools import LOWER, RADIUS, UPPER, as_capsules, tips

OVERLAP = 3e-5  # m, so that every contact bears its load from the first step
_CLEAR = 0.003  # m between the tool and what does not hold it
_CLEAR_BESIDE = 0.3  # of that, for the other parts of a digit that holds it
_APART = 0.001  # m between fingers
_LEVER = 0.012  # m by which the thumb presses in front of the supports, at least
_MOMENT_ARM = 0.05  # m by which moments are divided, to compare with forces
_REAR_PROBE = 0.06  # m behind the bars' middles, where their spacing is measured
_REAR_SPACING = 0.018  # m, at least
_FORCE_RANGE = (0.5, 8.0)  # N at a contact
_RANGES_REAR = 0.064  # m, the `Rig.rear` of the hand for which `RANGES` are given
_STAGES = (0.0, 0.4, 1.0, 1.0)  # how far the IK has gone from a rough placement to true contacts
_ITERATIONS = 25  # in each stage
_BARRIER_KNEE = 0.3  # of the clearance, below which the barrier is a line
_BARRIER_SLOPE = 17.6  # of that line, which is the curve's own at the knee
_MARGIN = 0.06  # of a joint's range, kept for opening and closing
# The part, its bar, and the force on the bar in N along its y and z.
_SUPPORTS = (
    (("index", "metacarpal"), LOWER, (0.0, 3.5)),
    (("thumb", "middle"), LOWER, (0.0, -4.2)),
    (("index", "proximal"), UPPER, (0.0, 2.0)),
)
# m from a bar's middle, between which the search looks, for our hand.
RANGES = {
    "thumb": (0.024, 0.042),
    "index": (-0.018, 0.012),
    "middle": (-0.03, 0.0),
    "ring": (-0.04, -0.008),
    "little": (-0.05, -0.015),
}
# The starts of the IK: how far the bars lean over the palm, and how far idle fingers curl.
_STARTS = np.array([[0.0, 0.5], [0.0, -0.5], [0.35, 0.5], [0.35, -0.5]])


@dataclasses.dataclass(frozen=True)
class _Weights:
    """Of the IK's residuals. Those on lengths are per metre, so 1e3 counts millimetres."""

    side: float = 1e3  # a part's distance from its own side of its bar, in the first stages
    gap: float = 4e3  # between a holding part and its bar
    contact_position: float = 4e2  # of a fingertip along its bar
    holding: float = 4e2  # of the web along the lower bar
    normal: float = 2.0  # a contact normal's difference from the usual one
    equilibrium: float = 1.2  # the net force and moment on a bar
    force: float = 0.6  # a force's difference from the usual one
    lever: float = 3e2
    early_clearance: float = 0.01
    clearance: float = 0.4
    early_finger_clearance: float = 0.005
    finger_clearance: float = 0.15
    tips_closed: float = 2e3
    rear_spacing: float = 5e2
    roll: float = 20  # of one bar against the other
    posture: float = 1.5  # the joints' difference from the start's
    lean: float = 1.0  # the upper bar's rotation from its default


_WEIGHTS = _Weights()


class Touches(NamedTuple):
    """The three supports, and then the fingertips."""

    parts: np.ndarray  # in `Rig.parts`
    bars: Array
    used: Array
    forces: Array  # (touches, 2) the usual ones, along the bar's y and z


class Meeting(NamedTuple):
    gap: Array
    along: Array  # m from the bar's middle
    normal: Array  # (touches, 3) into the bar
    point: Array  # (touches, 3) on the bar's surface


def touches(rig: Rig, style: Array) -> Touches:
    parts = [part for part, _, _ in _SUPPORTS] + [(digit, "distal") for digit in rig.digits]
    bars = jnp.append(np.array([bar for _, bar, _ in _SUPPORTS]), (style - 1).clip(0))
    used = jnp.append(np.ones(3, bool), style > 0) & ((bars == UPPER) | (rig.tool.name != "brush"))
    # Fingers on one bar fan out: the first lies beyond it, and the last on the palm's side.
    same = (style[1:, None] == style[1:]) & (style[1:] > 0)
    count = same.sum(1).clip(1)
    before = jnp.tril(same, -1).sum(1)
    fanned = -1.2 + 1.9 * before / (count - 1).clip(1) + 0.4 * (style[1:] == 2)
    angles = jnp.where(count > 1, fanned, jnp.where(style[1:] == 1, -0.1, 0.3))
    fingers = 0.8 * jnp.column_stack([jnp.sin(angles), jnp.cos(angles)])
    if rig.tool.name == "tongs":  # two fingers work against the spring
        fingers = fingers.at[:2].set(np.array([[-1.2, 0.5], [1.1, 1.0]]))
    forces = jnp.vstack(
        [np.array([force for _, _, force in _SUPPORTS]), np.array([0, -2.6]), fingers]
    )
    return Touches(np.array([rig.parts.index(part) for part in parts]), bars, used, forces)


def holding(rig: Rig, wanted: Touches) -> Array:
    """(parts, 2) whether each holds each bar. A brush's two bars are one."""
    holds = jnp.zeros((len(rig.parts), 2), bool).at[wanted.parts, wanted.bars].set(wanted.used)
    return holds | (holds[:, ::-1] & (rig.tool.name == "brush"))


def meet(flesh: Capsules, bars: Capsules, wanted: Touches) -> Meeting:
    part, bar = flesh.take(wanted.parts), bars.take(wanted.bars)
    s, t = nearest(part, bar)
    apart = bar.at(t) - part.at(s)
    distance = jnp.sqrt(jnp.sum(apart**2, -1) + 1e-12)
    normal = apart / distance[:, None]
    return Meeting(distance - part.radius - RADIUS, t, normal, bar.at(t) - RADIUS * normal)


def barrier(gap: Array, clear: float) -> Array:
    """clog of Eq. 9, over `clear`. Near zero and below, where that has no value, it is a line."""
    z = (gap / clear).clip(_BARRIER_KNEE, 1)
    return -((z - 1) ** 2) / z * jnp.log(z) + _BARRIER_SLOPE * (_BARRIER_KNEE - gap / clear).clip(
        min=0
    )


def default_pose(
    rig: Rig, lean: Array | float = 0.0, shift: Array | float = 0.0
) -> tuple[Array, Array]:
    """Joints and the tool's numbers: a half-closed hand around bars that it does not yet touch."""
    size, rotvec = rig.hand.size, lean * np.array([0, 1.0, 0])
    lower_rear = np.array([0.088 * size, -0.043 * size - RADIUS, 0.004 * size])
    upper_rear = lower_rear + np.array([0.026, -0.002, 0.0]) * rig.scale
    numbers = jnp.concatenate([np.zeros(3), rotvec])
    axis = as_capsules(*rig.tool.bars(jnp.tile(numbers, 2))).axis[0]
    to_middle = -(rig.rear + shift) * axis
    bars = [numbers.at[:3].set(rear + to_middle) for rear in (upper_rear, lower_rear)]
    return jnp.asarray(rig.default), rig.tool.numbers(*bars)


def contact_ranges(rig: Rig) -> np.ndarray:
    """(digits, 2) m."""
    ranges = np.array([RANGES[digit] for digit in rig.digits])
    return rig.rear + (ranges - _RANGES_REAR) * rig.scale


def fit_pose(
    rig: Rig, style: Array, contacts: Array, shift: Array | None = None
) -> tuple[Array, Array, Array]:
    """Joints, the tool's numbers, and the misfit: the best from a few starts.

    The web bears the lower bar `shift` metres behind `rig.rear`, or else wherever it suits.
    """
    problem = _PoseProblem(rig, style, contacts, shift)
    solutions, costs = map_batch(problem.solve, jnp.asarray(_STARTS))
    joints, numbers, _ = problem.split(solutions[jnp.argmin(costs)])
    return joints, numbers, costs.min()


class _PoseProblem:
    """The unknowns `x` are the joints, the tool's numbers, and the size of each contact's force."""

    def __init__(self, rig: Rig, style: Array, contacts: Array, shift: Array | None) -> None:
        self.rig, self.style, self.contacts = rig, style, contacts
        self.shift = 0.0 if shift is None else shift
        self.web_is_placed = shift is not None
        self.wanted = touches(rig, style)
        self.holds = holding(rig, self.wanted)
        self.usual_forces = jnp.linalg.norm(self.wanted.forces, axis=1)
        directions = self.wanted.forces / self.usual_forces[:, None]
        self.usual_normals = jnp.column_stack([jnp.zeros(len(directions)), directions])
        same_digit = np.array([[a == b for a, _ in rig.parts] for b, _ in rig.parts])
        self.clearance = jnp.where(same_digit @ self.holds, _CLEAR_BESIDE * _CLEAR, _CLEAR)

    def split(self, x: Array) -> tuple[Array, Array, Array]:
        joints, forces = self.rig.joints, len(self.usual_forces)
        return x[:joints], x[joints:-forces], x[-forces:]

    def solve(self, start: Array) -> tuple[Array, Array]:
        """The unknowns and their cost, from one row of `_STARTS`."""
        lean, curl = start
        joints, numbers = default_pose(self.rig, lean, self.shift)
        relaxed = joints + self._idle_offsets(curl)
        lower, upper = self._bounds()

        def stage(x: Array, late: Array) -> tuple[Array, Array]:
            residual = functools.partial(self._residual, relaxed, late)
            x = least_squares(residual, x, lower, upper, _ITERATIONS)
            return x, jnp.sum(residual(x) ** 2)

        first = jnp.concatenate([relaxed, numbers, self.usual_forces])
        x, costs = jax.lax.scan(stage, first, jnp.array(_STAGES))
        return x, costs[-1]

    def _idle_offsets(self, curl: Array) -> Array:
        """An idle finger before the lower bar's may stay up, out of the way; one after it curls."""
        style, flexing = self.style, np.tile([0, 0, 1.0, 0, 1.0, 0.3], len(self.rig.digits))
        idle = jnp.repeat(style == 0, 6) * flexing
        before = jnp.repeat(jnp.cumsum(style[::-1] > 0)[::-1] > 0, 6)
        return idle * jnp.where(before & (curl < 0), -0.6, 0.3 + 0.3 * curl)

    def _bounds(self) -> tuple[np.ndarray, np.ndarray]:
        rig = self.rig
        margin = _MARGIN * (rig.upper - rig.lower)
        free = np.full(rig.tool.freedoms, np.inf)
        least, most = (np.full(len(self.usual_forces), force) for force in _FORCE_RANGE)
        lower = np.concatenate([rig.lower + margin, -free, least])
        return lower, np.concatenate([rig.upper - margin, free, most])

    def _residual(self, relaxed: Array, late: Array, x: Array) -> Array:
        joints, numbers, forces = self.split(x)
        pos, quat = self.rig.tool.bars(numbers)
        flesh, bars = self.rig.flesh(joints), as_capsules(pos, quat)
        met = meet(flesh, bars, self.wanted)
        terms = [
            *self._contact_terms(late, flesh, bars, quat, met),
            *self._force_terms(late, pos, met, forces),
            *self._clearance_terms(late, flesh, bars),
            *self._tool_terms(bars, quat),
            _WEIGHTS.posture * (joints - relaxed),
            _WEIGHTS.lean * numbers[3:6],
        ]
        return jnp.concatenate([jnp.ravel(term) for term in terms])

    def _contact_terms(
        self, late: Array, flesh: Capsules, bars: Capsules, quat: Array, met: Meeting
    ) -> list[Array]:
        """At first each part heads for its own side of the bar, through whatever is in the way."""
        w, wanted, used = _WEIGHTS, self.wanted, self.wanted.used
        part = flesh.take(wanted.parts)
        normal = rotations.rotate(quat[wanted.bars], self.usual_normals)
        side = bars.take(wanted.bars).at(met.along.at[3:].set(self.contacts))
        side -= normal * (part.radius + RADIUS)[:, None]
        along_part = jnp.sum((side - part.centre) * part.axis, -1).clip(-0.7 * part.half, part.half)
        web_error = met.along[0] - self.rig.rear - self.shift
        return [
            (1 - late) * w.side * used[:, None] * (side - part.at(along_part)),
            late * w.gap * used * (met.gap + OVERLAP),
            late * w.contact_position * used[3:] * (met.along[3:] - self.contacts),
            late * w.normal * used[:, None] * (met.normal - normal),
            *[late * w.holding * used[0] * web_error] * self.web_is_placed,
        ]

    def _force_terms(self, late: Array, pos: Array, met: Meeting, forces: Array) -> list[Array]:
        """The thumb presses well in front of the supports, or the fingertips would bear nothing."""
        w, wanted, used = _WEIGHTS, self.wanted, self.wanted.used
        pushes = (used * forces)[:, None] * met.normal
        moments = jnp.cross(met.point - pos[wanted.bars], pushes) / _MOMENT_ARM
        on_bar = (wanted.bars == np.arange(2)[:, None]) * 1.0
        supports, thumb = np.array([0, 2]), np.array([1, 3])
        levers = met.along[supports] - met.along[thumb]
        return [
            late * w.equilibrium * on_bar @ jnp.hstack([pushes, moments]),
            w.force * (forces - self.usual_forces),
            late * w.lever * used[supports] * (_LEVER * self.rig.scale - levers).clip(min=0),
        ]

    def _clearance_terms(self, late: Array, flesh: Capsules, bars: Capsules) -> list[Array]:
        w = _WEIGHTS
        to_bars = barrier(gaps(flesh.take(np.s_[:, None]), bars) / self.clearance, 1.0)
        to_fingers = barrier(gaps(*map(flesh.take, self.rig.pairs)), _APART)
        return [
            (w.early_clearance + late * w.clearance) * ~self.holds * to_bars,
            (w.early_finger_clearance + late * w.finger_clearance) * to_fingers,
        ]

    def _tool_terms(self, bars: Capsules, quat: Array) -> list[Array]:
        """The tips meet, and the bars stay apart in the hand and roll no more than they must."""
        w, name = _WEIGHTS, self.rig.tool.name
        between_tips = jnp.subtract(*tips(bars.centre, quat))
        apart = rotations.rotate(rotations.inverse(quat[LOWER]), between_tips)
        probes = bars.at(jnp.full(2, _REAR_PROBE + self.shift))
        spacing = jnp.sqrt(jnp.sum(jnp.subtract(*probes) ** 2) + 1e-12)
        too_near = (_REAR_SPACING * self.rig.scale - spacing).clip(min=0)
        return [
            w.tips_closed * (apart - np.array([0, 2 * RADIUS, 0])) * (name != "brush"),
            w.rear_spacing * too_near * (name == "chopsticks"),
            w.roll * rotations.difference(quat[0], quat[1]) @ bars.axis[0],
        ]

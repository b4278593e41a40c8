"""From contact positions to the pose of a grip, by IK (section 5.3.1). Residuals are in mm.

Each bar is held as a beam: the hand bears its rear, the thumb presses further on, and fingertips
bear its front. The IK puts those in touch, keeps the rest clear, and looks for normals along which
the forces can balance with little friction. The tips are closed, where there is least room.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.hands.ik import least_squares
from mjxhands.sim import rotations
from mjxhands.sim.batching import map_batch
from mjxhands.sim.segments import Capsules, gaps, nearest

from .rig import Rig
from .tools import LOWER, RADIUS, UPPER, as_capsules, tips

OVERLAP = 3e-5  # m, so that every contact bears its load from the first step
_CLEAR, _APART = 0.003, 0.001  # m from the tool for what does not hold it, and between fingers
_LEVER = 0.012  # m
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
    count, before = same.sum(1).clip(1), jnp.tril(same, -1).sum(1)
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
    z = (gap / clear).clip(0.3, 1)
    return -((z - 1) ** 2) / z * jnp.log(z) + 17.6 * (0.3 - gap / clear).clip(min=0)


def default_pose(rig: Rig, lean: Array | float = 0.0) -> tuple[Array, Array]:
    """Joints and the tool's numbers: a half-closed hand around bars that it does not yet touch."""
    size, turn = rig.hand.size, lean * np.array([0, 1.0, 0])
    rear = np.array([0.088 * size, -0.043 * size - RADIUS, 0.004 * size])
    spacing = np.array([0.026, -0.002, 0.0]) * rig.scale
    bars = []
    for offset, pitch in ((spacing, 0.0), (np.zeros(3), 0.0)):
        numbers = jnp.concatenate([np.zeros(3), turn + np.array([0, 0, pitch])])
        axis = as_capsules(*rig.tool.bars(jnp.tile(numbers, 2))).axis[0]
        bars.append(numbers.at[:3].set(rear + offset - rig.rear * axis))
    return jnp.asarray(rig.default), rig.tool.numbers(*bars)


def contact_ranges(rig: Rig) -> np.ndarray:
    """(digits, 2) m."""
    ranges = np.array([RANGES[digit] for digit in rig.digits])
    return rig.rear + (ranges - 0.064) * rig.scale


def fit_pose(rig: Rig, style: Array, contacts: Array) -> tuple[Array, Array, Array]:
    """Joints, the tool's numbers, and the misfit: the best from a few starts."""
    wanted, count = touches(rig, style), rig.joints
    used = wanted.used
    sizes = jnp.linalg.norm(wanted.forces, axis=1)
    usual = jnp.column_stack([jnp.zeros(len(sizes)), wanted.forces / sizes[:, None]])
    holds = holding(rig, wanted)
    # What is next to a touching part comes near the bar too.
    owners = np.array([[a == b for a, _ in rig.parts] for b, _ in rig.parts])
    clearance = jnp.where(owners @ holds, 0.3 * _CLEAR, _CLEAR)

    def residual(x: Array, easy: Array, late: Array) -> Array:
        joints, numbers, forces = x[:count], x[count : -len(sizes)], x[-len(sizes) :]
        pos, quat = rig.tool.bars(numbers)
        flesh, bars = rig.flesh(joints), as_capsules(pos, quat)
        met, part = meet(flesh, bars, wanted), flesh.take(wanted.parts)
        normal = rotations.rotate(quat[wanted.bars], usual)
        # At first each part heads for its own side of the bar, through whatever is in the way.
        aim = bars.take(wanted.bars).at(met.along.at[3:].set(contacts))
        aim -= normal * (part.radius + RADIUS)[:, None]
        place = jnp.sum((aim - part.centre) * part.axis, -1).clip(-0.7 * part.half, part.half)
        pushes = (used * forces)[:, None] * met.normal
        on_bar = (wanted.bars == np.arange(2)[:, None]) * 1.0
        moments = jnp.cross(met.point - pos[wanted.bars], pushes) / 0.05
        to_bars = gaps(flesh.take(np.s_[:, None]), bars)
        apart = rotations.rotate(rotations.inverse(quat[LOWER]), jnp.subtract(*tips(pos, quat)))
        levers = met.along[np.array([0, 2])] - met.along[np.array([1, 3])]
        spacing = jnp.sqrt(jnp.sum(jnp.subtract(*bars.at(jnp.full(2, 0.06))) ** 2) + 1e-12)
        spread = apart - np.array([0, 2 * RADIUS, 0])
        terms = [
            (1 - late) * 1e3 * used[:, None] * (aim - part.at(place)),
            late * 4e3 * used * (met.gap + OVERLAP),
            late * 4e2 * used[3:] * (met.along[3:] - contacts),
            late * 2.0 * used[:, None] * (met.normal - normal),
            late * 1.2 * on_bar @ jnp.hstack([pushes, moments]),
            0.6 * (forces - sizes),
            # The thumb presses well in front of the supports, or fingertips would bear nothing.
            late * 3e2 * used[np.array([0, 2])] * (_LEVER * rig.scale - levers).clip(min=0),
            (0.01 + late * 0.4) * ~holds * barrier(to_bars / clearance, 1.0),
            (0.005 + late * 0.15) * barrier(gaps(*map(flesh.take, rig.pairs)), _APART),
            2e3 * spread * (rig.tool.name != "brush"),
            # The bars stay apart in the hand, and roll no more than they must.
            5e2 * (0.018 * rig.scale - spacing).clip(min=0) * (rig.tool.name == "chopsticks"),
            20 * rotations.difference(quat[0], quat[1]) @ bars.axis[0],
            1.5 * (joints - easy),
            1.0 * numbers[3:6],
        ]
        return jnp.concatenate([jnp.ravel(term) for term in terms])

    span, free = _MARGIN * (rig.upper - rig.lower), np.full(rig.tool.freedoms, np.inf)
    lower = np.concatenate([rig.lower + span, -free, np.full(len(sizes), 0.5)])
    upper = np.concatenate([rig.upper - span, free, np.full(len(sizes), 8.0)])

    def from_start(start: Array) -> tuple[Array, Array]:
        joints, numbers = default_pose(rig, start[0])
        idle = jnp.repeat(style == 0, 6) * np.tile([0, 0, 1.0, 0, 1.0, 0.3], len(rig.digits))
        # An idle finger before the lower bar's stays up, out of the way; one after it may curl.
        before = jnp.repeat(jnp.cumsum(style[::-1] > 0)[::-1] > 0, 6)
        easy = joints + idle * jnp.where(before & (start[1] < 0), -0.6, 0.3 + 0.3 * start[1])
        x = jnp.concatenate([easy, numbers, sizes])

        def stage(x: Array, late: Array) -> tuple[Array, Array]:
            x = least_squares(lambda x: residual(x, easy, late), x, lower, upper, 25)
            return x, jnp.sum(residual(x, easy, late) ** 2)

        x, costs = jax.lax.scan(stage, x, jnp.array([0.0, 0.4, 1.0, 1.0]))
        return x, costs[-1]

    xs, costs = map_batch(from_start, jnp.asarray(_STARTS))
    x = xs[jnp.argmin(costs)]
    return x[:count], x[count : -len(sizes)], costs.min()

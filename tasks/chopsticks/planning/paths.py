"""A move as a row of Bézier curves, and the search for short ones that stay clear (section 6.2)."""

from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.typing import ArrayLike

from mjxhands.sim import rotations

from ..grips.fitting import barrier
from ..model.clutter import Clutter
from .kinematics import ToolTarget

PHASES = ("approach", "close", "carry", "swing", "release", "lift")
APPROACH, CLOSE, CARRY, SWING, RELEASE, LIFT = range(len(PHASES))
_SAMPLES = (1 - np.cos(np.linspace(0, np.pi, 18, dtype="f"))) / 2  # closer at the ends
_CLEAR = 0.012  # m, away from a curve's ends
_ARCH = 0.025  # m, the least by which a control point is over its end
_STEEP_ARCH = 0.022  # m; with an arch of √(this * span), every path comes down on the same parabola
_ASIDE_WEIGHT = 0.5  # of a control point's distance from over its end, on a steep path
_STEPS = 16  # of Adam
_RATE = 0.006  # m, its first step
_BARRIER_WEIGHT = 0.02  # m of length that a unit of the barrier costs
_THROW_OPENING = 3  # times as fast as its phase, a throw opens the tips
# Where the searches put both control points at first, from the straight line.
_STARTS = np.array(
    [[0, 0, 0.04], [0, 0, 0.11], [0, 0, 0.2], [1, 0, 0.3], [-1, 0, 0.3], [0, 1, 0.3], [0, -1, 0.3]]
)
_STARTS[3:] *= 0.13

Share = TypeVar("Share", Array, np.ndarray)
_Descent = tuple[Array, optax.OptState]


class Move(NamedTuple):
    knots: ToolTarget  # (phases + 1, …) where each phase begins, and the last ends
    controls: Array  # (phases, 2, 3) the inner control points
    steps: Array  # (phases,)
    eased: Array  # (phases,) whether it starts and ends at rest
    detours: Array | None = None  # (phases, 2) rad of the swivel's control points, if it has any

    def phase(self, step: Array) -> tuple[Array, Array]:
        """Its index, and the share of it that is over."""
        ends = jnp.cumsum(self.steps)
        index = jnp.sum(step > ends).clip(max=len(PHASES) - 1)
        return index, (1 - (ends[index] - step) / self.steps[index].clip(min=1)).clip(0, 1)

    def at(self, step: Array) -> ToolTarget:
        index, share = self.phase(step)
        start = self.knot(index)
        end = self.knot(index + 1)
        at_rest, smooth = self.eased[index], eased(share)
        along = jnp.where(at_rest, smooth, share)
        opened = jnp.where(at_rest, smooth, eased((_THROW_OPENING * share).clip(max=1)))
        swung = jnp.where(index == SWING, share**2, 1 - (1 - share) ** 2)
        detour = 0.0 if self.detours is None else bulge(self.detours[index], smooth)
        return ToolTarget(
            position=bezier(
                jnp.vstack([start.position, self.controls[index], end.position]), along
            ),
            quat=slerp(start.quat, end.quat, jnp.where(at_rest, smooth, swung)),
            gap=start.gap + opened * (end.gap - start.gap),
            swivel=start.swivel + smooth * (end.swivel - start.swivel) + detour,
            pinch=start.pinch + opened * (end.pinch - start.pinch),
        )

    def knot(self, index: Array | int) -> ToolTarget:
        return ToolTarget(*(x[index] for x in self.knots))

    def still_at(self, index: int) -> "Move":
        """A move of the same form that stays at one of these knots."""
        return still(self.knot(index), detours=self.detours is not None)


def still(target: ToolTarget, *, detours: bool = False) -> Move:
    knots = jax.tree.map(lambda x: jnp.stack([x] * (len(PHASES) + 1)), target)
    controls = jnp.tile(target.position, (len(PHASES), 2, 1))
    steps, at_rest = jnp.zeros(len(PHASES), int), jnp.ones(len(PHASES), bool)
    return Move(knots, controls, steps, at_rest, jnp.zeros((len(PHASES), 2)) if detours else None)


def eased(share: Share) -> Share:
    """The minimum-jerk curve from 0 to 1."""
    return share**3 * (10 - 15 * share + 6 * share**2)


def bezier(points: Array, share: Array | np.ndarray) -> Array:
    rest = 1 - share
    return jnp.stack([rest**3, 3 * rest**2 * share, 3 * rest * share**2, share**3], -1) @ points


def bulge(controls: Array, share: Array | np.ndarray) -> Array:
    """A Bézier curve of one number that begins and ends at zero."""
    return bezier(jnp.pad(controls, 1), share)


def slerp(start: Array, end: Array, share: ArrayLike) -> Array:
    rotvec = jnp.asarray(share)[..., None] * rotations.difference(end, start)
    return rotations.multiply(rotations.from_rotvec(rotvec), start)


class Probes(NamedTuple):
    """Spheres that stand for the sticks, the hand and their load, in a `ToolTarget`'s frame."""

    offsets: Array  # (…, n, 3)
    radii: Array  # (n,)

    def gaps(self, clutter: Clutter, position: Array, quat: Array) -> Array:
        points = position[..., None, :] + rotations.rotate(quat[..., None, :], self.offsets)
        return clutter.distance(points) - self.radii


def shortest(
    start: ToolTarget, end: ToolTarget, probes: Probes, clutter: Clutter, *, steep: bool = False
) -> tuple[Array, Array, Array]:
    """Eq. 10 from several starts at once: the control points, the length and the least gap.

    A `steep` path has its control points high over its ends, unless something is in the way.
    """
    positions = jnp.stack([start.position, end.position])
    quats = slerp(start.quat, end.quat, _SAMPLES)
    # What is tight at either end may stay so near it.
    ends = [probes.gaps(clutter, target.position, target.quat) for target in (start, end)]
    rise = 4 * _CLEAR * _SAMPLES[:, None]
    wanted = jnp.minimum(ends[0] + rise, ends[1] + rise[::-1]).clip(max=_CLEAR)

    def measure(controls: Array) -> tuple[Array, tuple[Array, Array]]:
        path = bezier(jnp.vstack([start.position, controls, end.position]), _SAMPLES)
        length = jnp.sqrt(jnp.sum(jnp.diff(path, axis=0) ** 2, -1) + 1e-10).sum()
        gaps = probes.gaps(clutter, path, quats)
        cost = length + _BARRIER_WEIGHT * barrier(gaps - wanted + _CLEAR, _CLEAR).sum()
        aside = jnp.sqrt(jnp.sum((controls - positions)[:, :2] ** 2, -1) + 1e-6).sum()
        cost += steep * _ASIDE_WEIGHT * aside
        return cost, (length, (gaps - wanted.clip(max=0))[1:-1].min())

    span = jnp.linalg.norm(end.position - start.position)
    arch = jnp.maximum(_ARCH, steep * jnp.sqrt(_STEEP_ARCH * span))
    lowest = positions + jnp.array([-9, -9, arch])
    adam = optax.adam(optax.cosine_decay_schedule(_RATE, _STEPS, 0.2))

    def descend(controls: Array) -> Array:
        def step(carry: _Descent, _: None) -> tuple[_Descent, None]:
            change, state = adam.update(jax.grad(lambda x: measure(x)[0])(carry[0]), carry[1])
            return (jnp.maximum(carry[0] + change, lowest), state), None

        return jax.lax.scan(step, (controls, adam.init(controls)), length=_STEPS)[0][0]

    line = start.position + np.array([[0.1], [0.9]]) * (end.position - start.position)
    found = jax.vmap(descend)(line + _STARTS[:, None])
    costs, (lengths, gaps) = jax.vmap(measure)(found)
    best = costs.argmin()
    return found[best], lengths[best], gaps[best]

"""A move as a row of Bézier curves, and the search for short ones that stay clear (section 6.2)."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from mjxhands.sim import rotations
from mjxhands.sim.segments import box_distances, least

from .carriage import Aim
from .fitting import barrier

PHASES = ("approach", "close", "carry", "swing", "release", "lift")
_SAMPLES = (1 - np.cos(np.linspace(0, np.pi, 18, dtype="f"))) / 2  # closer at the ends
_CLEAR = 0.012  # m, away from a curve's ends
_ARCH = 0.025  # m, the least by which a control point is over its end
_STEPS, _RATE = 16, 0.006
# Where the searches put both control points at first, from the straight line.
_STARTS = np.array(
    [[0, 0, 0.04], [0, 0, 0.11], [0, 0, 0.2], [1, 0, 0.3], [-1, 0, 0.3], [0, 1, 0.3], [0, -1, 0.3]]
)
_STARTS[3:] *= 0.13


class Move(NamedTuple):
    knots: Aim  # (phases + 1, …) where each phase begins, and the last ends
    controls: Array  # (phases, 2, 3) the inner control points
    steps: Array  # (phases,)
    eased: Array  # (phases,) whether it starts and ends at rest

    def phase(self, step: Array) -> tuple[Array, Array]:
        """Its index, and the share of it that is over."""
        ends = jnp.cumsum(self.steps)
        index = jnp.sum(step > ends).clip(max=len(PHASES) - 1)
        return index, (1 - (ends[index] - step) / self.steps[index].clip(min=1)).clip(0, 1)

    def at(self, step: Array) -> Aim:
        index, share = self.phase(step)
        start, end = (Aim(*(x[i] for x in self.knots)) for i in (index, index + 1))
        smooth = eased(share)
        along = jnp.where(self.eased[index], smooth, share)
        place = bezier(jnp.vstack([start.place, self.controls[index], end.place]), along)
        # A throw's tips open at once.
        opened = jnp.where(self.eased[index], smooth, eased((3 * share).clip(max=1)))
        gap, pinch = (a + opened * (b - a) for a, b in zip(start[2::2], end[2::2], strict=True))
        swivel = start.swivel + smooth * (end.swivel - start.swivel)
        swung = jnp.where(index == PHASES.index("swing"), share**2, 1 - (1 - share) ** 2)
        turned = jnp.where(self.eased[index], smooth, swung)
        return Aim(place, slerp(start.turn, end.turn, turned), gap, swivel, pinch)


def still(aim: Aim) -> Move:
    knots = jax.tree.map(lambda x: jnp.stack([x] * (len(PHASES) + 1)), aim)
    controls = jnp.tile(aim.place, (len(PHASES), 2, 1))
    return Move(knots, controls, jnp.zeros(len(PHASES), int), jnp.ones(len(PHASES), bool))


def eased(share: Any) -> Any:
    return share**3 * (10 - 15 * share + 6 * share**2)


def bezier(points: Array, share: Any) -> Array:
    rest = 1 - share
    return jnp.stack([rest**3, 3 * rest**2 * share, 3 * rest * share**2, share**3], -1) @ points


def slerp(start: Array, end: Array, share: Any) -> Array:
    turn = jnp.asarray(share)[..., None] * rotations.difference(end, start)
    return rotations.multiply(rotations.from_rotvec(turn), start)


class Clutter(NamedTuple):
    """Boxes with rounded edges, on a table at z = 0."""

    pos: Array  # (n, 3)
    quat: Array  # (n, 4)
    core: Array  # (n, 3) half their extents, less the rounding
    rounding: Array  # (n,) far below zero for one that does not count

    def distance(self, points: Array) -> Array:
        """From points (…, 3) to the nearest."""
        axes, flat = rotations.rotate(self.quat[:, None], np.eye(3)), points.reshape(-1, 3)
        nearest = least(box_distances(flat, self.pos, axes, self.core) - self.rounding[:, None])
        return jnp.minimum(nearest, flat[:, 2]).reshape(points.shape[:-1])


class Probes(NamedTuple):
    """Spheres that stand for the sticks, the hand and what they carry, in the frame of an `Aim`."""

    offsets: Array  # (…, n, 3)
    radii: Array  # (n,)

    def gaps(self, clutter: Clutter, place: Array, turn: Array) -> Array:
        points = place[..., None, :] + rotations.rotate(turn[..., None, :], self.offsets)
        return clutter.distance(points) - self.radii


def shortest(start: Aim, end: Aim, probes: Probes, clutter: Clutter) -> tuple[Array, Array, Array]:
    """Eq. 10 from several starts at once: the control points, the length and the least gap."""
    turns = slerp(start.turn, end.turn, _SAMPLES)
    # What is tight at either end may stay so near it.
    ends = [probes.gaps(clutter, aim.place, aim.turn) for aim in (start, end)]
    rise = 4 * _CLEAR * _SAMPLES[:, None]
    wanted = jnp.minimum(ends[0] + rise, ends[1] + rise[::-1]).clip(max=_CLEAR)

    def measure(controls: Array) -> tuple[Array, tuple[Array, Array]]:
        path = bezier(jnp.vstack([start.place, controls, end.place]), _SAMPLES)
        length = jnp.sqrt(jnp.sum(jnp.diff(path, axis=0) ** 2, -1) + 1e-10).sum()
        gaps = probes.gaps(clutter, path, turns)
        cost = length + 0.02 * barrier(gaps - wanted + _CLEAR, _CLEAR).sum()
        return cost, (length, (gaps - wanted.clip(max=0))[1:-1].min())

    lowest = jnp.stack([start.place, end.place]) + np.array([-9, -9, _ARCH])
    adam = optax.adam(optax.cosine_decay_schedule(_RATE, _STEPS, 0.2))

    def descend(controls: Array) -> Array:
        def step(carry: Any, _: None) -> tuple[Any, None]:
            change, state = adam.update(jax.grad(lambda x: measure(x)[0])(carry[0]), carry[1])
            return (jnp.maximum(carry[0] + change, lowest), state), None

        return jax.lax.scan(step, (controls, adam.init(controls)), length=_STEPS)[0][0]

    line = start.place + np.array([[0.1], [0.9]]) * (end.place - start.place)
    found = jax.vmap(descend)(line + _STARTS[:, None])
    costs, (lengths, gaps) = jax.vmap(measure)(found)
    best = costs.argmin()
    return found[best], lengths[best], gaps[best]

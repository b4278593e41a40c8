"""Plan one move: choose the grasp, and join approach, carry and release (sections 6.1 and 6.2)."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.sim import rotations
from mjxhands.sim.batching import map_batch

from .carriage import Aim, Carriage
from .grasping import CONFIGURATIONS, configuration_logits, continuity, reachability_logit
from .paths import Clutter, Move, Probes, bezier, eased, shortest, slerp
from .rig import HZ
from .solids import Solids
from .tools import RADIUS

REFUSALS = (
    "",
    "the arm cannot reach the object with the sticks in any grasp",
    "the arm cannot reach the goal",
    "something is in the way of the sticks",
)
_X, _Y, _Z = np.eye(3)
_SCORED, _CHECKED = 96, 24  # configurations that reachability scores, and that IK then checks
_YAWS = np.array([0, -0.3, 0.3, -0.6, 0.6, -1.0, 1.0])  # by which an object may turn on the way
_OPEN, _BITE = 0.013, 0.001  # m wider and narrower than the object
_EASY = 0.15  # rad of slack beyond which the arm is no better off
_LIFT, _DROP = 0.025, 0.0005  # m after a release, and from which an object is let go
_LAUNCH, _SWING, _FOLLOW = np.radians(22), 20, 15  # a throw's angle, and its steps
_ARM_SPEED = 1.8  # rad/s at any joint
_FROM = np.array([0.42, 0.42, 0.11])  # m from under the shoulder, and up, at which it is let go


class Errand(NamedTuple):
    solid: Solids
    pos: Array
    quat: Array
    goal: Array  # (3,) of its middle
    noise: Array  # (3,) added to where the tips should take it


@dataclasses.dataclass(frozen=True)
class Planner:
    weights: Any  # the grasping model's
    speed: float  # m/s
    pinch: float  # N
    throws: bool
    hand: float  # m, the radius of a sphere around it

    def plan(
        self, carriage: Carriage, now: Aim, errand: Errand, others: Clutter, own: Array
    ) -> tuple[Move, Array]:
        """Also one of the `REFUSALS`. The object is number `own` of the clutter."""
        without = others._replace(rounding=others.rounding.at[own].set(-9.0))
        grasp, drop, wide, refusal = self._choose(carriage, now, errand, without)
        ready = grasp._replace(gap=wide, pinch=0 * wide)
        grasp, drop = (aim._replace(gap=aim.gap - _BITE) for aim in (grasp, drop))
        velocity = self._velocity(drop.place, errand.goal)
        back, on = (velocity * steps / HZ for steps in (_SWING, _FOLLOW))
        wound = _swung(drop, -back / 2)
        released = _swung(drop, on / 2)._replace(gap=wide, pinch=0 * wide)
        away = released._replace(place=released.place + _LIFT * _Z * (not self.throws))

        sticks = self._probes(carriage, wide)
        load = Probes(
            sticks.offsets.at[-1].set(0), sticks.radii.at[-1].set(errand.solid.half.max())
        )
        legs = [(now, ready, sticks, others), (grasp, wound, load, without)]
        stacked = jax.tree.map(lambda *x: jnp.stack(x), *legs)
        curves, lengths, gaps = map_batch(lambda leg: shortest(*leg), stacked)
        refusal = jnp.where((refusal == 0) & (gaps.min() < -0.002), 3, refusal)

        arm_seconds = functools.partial(_arm_seconds, carriage)
        seconds = jnp.maximum(
            0.25 + lengths / self.speed, jax.vmap(arm_seconds)(stacked[0], stacked[1], curves)
        )
        long = (HZ * seconds).astype(int)
        middle, last = (_SWING, _FOLLOW) if self.throws else (0, 25), 45 if self.throws else 32
        knots = [now, ready, grasp, wound, drop, released, away]
        controls = [
            curves[0],
            [grasp.place] * 2,
            curves[1],
            [wound.place, drop.place - back / 3],
            [drop.place + on / 3, released.place],
            [released.place, away.place],
        ]
        return Move(
            jax.tree.map(lambda *x: jnp.array(x), *knots),
            jnp.array(controls),
            jnp.array([long[0], 30, long[1], *middle, last]),
            jnp.array([True] * 3 + [not self.throws] * 2 + [True]),
        ), refusal

    def _velocity(self, start: Array, goal: Array) -> Array:
        """That of a projectile which gets there, or none if the object is put down."""
        far, fall = jnp.linalg.norm((goal - start)[:2]) + 1e-6, (start - goal)[2]
        level = jnp.sqrt(9.81 / 2 * far**2 / (far * np.tan(_LAUNCH) + fall).clip(min=1e-3))
        return self.throws * level * jnp.append((goal - start)[:2] / far, np.tan(_LAUNCH))

    def _probes(self, carriage: Carriage, gap: Array) -> Probes:
        """Four on each stick and one on the hand. The last is left for a load."""
        along = np.array([0, 0.015, 0.04, 0.08])[:, None] * _X
        across = (gap / 2 + RADIUS)[..., None, None] * _Y
        length = jnp.linalg.norm(carriage.middles[0]) * jnp.ones_like(across[..., :1])
        offsets = jnp.concatenate([along + across, along - across, *[0.8 * length * _X] * 2], -2)
        return Probes(offsets, jnp.array([RADIUS] * 8 + [self.hand] * 2))

    def _nominate(self, carriage: Carriage, now: Aim, errand: Errand) -> tuple[Array, Array]:
        """The best orientations by the product of the three scores, and its logarithm."""
        turns = rotations.multiply(errand.quat, CONFIGURATIONS)
        rear, line = rotations.rotate(turns, _X), rotations.rotate(turns, _Y)
        # On a table the tips must be level, and the sticks come from above.
        possible = (jnp.abs(line[:, 2]) < 0.4) & (rear[:, 2] > 0.6)
        chances = jax.nn.log_softmax(configuration_logits(self.weights, errand.solid))
        scores = chances.clip(max=-7.6) + 0.3 * continuity(turns, now.turn) - 99 * ~possible
        scores, best = jax.lax.top_k(scores, _SCORED)
        level = line[best] * np.array([1, 1, 0])
        level /= jnp.linalg.norm(level, axis=-1, keepdims=True) + 1e-9
        turns = rotations.multiply(rotations.from_rotvec(jnp.cross(line[best], level)), turns[best])
        reach = reachability_logit(self.weights, *carriage.palm(errand.pos, turns, now.gap))
        scores, best = jax.lax.top_k(scores + jax.nn.log_sigmoid(reach), _CHECKED)
        return turns[best], scores

    def _choose(
        self, carriage: Carriage, now: Aim, errand: Errand, clutter: Clutter
    ) -> tuple[Aim, Aim, Array, Array]:
        """How the tips take the object and let it go, and how wide they open for it."""
        turns, scores = self._nominate(carriage, now, errand)
        lines = rotations.rotate(turns, _Y)
        reach, normal = errand.solid.surface(
            local := rotations.rotate(rotations.inverse(errand.quat), lines)
        )
        facing = jnp.sum(normal * local, -1)
        gaps, askew = 2 * reach * facing, jnp.arccos(facing.clip(-1, 1))
        needed = 2 * (reach + RADIUS / facing - RADIUS)  # askew, the object turns as they close
        wide = jnp.minimum(needed + _OPEN, carriage.gaps[1])
        # The tips stay off the table, even for the smallest object.
        raised = (RADIUS + 0.002 - errand.solid.height).clip(min=0) * _Z
        place, there = errand.pos + raised + errand.noise, errand.goal + raised + _DROP * _Z
        yaws = jnp.broadcast_to(_YAWS, (len(turns), len(_YAWS)))
        if self.throws:
            # The object must leave sideways between the tips.
            there = _FROM * jnp.append(errand.pos[:2] / jnp.linalg.norm(errand.pos[:2]), 1)
            way = errand.goal - there
            across = jnp.arctan2(way[1], way[0]) - jnp.arctan2(lines[:, 1], lines[:, 0])
            yaws = (across[:, None] % np.pi - np.pi / 2) + 0.2 * yaws
        ends = rotations.multiply(rotations.from_rotvec(yaws[..., None] * _Z), turns[:, None])

        first, second = (
            carriage.easiest(place, turns, gaps),
            carriage.easiest(there, ends, gaps[:, None]),
        )
        swivels = (first[0][:, None] + second[0]) / 2
        between = Aim(
            (place + there) / 2 + 0.04 * _Z,
            slerp(turns[:, None], ends, 0.5),
            gaps[:, None],
            swivels,
            0 * gaps,
        )
        probes = self._probes(carriage, wide)
        room = jnp.minimum(
            probes.gaps(clutter, place - errand.noise, turns).min(-1)[:, None],
            probes._replace(offsets=probes.offsets[:, None]).gaps(clutter, there, ends).min(-1),
        )
        slacks = jnp.stack(
            jnp.broadcast_arrays(
                jnp.where(needed + 0.004 < wide, first[1], -1)[:, None],
                second[1],
                carriage.slack(between),
            )
        )
        swung = jnp.zeros(yaws.shape)
        for steps in (-_SWING, _FOLLOW) * self.throws:
            release = Aim(there, ends, gaps[:, None], second[0], gaps)
            far = _swung(release, self._velocity(there, errand.goal) * steps / HZ / 2)
            swung = jnp.minimum(swung, carriage.slack(far) - 0.05)
        faults = jnp.stack([slacks[0] < 0, slacks[1:].min(0) < 0, room < 0])
        merit = (
            scores[:, None]
            - 25 * askew[:, None]
            - jnp.abs(yaws)
            + 20 * slacks.min(0).clip(max=_EASY)
        )
        merit += 100 * swung - jnp.tensordot(np.array([400.0, 200.0, 100.0]), faults, 1)
        i, j = jnp.unravel_index(merit.argmax(), merit.shape)
        refusal = jnp.where(faults[:, i, j].any(), 1 + faults[:, i, j].argmax(), 0)
        pinch = jnp.asarray(self.pinch)
        grasp = Aim(place, turns[i], gaps[i], first[0][i], pinch)
        return grasp, Aim(there, ends[i, j], gaps[i], second[0][i, j], pinch), wide[i], refusal


def _swung(aim: Aim, way: Array) -> Aim:
    """So far along, and turned as an arm that swings from the shoulder turns it."""
    place = aim.place + way
    angle = jnp.arctan2(place[1], place[0]) - jnp.arctan2(aim.place[1], aim.place[0])
    return aim._replace(
        place=place, turn=rotations.multiply(rotations.from_rotvec(angle * _Z), aim.turn)
    )


def _arm_seconds(carriage: Carriage, start: Aim, end: Aim, controls: Array) -> Array:
    """The least time for a curve in which no joint turns too fast."""
    shares = eased(np.linspace(0, 1, 21))
    place = bezier(jnp.vstack([start.place, controls, end.place]), shares)
    gap, swivel, pinch = (a + shares * (b - a) for a, b in zip(start[2:], end[2:], strict=True))
    angles = carriage.planned(
        Aim(place, slerp(start.turn, end.turn, shares), gap, swivel, pinch)
    ).arm
    return (20 * jnp.abs(jnp.diff(angles, axis=0)).max() / _ARM_SPEED).clip(max=2.5)

"""Plan one move: choose the grasp, and join approach, carry and release (sections 6.1 and 6.2)."""

import dataclasses
import functools
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.annotations import Params
from mjxhands.sim import rotations
from mjxhands.sim.batching import map_batch
from mjxhands.sim.stage import GRAVITY

from ..model.clutter import IGNORED, Clutter
from ..model.rig import HZ
from ..model.solids import Solids
from ..model.tools import RADIUS
from .elbow import ENOUGH_SLACK, along_curve, arm_seconds, best_detour, with_detour
from .grasping import CONFIGURATIONS, configuration_logits, continuity, reachability_logit
from .kinematics import ToolKinematics, ToolTarget
from .paths import APPROACH, CARRY, PHASES, Move, Probes, shortest, slerp

REFUSALS = (
    "",
    "the arm cannot reach the object with the sticks in any grasp",
    "the arm cannot reach the goal",
    "something is in the way of the sticks",
)
_BLOCKED = len(REFUSALS) - 1
_X, _Y, _Z = np.eye(3)
ConfigurationUse = Literal["rank", "veto", "none"]

# Choosing a grasp.
_SCORED = 96  # configurations that the reachability network scores
_CHECKED = 24  # the best of those, which IK checks
# The arm cannot turn the tips' line all the way round, so it may have to take an object askew.
_SKEWS = np.array([-0.45, -0.3, -0.15, 0.15, 0.3, 0.45])  # rad about the vertical
_CHECKED_SKEWED = 12
_MOST_TILT = 0.4  # the sine of the slope of the line between the tips
_LEAST_STEEPNESS = 0.6  # the sine of the slope of the sticks, which must come from above
_UNIFORM = -7.6  # the log probability of each configuration in a uniform guess
_YAWS = np.array([0, -0.3, 0.3, -0.6, 0.6, -1.0, 1.0])  # rad by which an object may turn on the way
_OPEN = 0.013  # m by which the tips open wider than the object
_LEAST_OPEN = 0.004  # m by which they must be able to
_BITE = 0.001  # m by which they close narrower than the object
_OVER_TABLE = 0.002  # m under the tips, even at the smallest object
_HAND_HEIGHT = 0.027  # m under the hand, which clears any random object
_MIDWAY_RISE = 0.04  # m, where the arm is checked half way through the carry
_APPROACH_SHARES = np.array([0.2, 0.5, 0.8])  # of the way, where it is checked in an approach
_EASY = 0.15  # rad of the arm's slack, beyond which it is no better off

# The path and its timing.
_MOST_OVERLAP = 0.002  # m of a probe with the clutter, on a path that is accepted
_PROBE_POSITIONS = np.array([0, 0.015, 0.04, 0.08])  # m from the tip, on each stick
_HAND_POSITION = 0.8  # of the way from the tips to the wrist
_LIFT = 0.025  # m after a release
_DROP = 0.0005  # m from which an object is let go
_LEAST_SECONDS = 0.25  # of an approach or a carry
_CLOSE_STEPS = 30
_RELEASE_STEPS = 25
_LIFT_STEPS = 32

# Throwing.
_LAUNCH = np.radians(22)  # the angle at which the object leaves
_RELEASE_POINT = np.array([0.42, 0.42, 0.11])  # m out from under the shoulder, twice, and up
_THROW_YAWS = 0.2  # the share of `_YAWS` by which the tips may differ from square to the throw
_SWING_SLACK = 0.05  # rad that the arm should have at either end of its swing
_SWING_STEPS = 20
_FOLLOW_STEPS = 15
_FLIGHT_STEPS = 45


@dataclasses.dataclass(frozen=True)
class _Merits:
    """What counts for and against a grasp, beside the logarithms of the networks' scores."""

    continuity: float = 0.3
    impossible: float = 99
    askew: float = 25  # for each rad between the tips' line and the surface's normal
    askew_at_first: float = 8  # the same, in nominating skewed grasps
    skewed: float = 4  # so that they are a last resort
    slack: float = 20  # for each rad
    lacking: float = 100  # for each rad of slack that an approach or a swing lacks
    low_hand: float = 1500  # for each m by which the hand is under `_HAND_HEIGHT`
    faults: tuple[float, ...] = (400.0, 200.0, 100.0)  # in the order of `REFUSALS`


_MERITS = _Merits()


class MoveRequest(NamedTuple):
    solid: Solids
    pos: Array
    quat: Array
    goal: Array  # (3,) of its middle
    noise: Array  # (3,) added to where the tips should take it


class _Pinch(NamedTuple):
    """How the tips would close on an object in each of several orientations."""

    gap: Array  # m between the closed tips
    askew: Array  # rad between their line and the surface's normal
    wide: Array  # m between the open tips
    fits: Array  # whether they can open far enough


class _Choice(NamedTuple):
    grasp: ToolTarget
    drop: ToolTarget
    wide: Array  # () m between the open tips
    refusal: Array  # () an index of `REFUSALS`


@dataclasses.dataclass(frozen=True)
class Planner:
    weights: Params  # the grasping model's
    speed: float  # m/s
    pinch: float  # N
    throws: bool
    hand: float  # m, the radius of a sphere around it
    configuration: ConfigurationUse = "veto"
    careful: bool = False

    def plan(
        self,
        kinematics: ToolKinematics,
        now: ToolTarget,
        request: MoveRequest,
        others: Clutter,
        own: Array,
    ) -> tuple[Move, Array]:
        """A move, and an index of `REFUSALS`. The object is number `own` of the clutter."""
        without = others._replace(rounding=others.rounding.at[own].set(IGNORED))
        grasp, drop, wide, refusal = self._choose(kinematics, now, request, without)
        ready = grasp._replace(gap=wide, pinch=0 * wide)
        grasp, drop = (target._replace(gap=target.gap - _BITE) for target in (grasp, drop))
        # An object that is put down has no velocity, and so no wind-up and no follow-through.
        velocity = self._velocity(drop.position, request.goal)
        back, on = (velocity * steps / HZ for steps in (_SWING_STEPS, _FOLLOW_STEPS))
        wound = _swung(drop, -back / 2)
        released = _swung(drop, on / 2)._replace(gap=wide, pinch=0 * wide)
        away = released._replace(position=released.position + _LIFT * _Z * (not self.throws))

        sticks = self._probes(kinematics, wide)
        load_radius = jnp.linalg.norm(request.solid.core) + request.solid.rounding
        loaded = Probes(sticks.offsets.at[-1].set(0), sticks.radii.at[-1].set(load_radius))
        legs = [(now, ready, sticks, others), (grasp, wound, loaded, without)]
        (approach, carry), detours, steps, least_gap = self._travel(kinematics, legs)
        refusal = jnp.where((refusal == 0) & (least_gap < -_MOST_OVERLAP), _BLOCKED, refusal)

        knots = [now, ready, grasp, wound, drop, released, away]
        controls = [
            approach,
            [grasp.position] * 2,
            carry,
            [wound.position, drop.position - back / 3],
            [drop.position + on / 3, released.position],
            [released.position, away.position],
        ]
        putting_down = (0, _RELEASE_STEPS, _LIFT_STEPS)
        ending = (_SWING_STEPS, _FOLLOW_STEPS, _FLIGHT_STEPS) if self.throws else putting_down
        move = Move(
            knots=jax.tree.map(lambda *x: jnp.array(x), *knots),
            controls=jnp.array(controls),
            steps=jnp.array([steps[0], _CLOSE_STEPS, steps[1], *ending]),
            eased=jnp.array([True] * 3 + [not self.throws] * 2 + [True]),
        )
        if self.careful:
            travelling = np.array([APPROACH, CARRY])
            move = move._replace(detours=jnp.zeros((len(PHASES), 2)).at[travelling].set(detours))
        return move, refusal

    def _travel(
        self, kinematics: ToolKinematics, legs: list[tuple[ToolTarget, ToolTarget, Probes, Clutter]]
    ) -> tuple[Array, Array, Array, Array]:
        """The control points, the elbow's detour and the steps of each leg, and the least gap."""
        stacked = jax.tree.map(lambda *x: jnp.stack(x), *legs)
        controls, lengths, gaps = map_batch(lambda leg: shortest(*leg, steep=self.careful), stacked)
        starts, ends, _, _ = stacked
        targets = jax.vmap(along_curve)(starts, ends, controls)
        detours = jnp.zeros((len(legs), 2))
        if self.careful:
            detours = jax.vmap(functools.partial(best_detour, kinematics))(targets)
            targets = jax.vmap(with_detour)(targets, detours)
        for_arm = jax.vmap(lambda leg: arm_seconds(kinematics, leg, careful=self.careful))(targets)
        seconds = jnp.maximum(_LEAST_SECONDS + lengths / self.speed, for_arm)
        return controls, detours, (HZ * seconds).astype(int), gaps.min()

    def _velocity(self, start: Array, goal: Array) -> Array:
        """That of a projectile which gets there, or none if the object is put down."""
        far = jnp.linalg.norm((goal - start)[:2]) + 1e-6
        fall = (start - goal)[2]
        level = jnp.sqrt(GRAVITY / 2 * far**2 / (far * np.tan(_LAUNCH) + fall).clip(min=1e-3))
        return self.throws * level * jnp.append((goal - start)[:2] / far, np.tan(_LAUNCH))

    def _probes(self, kinematics: ToolKinematics, gap: Array) -> Probes:
        """Four on each stick and one on the hand. The last is left for a load."""
        along = _PROBE_POSITIONS[:, None] * _X
        across = (gap / 2 + RADIUS)[..., None, None] * _Y
        length = jnp.linalg.norm(kinematics.middles[0]) * jnp.ones_like(across[..., :1])
        hand = _HAND_POSITION * length * _X
        offsets = jnp.concatenate([along + across, along - across, hand, hand], -2)
        return Probes(offsets, jnp.array([RADIUS] * 2 * len(along) + [self.hand] * 2))

    def _chances(self, solid: Solids) -> Array:
        """The log probability of each configuration, as far as its network has a say."""
        chances = jax.nn.log_softmax(configuration_logits(self.weights, solid))
        uses = {"rank": chances, "veto": chances.clip(max=_UNIFORM), "none": 0 * chances}
        return uses[self.configuration]

    def _nominate(
        self, kinematics: ToolKinematics, now: ToolTarget, request: MoveRequest
    ) -> tuple[Array, Array]:
        """The best orientations by the product of the three scores, and its logarithm."""
        quats = rotations.multiply(request.quat, CONFIGURATIONS)
        rear, line = rotations.rotate(quats, _X), rotations.rotate(quats, _Y)
        possible = (jnp.abs(line[:, 2]) < _MOST_TILT) & (rear[:, 2] > _LEAST_STEEPNESS)
        scores = self._chances(request.solid) + _MERITS.continuity * continuity(quats, now.quat)
        quats = _levelled(quats, line)
        if self.careful:
            scores -= _MERITS.low_hand * _hand_too_low(kinematics, request.pos, quats)
        scores, best = jax.lax.top_k(scores - _MERITS.impossible * ~possible, _SCORED)
        quats = quats[best]

        def with_reach(scores: Array, quats: Array) -> Array:
            palms = kinematics.palm(request.pos, quats, now.gap)
            return scores + jax.nn.log_sigmoid(reachability_logit(self.weights, *palms))

        turns = rotations.from_rotvec(_SKEWS[:, None, None] * _Z)
        skewed = rotations.multiply(turns, quats).reshape(-1, 4)
        skewed_scores = with_reach(jnp.tile(scores, len(_SKEWS)), skewed) - _MERITS.skewed
        askew = _pinch_on(request, rotations.rotate(skewed, _Y), kinematics.gaps[1]).askew
        others = jax.lax.top_k(skewed_scores - _MERITS.askew_at_first * askew, _CHECKED_SKEWED)[1]
        scores, best = jax.lax.top_k(with_reach(scores, quats), _CHECKED)
        return jnp.vstack([quats[best], skewed[others]]), jnp.append(scores, skewed_scores[others])

    def _choose(
        self, kinematics: ToolKinematics, now: ToolTarget, request: MoveRequest, clutter: Clutter
    ) -> _Choice:
        """How the tips take the object and let it go. Axes are (grasps, yaws on the way)."""
        quats, scores = self._nominate(kinematics, now, request)
        lines = rotations.rotate(quats, _Y)
        pinch = _pinch_on(request, lines, widest=kinematics.gaps[1])
        raised = (RADIUS + _OVER_TABLE - request.solid.height).clip(min=0) * _Z
        start = request.pos + raised + request.noise
        end, yaws = self._destination(request, raised, lines)
        ends = rotations.multiply(rotations.from_rotvec(yaws[..., None] * _Z), quats[:, None])

        gaps = pinch.gap[:, None]
        first_swivel, first_slack = kinematics.easiest(start, quats, pinch.gap)
        last_swivel, last_slack = kinematics.easiest(end, ends, gaps)
        midway = ToolTarget(
            position=(start + end) / 2 + _MIDWAY_RISE * _Z,
            quat=slerp(quats[:, None], ends, 0.5),
            gap=gaps,
            swivel=(first_swivel[:, None] + last_swivel) / 2,
            pinch=0 * gaps,
        )
        taking_slack = jnp.where(pinch.fits, first_slack, -1)[:, None]
        carrying_slack = jnp.minimum(last_slack, kinematics.slack(midway))
        swing_slack = self._swing_slack(
            kinematics, ToolTarget(end, ends, gaps, last_swivel, gaps), request
        )

        probes = self._probes(kinematics, pinch.wide)
        first_room = probes.gaps(clutter, start - request.noise, quats).min(-1)[:, None]
        last_room = (
            probes._replace(offsets=probes.offsets[:, None]).gaps(clutter, end, ends).min(-1)
        )
        room = jnp.minimum(first_room, last_room)

        faults = jnp.stack(jnp.broadcast_arrays(taking_slack, carrying_slack, room)) < 0
        slack = jnp.minimum(taking_slack, carrying_slack).clip(max=_EASY)
        merit = scores[:, None] - _MERITS.askew * pinch.askew[:, None] - jnp.abs(yaws)
        merit += _MERITS.slack * slack
        if self.careful:
            merit += _MERITS.lacking * _approach_slack(kinematics, now, start, quats)[:, None]
        merit += _MERITS.lacking * swing_slack - jnp.tensordot(np.array(_MERITS.faults), faults, 1)
        i, j = jnp.unravel_index(merit.argmax(), merit.shape)
        force = jnp.asarray(self.pinch)
        return _Choice(
            grasp=ToolTarget(start, quats[i], pinch.gap[i], first_swivel[i], force),
            drop=ToolTarget(end, ends[i, j], pinch.gap[i], last_swivel[i, j], force),
            wide=pinch.wide[i],
            refusal=jnp.where(faults[:, i, j].any(), 1 + faults[:, i, j].argmax(), 0),
        )

    def _destination(
        self, request: MoveRequest, raised: Array, lines: Array
    ) -> tuple[Array, Array]:
        """Where the tips let go, and the yaws by which each grasp may turn on its way there."""
        yaws = jnp.broadcast_to(_YAWS, (len(lines), len(_YAWS)))
        if not self.throws:
            return request.goal + raised + _DROP * _Z, yaws
        outwards = request.pos[:2] / jnp.linalg.norm(request.pos[:2])
        release = _RELEASE_POINT * jnp.append(outwards, 1)
        # The object must leave sideways between the tips.
        way = request.goal - release
        across = jnp.arctan2(way[1], way[0]) - jnp.arctan2(lines[:, 1], lines[:, 0])
        return release, (across[:, None] % np.pi - np.pi / 2) + _THROW_YAWS * yaws

    def _swing_slack(
        self, kinematics: ToolKinematics, release: ToolTarget, request: MoveRequest
    ) -> Array:
        """Zero, or less by what the arm lacks at the ends of a throw's swing."""
        slack = jnp.zeros(release.swivel.shape)
        if not self.throws:
            return slack
        velocity = self._velocity(release.position, request.goal)
        for steps in (-_SWING_STEPS, _FOLLOW_STEPS):
            far = _swung(release, velocity * steps / HZ / 2)
            slack = jnp.minimum(slack, kinematics.slack(far) - _SWING_SLACK)
        return slack


def _approach_slack(
    kinematics: ToolKinematics, now: ToolTarget, grasp: Array, quats: Array
) -> Array:
    """Zero, or less by what the arm lacks on its way to each orientation, with any swivel."""
    shares = _APPROACH_SHARES[:, None]
    positions = now.position + shares * (grasp - now.position) + _MIDWAY_RISE * _Z
    slacks = kinematics.easiest(positions[:, None], slerp(now.quat, quats, shares), now.gap)[1]
    return (slacks.min(0) - ENOUGH_SLACK).clip(max=0)


def _hand_too_low(kinematics: ToolKinematics, grasp: Array, quats: Array) -> Array:
    """m for each orientation. The fingers of a large hand come low when its sticks lean."""
    return (_HAND_HEIGHT - grasp[2] - kinematics.lowest_flesh(quats)).clip(min=0)


def _levelled(quats: Array, lines: Array) -> Array:
    """The orientations, turned so that the lines between their tips are level."""
    level = lines * np.array([1, 1, 0])
    level /= jnp.linalg.norm(level, axis=-1, keepdims=True) + 1e-9
    return rotations.multiply(rotations.from_rotvec(jnp.cross(lines, level)), quats)


def _pinch_on(request: MoveRequest, lines: Array, widest: Array) -> _Pinch:
    """For tips that close along these lines through the object's middle."""
    local = rotations.rotate(rotations.inverse(request.quat), lines)
    reach, normal = request.solid.surface(local)
    facing = jnp.sum(normal * local, -1)
    needed = 2 * (reach + RADIUS / facing - RADIUS)  # askew, the object turns as they close
    wide = jnp.minimum(needed + _OPEN, widest)
    askew = jnp.arccos(facing.clip(-1, 1))
    return _Pinch(2 * reach * facing, askew, wide, fits=needed + _LEAST_OPEN < wide)


def _swung(target: ToolTarget, way: Array) -> ToolTarget:
    """So far along, and turned as an arm that swings from the shoulder turns it."""
    position = target.position + way
    angle = jnp.arctan2(position[1], position[0]) - jnp.arctan2(
        target.position[1], target.position[0]
    )
    return target._replace(
        position=position, quat=rotations.multiply(rotations.from_rotvec(angle * _Z), target.quat)
    )

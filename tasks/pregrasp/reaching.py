"""Collision-free IK to fingertip contacts, and whether the grasp that it finds is feasible."""

import dataclasses
import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.spatial.transform import Rotation

from mjxhands.hands.ik import least_squares
from mjxhands.sim import rotations

from .closure import CLOSED, contact_forces
from .fields import Surroundings, placed, with_normals, within
from .sphere_hand import DIGITS, Posture, SphereHand
from .surface import Surface

TOUCHING = 0.0015  # m of gap within which a fingertip touches
_DEEP = 0.0015  # m of overlap that make a grasp infeasible
_STRAYED = 0.012  # m from a held contact that do
CONE = 0.7  # of the fingers' friction, so that the pyramid lies within the cone
# The digits whose closure is tested: the thumb and any two or more of the next three, or all.
_SETS = np.array(
    [[1, 1, 1, 0, 0], [1, 1, 0, 1, 0], [1, 0, 1, 1, 0], [1, 1, 1, 1, 0], [1] * 5], bool
)
# The starts of the IK: turns about the line of the pinch, which is z, and tilts away from it.
_ANGLES = np.meshgrid(np.arange(20) * 18, [0, -22, 22], [0, -22, 22])
_TURNS = Rotation.from_euler("ZYX", np.stack(_ANGLES, -1).reshape(-1, 3), degrees=True)
_SECTORS = np.argsort(_ANGLES[0].ravel(), kind="stable").reshape(10, -1)  # one start from each
_QUATS = _TURNS.as_quat(scalar_first=True).astype("f")
_Z = np.array([0, 0, 1.0])
_STARTS = 6  # that are kept, from so many sectors
_STAGES = (0.0, 0.4, 1.0)  # how far the IK has gone from a rough placement to true contacts
_ITERATIONS = 10  # in each stage
_CLEAR = 0.001  # m that the IK keeps between the hand and what it should not touch
_BERTH = 0.004  # m that idle digits prefer, while another pushes
_SELF_OVERLAP = 0.001  # m between the hand's own spheres that do not count
_OPPOSED = -0.7  # the cosine between two normals, below which their fingers oppose each other
_FIRM_PULL = 0.2  # above which a finger must stay at its point
_USUAL_FIRMNESS = np.float32(1)
_NO_CLOSURE = 9.0  # the net wrench that stands for a set of fewer than three fingers
_LARGER_SET = 1e-4  # of net wrench that one more finger is worth, among sets that have closure


@dataclasses.dataclass(frozen=True)
class _StartWeights:
    """Of the cost by which starts are compared, in m²."""

    most_pull: float = 0.15  # so that held contacts do not outweigh the others
    misfit: float = 4
    depth: float = 0.5
    most_depth: float = 0.03  # m that count
    through: float = 3e-4  # for each sphere that is through the object
    spare_aperture: float = 0.01  # m


@dataclasses.dataclass(frozen=True)
class _Weights:
    """Of the IK's residuals. Those on lengths are per metre, so 1e3 counts millimetres."""

    length: float = 1e3  # of the first four terms
    early_height: float = 0.3  # of a fingertip over its point, before it seeks the surface
    early_object: float = 0.4  # of overlap with the object, to which the stage is added
    early_surroundings: float = 0.3
    thumb_centred: float = 4e2
    self_collision: float = 5e2
    pad_facing: float = 1.2
    rolling: float = 12  # of a pushing fingertip
    berth: float = 3e2
    joints_staying: float = 3  # for each unit of `stay`, beside a weight of 1
    wrist: float = 0.02  # to which `stay` is added
    wrist_travel: float = 60  # times that
    wrist_rotation: float = 6


_START_WEIGHTS = _StartWeights()
_WEIGHTS = _Weights()


class Placement(NamedTuple):
    """The object in one pose among its surroundings."""

    surface: Surface
    around: Surroundings
    pose: Array  # (7,) the object's


class ContactTargets(NamedTuple):
    """For the five digits, in the object's frame."""

    points: Array
    normals: Array
    pull: Array  # how firmly each is drawn to its point
    touch: Array  # and to the surface
    firmness: Array | np.float32 = _USUAL_FIRMNESS  # a factor on every pull


class Grasp(NamedTuple):
    posture: Posture
    points: Array  # (5, 3) in the object's frame, where the fingertips ended up
    normals: Array
    touching: Array  # (5,)
    overlap: Array  # () m, the deepest in anything
    strayed: Array  # () m, the farthest that a finger with a firm pull is from its point
    wrench: Array  # () what the QP could not cancel

    @property
    def faults(self) -> np.ndarray:
        """(3,) too deep, out of reach, and no closure."""
        return np.stack([self.overlap > _DEEP, self.strayed > _STRAYED, self.wrench > CLOSED], -1)

    @property
    def feasible(self) -> bool:
        return not self.faults.any()


class Reacher:
    def __init__(self, hand: SphereHand, friction: float) -> None:
        self.hand, self.friction = hand, friction
        self.solve, self._starts = jax.jit(self._solve), jax.jit(self._best_starts)

    def grasp(self, placement: Placement, contacts: ContactTargets, tries: int = 3) -> Grasp:
        """The first feasible one from a few starts, or else the last."""
        starts = jax.device_get(self._starts(placement, contacts))
        for index in range(tries):
            start = Posture(*(x[index] for x in starts))
            found = jax.device_get(self.solve(placement, contacts, start, np.float32(0)))
            if found.feasible:
                break
        return found

    def _best_starts(self, placement: Placement, contacts: ContactTargets) -> Posture:
        """Of a pinching hand in many orientations, those that fit best and collide least."""
        hand, w = self.hand, _START_WEIGHTS
        tips = contacts.points + hand.radii[:DIGITS, None] * contacts.normals
        wanted = placed(placement.pose, tips)
        targets, centres = self._pinch_for(jnp.linalg.norm(wanted[0] - wanted[2]))
        own_line = centres[1:3].mean(0) - centres[0]
        line = rotations.rotate(placement.pose[3:], contacts.normals[2] - contacts.normals[0])
        quats = rotations.multiply(_from_z(line), _QUATS)
        quats = rotations.multiply(quats, rotations.inverse(_from_z(own_line)))
        turned = rotations.rotate(quats[:, None], centres)
        pulls = contacts.pull.clip(max=w.most_pull)
        wrists = jnp.einsum("d,tdi->ti", pulls / pulls.sum(), wanted - turned[:, :DIGITS])
        at = turned + wrists[:, None]

        misfit = jnp.sum((at[:, :DIGITS] - wanted) ** 2, -1) @ pulls * w.misfit
        own = placement.surface.field.distance(within(placement.pose, at))
        depths = (hand.radii - jnp.stack([placement.around.distance(at), own])).clip(
            0, w.most_depth
        )
        # A finger through a sheet is not deep in it, but no small step gets it out.
        through = (depths[1, :, DIGITS:] > hand.radii[DIGITS:] / 2).sum(1)
        costs = (misfit + w.depth * jnp.sum(depths**2, (0, 2)) + w.through * through)[_SECTORS]
        order = jnp.argsort(costs.min(1))[:_STARTS]
        best = jnp.asarray(_SECTORS)[order, costs.argmin(1)[order]]
        return Posture(wrists[best], quats[best], jnp.tile(targets, (_STARTS, 1)))

    def _pinch_for(self, width: Array) -> tuple[Array, Array]:
        """The servo targets and the spheres of the posture whose aperture suits this width."""

        def spheres(targets: Array) -> Array:
            return self.hand.spheres(Posture(jnp.zeros(3), jnp.array([1.0, 0, 0, 0]), targets))[0]

        targets = jnp.asarray(self.hand.postures)
        centres = jax.vmap(spheres)(targets)
        apertures = jnp.linalg.norm(centres[:, 0] - centres[:, 2], axis=-1)
        best = jnp.argmin(jnp.abs(apertures - width - _START_WEIGHTS.spare_aperture))
        return targets[best], centres[best]

    def _solve(
        self, placement: Placement, contacts: ContactTargets, start: Posture, stay: Array
    ) -> Grasp:
        """`stay` holds the hand near `start`, for smooth motion."""
        problem = _ReachProblem(self.hand, placement, contacts, start, stay)
        x = problem.solve()
        radii, found = self.hand.radii[:DIGITS, None], problem.measure(x)
        points = found.tips - radii * found.normals
        touching = (found.to_object[:DIGITS] < TOUCHING) & self.hand.real
        digits, wrench = best_closure(points, found.normals, touching, CONE * self.friction)
        gaps = [found.to_object, found.to_surroundings, found.to_self + _SELF_OVERLAP]
        misses = jnp.linalg.norm(found.tips - problem.wanted, axis=-1)
        return Grasp(
            problem.posture(x),
            points,
            found.normals,
            digits,
            overlap=-jnp.concatenate(gaps).min(),
            strayed=((contacts.pull > _FIRM_PULL) * misses).max(),
            wrench=wrench,
        )


def best_closure(
    points: Array, normals: Array, touching: Array, friction: float
) -> tuple[Array, Array]:
    """Of the sets of touching digits, the largest with closure or the nearest; and its wrench."""
    sets = touching & _SETS
    left = jax.vmap(lambda used: contact_forces(points, normals, used, friction)[1])(sets)
    left = jnp.where(sets.sum(1) < 3, _NO_CLOSURE, left)
    best = jnp.argmin(left.clip(min=CLOSED) - _LARGER_SET * sets.sum(1))
    return sets[best], left[best]


class _Measures(NamedTuple):
    tips: Array  # (5, 3) in the object's frame
    pads: Array  # (5, 3) the way that each faces, in the world
    normals: Array  # (5, 3) of the object, under the tips
    to_object: Array  # m from each of the hand's spheres
    to_surroundings: Array
    to_self: Array  # m between pairs of them


class _ReachProblem:
    """The unknowns `x` are the wrist's travel and rotation from `start`, and the servo targets."""

    def __init__(
        self,
        hand: SphereHand,
        placement: Placement,
        contacts: ContactTargets,
        start: Posture,
        stay: Array,
    ) -> None:
        self.hand, self.placement, self.contacts = hand, placement, contacts
        self.start, self.stay = start, stay
        self.wanted = contacts.points + hand.radii[:DIGITS, None] * contacts.normals
        self.inwards = -rotations.rotate(placement.pose[3:], contacts.normals)
        self.touch = contacts.touch * hand.real
        # In a motion a fingertip keeps its bearing, since it would roll off its contact.
        self.inwards = jnp.where(stay > 0, hand.spheres(start)[1], self.inwards)
        self.opposed = self.touch * (contacts.normals @ contacts.normals[0] < _OPPOSED)

    def solve(self) -> Array:
        free, gears = np.full(6, np.inf), self.hand.gears
        lower, upper = np.append(-free, gears.lower), np.append(free, gears.upper)

        def stage(x: Array, firm: Array) -> tuple[Array, None]:
            residual = functools.partial(self._residual, firm)
            return least_squares(residual, x, lower, upper, _ITERATIONS), None

        stages = jnp.array(_STAGES).clip(min=self.stay > 0)
        return jax.lax.scan(stage, jnp.append(jnp.zeros(6), self.start.targets), stages)[0]

    def posture(self, x: Array) -> Posture:
        quat = rotations.multiply(rotations.from_rotvec(x[3:6]), self.start.quat)
        return Posture(self.start.wrist + x[:3], quat, x[6:])

    def measure(self, x: Array) -> _Measures:
        placement, radii, (a, b) = self.placement, self.hand.radii, self.hand.pairs
        centres, pads = self.hand.spheres(self.posture(x))
        local = within(placement.pose, centres)
        own, normals = with_normals(placement.surface.field.distance, local)
        others, _ = with_normals(placement.around.distance, centres)
        apart = jnp.sqrt(jnp.sum((centres[a] - centres[b]) ** 2, -1) + 1e-12) - radii[a] - radii[b]
        return _Measures(local[:DIGITS], pads, normals[:DIGITS], own - radii, others - radii, apart)

    def _residual(self, firm: Array, x: Array) -> Array:
        w, contacts, stay, found = _WEIGHTS, self.contacts, self.stay, self.measure(x)
        miss = found.tips - self.wanted
        # At first a fingertip heads for its own side of the object, and not the nearest.
        height = jnp.sum(miss * contacts.normals, -1)
        off_surface = firm * found.to_object[:DIGITS] + w.early_height * (1 - firm) * height
        clear = _CLEAR * (np.arange(len(found.to_object)) >= DIGITS)
        in_object = (clear - found.to_object).clip(min=0)
        in_surroundings = (_CLEAR - found.to_surroundings).clip(min=0)
        # The thumb presses in the middle of the fingers opposite it, or a thin thing would tip.
        across = self.opposed @ (found.tips - found.tips[0]) / self.opposed.sum().clip(min=0.5)
        off_centre = across - contacts.normals[0] * (across @ contacts.normals[0])
        off_bearing = found.pads - self.inwards
        nearest = jnp.minimum(found.to_object, found.to_surroundings)
        idle = contacts.pull @ self.hand.in_digit == 0
        terms = [
            w.length * contacts.firmness * (self.hand.real * contacts.pull)[:, None] * miss,
            w.length * self.touch * off_surface,
            w.length * (w.early_object + firm) * in_object,
            w.length * (w.early_surroundings + firm) * in_surroundings,
            w.thumb_centred * (stay == 0) * off_centre,
            w.self_collision * (-found.to_self).clip(min=0),
            jnp.where(stay > 0, w.rolling, w.pad_facing) * self.touch[:, None] * off_bearing,
            w.berth * (stay > 0) * (_BERTH - nearest).clip(min=0) * idle,
            (1 + w.joints_staying * stay) * (x[6:] - self.start.targets) / self.hand.gears.stroke,
            (w.wrist + stay) * x[:6] * np.repeat([w.wrist_travel, w.wrist_rotation], 3),
        ]
        return jnp.concatenate([term.ravel() for term in terms])


def _from_z(way: Array) -> Array:
    """The shortest turn from z to this direction."""
    half = way / (jnp.linalg.norm(way) + 1e-9) + _Z + np.array([1e-4, 0, 0])
    quat = jnp.append(half[2], jnp.cross(_Z, half))
    return quat / jnp.linalg.norm(quat)

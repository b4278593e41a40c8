"""Collision-free IK to fingertip contacts, and whether the grasp that it finds is feasible."""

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
from .limb import DIGITS, Limb, Posture
from .surface import Surface, Touch

TOUCHING, _DEEP, _STRAYED = 0.0015, 0.0015, 0.012  # m: of gap, of overlap, and from a held contact
CONE = 0.7  # of the fingers' friction, so that the pyramid lies within the cone
# The digits whose closure is tested: the thumb and any two or more of the next three, or all.
_SETS = np.array(
    [[1, 1, 1, 0, 0], [1, 1, 0, 1, 0], [1, 0, 1, 1, 0], [1, 1, 1, 1, 0], [1] * 5], bool
)
# The starts of the IK: turns about the line of the pinch, which is z, and tilts away from it.
_ANGLES = np.meshgrid(np.arange(20) * 18, [0, -22, 22], [0, -22, 22])
_TURNS = Rotation.from_euler("ZYX", np.stack(_ANGLES, -1).reshape(-1, 3), degrees=True)
_SECTORS = np.argsort(_ANGLES[0].ravel(), kind="stable").reshape(10, -1)  # one start from each
_QUATS, _Z = _TURNS.as_quat(scalar_first=True).astype("f"), np.array([0, 0, 1.0])


class Setting(NamedTuple):
    surface: Surface
    around: Surroundings
    pose: Array  # (7,) the object's


class Contacts(NamedTuple):
    """For the five digits, in the object's frame."""

    points: Array
    normals: Array
    pull: Array  # how firmly each is drawn to its point
    touch: Array  # and to the surface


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
    def __init__(self, limb: Limb, friction: float) -> None:
        self.limb, self.friction = limb, friction
        self.solve, self._starts = jax.jit(self._solve), jax.jit(self._best_starts)

    def grasp(self, setting: Setting, contacts: Contacts, tries: int = 3) -> Grasp:
        """The first feasible one from a few starts, or else the last."""
        starts = jax.device_get(self._starts(setting, contacts))
        for index in range(tries):
            start = Posture(*(x[index] for x in starts))
            found = jax.device_get(self.solve(setting, contacts, start, np.float32(0)))
            if found.feasible:
                break
        return found

    def _best_starts(self, setting: Setting, contacts: Contacts) -> Posture:
        """Of a pinching hand in many orientations, those that fit best and collide least."""
        limb = self.limb
        still = Posture(jnp.zeros(3), jnp.array([1.0, 0, 0, 0]), jnp.asarray(limb.postures))
        wanted = placed(
            setting.pose, contacts.points + limb.radii[:DIGITS, None] * contacts.normals
        )
        centres = jax.vmap(limb.spheres, (Posture(None, None, 0),))(still)[0]  # type: ignore[arg-type]
        apertures = jnp.linalg.norm(centres[:, 0] - centres[:, 2], axis=-1)
        kind = jnp.argmin(jnp.abs(apertures - jnp.linalg.norm(wanted[0] - wanted[2]) - 0.01))
        own_line, line = (
            centres[kind, 1:3].mean(0) - centres[kind, 0],
            contacts.normals[2] - contacts.normals[0],
        )
        turns = rotations.multiply(_from_z(rotations.rotate(setting.pose[3:], line)), _QUATS)
        turns = rotations.multiply(turns, rotations.inverse(_from_z(own_line)))
        turned, weights = (
            rotations.rotate(turns[:, None], centres[kind]),
            contacts.pull.clip(max=0.15),
        )
        wrists = jnp.einsum("d,tdi->ti", weights / weights.sum(), wanted - turned[:, :DIGITS])
        at = turned + wrists[:, None]
        misfit = jnp.sum((at[:, :DIGITS] - wanted) ** 2, -1) @ weights * 4
        own = setting.surface.field.distance(within(setting.pose, at))
        depths = (limb.radii - jnp.stack([setting.around.distance(at), own])).clip(0, 0.03)
        # A finger through a sheet is not deep in it, but no small step gets it out.
        through = (depths[1, :, DIGITS:] > 0.5 * limb.radii[DIGITS:]).sum(1)
        costs = (misfit + 0.5 * jnp.sum(depths**2, (0, 2)) + 3e-4 * through)[_SECTORS]
        order = jnp.argsort(costs.min(1))[:6]
        best = jnp.asarray(_SECTORS)[order, costs.argmin(1)[order]]
        return Posture(wrists[best], turns[best], jnp.tile(still.targets[kind], (6, 1)))

    def _solve(self, setting: Setting, contacts: Contacts, start: Posture, stay: Array) -> Grasp:
        """`stay` holds the hand near `start`, for smooth motion. Residuals are in mm."""
        limb, radii, pose = self.limb, self.limb.radii, setting.pose
        wanted = contacts.points + radii[:DIGITS, None] * contacts.normals
        inwards, touch = -rotations.rotate(pose[3:], contacts.normals), contacts.touch * limb.real

        # The thumb presses in the middle of the fingers opposite it, or a thin thing would tip.
        opposed = touch * (contacts.normals @ contacts.normals[0] < -0.7)

        def posture(x: Array) -> Posture:
            turn = rotations.multiply(rotations.from_rotvec(x[3:6]), start.turn)
            return Posture(start.wrist + x[:3], turn, x[6:])

        def measure(x: Array) -> tuple[Array, ...]:
            centres, pads = limb.spheres(posture(x))
            local = within(pose, centres)
            own, normals = with_normals(setting.surface.field.distance, local)
            others = with_normals(setting.around.distance, centres)[0]
            a, b = limb.pairs
            apart = (
                jnp.sqrt(jnp.sum((centres[a] - centres[b]) ** 2, -1) + 1e-12) - radii[a] - radii[b]
            )
            return local[:DIGITS], pads, own - radii, normals[:DIGITS], others - radii, apart

        def residual(firm: Array, x: Array) -> Array:
            tips, pads, own, _, others, apart = measure(x)
            # At first a fingertip heads for its own side of the object, and not the nearest.
            height = jnp.sum((tips - wanted) * contacts.normals, -1)
            across = opposed @ (tips - tips[0]) / opposed.sum().clip(min=0.5)
            terms = [
                1e3 * (limb.real * contacts.pull)[:, None] * (tips - wanted),
                1e3 * touch * (firm * own[:DIGITS] + 0.3 * (1 - firm) * height),
                1e3 * (0.4 + firm) * (0.001 * (np.arange(len(own)) >= DIGITS) - own).clip(min=0),
                1e3 * (0.3 + firm) * (0.001 - others).clip(min=0),
                4e2 * (stay == 0) * (across - contacts.normals[0] * (across @ contacts.normals[0])),
                5e2 * (-apart).clip(min=0),
                1.2 * touch[:, None] * (pads - inwards),
                (1 + 3 * stay) * (x[6:] - start.targets) / limb.gears.stroke,
                (0.02 + stay) * x[:6] * np.repeat([60, 6], 3),
            ]
            return jnp.concatenate([term.ravel() for term in terms])

        def stage(x: Array, firm: Array) -> tuple[Array, None]:
            free = np.full(6, np.inf)
            bounds = np.append(-free, limb.gears.lower), np.append(free, limb.gears.upper)
            return least_squares(functools.partial(residual, firm), x, *bounds, 10), None

        firmness = jnp.array([0.0, 0.4, 1.0]).clip(min=stay > 0)
        x = jax.lax.scan(stage, jnp.append(jnp.zeros(6), start.targets), firmness)[0]
        tips, _, own, normals, others, apart = measure(x)
        points, touching = (
            tips - radii[:DIGITS, None] * normals,
            (own[:DIGITS] < TOUCHING) & limb.real,
        )
        sets = touching & _SETS
        left = jax.vmap(
            lambda used: contact_forces(points, normals, used, CONE * self.friction)[1]
        )(sets)
        left = jnp.where(sets.sum(1) < 3, 9.0, left)
        best = jnp.argmin(left.clip(min=CLOSED) - 1e-4 * sets.sum(1))
        return Grasp(
            posture(x),
            points,
            normals,
            sets[best],
            overlap=-jnp.concatenate([own, others, apart + 0.001]).min(),
            strayed=((contacts.pull > 0.2) * jnp.linalg.norm(tips - wanted, axis=-1)).max(),
            wrench=left[best],
        )


def _from_z(way: Array) -> Array:
    """The shortest turn from z to this direction."""
    half = way / (jnp.linalg.norm(way) + 1e-9) + _Z + np.array([1e-4, 0, 0])
    quat = jnp.append(half[2], jnp.cross(_Z, half))
    return quat / jnp.linalg.norm(quat)


@jax.jit
def snapped(setting: Setting, touch: Touch, guess: Array, trust: Array) -> Contacts:
    """Contacts near a guess of five. The thumb and middle finger take an exposed pair."""
    surface = setting.surface
    clearance = surface.clearance(setting.around, setting.pose)
    merit = jnp.log(surface.quality * surface.nearness(touch) + 1e-4) + (clearance / 0.001).clip(
        max=0
    )
    # A pair at the rim of what is exposed leaves the fingers no room.
    apart = jnp.sum((surface.points[0, :, None] - surface.points[0]) ** 2, -1)
    beside = jnp.exp(-apart / 0.02**2) * (surface.normals[0] @ surface.normals[0].T > 0.5)
    merit += 5 * (beside @ (clearance > -0.002)) / beside.sum(1)
    merit -= trust * jnp.linalg.norm(surface.points - guess[::2][:2, None], axis=-1).sum(0) / 0.03
    pair, sides = merit.argmax(), np.array([0, 1, 1, 1, 1])
    points, normals = surface.points[sides, pair], surface.normals[sides, pair]
    aside = (guess - guess[2]).at[0].set(0)
    aside -= normals * jnp.sum(aside * normals, -1, keepdims=True)
    held = jnp.pad(touch.on, (0, 3))
    return Contacts(
        jnp.where(
            held[:, None], jnp.pad(touch.points, ((0, 3), (0, 0))), points + aside.clip(-0.02, 0.02)
        ),
        jnp.where(held[:, None], jnp.pad(touch.normals, ((0, 3), (0, 0))), normals),
        pull=jnp.where(held, 0.3, np.array([0.12, 0.02, 0.06, 0.02, 0.005])),
        touch=jnp.array([1, 1, 1, 0.6, 0.02]),
    )

"""The simulated hand closes a grasp, and lifts the object in full physics."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import mujoco
import numpy as np
from jax import Array
from scipy.spatial.transform import Rotation

from mjxhands.hands.model import add_hand
from mjxhands.hands.scene import as_rotation
from mjxhands.hands.servos import Servo, Servos
from mjxhands.hands.transmission import WRIST
from mjxhands.sim import rotations
from mjxhands.sim.backend import Backend
from mjxhands.sim.physics import Physics
from mjxhands.sim.stage import GRAVITY, Contacts, empty_stage
from mjxhands.sim.world import World

from .closure import contact_forces
from .course import Ending
from .fields import placed
from .pushing import HZ
from .reaching import Grasp, Placement
from .scenery import Scenery
from .sphere_hand import DIGITS, Posture, SphereHand
from .surface import SEEN

RAISED = 0.1  # m by which the object must rise
HELD = 2 * HZ  # steps for which it must stay up
DEEP = 0.002  # m of penetration that are too much
_MOST_SINKING = 0.02  # m in that time
_RISE = 0.2  # m of the wrist
_TIMES = np.array([0.25, 1.25, 2.25]) * HZ  # when the hand has closed, withdrawn and risen
_CLOSING_STEPS = 8
_SETTLING_STEPS = 15
_STEPS = int(_TIMES[-1]) + _SETTLING_STEPS + HELD
_OUT_OF_SIGHT = -0.3  # m, the height at which the motion of a falling object is cut off
_OPEN = 0.003  # m between the free fingertips and the object, at first
_PREPARED = 40  # grasps, whatever the number that is given, so that one program serves
_TRIED = 6  # the easiest of those, which are simulated
_SQUEEZES = np.array([0.6, 1.5, 1.0, 2.0, 4.0])  # the least force, in weights of the object
_PINCHES = np.array([0, 0, 1, 1, 1], bool)  # whether only the digits opposite the thumb press
_IN_LINE = 0.6  # the cosine to the thumb's normal from which a digit takes part in a pinch
_CONE = 0.55  # the share of the friction that a squeeze may count on
_CLEAR_AT_TOP = 0.02  # m from the surroundings, at the end of a way out
WORLDS = _TRIED * len(_SQUEEZES)


@dataclasses.dataclass(frozen=True)
class _Costs:
    # Of a grasp before it is simulated, beside the largest share of a joint's torque.
    net_wrench: float = 2  # for each weight of the object
    collision: float = 30  # for each metre of overlap on the way out
    way_length: float = 0.01  # metres of overlap that a metre of withdrawal is worth
    # Of a simulated lift, beside a merit of 1 for success.
    swing: float = 0.1  # for each unit of change in the object's quaternion
    sinking: float = 2  # for each metre
    penetration: float = 0.3  # if it is deeper than `DEEP`


_COSTS = _Costs()
_CONTACTS = Contacts(
    360, mujoco.mjtIntegrator.mjINT_IMPLICITFAST, mujoco.mjtCone.mjCONE_ELLIPTIC, 0.006, 0.98, 30
)
_SERVOS = Servos(finger=Servo(10.0, 0.15, 1e-3, 1.0))
# By which the hand may withdraw before it rises: sideways in eight directions, and a little up.
_WAYS = np.array(
    [
        (r * np.cos(a), r * np.sin(a), z)
        for r, z in itertools.product((0.0, 0.1, 0.2), (0.012, 0.04))
        for a in np.arange(8) * np.pi / 4
    ],
    "f",
)


class GraspOption(NamedTuple):
    opened: Posture
    endings: list[Ending]  # one for each squeeze, the best first


class Lift(NamedTuple):
    grasp: Grasp
    opened: Posture
    qpos: np.ndarray  # (steps, hand and object), with the wrist's turn in the world's frame
    lifted: bool
    penetration: float  # m, the 95th percentile
    options: Sequence[GraspOption] = ()  # every grasp that was tried, the best first


def stage_with(
    hand: SphereHand, scenery: Scenery, friction: float, mount: Rotation | None = None
) -> mujoco.MjSpec:
    spec = empty_stage(_CONTACTS, friction)
    add_hand(spec, hand.original, mount, self_collision=True, servos=_SERVOS)
    scenery.add_to(spec)
    for geom in spec.body("object").geoms:
        geom.condim = 4  # a fingertip is soft, and resists twisting a little
    return spec


class _Load(NamedTuple):
    mass: np.float32
    middle: np.ndarray  # (3,) its centre of mass, in its own frame
    friction: np.float32  # against the fingers
    held: np.ndarray  # (5,) the digits that are on it already


class _Preparation(NamedTuple):
    opening: Array  # (actuators,) added to the targets at first
    torques: Array  # (squeezes, actuators)
    effort: Array  # ()
    way: Array  # (3,) one of `_WAYS`


def lift(
    hand: SphereHand,
    scenery: Scenery,
    friction: float,
    backend: Backend,
    placement: Placement,
    grasps: list[Grasp],
    held: np.ndarray,
) -> Lift:
    """Several grasps and squeezes are simulated at once, and the best is kept."""
    mount = as_rotation(np.array([grasp.posture.quat for grasp in grasps])).mean()
    stage = stage_with(hand, scenery, friction, mount)
    physics = Physics(stage, backend, control_hz=HZ, max_contacts=200)
    middle = np.array(physics.model.body("object").ipos, "f")
    load = _Load(np.float32(scenery.mass), middle, np.float32(friction), np.pad(held, (0, 3)))

    stacked = jax.tree.map(lambda *x: np.stack(x), *(grasps * _PREPARED)[:_PREPARED])
    prepare = jax.jit(jax.vmap(_prepare, (None, None, None, 0)), static_argnums=0)
    ready = jax.device_get(prepare(hand, placement, load, stacked))
    easiest = np.lexsort((ready.effort, np.arange(_PREPARED) >= len(grasps)))[:_TRIED]
    which = np.repeat(easiest, len(_SQUEEZES))
    squeeze = np.tile(np.arange(len(_SQUEEZES)), _TRIED)

    postures = jax.tree.map(lambda x: x[which], stacked.posture)
    simulate = jax.jit(jax.vmap(functools.partial(_simulate, hand, physics, mount, placement.pose)))
    trials = (postures, ready.opening[which], ready.torques[which, squeeze], ready.way[which])
    qpos, depths = map(np.array, simulate(*trials))
    order, lifted, depth = _ranked_lifts(scenery, placement, middle, qpos[:, -HELD:, -7:], depths)

    options: dict[int, GraspOption] = {}
    for row, number in zip(which[order], squeeze[order], strict=True):
        grasp = grasps[row % len(grasps)]
        opened = grasp.posture._replace(targets=grasp.posture.targets + ready.opening[row])
        normals = as_rotation(np.asarray(placement.pose[3:])).apply(np.array(grasp.normals))
        ending = Ending(grasp.posture, normals, ready.torques[row, number], ready.way[row])
        options.setdefault(row % len(grasps), GraspOption(opened, [])).endings.append(ending)

    best = order[0]
    motion = qpos[best]
    motion[:, 3:7] = (mount * as_rotation(motion[:, 3:7])).as_quat(scalar_first=True)
    grasp, ranked = grasps[which[best] % len(grasps)], list(options.values())
    figures = bool(lifted[best]), float(depth[best])
    return Lift(grasp, ranked[0].opened, in_sight(motion), *figures, ranked)


def in_sight(qpos: np.ndarray) -> np.ndarray:
    """The frames until the object has fallen far."""
    return qpos[np.logical_and.accumulate(qpos[:, -5] > _OUT_OF_SIGHT)]


def _simulate(
    hand: SphereHand,
    physics: Physics,
    mount: Rotation,
    pose: Array,
    posture: Posture,
    opening: Array,
    torque: Array,
    way: Array,
) -> tuple[Array, Array]:
    """Close, withdraw and rise. Gives each step's qpos, and its penetration; 1 more on a fault."""
    quat = rotations.multiply(mount.inv().as_quat(scalar_first=True), posture.quat)
    start = Posture(posture.wrist, quat, posture.targets + opening)
    squeeze = torque / physics.model.actuator_gainprm[WRIST:, 0]
    begins = np.append(0, _TIMES[:-1])
    lengths = np.array([_CLOSING_STEPS, *np.diff(_TIMES)])

    def step(world: World, now: Array) -> tuple[World, tuple[Array, Array]]:
        shares = ((now - begins) / lengths).clip(0, 1)
        closed, out, up = shares**2 * (3 - 2 * shares)
        wrist = start.wrist + out * way + up * np.array([0, 0, _RISE])
        # A finger that is on the object already presses with half of its force from the start.
        early = (1 - closed) * (opening == 0) * squeeze / 2
        fingers = start.targets + closed * (squeeze - opening) + early
        world = physics.step(world, jnp.concatenate([wrist, rotations.to_rotvec(quat), fingers]))
        return world, (world.qpos, world.penetration + world.fault)

    world = physics.make_world(jnp.append(hand.qpos(start), pose))
    return jax.lax.scan(step, world, jnp.arange(_STEPS))[1]


def judged(
    start: np.ndarray, pushed: Placement, middle: np.ndarray, held: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From the object's poses while it is `held`: did each world lift it, and did it sink?"""
    heights, gaps = jax.device_get(_height_and_gap(pushed, middle, held[:, ::10]))
    floor = max(start[2] + middle[2], float(placed(pushed.pose, jnp.asarray(middle))[2]))
    high, free, sinking = heights.min(1) >= floor + RAISED, gaps.min(1) > 0, np.ptp(heights, axis=1)
    return high & free & (sinking < _MOST_SINKING), sinking


def _ranked_lifts(
    scenery: Scenery, placement: Placement, middle: np.ndarray, held: np.ndarray, depths: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The worlds from the best on; whether each lifted the object; and how deep it was."""
    lifted, sinking = judged(scenery.start, placement, middle, held)
    lifted &= depths.max(1) < 1
    depth = np.percentile(depths, 95, axis=1)
    swing = np.linalg.norm(held[:, -1, 3:] - placement.pose[3:], axis=1)
    costs = _COSTS.swing * swing + _COSTS.sinking * sinking + _COSTS.penetration * (depth > DEEP)
    return np.argsort(costs - lifted, kind="stable"), lifted, depth


def _prepare(hand: SphereHand, placement: Placement, load: _Load, grasp: Grasp) -> _Preparation:
    quat, weight = placement.pose[3:], GRAVITY * load.mass
    points = rotations.rotate(quat, grasp.points - load.middle)
    normals = rotations.rotate(quat, grasp.normals)

    def fingertips(targets: Array) -> Array:
        return hand.spheres(grasp.posture._replace(targets=targets))[0][:DIGITS]

    jacobian = jax.jacfwd(fingertips)(grasp.posture.targets)
    outwards = jnp.einsum("di,diu->du", normals, jacobian)
    damped = outwards @ outwards.T + 1e-4 * np.eye(DIGITS)
    opening = outwards.T @ jnp.linalg.solve(damped, _OPEN * ~load.held)

    def squeezed(share: Array, pinch: Array) -> tuple[Array, Array]:
        least = jnp.maximum(share * weight, share)
        used = grasp.touching & ~(pinch & (jnp.abs(normals @ normals[0]) < _IN_LINE))
        down = np.array([0, 0, -1.0]) * weight / least
        forces, left = contact_forces(points, normals, used, _CONE * load.friction, down)
        return least * jnp.einsum("di,diu->u", forces, jacobian), least * left

    torques, left = jax.vmap(squeezed)(jnp.asarray(_SQUEEZES), jnp.asarray(_PINCHES))
    caps = hand.model.actuator_forcerange[WRIST:, 1]
    strain = jnp.abs(torques[0] / np.where(caps > 0, caps, 1)).max()
    way, overlap = _way_out(hand, placement, grasp.posture)
    effort = strain + _COSTS.net_wrench * left[0] / weight + _COSTS.collision * overlap
    return _Preparation(opening, torques, effort, way)


def _way_out(hand: SphereHand, placement: Placement, posture: Posture) -> tuple[Array, Array]:
    """The one of `_WAYS` on which hand and object overlap least with things, and that overlap."""
    body = placed(placement.pose, jnp.asarray(placement.surface.points[0, :SEEN]))
    centres = jnp.vstack([body, hand.spheres(posture)[0]])
    radii = np.pad(hand.radii, (len(body), 0))
    out = _WAYS[:, None] * np.linspace(0.3, 1, 4)[:, None]
    up = np.linspace(0.04, _RISE, 5)[:, None] * np.array([0, 0, 1.0])
    path = jnp.concatenate([out, out[:, -1:] + up], 1)
    gaps = placement.around.distance(centres + path[:, :, None]) - radii
    overlaps = (-gaps).clip(min=0).max(2).sum(1) + (_CLEAR_AT_TOP - gaps[:, -1].min(1)).clip(min=0)
    best = jnp.argmin(overlaps + _COSTS.way_length * np.linalg.norm(_WAYS, axis=1))
    return jnp.asarray(_WAYS)[best], overlaps[best]


@jax.jit
def _height_and_gap(placement: Placement, middle: Array, poses: Array) -> tuple[Array, Array]:
    def one(pose: Array) -> tuple[Array, Array]:
        gaps = placement.around.distance(placed(pose, placement.surface.points[0]))
        return placed(pose, middle)[2], gaps.min()

    return jax.vmap(jax.vmap(one))(poses)

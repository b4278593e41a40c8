"""The simulated hand closes a grasp, and lifts the object in full physics."""

import itertools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import mujoco
import numpy as np
from jax import Array

from mjxhands.hands.model import add_hand
from mjxhands.hands.scene import as_rotation
from mjxhands.hands.servos import Servo, Servos
from mjxhands.hands.transmission import WRIST
from mjxhands.sim import rotations
from mjxhands.sim.backend import Backend
from mjxhands.sim.physics import Physics
from mjxhands.sim.stage import Contacts, empty_stage
from mjxhands.sim.world import World

from .closure import contact_forces
from .fields import placed
from .limb import DIGITS, Limb, Posture
from .pushing import HZ
from .reaching import Grasp, Setting
from .scenery import Scenery

RAISED, _HELD = 0.1, 2 * HZ  # m, and steps
_TIMES = np.array([0.25, 1.25, 2.25]) * HZ  # when the hand has closed, withdrawn and risen
_STEPS = int(_TIMES[-1]) + 15 + _HELD
_OPEN = 0.003  # m between the free fingertips and the object, at first
_TRIED = 6  # grasps
# The least force, in the object's weights, and whether only the digits opposite the thumb go on.
_SQUEEZES, _PINCHES = np.array([0.6, 1.5, 1.0, 2.0, 4.0]), np.array([0, 0, 1, 1, 1], bool)
WORLDS = _TRIED * len(_SQUEEZES)
_CONTACTS = Contacts(
    240, mujoco.mjtIntegrator.mjINT_IMPLICITFAST, mujoco.mjtCone.mjCONE_ELLIPTIC, 0.009, 0.98, 30
)
_SERVOS = Servos(finger=Servo(10.0, 0.15, 1e-3, 1.0))
_WAYS = np.array(
    [
        (r * np.cos(a), r * np.sin(a), z)
        for r, z in itertools.product((0.0, 0.1, 0.2), (0.012, 0.04))
        for a in np.arange(8) * np.pi / 4
    ],
    "f",
)


class Lift(NamedTuple):
    grasp: Grasp
    opened: Posture
    qpos: np.ndarray  # (steps, hand and object), with the wrist's turn in the world's frame
    lifted: bool
    penetration: float  # m, the 95th percentile


def stage_with(limb: Limb, scenery: Scenery, friction: float, mount: Any = None) -> mujoco.MjSpec:
    spec = empty_stage(_CONTACTS, friction)
    add_hand(spec, limb.hand, mount, servos=_SERVOS)
    scenery.add_to(spec)
    for geom in spec.body("object").geoms:
        geom.condim = 4  # a fingertip is soft, and resists twisting a little
    return spec


def lift(
    limb: Limb,
    scenery: Scenery,
    friction: float,
    backend: Backend,
    setting: Setting,
    grasps: list[Grasp],
    held: np.ndarray,
) -> Lift:
    """Several grasps and squeezes are simulated at once, and the best is kept."""
    mount = as_rotation(np.array([grasp.posture.turn for grasp in grasps])).mean()
    physics = Physics(
        stage_with(limb, scenery, friction, mount), backend, control_hz=HZ, max_contacts=200
    )
    back, middle = mount.inv().as_quat(scalar_first=True), physics.model.body("object").ipos
    gains = physics.model.actuator_gainprm[WRIST:, 0]
    stacked = jax.tree.map(lambda *x: np.stack(x), *(grasps * 20)[:20])
    ready = jax.jit(jax.vmap(_prepare, (None, None, None, None, 0)), static_argnums=0)
    facts = (np.float32(friction), np.array(middle, "f"), np.pad(held, (0, 3)))
    opening, torques, effort, way = jax.device_get(
        ready(limb, setting, facts, np.float32(scenery.mass), stacked)
    )
    best = np.argsort(effort + 1e3 * (np.arange(20) >= len(grasps)), kind="stable")[:_TRIED]
    which, squeeze = np.repeat(best, len(_SQUEEZES)), np.tile(np.arange(len(_SQUEEZES)), _TRIED)

    def simulate(
        posture: Posture, opening: Array, torque: Array, way: Array
    ) -> tuple[Array, Array]:
        start = Posture(
            posture.wrist, rotations.multiply(back, posture.turn), posture.targets + opening
        )

        def step(world: World, now: Array) -> tuple[World, tuple[Array, Array]]:
            shares = ((now - np.append(0, _TIMES[:-1])) / np.array([8, *np.diff(_TIMES)])).clip(
                0, 1
            )
            closed, out, up = shares**2 * (3 - 2 * shares)
            wrist = start.wrist + out * way + up * np.array([0, 0, 0.2])
            fingers = (
                start.targets
                + closed * (torque / gains - opening)
                + (1 - closed) * (opening == 0) * torque / gains / 2
            )
            world = physics.step(
                world, jnp.concatenate([wrist, rotations.to_rotvec(start.turn), fingers])
            )
            return world, (world.qpos, world.penetration + world.fault)

        world = physics.make_world(jnp.append(limb.qpos(start), setting.pose))
        return jax.lax.scan(step, world, jnp.arange(_STEPS))[1]

    postures = jax.tree.map(lambda x: x[which], stacked.posture)
    qpos, depths = map(
        np.array,
        jax.jit(jax.vmap(simulate))(postures, opening[which], torques[which, squeeze], way[which]),
    )
    last = qpos[:, -_HELD:, -7:]
    heights, gaps = jax.device_get(_height_and_gap(setting, np.array(middle, "f"), last[:, ::10]))
    floor = max(scenery.start[2] + middle[2], float(placed(setting.pose, middle)[2]))
    depth, sinks = np.percentile(depths, 95, axis=1), np.ptp(heights, axis=1)
    lifted = (
        (heights.min(1) >= floor + RAISED)
        & (gaps.min(1) > 0)
        & (depths.max(1) < 1)
        & (sinks < 0.02)
    )
    swung = np.linalg.norm(last[:, -1, 3:] - setting.pose[3:], axis=1)
    i = np.argmax(lifted - 0.1 * swung - 2 * sinks - 0.3 * (depth > 0.002))
    qpos[i, :, 3:7] = (mount * as_rotation(qpos[i, :, 3:7])).as_quat(scalar_first=True)
    grasp = grasps[which[i] % len(grasps)]
    opened = grasp.posture._replace(targets=grasp.posture.targets + opening[which[i]])
    kept = np.cumprod(qpos[i, :, -5] > -0.3) > 0  # until it has fallen out of sight
    return Lift(grasp, opened, qpos[i, kept], bool(lifted[i]), float(depth[i]))


def _prepare(
    limb: Limb, setting: Setting, facts: Any, mass: Array, grasp: Grasp
) -> tuple[Array, ...]:
    """How the fingers open, their torques for each squeeze, how hard that is, and the way out."""
    (friction, middle, held), quat, weight = facts, setting.pose[3:], 9.81 * mass
    points, normals = (rotations.rotate(quat, x) for x in (grasp.points - middle, grasp.normals))
    spheres = limb.spheres(grasp.posture)[0]
    jacobian = jax.jacfwd(lambda u: limb.spheres(grasp.posture._replace(targets=u))[0][:DIGITS])(
        grasp.posture.targets
    )
    outwards = jnp.einsum("di,diu->du", normals, jacobian)
    opening = outwards.T @ jnp.linalg.solve(
        outwards @ outwards.T + 1e-4 * np.eye(DIGITS), _OPEN * ~held
    )

    def squeezed(share: Any, pinch: Any) -> tuple[Array, Array]:
        least = jnp.maximum(share * weight, share)
        used = grasp.touching & ~(pinch & (jnp.abs(normals @ normals[0]) < 0.6))
        down = np.array([0, 0, -1.0]) * weight / least
        forces, left = contact_forces(points, normals, used, 0.55 * friction, down)
        return least * jnp.einsum("di,diu->u", forces, jacobian), least * left

    torques, left = jax.vmap(squeezed)(_SQUEEZES, _PINCHES)
    caps = limb.model.actuator_forcerange[WRIST:, 1]
    effort = jnp.abs(torques[0] / np.where(caps > 0, caps, 1)).max() + 2 * left[0] / weight

    body = placed(setting.pose, setting.surface.points[0, :128])
    out = _WAYS[:, None] * np.linspace(0.3, 1, 4)[:, None]
    path = jnp.concatenate(
        [out, out[:, -1:] + np.linspace(0.04, 0.2, 5)[:, None] * np.array([0, 0, 1.0])], 1
    )
    gaps = setting.around.distance(jnp.vstack([body, spheres]) + path[:, :, None]) - np.pad(
        limb.radii, (len(body), 0)
    )
    costs = (-gaps).clip(min=0).max(2).sum(1) + (0.02 - gaps[:, -1].min(1)).clip(min=0)
    way = jnp.argmin(costs + 0.01 * np.linalg.norm(_WAYS, axis=1))
    return opening, torques, effort + 30 * costs[way], jnp.asarray(_WAYS)[way]


@jax.jit
def _height_and_gap(setting: Setting, middle: Array, poses: Array) -> tuple[Array, Array]:
    def one(pose: Array) -> tuple[Array, Array]:
        return placed(pose, middle)[2], setting.around.distance(
            placed(pose, setting.surface.points[0])
        ).min()

    return jax.vmap(jax.vmap(one))(poses)

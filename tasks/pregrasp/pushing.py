"""Rollouts in which one or two point fingertips move the object, and their cost (section 4.2).

A finger is a spring to its target. Its force is kept within the friction cone, so it never pulls.
"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.sim import rotations
from mjxhands.sim.backend import Backend
from mjxhands.sim.physics import Physics
from mjxhands.sim.stage import GRAVITY, empty_stage
from mjxhands.sim.world import World

from .fields import placed
from .graph import touch_at
from .reaching import CONE, Placement
from .scenery import Scenery
from .surface import Touch, finger_room

HZ = 60
STAGES = 2
STEPS = 48  # in a stage
_KNOTS = 2  # moves of a finger's target in a stage
# A finger's variables in a stage: whether it touches, where, how hard, and its target's moves.
SIZE = 1 + 3 + 1 + 3 * _KNOTS
_SWITCH = 1.2  # the first guess of whether it touches, either way
_BARYCENTRIC_GAIN = 1.5  # from its variables to the logits of its place on a triangle
_USUAL_PRESS = 0.2  # the logarithm of its force, in weights of the object
_PRESS_GAIN = 0.7  # what a variable of 1 adds to that
_STRIDE = 0.022  # m for a move of 1
_RATE = 24.0  # rad/s of the spring with the object's mass
_DAMPING = 0.5  # times that rate
_STRONGEST = 12.0  # N
_FINGER_SPACING = 0.018  # m between two fingertips, at least
_TOLERATED_OVERLAP = 0.001  # m of a fingertip with the surroundings
_MOST_OVERLAP = 0.01  # m beyond that which count
_TOLERATED_FALL = 0.02  # m
_LEVER = 0.05  # m that a radian of the object is worth


@dataclasses.dataclass(frozen=True)
class _Costs:
    """Beside a cost of 1 for each metre that the object moves."""

    overlap: float = 130  # for each metre
    crowding: float = 30  # for each metre
    slip: float = 1.5  # if all the sideways force is refused
    speed: float = 4  # for each m/s at the end, up to a cost of 1
    fall: float = 20  # for each metre, up to a cost of 2
    physics_fault: float = 9.0
    finger: float = 0.02  # for each that touches in each stage


_COSTS = _Costs()


class Push(NamedTuple):
    poses: Array  # (STAGES * STEPS, 7)
    touches: Touch  # (STAGES, …)
    faults: dict[str, Array]  # what is wrong with it, as costs
    forces: Array | None = None  # (STAGES * STEPS, 2, 3) N of each finger on the object


def first_guess(case: np.ndarray) -> np.ndarray:
    guess = np.zeros((STAGES, 2, SIZE))
    guess[..., 0] = np.where(case, _SWITCH, -_SWITCH)
    return guess


def no_push(pose: np.ndarray) -> Push:
    """No finger touches the object, and it stays where it is."""
    nowhere = np.zeros((STAGES, 2, 3), "f")
    poses, forces = np.tile(pose.astype("f"), (STAGES * STEPS, 1)), nowhere.repeat(STEPS, 0)
    return Push(poses, Touch(nowhere, nowhere, np.zeros((STAGES, 2), bool)), {}, forces)  # type: ignore[arg-type]


class Pusher:
    def __init__(self, scenery: Scenery, friction: float, backend: Backend) -> None:
        scenery.add_to(spec := empty_stage())
        self.physics = Physics(spec, backend, control_hz=HZ, max_contacts=160)
        self.mass, self.friction = scenery.mass, friction
        self.body = self.physics.model.body("object")

    def push(self, placement: Placement, triangles: Array, variables: Array) -> Push:
        """`triangles` are (STAGES, 2, 3, 3), and `variables` (STAGES, 2, SIZE)."""
        switches = variables[..., 0]
        on = (switches > 0) | (switches == switches.max(1, keepdims=True))
        positions = touch_at(
            placement, triangles, jax.nn.softmax(_BARYCENTRIC_GAIN * variables[..., 1:4])
        )
        # A finger moves to another place only after it has let go.
        points, normals = (x.at[1].set(jnp.where(on[0, :, None], x[0], x[1])) for x in positions)
        touches = Touch(points, normals, on)
        presses = GRAVITY * self.mass * jnp.exp(_USUAL_PRESS + _PRESS_GAIN * variables[..., 4])
        moves = _STRIDE * variables[..., 5:].reshape(STAGES, 2, _KNOTS, 3)

        def stage(
            carry: tuple[World, Array], own: tuple[Touch, Array, Array, Array, Array]
        ) -> tuple[tuple[World, Array], tuple[Array, ...]]:
            (world, targets), (touch, stays, press, moves, shares) = carry, own
            targets = jnp.where(stays[:, None], targets, placed(world.qpos, touch.points))

            def step(world: World, share: Array) -> tuple[World, tuple[Array, ...]]:
                aims = targets + jnp.einsum("k,fki->fi", share, moves)
                wrench, forces, slip = self._wrench(world, touch, aims, press)
                stepped = self.physics.step(world, jnp.zeros(0), wrench)
                return stepped, (stepped.qpos, forces, slip, stepped.fault)

            world, log = jax.lax.scan(step, world, shares)
            return (world, targets + moves.sum(1)), log

        # The last stage ends with a pause, in which the object must come to rest.
        times = np.linspace(0, np.array([1.0, 1.5]) * _KNOTS, STEPS).T
        shares = (times[..., None] - np.arange(_KNOTS)).clip(0, 1)
        stays = jnp.stack([on[0] & False, on[0]])
        start = self.physics.make_world(placement.pose)
        (world, _), (poses, forces, slips, broken) = jax.lax.scan(
            stage, (start, jnp.zeros((2, 3))), (touches, stays, presses, moves, jnp.asarray(shares))
        )
        faults = {
            "a fingertip has no room": _cramped_cost(placement, touches, poses),
            "a fingertip slips": _COSTS.slip * slips.mean(),
            "the object does not come to rest": _restless_cost(world.qvel),
            "the object falls": _fall_cost(placement.pose, world.qpos, broken),
            "the object moves far": _travel_cost(placement.pose, world.qpos, on),
        }
        return Push(poses.reshape(-1, 7), touches, faults, forces.reshape(-1, 2, 3))

    def _wrench(self, world: World, touch: Touch, aims: Array, press: Array) -> tuple[Array, ...]:
        """On every body; each finger's force; and the share that friction could not give."""
        pose, quat = world.qpos, world.qpos[3:]
        speeds = world.qvel[:3] + rotations.rotate(quat, jnp.cross(world.qvel[3:], touch.points))
        inwards, positions = -rotations.rotate(quat, touch.normals), placed(pose, touch.points)
        wanted = (
            self.mass * _RATE * (_RATE * (aims - positions) - _DAMPING * speeds)
            + press[:, None] * inwards
        )
        pressing = jnp.sum(wanted * inwards, -1, keepdims=True)
        sliding = wanted - pressing * inwards
        pressing = pressing.clip(0, _STRONGEST)
        size = jnp.linalg.norm(sliding, axis=-1, keepdims=True) + 1e-9
        kept = jnp.minimum(size, (1 + CONE) / 2 * self.friction * pressing)
        forces = touch.on[:, None] * (pressing * inwards + sliding * kept / size)
        torques = jnp.cross(positions - placed(pose, jnp.asarray(self.body.ipos)), forces)
        wrench = (
            jnp.zeros((self.physics.model.nbody, 6))
            .at[self.body.id]
            .set(jnp.hstack([forces, torques]).sum(0))
        )
        return wrench, forces, touch.on @ (1 - kept / size)[:, 0]


def _cramped_cost(placement: Placement, touches: Touch, poses: Array) -> Array:
    """Of fingertips in the surroundings, or too near each other. `poses` are (stages, steps, 7)."""
    points, normals, on = touches
    in_each_stage = jax.vmap(jax.vmap(finger_room, (None, 0, None, None)), (None, 0, 0, 0))
    room = in_each_stage(placement.around, poses[:, ::8], points, normals)
    overlap = on[:, None] * (-room - _TOLERATED_OVERLAP).clip(0, _MOST_OVERLAP)
    apart = jnp.linalg.norm(points[:, 0] - points[:, 1], axis=-1)
    crowding = on.all(1) * (_FINGER_SPACING - apart).clip(min=0)
    return _COSTS.overlap * overlap.max() + _COSTS.crowding * crowding.max()


def _restless_cost(qvel: Array) -> Array:
    return jnp.minimum(_COSTS.speed * jnp.linalg.norm(qvel * np.repeat([1, _LEVER], 3)), 1)


def _fall_cost(start: Array, end: Array, faults: Array) -> Array:
    fall = start[2] - _TOLERATED_FALL - end[2]
    return (_COSTS.fall * fall).clip(0, 2) + _COSTS.physics_fault * faults.any()


def _travel_cost(start: Array, end: Array, on: Array) -> Array:
    distance = jnp.linalg.norm(end[:3] - start[:3])
    angle = rotations.angle_between(end[3:], start[3:])
    return distance + _LEVER * angle + _COSTS.finger * on.sum()

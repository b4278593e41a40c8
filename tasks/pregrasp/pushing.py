"""Rollouts in which one or two point fingertips move the object, and their cost (section 4.2).

A finger is a spring to its target. Its force is kept within the friction cone, so it never pulls.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.sim import rotations
from mjxhands.sim.backend import Backend
from mjxhands.sim.physics import Physics
from mjxhands.sim.stage import empty_stage
from mjxhands.sim.world import World

from .fields import placed
from .graph import touch_at
from .reaching import CONE, Setting
from .scenery import Scenery
from .surface import Touch, finger_room

HZ, STAGES, STEPS, _KNOTS = 60, 2, 48, 2  # steps and knots are a stage's
# A finger's variables in a stage: whether it touches, where, how hard, and its target's moves.
SIZE = 1 + 3 + 1 + 3 * _KNOTS
_STRIDE, _RATE = 0.022, 24.0  # m for a move of 1, and rad/s of the spring with the object's mass
_STRONGEST = 12.0  # N


class Push(NamedTuple):
    poses: Array  # (STAGES * STEPS, 7)
    touches: Touch  # (STAGES, …)
    faults: dict[str, Array]  # what is wrong with it, as costs


def first_guess(case: np.ndarray) -> np.ndarray:
    guess = np.zeros((STAGES, 2, SIZE))
    guess[..., 0] = np.where(case, 1.2, -1.2)
    return guess


class Pusher:
    def __init__(self, scenery: Scenery, friction: float, backend: Backend) -> None:
        scenery.add_to(spec := empty_stage())
        self.physics = Physics(spec, backend, control_hz=HZ, max_contacts=160)
        self.mass, self.friction = scenery.mass, friction
        self.body = self.physics.model.body("object")

    def push(self, setting: Setting, triangles: Array, variables: Array) -> Push:
        """`triangles` are (STAGES, 2, 3, 3), and `variables` (STAGES, 2, SIZE)."""
        switches = variables[..., 0]
        on = (switches > 0) | (switches == switches.max(1, keepdims=True))
        places = touch_at(setting, triangles, jax.nn.softmax(1.5 * variables[..., 1:4]))
        # A finger moves to another place only after it has let go.
        points, normals = (x.at[1].set(jnp.where(on[0, :, None], x[0], x[1])) for x in places)
        touches = Touch(points, normals, on)
        presses = 9.81 * self.mass * jnp.exp(0.2 + 0.7 * variables[..., 4])
        moves = _STRIDE * variables[..., 5:].reshape(STAGES, 2, _KNOTS, 3)

        def stage(carry: tuple[World, Array], own: Any) -> tuple[tuple[World, Array], Any]:
            (world, targets), (touch, stays, press, moves, shares) = carry, own
            targets = jnp.where(stays[:, None], targets, placed(world.qpos, touch.points))

            def step(world: World, share: Array) -> tuple[World, tuple[Array, ...]]:
                aims = targets + jnp.einsum("k,fki->fi", share, moves)
                wrench, slip = self._wrench(world, touch, aims, press)
                stepped = self.physics.step(world, jnp.zeros(0), wrench)
                return stepped, (stepped.qpos, slip, stepped.fault)

            world, log = jax.lax.scan(step, world, shares)
            return (world, targets + moves.sum(1)), log

        # The last stage ends with a pause, in which the object must come to rest.
        times = np.linspace(0, np.array([1.0, 1.5]) * _KNOTS, STEPS).T
        shares = (times[..., None] - np.arange(_KNOTS)).clip(0, 1)
        stays, start = jnp.stack([on[0] & False, on[0]]), self.physics.make_world(setting.pose)
        (world, _), (poses, slips, broken) = jax.lax.scan(
            stage, (start, jnp.zeros((2, 3))), (touches, stays, presses, moves, shares)
        )
        room = jax.vmap(jax.vmap(finger_room, (None, 0, None, None)), (None, 0, 0, 0))(
            setting.around, poses[:, ::8], points, normals
        )
        crowded = on.all(1) * (0.018 - jnp.linalg.norm(points[:, 0] - points[:, 1], axis=-1)).clip(
            min=0
        )
        away = jnp.linalg.norm(world.qpos[:3] - setting.pose[:3])
        faults = {
            "a fingertip has no room": 130 * (on[:, None] * (-room - 0.001).clip(0, 0.01)).max()
            + 30 * crowded.max(),
            "a fingertip slips": 1.5 * slips.mean(),
            "the object does not come to rest": jnp.minimum(
                4 * jnp.linalg.norm(world.qvel * np.repeat([1, 0.05], 3)), 1
            ),
            "the object falls": (20 * (setting.pose[2] - 0.02 - world.qpos[2])).clip(0, 2)
            + 9.0 * broken.any(),
            "the object moves far": away
            + 0.05 * rotations.angle_between(world.qpos[3:], setting.pose[3:])
            + 0.02 * on.sum(),
        }
        return Push(poses.reshape(-1, 7), touches, faults)

    def _wrench(self, world: World, touch: Touch, aims: Array, press: Array) -> tuple[Array, Array]:
        """On every body, and the share of the wanted forces that friction could not give."""
        pose, quat = world.qpos, world.qpos[3:]
        speeds = world.qvel[:3] + rotations.rotate(quat, jnp.cross(world.qvel[3:], touch.points))
        inwards, places = -rotations.rotate(quat, touch.normals), placed(pose, touch.points)
        wanted = (
            self.mass * _RATE * (_RATE * (aims - places) - 0.5 * speeds) + press[:, None] * inwards
        )
        pressing = jnp.sum(wanted * inwards, -1, keepdims=True)
        sliding = wanted - pressing * inwards
        pressing, size = (
            pressing.clip(0, _STRONGEST),
            jnp.linalg.norm(sliding, axis=-1, keepdims=True) + 1e-9,
        )
        kept = jnp.minimum(size, (1 + CONE) / 2 * self.friction * pressing)
        forces = touch.on[:, None] * (pressing * inwards + sliding * kept / size)
        torques = jnp.cross(places - placed(pose, jnp.asarray(self.body.ipos)), forces)
        wrench = (
            jnp.zeros((self.physics.model.nbody, 6))
            .at[self.body.id]
            .set(jnp.hstack([forces, torques]).sum(0))
        )
        return wrench, touch.on @ (1 - kept / size)[:, 0]

"""Worlds that differ from the scene as a real one might, in which the whole hand is simulated."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.sim.physics import Physics
from mjxhands.sim.world import World

_SPREAD = 0.2  # the share by which mass and friction may be off
_MISPLACED = 0.002  # m by which the object's place may be
_MOST_FRICTION = 1.5
CHUNK = 12  # steps that one compiled program takes


class WorldErrors(NamedTuple):
    """How worlds differ from the scene. Each has a leading axis of worlds."""

    mass: np.ndarray  # a factor on the object's
    friction: np.ndarray  # (2,) factors on that of the surroundings and that of the fingers
    place: np.ndarray  # (2,) m along x and y

    @classmethod
    def drawn(cls, random: np.random.Generator, count: int) -> "WorldErrors":
        factors = 1 + _SPREAD * random.uniform(-1, 1, (count, 3))
        angle = random.uniform(0, 2 * np.pi, (count, 1))
        distance = _MISPLACED * np.sqrt(random.uniform(size=(count, 1)))
        place = distance * np.hstack([np.cos(angle), np.sin(angle)])
        return cls(factors[:, 0], factors[:, 1:], place)

    @classmethod
    def none(cls, count: int) -> "WorldErrors":
        return cls(np.ones(count), np.ones((count, 2)), np.zeros((count, 2)))

    @classmethod
    def joined(cls, *parts: "WorldErrors") -> "WorldErrors":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def tiled(self, times: int) -> "WorldErrors":
        return self.joined(*[self] * times)


class Log(NamedTuple):
    """The leading axes are (worlds, steps)."""

    qpos: np.ndarray
    penetration: np.ndarray  # m
    fault: np.ndarray


class Trials:
    def __init__(self, physics: Physics) -> None:
        self.physics = physics
        self.start = jax.jit(jax.vmap(self._start))
        self._chunk = jax.jit(jax.vmap(self._steps))

    def _start(self, qpos: Array, errors: WorldErrors) -> World:
        model = self.physics.model
        heavier = jnp.ones(model.nbody).at[model.body("object").id].set(errors.mass)
        # The surroundings have priority, so their friction holds in all their contacts.
        rougher = jnp.where(model.geom_priority > 0, *errors.friction)
        sliding = (model.geom_friction[:, 0] * rougher).clip(max=_MOST_FRICTION)
        return self.physics.make_world(
            qpos.at[-7:-5].add(errors.place),
            body_mass=heavier * model.body_mass,
            body_inertia=heavier[:, None] * model.body_inertia,
            geom_friction=jnp.column_stack([sliding, model.geom_friction[:, 1:]]),
        )

    def _steps(self, world: World, controls: Array) -> tuple[World, tuple[Array, ...]]:
        def step(world: World, control: Array) -> tuple[World, tuple[Array, ...]]:
            world = self.physics.step(world, control)
            return world, (world.qpos, world.penetration, world.fault)

        return jax.lax.scan(step, world, controls)

    def run(self, worlds: World, controls: np.ndarray) -> Log:
        """`controls` are (worlds, a multiple of CHUNK steps, actuators)."""
        logs = []
        for chunk in np.split(controls, controls.shape[1] // CHUNK, axis=1):
            worlds, log = self._chunk(worlds, chunk)
            logs.append(log)
        return Log(*(np.concatenate(x, 1) for x in zip(*jax.device_get(logs), strict=True)))

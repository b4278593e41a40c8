"""Knock the loose objects of any task at random times."""

import dataclasses

import jax
import jax.numpy as jnp
import mujoco
import numpy as np
from jax import Array

from mjxhands.config import setting
from mjxhands.errors import UserError
from mjxhands.task.interface import Outcome, S, Task
from mjxhands.task.readings import Named
from mjxhands.task.wrapper import OWN_STREAMS, Remembering

_STREAM = OWN_STREAMS + 101  # of random numbers


@dataclasses.dataclass(frozen=True)
class PushesConfig:
    speed: float = setting(
        0.0,
        "The speed in m/s that a push adds to an object, in a random direction. With 0 there are "
        "no pushes.",
        least=0,
        most=10,
    )
    seconds: float = setting(2.0, "The mean time in seconds between an object's pushes.", above=0)


class Pushed(Remembering[S]):
    """A push is an impulse at the start of a step, so it is alike on every back end."""

    memory_name = "pushes"

    def __init__(self, task: Task[S], config: PushesConfig) -> None:
        super().__init__(task)
        model, self.pushes = task.physics.model, config
        # A free body that carries others is a hand.
        loose = (model.jnt_type == mujoco.mjtJoint.mjJNT_FREE.value) & ~np.isin(
            model.jnt_bodyid, model.body_parentid[model.jnt_bodyid]
        )
        if not (task.rigid and loose.any()):
            raise UserError("pushes.speed knocks loose rigid objects, and this task has none")
        self._velocities = model.jnt_dofadr[loose, None] + np.arange(3)

    def first_memory(self, key: Array, state: S) -> Named:
        return {"key": jax.random.fold_in(key, _STREAM)}

    def remembering_step(self, memory: Named, state: S, action: Array) -> tuple[Named, S, Outcome]:
        later, time_key, direction_key = jax.random.split(memory["key"], 3)
        chance = self.physics.dt / self.pushes.seconds
        due = jax.random.uniform(time_key, (len(self._velocities), 1)) < chance
        direction = jax.random.normal(direction_key, self._velocities.shape)
        direction /= jnp.linalg.norm(direction, axis=1, keepdims=True)
        qvel = state.world.qvel.at[self._velocities].add(due * self.pushes.speed * direction)
        pushed = state.replace(world=state.world.replace(qvel=qvel))
        return {"key": later}, *self.inner.step(pushed, action)

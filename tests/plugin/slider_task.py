"""Push a mass on a rail to the origin."""

import dataclasses
from typing import Literal

import jax
import jax.numpy as jnp
import mujoco

from mjxhands.config import setting
from mjxhands.sim.physics import Physics
from mjxhands.task import Outcome, State, Task


@dataclasses.dataclass(frozen=True)
class SliderConfig:
    strength: float = setting(30.0, "N for an action of 1", least=0)
    label: str = setting("none", "changes nothing")
    poison: Literal["none", "physics", "reward"] = setting("none", "what large actions wreck")


class SliderState(State):
    steps: jax.Array


class Slider(Task):
    Config = SliderConfig
    action_size, horizon = 1, 20

    def __init__(self, config, backend):
        spec = mujoco.MjSpec()
        spec.option.timestep = 0.05
        body = spec.worldbody.add_body()
        body.add_joint(name="rail", type=mujoco.mjtJoint.mjJNT_SLIDE, axis=(1, 0, 0), damping=10)
        body.add_geom(size=(0.1, 0, 0), mass=0.1)
        motor = spec.add_actuator(target="rail", trntype=mujoco.mjtTrn.mjTRN_JOINT)
        motor.gear[0] = config.strength
        self.physics = Physics(spec, backend, control_hz=20)
        self.poison = config.poison

    def reset(self, key):
        world = self.physics.make_world(jax.random.uniform(key, (1,), minval=-1, maxval=1))
        return SliderState(world, jnp.zeros((), int))

    def step(self, state, action):
        spoil = jnp.where(action[0] > 0.4, jnp.nan, 0.0)
        world = self.physics.step(
            state.world, action + spoil if self.poison == "physics" else action
        )
        distance = jnp.abs(world.qpos[0])
        return SliderState(world, state.steps + 1), Outcome(
            reward=-distance + spoil if self.poison == "reward" else -distance,
            terminated=jnp.array(False),
            truncated=state.steps + 1 >= self.horizon,
            success=distance < 0.15,
            metrics={"distance": distance},
        )

    def observe(self, state):
        return jnp.concatenate([state.world.qpos, state.steps[None] / self.horizon])

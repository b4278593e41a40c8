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
    wind: float = setting(0.0, "added to each action")
    label: str = setting("none", "changes nothing")
    poison: Literal["none", "physics", "reward"] = setting("none", "what large actions wreck")


class SliderState(State):
    steps: jax.Array
    stage: jax.Array | None = None


class Slider(Task):
    Config = SliderConfig
    action_size, horizon, tracking_term = 1, 20, "near"

    def __init__(self, config, backend):
        spec = mujoco.MjSpec()
        spec.option.timestep = 0.05
        body = spec.worldbody.add_body()
        body.add_joint(name="rail", type=mujoco.mjtJoint.mjJNT_SLIDE, axis=(1, 0, 0), damping=10)
        body.add_geom(size=(0.1, 0, 0), mass=0.1)
        motor = spec.add_actuator(target="rail", trntype=mujoco.mjtTrn.mjTRN_JOINT)
        motor.gear[0] = config.strength
        self.physics = Physics(spec, backend, control_hz=20)
        self.poison, self.wind = config.poison, config.wind

    @classmethod
    def staged(cls, config, backend):
        task = cls(config, backend)
        task.stages = tuple("abcd")  # from no wind to all of it
        return task

    def reset_on(self, key, stage):
        return self.reset(key).replace(stage=stage)

    def restart(self, key, ended, outcome):
        return self.reset_on(key, ended.stage)

    def reset(self, key):
        world = self.physics.make_world(jax.random.uniform(key, (1,), minval=-1, maxval=1))
        return SliderState(world, jnp.zeros((), int))

    def step(self, state, action):
        spoil = jnp.where(action[0] > 0.4, jnp.nan, 0.0)
        force = action + self.wind * (1 if state.stage is None else state.stage / 3)
        world = self.physics.step(state.world, force + spoil if self.poison == "physics" else force)
        distance = jnp.abs(world.qpos[0])
        return state.replace(world=world, steps=state.steps + 1), Outcome(
            reward=-distance + spoil if self.poison == "reward" else -distance,
            terminated=jnp.array(False),
            truncated=state.steps + 1 >= self.horizon,
            success=distance < 0.15,
            terms={"near": jnp.exp(-((distance / 0.3) ** 2))},
            metrics={"distance": distance},
        )

    def observe(self, state):
        return jnp.concatenate([state.world.qpos, state.steps[None] / self.horizon])

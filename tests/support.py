"""What several test modules share."""

import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import mujoco

from mjxhands.sim.backend import choose_backend
from mjxhands.sim.physics import Physics
from mjxhands.task import Outcome, State, Task

ROOT = Path(__file__).parent.parent
CLIP = ROOT / "assets" / "clips" / "cube_turn.npz"
TINY = {
    "backend": "native",
    "train.envs": 8,
    "train.checkpoint_seconds": 0,
    "train.eval_episodes": 0,
    "ppo.rollout": 4,
    "ppo.layers": [8],
    "ppo.epochs": 1,
    "ppo.minibatches": 2,
}
COMMAND = [sys.executable, "-m", "mjxhands"]


def words(overrides):
    return [f"{key}={value}" for key, value in overrides.items()]


def run_command(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options
    )


class SliderState(State):
    steps: jax.Array


class Slider(Task):
    """Push a mass on a rail to the origin. With `poison`, some actions wreck the world."""

    action_size, horizon = 1, 20

    def __init__(self, poison=None):
        spec = mujoco.MjSpec()
        spec.option.timestep = 0.05
        body = spec.worldbody.add_body()
        body.add_joint(name="rail", type=mujoco.mjtJoint.mjJNT_SLIDE, axis=(1, 0, 0), damping=10)
        body.add_geom(size=(0.1, 0, 0), mass=0.1)
        spec.add_actuator(target="rail", trntype=mujoco.mjtTrn.mjTRN_JOINT).gear[0] = 30
        self.physics = Physics(spec, choose_backend("native"), control_hz=20)
        self.poison = poison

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
        )

    def observe(self, state):
        return jnp.concatenate([state.world.qpos, state.steps[None] / self.horizon])

"""Brax's PPO on the cube in MJX: FOLDER. Each core is a device, as Brax uses a CPU best.

MJX has no contact sensors by body, so the forces are zeros here, which spares Brax some work.
"""

import functools
import json
import os
import sys
import time
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import mujoco
import numpy as np
from brax.envs.base import Env, State
from brax.training.agents.ppo import networks, train
from mujoco import mjx

from .cube import Cube

_ITERATIONS = 3  # of which the first also compiles


class CubeEnv(Env):
    backend = "mjx"

    def __init__(self, folder: Path) -> None:
        self.cube, spec = Cube(folder, jnp), mujoco.MjSpec.from_file(str(folder / "scene.xml"))
        for sensor in list(spec.sensors):
            spec.delete(sensor)
        spec.add_numeric(name="max_contact_points", data=[self.cube.max_contacts], size=1)
        self.model, self.forces = mjx.put_model(spec.compile()), np.zeros((self.cube.links, 3))

    @property
    def action_size(self) -> int:
        return len(self.cube.scale)

    @property
    def observation_size(self) -> int:
        return int(jax.eval_shape(self.reset, jax.random.PRNGKey(0)).obs.size)

    def reset(self, rng: Any) -> State:
        qpos, goal = self.cube.start(jax.random.uniform(rng, (5,), minval=-1))
        data = mjx.kinematics(self.model, mjx.make_data(self.model).replace(qpos=qpos))
        filtered, zero = jnp.zeros(self.action_size), jnp.zeros(())
        seen, angle, _ = self.cube.observe(data, goal, self.forces, filtered)
        return State((data, goal, filtered, angle, zero), seen, zero, zero)

    def step(self, state: State, action: Any) -> State:
        cube, (data, goal, filtered, before, held) = self.cube, state.pipeline_state
        filtered, ctrl = cube.drive(filtered, action)
        data = jax.lax.fori_loop(
            0, cube.substeps, lambda _, data: mjx.step(self.model, data), data.replace(ctrl=ctrl)
        )
        data = mjx.kinematics(self.model, data)
        seen, angle, stray = cube.observe(data, goal, self.forces, filtered)
        held, dropped, success = cube.judge(held, angle, stray)
        return state.replace(
            pipeline_state=(data, goal, filtered, angle, held),
            obs=seen,
            reward=cube.reward(data, before, angle, stray, self.forces, action),
            done=(dropped | success).astype(float),
        )


def main(folder: Path) -> None:
    jax.config.update("jax_num_cpu_devices", len(os.sched_getaffinity(0)))
    env, times = CubeEnv(folder), []
    ppo, worlds = env.cube.ppo, env.cube.worlds
    batch = worlds * ppo["rollout"]
    train.train(
        env,
        num_timesteps=_ITERATIONS * batch,
        num_evals=_ITERATIONS + 1,
        run_evals=False,
        episode_length=env.cube.horizon,
        num_envs=worlds,
        unroll_length=ppo["rollout"],
        num_minibatches=ppo["minibatches"],
        batch_size=worlds // ppo["minibatches"],
        num_updates_per_batch=ppo["epochs"],
        discounting=ppo["discount"],
        gae_lambda=ppo["gae_lambda"],
        entropy_cost=ppo["entropy"],
        normalize_observations=True,
        network_factory=functools.partial(
            networks.make_ppo_networks,
            policy_hidden_layer_sizes=ppo["layers"],
            value_hidden_layer_sizes=ppo["layers"],
            activation=jax.nn.elu,
        ),
        policy_params_fn=lambda *_: times.append(time.perf_counter()),
    )
    print(json.dumps({"steps_per_second": batch / np.diff(times).min(), "jax": jax.__version__}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))

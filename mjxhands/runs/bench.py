"""Training speed on this machine, beside bare physics on the same states."""

import functools
import time
from pathlib import Path
from typing import Any
from unittest import mock

import jax
from jax import Array
from mujoco.batch import Batch

from mjxhands.learn.agent import Policy
from mjxhands.learn.ppo import Learner, Ppo
from mjxhands.runs.launch import Overrides, find_launch, read_launch
from mjxhands.sim.backend import usable_cores
from mjxhands.sim.physics import Physics
from mjxhands.sim.world import World
from mjxhands.task import step_and_restart

_WARM_UP, _ROUNDS = 5, 12  # iterations


def bench(launch: str | Path = "imitate/cube", overrides: Overrides = None) -> dict[str, Any]:
    """Control steps per second of whole PPO iterations, and of `mujoco.batch` alone.

    Each round replays in `mujoco.batch` the very states and controls of a rollout by the policy in
    training, on a model without sensors, so that both figures see the same contacts and load.
    """
    settings = read_launch(find_launch(launch), overrides)
    task, worlds = settings.make_task(), settings.train.envs
    ppo = Ppo(task, settings.ppo, worlds)
    learner = jax.jit(ppo.init)(jax.random.PRNGKey(settings.seed))
    started = time.perf_counter()
    learner, _ = jax.block_until_ready(ppo.iterate(learner))
    first_iteration = time.perf_counter() - started
    for _ in range(_WARM_UP):
        learner, _ = ppo.iterate(learner)

    record = jax.jit(functools.partial(_rollout_inputs, ppo))
    batch = Batch(task.physics.model, worlds, nthread=usable_cores())
    train_seconds = physics_seconds = 0.0
    for _ in range(_ROUNDS):
        inputs = jax.device_get(record(learner))
        physics_seconds += _replay(batch, task.physics, *inputs)
        started = time.perf_counter()
        learner, _ = jax.block_until_ready(ppo.iterate(learner))
        train_seconds += time.perf_counter() - started
    steps = _ROUNDS * ppo.steps_per_iteration
    return {
        "task": settings.task_name,
        "backend": task.physics.backend.name,
        "device": jax.devices()[0].device_kind,
        "cores": usable_cores(),
        "envs": worlds,
        "substeps": task.physics.substeps,
        "first_iteration_seconds": first_iteration,
        "train_steps_per_second": steps / train_seconds,
        "physics_steps_per_second": steps / physics_seconds,
        "ratio": physics_seconds / train_seconds,
    }


def _rollout_inputs(ppo: Ppo, learner: Learner) -> tuple[World, Array]:
    """What the task hands the physics at each step of a rollout: (steps, worlds, ...)."""
    task, policy = ppo.task, Policy(ppo.parts.actor, learner.weights)

    def step(state: Any, key: Array) -> tuple[Any, tuple[World, Array]]:
        action_key, restart_key = jax.random.split(key)
        action = policy(task.observe(state), action_key)
        with mock.patch.object(task.physics, "step", wraps=task.physics.step) as physics_step:
            state, _ = step_and_restart(task, restart_key, state, action)
        return state, physics_step.call_args.args[:2]

    keys = jax.random.split(learner.key, (ppo.config.rollout, ppo.worlds))
    return jax.lax.scan(jax.vmap(step), learner.states, keys)[1]


def _replay(batch: Batch, physics: Physics, worlds: World, controls: Array) -> float:
    """Seconds spent inside `mujoco.batch`."""
    seconds = 0.0
    for index, ctrl in enumerate(controls):
        batch.qpos, batch.qvel, batch.ctrl = worlds.qpos[index], worlds.qvel[index], ctrl
        batch.qacc_warmstart = worlds.warmstart[index]
        started = time.perf_counter()
        batch.step(nstep=physics.substeps)
        seconds += time.perf_counter() - started
    return seconds

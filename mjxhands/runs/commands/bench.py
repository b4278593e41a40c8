"""Training speed on this machine for each back end, beside bare physics on the same states."""

import functools
import logging
import time
from pathlib import Path

import jax
from jax import Array
from mujoco.batch import Batch

from mjxhands.annotations import JsonObject, Overrides
from mjxhands.errors import UserError
from mjxhands.learn.agent import Policy
from mjxhands.learn.ppo import Learner, Ppo
from mjxhands.learn.sharding import first_devices
from mjxhands.packages import library_versions
from mjxhands.runs.devices.memory import explained_exhaustion, training_advice, with_worlds
from mjxhands.runs.launch import Launch, find_launch, read_launch
from mjxhands.sim.backend import choose_backend
from mjxhands.sim.devices import compute_device, usable_cores
from mjxhands.sim.physics import Physics
from mjxhands.sim.world import Drive, World
from mjxhands.task import State, step_and_restart

_WARM_UP = 5  # iterations, at most
_ROUNDS = 12  # iterations that are timed, at most
_PATIENCE = 10.0  # s of iterations after which a slow back end's figure is good enough
_BACKENDS = ("native", "warp", "jax")
_log = logging.getLogger(__name__)


def bench(launch: str | Path = "imitate/cube", overrides: Overrides = None) -> JsonObject:
    """Time whole PPO iterations on each back end, or on the one that the key `backend` names.

    Args:
        launch: The name of a shipped launch file, such as "imitate/cube", or a YAML file.
        overrides: Launch keys to change, such as {"seed": 1}.

    Returns:
        A row for each back end under `backends`, with `train_steps_per_second`,
        `physics_steps_per_second` and their `ratio`. The first row, which is that of the back end
        that `auto` picks, also stands at the top of the result.
    """
    path = find_launch(launch)
    settings = read_launch(path, overrides)
    first = choose_backend(settings.backend).name
    others = [name for name in _BACKENDS if name != first and settings.backend == "auto"]
    rows: list[JsonObject] = []
    for name in (first, *others):
        _log.info("timing %s; its first use compiles for up to a few minutes", name)
        try:
            rows.append(_time(read_launch(path, {**(overrides or {}), "backend": name})))
        except UserError as error:
            if not rows:
                raise
            rows.append({"backend": name, "error": str(error)})
    versions = library_versions()
    return {
        "task": settings.task_name,
        "device": compute_device().device_kind,
        "cores": usable_cores(),
        "versions": {name: versions[name] for name in ("mjxhands", "jax", "mujoco", "warp-lang")},
        **rows[0],
        "backends": rows,
    }


def _time(settings: Launch) -> JsonObject:
    """Each round also replays a rollout's very states and controls in `mujoco.batch`, on a model
    without sensors, so that both figures see the same contacts and load."""
    task = settings.make_task()
    settings, worlds = with_worlds(settings, task)
    ppo = Ppo(
        task, settings.ppo, worlds, settings.make_parts(task), first_devices(settings.train.devices)
    )

    learner: Learner

    def iterate() -> float:
        nonlocal learner
        started = time.perf_counter()
        learner, _ = jax.block_until_ready(ppo.iterate(learner))
        return time.perf_counter() - started

    with explained_exhaustion(training_advice(settings, task.physics)):
        learner = jax.jit(ppo.init)(jax.random.PRNGKey(settings.seed))
        first_iteration, warm_up = iterate(), [iterate()]
        while len(warm_up) < _WARM_UP and sum(warm_up) < _PATIENCE / 2:
            warm_up.append(iterate())
        record = jax.jit(functools.partial(rollout_inputs, ppo))
        batch = Batch(task.physics.model, worlds, nthread=usable_cores())
        training: list[float] = []
        physics = 0.0
        while len(training) < _ROUNDS and sum(training) < _PATIENCE:
            if task.rigid:
                physics += _replay(batch, task.physics, *jax.device_get(record(learner)))
            training.append(iterate())
    steps = len(training) * ppo.steps_per_iteration
    bare = physics and {
        "physics_steps_per_second": steps / physics,
        "ratio": physics / sum(training),
    }
    return {
        "backend": task.physics.backend.name,
        "envs": worlds,
        "substeps": task.physics.substeps,
        "first_iteration_seconds": first_iteration,
        "train_steps_per_second": steps / sum(training),
        **(bare or {}),
    }


def rollout_inputs(ppo: Ppo, learner: Learner) -> tuple[World, Array]:
    """What the task hands the physics at each step of a rollout: (steps, worlds, ...)."""
    task, policy = ppo.task, Policy(ppo.parts.actor, learner.weights)

    def step(state: State, key: Array) -> tuple[State, tuple[World, Array]]:
        action_key, restart_key = jax.random.split(key)
        action, handed = policy(task.observe(state), action_key), []

        def note(world: World, drive: Drive) -> World:
            handed.append((world, drive.ctrl))
            return world

        with task.physics.stepping_with(note):
            task.step(state, action)
        return step_and_restart(task, restart_key, state, action)[0], handed[0]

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

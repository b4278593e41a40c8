"""How many worlds a device takes, and what to say when it runs out of memory."""

from __future__ import annotations

import contextlib
import dataclasses
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import jax
import mujoco
import psutil

from mjxhands.errors import UserError
from mjxhands.learn.ppo import Ppo
from mjxhands.sim.devices import compute_device, on_cpu
from mjxhands.sim.physics import Physics
from mjxhands.task import Task

if TYPE_CHECKING:
    from mjxhands.runs.launch import Launch

CPU_WORLDS = 256
MOST_WORLDS = 8192
_MIN_ITERATIONS = 400  # PPO needs about so many updates, however large each is
_BYTES_PER_CONTACT = 16_000  # of `sim.max_contacts`, in the engine's buffers
_RUNGE_KUTTA_FACTOR = 2  # on those buffers, as it evaluates the dynamics four times in a substep
_OBSERVATION_COPIES = 6  # of a rollout's observations, fitted to XLA's memory figures
_WORTH_CHECKING = 10**6  # samples in an iteration
_UNKNOWN_MEMORY = 8 * 2**30
_ASSUMED_MEMORY = 24 * 2**30
_EXHAUSTED = re.compile(r"RESOURCE_EXHAUSTED|out of memory|failed to allocate|bad_alloc", re.I)


def with_worlds(launch: Launch, task: Task) -> tuple[Launch, int]:
    """The launch with a number for `train.envs`, and that number."""
    worlds, devices = launch.train.envs, launch.train.devices
    if worlds == "auto":
        each = CPU_WORLDS // devices
        if launch.train.preset == "gpu":
            each = accelerator_worlds(launch, card_memory(), world_bytes(launch, task))
        worlds = each * devices
    if worlds % devices:
        raise UserError(f"train.envs is {worlds}, which train.devices={devices} does not divide")
    if launch.ppo.minibatches > worlds // devices * launch.ppo.rollout:
        shared = ", over train.devices" * (devices > 1)
        raise UserError(f"ppo.minibatches must be at most train.envs times ppo.rollout{shared}")
    train = dataclasses.replace(launch.train, envs=worlds)
    return dataclasses.replace(launch, train=train), worlds


def card_memory() -> int:
    """Bytes that JAX may take on one card. Where there is none, those of a 24 GB card."""
    if on_cpu():
        return _ASSUMED_MEMORY
    return (compute_device().memory_stats() or {}).get("bytes_limit", _UNKNOWN_MEMORY)


def world_bytes(launch: Launch, task: Task) -> int:
    """An estimate of one world's memory in training. `make gpu-compile` checks it."""
    engine = _BYTES_PER_CONTACT * task.physics.max_contacts
    if task.physics.model.opt.integrator == mujoco.mjtIntegrator.mjINT_RK4:
        engine *= _RUNGE_KUTTA_FACTOR
    observation = jax.eval_shape(lambda key: task.observe(task.reset(key)), jax.random.PRNGKey(0))
    return engine + _OBSERVATION_COPIES * launch.ppo.rollout * _bytes_of(observation)


def _bytes_of(tree: object) -> int:
    return sum(array.size * array.dtype.itemsize for array in jax.tree.leaves(tree))


def accelerator_worlds(launch: Launch, memory: int, bytes_each: int) -> int:
    """For one card: the largest power of two that fits in half of it and leaves enough updates."""
    most = min(MOST_WORLDS, memory // (2 * bytes_each)) // launch.learners
    if launch.train.steps:
        useful = launch.train.steps // (_MIN_ITERATIONS * launch.ppo.rollout * launch.train.devices)
        most = min(most, max(useful, CPU_WORLDS))
    return 1 << max(most, 16).bit_length() - 1


def check_fits(ppo: Ppo) -> None:
    """Linux grants memory that it does not have, and later kills the process without a word."""
    if not on_cpu() or ppo.steps_per_iteration < _WORTH_CHECKING:
        return
    one = Ppo(ppo.task, ppo.config, 1, ppo.parts)
    learner = jax.eval_shape(one.init, jax.random.PRNGKey(0))
    rollout = jax.eval_shape(one.collect, learner.weights, learner.states, learner.key)
    if 2 * ppo.worlds * _bytes_of(rollout) > host_memory():
        raise MemoryError


def host_memory() -> int:
    return psutil.virtual_memory().total


@contextlib.contextmanager
def explained_exhaustion(advice: str) -> Iterator[None]:
    """JAX, Warp and NumPy each have their own way to say it."""
    try:
        yield
    except (MemoryError, RuntimeError, ValueError) as error:
        if not (isinstance(error, MemoryError) or _EXHAUSTED.search(str(error))):
            raise
        raise UserError(f"out of memory on {compute_device().device_kind}. {advice}") from None


def training_advice(launch: Launch, physics: Physics) -> str:
    seeds = f", or seeds, which is {launch.seeds}" * (launch.seeds > 1)
    return (
        f"Lower train.envs, which is {launch.train.envs}{seeds}. Memory also grows with "
        f"sim.max_contacts ({physics.max_contacts}) and ppo.rollout ({launch.ppo.rollout})."
    )

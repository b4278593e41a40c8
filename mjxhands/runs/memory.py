"""How many worlds a device takes, and what to say when it runs out of memory."""

import contextlib
import dataclasses
import os
import re
from collections.abc import Iterator

import jax

from mjxhands.errors import UserError
from mjxhands.learn.ppo import Ppo
from mjxhands.runs.launch import Launch
from mjxhands.sim.physics import Physics

_CPU_WORLDS, _MOST_WORLDS = 256, 8192
_MIN_ITERATIONS = 400  # PPO needs about so many updates, however large each is
_BYTES_PER_CONTACT = 16_000  # of `sim.max_contacts`: an estimate, not checked on a GPU
_WORTH_CHECKING = 10**6  # samples in an iteration
_UNKNOWN_MEMORY = 8 * 2**30
_EXHAUSTED = re.compile(r"RESOURCE_EXHAUSTED|out of memory|failed to allocate|bad_alloc", re.I)


def with_worlds(launch: Launch, physics: Physics) -> tuple[Launch, int]:
    """The launch with a number for `train.envs`, and that number."""
    worlds = launch.train.envs
    if worlds == "auto":
        device = jax.devices()[0]
        worlds = _CPU_WORLDS
        if device.platform != "cpu" and physics.backend.name != "native":
            memory = (device.memory_stats() or {}).get("bytes_limit", _UNKNOWN_MEMORY)
            worlds = accelerator_worlds(launch, memory, physics.max_contacts)
    if launch.ppo.minibatches > worlds * launch.ppo.rollout:
        raise UserError("ppo.minibatches must be at most train.envs times ppo.rollout")
    train = dataclasses.replace(launch.train, envs=worlds)
    return dataclasses.replace(launch, train=train), worlds


def accelerator_worlds(launch: Launch, memory: int, max_contacts: int) -> int:
    """The largest power of two that fits in half the memory and leaves enough updates."""
    most = min(_MOST_WORLDS, memory // (2 * _BYTES_PER_CONTACT * max_contacts)) // launch.seeds
    if launch.train.steps:
        useful = launch.train.steps // (_MIN_ITERATIONS * launch.ppo.rollout)
        most = min(most, max(useful, _CPU_WORLDS))
    return 1 << max(most, 16).bit_length() - 1


def check_fits(ppo: Ppo) -> None:
    """Linux grants memory that it does not have, and later kills the process without a word."""
    if jax.default_backend() != "cpu" or ppo.steps_per_iteration < _WORTH_CHECKING:
        return
    one = Ppo(ppo.task, ppo.config, 1, ppo.parts)
    learner = jax.eval_shape(one.init, jax.random.PRNGKey(0))
    rollout = jax.eval_shape(one.collect, learner.weights, learner.states, learner.key)
    if (
        2 * ppo.worlds * sum(x.size * x.dtype.itemsize for x in jax.tree.leaves(rollout))
        > host_memory()
    ):
        raise MemoryError


def host_memory() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


@contextlib.contextmanager
def explained_exhaustion(advice: str) -> Iterator[None]:
    """JAX, Warp and NumPy each have their own way to say it."""
    try:
        yield
    except (MemoryError, RuntimeError, ValueError) as error:
        if not (isinstance(error, MemoryError) or _EXHAUSTED.search(str(error))):
            raise
        raise UserError(f"out of memory on {jax.devices()[0].device_kind}. {advice}") from None


def training_advice(launch: Launch, physics: Physics) -> str:
    seeds = f", or seeds, which is {launch.seeds}" * (launch.seeds > 1)
    return (
        f"Lower train.envs, which is {launch.train.envs}{seeds}. Memory also grows with "
        f"sim.max_contacts ({physics.max_contacts}) and ppo.rollout ({launch.ppo.rollout})."
    )

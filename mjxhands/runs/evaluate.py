"""Whole episodes from the task's own start, and their metrics."""

import functools
import logging
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jax import Array

from mjxhands.errors import UserError
from mjxhands.learn.agent import Policy
from mjxhands.runs.launch import Overrides
from mjxhands.runs.memory import explained_exhaustion
from mjxhands.runs.source import open_source
from mjxhands.sim.world import Fault
from mjxhands.task import Task, checked_step, select

EPISODES = 500
COMMON_METRICS = ("success", "penetration_mm", "reward", "episode_steps", "diverged", "overflowed")
_BATCH = 1024  # worlds at once, at most
_log = logging.getLogger(__name__)


class Record(struct.PyTreeNode):
    """One step of each episode. After its end an episode is no longer `running`."""

    running: Array
    success: Array
    fault: Array
    reward: Array
    penetration: Array
    metrics: dict[str, Array]


def evaluate(
    source: str | Path,
    overrides: Overrides = None,
    *,
    episodes: int = EPISODES,
    baseline: bool = False,
) -> dict[str, Any]:
    """Metrics with the policy's action noise on, or with zero actions for the `baseline`."""
    if episodes < 1:
        raise UserError(f"--episodes must be at least 1, not {episodes}")
    trained = open_source(source, overrides, baseline)
    backend = trained.task.physics.backend
    _log.info("backend %s (%s)", backend.name, backend.reason)
    with explained_exhaustion(f"Lower --episodes, which is {episodes}, or sim.max_contacts."):
        metrics = measure(trained.task, trained.policy, episodes, trained.launch.seed)
    return {
        "task": trained.launch.task_name,
        "backend": backend.name,
        "episodes": episodes,
        "metrics": metrics,
    }


def metric_names(task: Task[Any]) -> list[str]:
    action = jnp.zeros(task.action_size)
    _, outcome = jax.eval_shape(lambda k: task.step(task.reset(k), action), jax.random.PRNGKey(0))
    return [*COMMON_METRICS, *outcome.metrics]


def episode_keys(seed: int, count: int) -> Array:
    """A key for each episode, from a stream that training never draws on."""
    stream = jax.random.fold_in(jax.random.PRNGKey(seed), 2**31)
    return jax.vmap(jax.random.fold_in, (None, 0))(stream, jnp.arange(count))


def episode_step(
    task: Task[Any], policy: Policy | None, noise: bool, key: Array, state: Any, running: Array
) -> tuple[tuple[Array, Any, Array], Record]:
    """One step of one world. An episode that has ended stays as it is."""
    key, action_key = jax.random.split(key)
    if policy is None:
        action = jnp.zeros(task.action_size)
    else:
        action = policy(task.observe(state), action_key if noise else None)
    stepped, transition = checked_step(task, state, action)
    outcome = transition.outcome
    record = Record(
        running=running,
        success=running & transition.done & outcome.success,
        fault=jnp.where(running, transition.fault, Fault.NONE),
        reward=outcome.reward.sum(),
        penetration=stepped.world.penetration,
        metrics=outcome.metrics,
    )
    return (key, select(running, stepped, state), running & ~transition.done), record


def measure(task: Task[Any], policy: Policy | None, episodes: int, seed: int) -> dict[str, float]:
    @jax.jit
    def step(policy: Policy | None, carry: Any) -> Any:
        return jax.vmap(functools.partial(episode_step, task, policy, True))(*carry)

    reset, batches = jax.jit(jax.vmap(task.reset)), []
    size = -(-episodes // -(-episodes // _BATCH))
    all_keys = episode_keys(seed, episodes + size)
    for first in range(0, episodes, size):
        keys = jax.vmap(jax.random.split)(all_keys[first : first + size])
        carry = (keys[:, 1], reset(keys[:, 0]), jnp.arange(first, first + size) < episodes)
        for _ in range(task.horizon):
            carry, record = step(policy, carry)
            batches.append(jax.device_get(record))
            if not np.any(carry[2]):
                break
    return summarise(jax.tree.map(lambda *steps: np.concatenate(steps), *batches), episodes)


def summarise(record: Record, episodes: int) -> dict[str, float]:
    """Means are over the steps of all episodes, failed ones too, up to each one's end."""
    counted = np.asarray(record.running & (record.fault == Fault.NONE))
    faults = {kind.name.lower(): np.sum(record.fault == kind) for kind in Fault if kind}
    if not counted.any():
        raise UserError(
            f"every episode's first step failed in the physics ({faults}). "
            "Overflows need a larger sim.max_contacts."
        )
    metrics = {
        "success": record.success.sum() / episodes,
        **{name: values[counted].mean(dtype=float) for name, values in record.metrics.items()},
        "penetration_mm": 1e3 * np.percentile(record.penetration[counted], 95),
        "reward": record.reward[counted].mean(dtype=float),
        "episode_steps": record.running.sum() / episodes,
        **faults,
    }
    return {name: float(value) for name, value in metrics.items()}

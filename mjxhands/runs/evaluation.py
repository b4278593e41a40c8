"""Whole episodes from the task's own start, and their metrics."""

import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jax import Array

from mjxhands.annotations import JsonObject
from mjxhands.errors import UserError
from mjxhands.learn.agent import Policy
from mjxhands.render.curves import plot_alive
from mjxhands.sim.world import Fault
from mjxhands.task import State, Task, ability
from mjxhands.task.protocols import (
    DrawsEpisodes,
    HasCases,
    HasMedians,
    HasPeaks,
    ScoresEpisodes,
    facts_of,
)
from mjxhands.task.rollout import Episode, masked_step

COMMON_METRICS = ("success", "penetration_mm", "reward", "episode_steps", "diverged", "overflowed")
_BATCH = 1024  # worlds at once, at most

Carry = tuple[Array, State, Array]  # a random key, a state, and whether its episode is running
Plot = Callable[[str, Path], None]  # given a title, it writes a PNG file


class Record(struct.PyTreeNode):
    """One step of each episode. After its end an episode is no longer `running`."""

    running: Array
    success: Array
    fault: Array
    reward: Array
    peaks: dict[str, Array]
    metrics: dict[str, Array]
    finals: dict[str, Array]  # zero but at the last step
    terms: dict[str, Array] = struct.field(default_factory=dict)


def metric_names(task: Task) -> list[str]:
    def first_step(key: Array) -> Record:
        return episode_step(task, None, False, key, task.reset(key), jnp.array(True))[1]

    record = jax.eval_shape(first_step, jax.random.PRNGKey(0))
    scoring = ability(task, ScoresEpisodes)
    score_names = scoring.score_names if scoring else ()
    names = (record.metrics, record.finals, record.peaks, score_names, facts_of(task))
    return list(set(COMMON_METRICS).union(*names))


def unseen_key(seed: int) -> Array:
    """The start of a stream that training never draws on."""
    return jax.random.fold_in(jax.random.PRNGKey(seed), 2**31)


def episode_keys(seed: int, count: int) -> Array:
    return jax.vmap(jax.random.fold_in, (None, 0))(unseen_key(seed), jnp.arange(count))


def episode_step(
    task: Task, policy: Policy | None, noise: bool, key: Array, state: State, running: Array
) -> tuple[Carry, Record]:
    """One step of one world, and what is measured of it."""
    key, action_key = jax.random.split(key)
    noise_key = action_key if noise else None
    after, transition = masked_step(task, policy, noise_key, Episode(state, running))
    outcome, ends = transition.outcome, running & transition.done
    peaks = {"penetration_mm": 1e3 * after.state.world.penetration}
    if measured := ability(task, HasPeaks):
        peaks |= measured.peaks(after.state)
    record = Record(
        running=running,
        success=ends & outcome.success,
        fault=jnp.where(running, transition.fault, Fault.NONE),
        reward=outcome.reward.sum(),
        peaks=peaks,
        metrics=outcome.metrics,
        finals={name: ends * x for name, x in outcome.finals.items()},
        terms=outcome.terms,
    )
    return (key, after.state, after.running), record


def measure(task: Task, policy: Policy | None, episodes: int, seed: int) -> dict[str, float]:
    return measure_to_draw(task, policy, episodes, seed)[0]


def measure_to_draw(
    task: Task, policy: Policy | None, episodes: int, seed: int
) -> tuple[dict[str, float], Plot]:
    return Evaluator(task).measure_to_draw(policy, episodes, seed)


def batch_size(episodes: int) -> int:
    """Worlds at once: all batches are alike, so that one program runs them."""
    batches = math.ceil(episodes / _BATCH)
    return math.ceil(episodes / batches)


class Measured(NamedTuple):
    episodes: int
    metrics: dict[str, float]
    plot: Plot
    cases: dict[str, dict[str, float]]  # the metrics of each, if the task has any


class _Batch(NamedTuple):
    """Episodes that ran side by side."""

    records: list[Record]  # one for each step
    failures: np.ndarray  # (horizon + 1,) how many episodes failed at each frame
    qpos: np.ndarray  # (episodes, frames, nq); only the first frame, unless the task scores them
    cases: np.ndarray  # (worlds,) the number of each one's


class Evaluator:
    """A task's batched `reset` and `step`, compiled once for any number of evaluations."""

    def __init__(self, task: Task, noise: bool = True) -> None:
        """Without `noise`, the policy takes its mean action, as it does in `play`."""

        @jax.jit
        def step(policy: Policy | None, carry: Carry) -> tuple[Carry, Record]:
            return jax.vmap(functools.partial(episode_step, task, policy, noise))(*carry)

        self.task, self.step, self.reset = task, step, jax.jit(jax.vmap(task.reset))
        self._scoring = ability(task, ScoresEpisodes)
        cases = ability(task, HasCases)
        self._case_names = cases.case_names if cases else ()
        self._reset_cases = jax.jit(jax.vmap(cases.reset_case)) if cases else None

    def measure_to_draw(
        self, policy: Policy | None, episodes: int, seed: int
    ) -> tuple[dict[str, float], Plot]:
        """The metrics, and what plots them: as a rule, the share of episodes alive at each step."""
        measured = self.measure(policy, episodes, seed)
        return measured.metrics, measured.plot

    def episode_count(self, asked: int) -> int:
        """As many as were asked for, or more so that each case has an equal share."""
        kinds = len(self._case_names) or 1
        return kinds * math.ceil(asked / kinds)

    def measure(self, policy: Policy | None, episodes: int, seed: int) -> Measured:
        kinds, episodes = len(self._case_names) or 1, self.episode_count(episodes)
        size = batch_size(episodes)
        keys, cases = episode_keys(seed, episodes + size), np.arange(episodes + size) % kinds
        batches = [
            self._run(
                policy, keys[first : first + size], cases[first : first + size], episodes - first
            )
            for first in range(0, episodes, size)
        ]
        records = [record for batch in batches for record in batch.records]
        record = jax.tree.map(lambda *steps: np.concatenate(steps), *records)
        metrics = summarise(record, episodes)
        if skewed := ability(self.task, HasMedians):
            metrics |= _medians(record, skewed.median_names, episodes)
        alive = 1 - np.sum([batch.failures for batch in batches], 0).cumsum() / episodes
        plot: Plot = functools.partial(plot_alive, alive.tolist())
        if self._scoring:
            scores = [self._scoring.scores(qpos) for batch in batches for qpos in batch.qpos]
            metrics |= {n: float(np.mean([each.get(n, 0.0) for each in scores])) for n in scores[0]}
            if drawing := ability(self.task, DrawsEpisodes):
                plot = functools.partial(drawing.draw_episode, batches[0].qpos[0])
        owners = np.concatenate([np.tile(batch.cases, len(batch.records)) for batch in batches])
        by_case = {
            name: _summarise_rows(record, owners == case, episodes // kinds)
            for case, name in enumerate(self._case_names)
        }
        if by_case:  # a long case counts no more than a short one
            means = {
                name: np.mean([row[name] for row in by_case.values() if name in row])
                for name in record.metrics
            }
            metrics |= {name: float(mean) for name, mean in means.items()}
        return Measured(episodes, metrics | facts_of(self.task), plot, by_case)

    def _run(self, policy: Policy | None, keys: Array, cases: np.ndarray, count: int) -> _Batch:
        """One episode for each of the first `count` keys. The other worlds only fill the batch."""
        keys = jax.vmap(jax.random.split)(keys)
        states = (
            self._reset_cases(keys[:, 0], cases) if self._reset_cases else self.reset(keys[:, 0])
        )
        carry = (keys[:, 1], states, jnp.arange(len(keys)) < count)
        records, failures = [], np.zeros(self.task.horizon + 1)
        path = [np.asarray(states.world.qpos)]
        for frame in range(1, self.task.horizon + 1):
            carry, record = self.step(policy, carry)
            _, states, running = carry
            records.append(record := jax.device_get(record))
            failures[frame] = np.sum(record.running & ~np.asarray(running) & ~record.success)
            if self._scoring:
                path.append(np.asarray(states.world.qpos))
            if not np.any(running):
                break
        return _Batch(records, failures, np.stack(path, 1)[:count], cases)


def _summarise_rows(record: Record, rows: np.ndarray, episodes: int) -> dict[str, float]:
    """A case whose physics fails at once has no errors to measure, and has not succeeded."""
    own = jax.tree.map(lambda x: x[rows], record)
    if not np.any(own.running & (own.fault == Fault.NONE)):
        return dict.fromkeys(("success", *own.finals), 0.0)
    return summarise(own, episodes)


def case_rows(measured: Measured) -> list[JsonObject]:
    return [{"clip": name, **metrics} for name, metrics in measured.cases.items()]


def _medians(record: Record, names: tuple[str, ...], episodes: int) -> dict[str, float]:
    """A final is zero but at an episode's last step, so the largest values are the episodes'."""
    finals = {name: np.sort(record.finals[name]) for name in names if name in record.finals}
    return {name: float(np.median(values[-episodes:])) for name, values in finals.items()}


def summarise(record: Record, episodes: int) -> dict[str, float]:
    """Means are over the steps of all episodes, failed ones too, up to each one's end."""
    counted = np.asarray(record.running & (record.fault == Fault.NONE))
    faults = {kind.name.lower(): np.sum(record.fault == kind) for kind in Fault if kind}
    if not counted.any():
        raise UserError(
            f"every episode's first step failed in the physics ({faults}). "
            "Overflows need a larger sim.max_contacts."
        )
    whole = max(1, episodes - sum(faults.values()))  # a fault leaves no last step to measure
    metrics = {
        "success": 0.0,
        **{name: values.sum(dtype=float) / whole for name, values in record.finals.items()},
        **{name: values[counted].mean(dtype=float) for name, values in record.metrics.items()},
        **{name: np.percentile(values[counted], 95) for name, values in record.peaks.items()},
        "reward": record.reward[counted].mean(dtype=float),
        "episode_steps": record.running.sum() / episodes,
        **faults,
    }
    events = {name: values for name, values in record.finals.items() if values.dtype == bool}
    metrics |= {name: values.sum() / episodes for name, values in events.items()}
    # A task whose episodes have several parts gives the share of them that succeeded.
    metrics["success"] = record.finals.get("success", record.success).sum(dtype=float) / episodes
    return {name: float(value) for name, value in metrics.items()}

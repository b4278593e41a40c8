"""Where the time of training on particles goes, beside the bare simulator on the same states."""

import collections
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import jax
import warp as wp

from mjxhands.learn.ppo import Ppo
from mjxhands.runs.launch import find_launch, read_launch
from mjxhands.runs.storage.source import load_weights

_LAUNCHES = ("materials/gather_rl", "materials/spread_rl", "materials/flip_rl")
_MIXING = 3  # iterations, after which the worlds are at all stages of their episodes
_REPEATS = 5


def _seconds(work: Callable[[], object]) -> float:
    """The least of a few tries, after one that compiles."""
    times = []
    for _ in range(_REPEATS + 1):
        started = time.perf_counter()
        jax.block_until_ready(work())
        times.append(time.perf_counter() - started)
    return min(times[1:])


def _kernel_shares(work: Callable[[], object]) -> dict[str, float]:
    """Of the time in kernels. On a CPU, a launch returns when its work is done."""
    spent: dict[str, float] = collections.defaultdict(float)
    launch = wp.launch

    def timed(kernel: Any, *arguments: Any, **keywords: Any) -> None:
        started = time.perf_counter()
        launch(kernel, *arguments, **keywords)
        spent[kernel.key] += time.perf_counter() - started

    with mock.patch.object(wp, "launch", timed):
        jax.block_until_ready(work())
    return {name: seconds / sum(spent.values()) for name, seconds in spent.items()}


def _profile(name: str) -> dict[str, Any]:
    settings = read_launch(find_launch(name), {"ppo.learning_rate": 1e-12, "ppo.target_kl": None})
    task: Any = settings.make_task()
    ppo = Ppo(task, settings.ppo, int(settings.train.envs), settings.make_parts(task))
    weights, _ = load_weights(name, task, ppo.parts)
    learner = jax.jit(ppo.init)(jax.random.PRNGKey(0)).replace(weights=weights)
    for _ in range(_MIXING):
        learner, _ = ppo.iterate(learner)

    states, (_, collect_key, *_) = learner.states, jax.random.split(learner.key, 4)
    collect = jax.jit(ppo.collect)
    actions = collect(learner.weights, states, collect_key)[1].action

    def recorded(state: Any, action: jax.Array) -> tuple[Any, Any]:
        inputs = state.particles, task.tool_path(state, action)[1]
        after, outcome = task.step(state, action)
        ended = outcome.terminated | outcome.truncated
        fresh = task.restart(collect_key, after, outcome)
        return jax.tree.map(lambda a, b: jax.numpy.where(ended, a, b), fresh, after), inputs

    inputs = jax.jit(lambda: jax.lax.scan(jax.vmap(recorded), states, actions)[1])()
    bare = jax.jit(lambda inputs: jax.lax.map(lambda x: jax.vmap(task.simulator.step)(*x), inputs))
    maps = jax.jit(jax.vmap(task.maps))
    copy = jax.jit(lambda tree: jax.tree.map(jax.numpy.copy, tree))
    whole = _seconds(lambda: ppo.iterate(copy(learner)))
    simulator = _seconds(lambda: bare(inputs))
    rollout = _seconds(lambda: collect(learner.weights, states, collect_key))
    # A step draws its maps twice: for the policy, and for the value at a time-out.
    drawing = 2 * settings.ppo.rollout * _seconds(lambda: maps(states))
    return {
        "steps_per_second": ppo.steps_per_iteration / whole,
        "bare_steps_per_second": ppo.steps_per_iteration / simulator,
        "ratio": simulator / whole,
        "maps_share": drawing / whole,
        "update_share": 1 - rollout / whole,
        "kernels": _kernel_shares(lambda: bare(inputs)),
    }


def particles(folder: Path) -> dict[str, Any]:
    return {name: _profile(name) for name in _LAUNCHES}

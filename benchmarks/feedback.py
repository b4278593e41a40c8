"""Tune the gains of `task.prior=feedback` on `chopsticks/hard`, by the cross-entropy method.

    python -m benchmarks.feedback

All candidates of a generation meet the same objects, which evaluation never draws.
"""

import argparse
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import mjxhands
from mjxhands.task.rollout import Episode, masked_step
from mjxhands.tasks.chopsticks.envs.feedback import Gains
from mjxhands.tasks.chopsticks.envs.moves import PLACED

_FIRST = Gains(1.0, 1.0, 0.0, 0.5, 0.5, 1.0, 1.0, 0.0, 0.5, 0.0, 0.0)
_FIRST_SPREAD = Gains(0.6, 0.6, 1.5, 0.3, 0.5, 0.7, 0.7, 0.5, 0.3, 0.6, 0.6)
_CANDIDATES = 16
_ELITE = 5
_EPISODES = 12  # for each candidate
_OBJECTS = 3  # in each episode
_KEPT_SPREAD = 0.5  # the share of a generation's spread that the next one inherits


def episode(task: Any, gains: Gains, key: Array) -> Array:
    """The share of objects at their goals, and a smooth stand-in for it that tells more apart."""

    def step(episode: Episode) -> Episode:
        return masked_step(task, lambda *_: task.feedback(episode.state, gains), None, episode)[0]

    first = Episode(task.reset(key), jnp.array(True))
    last: Any = jax.lax.while_loop(lambda episode: episode.running, step, first).state
    positions = last.world.qpos[-7 * _OBJECTS :].reshape(_OBJECTS, 7)[:, :3]
    misses = jnp.linalg.norm(positions - last.layout.goals, axis=1) / PLACED
    return jnp.array([jnp.mean(misses < 1), jnp.mean(1 / (1 + misses**4))])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--generations", type=int, default=10)
    task = mjxhands.make("chopsticks/hard", {"task.objects": _OBJECTS})
    episodes = jax.vmap(functools.partial(episode, task), (None, 0))
    generation = jax.jit(jax.vmap(episodes, (0, None)))
    random, mean, spread = np.random.default_rng(0), np.array(_FIRST), np.array(_FIRST_SPREAD)
    for number in range(parser.parse_args().generations):
        drawn = (mean + spread * random.normal(size=(_CANDIDATES, len(mean)))).astype(np.float32)
        keys = jax.random.split(jax.random.PRNGKey(number), _EPISODES)
        success, scores = np.mean(np.array(generation(Gains(*drawn.T), keys)), axis=1).T
        elite = drawn[np.argsort(scores)[-_ELITE:]]
        mean, spread = elite.mean(0), _KEPT_SPREAD * spread + (1 - _KEPT_SPREAD) * elite.std(0)
        print(
            f"success {success.mean():.3f}",
            Gains(*mean.astype(float).round(2).tolist()),
            flush=True,
        )


if __name__ == "__main__":
    main()

"""Score a policy on the stages of a task, all in one batch."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.learn.agent import Policy, Weights
from mjxhands.learn.ppo import Ppo
from mjxhands.search.curriculum import goodness
from mjxhands.task import Transition
from mjxhands.task.protocols import stages_of
from mjxhands.task.rollout import sum_over_episode


class Scores(NamedTuple):
    """Means over the rollouts on each stage that was scored."""

    goodness: np.ndarray
    success: np.ndarray


class StageScorer:
    def __init__(self, ppo: Ppo, episodes: int) -> None:
        """`episodes` are those on each stage when all are scored."""
        self._task, self._actor = ppo.task, ppo.parts.actor
        self._staged = stages_of(ppo.task)
        self.rollouts = episodes * len(self._staged.stages)
        self.roll_out = jax.jit(self._rollouts)

    def __call__(self, weights: Weights, stages: list[int], key: Array) -> Scores:
        """The batch has one size however many stages share it, so it is compiled once."""
        worlds = np.resize(np.array(stages, np.int32), self.rollouts)
        lengths, tracking, success = jax.device_get(self.roll_out(weights, worlds, key))
        each = np.stack([goodness(lengths, tracking, self._task.horizon), success])
        return Scores(*each.reshape(2, -1, len(stages)).mean(1).astype(np.float32))

    def _rollouts(self, weights: Weights, stages: Array, key: Array) -> tuple[Array, Array, Array]:
        """For one episode on each of `stages`: its length, summed tracking reward and success."""
        task, policy = self._task, Policy(self._actor, weights)

        def figures(transition: Transition) -> tuple[Array, Array, Array]:
            tracking = transition.outcome.terms[self._staged.tracking_term]
            return jnp.ones(()), tracking, transition.done & transition.outcome.success

        def episode(reset_key: Array, key: Array, stage: Array) -> tuple[Array, Array, Array]:
            start = self._staged.reset_on(reset_key, stage)
            return sum_over_episode(task, policy, start, _step_keys(key, task.horizon), figures)

        reset_keys, keys = jax.random.split(key, (2, len(stages)))
        return jax.vmap(episode)(reset_keys, keys, stages)


def _step_keys(key: Array, steps: int) -> Array:
    """A key for each step, split off one by one as `eval` does."""
    return jax.lax.scan(lambda key, _: tuple(jax.random.split(key)), key, length=steps)[1]

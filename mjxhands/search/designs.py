"""Score designs by the policies that learn with them (Yang, Yin and Liu 2022, Algorithm 1)."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from mjxhands.learn.agent import Policy, Weights
from mjxhands.learn.ppo import Learner, Ppo
from mjxhands.search.bayes import SearchConfig
from mjxhands.task import DesignSpace, checked_step, first_training_state, select

_COUNTS = ("episodes", "successes", "diverged", "overflowed")


class Population:
    """A round's candidates, each with a learner of its own, which iterate as if they were one.

    A design is part of its worlds' state, so a new round changes arrays and compiles nothing.
    """

    def __init__(self, ppo: Ppo, config: SearchConfig) -> None:
        self.ppo, self.config, self.task, self.parts = ppo, config, ppo.task, ppo.parts
        self.space: DesignSpace = ppo.task.design_space()
        self.steps_per_iteration = config.batch * ppo.steps_per_iteration
        self.iterate, self.iterate_seeds = ppo.compiled(self._iteration)
        self.start = jax.jit(jax.vmap(self._start, (None, 0)))
        self.score = jax.jit(jax.vmap(self._score, (None, 0, 0)))

    def _start(self, learner: Learner, design: Any) -> Learner:
        def first(key: Array) -> Any:
            return first_training_state(self.task, key, state=self.space.reset(key, design))

        states = jax.vmap(first)(jax.random.split(learner.key, self.ppo.worlds))
        return learner.replace(states=jax.tree.map(lambda x: jnp.asarray(x, x.dtype), states))

    def _iteration(self, learners: Learner) -> tuple[Learner, dict[str, Array]]:
        learners, log = jax.vmap(self.ppo.iteration)(learners)
        return learners, {k: x.sum() if k in _COUNTS else x.mean() for k, x in log.items()}

    def _score(self, key: Array, weights: Weights, design: Any) -> Array:
        """The mean reward of a step. An episode that has failed earns nothing more."""
        policy = Policy(self.parts.actor, weights)

        def step(carry: Any, key: Array) -> tuple[Any, Array]:
            state, running = carry
            stepped, after = checked_step(self.task, state, policy(self.task.observe(state), key))
            carry = (select(running, stepped, state), running & ~after.done)
            return carry, running * after.outcome.reward.sum()

        def episode(key: Array) -> Array:
            keys = jax.random.split(key, self.space.horizon + 1)
            return jax.lax.scan(step, (self.space.reset(keys[0], design), True), keys[1:])[1].mean()

        return jax.vmap(episode)(jax.random.split(key, self.config.episodes)).mean()

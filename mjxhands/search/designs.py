"""Score designs by the policies that learn with them (Yang, Yin and Liu 2022, Algorithm 1)."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from mjxhands.errors import UserError
from mjxhands.learn.agent import Policy, Weights
from mjxhands.learn.ppo import Learner, Ppo
from mjxhands.search.bayes import SearchConfig
from mjxhands.task import (
    State,
    Transition,
    ability,
    first_training_state,
)
from mjxhands.task.protocols import HasDesigns, ScoresDesigns
from mjxhands.task.rollout import Act, sum_over_episode
from mjxhands.task.wrapper import unwrapped

Design = Any  # any tree of arrays

_COUNTS = ("episodes", "successes", "diverged", "overflowed")


class Population:
    """A round's candidates, each with a learner of its own, which iterate as if they were one.

    A design is part of its worlds' state, so a new round changes arrays and compiles nothing.
    """

    def __init__(self, ppo: Ppo, config: SearchConfig) -> None:
        self.ppo, self.config, self.task, self.parts = ppo, config, ppo.task, ppo.parts
        if not (designed := ability(ppo.task, HasDesigns)):
            name = type(unwrapped(ppo.task)).__name__
            raise UserError(f"{name} has no designs to search, so it needs method=ppo")
        self.space = designed.design_space()
        self.steps_per_iteration = config.batch * ppo.steps_per_iteration
        self.iterate, self.iterate_seeds = ppo.compiled(self._iteration)
        self.start = jax.jit(jax.vmap(self._start, (None, 0)))
        self.score = jax.jit(jax.vmap(self._score, (None, 0, 0)))

    def _start(self, learner: Learner, design: Design) -> Learner:
        def first(key: Array) -> State:
            return first_training_state(self.task, key, state=self.space.reset(key, design))

        states = jax.vmap(first)(jax.random.split(learner.key, self.ppo.worlds))
        return learner.replace(states=jax.tree.map(lambda x: jnp.asarray(x, x.dtype), states))

    def _iteration(self, learners: Learner) -> tuple[Learner, dict[str, Array]]:
        learners, log = jax.vmap(self.ppo.iteration)(learners)
        return learners, {k: x.sum() if k in _COUNTS else x.mean() for k, x in log.items()}

    def _score(self, key: Array, weights: Weights, design: Design) -> Array:
        """The mean over episodes of the space's own score, or else of the reward of a step."""
        policy = Policy(self.parts.actor, weights)
        keys = jax.random.split(key, self.config.episodes)
        scoring = ability(self.space, ScoresDesigns)
        score = scoring.score if scoring else self._mean_reward
        return jax.vmap(lambda key: score(key, policy, design))(keys).mean()

    def _mean_reward(self, key: Array, policy: Act, design: Design) -> Array:
        """An episode that has failed earns nothing more."""

        def reward(transition: Transition) -> Array:
            return transition.outcome.reward.sum()

        keys = jax.random.split(key, self.space.horizon + 1)
        start = self.space.reset(keys[0], design)
        return sum_over_episode(self.task, policy, start, keys[1:], reward) / self.space.horizon

"""Stepping a task safely: in training, where episodes restart, and in episodes that end."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jax import Array

from mjxhands.sim.world import Fault
from mjxhands.task.interface import Observation, Outcome, S, State, Task
from mjxhands.task.protocols import stages_of

Tree = TypeVar("Tree")
Act = Callable[[Observation, Array | None], Array]  # a policy: with a key, it adds its noise


class Transition(struct.PyTreeNode):
    """One step of one world, with no number in it that a fault has spoilt."""

    outcome: Outcome  # after a fault: zeros, and truncated
    next_observation: Observation  # before any restart, for the value at a time-out
    fault: Array  # () a Fault

    @property
    def done(self) -> Array:
        return self.outcome.terminated | self.outcome.truncated


def checked_step(task: Task[S], state: S, action: Array) -> tuple[S, Transition]:
    """`task.step`, but a fault ends the episode and lets none of its numbers out."""
    stepped, outcome = task.step(state, action)
    observation = task.observe(stepped)
    leaves = jax.tree.leaves((outcome.reward, observation))
    finite = jnp.stack([jnp.isfinite(leaf).all() for leaf in leaves]).all()
    fault = jnp.where(finite, stepped.world.fault, Fault.DIVERGED)
    blank = jax.tree.map(jnp.zeros_like, (outcome, observation))
    blank = (blank[0].replace(truncated=jnp.array(True)), blank[1])
    outcome, observation = select(fault == 0, (outcome, observation), blank)
    return select(fault == 0, stepped, state), Transition(outcome, observation, fault)


def step_and_restart(task: Task[S], key: Array, state: S, action: Array) -> tuple[S, Transition]:
    """One training step. An episode that ends is followed by a fresh one, drawn from `key`."""
    state, transition = checked_step(task, state, action)
    fresh = task.restart(key, state, transition.outcome)
    return select(transition.done, fresh, state), transition


def first_training_state(
    task: Task[S], key: Array, stage: Array | None = None, state: S | None = None
) -> S:
    """`task.restart`, as if an episode had ended at `state`, or at a new start on `stage`."""
    reset_key, restart_key = jax.random.split(key)
    if state is None and stage is not None:
        state = stages_of(task).reset_on(reset_key, stage)
    elif state is None:
        state = task.reset(reset_key)
    _, outcome = jax.eval_shape(task.step, state, np.zeros(task.action_size, np.float32))
    return task.restart(restart_key, state, jax.tree.map(jnp.zeros_like, outcome))


def select(condition: Array, chosen: Tree, otherwise: Tree) -> Tree:
    """`jnp.where` for two trees of arrays."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)


class Episode(NamedTuple):
    """One world of a batch whose episodes end at different steps."""

    state: State
    running: Array  # () false once the episode has ended; its state then stays as it is


def masked_step(
    task: Task[Any], policy: Act | None, key: Array | None, episode: Episode
) -> tuple[Episode, Transition]:
    """One step of an episode that is not restarted. With no policy, the action is zero.

    The transition means something only if the episode was running before the step.
    """
    if policy is None:
        action = jnp.zeros(task.action_size)
    else:
        action = policy(task.observe(episode.state), key)
    stepped, transition = checked_step(task, episode.state, action)
    state = select(episode.running, stepped, episode.state)
    return Episode(state, episode.running & ~transition.done), transition


def sum_over_episode(
    task: Task[S], policy: Act, start: S, keys: Array, figures: Callable[[Transition], Tree]
) -> Tree:
    """Add up the figures of each step until the episode ends, or its keys of action noise do."""

    def goes_on(carry: tuple[Array, Episode, Tree]) -> Array:
        step, episode, _ = carry
        return episode.running & (step < len(keys))

    def advance(carry: tuple[Array, Episode, Tree]) -> tuple[Array, Episode, Tree]:
        step, episode, sums = carry
        episode, transition = masked_step(task, policy, keys[step], episode)
        return step + 1, episode, jax.tree.map(jnp.add, sums, figures(transition))

    episode = Episode(start, jnp.array(True))
    shapes = jax.eval_shape(lambda: figures(masked_step(task, policy, keys[0], episode)[1]))
    zeros = jax.tree.map(lambda like: jnp.zeros(like.shape), shapes)
    return jax.lax.while_loop(goes_on, advance, (jnp.zeros((), int), episode, zeros))[2]

"""Proximal policy optimisation. An iteration is one pure function of the learner's state."""

import functools
from collections.abc import Sequence
from typing import Any, cast

import jax
import jax.numpy as jnp
import optax
from flax import struct
from jax import Array
from jax.tree_util import KeyPath
from jax.typing import ArrayLike

from mjxhands.annotations import Params
from mjxhands.errors import UserError
from mjxhands.learn import losses
from mjxhands.learn.agent import Parts, Policy, PpoConfig, Weights, initial_weights, parts_for
from mjxhands.learn.averaging import ActorAverage
from mjxhands.learn.networks import Gaussian, apply, pop_art
from mjxhands.learn.sharding import Shards
from mjxhands.learn.trainer import Iterate
from mjxhands.sim.backend import compiled_loops
from mjxhands.sim.world import Fault
from mjxhands.task import (
    Observation,
    State,
    Task,
    Transition,
    first_training_state,
    select,
    step_and_restart,
)

_DRIVEN = 0.25  # share of the cloning steps by which the teacher has let go of every world
_MOST_INDEX_BITS = 16  # of 32, beyond which too few would be left for the random draw

_Descent = tuple[Params, dict[str, optax.OptState]]


class Learner(struct.PyTreeNode):
    """Everything that the next iteration depends on."""

    weights: Weights
    optimiser: dict[str, optax.OptState]
    learning_rate: Array  # ()
    key: Array
    states: State  # the task's, for every world
    reward_model: Any  # its state, if there is one
    kl_weight: Array | None = None  # () with `kl_penalty`
    cloned: Array | None = None  # () the share of `cloning_steps` that is done
    average: ActorAverage | None = None  # with `averaging`

    @property
    def best_weights(self) -> Weights:
        """Those to evaluate and keep."""
        if self.average is None:
            return self.weights
        actor = self.average.with_noise_of(self.weights.params["actor"])
        return self.weights.replace(params=self.weights.params | {"actor": actor})


class Rollout(struct.PyTreeNode):
    """Leading axes are (steps, worlds)."""

    observation: Observation
    distribution: Gaussian
    action: Array
    transition: Transition
    expert_action: Array | None = None  # what the teacher would have done


class Samples(struct.PyTreeNode):
    """What the loss reads, with one leading axis."""

    observation: Observation  # normalised
    action: Array
    log_prob: Array  # under the policy that acted
    advantage: Array
    returns: Array  # (objectives,) normalised
    valid: Array
    distribution: Gaussian | None = None  # of the policy that acted, for the KL cost
    expert_action: Array | None = None


class Ppo:
    def __init__(
        self,
        task: Task,
        config: PpoConfig,
        worlds: int,
        parts: Parts | None = None,
        devices: Sequence[jax.Device] = (),
    ) -> None:
        """`devices` share the worlds evenly. By default all are on JAX's default device."""
        self.task, self.config, self.worlds = task, config, worlds
        self.shards = Shards(devices)
        self.parts = parts or parts_for(task, config)
        self.steps_per_iteration = worlds * config.rollout
        self._clones = bool(config.cloning_steps or config.cloning)
        if self._clones and self.parts.teacher is None:
            raise UserError("ppo.cloning_steps and ppo.cloning need a task that has a teacher")
        self.iterate, self.iterate_seeds = self.compiled(self.iteration)
        self._adam = optax.chain(
            optax.clip_by_global_norm(config.max_gradient_norm), optax.scale_by_adam(b2=0.99)
        )

    def compiled(self, iteration: Iterate[Learner]) -> tuple[Iterate[Learner], Iterate[Learner]]:
        """An iteration as one program on these devices, and the same for a batch of seeds."""
        one, many = compiled_loops(iteration)
        return self.shards.placing(one), self.shards.placing(many)

    def init(self, key: Array) -> Learner:
        weights_key, worlds_key, model_key, key = jax.random.split(key, 4)
        weights = initial_weights(self.task, self.parts, weights_key)
        start = jax.vmap(functools.partial(first_training_state, self.task))
        model = self.parts.reward_model
        learner = Learner(
            weights=weights,
            optimiser={name: self._adam.init(params) for name, params in weights.params.items()},
            learning_rate=jnp.array(self.config.learning_rate),
            key=key,
            states=start(jax.random.split(worlds_key, self.worlds)),
            reward_model=model.init(model_key) if model else None,
            kl_weight=jnp.array(self.config.kl_penalty) if self.config.kl_penalty else None,
            cloned=jnp.array(float(not self.config.cloning_steps)) if self._clones else None,
            average=ActorAverage.like(weights.params["actor"]) if self.config.averaging else None,
        )
        # Weak types would make the second iteration compile again.
        return jax.tree.map(lambda x: jnp.asarray(x, x.dtype), learner)

    def iteration(self, learner: Learner) -> tuple[Learner, dict[str, Array]]:
        """Collect a rollout and learn from it. Also returns the figures for the log."""
        key, collect_key, model_key, shuffle_key = jax.random.split(learner.key, 4)
        states, rollout = self.collect(learner.weights, learner.states, collect_key, learner.cloned)
        rewards, model_state = rollout.transition.outcome.reward, learner.reward_model
        if self.parts.reward_model:
            model_state, rewards = self.parts.reward_model.update(
                model_state, model_key, rollout.observation, rollout.transition
            )
        weights, samples = self.prepare(learner.weights, rollout, jnp.atleast_3d(rewards))
        learner = learner.replace(weights=weights, key=key, states=states, reward_model=model_state)
        learner, log = self.optimise(learner, samples, shuffle_key)
        if learner.average is not None:
            average = learner.average.updated(
                learner.weights.params["actor"], self.config.averaging
            )
            learner = learner.replace(average=average)

        after = self._actor(learner.weights.params, samples.observation)
        before, transitions = self.shards.rows((rollout.distribution, rollout.transition))
        kl = losses.masked_mean(before.kl_to(after), samples.valid)
        log |= {"kl": kl, "learning_rate": learner.learning_rate}
        log |= {"noise": jnp.exp(after.log_std).mean(), **_episode_log(transitions)}
        return self._steered(learner, kl), log

    def _steered(self, learner: Learner, kl: Array) -> Learner:
        config, target = self.config, self.config.target_kl
        steered = learner
        if target is not None and learner.kl_weight is not None:
            steered = learner.replace(
                kl_weight=losses.adapted_penalty(learner.kl_weight, kl, target)
            )
        elif target is not None:
            steered = learner.replace(
                learning_rate=losses.adapted_rate(learner.learning_rate, kl, target)
            )
        if learner.cloned is None:
            return steered
        share = self.steps_per_iteration / max(config.cloning_steps, 1)
        return select(learner.cloned < 1, learner, steered).replace(cloned=learner.cloned + share)

    def collect(
        self, weights: Weights, states: State, key: Array, cloned: Array | None = None
    ) -> tuple[State, Rollout]:
        """While `cloned` is small the teacher drives some worlds; it labels all (DAgger)."""
        return self.shards.roll_out(self._collect_shard, states, key, (weights, cloned))

    def _collect_shard(
        self, states: State, key: Array, shared: tuple[Weights, Array | None]
    ) -> tuple[State, Rollout]:
        (weights, cloned), worlds = shared, self.worlds // self.shards.count
        policy, teacher = Policy(self.parts.actor, weights), self.parts.teacher

        def step(states: State, key: Array) -> tuple[State, Rollout]:
            action_key, restart_key = jax.random.split(key)
            observation = jax.vmap(self.task.observe)(states)
            distribution = policy.distribution(observation)
            action = distribution.sample(action_key)
            expert_action = None
            if teacher and cloned is not None:
                expert_action = jax.vmap(teacher)(states)
                driven = jnp.arange(worlds) / worlds < 1 - cloned / _DRIVEN
                action += driven[:, None] * (expert_action - distribution.mean)
            states, transition = jax.vmap(functools.partial(step_and_restart, self.task))(
                jax.random.split(restart_key, worlds), states, action
            )
            return states, Rollout(observation, distribution, action, transition, expert_action)

        return jax.lax.scan(step, states, jax.random.split(key, self.config.rollout))

    def prepare(
        self, weights: Weights, rollout: Rollout, rewards: Array
    ) -> tuple[Weights, Samples]:
        """Advantages and returns for a rollout, and the normalisers brought up to date."""
        transition = rollout.transition
        valid = transition.fault == Fault.NONE

        def value(observation: Observation) -> Array:
            normalised = weights.observations.normalise(observation)
            return weights.returns.restore(self._critic(weights.params, normalised))

        values = value(rollout.observation)
        advantages = losses.generalised_advantages(
            rewards,
            values,
            value(transition.next_observation),
            transition.outcome.terminated[..., None],
            transition.done[..., None],
            valid[..., None],
            self.config.discount,
            self.config.gae_lambda,
        )
        log_prob = rollout.distribution.log_prob(rollout.action)
        extras = (rollout.distribution if self.config.kl_penalty else None, rollout.expert_action)
        columns = (rollout.observation, rollout.action, log_prob, advantages, values, extras)
        rows, valid = self.shards.rows((columns, valid))
        # A weight of zero is not enough: zero times NaN is NaN, in the gradient too.
        observation, action, log_prob, advantages, values, extras = jax.tree.map(
            lambda x: jnp.where(valid.reshape(-1, *[1] * (x.ndim - 1)), x, 0), rows
        )
        params, returns = weights.params, weights.returns.update(values + advantages, valid)
        if self.parts.pop_art:
            params = params | {"critic": pop_art(params["critic"], weights.returns, returns)}
        weights = weights.replace(params=params, returns=returns)
        if not self.parts.fixed_inputs:
            weights = weights.replace(observations=weights.observations.update(observation, valid))
        objective_weights = jnp.array(self.parts.objective_weights)
        return weights, Samples(
            observation=weights.observations.normalise(observation),
            action=action,
            log_prob=log_prob,
            advantage=losses.standardise(advantages, valid) @ objective_weights,
            returns=weights.returns.normalise(values + advantages),
            valid=valid,
            distribution=extras[0],
            expert_action=extras[1],
        )

    def loss(
        self,
        params: Params,
        batch: Samples,
        kl_weight: Array | None = None,
        cloning: ArrayLike = False,
    ) -> tuple[Array, dict[str, Array]]:
        distribution = self._actor(params, batch.observation)
        log_ratio = jnp.where(batch.valid, distribution.log_prob(batch.action) - batch.log_prob, 0)
        each = {
            "policy_loss": losses.clipped_surrogate(log_ratio, batch.advantage, self.config.clip),
            "value_loss": losses.value_loss(self._critic(params, batch.observation), batch.returns),
            "entropy": distribution.entropy(),
        }
        if batch.distribution is not None:
            each["kl_loss"] = jnp.asarray(kl_weight) * batch.distribution.kl_to(distribution)
        if batch.expert_action is not None:
            each["cloning_loss"] = losses.cloning_loss(distribution.mean, batch.expert_action)
        if self.config.action_cost:
            each["action_loss"] = self.config.action_cost * jnp.sum(distribution.mean**2, -1)
        log = {name: losses.masked_mean(values, batch.valid) for name, values in each.items()}
        costs = log.get("kl_loss", 0) + log.get("action_loss", 0)
        actor = log["policy_loss"] + costs - self.config.entropy * log["entropy"]
        if batch.expert_action is not None:
            copying = log["cloning_loss"]
            actor = jnp.where(cloning, copying, actor + self.config.cloning * copying)
        return actor + log["value_loss"], log

    def optimise(
        self, learner: Learner, samples: Samples, key: Array
    ) -> tuple[Learner, dict[str, Array]]:
        config = self.config
        rates: dict[str, ArrayLike] = {
            "actor": learner.learning_rate,
            "critic": config.critic_learning_rate,
        }
        cloning: ArrayLike = False
        if learner.cloned is not None:
            cloning = learner.cloned < 1
            falling = (1 - learner.cloned).clip(0.02, 0.7) / 0.7
            rates["actor"] = jnp.where(cloning, config.cloning_rate * falling, rates["actor"])

        def descend(carry: _Descent, rows: Array) -> tuple[_Descent, dict[str, Array]]:
            params, optimiser = dict(carry[0]), dict(carry[1])
            batch = self.shards.take(samples, rows)
            gradients, log = jax.grad(self.loss, has_aux=True)(
                params, batch, learner.kl_weight, cloning
            )
            gradients = self._without_frozen(gradients)
            for name, rate in rates.items():
                steps, optimiser[name] = self._adam.update(gradients[name], optimiser[name])
                params[name] = optax.tree.add_scale(params[name], -jnp.asarray(rate), steps)
            return (params, optimiser), log

        start = (learner.weights.params, learner.optimiser)
        (params, optimiser), log = jax.lax.scan(descend, start, self._minibatches(key))
        learner = learner.replace(
            weights=learner.weights.replace(params=params), optimiser=optimiser
        )
        return learner, jax.tree.map(jnp.mean, log)

    def _minibatches(self, key: Array) -> Array:
        """Row numbers (gradient steps, devices, rows). Each device shuffles its own samples."""
        config, devices = self.config, self.shards.count
        samples = self.steps_per_iteration // devices
        size = samples // config.minibatches
        order = _permutations(key, (devices, config.epochs, samples))
        return order[..., : size * config.minibatches].reshape(devices, -1, size).swapaxes(0, 1)

    def _actor(self, params: Params, observation: Observation) -> Gaussian:
        return cast(Gaussian, self.parts.actor.apply(params["actor"], observation))

    def _critic(self, params: Params, observation: Observation) -> Array:
        return apply(self.parts.critic, params["critic"], observation)

    def _without_frozen(self, gradients: Params) -> Params:
        def mask(path: KeyPath, gradient: Array) -> Array:
            name = jax.tree_util.keystr(path, simple=True, separator="/")
            return jnp.zeros_like(gradient) if frozen and frozen(name) else gradient

        frozen = self.parts.frozen
        return jax.tree.map_with_path(mask, gradients)


def _permutations(key: Array, shape: tuple[int, ...]) -> Array:
    """Random orders along the last axis. `jax.random.permutation` takes a CPU ten times as long."""
    draws = jax.random.bits(key, shape)
    index_bits = (shape[-1] - 1).bit_length()
    if index_bits > _MOST_INDEX_BITS:
        return jnp.argsort(draws)
    # Sorting one array is far quicker than sorting two, so each index rides in its draw's low bits.
    mask = jnp.uint32(2**index_bits - 1)
    packed = (draws & ~mask) | jnp.arange(shape[-1], dtype=jnp.uint32)
    return (jnp.sort(packed, stable=False) & mask).astype(jnp.int32)


def _episode_log(transition: Transition) -> dict[str, Array]:
    outcome, valid = transition.outcome, transition.fault == Fault.NONE
    means = {f"reward/{name}": term for name, term in outcome.terms.items()} | outcome.metrics
    means["reward"] = outcome.reward.reshape(len(valid), -1).sum(-1)
    return {name: losses.masked_mean(values, valid) for name, values in means.items()} | {
        "episodes": transition.done.sum(),
        "successes": (transition.done & outcome.success).sum(),
        "diverged": (transition.fault == Fault.DIVERGED).sum(),
        "overflowed": (transition.fault == Fault.OVERFLOWED).sum(),
    }

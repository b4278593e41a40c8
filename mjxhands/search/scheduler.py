"""Algorithm 1 around PPO: score the policy on every stage, keep the best for each, and go on."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.learn.agent import Policy, Weights
from mjxhands.learn.networks import with_noise
from mjxhands.learn.ppo import Learner, Ppo
from mjxhands.search.curriculum import CurriculumConfig, goodness, next_stages
from mjxhands.search.curriculum_state import UNSCORED, CurriculumState, Phase, Snapshot
from mjxhands.task import Transition, first_training_state
from mjxhands.task.protocols import stages_of
from mjxhands.task.rollout import sum_over_episode

_SINGLE_STAGE_INTERVALS = 2  # between scorings, while only one stage is trained and scored
_ANNEALING = 0.8  # the share of the action noise that is left after each scoring of the finish
_SUCCESS_TO_ANNEAL = 0.2  # on the target; below it, the policy still needs its noise
_POLICY_PER_STAGE = ("greedy", "naive")  # the other schedules go on with one policy, better or not


class Review(NamedTuple):
    """What a scoring leads to."""

    state: CurriculumState
    learner: Learner  # for the next round
    log: dict[str, float]


class Scores(NamedTuple):
    """Means over the rollouts on each stage that was scored."""

    goodness: np.ndarray
    success: np.ndarray


class _Keys(NamedTuple):
    scoring: Array
    worlds: Array
    choice: Array


class CurriculumScheduler:
    """Decides between rounds of PPO which stage of a `Staged` task is trained, from what policy."""

    def __init__(self, ppo: Ppo, config: CurriculumConfig) -> None:
        self.ppo, self.config = ppo, config
        self._staged = stages_of(ppo.task)
        self.names = self._staged.stages
        self.target = len(self.names) - 1
        self.roll_out = jax.jit(self._rollouts)
        self._start = jax.jit(jax.vmap(functools.partial(first_training_state, ppo.task)))

    def first_state(self, learner: Learner, trained: bool) -> CurriculumState:
        """`trained` says that the learner can do the source already."""
        learns_source = not trained and self.config.source_share > 0
        phase = Phase.SOURCE if learns_source else Phase.CURRICULUM
        return CurriculumState.first(Snapshot.of(learner), len(self.names), phase)

    def policy(self, state: CurriculumState) -> Weights:
        """The best weights for the target, or for the source while that is still being learned."""
        return state.best[0 if state.phase == Phase.SOURCE else self.target].weights

    def finished(self, state: CurriculumState) -> bool:
        return bool(state.phase == Phase.FINISH and self._enough(state.success))

    def review(self, state: CurriculumState, learner: Learner, spent: float) -> Review:
        """Score, and set up the next round. `spent` is the share of the budget that is gone."""
        key, *others = jax.random.split(learner.key, 4)
        learner, keys = learner.replace(key=key), _Keys(*others)
        if state.phase == Phase.SOURCE:
            return self._review_source(state, learner, spent, keys)
        if state.phase == Phase.CURRICULUM:
            return self._review_stages(state, learner, spent, keys)
        return self._review_finish(state, learner, keys)

    def _review_source(
        self, state: CurriculumState, learner: Learner, spent: float, keys: _Keys
    ) -> Review:
        """Stay on the source until it is learned, or its share of the budget is gone."""
        (success,) = self._score(learner.weights, [0], keys.scoring).success
        state = state.replace(best=[Snapshot.of(learner)] * len(self.names))
        if self._enough(success) or spent >= self.config.source_share:
            state = state.replace(phase=np.int32(Phase.CURRICULUM))
            return self._review_stages(state, learner, spent, keys)
        if not spent:
            learner = self.on_stages(learner, [0], keys.worlds)
        return Review(self._waiting_longer(state), learner, {"source_success": float(success)})

    def _review_stages(
        self, state: CurriculumState, learner: Learner, spent: float, keys: _Keys
    ) -> Review:
        """Score the policy on every stage, and choose the stages and the policy to go on with."""
        config = self.config
        if config.noise and state.scores[0] == UNSCORED:
            # A policy that has mastered the source explores too little, and so learns slowly.
            learner = self._with_noise(learner, lambda noise: noise.clip(min=config.noise))
        scores = self._score(learner.weights, list(range(len(self.names))), keys.scoring).goodness
        state = state.with_scores(Snapshot.of(learner), scores, config.revert)
        if state.finish_is_due(config, spent):
            state, stages = self._entering_finish(state, keys.choice), [self.target]
        else:
            random = np.random.default_rng(np.asarray(keys.choice))
            stages = next_stages(config, state.scores, int(state.stage), int(state.streak), random)
        if state.phase == Phase.FINISH or config.schedule in _POLICY_PER_STAGE:
            learner = state.latest[stages[-1]].into(learner)
        return Review(
            state.starting_round(stages[-1], config.interval),
            self.on_stages(learner, stages, keys.worlds),
            {f"score/{name}": float(x) for name, x in zip(self.names, scores, strict=True)},
        )

    def _entering_finish(self, state: CurriculumState, key: Array) -> CurriculumState:
        """Measure the success of the target's best policy, which the finish has to beat."""
        best = state.best[self.target]
        (score,), (success,) = self._score(best.weights, [self.target], key)
        state = state.replace(phase=np.int32(Phase.FINISH), success=np.float32(UNSCORED))
        return state.with_target_score(best, score, success)

    def _review_finish(self, state: CurriculumState, learner: Learner, keys: _Keys) -> Review:
        """Anneal the noise, and score the policy with all rollouts on the target."""
        if (floor := self.config.final_noise) and state.success >= _SUCCESS_TO_ANNEAL:
            learner = self._with_noise(learner, functools.partial(annealed, floor=floor))
        snapshot = Snapshot.of(learner)
        (score,), (success,) = self._score(snapshot.weights, [self.target], keys.scoring)
        state = state.with_target_score(snapshot, score, success)
        log = {f"score/{self.names[-1]}": float(score), "target_success": float(success)}
        return Review(self._waiting_longer(state), learner, log)

    def _waiting_longer(self, state: CurriculumState) -> CurriculumState:
        return state.replace(wait=np.int32(_SINGLE_STAGE_INTERVALS * self.config.interval))

    def _with_noise(self, learner: Learner, change: Callable[[Array], Array]) -> Learner:
        params = learner.weights.params
        actor = with_noise(self.ppo.parts.actor, params["actor"], change)
        return learner.replace(weights=learner.weights.replace(params=params | {"actor": actor}))

    def _enough(self, success: np.float32) -> bool:
        return self.config.enough is not None and bool(success >= self.config.enough)

    def on_stages(self, learner: Learner, stages: list[int], key: Array) -> Learner:
        """The learner with new episodes, whose worlds take these stages in turn."""
        worlds = np.resize(np.array(stages, np.int32), self.ppo.worlds)
        return learner.replace(states=self._start(jax.random.split(key, len(worlds)), worlds))

    def _score(self, weights: Weights, stages: list[int], key: Array) -> Scores:
        """The batch has one size however many stages share it, so it is compiled once."""
        worlds = np.resize(np.array(stages, np.int32), self.config.episodes * len(self.names))
        lengths, tracking, success = jax.device_get(self.roll_out(weights, worlds, key))
        each = np.stack([goodness(lengths, tracking, self.ppo.task.horizon), success])
        return Scores(*each.reshape(2, -1, len(stages)).mean(1).astype(np.float32))

    def _rollouts(self, weights: Weights, stages: Array, key: Array) -> tuple[Array, Array, Array]:
        """For one episode on each of `stages`: its length, summed tracking reward and success."""
        task, policy = self.ppo.task, Policy(self.ppo.parts.actor, weights)

        def figures(transition: Transition) -> tuple[Array, Array, Array]:
            tracking = transition.outcome.terms[self._staged.tracking_term]
            return jnp.ones(()), tracking, transition.done & transition.outcome.success

        def episode(reset_key: Array, key: Array, stage: Array) -> tuple[Array, Array, Array]:
            start = self._staged.reset_on(reset_key, stage)
            return sum_over_episode(task, policy, start, _step_keys(key, task.horizon), figures)

        reset_keys, keys = jax.random.split(key, (2, len(stages)))
        return jax.vmap(episode)(reset_keys, keys, stages)


def annealed(noise: Array, floor: float) -> Array:
    """Action noise one step nearer to `floor`. Noise that is below it already stays."""
    return noise.clip(max=(_ANNEALING * noise).clip(min=floor))


def _step_keys(key: Array, steps: int) -> Array:
    """A key for each step, split off one by one as `eval` does."""
    return jax.lax.scan(lambda key, _: tuple(jax.random.split(key)), key, length=steps)[1]

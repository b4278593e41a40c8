"""A task as a Gymnasium vector environment."""

from typing import Any

import jax
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from jax import Array
from numpy.typing import ArrayLike

from mjxhands.errors import UserError
from mjxhands.task import Observation, Outcome, State, Task, checked_step, select

_Info = dict[str, Any]


class GymEnv(VectorEnv):
    """All worlds advance in one compiled call. The step after an episode's end is a reset."""

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(self, task: Task, num_envs: int) -> None:
        if num_envs < 1:
            raise UserError(f"num_envs must be at least 1, not {num_envs}")
        self.task, self.num_envs = task, num_envs
        shapes = jax.eval_shape(lambda key: task.observe(task.reset(key)), jax.random.PRNGKey(0))
        boxes = jax.tree.map(lambda x: spaces.Box(-np.inf, np.inf, x.shape, np.float32), shapes)
        self.single_observation_space = spaces.Dict(boxes) if isinstance(boxes, dict) else boxes
        self.single_action_space = spaces.Box(-1.0, 1.0, (task.action_size,), np.float32)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._reset = jax.jit(jax.vmap(self._reset_one))
        self._step = jax.jit(jax.vmap(self._step_one))
        self._states: State | None = None
        self._ended = np.zeros(num_envs, bool)

    def reset(
        self, *, seed: int | None = None, options: _Info | None = None
    ) -> tuple[Observation, _Info]:
        """With `options={"reset_mask": mask}`, only those worlds."""
        super().reset(seed=seed)
        states, _ = fresh = self._reset(self._keys())
        mask = (options or {}).get("reset_mask", np.ones(self.num_envs, bool))
        if self._states is not None and not mask.all():
            kept = self._states, jax.vmap(self.task.observe)(self._states)
            states, _ = fresh = jax.vmap(select)(mask, fresh, kept)
        self._states, self._ended = states, self._ended & ~mask
        return jax.tree.map(np.array, fresh[1]), {}

    def step(
        self, actions: ArrayLike
    ) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, _Info]:
        if self._states is None:
            raise ResetNeeded("call reset before step")
        actions = np.asarray(actions, np.float32)
        if actions.shape != self.action_space.shape:
            raise UserError(
                f"actions must have shape {self.action_space.shape}, not {actions.shape}"
            )
        self._states, *results = self._step(self._keys(), self._states, actions, self._ended)
        observation, outcome = jax.tree.map(np.array, results)
        stepped, self._ended = ~self._ended, outcome.terminated | outcome.truncated
        info = {"success": outcome.success & self._ended, "_success": self._ended.copy()}
        for name, values in outcome.metrics.items():
            info |= {name: values, f"_{name}": stepped}
        reward = outcome.reward.reshape(self.num_envs, -1).sum(1, dtype=float)
        return observation, reward, outcome.terminated, outcome.truncated, info

    def _keys(self) -> np.ndarray:
        return self.np_random.integers(2**32, size=(self.num_envs, 2), dtype=np.uint32)

    def _reset_one(self, key: Array) -> tuple[State, Observation]:
        state = self.task.reset(key)
        return state, self.task.observe(state)

    def _step_one(
        self, key: Array, state: State, action: Array, ended: Array
    ) -> tuple[State, Observation, Outcome]:
        state, transition = checked_step(self.task, state, action)
        state = select(ended, self.task.reset(key), state)
        blank = jax.tree.map(jax.numpy.zeros_like, transition.outcome)
        return state, self.task.observe(state), select(ended, blank, transition.outcome)

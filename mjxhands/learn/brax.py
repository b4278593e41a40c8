"""A task as a Brax environment."""

import jax
import jax.numpy as jnp
import numpy as np
from brax.envs.base import Env, State
from jax import Array

from mjxhands.task import Outcome, Task, checked_step


class BraxEnv(Env):
    """`pipeline_state` is the task's state. An episode cut short sets `info["time_out"]`."""

    def __init__(self, task: Task) -> None:
        self.task, self.episode_length, self.dt = task, task.horizon, task.physics.dt

    def reset(self, rng: Array) -> State:
        state = self.task.reset(rng)
        _, outcome = jax.eval_shape(self.task.step, state, np.zeros(self.action_size, np.float32))
        metrics = _metrics(jax.tree.map(jnp.zeros_like, outcome))
        zero = jnp.zeros(())
        return State(state, self.task.observe(state), zero, zero, metrics, {"time_out": zero})

    def step(self, state: State, action: Array) -> State:
        stepped, transition = checked_step(self.task, state.pipeline_state, action)
        outcome = transition.outcome
        time_out = (outcome.truncated & ~outcome.terminated).astype(jnp.float32)
        return state.replace(
            pipeline_state=stepped,
            obs=self.task.observe(stepped),
            reward=outcome.reward.sum(),
            done=transition.done.astype(jnp.float32),
            metrics=state.metrics | _metrics(outcome),
            info=state.info | {"time_out": time_out},
        )

    @property
    def observation_size(self) -> int | dict[str, tuple[int, ...]]:
        shapes = jax.eval_shape(self.reset, jax.random.PRNGKey(0)).obs
        return {k: x.shape for k, x in shapes.items()} if isinstance(shapes, dict) else shapes.size

    @property
    def action_size(self) -> int:
        return self.task.action_size

    @property
    def backend(self) -> str:
        return self.task.physics.backend.name


def _metrics(outcome: Outcome) -> dict[str, Array]:
    """Brax sums these over an episode, so success counts at the last step alone."""
    success = outcome.success & (outcome.terminated | outcome.truncated)
    terms = {f"reward/{name}": term for name, term in outcome.terms.items()}
    return {"success": success.astype(jnp.float32), **outcome.metrics, **terms}

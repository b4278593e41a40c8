"""A task that changes part of what another task does."""

from typing import Any

from jax import Array

from mjxhands.compat import forward_task_defaults
from mjxhands.task.interface import Observation, Outcome, S, Task


class Wrapper(Task[S]):
    """Hands everything on to the task within it, whose optional abilities it also has."""

    def __init__(self, inner: Task[S]) -> None:
        self.inner = inner
        self.scene = inner.scene
        self.rigid = inner.rigid
        self.episodes = inner.episodes
        forward_task_defaults(self, inner)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inner, name)

    def reset(self, key: Array) -> S:
        return self.inner.reset(key)

    def step(self, state: S, action: Array) -> tuple[S, Outcome]:
        return self.inner.step(state, action)

    def observe(self, state: S) -> Observation:
        return self.inner.observe(state)

    def restart(self, key: Array, ended: S, outcome: Outcome) -> S:
        return self.inner.restart(key, ended, outcome)


def unwrapped(task: Task[S]) -> Task[S]:
    return unwrapped(task.inner) if isinstance(task, Wrapper) else task

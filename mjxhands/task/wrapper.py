"""A task that changes part of what another task does."""

import abc
from typing import Any, cast

from jax import Array

from mjxhands.compat import forward_task_defaults
from mjxhands.task.interface import Observation, Outcome, S, Task
from mjxhands.task.protocols import HasCases, stages_of

OWN_STREAMS = 2**30  # where the random streams begin that no task draws on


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


class Starting(Wrapper[S]):
    """A wrapper that changes how episodes start, in whichever way they do."""

    @abc.abstractmethod
    def started(self, key: Array, state: S) -> S:
        """Change the start `state`, which the task has drawn from the same `key`."""

    def reset(self, key: Array) -> S:
        return self.started(key, self.inner.reset(key))

    def reset_on(self, key: Array, stage: Array) -> S:
        return self.started(key, stages_of(self.inner).reset_on(key, stage))

    def reset_case(self, key: Array, case: Array) -> S:
        return self.started(key, cast(HasCases[S], self.inner).reset_case(key, case))

    def restart(self, key: Array, ended: S, outcome: Outcome) -> S:
        return self.started(key, self.inner.restart(key, ended, outcome))


class Remembering(Starting[S]):
    """A wrapper with a memory of its own, which the task within it never meets in a step.

    The memory lies in the world, so the state keeps its type for all of the task's abilities.
    """

    memory_name: str

    @abc.abstractmethod
    def first_memory(self, key: Array, state: S) -> dict[str, Array]:
        """The memory at the start `state`, which the task has drawn from the same `key`."""

    @abc.abstractmethod
    def remembering_step(
        self, memory: dict[str, Array], state: S, action: Array
    ) -> tuple[dict[str, Array], S, Outcome]:
        """Step the task within, and give the next memory too."""

    def memory_of(self, state: S) -> dict[str, Array]:
        return state.world.memory[self.memory_name]

    def started(self, key: Array, state: S) -> S:
        return self._with(state, self.first_memory(key, state))

    def step(self, state: S, action: Array) -> tuple[S, Outcome]:
        memory = self.memory_of(state)
        memory, state, outcome = self.remembering_step(memory, self._without(state), action)
        return self._with(state, memory), outcome

    def restart(self, key: Array, ended: S, outcome: Outcome) -> S:
        return super().restart(key, self._without(ended), outcome)

    def _with(self, state: S, memory: dict[str, Array]) -> S:
        world = state.world
        return state.replace(world=world.replace(memory=world.memory | {self.memory_name: memory}))

    def _without(self, state: S) -> S:
        others = {name: x for name, x in state.world.memory.items() if name != self.memory_name}
        return state.replace(world=state.world.replace(memory=others))


def unwrapped(task: Task[S]) -> Task[S]:
    return unwrapped(task.inner) if isinstance(task, Wrapper) else task

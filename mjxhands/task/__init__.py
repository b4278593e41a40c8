"""Tasks: the interface, its optional protocols, rollouts, wrappers and the registry."""

from mjxhands.task.actions import low_pass
from mjxhands.task.interface import Observation, Outcome, State, Task, joined
from mjxhands.task.protocols import DesignSpace, ability
from mjxhands.task.registry import find_task
from mjxhands.task.rollout import (
    Transition,
    checked_step,
    first_training_state,
    select,
    step_and_restart,
)

__all__ = [
    "DesignSpace",
    "Observation",
    "Outcome",
    "State",
    "Task",
    "Transition",
    "ability",
    "checked_step",
    "find_task",
    "first_training_state",
    "joined",
    "low_pass",
    "select",
    "step_and_restart",
]

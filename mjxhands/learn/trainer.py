"""What the training loop needs of PPO, of a population of designs, or of a supervised fit."""

from collections.abc import Callable
from typing import Protocol, TypeVar

from jax import Array

L = TypeVar("L")  # the learner: a tree of arrays with all that the next iteration depends on
Iterate = Callable[[L], tuple[L, dict[str, Array]]]  # also gives the figures for the log


class Trainer(Protocol[L]):
    steps_per_iteration: int
    iterate: Iterate[L]  # one compiled iteration
    iterate_seeds: Iterate[L]  # the same for a batch of learners

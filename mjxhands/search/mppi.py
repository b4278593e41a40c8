"""Model predictive path integral control (Williams et al. 2017), used as an optimiser."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mjxhands.config import setting

_LAST_NOISE = 0.35  # of the first, in the last iteration


@dataclasses.dataclass(frozen=True)
class PlanConfig:
    paths: int = setting(
        10, "The largest number of contact sequences that the planner tries.", least=1
    )
    solutions: int = setting(1, "The number of different strategies to look for.", least=1)
    samples: int = setting(128, "The number of rollouts in an iteration of MPPI.", least=4)
    iterations: int = setting(
        16, "The number of MPPI iterations on each contact sequence.", least=1
    )
    noise: float = setting(
        0.8, "The standard deviation of MPPI's samples in its first iteration.", above=0
    )
    temperature: float = setting(
        0.08, "The share of MPPI's samples that carry most of the weight.", above=0, most=1
    )


class Iterate(NamedTuple):
    mean: np.ndarray  # about which the next samples are drawn
    best: np.ndarray  # of this iteration's samples, among which is the best before it
    cost: float  # of that one


def iterates(
    costs: Callable[[np.ndarray], ArrayLike],
    start: np.ndarray,
    config: PlanConfig,
    random: np.random.Generator,
) -> Iterator[Iterate]:
    """`costs` takes all samples at once. They are weighted by rank, so no scale needs tuning."""
    mean, best = start, start
    weights = np.exp(-np.arange(config.samples) / (config.temperature * config.samples))
    for noise in config.noise * np.geomspace(1, _LAST_NOISE, config.iterations):
        samples = mean + noise * random.standard_normal((config.samples, *start.shape))
        samples[:2] = best, mean
        found = np.nan_to_num(np.asarray(costs(samples.astype("f"))), nan=np.inf)
        ranked = samples[np.argsort(found, kind="stable")]
        mean, best = np.tensordot(weights / weights.sum(), ranked, 1), ranked[0]
        yield Iterate(mean, best, float(found.min()))


def minimise(
    costs: Callable[[np.ndarray], ArrayLike],
    start: np.ndarray,
    config: PlanConfig,
    random: np.random.Generator,
) -> tuple[np.ndarray, list[float]]:
    """The best point met, and the least cost after each iteration."""
    steps = list(iterates(costs, start, config, random))
    return steps[-1].best.astype("f"), [step.cost for step in steps]

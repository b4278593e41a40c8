"""Model predictive path integral control (Williams et al. 2017), used as an optimiser."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from mjxhands.config import setting


@dataclasses.dataclass(frozen=True)
class PlanConfig:
    paths: int = setting(10, "of contacts that are tried, at most", least=1)
    solutions: int = setting(1, "different strategies to look for", least=1)
    samples: int = setting(128, "rollouts in an iteration of MPPI", least=4)
    iterations: int = setting(16, "of MPPI on each path", least=1)
    noise: float = setting(0.8, "its first standard deviation", above=0)
    temperature: float = setting(
        0.08, "share of the samples that carry the weight", above=0, most=1
    )


def minimise(
    costs: Callable[[np.ndarray], Any],
    start: np.ndarray,
    config: PlanConfig,
    random: np.random.Generator,
) -> tuple[np.ndarray, list[float]]:
    """The best point met, and the least cost after each iteration.

    `costs` takes all samples at once. They are weighted by rank, so no scale needs tuning.
    """
    mean, best, history = start, start, []
    weights = np.exp(-np.arange(config.samples) / (config.temperature * config.samples))
    for noise in config.noise * np.geomspace(1, 0.35, config.iterations):
        samples = mean + noise * random.standard_normal((config.samples, *start.shape))
        samples[:2] = best, mean
        found = np.nan_to_num(np.asarray(costs(samples.astype("f"))), nan=np.inf)
        ranked = samples[np.argsort(found, kind="stable")]
        mean, best = np.tensordot(weights / weights.sum(), ranked, 1), ranked[0]
        history.append(float(found.min()))
    return best.astype("f"), history

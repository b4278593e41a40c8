"""GP-UCB (Srinivas et al. 2010): where to look next for the maximum of a costly function."""

import dataclasses
import itertools
from typing import Literal

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from mjxhands.config import setting

_LENGTHS = (0.15, 0.25, 0.4, 0.7, 1.2)  # of the kernel, among which the evidence chooses
_USUAL_LENGTH = 0.45  # the middle of their prior
_NOISES = (1e-4, 0.02, 0.2)  # variances of a score, likewise
_TRIED = 4096  # points at which the bound is compared


@dataclasses.dataclass(frozen=True)
class SearchConfig:
    sampler: Literal["ucb", "random"] = setting(
        "ucb", "How candidates are chosen: ucb is GP-UCB, and random draws them uniformly."
    )
    candidates: int = setting(
        10, "The number of candidates in all, which is rounded up to whole rounds.", least=1
    )
    batch: int = setting(
        2, "The number of candidates in a round, which train side by side.", least=1
    )
    initial: int = setting(
        2, "The number of candidates that are drawn uniformly before GP-UCB takes over.", least=2
    )
    exploration: float = setting(
        1.0,
        "The number of standard deviations that the upper confidence bound adds to the mean.",
        least=0,
    )
    episodes: int = setting(
        8, "The number of episodes over which a candidate's mean reward is taken.", least=1
    )


def propose(
    config: SearchConfig, points: np.ndarray, scores: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """A round's points in the unit cube, given those so far (n, dimensions) and their scores.

    Each is taken to score as expected, which sends the next elsewhere (Desautels et al. 2014).
    """
    # It is slow to import, and every launch file needs this module.
    from scipy.stats import norm, rankdata

    size = points.shape[1]
    if config.sampler == "random" or len(points) < config.initial:
        return random.uniform(size=(config.batch, size))
    # By rank, so that one utter failure does not flatten the differences among the rest.
    values = norm.ppf((rankdata(scores) - 0.5) / len(scores))
    settings = itertools.product(_LENGTHS, _NOISES)
    length, noise = max(settings, key=lambda pair: _evidence(points, values, *pair))
    spread = np.geomspace(0.01, 0.4, _TRIED)[:, None]
    tried = points[values.argmax()] + spread * random.normal(size=(_TRIED, size))
    tried = np.vstack([tried.clip(0, 1), random.uniform(size=(_TRIED, size))])
    for _ in range(config.batch):
        mean, deviation = posterior(points, values, tried, length, noise)
        best = np.argmax(mean + config.exploration * deviation)
        points, values = np.vstack([points, tried[best]]), np.append(values, mean[best])
    return points[-config.batch :]


def posterior(
    points: np.ndarray, values: np.ndarray, at: np.ndarray, length: float, noise: float
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of a Gaussian process of unit variance."""
    across = _matern(points, at, length)
    weights = cho_solve(_factor(points, length, noise), across)
    return values @ weights, np.sqrt((1 - np.sum(across * weights, 0)).clip(min=0))


def _evidence(points: np.ndarray, values: np.ndarray, length: float, noise: float) -> float:
    """The log marginal likelihood, with a prior on the length for when there are few points."""
    factor = _factor(points, length, noise)
    fit = -0.5 * values @ cho_solve(factor, values) - np.log(np.diag(factor[0])).sum()
    return float(fit - np.log(length / _USUAL_LENGTH) ** 2)


def _factor(points: np.ndarray, length: float, noise: float) -> tuple[np.ndarray, bool]:
    return cho_factor(_matern(points, points, length) + noise * np.eye(len(points)))


def _matern(a: np.ndarray, b: np.ndarray, length: float) -> np.ndarray:
    """Of order 5/2. Distances are root mean squares, so that a length suits any dimension."""
    r = np.sqrt(5 * 2 / a.shape[1]) * cdist(a, b) / length
    return (1 + r + r**2 / 3) * np.exp(-r)

"""GP-UCB (Srinivas et al. 2010): where to look next for the maximum of a costly function.

One Gaussian process models the scores, and a second one models which candidates fail. Each has a
length for every coordinate. With a few dozen points, SciPy is all that they need.
"""

import dataclasses
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from mjxhands.config import setting

# The log-normal priors of the kernel's lengths and of a value's variance: median, and deviation.
_USUAL_LENGTH = 0.25
_LENGTH_SPREAD = 0.7
_USUAL_NOISE = 0.06
_NOISE_SPREAD = 1.5
# The normal prior of the mean's dome. With a flat mean, the bound is highest in the corners.
_USUAL_DOME = 1.5
_DOME_SPREAD = 0.7
_TRIED = 4096  # points at which the bound is compared
_STEPS = (0.01, 0.3)  # the least and most deviation of those from the best candidates
_LEAST_APART = 0.05  # the distance between two candidates of a round
_LEADERS = 3  # best candidates, around which the bound is compared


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
    failure: float | None = setting(
        None,
        "The score below which a candidate has failed. With one, a second Gaussian process learns "
        "where candidates fail, and GP-UCB avoids those places.",
    )
    scale: float | None = setting(
        None,
        "The usual spread of scores. With one, GP-UCB knows how far its best is above "
        "search.failure, and keeps exploring while that is little. Without, it sees only ranks.",
        above=0,
    )


class Process(NamedTuple):
    """A Gaussian process of unit variance about a dome-shaped mean, given some values."""

    points: np.ndarray  # (n, dimensions)
    values: np.ndarray  # (n,)
    lengths: np.ndarray  # (dimensions,)
    noise: float  # the variance of a value
    dome: float  # by which the mean is higher in the cube's middle than on average

    @property
    def residuals(self) -> np.ndarray:
        return self.values - self.dome * _centrality(self.points)

    def at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation."""
        mean, deviation = posterior(self.points, self.residuals, points, self.lengths, self.noise)
        return mean + self.dome * _centrality(points), deviation

    def with_value(self, point: np.ndarray, value: float) -> "Process":
        points, values = np.vstack([self.points, point]), np.append(self.values, value)
        return self._replace(points=points, values=values)


def propose(
    config: SearchConfig, points: np.ndarray, scores: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """A round's points in the unit cube, given those so far (n, dimensions) and their scores.

    Each is taken to score as expected, which sends the next elsewhere (Desautels et al. 2014).
    """
    if config.sampler == "random" or len(points) < config.initial:
        return random.uniform(size=(config.batch, points.shape[1]))
    process = fitted(points, _standardised(config, scores))
    tried = _worth_trying(process, random)
    chance = _chance_of_working(points, scores, config.failure, tried)
    for _ in range(config.batch):
        mean, deviation = process.at(tried)
        bound = mean + config.exploration * deviation
        # A candidate that fails is worth as much as the worst so far.
        best = np.argmax(chance * bound + (1 - chance) * process.values.min())
        process = process.with_value(tried[best], mean[best])
        # However noisy the scores, a round does not try one place twice.
        chance = chance * (np.linalg.norm(tried - tried[best], axis=1) > _LEAST_APART)
    return process.points[-config.batch :]


def fitted(points: np.ndarray, values: np.ndarray) -> Process:
    """With the most probable lengths, noise and dome. What matters gets a short length."""
    from scipy.optimize import minimize

    size = points.shape[1]
    usual = np.append(np.log([_USUAL_LENGTH] * size + [_USUAL_NOISE]), _USUAL_DOME)
    spreads = np.array([_LENGTH_SPREAD] * size + [_NOISE_SPREAD, _DOME_SPREAD])

    def process(deviations: np.ndarray) -> Process:
        *log_lengths, log_noise, dome = usual + spreads * deviations
        return Process(points, values, np.exp(log_lengths), np.exp(log_noise), dome)

    def cost(deviations: np.ndarray) -> float:
        return float(deviations @ deviations / 2 - _evidence(process(deviations)))

    return process(minimize(cost, 0 * usual, bounds=[(-4, 4)] * len(usual)).x)


def posterior(
    points: np.ndarray, values: np.ndarray, at: np.ndarray, length: np.ndarray | float, noise: float
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of a Gaussian process of unit variance."""
    across = _matern(points, at, length)
    weights = cho_solve(_factor(points, length, noise), across)
    return values @ weights, np.sqrt((1 - np.sum(across * weights, 0)).clip(min=0))


def _standardised(config: SearchConfig, scores: np.ndarray) -> np.ndarray:
    """With no scale it goes by rank, so that one utter failure does not flatten the rest."""
    # It is slow to import, and every launch file needs this module.
    from scipy.stats import norm, rankdata

    if config.scale:
        return (scores - (config.failure or 0)) / config.scale
    return norm.ppf((rankdata(scores) - 0.5) / len(scores))


def _worth_trying(process: Process, random: np.random.Generator) -> np.ndarray:
    """Points near the best candidates and far from them."""
    size = process.points.shape[1]
    leaders = process.points[np.argsort(process.values)[-_LEADERS:]]
    steps = np.geomspace(*_STEPS, _TRIED)[:, None] * random.normal(size=(_TRIED, size))
    near = random.choice(leaders, _TRIED) + steps
    return np.vstack([near, random.uniform(size=(_TRIED, size))]).clip(0, 1)


def _chance_of_working(
    points: np.ndarray, scores: np.ndarray, failure: float | None, at: np.ndarray
) -> np.ndarray:
    """By regression on labels of ±1 (Rasmussen and Williams 2006, section 6.5)."""
    from scipy.stats import norm

    if failure is None or len(set(scores < failure)) < 2:
        return np.ones(len(at))
    labels = np.where(scores < failure, -1.0, 1.0)
    process = fitted(points, labels)
    mean, deviation = process.at(at)
    return norm.cdf(mean / np.sqrt(deviation**2 + process.noise))


def _centrality(points: np.ndarray) -> np.ndarray:
    """1 in the middle of the unit cube, 0 on average, and -2 in its corners."""
    return 1 - 12 * np.mean((points - 0.5) ** 2, axis=1)


def _evidence(process: Process) -> float:
    """The log marginal likelihood, less a constant."""
    factor, values = _factor(process.points, process.lengths, process.noise), process.residuals
    return float(-0.5 * values @ cho_solve(factor, values) - np.log(np.diag(factor[0])).sum())


def _factor(
    points: np.ndarray, length: np.ndarray | float, noise: float
) -> tuple[np.ndarray, bool]:
    return cho_factor(_matern(points, points, length) + noise * np.eye(len(points)))


def _matern(a: np.ndarray, b: np.ndarray, length: np.ndarray | float) -> np.ndarray:
    """Of order 5/2. Distances are root mean squares, so that a length suits any dimension."""
    r = np.sqrt(5 * 2 / a.shape[1]) * cdist(a / length, b / length)
    return (1 + r + r**2 / 3) * np.exp(-r)

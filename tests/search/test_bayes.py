import numpy as np
import pytest
from scipy.spatial.distance import pdist

from mjxhands.search.bayes import SearchConfig, fitted, posterior, propose


def branin(unit):
    x, y = 15 * unit[:, 0] - 5, 15 * unit[:, 1]
    bowl = (y - 5.1 / (4 * np.pi**2) * x**2 + 5 / np.pi * x - 6) ** 2
    return -(bowl + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10)


def hartmann(unit):
    widths = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    places = np.array([[37, 12, 27], [47, 44, 75], [11, 87, 55], [4, 57, 88]]) / 100
    return np.exp(-np.sum(widths * (unit[:, None] - places) ** 2, -1)) @ [1, 1.2, 3, 3.2]


def sphere(unit):
    return -np.sum((unit - 0.3) ** 2, 1)


def best_of(function, size, sampler, seed):
    config, random = SearchConfig(sampler=sampler), np.random.default_rng(seed)
    points = np.zeros((0, size))
    for _ in range(10):
        points = np.vstack([points, propose(config, points, function(points), random)])
    assert points.min() >= 0 and points.max() <= 1
    return function(points).max()


@pytest.mark.parametrize(
    ("function", "size", "top"), [(branin, 2, -0.398), (hartmann, 3, 3.863), (sphere, 5, 0)]
)
def test_ucb_beats_random_search_at_an_equal_budget(function, size, top):
    ucb, random = (
        np.median([top - best_of(function, size, sampler, seed) for seed in range(12)])
        for sampler in ("ucb", "random")
    )
    assert ucb < 0.6 * random


def test_the_posterior_meets_its_data_and_forgets_it_far_away():
    points, values = np.array([[0.1], [0.3]]), np.array([1.0, -2.0])
    mean, deviation = posterior(points, values, np.array([[0.1], [0.3], [9.0]]), 0.3, 1e-8)
    np.testing.assert_allclose([mean, deviation], [[1, -2, 0], [0, 0, 1]], atol=1e-3)


def test_a_coordinate_that_matters_gets_a_shorter_length():
    points = np.random.default_rng(0).uniform(size=(40, 3))
    lengths = fitted(points, np.sin(9 * points[:, 1])).lengths
    assert 3 * lengths[1] < min(lengths[0], lengths[2])


def test_the_model_of_failure_keeps_candidates_from_where_they_fail():
    def failures(threshold, seed):
        config = SearchConfig(initial=6, exploration=3, failure=threshold)
        random, points = np.random.default_rng(seed), np.zeros((0, 2))
        for _ in range(10):
            scores = np.where(points[:, 0] < 0.6, 0, 1 + points[:, 1])
            points = np.vstack([points, propose(config, points, scores, random)])
        return np.sum(points[6:, 0] < 0.6)

    modelled, plain = (sum(failures(x, seed) for seed in range(5)) for x in (0.5, None))
    assert modelled < 0.7 * plain


def test_a_round_does_not_try_one_place_twice():
    random = np.random.default_rng(0)
    points = random.uniform(size=(20, 2))
    new = propose(SearchConfig(batch=4, exploration=0), points, sphere(points), random)
    assert pdist(new).min() > 0.05


def test_with_a_scale_a_poor_plateau_is_left_and_a_good_one_is_not():
    random = np.random.default_rng(0)
    points = np.vstack([random.normal(0.25, 0.04, (10, 3)), random.uniform(size=(3, 3))])
    shape = np.append(1 + 0.02 * random.normal(size=10), np.zeros(3))
    config = SearchConfig(batch=1, exploration=1.5, scale=0.25)
    poor, good = (propose(config, points, top * shape, random)[0] for top in (0.1, 1.5))
    assert np.linalg.norm(poor - 0.25) > 1.5 * np.linalg.norm(good - 0.25)

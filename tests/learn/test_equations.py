"""Closed-form values."""

import jax
import numpy as np
import pytest
from scipy import stats

from mjxhands.learn import losses
from mjxhands.learn.networks import Gaussian
from mjxhands.learn.normaliser import Normaliser

NO, YES = np.zeros(4, bool), np.ones(4, bool)
SECOND = np.arange(4) == 1


def advantages(terminated=NO, done=NO, valid=YES, rewards=(1.0, 1.0, 1.0, 1.0)):
    """Values of 0, next values of 10, discount 0.5 and trace 0.5: each error is 6."""
    return losses.generalised_advantages(
        np.array(rewards), np.zeros(4), np.full(4, 10.0), terminated, done, valid, 0.5, 0.5
    )


def test_advantages_are_a_geometric_series_of_errors():
    np.testing.assert_allclose(advantages(), 6 * (1 - 0.25 ** np.array([4, 3, 2, 1])) / 0.75)


def test_a_time_out_bootstraps_and_a_termination_does_not():
    np.testing.assert_allclose(advantages(done=SECOND)[:2], [7.5, 6])
    np.testing.assert_allclose(advantages(terminated=SECOND, done=SECOND)[:2], [6.25, 1])


def test_an_invalid_step_passes_nothing_back():
    result = advantages(done=SECOND, valid=~SECOND, rewards=(1, np.nan, 1, 1))
    np.testing.assert_allclose(result, [6, 0, 7.5, 6])


@pytest.mark.parametrize(
    ("ratio", "advantage", "loss"), [(1.5, 2, -2.4), (0.5, 2, -1), (1.5, -2, 3), (0.5, -2, 1.6)]
)
def test_the_surrogate_clips_only_what_flatters(ratio, advantage, loss):
    log_ratio = jax.numpy.log(ratio)
    assert losses.clipped_surrogate(log_ratio, advantage, 0.2) == pytest.approx(loss)


def test_the_rate_settles_where_kl_meets_its_target():
    rate = jax.numpy.array(1e-2)
    for _ in range(30):
        rate = losses.adapted_rate(rate, 2e6 * rate**2, 0.02)
    assert rate == pytest.approx(1e-4, rel=1e-3)


def test_the_gaussian_has_textbook_density_entropy_and_divergence():
    a = Gaussian(np.array([0.0, 1.0]), np.log([1.0, 0.5]))
    b = Gaussian(np.array([1.0, 1.0]), np.log([2.0, 0.5]))
    reference, action = stats.norm([0, 1], [1, 0.5]), np.array([0.3, -0.2])
    assert a.log_prob(action) == pytest.approx(reference.logpdf(action).sum())
    assert a.entropy() == pytest.approx(reference.entropy().sum())
    assert a.kl_to(b) == pytest.approx(np.log(2) + 2 / 8 - 0.5)


def test_the_normaliser_gives_the_statistics_of_the_valid_rows():
    rng = np.random.default_rng(0)
    rows, valid = rng.normal([5, -100], [0.01, 30], (6, 50, 2)), rng.random((6, 50)) < 0.8
    rows[~valid], valid[0] = np.nan, False
    normaliser = Normaliser.like({"x": np.zeros(2, np.float32)})
    for batch, mask in zip(rows, valid, strict=True):
        normaliser = normaliser.update({"x": batch}, mask)
    np.testing.assert_allclose(normaliser.mean["x"], rows[valid].mean(0), rtol=1e-5)
    np.testing.assert_allclose(normaliser.std["x"], rows[valid].std(0), rtol=1e-3)

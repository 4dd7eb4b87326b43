import numpy as np
import pytest
from scipy import stats

from proteos.chem.mass_error import PEAK_DENSITY, MassError, error_density
from proteos.stats.mass_errors import Scatter, fit_mass_error, fit_scatter


def test_the_density_is_a_mixture_of_two_normal_laws():
    errors = np.linspace(-0.05, 0.05, 11)
    expected = 0.85 * stats.norm.pdf(errors, scale=0.004) + 0.15 * stats.norm.pdf(errors, scale=0.012)
    assert error_density(errors, 0.004) == pytest.approx(expected)
    assert error_density(0.0, 1.0) == pytest.approx(PEAK_DENSITY)


def test_a_planted_error_is_found_beside_chance_matches():
    rng, planted = np.random.default_rng(0), MassError(0.002, -6.0, 0.001, 4.0)
    mz = rng.uniform(150, 1500, 6000)
    errors = np.where(
        rng.random(6000) < 0.75, rng.normal(planted.offset(mz), planted.sigma(mz)), rng.uniform(-1, 1, 6000)
    )
    fit, at = fit_mass_error(mz, errors, 1.0, 0.0004), np.array([200.0, 1400.0])
    assert fit.offset(at) == pytest.approx(planted.offset(at), abs=0.0004)
    assert fit.sigma(at) == pytest.approx(planted.sigma(at), rel=0.1)


@pytest.mark.parametrize("guess", [Scatter(10.0, 1.0), Scatter(5.0, 5.0)])
def test_a_cluster_is_found_where_most_matches_are_chance(guess):
    rng = np.random.default_rng(1)
    fit = fit_scatter(np.append(rng.normal(11, 2, 600), rng.uniform(-50, 50, 1400)), 50.0, guess, 1)
    assert fit == pytest.approx((11, 2), abs=0.4)


def test_a_few_equal_errors_do_not_claim_perfect_accuracy():
    guess = Scatter(0.0, 4.0)
    assert fit_scatter(np.empty(0), 50.0, guess, 3) == guess
    assert fit_scatter(np.full(3, 1.0), 50.0, guess, 3).sigma == pytest.approx(4 / np.sqrt(2), rel=0.02)

import numpy as np
import pytest
from cojump_days import assert_rate, normal_days, with_jumps
from scipy import stats
from univariate_reference import small

from mcsim.cojumps import cojump_products, mg
from mcsim.measures import realized_covariance, truncated_covariance


def test_the_estimates_are_what_truncation_takes_from_realized_covariance():
    returns = with_jumps(with_jumps(normal_days(50), 9, together=True), 9, together=False, seed=2)
    np.testing.assert_allclose(
        cojump_products(returns).sum(axis=-1),
        realized_covariance(returns) - truncated_covariance(returns),
        atol=1e-10,
    )


def test_the_statistic_is_as_documented():
    returns = with_jumps(with_jumps(normal_days(50), 6, together=True), 6, together=False, seed=2)
    returns *= [[0.5], [3.0]]
    (x, y), (calm_x, calm_y) = returns.swapaxes(0, 1), small(returns).swapaxes(0, 1)
    eta = 0.95 + 0.1 * np.random.default_rng(3).integers(2, size=x.shape, dtype=bool)
    variance = (
        0.05**2 * np.sum((x * y) ** 2, axis=1, where=calm_x & calm_y)
        + np.mean(y**2, axis=1, where=calm_y) * np.sum(x**2, axis=1, where=~calm_x)
        + np.mean(x**2, axis=1, where=calm_x) * np.sum(y**2, axis=1, where=~calm_y)
    )
    expected = np.sum(x * y * (1 - eta * (calm_x & calm_y)), axis=1) / np.sqrt(variance)
    result = mg(returns, rng=3)
    np.testing.assert_allclose(result.statistic, expected)
    np.testing.assert_allclose(result.pvalue, 2 * stats.norm.sf(np.abs(expected)))


def test_only_products_above_half_the_largest_are_flagged():
    returns = normal_days(1, intervals=390)[0]
    returns[:, [50, 150, 250]] = [[20, 20, 20], [20, -11, 9]]
    assert np.flatnonzero(mg(returns, rng=0).flagged()).tolist() == [50, 150]


@pytest.mark.parametrize("size", [0, 12])
def test_the_level_holds_without_jumps_and_with_disjoint_ones(size):
    returns = with_jumps(normal_days(4000, intervals=390), size, together=False)
    assert_rate(mg(returns, rng=0).reject(), 0.05)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_cojump_of_either_sign_is_found_and_placed(sign):
    returns = normal_days(500)
    returns[:, :, 40] += 10, sign * 10
    result = mg(returns, rng=0)
    assert np.median(sign * result.statistic) > 5
    assert result.flagged()[:, 40].mean() > 0.98
    assert np.delete(result.flagged(), 40, axis=1).mean() < 0.001

import itertools

import numpy as np
import pytest
from cojump_days import assert_rate, normal_days, with_jumps
from scipy import stats
from scipy.special import log_ndtr, logsumexp

from mcsim.cojumps import return_product
from mcsim.cojumps._product_law import _outer_tail, least_pvalues, two_sided_pvalue
from mcsim.cojumps._return_product import _count_above
from mcsim.measures import bipower_variation


def upper_tail(product, correlation, shift=0.0):
    outer = _outer_tail(product, correlation, shift)
    return np.where(np.less(product, 0), 1 - outer, outer)


def tail_given_y(product, correlation, shift):
    """Another route: condition on Y, and integrate on a grid fine enough for any peak."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    edges = np.concatenate([np.geomspace(1e-9, 0.01, 100), np.arange(0.015, 38, 0.005)])
    half = np.diff(edges)[:, None] / 2
    y = edges[:-1, None] + half * (1 + nodes)
    centre, spread = correlation * y - product / y, np.sqrt(1 - correlation**2)
    beyond = np.logaddexp(log_ndtr((centre + shift) / spread), log_ndtr((centre - shift) / spread))
    return np.exp(logsumexp(beyond - y**2 / 2, b=half * weights)) / np.sqrt(2 * np.pi)


@pytest.mark.parametrize("correlation", [-0.999, -0.7, 0.0, 0.9, 0.999])
def test_quadrature_holds_near_perfect_correlation_and_in_the_far_tail(correlation):
    for product, shift in itertools.product([-3, 0, 0.01, 0.3, 7, 40, 300], [0, 0.5, 3, 20]):
        expected = tail_given_y(product, correlation, shift)
        tolerance = 1e-6 if expected < 0.01 else 1e-4
        assert upper_tail(product, correlation, shift) == pytest.approx(
            expected, rel=tolerance, abs=1e-290
        )


def test_the_chance_of_a_positive_product_is_the_orthant_probability():
    correlation = np.linspace(-0.999, 0.999, 21)
    expected = 0.5 + np.arcsin(correlation) / np.pi
    np.testing.assert_allclose(upper_tail(0.0, correlation), expected, rtol=1e-6)


def test_the_lower_tail_keeps_its_digits():
    np.testing.assert_allclose(two_sided_pvalue(-100.0, 0.3), 2 * tail_given_y(100, -0.3, 0))


def test_the_counting_kernel_matches_numpy():
    x, y = np.random.default_rng(0).standard_normal((2, 501))
    product, shift, count = np.array([-1.0, 0.2, 3.0]), np.array([0.0, 1.0, 2.5]), np.empty(3)
    _count_above(x, y, product, shift, count)
    assert count.tolist() == ((x + shift[:, None]) * y > product[:, None]).sum(axis=1).tolist()


@pytest.mark.parametrize("null", ["no_jump", "idiosyncratic"])
def test_the_bootstrap_agrees_with_quadrature(null):
    returns, draws = with_jumps(normal_days(4), 3, together=True), 200_000
    exact = return_product(returns, null_model=null).interval_pvalue() / 2
    simulated = return_product(returns, null_model=null, method="bootstrap", draws=draws, rng=0)
    error = np.abs(simulated.interval_pvalue() / 2 - exact)
    assert np.all(error <= 4.5 * np.sqrt(exact * (1 - exact) / draws) + 2 / draws)


def test_the_statistic_and_correlation_follow_the_paper():
    day = normal_days(1, seed=3)[0] * [[1.0], [2.0]]
    variances = bipower_variation(day)
    product = day.prod(axis=0) * 78 / np.sqrt(variances.prod())
    covariance = 2 * bipower_variation(day.mean(axis=0)) - variances.mean()
    result = return_product(day)
    np.testing.assert_allclose(result.interval_statistic(), product)
    expected = two_sided_pvalue(product, covariance / np.sqrt(variances.prod()))
    np.testing.assert_allclose(result.interval_pvalue(), expected)
    assert result.statistic == pytest.approx(product[expected.argmin()])
    assert result.pvalue == pytest.approx(1 - (1 - expected.min()) ** 78)


@pytest.mark.parametrize("alpha", [2e-4, 0.05, 0.5])
def test_the_shortcut_for_rejections_agrees_with_the_pvalues(alpha):
    returns = with_jumps(normal_days(300, correlation=0.9), 4, together=False)
    result = return_product(returns.reshape(3, 100, 2, -1))
    np.testing.assert_array_equal(result.interval_reject(alpha), result.interval_pvalue() <= alpha)
    np.testing.assert_array_equal(result.flagged(alpha).any(axis=-1), result.reject(alpha))


@pytest.mark.parametrize("covariance", ["bipower", "realized", "rowcov"])
def test_intervals_keep_their_level_when_moments_are_well_estimated(covariance):
    returns = normal_days(20, intervals=4000, correlation=-0.6)
    assert_rate(return_product(returns, covariance=covariance).interval_reject(0.01), 0.01)


def test_only_the_idiosyncratic_null_withstands_lone_jumps():
    returns = with_jumps(normal_days(200), 10, together=False)
    assert return_product(returns).reject().mean() > 0.5
    assert return_product(returns, null_model="idiosyncratic").reject().mean() < 0.05


def test_the_quick_bound_lies_below_the_pvalue_and_near_it():
    rng = np.random.default_rng(20)
    correlation = np.append(rng.uniform(-0.999, 0.999, 60), [-0.999, 0, 0.999])[:, None]
    product = rng.standard_cauchy((63, 200)) * (rng.random(200) > 0.05)
    shift = rng.exponential(3, product.shape) * (rng.random(200) > 0.3)
    bound, exact = (law(product, correlation, shift) for law in (least_pvalues, two_sided_pvalue))
    assert (bound <= exact + 1e-300).all()
    assert np.median(bound[exact > 0] / exact[exact > 0]) > 0.2

    rho, m, c = np.where(product < 0, -correlation, correlation), shift / 2, np.abs(product)
    v, w = stats.norm(m, np.sqrt((1 + rho) / 2)), stats.norm(m, np.sqrt((1 - rho) / 2))
    cut = m + v.std() * w.std() / 2
    outer = (w.cdf(cut) - w.cdf(-cut)) * v.sf(np.sqrt(c + cut**2))
    plain = 2 * 0.999 * np.minimum(outer, np.arccos(abs(rho)) / np.pi)
    np.testing.assert_allclose(bound, plain, rtol=1e-7, atol=1e-300)


@pytest.mark.parametrize("null_model", ["no_jump", "idiosyncratic"])
@pytest.mark.parametrize("rho", [-0.99, 0, 0.6, 0.9999])
def test_skipping_integrals_changes_no_answer(null_model, rho):
    rng = np.random.default_rng(21)
    returns = np.linalg.cholesky([[1, rho], [rho, 1]]) @ rng.standard_t(3, (60, 2, 30))
    returns[:20] *= rng.random((20, 2, 30)) > 0.4
    returns[0, 0, 3] = np.nan
    result = return_product(returns, null_model=null_model)
    pvalues = two_sided_pvalue(result.product, result.correlation[:, None], result.shift)
    np.testing.assert_array_equal(result.interval_pvalue(), pvalues)
    with np.errstate(divide="ignore"):
        np.testing.assert_allclose(result.pvalue, -np.expm1(30 * np.log1p(-pvalues.min(axis=1))))
    for level in (1e-4, 0.05, 0.4):
        expected = np.where(np.isnan(pvalues), np.nan, pvalues <= level)
        np.testing.assert_array_equal(result.interval_reject(level), expected)

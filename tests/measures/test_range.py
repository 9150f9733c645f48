import math

import numpy as np
import pytest
from range_reference import squares

from mcsim import InputError
from mcsim._core.sharing import frozen, sharing
from mcsim.measures import (
    bar_fhll_variance,
    bar_range_variance,
    fhll_covariance,
    fhll_variance,
    realized_corange,
    realized_covariance,
    realized_range,
)
from mcsim.measures._range import _by_quadrature, range_constant
from mcsim.measures.building_blocks import range_design

LN4 = 2 * math.log(2)


def normal(*shape):
    return np.random.default_rng(shape).normal(0, shape[-1] ** -0.5, shape)


def mean_abs_product(rho):
    return 2 / math.pi * (math.sqrt(1 - rho**2) + rho * math.asin(rho))


@pytest.mark.parametrize("gaps", [(1, 1), (2, 1), (1, 4)])
def test_gamma_has_its_closed_form_for_two_steps(gaps):
    # The range of two steps a and b is (|a| + |b| + |a + b|)/2.
    a, b = np.sqrt(np.divide(gaps, sum(gaps)))
    products = a * b * mean_abs_product(0) + a * mean_abs_product(a) + b * mean_abs_product(b)
    assert range_constant(gaps) == pytest.approx((2 + 2 * products) / 4, abs=1e-10)


def test_the_expansion_of_gamma_meets_the_quadrature_and_the_limit():
    assert range_constant((1,), 150) == pytest.approx(_by_quadrature((1,) * 150), abs=1e-8)
    assert range_constant((1,), 10**14) == pytest.approx(2 * LN4, abs=1e-6)
    assert range_constant((2, 1), 33) == pytest.approx(_by_quadrature((2, 1) * 33), rel=0.005)


# Intervals of one bar and of many, with prices read evenly and unevenly.
@pytest.mark.parametrize(
    ("shape", "intervals", "subintervals"),
    [
        ((419, 60), 6, None),
        ((3, 2, 60), 3, 6),
        ((60,), 6, 4),
        ((5, 1200), 1, None),
        ((5, 1200), 2, 1),
        ((5, 1536), 3, 7),
        ((0, 60), 6, None),
    ],
)
def test_range_variances_match_numpy(shape, intervals, subintervals):
    returns = normal(*shape)
    options = {"intervals": intervals, "subintervals": subintervals}
    design = range_design(shape[-1], **options)
    rv, ranges = (part.sum(axis=-1) for part in squares(returns, **options))
    rrv = ranges / range_constant(design.gaps, design.repeats)
    np.testing.assert_allclose(realized_range(returns, **options), rrv, strict=True)
    np.testing.assert_allclose(fhll_variance(returns, **options), LN4 * rrv + (1 - LN4) * rv)


@pytest.mark.parametrize("measure", [realized_range, fhll_variance])
@pytest.mark.parametrize("subintervals", [None, 2, 4])
def test_range_variances_are_unbiased_with_few_and_uneven_subintervals(measure, subintervals):
    estimates = measure(normal(10_000, 100), intervals=20, subintervals=subintervals)
    assert abs(estimates.mean() - 1) < 3.5 * estimates.std() / 100


@pytest.mark.parametrize(
    ("covariance", "variance"),
    [(realized_corange, realized_range), (fhll_covariance, fhll_variance)],
)
def test_covariances_follow_the_portfolio_identity(covariance, variance):
    returns = normal(215, 2, 600)
    options = {"intervals": 4, "subintervals": 40}
    each = variance(returns, **options)
    expected = 2 * variance(returns.mean(axis=1), **options) - each.mean(axis=1)
    np.testing.assert_allclose(covariance(returns, **options), expected, atol=1e-13)


@pytest.mark.parametrize("intervals", [None, 60, 12, 1])
def test_realized_covariance_is_the_sum_of_products(intervals):
    returns = normal(9, 2, 60)
    coarse = returns.reshape(9, 2, intervals or 60, -1).sum(axis=-1)
    expected = coarse.prod(axis=1).sum(axis=-1)
    np.testing.assert_allclose(realized_covariance(returns, intervals=intervals), expected)


def test_designs_that_share_their_bars_get_the_bits_that_they_get_alone():
    pairs = (60, None), (20, None), (8, None), (1, None), (60, 6), (30, 12), (30, 10)
    designs = [{"intervals": intervals, "subintervals": m} for intervals, m in pairs]
    sample = frozen(normal(15, 2, 1200))
    with sharing():
        together = [realized_corange(sample, **design) for design in designs]
    np.testing.assert_array_equal(together, [realized_corange(sample, **d) for d in designs])


@pytest.mark.parametrize(("steps", "intervals"), [(78, 13), (96, 16), (390, 78), (79, 1)])
def test_the_default_is_the_most_ranges_of_five_steps_or_more(steps, intervals):
    returns = normal(steps)
    assert realized_range(returns) == realized_range(returns, intervals=intervals)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"intervals": 60}, r"intervals=60 needs at least 120 .* \(config key dgp.intervals\)"),
        ({"intervals": 6, "subintervals": 11}, "at least 66 .* deliver more returns a day"),
        ({"intervals": 7}, "intervals=7 does not divide the 60"),
        ({"intervals": 0}, "intervals=0 must be at least 1"),
        ({"subintervals": 2.5}, "subintervals=2.5 must be a whole number"),
    ],
)
def test_a_design_that_does_not_fit_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        realized_range(normal(60), **options)


def bars_of(returns, width):
    prices = 4.6 + np.cumsum(np.insert(returns, 0, 0, axis=-1), axis=-1)
    within = np.lib.stride_tricks.sliding_window_view(prices, width + 1, axis=-1)[:, ::width]
    return within[..., 0].copy(), within.max(axis=-1), within.min(axis=-1), within[..., -1].copy()


def test_bars_give_what_the_returns_inside_them_give():
    returns = normal(4, 60)
    bars = bars_of(returns, 10)
    np.testing.assert_allclose(
        bar_range_variance(*bars[1:3], subintervals=10), realized_range(returns, intervals=6)
    )
    np.testing.assert_allclose(
        bar_fhll_variance(*bars, subintervals=10), fhll_variance(returns, intervals=6)
    )


def test_bars_default_to_the_garman_klass_weights():
    returns = normal(4, 60)
    of_returns, of_ranges = squares(returns, 6)
    expected = (0.5 * of_ranges - (LN4 - 1) * of_returns).sum(axis=-1)
    np.testing.assert_allclose(bar_fhll_variance(*bars_of(returns, 10)), expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("column", range(4))
def test_a_missing_price_makes_only_its_day_undefined(column, value):
    bars = bars_of(normal(3, 60), 10)
    bars[column][1, 2] = value
    assert np.isnan(bar_fhll_variance(*bars)).tolist() == [False, True, False]


def test_impossible_bars_are_refused():
    first, high, low, last = bars_of(normal(3, 60), 10)
    with pytest.raises(InputError, match="not between low and high"):
        bar_range_variance(low, high)
    with pytest.raises(InputError, match=r"close is not between low and high .* \[0, 0\]"):
        bar_fhll_variance(first, high, low, last + 9)
    with pytest.raises(InputError, match="low has shape"):
        bar_range_variance(high, low[1:])

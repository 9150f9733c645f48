"""Covariances of assets that trade at different times."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import robust_reference as reference
from numpy.testing import assert_allclose

from mcsim._core.errors import InputError
from mcsim.measures import hayashi_yoshida, multivariate_kernel, realized_covariance

pytestmark = pytest.mark.filterwarnings("error")
preaveraged = partial(hayashi_yoshida, preaverage=True)


def market(days, n, waits, tick=None):
    """Returns and trades of assets of unit variance a step and correlation 0.5."""
    rng = np.random.default_rng(0)
    shocks = rng.standard_normal((days, len(waits), n + 1)) + rng.standard_normal((days, 1, n + 1))
    prices = shocks.cumsum(axis=-1) / np.sqrt(2) + 0.5 * rng.standard_normal(shocks.shape)
    traded = rng.random(prices.shape) * np.array(waits)[:, None] < 1
    prices = np.take_along_axis(prices, np.maximum.accumulate(traded * np.arange(n + 1), -1), -1)
    return np.diff(np.round(prices / tick) if tick else prices), traded[..., 1:]


@pytest.mark.parametrize("waits", [(1, 1), (2, 5), (7, 1)])
def test_hayashi_yoshida_is_its_formula(waits):
    returns, traded = market(4, 1000, waits, tick=1)  # so that some trades leave the price as it is
    for window in None, 2, 5, 8:
        found = hayashi_yoshida(returns, preaverage=bool(window), window=window, traded=traded)
        by_day = zip(returns, traded, strict=True)
        assert_allclose(found, [reference.hayashi_yoshida(*day, window or 1) for day in by_day])
    assert_allclose(
        hayashi_yoshida(returns), [reference.hayashi_yoshida(r, r != 0) for r in returns]
    )
    k = int(np.ceil(0.15 * np.sqrt(len(reference.refresh_times(traded[0])))))
    expected = reference.hayashi_yoshida(returns[0], traded[0], k)
    assert_allclose(preaveraged(returns[0], traded=traded[0]), expected)


@pytest.mark.parametrize("bandwidth", [None, 0, 1, 4, 9, 150])
def test_the_kernel_is_its_formula(bandwidth):
    returns, traded = market(4, 400, (1, 2, 4), tick=1)
    found = multivariate_kernel(returns, bandwidth=bandwidth, matrix=True, traded=traded)
    by_day = zip(returns, traded, strict=True)
    assert_allclose(found, [reference.multivariate_kernel(*day, bandwidth) for day in by_day])
    assert np.linalg.eigvalsh(found).min() > 0


@pytest.mark.parametrize("measure", [hayashi_yoshida, preaveraged, multivariate_kernel])
def test_there_is_no_epps_effect(measure):
    returns, _ = market(150, 4680, (3, 5))
    ratios = measure(returns) / (0.5 * 4680)
    assert abs(ratios.mean() - 1) < 3 * ratios.std() / np.sqrt(150)
    assert realized_covariance(returns).mean() / (0.5 * 4680) < 0.3


def test_a_day_with_too_few_trades_is_undefined():
    returns, _ = market(2, 100, (1, 1))
    returns[0, 1, 1:] = 0
    for measure in preaveraged, multivariate_kernel:
        assert np.isnan(measure(returns)).tolist() == [True, False]


def test_trades_of_another_shape_or_type_are_refused():
    returns, traded = market(2, 100, (2, 2))
    for wrong in traded[0], traded.astype(float):
        with pytest.raises(InputError, match="traded must be true or false for each return"):
            hayashi_yoshida(returns, traded=wrong)


def test_labelled_trades_are_turned_as_the_returns_are():
    returns, traded = (array[0] for array in market(1, 100, (2, 2), tick=1))
    frames = (pd.DataFrame(array.T, columns=["A", "B"]) for array in (returns, traded))
    assert hayashi_yoshida(next(frames), traded=next(frames)) == hayashi_yoshida(
        returns, traded=traded
    )

import numpy as np
import pytest

from mcsim import InputError
from mcsim.measures import (
    bias_corrected_covariance,
    bias_corrected_variance,
    fhll_covariance,
    fhll_variance,
    realized_corange,
    realized_covariance,
    realized_range,
)

RETURNS = np.random.default_rng(0).normal(size=(2, 9, 2, 60))


@pytest.mark.parametrize(
    ("corrected", "measure", "returns"),
    [
        (bias_corrected_variance, realized_range, RETURNS[:, :, 0]),
        (bias_corrected_variance, fhll_variance, RETURNS[:, :, 0]),
        (bias_corrected_covariance, realized_covariance, RETURNS),
        (bias_corrected_covariance, realized_corange, RETURNS),
        (bias_corrected_covariance, fhll_covariance, RETURNS),
    ],
)
def test_the_correction_is_the_mean_gap_of_the_days_before(corrected, measure, returns):
    expected = measure(returns, intervals=6)
    gaps = measure(returns, intervals=1) - expected
    for day in range(9):
        expected[:, day] += gaps[:, day - 3 : day].mean(axis=1) if day >= 3 else np.nan
    np.testing.assert_allclose(corrected(returns, measure=measure, days=3, intervals=6), expected)


def test_the_daily_form_reads_the_same_prices_as_the_intraday_one():
    thinned = RETURNS.reshape(2, 9, 2, 30, 2).sum(axis=-1)
    np.testing.assert_allclose(
        bias_corrected_covariance(RETURNS, days=3, intervals=6, subintervals=5),
        bias_corrected_covariance(thinned, days=3, intervals=6),
    )


@pytest.mark.parametrize(("where", "value"), [(np.s_[4, 0, 7], np.nan), (4, 0.0)])
def test_an_undefined_or_flat_day_is_left_out_of_later_means(where, value):
    returns = RETURNS[0].copy()
    returns[where] = value
    corrected = bias_corrected_covariance(returns, days=3)
    assert np.flatnonzero(np.isnan(corrected)).tolist() == [0, 1, 2, 4]
    assert corrected[6] == pytest.approx(bias_corrected_covariance(returns[[3, 5, 6]], days=2)[2])


def test_the_days_are_counted_on_their_own_axis():
    with pytest.raises(InputError, match="needs at least 10 days"):
        bias_corrected_variance(RETURNS[:, :, 0], days=9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"days": 9}, "days=9 needs at least 10 days"),
        ({"measure": "rcr"}, "must be a function"),
        ({"measure": realized_range}, "measure=realized_range is not a measure of a pair"),
        ({"measure": realized_covariance, "subintervals": 2}, "must take subintervals"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        bias_corrected_covariance(RETURNS, **{"days": 3, **options})

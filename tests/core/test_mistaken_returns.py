"""Prices, other units and labelled tables, given where returns are expected."""

import inspect
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from mcsim import InputError, McsimWarning, cojumps, jumps, measures
from mcsim._core import checks
from mcsim._core.checks import as_asset_returns, as_returns
from mcsim._core.sharing import frozen, sharing

pytestmark = pytest.mark.filterwarnings("error::mcsim.McsimWarning", "error::RuntimeWarning")


def normal(*shape):
    return np.random.default_rng(shape).normal(0, 0.01 / shape[-1] ** 0.5, shape)


def walk(*shape):
    return normal(*shape).cumsum(axis=-1)


TAKE_RETURNS = [
    function
    for module in (jumps, cojumps, measures)
    for function in (getattr(module, name) for name in module.__all__)
    if next(iter(inspect.signature(function).parameters)) == "returns"
]


@pytest.mark.parametrize("function", TAKE_RETURNS, ids=lambda function: function.__name__)
def test_every_method_notices_prices_and_reads_labels(function):
    prices = 50 * np.exp(walk(3, 2, 390))
    with pytest.raises(McsimWarning, match="look like prices"):
        function(prices)
    two_days = pd.date_range("2024-03-04 09:30", periods=390, freq="5min")
    with pytest.raises(InputError, match="more than one day"):
        function(pd.DataFrame(prices[0].T, index=two_days))


PRICES = {
    "prices of a short day": 50 * np.exp(walk(13)),
    "prices in cents": np.round(5 * np.exp(walk(3, 390)), 2),
    "log prices": np.log(50) + walk(78),
    "negative log prices": np.log(0.9) + walk(5, 26),
    "log prices from zero": walk(390),
    "short days from zero": walk(30, 26),
    "noisy log prices from zero": walk(2, 23_400) + 5 * normal(23_400),
    "gross returns": 1 + normal(78),
    "with a gap": np.insert(50 + walk(3, 78), 1, np.nan, axis=0),
    "read-only": np.frombuffer((50 + walk(78)).tobytes()),
}


@pytest.mark.parametrize("name", PRICES)
def test_prices_are_noticed_at_the_callers_line(name):
    with pytest.warns(McsimWarning, match="look like prices") as said:
        jumps.cpr(PRICES[name])
    assert {warning.filename for warning in said} == {__file__}


HONEST = {
    "percent": lambda r, t: 100 * r,
    "basis points": lambda r, t: 1e4 * r,
    "stale": lambda r, t: r * (np.random.default_rng(0).random(r.shape) < 0.1),
    "half a day": lambda r, t: r * (t < 0.5),
    "ticks": lambda r, t: np.round(r / r.std() / 2),
    "strong drift": lambda r, t: r / r.std() + 20,
    "drift that turns": lambda r, t: r / r.std() + 3 * np.sign(t - 0.5),
    "a slide": lambda r, t: r / r.std() - 10 * (abs(t - 0.5) < 0.06),
    "only drift": lambda r, t: np.diff(0.001 * np.arange(t.size + 1.0)) + 0 * r,
    "fat tails": lambda r, t: r / r[:, ::-1],
    "U-shape": lambda r, t: r * (1 + 40 * (t - 0.5) ** 2),
    "missing": lambda r, t: r * np.nan,
}


@pytest.mark.parametrize("name", HONEST)
def test_honest_returns_pass_in_silence(name):
    for n in (2, 13, 26, 78, 2340):
        returns = HONEST[name](normal(40, n), np.linspace(0, 1, n))
        for given in (returns, *returns):
            assert np.array_equal(as_returns(given), given, equal_nan=True)


def test_only_a_method_that_depends_on_the_unit_objects_to_another():
    returns = normal(5, 78)
    for unit in (100, 1e4):
        np.testing.assert_allclose(jumps.bns(unit * returns).pvalue, jumps.bns(returns).pvalue)
        with pytest.raises(McsimWarning, match="in decimals"):
            jumps.jo(unit * returns)
    returns[:, 40] = -0.9
    assert jumps.jo(returns).reject().all()  # a crash is no sign of another unit


def test_a_runs_own_returns_are_not_examined(monkeypatch):
    examined = []
    monkeypatch.setattr(checks, "warn_of_prices", examined.append)
    returns = frozen(normal(5, 78))
    with sharing():
        jumps.jo(returns)
        assert not examined
        as_returns(returns.cumsum(axis=-1))
    assert len(examined) == 1


STAMPS = pd.date_range("2024-03-04 09:35", periods=78, freq="5min")
DATES = pd.bdate_range("2024-03-04", periods=6)
DAYS = normal(6, 78)


@pytest.mark.parametrize(
    "times",
    [
        STAMPS,
        STAMPS.tz_localize("America/New_York"),
        STAMPS + pd.Timedelta(hours=11),  # through midnight
        STAMPS.time,
        STAMPS.astype(str),
        STAMPS.strftime("%H:%M"),
        STAMPS.to_period("min"),
        STAMPS - STAMPS[0],
        pd.RangeIndex(78, name="Interval"),
    ],
    ids=lambda times: str(times[1]),
)
@pytest.mark.parametrize("others", [None, DATES, list("abcdef")], ids=["plain", "dates", "names"])
def test_time_is_found_on_either_axis_of_a_frame(times, others):
    frame = pd.DataFrame(DAYS, index=others, columns=times)
    assert_array_equal(as_returns(frame), DAYS)
    assert_array_equal(as_returns(frame.T), DAYS)


@pytest.mark.parametrize(
    "days",
    [None, DATES, DATES.date, DATES.astype(str), (DATES + pd.Timedelta(hours=16)).rename("time")],
    ids=["plain", "stamps", "dates", "text", "closes"],
)
def test_an_index_of_dates_alone_is_days(days):
    assert_array_equal(as_returns(pd.DataFrame(DAYS, index=days)), DAYS)
    numbered = pd.DataFrame(DAYS, index=days).add_prefix("r")
    assert_array_equal(as_returns(numbered, day_axis=-2), DAYS)


def test_columns_of_names_or_dates_are_not_intervals():
    assert_array_equal(as_asset_returns(pd.DataFrame(DAYS.T, columns=list("abcdef"))), DAYS)
    assert_array_equal(as_returns(pd.DataFrame(DAYS.T, columns=DATES)), DAYS)
    with pytest.warns(McsimWarning, match="look like assets"):
        as_returns(pd.DataFrame(DAYS[:, :3], index=DATES, columns=list("abc")))


def test_days_do_not_pass_for_assets_nor_assets_for_days():
    with pytest.raises(InputError, match=r"needs an axis of assets.*rows holds days"):
        cojumps.ckr(pd.DataFrame(DAYS, index=DATES))
    with pytest.raises(InputError, match=r"needs an axis of days.*columns holds assets"):
        jumps.lm(pd.DataFrame(DAYS.T, index=STAMPS, columns=list("abcdef")))
    stacked = pd.MultiIndex.from_product([DATES, STAMPS.time])
    with pytest.raises(InputError, match="more than one day"):
        jumps.bns(pd.DataFrame(normal(6 * 78, 5), index=stacked))


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 2, 0), (2, 1, 0)])
def test_each_method_finds_its_axes_among_named_dimensions(order):
    plain = normal(100, 2, 26)
    named = xr.DataArray(plain, dims=("day", "asset", "interval"))
    named = named.transpose(*(named.dims[k] for k in order))
    by_asset = plain.swapaxes(0, 1)
    each = plain if order.index(0) < order.index(1) else by_asset
    assert_array_equal(jumps.bns(named).pvalue, jumps.bns(each).pvalue)
    assert_array_equal(measures.realized_covariance(named), measures.realized_covariance(plain))
    for test in (jumps.lm, jumps.css):
        assert_array_equal(test(named).pvalue, test(by_asset).pvalue)
    assert_array_equal(
        cojumps.coexceedance(named, test=jumps.lm).pvalue,
        cojumps.coexceedance(plain, test=jumps.lm).pvalue,
    )
    for measure, expected in (
        (measures.bias_corrected_covariance, plain),
        (partial(measures.bias_corrected_variance, intervals=1), by_asset),
    ):
        assert_array_equal(measure(named, days=3), measure(expected, days=3))
    assert_array_equal(measures.periodicity_factors(named), measures.periodicity_factors(by_asset))
    assert_array_equal(
        measures.remove_periodicity(named, day_axis=-3),
        measures.remove_periodicity(plain, day_axis=-3),
    )


def test_coordinates_tell_where_names_do_not():
    assert_array_equal(as_returns(xr.DataArray(DAYS)), DAYS)
    assert_array_equal(as_returns(xr.DataArray(DAYS.T, {"t": STAMPS}, ("t", "k"))), DAYS)
    assert_array_equal(as_returns(xr.DataArray(DAYS, {"time": DATES}, ("time", "k"))), DAYS)

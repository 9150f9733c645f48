from functools import partial

import numpy as np
import pytest
from cojump_days import normal_days, with_jumps

from mcsim import jumps
from mcsim._core.errors import InputError
from mcsim._core.traits import warmup_days
from mcsim.cojumps import coexceedance, gst

RETURNS = with_jumps(normal_days(200, 3), 5, together=True)


@pytest.mark.parametrize("at_least", [None, 2])
def test_by_day_counts_the_assets_that_reject(at_least):
    result = coexceedance(RETURNS, test=jumps.bns, by="day", at_least=at_least)
    expected = jumps.bns(RETURNS).reject().sum(axis=1) >= (at_least or 3)
    np.testing.assert_array_equal(result.reject(), expected)
    np.testing.assert_allclose(10**-result.statistic, result.pvalue)
    assert 0 < expected.mean() < 1
    assert result.flagged() is result.interval_pvalue() is result.interval_reject() is None


@pytest.mark.parametrize("at_least", [None, 2])
def test_by_interval_counts_the_assets_that_flag_it(at_least):
    result, each = coexceedance(RETURNS, at_least=at_least), jumps.abd(RETURNS)
    expected = each.flagged().sum(axis=1) >= (at_least or 3)
    np.testing.assert_array_equal(result.flagged(), expected)
    np.testing.assert_array_equal(result.reject(), expected.any(axis=1))
    np.testing.assert_array_equal(result.interval_reject(0.02), result.interval_pvalue() <= 0.02)


def test_a_trailing_test_gets_each_assets_days_and_its_warmup():
    test = partial(jumps.lm, window=200)
    result = coexceedance(RETURNS, test=test, by="day")
    each = [test(RETURNS[:, asset]) for asset in range(3)]
    np.testing.assert_array_equal(result.pvalue, np.max([r.pvalue for r in each], axis=0))
    np.testing.assert_array_equal(result.flagged(), np.all([r.flagged() for r in each], axis=0))
    assert warmup_days(coexceedance, 78, {"test": test}) == 3 == np.isnan(result.pvalue).sum()
    assert warmup_days(coexceedance, 78, {}) == 0


def test_a_randomised_test_gets_the_seed():
    result = coexceedance(RETURNS, test=jumps.pz, by="day", rng=3)
    np.testing.assert_array_equal(result.pvalue, jumps.pz(RETURNS, rng=3).pvalue.max(axis=1))


def test_a_users_function_may_give_bare_pvalues():
    result = coexceedance(RETURNS, test=lambda r: jumps.bns(r).pvalue, by="day")
    np.testing.assert_array_equal(result.pvalue, jumps.bns(RETURNS).pvalue.max(axis=1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": jumps.bns}, "bns has none; use by=day"),
        ({"test": "bns"}, "test='bns' must be a function"),
        ({"test": gst}, "test=gst must be a daily test for a jump in one asset"),
        ({"test": np.abs, "by": "day"}, "must reduce the last axis only"),
        ({"at_least": 4}, "at_least=4 must be at most 3"),
    ],
)
def test_what_cannot_work_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        coexceedance(RETURNS, **options)


def test_gst_needs_both_bns_and_the_bound_in_every_asset():
    each = jumps.abd(RETURNS).flagged() & (jumps.bns(RETURNS).reject() == 1)[..., None]
    np.testing.assert_array_equal(gst(RETURNS).flagged(), each.all(axis=1))
    np.testing.assert_array_equal(gst(RETURNS).reject(), each.all(axis=1).any(axis=1))


def plain_sequential_flags(day, alpha):
    day, flags = day.copy(), np.zeros(day.size, dtype=bool)
    while jumps.bns(day).pvalue <= alpha:
        flags[np.argmax(np.abs(day) * ~flags)] = True
        day[flags] = np.sqrt(np.mean(day[~flags] ** 2))
    return flags


@pytest.mark.parametrize("alpha", [0.01, 0.3])
def test_sequential_bns_matches_a_loop_over_days(alpha):
    returns = with_jumps(with_jumps(normal_days(40), 9, together=True), 12, together=False, seed=2)
    expected = np.apply_along_axis(plain_sequential_flags, -1, returns, alpha).all(axis=1)
    np.testing.assert_array_equal(gst(returns, locate="sequential").flagged(alpha), expected)
    assert expected.any()


@pytest.mark.parametrize("locate", ["bound", "sequential"])
def test_gst_tells_cojumps_from_jumps_on_the_same_day(locate):
    calm = normal_days(2000)
    together, apart = (with_jumps(calm, 8, together=flag) for flag in (True, False))
    assert gst(together, locate=locate).reject().mean() > 0.8
    assert gst(apart, locate=locate).reject().mean() < 0.01
    assert coexceedance(apart, test=jumps.bns, by="day").reject().mean() > 0.8

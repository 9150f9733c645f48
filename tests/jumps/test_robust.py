"""The tests for noisy and stale prices: their formulas, their windows, and where they point."""

from functools import partial

import numpy as np
import pytest
import robust_reference as reference
from numpy.testing import assert_allclose

from mcsim import jumps, measures
from mcsim._core.errors import InputError, McsimWarning, TooFewReturnsError
from mcsim.jumps._drift_burst import _chance_beyond
from mcsim.jumps._noisy import _ajl_constants

pytestmark = pytest.mark.filterwarnings("error")
subsampled = partial(jumps.preaveraged, variance="subsampled")
published = partial(jumps.lm_preaveraged, form="published")


def days(count, n, *, noise=1.0, stale=0.0, scale=1.0, seed=0):
    """Returns of unit variance times `scale`, before the frictions."""
    rng = np.random.default_rng(seed)
    prices = np.pad(scale * rng.standard_normal((count, n)), ((0, 0), (1, 0))).cumsum(axis=1)
    prices += noise * rng.standard_normal(prices.shape)
    latest = np.maximum.accumulate((rng.random(prices.shape) >= stale) * np.arange(n + 1), axis=1)
    return np.diff(np.take_along_axis(prices, latest, axis=1))


@pytest.fixture(scope="module")
def rough():
    """Days with a burst of volatility and stale prices, two of them with a jump near an end."""
    returns = days(6, 1501, stale=0.1, scale=np.where(np.arange(1501) // 100 == 7, 4, 1))
    returns[[0, 1], [9, 1490]] += 40
    return returns


def test_the_exact_day_of_a_separate_prototype():
    rng, s = np.random.default_rng(7), 0.01 / np.sqrt(23400)
    y = np.r_[0, np.cumsum(s * rng.standard_normal(23400))] + 2 * s * rng.standard_normal(23401)
    y[12000:] += 0.002
    r, sparse = np.diff(y), y[::300].copy()
    sparse[1::5] = sparse[0:-1:5]
    tests = published, jumps.lm_preaveraged, jumps.ajl, jumps.preaveraged, subsampled
    pvalues = [f"{test(r).pvalue:.4g}" for test in tests]
    assert pvalues == ["4.318e-16", "6.699e-10", "0.2161", "0.001211", "0.008253"]
    assert f"{measures.preaveraged_variance(r):.5e}" == "1.08252e-04"
    assert f"{measures.preaveraged_bipower_variation(r):.5e}" == "1.04898e-04"
    assert f"{jumps.drift_burst(r, variance_ratio=3).statistic:.4f}" == "3.0533"
    assert f"{jumps.kr(np.diff(sparse)).pvalue:.3f}" == "0.435"


def test_lm_preaveraged_is_its_formula(rough):
    for block, width in (2, 115), (7, 211):
        expected = [reference.lm_guarded(r, block, width) for r in rough]
        assert_allclose(jumps.lm_preaveraged(rough, block=block).statistic, expected)
    for stride in 1, 3:
        expected = [reference.lm_published(r, 4, stride) for r in rough]
        assert_allclose(published(rough, block=4, stride=stride).statistic, expected)


@pytest.mark.parametrize("k", [6, 20])
def test_preaveraged_and_its_measures_are_their_formulas(rough, k):
    for variance in "normal", "subsampled":
        expected = [reference.preaveraged(r, k, variance) for r in rough]
        assert_allclose(jumps.preaveraged(rough, window=k, variance=variance).pvalue, expected)
    both = measures.preaveraged_variance, measures.preaveraged_bipower_variation
    expected = np.transpose([reference.preaveraged_measures(r, k) for r in rough])
    assert_allclose([measure(rough, window=k) for measure in both], expected)


@pytest.mark.parametrize("cut", ["day", "local"])
def test_ajl_is_its_formula(rough, cut):
    expected = [reference.ajl(r, 24, *_ajl_constants(24), cut) for r in rough]
    assert_allclose(jumps.ajl(rough, window=24, cut=cut).statistic, expected)


def test_the_constants_of_ajl_are_the_prototypes():
    assert_allclose(
        np.hstack(_ajl_constants(60)), [3.98671, 447.572, 429.772, 340.184, 74.71, 14.34], 1e-4
    )


def test_kr_and_its_variances_are_their_formulas():
    returns = days(5, 78, stale=0.4)
    found = [jumps.kr(returns).statistic, measures.kr_variance(returns)]
    found.append(measures.kr_bipower_variation(returns))
    assert_allclose(found, np.transpose([reference.kr(r) for r in returns]))
    assert_allclose(jumps.kr(days(5, 78)).pvalue, jumps.bns(days(5, 78)).pvalue)


def test_drift_burst_is_its_formula(rough):
    found = jumps.drift_burst(rough, bandwidth=35, variance_ratio=4, window=5).interval_statistic()
    times = np.arange(1501, 104, -7)
    assert_allclose(
        found[1, times - 1], [reference.drift_t(rough[1], t, 35, 140, 5) for t in times]
    )
    assert np.isnan(found[:, : times[-1] - 7]).all()


def test_the_law_of_the_largest_autoregressive_value():
    bounds = np.array([0.33, 2.51, 4.07, 8.0, 20.0])
    single = _chance_beyond(bounds, 0.5, 1)
    assert_allclose(
        _chance_beyond(bounds, 0.0, 50)[2:], -np.expm1(50 * np.log1p(-single[2:])), 1e-4
    )
    # The prototype's simulated critical values, which have two decimals.
    low, high = (_chance_beyond(np.add([3.74, 4.15], e), np.exp(-0.2), 376) for e in (0.02, -0.02))
    assert (low < [0.05, 0.01]).all()
    assert (high > [0.05, 0.01]).all()


@pytest.mark.parametrize("frictions", [{"noise": 2}, {"noise": 0, "stale": 0.3}])
@pytest.mark.parametrize("test", [jumps.lm_preaveraged, jumps.preaveraged, jumps.drift_burst])
def test_the_default_windows_hold_the_size_on_the_shortest_day(test, frictions):
    assert test(days(1000, 390, **frictions)).reject().mean() < 0.05 + 3 * np.sqrt(0.0475 / 1000)


def test_the_guard_tells_a_burst_of_volatility_from_a_jump():
    returns = days(40, 23400, noise=2, scale=np.where(np.arange(23400) // 300 == 30, 3, 1))
    assert jumps.lm_preaveraged(returns).reject().mean() < 0.05 + 3 * np.sqrt(0.0475 / 40)
    assert published(returns / 15000).reject().mean() > 0.8


@pytest.mark.parametrize("test", [jumps.lm_preaveraged, partial(published, block=4, stride=2)])
def test_each_jump_is_flagged_once_and_measured(test):
    returns = days(24, 2340)
    for day in range(24):  # at every place within a block
        returns[day, [500 + day, 1700 + day]] += [90, -50]
    result = test(returns)
    flagged = np.nonzero(result.flagged(1e-4))[1].reshape(24, 2)
    assert (flagged == np.arange(24)[:, None] + [500, 1700]).all()
    assert result.jump_size(1e-4).mean() == pytest.approx(40, abs=3 * 3.5 / np.sqrt(24))


def test_a_drift_burst_is_flagged_where_it_is_and_a_jump_is_not():
    returns = days(2, 2340)
    returns[0, 1000:1060] -= 2.5
    returns[1, 1000] -= 150
    flagged = jumps.drift_burst(returns).flagged(0.01)
    assert 1000 <= np.flatnonzero(flagged[0]).min() < 1060
    assert not flagged[0, 1120:].any()
    assert not flagged[1].any()


def test_a_halt_is_no_burst_of_drift():
    returns = days(20, 4680) * 1e-4
    returns[:, 2000:3000] = 0
    assert jumps.drift_burst(returns).reject(0.001).sum() == 0


@pytest.mark.parametrize("test", [jumps.lm_preaveraged, jumps.preaveraged, jumps.ajl])
def test_the_move_that_ends_a_halt_leaves_the_day_undefined_and_is_no_jump(test):
    returns = days(4, 4680) * 1e-4
    returns[:2, 2400] += returns[:2, 2000:2400].sum(axis=-1)
    returns[:2, 2000:2400] = 0
    with pytest.warns(McsimWarning, match="undefined on some days.*stands still"):
        assert np.isnan(test(returns).pvalue).tolist() == [True, True, False, False]


@pytest.mark.parametrize(
    "test", [jumps.lm_preaveraged, jumps.preaveraged, jumps.drift_burst, jumps.ajl]
)
def test_a_day_too_short_for_the_default_window_is_refused(test):
    with pytest.raises(TooFewReturnsError, match=r"at least (390|2,340) returns a day.*got 389"):
        test(days(1, 389))


@pytest.mark.parametrize("test", [jumps.lm_preaveraged, jumps.preaveraged, subsampled])
def test_a_day_too_stale_for_any_window_is_undefined_alone(test):
    returns = np.vstack([days(1, 390, stale=0.85), days(1, 390)])
    with pytest.warns(McsimWarning, match="changes too seldom"):
        assert np.isnan(test(returns).pvalue).tolist() == [True, False]


def test_kr_warns_of_a_coarse_tick_and_not_of_stale_prices():
    jumps.kr(days(5000, 78, stale=0.3))
    prices = days(1, 390, noise=0).cumsum()
    jumps.kr(np.diff(np.round(prices / 0.01)))
    with pytest.warns(McsimWarning, match="tick is coarse"):
        jumps.kr(np.diff(np.round(prices / 0.3)))


def test_ajl_warns_of_dependent_noise():
    returns, shocks = days(1, 9360, noise=2)[0], np.random.default_rng(1).normal(0, 3, 9362)
    jumps.ajl(returns)
    with pytest.warns(McsimWarning, match="noise is dependent"):
        jumps.ajl(returns + np.diff(shocks[1:] + shocks[:-1]))


@pytest.mark.parametrize(
    ("test", "options", "message"),
    [
        (jumps.ajl, {"window": 30}, "multiple of 4"),
        (jumps.preaveraged, {"window": 7}, "multiple of 2"),
        (jumps.preaveraged, {"window": 60}, "window=60 needs at least 600"),
        (jumps.lm_preaveraged, {"stride": 2}, "form=published"),
        (jumps.drift_burst, {"bandwidth": 300}, "bandwidth=300 needs at least 1,200"),
    ],
)
def test_an_unusable_option_is_named(test, options, message):
    with pytest.raises(InputError, match=message):
        test(days(1, 390), **options)

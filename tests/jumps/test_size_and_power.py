"""Rejection rates on Gaussian days, within 3.5 Monte Carlo standard errors."""

from functools import cache, partial

import numpy as np
import pytest
from monte_carlo import assert_mean
from scipy import stats
from univariate_reference import gaussian_days

from mcsim import jumps

days = cache(gaussian_days)

TESTS = {
    "bns": jumps.bns,
    "bns_quadpower": partial(jumps.bns, quarticity="quadpower"),
    "cpr": jumps.cpr,
    "minrv": jumps.minrv,
    "medrv": jumps.medrv,
    "asj": jumps.asj,
    "asj_multipower": partial(jumps.asj, variance="multipower"),
    "pz2": partial(jumps.pz, rng=0),
    "pz4": partial(jumps.pz, power=4, rng=0),
    "abd": jumps.abd,
    "lm": jumps.lm,
    "jo": jumps.jo,
    "jo_log": partial(jumps.jo, form="log"),
    "jo_difference": partial(jumps.jo, form="difference"),
}


@pytest.fixture(scope="module", autouse=True)
def _free_the_samples():
    yield
    days.cache_clear()


def assert_rate(rejected, expected, *, reference_trials=np.inf, rounding=0.0):
    rejected = rejected[~np.isnan(rejected)]
    p = np.clip(expected, 0.001, 0.999)
    error = np.sqrt(p * (1 - p) * (1 / rejected.size + 1 / reference_trials))
    assert abs(rejected.mean() - expected) < 3.5 * error + rounding


@pytest.mark.parametrize("name", TESTS)
def test_size_on_long_days(name):
    result = TESTS[name](days(1, 2500, 2000))
    for alpha in 0.01, 0.05:
        assert_rate(result.reject(alpha), alpha)


def test_the_default_windows_keep_the_level_on_one_second_days():
    """Paired differences show in 300 days what a rate would need thousands for."""
    r = gaussian_days(7, 300, 23_400)
    bns = jumps.bns(r).statistic
    known_variance = np.abs(r[1:]).max(axis=1) / np.sqrt(1e-4 / 23_400)

    def cpr_shift(**options):
        return np.mean(jumps.cpr(r, **options).statistic - bns)

    def lm_shift(**options):
        result = jumps.lm(r, **options)
        return np.mean(result.statistic[1:] - (known_variance - result.centre) / result.scale)

    # These shifts would add about a point to a level of 5%.
    assert abs(cpr_shift()) < 0.1 < cpr_shift(window=25)
    assert abs(lm_shift()) < 0.2 < lm_shift(window=270)


# The rates at 5% of a separate NumPy implementation: size at 78 and at 390 returns, and power
# against one jump of eight return deviations at 78. Each is taken to rest on 20,000 days.
@pytest.mark.parametrize(
    ("name", "size", "size_390", "power"),
    [
        ("bns_quadpower", 0.054, 0.051, 0.93),
        ("lm", 0.043, 0.054, 1.0),
        ("jo", 0.081, 0.054, 1.0),
        ("jo_log", 0.081, 0.054, 1.0),
        ("jo_difference", 0.092, 0.057, 1.0),
        ("asj", 0.029, 0.037, 0.30),
        ("asj_multipower", 0.046, 0.044, 0.34),
        ("pz2", 0.047, 0.050, 0.95),
    ],
)
def test_rates_on_short_days(name, size, size_390, power):
    check = partial(assert_rate, reference_trials=20_000)
    check(TESTS[name](days(2, 20_000, 78)).reject(), size, rounding=0.0005)
    check(TESTS[name](days(3, 8000, 390)).reject(), size_390, rounding=0.0005)
    check(TESTS[name](days(4, 8000, 78, jump=8)).reject(), power, rounding=0.005)


@pytest.mark.parametrize(("n", "count"), [(78, 20_000), (390, 8000)])
def test_the_bootstrap_has_the_mean_of_the_statistic_and_mends_its_size(n, count):
    result = jumps.bns_bootstrap(days(2 + (n > 78), count, n), draws=1, rng=0)
    assert_mean(result.draws[:, 0] - result.statistic, 0)
    assert np.mean(result.statistic > 1.645) > 0.065
    if n == 390:  # at 78 returns it is a point too low
        assert_rate(
            result.statistic > np.quantile(result.draws, 0.95), 0.05, reference_trials=count
        )


def test_a_jump_does_not_enter_the_bootstrap():
    calm, jumping = days(2, 20_000, 78)[:8000], days(4, 8000, 78, jump=8)
    draws = (jumps.bns_bootstrap(r, draws=1, rng=0).draws[:, 0] for r in (calm, jumping))
    first, second = draws
    assert_rate(second > np.quantile(first, 0.95), 0.05, reference_trials=8000)


@pytest.mark.parametrize("jump", [0, 12])
@pytest.mark.parametrize("alpha", [0.01, 0.05])
def test_volatility_jump_keeps_its_level_whether_or_not_the_price_jumps(jump, alpha):
    assert_rate(jumps.volatility_jump(days(8, 3000, 390, jump=jump)).reject(alpha), alpha)


def test_volatility_jump_with_one_time_to_try_is_the_f_test():
    returns = days(2, 20_000, 78)[:200]
    ratio = np.divide(*(returns**2).reshape(-1, 2, 39).sum(axis=-1).T)
    expected = 2 * stats.f(39, 39).sf(np.maximum(ratio, 1 / ratio))
    found = jumps.volatility_jump(returns, window=39, threshold=100).pvalue
    np.testing.assert_allclose(found, expected, rtol=0.005)


def test_a_short_window_ruins_lm():
    assert np.nanmean(jumps.lm(days(2, 20_000, 78), window=10).reject(0.01)) > 0.25


def test_css():
    """250 days, with 0.1 jumps a day, against 2,000 paths of the separate implementation."""
    rng = np.random.default_rng(5)
    returns = rng.standard_normal((400, 250, 78))
    assert_rate(jumps.css(returns).reject(), 0.046, reference_trials=2000, rounding=0.005)
    returns[rng.random(returns.shape) < 0.1 / 78] -= 8
    assert_rate(jumps.css(returns).reject(), 0.90, reference_trials=2000, rounding=0.005)


def test_css_keeps_its_size_when_volatility_rises_after_the_tested_days():
    returns = np.random.default_rng(6).standard_normal((1000, 100, 78))
    returns[:, 50:] *= 2
    assert_rate(jumps.css(returns).reject(), 0.05)

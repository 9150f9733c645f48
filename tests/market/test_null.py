"""P-values from a simulated null have the right size, on the test's whole null hypothesis."""

import warnings
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from price_frames import prices_of

import mcsim
from mcsim import InputError, cojumps, detect, dgp
from mcsim.market import sample_path
from mcsim.store import config_of

pytestmark = pytest.mark.filterwarnings("error", "ignore:the fit to .* is poor")

TESTS = ["bns", "cpr", "minrv", "medrv", "asj", "pz2", "pz4", "abd", "lm", "jo"]
MOVING = dgp.FactorVolatility(0.012, [dgp.Factor(0.035, 0.08), dgp.Factor(2.8, 0.47)])
USUAL = dgp.Process(MOVING, pattern=dgp.ExponentialPattern())
STALE = replace(USUAL, frictions={"stale": dgp.StalePrices(0.15)})
EXTENDED = dgp.Process(pattern=dgp.StepPattern([1, 1, 4, 4, 1]))


def returns_of(process, days, assets=1):
    """Independent paths, as if they were assets."""
    return process.sample(days, paths=assets, rng=0).returns.swapaxes(0, 1).copy()


def most(level, days):
    return level + 3.5 * np.sqrt(level * (1 - level) * (1 / days + 1 / 2000))


@pytest.mark.parametrize(("process", "days", "assets"), [(STALE, 400, 1), (EXTENDED, 20, 4)])
def test_with_no_options_every_test_keeps_its_level(process, days, assets):
    prices = prices_of(returns_of(process, days, assets))
    found = detect(prices, tests=TESTS, alpha=0.05)
    for test in TESTS:
        assert found[f"{test}_reject"].mean() < most(0.05, days * assets), test
    assert (found["abd_asymptotic"] <= 0.05).mean() > most(0.05, days * assets)
    textbook = detect(prices, tests=TESTS, null="asymptotic")
    for test in TESTS:
        np.testing.assert_array_equal(found[f"{test}_asymptotic"], textbook[f"{test}_pvalue"])
        np.testing.assert_array_equal(found[f"{test}_statistic"], textbook[f"{test}_statistic"])


def test_scheduled_news_is_jumps_and_a_lively_open_and_close_are_not():
    factors = USUAL.pattern.factors(78) * np.r_[2, np.ones(76), 2]
    process = replace(USUAL, pattern=dgp.StepPattern(factors.tolist()))
    returns, news = returns_of(process, 200), np.arange(0, 200, 2)
    returns[news, 0, 6] += 0.9 * np.sqrt((returns[news, 0] ** 2).sum(axis=-1))
    found = detect(prices_of(returns), tests="abd")
    assert found["abd_reject"].drop_isel(day=news).mean() < most(0.01, 100)
    assert "up to 10:05 on " in found.attrs["notes"]
    # The pattern at that time rests on 100 quiet returns. Three of its standard errors too high,
    # it would shrink the news by this much, and the true null says how many are then found.
    returns[:, 0, 6] /= 1 + 3 * np.sqrt(np.pi / 2 - 1) / np.sqrt(100)
    least = detect(prices_of(returns), tests="abd", null=process)
    shares = [(one["jumps"][news, 0, 6] == 1).mean() for one in (found, least)]
    assert shares[0] >= shares[1] > 0.5


def test_a_first_interval_that_no_day_has_leaves_the_pattern_as_it_is():
    late = prices_of(returns_of(USUAL, 250, 2))
    late.iloc[::79, 0] = np.nan
    with warnings.catch_warnings(action="ignore"):
        run = partial(detect, late, tests="abd", locate="abd", hours="09:30-16:00")
        found = [run(), run(null="asymptotic", periodicity=True)]
    assert found[0]["returns"][:, 0, 0].count() == 0
    ratios = (found[0]["periodicity"][0, 0] / USUAL.pattern.factors(78))[1:]
    np.testing.assert_allclose(ratios, ratios.mean(), rtol=3 * 0.76 / np.sqrt(250))
    assert found[1]["abd_pvalue"].count() == 500


def test_with_too_few_days_only_the_robust_tests_are_reported():
    returns = returns_of(STALE, 5)
    returns[2, 0, 30] = 0.05
    found = detect(prices_of(returns))
    assert [t for t in TESTS if found[f"{t}_pvalue"].count()] == ["bns", "cpr", "minrv", "medrv"]
    assert found["abd_asymptotic"].count() == 5
    assert np.argwhere(found["jumps"].values).tolist() == [[2, 0, 30]]
    table = mcsim.table(found)
    assert "too few days of S0 to fit a null" in table
    assert "without a fit asj, pz2, pz4, abd, lm, jo, likelihood_ratio may not keep" in table
    assert table.count("abd") == 1


@pytest.mark.parametrize(("every", "locator"), [("15min", "likelihood_ratio"), ("30min", "abd")])
def test_the_likelihood_ratio_dates_the_jumps_if_days_are_long_enough(every, locator):
    returns = returns_of(dgp.Process(), 12)
    returns[2, 0, 30] = 0.05
    with pytest.warns(match="under 20 returns") if locator == "abd" else nullcontext():
        null = dgp.Process(intervals=390 // int(every.removesuffix("min")))
        found = detect(prices_of(returns), tests="bns", every=every, null=null)
    assert config_of(found)["locate"] == locator
    assert ("likelihood_ratio_pvalue" in found) == (locator != "abd")
    assert found["jumps"][2].sum() == 1


def test_the_robust_tests_keep_their_level_without_a_fit():
    found = detect(prices_of(returns_of(STALE, 9, 10)), tests="bns,medrv", alpha=0.05)
    assert (found["bns_asymptotic"] <= 0.05).mean() > 0.3
    assert max(found["bns_reject"].mean(), found["medrv_reject"].mean()) < most(0.05, 90)


def test_an_asset_with_few_days_costs_the_others_nothing():
    prices = prices_of(returns_of(USUAL, 30, 2))
    prices.loc[:"2020-01-26", "S1"] = np.nan
    found = detect(prices, tests="bns")
    assert found["abd_pvalue"].count("day").values.tolist() == [30, 0]
    assert found["bns_pvalue"].count("day").values.tolist() == [30, 4]


def test_a_statistic_without_a_pvalue_gets_one():
    @mcsim.declare(kind="statistic", assets="one")
    def kurtosis(returns):
        return (returns**4).sum(axis=-1) / (returns**2).sum(axis=-1) ** 2

    returns = returns_of(USUAL, 100)
    returns[0, 0, 30] = 0.05
    rejected = detect(prices_of(returns), tests=[kurtosis])["kurtosis_reject"]
    assert rejected[0] == 1
    assert rejected[1:].mean() < most(0.01, 99)


def test_a_level_that_cannot_be_simulated_is_refused():
    with pytest.raises(InputError, match="--null asymptotic"):
        detect(prices_of(returns_of(USUAL, 12)), alpha=1e-8)


def test_each_asset_has_its_own_law():
    process = dgp.Process(assets=3, frictions={"stale": dgp.StalePrices([0, 0.3, 0])})
    prices = prices_of(process.sample(300, rng=0).returns[0])
    found = detect(prices, tests="bns,coexceedance", locate="abd", alpha=0.05, null=process)
    np.testing.assert_allclose(found["bns_reject"].mean("day"), 0.05, atol=most(0.05, 300) - 0.05)
    assert found["coexceedance_reject"].mean() < most(0.05, 300)


@pytest.mark.parametrize(
    ("assets", "jumping", "tests"),
    [
        (5, 4, "coexceedance,ckr,gst"),
        (2, 1, "coexceedance,ckr,return_product"),
        (4, 1, {"two": partial(cojumps.coexceedance, at_least=2)}),
    ],
)
def test_jumps_in_too_few_assets_are_no_cojump(assets, jumping, tests):
    returns = np.random.default_rng(0).normal(0, 1e-3, (440, assets, 26))
    returns[:, :jumping, 10] += 0.012
    returns[400:, jumping, 10] += 0.012
    found = detect(
        prices_of(returns), tests=tests, locate="abd", null=dgp.Process(assets=assets, intervals=26)
    )
    labels = tests.split(",") if isinstance(tests, str) else list(tests)
    for label in labels:
        assert found[f"{label}_reject"][:400].mean() < most(0.01, 400), label
    assert found[f"{labels[0]}_reject"][400:].mean() > 0.9


def test_the_null_has_the_error_of_a_pattern_from_few_days():
    process = dgp.Process(pattern=dgp.QuadraticPattern(3, -3.5, 2))
    returns = process.sample(23, paths=40, rng=0).returns.swapaxes(0, 1)
    found = detect(prices_of(returns), tests="abd", locate="abd", periodicity=True, null=process)
    assert found["abd_reject"].mean() < most(0.01, 23 * 40)


@pytest.mark.parametrize(("release", "every"), [("b3e8ea4", "5min"), ("0756b7e", "15min")])
def test_a_config_that_a_release_wrote_still_serves_as_a_null(release, every):
    config = Path(__file__).parents[1] / "data" / "stored" / release / "calibrated.yaml"
    found = detect(sample_path(), tests="bns", every=every, null=config)
    # Each asset jumps on about 12% of its days.
    assert found["bns_reject"].any("day").all()
    assert (found["bns_reject"].mean("day") < 0.12).all()


def test_short_days_are_judged_by_a_null_of_their_length():
    days, full, short = 1500, 78, 12
    returns = np.random.default_rng(0).normal(0, 0.001, (days, full + 1))
    opens = pd.bdate_range("2015-01-05 09:30", periods=days, normalize=False).to_numpy()
    times = opens[:, None] + np.arange(full + 1) * np.timedelta64(5, "m")
    is_short = np.arange(days) % 3 == 0
    kept = ~is_short[:, None] | (np.arange(full + 1) <= short)
    prices = pd.DataFrame({"A": 100 * np.exp(returns[kept].cumsum())}, times[kept])
    with pytest.warns(mcsim.McsimWarning, match="under 20 returns"):
        found = mcsim.detect(prices, tests="jo", hours="09:30-16:00", null=mcsim.dgp.Process())
    assert found["n_returns"].values[is_short].max() == short
    assert found["jo_reject"].values[is_short].mean() < 0.01 + 4 * (0.01 / is_short.sum()) ** 0.5

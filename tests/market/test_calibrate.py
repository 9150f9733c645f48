"""`calibrate` recovers a process, and critical values from it have the right size."""

import os
from pathlib import Path

import numpy as np
import pytest
from price_frames import prices_of

from mcsim import InputError, McsimWarning, calibrate, detect, dgp
from mcsim.config import build, process_from_file
from mcsim.market import calibration

pytestmark = pytest.mark.filterwarnings("ignore:the fit to .* is poor")

MARKET = os.environ.get("MCSIM_MARKET_DATA")
VOLATILITY = dgp.LogVariance(0.01, reversion=0.1, vol_of_vol=0.3, start="stationary")
PATTERN = dgp.QuadraticPattern(3, -3.5, 2)


def returns_of(days, seed=0, **parts):
    return dgp.Process(**parts).sample(days, rng=seed).returns[0].reshape(days, -1, 78).copy()


def simulate(days, seed=0, **parts):
    return prices_of(returns_of(days, seed, **parts))


def fit_to(returns):
    return calibration(prices_of(returns), None, False).model


def jump_rate(model):
    return model.config()["jumps"]["price"]["arrivals"]["intensity"]


def test_every_part_is_recovered():
    factors = [dgp.Factor(0.1, 0.15, leverage=-0.5, common=0.6), dgp.Factor(10, 1, common=0.6)]
    model = fit_to(
        returns_of(
            1000,
            assets=2,
            correlation=0.6,
            volatility=dgp.FactorVolatility(0.01, factors),
            pattern=PATTERN,
            jumps={"j": dgp.Jumps(dgp.Poisson(0.2), dgp.NormalSize(0.01), timing="independent")},
            frictions={"noise": dgp.GaussianNoise(3e-4), "stale": dgp.StalePrices([0.05, 0.15])},
        )
    )
    # Each tolerance is about four of the standard deviations in benchmarks/calibration.py.
    for asset, stale in zip(model.assets, [0.05, 0.15], strict=True):
        for value, truth, tolerance in [
            (asset.sigma, 0.01, 0.002),
            (asset.variances[asset.reversions < 1].sum(), 0.1125, 0.06),
            (asset.variances[asset.reversions > 1].sum(), 0.05, 0.03),
            (asset.jumps.normal.size, 0.01, 0.004),
            (np.sqrt(asset.noise), 3e-4, 0.5e-4),
            (asset.stale, stale, 0.005),
        ]:
            np.testing.assert_allclose(value, truth, atol=tolerance)
        assert asset.leverage < -0.2
        assert np.abs(asset.pattern / PATTERN.factors(78) - 1).mean() < 0.025
    assert model.correlation[0, 1] == pytest.approx(0.6, abs=0.04)
    # Two assets may split one factor differently, and `common` makes up for that.
    first, second = (asset.variances / asset.variances.sum() for asset in model.assets)
    assert model.common * np.sqrt(first * second).sum() == pytest.approx(0.6, abs=0.2)
    assert not model.shared_jumps
    # About 200 of the 400 jumps can be seen. A rate has their Poisson error, and as much again
    # from the share that is seen. The other law of sizes may be chosen, and then has fewer jumps.
    rate = np.mean([asset.jumps.normal.rate for asset in model.assets])
    assert rate == pytest.approx(0.2, rel=3 * np.sqrt(2 / 200))
    # Under either law, jumps must add the true variance. A squared normal's mean square is 3.
    drawn = model.process().sample(100, paths=100, rng=0).jumps.size
    assert (drawn**2).sum() / 20_000 == pytest.approx(0.2 * 0.01**2, rel=3 * np.sqrt(3 / 400))


@pytest.mark.parametrize(("rate", "size"), [(0.2, 1.0), (0.5, 0.7)])
def test_no_small_jumps_are_inferred_where_all_are_large(rate, size):
    large = dgp.Jumps(dgp.Poisson(rate), dgp.FixedSize(size, negative=0.5), unit="own_sd")
    sample = dgp.Process(VOLATILITY, pattern=PATTERN, jumps={"j": large}).sample(500, rng=0)
    jumps = build(calibrate(prices_of(sample.returns[0][:, None])), "dgp").jumps["price"]
    assert jumps.arrivals.intensity == pytest.approx(len(sample.jumps.size) / 500, rel=0.25)
    assert (np.exp(jumps.size.mu), jumps.unit) == (pytest.approx(size, rel=0.15), "own_sd")


def test_parts_that_are_not_there_are_not_found():
    config = calibrate(simulate(250))
    assert config["volatility"]["_target_"].endswith("ConstantVolatility")
    assert config["volatility"]["sigma"] == pytest.approx(0.01, rel=4 / np.sqrt(2 * 250 * 78))
    assert config["jumps"]["price"]["arrivals"]["intensity"] == 0
    assert config["frictions"] == {}


@pytest.mark.parametrize(
    "volatility",
    [
        dgp.FactorVolatility(0.01, [dgp.Factor(1.386, 1.5, -0.3, feedback=0.25)], -1.2, 1.5),
        dgp.RoughVolatility(vol_of_vol=1.0),
    ],
)
def test_moving_volatility_is_not_taken_for_jumps(volatility):
    returns = returns_of(500, volatility=volatility, steps=390, pattern=dgp.ExponentialPattern())
    assert jump_rate(fit_to(returns)) < 0.1


def test_common_jumps_are_shared():
    common = dgp.Jumps(dgp.Poisson(0.3), dgp.NormalSize(0.02))
    config = fit_to(returns_of(200, assets=3, correlation=0.3, jumps={"price": common})).config()
    assert config["jumps"]["price"]["timing"] == "shared"
    assert config["jumps"]["price"]["same_size"]
    np.testing.assert_allclose(config["correlation"], 0.3 + 0.7 * np.eye(3), atol=0.03)


def test_zeros_from_rounding_are_not_taken_for_stale_prices():
    prices = (simulate(250) / 4).round(2)
    assert (prices.diff() == 0).mean().item() > 0.12
    frictions = calibrate(prices)["frictions"]
    assert frictions["rounding"]["tick"] == 0.01
    assert frictions.get("stale", {"share": 0})["share"] < 0.01


def test_a_pause_before_the_closing_auction_is_kept():
    returns = returns_of(200)
    returns[..., -1] += returns[..., -2]
    returns[..., -2] = 0
    zeros = (fit_to(returns).process().sample(500, rng=0).returns == 0).mean(axis=(0, 1))
    assert zeros[-2] > 0.95
    assert np.delete(zeros, -2).max() < 0.01


def test_moves_of_one_tick_are_not_taken_for_jumps():
    prices = (simulate(100) / 100).round(2)
    with pytest.warns(McsimWarning, match="S0 seldom move by more than a tick in 5min"):
        config = calibrate(prices, keep="coarse-prices")
    assert config["jumps"]["price"]["arrivals"]["intensity"] == 0
    assert config["volatility"]["sigma"] > 0.005


def test_a_poor_fit_is_told_from_a_good_one():
    returns = returns_of(250, volatility=VOLATILITY, pattern=PATTERN)
    good = calibration(prices_of(returns), None, False).check
    assert not good["fit_poor"].any()
    inside = (good["fit_lower"] <= good["fit_data"]) & (good["fit_data"] <= good["fit_upper"])
    assert inside.mean() > 0.95 - 3 * np.sqrt(0.95 * 0.05 / inside.size)
    returns[:, :, 1:] += 0.5 * returns[:, :, :-1]  # no part of the process can trend
    with pytest.warns(McsimWarning, match="the fit to S0 is poor .*signature"):
        found = detect(prices_of(returns), tests="bns", locate="bns")
    assert "the fit to S0 is poor" in found.attrs["notes"]


@pytest.mark.skipif(not MARKET, reason="MCSIM_MARKET_DATA names no folder of real prices")
@pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
@pytest.mark.parametrize(
    ("name", "hours", "stamps"),
    [("SBER.csv.gz", "10:00-18:40", "end"), ("tv_nifty.csv.gz", "09:15-15:30", "start")],
)
def test_the_fit_resembles_real_prices(name, hours, stamps):
    fit = calibration(Path(MARKET, "more", name), None, False, hours=hours, bar_stamps=stamps)
    miss = abs(fit.check["fit_data"] - fit.check["fit_simulated"]).isel(asset=0)
    assert miss.sel(check=[f"persistence: lag {lag}" for lag in (1, 5, 20)]).max() < 0.12
    assert miss.sel(check="rejections: bns") < 0.05


def test_calibrated_critical_values_restore_the_size_under_stale_prices(tmp_path):
    parts = {"volatility": VOLATILITY, "pattern": PATTERN, "frictions": {"s": dgp.StalePrices(0.1)}}
    calibrate(simulate(500, **parts), output=tmp_path / "mine.yaml")
    found = detect(
        simulate(2000, seed=1, **parts), tests="bns", alpha=0.05, null=tmp_path / "mine.yaml"
    )
    assert (found["bns_asymptotic"] <= 0.05).mean() > 0.25
    error = np.sqrt(0.05 * 0.95 * (1 / 2000 + 1 / 2000))
    for test in ("bns", "abd", "likelihood_ratio"):
        assert found[f"{test}_reject"].mean() == pytest.approx(0.05, abs=4 * error)
    dated = (found["jumps"] != 0).any("interval")
    np.testing.assert_array_equal(dated, found["likelihood_ratio_reject"])


def test_the_null_follows_the_assets_by_name(tmp_path):
    prices = simulate(100, assets=2, frictions={"stale": dgp.StalePrices([0, 0.3])})
    null = tmp_path / "mine.yaml"
    calibrate(prices, output=null)
    found = detect(prices[["S1", "S0"]], tests="bns", locate="bns", alpha=0.05, null=null)
    assert (found["bns_reject"].mean("day") < 0.05 + 3.5 * np.sqrt(0.05 * 0.95 / 100)).all()
    with pytest.raises(InputError, match="describes S0, S1, and the prices are of S0, other"):
        detect(prices.rename(columns={"S1": "other"}), null=null)
    with pytest.raises(InputError, match="has 78 returns a day, and every=10min gives 39"):
        detect(prices, every="10min", null=null)


def test_little_data(tmp_path):
    with pytest.warns(McsimWarning, match="constant, with no intraday pattern"):
        calibrate(simulate(1), output=tmp_path / "mine.yaml")
    assert process_from_file(tmp_path / "mine.yaml").pattern is None
    with pytest.raises(InputError, match="S0 moves in 0 intervals"):
        calibrate(simulate(20) * 0 + 5.5)

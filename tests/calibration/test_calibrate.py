"""`calibrate` recovers a process, and critical values from it have the right size."""

import numpy as np
import pytest
from price_frames import prices_of

from mcsim import InputError, McsimWarning, calibrate, detect, dgp
from mcsim.calibration._mixture import _rounding_variance
from mcsim.config import process_from_file

pytestmark = pytest.mark.filterwarnings("error")

VOLATILITY = dgp.LogVariance(0.01, reversion=0.1, vol_of_vol=0.3, start="stationary")
PATTERN = dgp.QuadraticPattern(3, -3.5, 2)


def simulate(days, seed=0, **parts):
    returns = dgp.Process(**parts).sample(days, rng=seed).returns[0]
    return prices_of(returns.reshape(days, -1, 78))


def test_every_part_is_recovered(tmp_path):
    prices = simulate(
        1000,
        assets=2,
        correlation=0.6,
        volatility=VOLATILITY,
        pattern=PATTERN,
        jumps={"price": dgp.Jumps(dgp.Poisson(0.2), dgp.NormalSize(0.01), timing="independent")},
        frictions={"noise": dgp.GaussianNoise(3e-4), "stale": dgp.StalePrices([0.05, 0.15])},
    )
    calibrate(prices, output=tmp_path / "mine.yaml")
    fitted = process_from_file(tmp_path / "mine.yaml")
    jumps = fitted.jumps["price"]
    # Four standard errors at this length, plus the bias that docs/own-prices.md reports.
    for value, truth, tolerance in [
        (fitted.volatility.sigma, 0.01, 0.002),
        (fitted.volatility.reversion, 0.1, 0.07),
        (fitted.volatility.vol_of_vol, 0.3, 0.06),
        (jumps.arrivals.intensity, 0.2, 0.08),
        (np.multiply(jumps.scale, jumps.size.sd), 0.01, 0.0025),
        (fitted.frictions["noise"].sd, 3e-4, 0.5e-4),
        (fitted.frictions["stale"].share, [0.05, 0.15], 0.005),
        (fitted.correlation.rho, 0.6, 0.04),
    ]:
        np.testing.assert_allclose(value, truth, atol=tolerance)
    assert jumps.timing == "independent"
    assert np.abs(fitted.pattern.factors(78) / PATTERN.factors(78) - 1).mean() < 0.02


def test_parts_that_are_not_there_are_not_found():
    config = calibrate(simulate(250))
    assert config["volatility"]["_target_"].endswith("ConstantVolatility")
    assert config["volatility"]["sigma"] == pytest.approx(0.01, rel=4 / np.sqrt(2 * 250 * 78))
    assert config["jumps"]["price"]["arrivals"]["intensity"] == 0
    assert config["frictions"] == {}


def test_common_jumps_are_shared():
    common = dgp.Jumps(dgp.Poisson(0.3), dgp.NormalSize(0.02))
    config = calibrate(simulate(200, assets=3, correlation=0.3, jumps={"price": common}))
    assert config["jumps"]["price"]["timing"] == "shared"
    assert config["jumps"]["price"]["same_size"]
    np.testing.assert_allclose(config["correlation"], 0.3 + 0.7 * np.eye(3), atol=0.03)


def test_zeros_from_rounding_are_not_taken_for_stale_prices():
    prices = (simulate(250) / 4).round(2)
    assert (prices.diff() == 0).mean().item() > 0.12
    frictions = calibrate(prices)["frictions"]
    assert frictions["rounding"]["tick"] == 0.01
    assert frictions.get("stale", {"share": 0})["share"] < 0.01


def test_moves_of_one_tick_are_not_taken_for_jumps():
    prices = (simulate(100) / 100).round(2)
    with pytest.warns(McsimWarning, match="S0 seldom move by more than a tick in 5min"):
        config = calibrate(prices)
    assert config["jumps"]["price"]["arrivals"]["intensity"] == 0
    assert config["volatility"]["sigma"] > 0.005


@pytest.mark.parametrize("sd", [0.05, 0.3, 2])
def test_the_variance_that_rounding_adds(sd):
    rng = np.random.default_rng(0)
    moves = rng.normal(0, sd, 400_000)
    added = np.rint(rng.uniform(-0.5, 0.5, len(moves)) + moves) ** 2 - moves**2
    error = added.std() / np.sqrt(len(added))
    assert _rounding_variance(1, sd**2) == pytest.approx(added.mean(), abs=4 * error)


def test_calibrated_critical_values_restore_the_size_under_stale_prices(tmp_path):
    parts = {"volatility": VOLATILITY, "pattern": PATTERN, "frictions": {"s": dgp.StalePrices(0.1)}}
    calibrate(simulate(500, **parts), output=tmp_path / "mine.yaml")
    fresh = simulate(3000, seed=1, **parts)
    with pytest.warns(McsimWarning, match=r"zero returns are common in S0 \(10%\)"):
        assert detect(fresh, tests="bns", alpha=0.05)["bns_reject"].mean() > 0.25
    found = detect(fresh, tests="bns", alpha=0.05, null=tmp_path / "mine.yaml")
    error = np.sqrt(0.05 * 0.95 * (1 / 3000 + 1 / 20_000))
    for test in ("bns", "abd"):
        assert found[f"{test}_reject"].mean() == pytest.approx(0.05, abs=4 * error)
    np.testing.assert_array_equal((found["jumps"] != 0).any("interval"), found["abd_reject"])


def test_the_null_follows_the_assets_by_name(tmp_path):
    prices = simulate(200, assets=2, frictions={"stale": dgp.StalePrices([0, 0.3])})
    null = tmp_path / "mine.yaml"
    calibrate(prices, output=null)
    found = detect(prices[["S1", "S0"]], tests="bns", alpha=0.05, null=null)
    assert (found["bns_reject"].mean("day") < 0.12).all()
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

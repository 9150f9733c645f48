"""Size-adjusted power, verdicts, paired differences and stopping, against a z-test's power."""

import functools

import numpy as np
import pytest
from closed_form import (
    SIGMA,
    assert_covers,
    assert_identical,
    half_day_z_test,
    over_seeds,
    run_z,
    z_power,
    z_test,
)

import mcsim
from mcsim import McsimWarning

STRETCHED = {
    name: functools.partial(z_test, stretch=s) for name, s in [("over", 1.3), ("under", 0.7)]
}


def test_size_verdicts_and_adjusted_power():
    metrics = ["rejection_rate", "size_adjusted_power"]
    result = run_z(jump_size=[0, 2], tests=STRETCHED, metrics=metrics, levels=0.05).squeeze()
    raw, adjusted = (result.sel(metric=metric) for metric in metrics)
    assert raw["size_verdict"].sel(jump_size=0).values.tolist() == [0, 1, -1]
    assert raw["size_verdict"].sel(jump_size=2).isnull().all()
    error = adjusted["estimate"] - z_power(result["jump_size"], 0.05)
    assert (abs(error) < 4 * adjusted["mcse"]).all()
    assert raw["estimate"].sel(jump_size=2, test="over") > z_power(2, 0.05) + 0.1


def test_a_rate_of_zero_or_one_has_an_interval():
    result = run_z(jump_size=[-30, 30], replications=100, levels=0.05).squeeze()
    assert result["estimate"].values.tolist() == [0, 1]
    np.testing.assert_allclose(result["upper"] - result["lower"], 1 - 0.025**0.01)


def test_a_test_that_never_rejects_on_a_few_long_paths_is_undersized():
    result = run_z(
        jump_size=0, tests={"never": lambda r: np.ones(len(r))}, replications=10, days=500
    )
    assert (result["size_verdict"].sel(test="never") == -1).all()


def noisy_z_test(returns, *, rng):
    return z_test(returns + 0.3 * SIGMA * rng.standard_normal((len(returns), 1)) / 2)


POWER = z_power(1.5, 0.05)
HALF_POWER = (z_power(1.5 * 2**0.5, 0.05) + 0.05) / 2  # the jump is in its half on every second day


def test_adjusted_and_paired_errors_match_the_spread_over_seeds():
    metrics = "rejection_rate,size_adjusted_power,paired_difference,paired_adjusted_difference"
    words = ["jump_size=1.5", "baseline=z", "replications=2000", "null_days=1000"]
    tests = {"half": half_day_z_test, "over": STRETCHED["over"], "noisy": noisy_z_test}
    repeated = over_seeds(100, f"metrics=[{metrics}]", *words, tests=tests)

    adjusted = repeated.sel(metric="size_adjusted_power", test="over")
    assert adjusted["mcse"].mean() > 2 * np.sqrt(POWER * (1 - POWER) / 2000)  # the critical value's
    assert_covers(adjusted, POWER)

    paired = repeated.sel(metric="paired_difference")
    assert paired["n_trials"].sel(test="z").max() == 0
    assert_covers(paired.sel(test="half"), HALF_POWER - POWER)
    apart = repeated["mcse"].sel(metric="rejection_rate", test=["z", "over"]).mean("seed")
    assert paired["mcse"].sel(test="over").mean() < 0.6 * np.hypot(*apart)

    both = repeated.sel(metric="paired_adjusted_difference")
    assert_covers(both.sel(test="noisy"), z_power(1.5 / 1.09**0.5, 0.05) - POWER)
    assert_covers(both.sel(test="half"), HALF_POWER - POWER)


def test_stopping_does_not_bias_the_rate():
    words = ["jump_size=0.3", "metrics=[rejection_rate]", "runner.target_mcse=0.005"]
    result = over_seeds(100, *words)
    assert len(np.unique(result["replications"])) > 1
    assert result["mcse"].max() <= 0.005
    assert_covers(result, z_power(0.3, 0.05))


def test_each_cell_stops_at_its_own_count_on_any_workers(here):
    keys = {"jump_size": [1.6, 30], "levels": 0.05, "runner.target_mcse": 0.001}
    result = run_z(**keys)
    slow, certain = result["replications"].values.ravel()
    assert 245_000 < slow < 255_000
    assert certain == 2000  # the first thousand were all rejections too
    with pytest.warns(McsimWarning, match="raise runner.max_replications"):
        capped = run_z("runner.max_replications=4500", output="z.nc", **keys)
    assert capped["replications"].values.ravel().tolist() == [4500, 2000]
    assert_identical(result, run_z(output="z.nc", **keys | {"runner.n_jobs": 2}))


def test_ties_at_the_critical_value_count_in_part():
    def coarse(returns):
        return 1.0 * (z_test(returns) > 0.1)

    keys = {"jump_size": [0, 30], "levels": 0.05, "metrics": ["size_adjusted_power"]}
    result = run_z(tests={"coarse": coarse}, **keys).sel(test="coarse").squeeze()
    assert (abs(result["estimate"] - [0.05, 0.5]) < 4 * result["mcse"]).all()


def test_a_size_on_too_few_days_is_inconclusive():
    one_in_five = {"mine": lambda r: np.where(np.arange(len(r)) % 5, 0.5, 0.001)}
    result = run_z(jump_size=0, tests=one_in_five, replications=5, levels=0.05).sel(test="mine")
    assert (result["estimate"].item(), result["size_verdict"].item()) == (0.2, 2)


@mcsim.declare(assets="pair")
def both_days_jump(returns):
    """It ignores the times of the jumps, so separate ones mislead it."""
    return mcsim.jumps.bns(returns).pvalue.max(axis=-1)


def test_a_cojump_test_is_adjusted_at_its_least_favourable_null():
    keys = {"dgp.assets": 2, "dgp.intervals": 78, "jump_size": [0, 0.7], "levels": 0.05}
    keys |= {"metrics": ["size_adjusted_power"], "replications": 2000, "null_days": 2000}

    def power(**more):
        result = run_z("battery.z=null", tests={"both": both_days_jump}, **keys | more)
        return result["estimate"].sel(jump_size=0.7).item()

    # Its null holds separate jumps of 1.1 daily standard deviations, which outdo this co-jump.
    assert power() < 0.05
    assert power(null_cell={"jump_size": 0}) > 0.5


@mcsim.declare(null_draws=lambda n, null_seed: (400, 0))
def simulated_z_test(returns, *, null_seed=0):
    null = np.sort(np.random.default_rng(null_seed).random(400))
    return (1 + np.searchsorted(null, z_test(returns))) / 401


def test_the_error_of_a_tests_own_simulated_null_is_in_mcse():
    entry = f"+battery.mine={{_target_:{__name__}.simulated_z_test,null_seed:'${{draw}}'}}"
    keys = {"battery.z": None, "jump_size": [0, 1.5], "replications": 4000, "levels": 0.05}
    many = run_z(entry, f"+draw={list(range(100))}", **keys)
    ratios = many["estimate"].std("draw") / many["shared_mcse"].mean("draw")
    np.testing.assert_allclose(ratios, 1, atol=4 / 200**0.5)

    pieces = [run_z(entry, "+draw=0", seed=seed, **keys) for seed in (0, 1)]
    pooled = mcsim.collect(pieces)
    assert (pooled["mcse"] > pooled["shared_mcse"]).all()
    np.testing.assert_allclose(2 * pooled["shared_mcse"], sum(p["shared_mcse"] for p in pieces))

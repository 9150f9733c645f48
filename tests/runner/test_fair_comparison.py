"""Size-adjusted power, verdicts, paired differences and stopping, against a z-test's power."""

import functools

import numpy as np
import pytest
from closed_form import (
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


def test_the_adjusted_error_includes_the_critical_values_own():
    words = [
        "jump_size=1.5",
        "metrics=[size_adjusted_power]",
        "replications=2000",
        "null_days=1000",
    ]
    result = over_seeds(100, *words, "+battery.z.stretch=1.3")
    power = z_power(1.5, 0.05)
    assert result["mcse"].mean() > 2 * np.sqrt(power * (1 - power) / 2000)
    assert_covers(result, power)


def test_paired_differences_use_the_common_draws():
    words = ["jump_size=1", "metrics=[rejection_rate]", "baseline=z", "replications=1000"]
    tests = {"half": half_day_z_test, "over": STRETCHED["over"]}
    result = over_seeds(100, *words, tests=tests)
    paired = result.sel(metric="paired_difference")
    assert paired["n_trials"].sel(test="z").max() == 0
    half = (z_power(np.sqrt(2), 0.05) + 0.05) / 2  # the jump is in its half on every second day
    assert_covers(paired.sel(test="half"), half - z_power(1, 0.05))
    unpaired = np.hypot(
        *result["mcse"].sel(metric="rejection_rate", test=["z", "over"]).mean("seed")
    )
    assert paired["mcse"].sel(test="over").mean() < 0.6 * unpaired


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
    assert_identical(result, run_z(**keys | {"runner.n_jobs": 2}))
    with pytest.warns(McsimWarning, match="raise runner.max_replications"):
        capped = run_z("runner.max_replications=4500", output="z.nc", **keys)
    assert capped["replications"].values.ravel().tolist() == [4500, 2000]
    assert_identical(result, run_z(output="z.nc", **keys))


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


@pytest.mark.parametrize("jump_size", [0, 1.5])
def test_the_error_of_a_tests_own_simulated_null_is_in_mcse(jump_size):
    entry = f"+battery.mine={{_target_:{__name__}.simulated_z_test,null_seed:'${{draw}}'}}"
    keys = {"+draw": list(range(100)), "jump_size": jump_size, "replications": 4000, "levels": 0.05}
    first = run_z(entry, **keys)
    result = first.sel(test="mine").squeeze()
    assert result["estimate"].std() / result["shared_mcse"].mean() == pytest.approx(
        1, abs=4 / 200**0.5
    )
    other = run_z(entry, seed=1, **keys)
    pooled = mcsim.collect([first, other]).sel(test="mine").squeeze()
    assert (pooled["mcse"] > pooled["shared_mcse"]).all()
    assert pooled["shared_mcse"].mean() == pytest.approx(
        result["shared_mcse"].mean().item(), rel=0.1
    )

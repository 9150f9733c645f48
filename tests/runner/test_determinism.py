"""The numbers depend on the seed and the cell, and on nothing else."""

import os

import joblib
import numpy as np
import pytest
import threadpoolctl
from closed_form import assert_identical, coin_test, z_test

import mcsim

SMALL = {"jump_size": [0, 0.5], "replications": 2500, "null_days": 2000}
WITH_SUMS = SMALL | {"dgp": "sv1f", "dgp.steps": 78}
WITH_SUMS |= {"metrics": ["rejection_rate", "size_adjusted_power", "mse", "mean"]}


@pytest.fixture(scope="module")
def serial():
    return mcsim.run("power_curve", ["runner=serial"], **WITH_SUMS)


@pytest.mark.parametrize(("slow_seconds", "place"), [(np.inf, 1), (0, -1)], ids=["quick", "slow"])
def test_threads_and_for_a_slow_test_processes(serial, monkeypatch, slow_seconds, place):
    """Both give the serial numbers, and no worker starts threads of its own."""
    monkeypatch.setattr("mcsim.runner._screening._SLOW_SECONDS", slow_seconds)
    parent = os.getpid()

    @mcsim.declare(kind="measure")
    def spy(returns):
        """The most threads that a library would start, with a minus sign in another process."""
        pools = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
        most = max(*pools, joblib.effective_n_jobs(-1))
        return np.full(len(returns), most if os.getpid() == parent else -most)

    result = mcsim.run("power_curve", "runner.n_jobs=2", tests={"spy": spy}, **WITH_SUMS)
    assert_identical(serial, result.drop_sel(test="spy"))
    assert (result["estimate"].sel(test="spy", metric="mean", alpha=0.01) == place).all()


def test_table_2_on_one_worker_and_on_two():
    runs = [
        mcsim.run("maneesoonthorn/table2", {"runner.n_jobs": jobs}, replications=20, days=200)
        for jobs in (1, 2)
    ]
    assert_identical(*runs)


def test_other_cells_and_tests_change_nothing(serial):
    keys = WITH_SUMS | {"jump_size": [0.9, 0.5], "levels": [0.05], "battery.bns": None}
    other = mcsim.run("power_curve", tests={"coin": coin_test}, **keys)
    common = {"jump_size": [0.5], "test": ["pz2", "lm", "jo"], "alpha": [0.05]}
    assert_identical(serial.sel(common), other.sel(common))


@pytest.mark.parametrize(
    "design",
    [
        "battery=five_minute dgp=heston baseline=lm +dgp.frictions.stale={_target_:mcsim.dgp."
        "StalePrices,share:0.1} metrics=[rejection_rate,paired_adjusted_difference,mse,"
        "interval_false_alarm_rate,timing_error]",
        "battery=variances metrics=[bias]",
        # The cells differ in their volatility and their noise, and share the shocks of both.
        "dgp=heston dgp.steps=390 dgp.volatility.leverage=${jump_size} metrics=[mean] +dgp."
        "frictions.noise={_target_:mcsim.dgp.Noise,sd:${jump_size},unit:step_sd,df:5,"
        "autocorrelation:0.5}",
        "battery=cojumps dgp.assets=2 dgp.correlation=0.5 metrics=[rejection_rate,dj,mean]",
    ],
)
def test_a_cell_in_a_stack_has_the_numbers_that_it_has_alone(design):
    stacked, alone = (
        mcsim.run("power_curve", f"{design} runner=serial", **SMALL | few).sel(jump_size=[0.6])
        for few in ({"jump_size": sizes, "replications": 101} for sizes in ([0, 1, 0.6], [0.6]))
    )
    assert_identical(stacked, alone)


def test_another_seed_changes_the_draws_and_global_state_is_untouched(serial):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    other = mcsim.run("power_curve", seed=1, **WITH_SUMS)
    assert (other["estimate"] != serial["estimate"]).sel(metric="mean").all()
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_replay_gives_the_sample_that_the_tests_saw():
    seen = []

    def spy(returns):
        seen.append(returns.copy())
        return z_test(returns)

    keys = {"jump_size": 0.5, "seed": 3, "dgp": "heston"}
    mcsim.run(
        "power_curve",
        ["runner=serial"],
        tests={"spy": spy},
        replications=1200,
        metrics=["dj"],
        **keys,
    )
    sample = mcsim.replay("power_curve", replication=1100, **keys)
    np.testing.assert_array_equal(sample.returns[0, 0], seen[-1][100])
    assert sample.jumps.path.tolist() == [0]


def test_a_trailing_test_gets_its_warm_up_and_is_scored_without_it():
    @mcsim.declare(span="trailing", warmup=lambda n, lag: lag)
    def trailing(returns, *, lag=3):
        assert returns.shape[1:] == (5, 78)
        pvalue = z_test(returns)
        pvalue[:, :lag] = np.nan
        return pvalue

    tests = {"trailing": trailing, "z": z_test}
    result = mcsim.run("power_curve", tests=tests, days=2, **SMALL)
    assert result["n_undefined"].max() == 0
    np.testing.assert_array_equal(*(result["estimate"].sel(test=label) for label in tests))

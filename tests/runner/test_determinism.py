"""The numbers depend on the seed and the cell, and on nothing else."""

import threading
import time

import numpy as np
import pytest
from closed_form import assert_identical, coin_test, run_z, z_test

import mcsim

SMALL = {"jump_size": [0, 0.5], "replications": 2500, "null_days": 2000}
WITH_SUMS = SMALL | {"dgp": "sv1f", "dgp.steps": 78}
WITH_SUMS |= {"metrics": ["rejection_rate", "size_adjusted_power", "mse", "mean"]}


@pytest.fixture(scope="module")
def serial():
    return mcsim.run("power_curve", ["runner=serial"], **WITH_SUMS)


@pytest.mark.parametrize("runner", ["threads", "processes"])
def test_any_back_end(serial, runner):
    assert_identical(
        serial, mcsim.run("power_curve", [f"runner={runner}", "runner.n_jobs=2"], **WITH_SUMS)
    )


def test_table_2_on_one_worker_and_on_two():
    runs = [
        mcsim.run("maneesoonthorn/table2", {"runner.n_jobs": jobs}, replications=20)
        for jobs in (1, 2)
    ]
    assert_identical(*runs)


def test_a_dask_scheduler_that_loses_a_worker():
    distributed = pytest.importorskip("distributed")
    keys = {"jump_size": 1, "replications": 60_000, "metrics": ["rejection_rate", "mean"]}

    def slow(returns):
        time.sleep(0.05)
        return z_test(returns)

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        killed = []

        def kill_one_midway():
            deadline = time.monotonic() + 120
            while cluster.scheduler.n_tasks < 10 and time.monotonic() < deadline:
                time.sleep(0.01)
            process = cluster.workers[0].process.process._process
            process.kill()
            killed.append(cluster.scheduler.n_tasks)

        killer = threading.Thread(target=kill_one_midway)
        killer.start()
        address = {"runner.address": cluster.scheduler_address}
        remote = run_z("runner=dask", tests={"slow": slow}, **keys | address)
        killer.join()
        assert 10 <= killed[0] < cluster.scheduler.n_tasks
    local = run_z(**keys)
    assert_identical(local.sel(test=["z"]), remote.sel(test=["z"]))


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

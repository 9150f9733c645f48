"""A z-test on the day's return, whose power is known exactly, and experiments built on it."""

import numpy as np
import scipy  # which loads `stats` on use: a worker that imports the tests need not wait for it
import xarray as xr
from scipy import special

import mcsim
from mcsim.runner import execute
from mcsim.study import Request

SIGMA = 0.01  # of the shipped Brownian process


def z_test(returns, *, stretch=1.0):
    """One-sided. A `stretch` above 1 makes it oversized and leaves its true power alone."""
    return special.ndtr(-stretch * returns.sum(axis=-1) / SIGMA)


def half_day_z_test(returns):
    half = returns.shape[-1] // 2
    return special.ndtr(-returns[..., :half].sum(axis=-1) / (SIGMA * np.sqrt(0.5)))


def coin_test(returns, *, rng):
    return rng.random(returns.shape[:-1])


def z_power(jump_size, alpha):
    return special.ndtr(jump_size + special.ndtri(alpha))


Z_ONLY = ["~battery", "+battery={z:{_target_:closed_form.z_test}}"]


def run_z(*overrides, **keys):
    """`power_curve` with the z-test alone, on days of two returns."""
    keys = {"dgp.intervals": 2, "metrics": ["rejection_rate"], "runner.n_jobs": 1} | keys
    return mcsim.run("power_curve", [*Z_ONLY, *overrides], **keys)


def assert_identical(first, second):
    """Bit for bit, in every variable."""
    assert set(first.variables) == set(second.variables)
    for name in first.variables:
        np.testing.assert_array_equal(first[name].values, second[name].values, err_msg=str(name))


def over_seeds(seeds, *overrides, tests=None):
    """The same experiment under many seeds, composed once."""
    words = ["dgp.intervals=2", "runner=serial", "runner.progress=false", "levels=0.05", *overrides]
    setup = Request.of("power_curve", [*Z_ONLY, *words], {}, tests=tests).set_up()
    results = []
    for seed in range(seeds):
        vars(setup.experiment)["seed"] = seed  # a copy would have its functions probed again
        results.append(execute(setup.experiment, setup.settings, title=""))
    stacked = {
        name: (("seed", *first.dims), [result.variables[name].values for result in results])
        for name, first in results[0].items()
    }
    return xr.Dataset(stacked, results[0].coords).squeeze()


def assert_covers(result, truth):
    """Both the 95% interval and the standard error itself are right."""
    seeds = result.sizes["seed"]
    covered = int(((result["lower"] <= truth) & (truth <= result["upper"])).sum())
    assert scipy.stats.binomtest(covered, seeds, 0.95).pvalue > 1e-3
    z = (result["estimate"] - truth) / result["mcse"]
    assert abs(z.mean()) < 4 / np.sqrt(seeds)
    assert abs(z.std() - 1) < 4 / np.sqrt(2 * seeds)

"""Tests of other events and of parameters, other estimands, bare statistics and bootstraps."""

import functools

import numpy as np
import pytest
from closed_form import SIGMA, assert_covers, over_seeds, run_z, z_power, z_test
from scipy import special, stats

import mcsim

RATES = {"metrics": ["rejection_rate", "size_adjusted_power"], "levels": 0.05, "null_days": 4000}
KEYS = {"replications": 2000, "dgp.intervals": 78, **RATES}


def only(function, *words, **keys):
    """The scores of this function alone, with `words` as settings of its entry."""
    entry = [
        f"+battery.mine.{word}" for word in (f"_target_={__name__}.{function.__name__}", *words)
    ]
    return run_z("battery.z=null", *entry, **keys).squeeze()


def assert_near(scores, truth):
    assert (abs(scores["estimate"] - truth) <= 4 * scores["mcse"] + 1e-12).all()


def variance_ratio(returns):
    """Exact under constant volatility: the afternoon's variance against the morning's."""
    ratio = (returns[:, 39:] ** 2).sum(axis=-1) / (returns[:, :39] ** 2).sum(axis=-1)
    return 2 * np.minimum(special.fdtr(39, 39, ratio), special.fdtrc(39, 39, ratio))


def has_variance_jump(truth):
    return (truth.variance_jumps != 0).any(axis=-1)


@pytest.mark.parametrize("event", ["variance_jump", f"{__name__}.has_variance_jump"])
def test_a_test_for_jumps_in_variance(event):
    burst = "{_target_:mcsim.dgp.VolatilityBurst,factor:'${factor}',duration:0.4}"
    entry = f"{{_target_:{__name__}.variance_ratio,_event_:{event}}}"
    keys = KEYS | {"+factor": [1, 3], "jump_size": 0, "metrics": [*RATES["metrics"], "dj"]}
    result = run_z("battery.z=null", f"+battery.mine={entry}", f"++dgp.bursts.up={burst}", **keys)
    raw, adjusted, found = (result.squeeze().sel(metric=metric) for metric in keys["metrics"])
    assert raw["size_verdict"].isnull().values.tolist() == [False, True]
    assert raw["estimate"][1] > 0.7
    assert_near(adjusted, raw["estimate"])
    assert found["n_trials"].values.tolist() == [0, 2000]


@pytest.mark.parametrize("arrivals", [mcsim.dgp.Poisson(0.5), mcsim.dgp.StateDependent(0.7, 0)])
def test_the_truth_holds_each_jump_of_a_square_root_variance(arrivals):
    jumps = mcsim.dgp.Jumps(arrivals, mcsim.dgp.FixedSize(1.0), timing="independent")
    variance = mcsim.dgp.SquareRootVariance(0, 1.0, 0, jumps=jumps, days_per_year=4)
    process = mcsim.dgp.Process(variance, assets=2)
    sample = process.sample(3, paths=50, rng=0)
    events, spot = sample.variance_jumps, 78 * np.moveaxis(sample.variance, 1, 2).reshape(50, 2, -1)
    when = 78 * (events.day + events.time)
    expected = np.full(spot.shape, 0.25)
    for path, asset, at, size in zip(events.path, events.asset, when, events.size, strict=True):
        expected[path, asset] += size * np.clip(np.arange(1, 235) - at, 0, 1)
    assert events.size.size > 100
    np.testing.assert_allclose(spot, expected, atol=0.07)  # a jump's time within its step
    assert process.without("variance_jump").sample(paths=50, rng=0).variance_jumps.size.size == 0


def shifted_z_test(returns):
    """Of the hypothesis that the day's jump is 1."""
    return special.ndtr(1 - returns.sum(axis=-1) / SIGMA)


@pytest.mark.parametrize("null", ["1", "[0,1]"])
def test_a_hypothesis_about_a_parameter(null):
    result = only(shifted_z_test, f"_null_={{jump_size:{null}}}", jump_size=[1, 3], **KEYS)
    assert_near(result, z_power(result["jump_size"] - 1, 0.05))
    assert result["size_verdict"].sel(metric="rejection_rate").isnull().values.tolist() == [
        False,
        True,
    ]


@mcsim.declare(assets="panel", event={"at_least": 3})
def third_largest(returns):
    return np.sort(mcsim.jumps.abd(returns).pvalue, axis=-1)[:, 2]


def test_too_few_jumping_assets_are_a_null():
    keys = KEYS | {"dgp.assets": 5, "jump_size": 1, "+dgp.jumps.planted.assets": [2, 3]}
    result = only(third_largest, grid=["dgp.jumps.planted.assets"], **keys)
    raw, adjusted = (result.sel(metric=metric) for metric in RATES["metrics"])
    assert raw["size_verdict"].values[0] == 1  # any of three quiet assets completes the count
    assert np.isnan(raw["size_verdict"].values[1])
    assert_near(adjusted[{"dgp.jumps.planted.assets": 0}], 0.05)


def squares(returns):
    return returns.shape[-1] * returns**2


def square_at_noon(returns):
    return squares(returns)[:, 39]


def noon(truth):
    return truth.spot_variance[:, 39]


U_SHAPE = {
    "++dgp.pattern": {"_target_": f"{__name__}.u_shape"},
    "jump_size": 0,
    "dgp.intervals": 78,
}


def u_shape(t):
    return 1 + 8 * (t - 0.5) ** 2


@pytest.mark.parametrize(
    ("function", "estimand", "trials"),
    [(squares, "spot_variance", 78), (square_at_noon, f"{__name__}.noon", 1)],
)
def test_the_spot_variance_is_an_estimand(function, estimand, trials):
    metrics = [{"name": "bias", "relative": True}]
    result = only(function, f"_estimand_={estimand}", metrics=metrics, replications=4000, **U_SHAPE)
    assert_near(result, 0)
    assert result["n_trials"] == 4000 * trials
    assert result["mcse"] == pytest.approx((2 / 4000 / trials) ** 0.5, rel=0.1)


def test_one_value_a_day_is_no_path():
    with pytest.raises(
        mcsim.InputError, match="for one time of day, let the estimand be a function"
    ):
        only(square_at_noon, "_estimand_=spot_variance", metrics=["bias"], **U_SHAPE)


def day_return(returns):
    return returns.sum(axis=-1) / SIGMA


def test_a_parameter_is_an_estimand():
    result = only(day_return, "_estimand_=${jump_size}", jump_size=[0, 2], metrics=["bias", "rmse"])
    assert_near(result, np.array([0, 1]))


def jump_share(returns):
    return np.maximum(1 - mcsim.measures.bipower_variation(returns) / (returns**2).sum(axis=-1), 0)


def one_less_pvalue(returns):
    return 1 - mcsim.jumps.bns(returns).pvalue


@pytest.mark.parametrize("function", [jump_share, one_less_pvalue])
def test_a_statistic_is_not_taken_for_a_pvalue(function):
    with pytest.raises(mcsim.InputError, match=r"add \+battery\.mine\._kind_=statistic"):
        only(function, jump_size=[0, 1], **KEYS)
    result = only(function, "_kind_=statistic", jump_size=[0, 1], **KEYS)
    assert result["n_trials"].sel(metric="rejection_rate").max() == 0
    adjusted = result.sel(metric="size_adjusted_power")
    assert_near(adjusted.sel(jump_size=0), 0.05)
    assert adjusted["estimate"].sel(jump_size=1) > 0.8
    assert mcsim.rank(result)["mean_power"].item() == adjusted["estimate"].sel(jump_size=1)


@pytest.mark.parametrize(("tail", "jump_size"), [("upper", 2), ("lower", -2)])
def test_a_statistic_rejects_in_its_tail(tail, jump_size):
    words = "_kind_=statistic", f"_tail_={tail}"
    result = only(
        day_return, *words, jump_size=jump_size, **KEYS | {"metrics": "size_adjusted_power"}
    )
    assert_near(result, z_power(2, 0.05))
    with pytest.raises(mcsim.InputError, match="add the metric size_adjusted_power"):
        only(day_return, *words, jump_size=jump_size)


def test_a_metric_that_was_asked_for_must_apply():
    with pytest.raises(mcsim.InputError, match="the metric bias applies to nothing"):
        run_z(metrics=["rejection_rate", "bias"])
    inherited = mcsim.run(
        "maneesoonthorn/table2", "battery=none", tests={"z": z_test}, replications=2, days=5
    )
    assert inherited["n_trials"].sel(metric="mse").max() == 0


def bootstrap(returns, *, rng, draws=1, tied=0.0):
    """Exact. With `tied`, a day's draw is correlated with its statistic under the null."""
    noise = rng.standard_normal((*returns.shape[:-1], draws))
    common = day_return(returns)[..., None]
    return mcsim.Bootstrap(day_return(returns), tied * common + (1 - tied**2) ** 0.5 * noise)


@pytest.mark.parametrize("one_day", ["false", "true"])
@pytest.mark.parametrize("draws", [1, 19])
def test_a_bootstrap_keeps_its_level(draws, one_day):
    result = only(bootstrap, f"draws={draws}", f"_one_day_={one_day}", jump_size=0, **KEYS)
    assert_near(result, 0.05)


def test_one_draw_is_pooled_over_the_whole_cell():
    def seeded(returns):
        return mcsim.Bootstrap(day_return(returns), (returns[:, :1] - returns[:, 1:]) / SIGMA)

    keys = {"jump_size": 0, "replications": 3000, "dgp.intervals": 2}
    result = run_z("battery.z=null", tests={"mine": seeded}, levels=0.05, **keys)
    days = mcsim.simulate("power_curve", same_draws=True, **keys)["returns"].values.reshape(-1, 2)
    critical = np.quantile(seeded(days).draws, 0.95)
    assert result["estimate"].item() == pytest.approx(
        np.mean(day_return(days) > critical), abs=1e-3
    )


def test_the_warp_speed_error_includes_the_critical_values():
    words = ["jump_size=[0,1.5]", "metrics=[rejection_rate]", "replications=2000"]
    tests = {"mine": bootstrap, "tied": functools.partial(bootstrap, tied=0.9)}
    result = over_seeds(100, "battery.z=null", *words, tests=tests)
    for jump_size, test in (0, "mine"), (1.5, "mine"), (0, "tied"):
        assert_covers(result.sel(jump_size=jump_size, test=test), z_power(jump_size, 0.05))


def test_record_keeps_each_days_statistic_and_pvalue():
    keys = {"replications": 1500, "days": 2, "metrics": ["record", "rejection_rate"]}
    tests = {"t": lambda r: stats.ttest_1samp(r, 0, axis=-1)}
    result = mcsim.collect([run_z(tests=tests, jump_size=size, **keys) for size in (0, 1)])
    assert result["record"].dims == ("jump_size", "test", "replication", "day", "quantity")
    rejected = result["record"].sel(quantity="pvalue", drop=True) <= result["alpha"]
    rates = result["estimate"].sel(metric="rejection_rate")
    np.testing.assert_allclose(rejected.mean(["replication", "day"]).transpose(*rates.dims), rates)
    statistic, pvalue = result["record"].sel(test="t").transpose("quantity", ...)
    np.testing.assert_allclose(2 * stats.t.sf(abs(statistic), 1), pvalue)

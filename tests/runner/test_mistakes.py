"""Ordinary mistakes in a user's function, and honest functions that look like them."""

import random
import sys
import warnings
from contextlib import nullcontext

import numpy as np
import pytest
from closed_form import SIGMA, assert_covers, assert_identical, coin_test, over_seeds, run_z, z_test

import mcsim
from mcsim.runner import Entry, ask

KEYS = {"jump_size": 0, "replications": 300, "levels": 0.05}
OWN_GENERATOR = np.random.default_rng(0)
LEGACY = np.random  # its functions share one global generator


def decides(returns):
    return (z_test(returns) <= 0.05).astype(float)


@pytest.mark.parametrize(
    ("function", "keys"),
    [
        (decides, {}),
        (decides, {"jump_size": 50}),
        (decides, {"replications": 2}),
        (lambda r: decides(r).astype(int), {}),
        (lambda r: mcsim.TestResult(r[:, 0], decides(r)), {}),
        (lambda r: mcsim.jumps.bns(r).reject(0.05), {"dgp.intervals": 78}),
    ],
)
def test_decisions_are_refused(function, keys):
    with pytest.raises(mcsim.InputError, match=r"battery\.mine: it returned 1 for a rejection"):
        run_z(tests={"mine": function}, **KEYS | keys)


def test_decisions_are_refused_on_one_real_day():
    with pytest.raises(mcsim.InputError, match="1 for a rejection"):
        ask(Entry("mine", decides), np.zeros((1, 1, 78)), None)


def bootstrap(returns, *, rng):
    draws = rng.normal(0, SIGMA, (len(returns), 19))
    return (draws >= returns.sum(axis=-1, keepdims=True)).mean(axis=-1)


def draws_until_it_knows(returns, *, rng):
    pvalues = np.empty(len(returns))
    for day, total in enumerate(np.abs(returns.sum(axis=-1))):
        count = next((n for n in range(1, 30) if abs(rng.normal(0, SIGMA)) > total), 30)
        pvalues[day] = 1 / count
    return pvalues


@mcsim.declare(span="trailing", warmup=lambda n: 4)
def declared_wrapper(returns):
    return mcsim.jumps.lm(returns).pvalue


@pytest.mark.parametrize("replications", [2, 300])
def test_honest_tests_raise_no_alarm(replications):
    honest = {
        "bootstrap": bootstrap,
        "sequential": draws_until_it_knows,
        "coin": coin_test,
        "declared": declared_wrapper,
        "wrapped": lambda r: mcsim.jumps.bns(r),
        "zero_for_a_rejection": lambda r: 1 - decides(r),
    }
    keys = {"jump_size": [1e4, -1e4, 0], "replications": replications, "dgp.intervals": 78}
    with warnings.catch_warnings(action="error"):
        result = run_z(tests=honest, **KEYS | keys)
    assert result["estimate"].sel(test="z").values.ravel()[:2].tolist() == [1, 0]


UNSEEDED = {
    "numpy": lambda r: LEGACY.random(len(r)),
    "reseeded": lambda r: LEGACY.seed(1) or LEGACY.random(len(r)),
    "python": lambda r: [random.random() for _ in r],
    "fresh": lambda r, rng: np.random.default_rng().random(len(r)),
    "module": lambda r: OWN_GENERATOR.random(len(r)),
}
LOOKING_BACK = {
    "lm": lambda r: mcsim.jumps.lm(r).pvalue,
    "long": lambda r: mcsim.jumps.lm(r, window=2000),
    "pooled": lambda r: z_test(r / r.std() / 900),
    "randomised": lambda r, rng: mcsim.jumps.lm(r).pvalue * rng.random(len(r)),
    "ranked": lambda r: (np.argsort(np.argsort(r[:, 0] / r.std(axis=-1))) + 1) / len(r),
    "scale_free": lambda r: z_test(r) * np.mean(np.abs(r).max(axis=-1) / np.abs(r).sum(axis=-1)),
    "next_row": lambda r: z_test(np.concatenate([r[1:], r[-1:]])),
}


def test_stray_draws_are_each_named_once():
    with pytest.warns(mcsim.McsimWarning) as said:
        run_z(tests=UNSEEDED, **KEYS | {"jump_size": [0, 1]})
    named = [str(one.message).split()[:2] for one in said]
    assert named == [[f"battery.{label}", "draws"] for label in UNSEEDED]


def test_a_generator_that_each_worker_would_restart_is_refused():
    with pytest.raises(mcsim.InputError, match="replications may repeat"):
        run_z("runner=processes", tests={"mine": UNSEEDED["module"]}, **KEYS)


@pytest.mark.parametrize("label", LOOKING_BACK)
def test_reading_other_replications_is_refused(label):
    with pytest.raises(mcsim.InputError, match=r"battery\.mine gives a day an answer that depends"):
        run_z(tests={"mine": LOOKING_BACK[label]}, **KEYS | {"dgp.intervals": 78})


def pooling_filter(returns):
    return returns / returns.std() / 100


def test_so_is_a_filter_that_pools_them():
    with pytest.raises(mcsim.InputError, match="depends on the other rows"):
        run_z(f"+battery.z._prefilter_={__name__}.pooling_filter", days=3, **KEYS)


def global_volatility(shape, *, rng):
    return LEGACY.normal(0, 0.01, shape)


def fixed_volatility(shape, *, rng):
    return np.random.default_rng(0).normal(0, 0.01, shape)


def one_path_volatility(shape, *, rng):
    return np.zeros(shape) + rng.normal(0, 0.01, shape[-1])


def exiting_summary(dataset):
    sys.exit(0)


def exiting_volatility(shape, *, rng):
    sys.exit(0)


def honest_volatility(shape, *, rng):
    return rng.normal(0, 0.01, shape)


def random_metric(answer, truth):
    return LEGACY.random(np.shape(answer))


def exiting_metric(answer, truth):
    sys.exit()


def own_volatility(function):
    return ["dgp=function", f"dgp.volatility._target_={__name__}.{function.__name__}"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (own_volatility(global_volatility), "dgp: global_volatility draws from a generator"),
        ([], "the metric random_metric draws from a generator"),
    ],
)
def test_a_part_or_metric_that_ignores_the_seed_is_named(words, message):
    metrics = ["rejection_rate" if words else f"{__name__}.random_metric"]
    with pytest.warns(mcsim.McsimWarning, match=message) as said:
        run_z(*words, metrics=metrics, **KEYS)
    assert len(said) == 1


def module_volatility(shape, *, rng):
    return OWN_GENERATOR.normal(0, 0.01, shape)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (fixed_volatility, "gives the same paths"),
        (one_path_volatility, "gives every path the same"),
        (module_volatility, "draws from a generator other"),
    ],
)
def test_a_part_whose_paths_repeat_is_refused(function, message):
    with pytest.raises(mcsim.InputError, match=f"dgp: {function.__name__} {message}"):
        run_z(*own_volatility(function), **KEYS)


def pair(shape, *, rng, rho=0.0, stated=None):
    returns = rng.normal(0, 0.01, shape)
    returns[:, :, 1] = rho * returns[:, :, 0] + (1 - rho**2) ** 0.5 * returns[:, :, 1]
    return returns if stated is None else (returns, stated)


@pytest.mark.parametrize(
    ("options", "correlation", "message"),
    [
        ({"stated": 0.01}, 0, "stated variance 0.01"),
        ({}, [0, 0.7], r"correlation -?0\.0\d, and correlation=0.7"),
        ({"rho": 0.6, "stated": 1e-4}, 0, "correlation 0.60, and correlation=0 "),
        ({"rho": 0.6, "stated": 1e-4}, 0.6, None),
        ({"rho": 0.6}, 0, None),
    ],
)
def test_a_volatility_that_belies_the_truth_is_refused(options, correlation, message):
    keys = {"+dgp.assets": 2, "+dgp.correlation": correlation, "grid": ["dgp.correlation"]}
    keys |= {f"+dgp.volatility.{name}": value for name, value in options.items()}
    with pytest.raises(mcsim.InputError, match=message) if message else nullcontext():
        run_z(*own_volatility(pair), "+battery.z._asset_=0", **KEYS | keys)


def test_another_threads_draws_are_not_blamed_on_a_function():
    def beside_a_dask_worker(returns):
        random.random()
        return z_test(returns)

    with warnings.catch_warnings(action="error"):
        run_z(tests={"mine": beside_a_dask_worker}, **KEYS)


def test_a_dimension_that_an_override_cut_off_is_refused():
    with pytest.raises(mcsim.InputError, match=r"refers to \$\{jump_size\}, so its values"):
        run_z("dgp.jumps.planted.size.value=0.3", **KEYS | {"jump_size": [0, 1]})


def test_an_honest_part_is_silent_and_repeats():
    with warnings.catch_warnings(action="error"):
        assert_identical(*(run_z(*own_volatility(honest_volatility), **KEYS) for _ in range(2)))


@pytest.mark.parametrize(
    ("words", "keys"),
    [
        ([], {"tests": {"mine": lambda r: sys.exit(0)}}),
        (["runner=threads"], {"tests": {"mine": lambda r: sys.exit()}, "runner.n_jobs": 2}),
        (own_volatility(exiting_volatility), {}),
        ([], {"metrics": [f"{__name__}.exiting_metric"]}),
        ([], {"summary": exiting_summary}),
    ],
)
def test_sys_exit_is_an_error(words, keys):
    with pytest.raises(mcsim.McsimError, match=r"sys\.exit|SystemExit"):
        run_z(*words, **KEYS | keys)


def test_a_test_that_draws_one_null_for_all_its_rows_has_honest_errors():
    def monte_carlo(returns, *, rng, traded=None):
        null = np.sort(rng.normal(0, SIGMA, 199))
        return (200 - np.searchsorted(null, returns.sum(axis=-1))) / 200

    words = ["battery.z=null", "jump_size=0", "metrics=[rejection_rate]", "replications=2000"]
    assert_covers(over_seeds(60, *words, tests={"mine": monte_carlo}), 0.05)


CARRIED = [1.0]


def carries_an_average(returns):
    CARRIED[0] = 0.94 * CARRIED[0] + 0.06 * np.mean(returns**2) / SIGMA**2
    return z_test(returns / CARRIED[0] ** 0.5)


def pools_and_draws(returns):
    return z_test(returns / returns.std() / 100) * LEGACY.uniform(0.9, 1, len(returns))


@pytest.mark.parametrize(
    ("function", "one_day"), [(carries_an_average, True), (pools_and_draws, False)]
)
def test_stray_draws_or_state_do_not_hide_a_look_at_other_rows(function, one_day):
    entry = f"+battery.mine={{_target_:{__name__}.{function.__name__},_one_day_:{one_day}}}"
    with pytest.raises(mcsim.InputError, match="depends on the other rows"):
        run_z(entry, **KEYS)


def test_a_test_that_caches_a_table_sees_the_runs_own_days_first(here):
    def mine(returns, table=[]):  # noqa: B006
        table += [returns.shape[-1]]
        return z_test(returns, stretch=table[0] / 2)

    first = run_z(tests={"mine": mine}, output="z.nc", **KEYS)
    mine.__defaults__ = ([],)  # as in a new Python
    assert run_z(tests={"mine": mine}, output="z.nc", **KEYS)["estimate"].equals(first["estimate"])


def with_statistic(returns):
    return mcsim.TestResult(returns.sum(axis=-1) / SIGMA, z_test(returns))


def ratio(returns):
    return returns[:, 0] ** 2 / returns[:, 1] ** 2


def test_a_statistic_survives_being_computed_day_by_day():
    entries = [f"+battery.{label}._target_={__name__}.with_statistic" for label in "ab"]
    result = run_z(*entries, "+battery.b._one_day_=true", **KEYS | {"metrics": ["mean"]})
    assert result["estimate"].sel(test="a") == result["estimate"].sel(test="b")


class Wide(mcsim.Estimate):
    def interval(self, alpha=0.05):
        return self.value - 3, self.value + 4


def wide(returns):
    return Wide(returns.sum(axis=-1), 1.0)


def test_so_does_an_estimates_own_interval():
    entry = f"+battery.mine={{_target_:{__name__}.wide,_kind_:measure,_one_day_:true}}"
    result = run_z(entry, **KEYS | {"metrics": ["interval_length"]})
    assert result["estimate"].sel(test="mine").item() == pytest.approx(7)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("_tail_:upper", "tail is for a bare statistic"),
        ("_kind_:statistic,_tail_:both", "not centred"),
    ],
)
def test_a_tail_that_would_mislead_is_refused(settings, message):
    with pytest.raises(mcsim.InputError, match=message):
        run_z(f"+battery.mine={{_target_:{__name__}.ratio,{settings}}}", **KEYS)

import functools
import logging

import numpy as np
import pytest
from closed_form import run_z, z_test
from scipy import stats

import mcsim

KEYS = {"jump_size": 0, "replications": 300}


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda r: 0.5, r"returned shape \(\) for returns of shape \(300, 2\).*_one_day_"),
        (lambda r: r * 0, r"returned shape \(300, 2\)"),
        (lambda r: r[:, 0] > 0, "return p-values"),
        (lambda r: r[:, 0] * 0 + 2.5, "2.5, which is not a p-value"),
        (lambda r: None, "returned nothing"),
        (lambda r: {"p": 1}, "returned a dict"),
        (lambda r: r.sort(), "read-only"),
    ],
)
def test_a_wrong_answer_names_the_test_and_the_cell(function, message):
    with pytest.raises(mcsim.McsimError, match=rf"battery\.mine.*{message}.*cell jump_size=0"):
        run_z(tests={"mine": function}, **KEYS)


def test_undefined_days_are_counted_and_left_out():
    def half_defined(returns):
        return np.where(np.arange(len(returns)) % 3, 0.0, np.nan)

    result = run_z(tests={"mine": half_defined}, levels=0.05, **KEYS).sel(test="mine")
    assert [result[name].item() for name in ("estimate", "n_trials", "n_undefined")] == [
        1,
        200,
        100,
    ]


@pytest.mark.parametrize("wrap", [np.asarray, lambda p: mcsim.TestResult(p, p)])
def test_a_test_may_write_each_answer_into_the_same_array(wrap):
    space = np.empty(1000)

    def mine(returns, *, stretch=1):
        space[: len(returns)] = z_test(returns, stretch=stretch)
        return wrap(space[: len(returns)])

    tests = {"a": mine, "b": functools.partial(mine, stretch=2)}
    scores = run_z(tests=tests, baseline="a", levels=0.05, **KEYS)["estimate"].squeeze()
    (first, _), (second, difference) = scores.sel(test=["a", "b"]).values
    assert first != second
    assert difference == pytest.approx(second - first)


def test_two_tests_with_one_title_are_told_apart():
    words = "+battery.bns._title_=Same +battery.jo._title_=Same metrics=[rejection_rate]"
    result = mcsim.run("power_curve", words, jump_size=0, replications=10)
    text = mcsim.table(result, format="markdown")
    assert "Same (bns)" in text
    assert "Same (jo)" in text


class Repeated(mcsim.dgp.FixedCount):
    def __init__(self, times):
        super().__init__()
        object.__setattr__(self, "times", times)

    def draw(self, rng, calendar):
        return mcsim.dgp.FixedCount(self.times).draw(rng, calendar)


def test_cells_do_not_share_the_draws_of_a_subclass_with_options_of_its_own():
    part = f"++dgp.jumps.planted.arrivals={{_target_:{__name__}.Repeated,times:${{n}}}}"
    both, alone = (run_z(part, n, jump_size=1, replications=50) for n in ("+n=[1,3]", "+n=[3]"))
    np.testing.assert_array_equal(both["estimate"].sel(n=[3]), alone["estimate"])


def test_scipy_results_and_one_day_functions_join_as_they_are():
    batched = functools.partial(stats.ttest_1samp, popmean=0, axis=-1)
    one_day = "+battery.each={_target_:scipy.stats.ttest_1samp,popmean:0,_one_day_:true}"
    result = run_z(one_day, tests={"batched": batched}, **KEYS)["estimate"]
    np.testing.assert_array_equal(result.sel(test="each"), result.sel(test="batched"))


def test_entry_settings_prepare_the_returns():
    words = ["dgp.assets=3", "+battery.z._asset_=2", "+battery.z._intervals_=3"]
    words += [
        "+battery.z._levels_=0.05",
        "+battery.z._prefilter_=numpy.negative",
        "dgp.intervals=6",
    ]
    seen = []
    result = run_z(
        *words,
        tests={"all": lambda r: seen.append(r) or z_test(r[:, 0])},
        **KEYS | {"dgp.intervals": 6},
    )
    assert seen[-1].shape == (300, 3, 6)
    rates = result["estimate"].sel(test="z").values.ravel()
    np.testing.assert_array_equal(rates, [np.nan, np.mean(z_test(-seen[-1][:, 2]) <= 0.05)])


class Stretched:
    __slots__ = ("by", "log")

    def __init__(self, by):
        self.by, self.log = np.array(by), logging.getLogger(__name__)

    def __call__(self, returns):
        return z_test(returns, stretch=self.by)


def borrowing_a_name(by):
    @functools.wraps(mcsim.jumps.bns)
    def wrapper(returns):
        return z_test(returns, stretch=by)

    return wrapper


@pytest.mark.parametrize(
    "make",
    [
        Stretched,
        borrowing_a_name,
        lambda by: Stretched(by).__call__,
        lambda by: lambda returns: z_test(returns, stretch=by),
    ],
)
def test_functions_of_one_name_are_told_apart(make):
    result = run_z("baseline=a", tests={"a": make(1), "b": make(3)}, levels=0.05, **KEYS).squeeze()
    rate, difference = result["estimate"].transpose("metric", "test").values
    assert rate[0] == rate[1] < rate[2]
    assert difference[2] == pytest.approx(rate[2] - rate[1])


def test_masked_days_are_undefined():
    masked = {"mine": lambda r: np.ma.masked_array(z_test(r), np.arange(len(r)) < 7)}
    assert (run_z(tests=masked, **KEYS)["n_undefined"].sel(test="mine") == 7).all()

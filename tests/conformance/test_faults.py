"""Each check catches the fault that it is for."""

import functools
import pickle
import warnings

import numpy as np
import pytest
from scipy.special import ndtr

from mcsim import InputError, TestResult, declare, jumps, measures
from mcsim.conformance import ConformanceError, cases, check
from mcsim.conformance._methods import Subject, checks_of


def largest(returns):
    """The day's largest return, over the root mean square."""
    returns = np.asarray(returns, dtype=float)
    if returns.shape[-1] < 2:
        raise ValueError("at least 2 returns a day are needed")
    with np.errstate(invalid="ignore"):
        return np.abs(returns).max(axis=-1) / np.sqrt((returns**2).mean(axis=-1))


def sound(returns):
    return np.minimum(1, 2 * np.shape(returns)[-1] * ndtr(-largest(returns)))


def variance(function):
    return declare(kind="measure", estimand="variance", unit_power=2)(function)


def trailing(function):
    return declare(kind="measure", span="trailing", warmup=lambda n: 1, unit_power=2)(function)


def local(lags):
    @declare(kind="model", unit_power=2)
    def local_variance(returns):
        return sum(np.roll(returns, lag, axis=-1) ** 2 for lag in lags)

    return local_variance


def deciding(**methods):
    result = type("Result", (TestResult,), methods)
    return lambda returns: result(largest(returns), sound(returns))


def documented(text):
    def function(returns):
        return sound(returns)

    function.__doc__ = text
    return function


def centres_in_place(returns):
    returns -= returns.mean(axis=-1, keepdims=True)
    return sound(returns)


def keeps_the_number_type(returns):
    return daily(np.asarray(returns) * 100) / 1e4


def uses_global_state(returns):
    np.random.random()  # noqa: NPY002
    return sound(returns)


def pools_days_and_draws(returns, *, rng=None):
    noise = np.random.default_rng(rng).normal(size=returns.shape)
    return sound(returns + noise * returns.std())


def flat_top_kernel(returns):
    return (returns**2).sum(axis=-1) + 2 * (returns[..., 1:] * returns[..., :-1]).sum(axis=-1)


def lacks_errstate(returns):
    return ndtr(-np.abs(returns).max(axis=-1) / returns.std(axis=-1))


def refuses_nan(returns):
    return sound(np.asarray_chkfinite(returns))


def daily(returns):
    return (returns**2).sum(axis=-1)


NULL = np.linspace(2, 4, 200)


def pools_trades(returns, traded=None):
    return sound(returns) * (1 if traded is None else traded.mean())


FAULTS = [
    ("trades", pools_trades, "thinly traded day alone"),
    ("shape", lambda r: sound(r).mean(), r"give shape \(\)"),
    ("shape", largest, r"outside \[0, 1\]"),
    ("shape", lambda r: sound(r) * np.nan, "every answer is undefined"),
    ("unit", lambda r: sound(np.clip(r, -0.1, 0.1)), "in percent"),
    ("unit", variance(lambda r: np.sqrt(daily(r))), "in percent"),
    ("container", variance(lambda r: daily(r)), "given a list, it raises TypeError"),
    ("container", variance(keeps_the_number_type), "integers"),
    ("container", lambda r: sound(np.ravel(r, order="K").reshape(np.shape(r))), "Fortran"),
    ("container", lambda r: centres_in_place(np.asarray(r, dtype=float)), "read-only"),
    ("batch", lambda r: sound(r - r.mean()), "for one day alone"),
    ("batch", lambda r: sound(r).T, "two leading axes"),
    ("batch", pools_days_and_draws, "when other days change"),
    ("input_unchanged", centres_in_place, "was changed"),
    ("repeatable", uses_global_state, "global random state"),
    ("repeatable", lambda r: sound(r) * np.random.default_rng().random(), "second call"),
    ("pickling", lambda r: sound(r), "top level of a module"),
    ("look_ahead", trailing(lambda r: daily(r) + np.roll(daily(r), -1, axis=-1)), "earlier days"),
    ("warmup", trailing(lambda r: daily(r).cumsum(axis=-1)), "declared 1 days"),
    ("neighbours", local([0, 2, 3]), "its own return"),
    ("neighbours", local([1, 2, 3]), "the one before"),
    ("neighbours", local([-1, 2, 3]), "the one after"),
    ("direction", lambda r: 1 - sound(r), "wrong tail"),
    ("direction", lambda r: ndtr(-largest(r)), "rejects 100% of days under the null"),
    ("level", deciding(reject=lambda s, alpha: s.pvalue <= 1 - alpha), "read as a confidence"),
    ("level", deciding(flagged=lambda s, alpha: s.statistic > 3), "does not move"),
    ("level", deciding(reject=lambda s, alpha: s.pvalue <= alpha), "accepts alpha=0.95"),
    (
        "level",
        deciding(reject=lambda s, a: TestResult.reject(s, a) * (s.pvalue < a / 99)),
        "disagrees",
    ),
    ("far_tail", lambda r: 1 - ndtr(largest(r)), "straight to 0"),
    ("far_tail", lambda r: (largest(r)[..., None] <= NULL).mean(axis=-1), "from 0.005 straight"),
    ("far_tail", lambda r: 1.0 * (sound(r) > 0.05), "from 1 straight"),
    ("options", lambda r, *, lags=3: sound(r), "no other value of lags"),
    ("options", lambda r, *, robust=True, cut=None: sound(r), "value of robust, cut"),
    ("options", lambda r, *, inner=largest: sound(r), "value of inner"),
    ("options", documented("A.\n\nParameters\n----------\nlags : int\n    B.\n"), "describes lags"),
    ("unknown_options", lambda r, **ignored: sound(r), "unknown option"),
    ("unknown_options", lambda r, *, form="ratio": sound(r), "runs something else"),
    ("unknown_options", lambda r, *, form="a": {"a": sound}.get(form)(r), "raises only TypeError"),
    ("examples", documented(">>> function([1, 2], lags=2)"), "TypeError"),
    ("examples", documented(">>> 1 + 1\n3"), "Expected: 3 Got: 2"),
    ("nonnegative", variance(flat_top_kernel), "without a warning"),
    ("too_few", lacks_errstate, "zero-size array"),
    ("too_few", lambda r: sound(r) if r.shape[-1] > 9 else np.ones(len(r)), "give 1, not NaN"),
    ("degenerate_days", lambda r: np.nan_to_num(sound(r), nan=1), "a NaN gives 1"),
    ("degenerate_days", lambda r: np.where(r.any(axis=-1), sound(r), 1), "only zeros gives 1"),
    ("degenerate_days", lambda r: sound(r + 0 * r.sum()), "beside a day with a NaN"),
    ("degenerate_days", lacks_errstate, "RuntimeWarning"),
    ("degenerate_days", refuses_nan, "raises ValueError"),
]


def only(name, function, **options):
    (case,) = [case for case in cases(function, **options) if case.name == name]
    return case


@pytest.mark.parametrize(("name", "function", "message"), FAULTS)
def test_a_fault_is_caught(name, function, message):
    with pytest.raises(ConformanceError, match=message):
        only(name, function)()


def test_every_check_has_a_fault_to_catch():
    assert {name for name, _, _ in FAULTS} == {c.__name__ for c in checks_of(Subject(sound, {}))}


def test_a_plain_function_of_pvalues_passes():
    check(sound)


def test_options_and_partials_are_checked_at_a_length_that_suits_them():
    check(measures.realized_range, intervals=78)
    check(functools.partial(jumps.bns, form="log"))


def test_a_negative_variance_may_come_with_a_warning():
    @variance
    def candid(returns):
        warnings.warn("may be negative", stacklevel=1)
        return flat_top_kernel(returns)

    only("nonnegative", candid)()


def test_check_lists_every_failure_on_its_own_line():
    with pytest.raises(AssertionError) as raised:
        check(lacks_errstate)
    error = pickle.loads(pickle.dumps(raised.value))
    assert {"too_few", "degenerate_days"} <= set(error.failures)
    heading, *lines = str(error).splitlines()
    assert heading == f"lacks_errstate fails {len(error.failures)} conformance checks:"
    assert [line.split(":")[0].strip() for line in lines] == list(error.failures)


def test_a_function_that_cannot_run_is_reported_once_with_its_cause():
    with pytest.raises(
        ConformanceError, match="1 conformance check:\n  shape: it raises"
    ) as raised:
        check(sound, lags=3)
    assert isinstance(raised.value.__cause__, TypeError)


def test_traits_and_exemptions_select_the_checks():
    declared = declare(unit_power=None, exempt={"pickling": "a lambda"})(lambda r: sound(r))
    left_out = {case.name for case in cases(sound)} - {case.name for case in cases(declared)}
    assert left_out == {"unit", "pickling"}


def test_a_misspelt_exemption_is_refused():
    with pytest.raises(InputError, match="did you mean pickling"):
        cases(declare(exempt={"pickle": "a lambda"})(lambda r: sound(r)))


def test_a_warm_up_is_held_to_its_fraction_of_a_day():
    def looking_back(declared):
        traits = declare(span="trailing", warmup=lambda n: declared / n)
        return only("warmup", traits(lambda returns: jumps.lm(returns, window=150)))

    looking_back(149)()
    with pytest.raises(ConformanceError, match=r"declared 1\.23333 days back"):
        looking_back(148)()

"""What must hold of a test or a measure, on returns of the shape that it declares.

A check raises `Fault`, which says what it found.
"""

import doctest
import functools
import inspect
import pickle
import re
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from mcsim._core.checks import Floats
from mcsim._core.errors import described
from mcsim._core.global_random import GlobalRandom
from mcsim._core.result import Bootstrap, TestResult
from mcsim._core.traits import asked_for, days_read, name_of, traits_of, warmup_days, with_defaults

# The first of these that suits the function's options is its number of returns a day.
_RETURNS_A_DAY = (120, 480, 390, 2340, 14400, 23400)
_DAYS_IN_A_PATH = 40
_DAILY_DEVIATION = 0.01
_CORRELATION = 0.3

Answer = dict[str, Floats]
Checks = dict[Callable[[Any], None], bool]
Jumps = Literal["common", "disjoint"]


class Fault(Exception):
    """A property does not hold. The message says how."""


class Subject:
    """A function and its options.

    The first axis of every sample holds independent replications: days, or paths of days for a
    function that spans them.
    """

    def __init__(self, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
        self.function = function
        self.options = dict(options)
        self.traits = traits_of(function)
        self.asks = asked_for(function, options)
        self.inner = getattr(function, "func", function)
        self.name = name_of(function)
        self.is_test = self.traits.kind == "test" and not self.traits.tail
        self.main = "pvalue" if self.is_test else "estimate"
        self.asset_axis = {"pair": (2,), "panel": (3,)}.get(self.traits.assets or "one", ())

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The value of every option, defaults included, but those that a run hands over."""
        given = with_defaults(self.function, self.options)
        return {name: value for name, value in given.items() if name not in self.asks}

    @cached_property
    def steps(self) -> int:
        for steps in _RETURNS_A_DAY:
            with suppress(ValueError):
                self.call(self.brownian(2, steps=steps))
                return steps
        return _RETURNS_A_DAY[0]

    @cached_property
    def sample(self) -> Floats:
        """Replications without jumps, with common ones and with disjoint ones, large and small."""
        returns = self.brownian(24)
        self.add_jumps(returns[8:16], "common", np.geomspace(3, 25, 8))
        self.add_jumps(returns[16:], "disjoint", np.geomspace(25, 3, 8))
        # Windows are cut short at the ends of a day, so one jump goes next to each.
        for row, step in (14, 1), (15, self.steps - 2):
            returns[row] = np.roll(returns[row], step - self._jump_step(0), axis=-1)
        returns.flags.writeable = False
        return returns

    @cached_property
    def baseline(self) -> Answer:
        return self.answer(self.sample)

    @cached_property
    def draws(self) -> bool:
        """Whether the seed matters, at these options."""
        other = "rng" in self.asks and self.answer(self.sample, rng=1)
        return bool(other and difference(other, self.baseline))

    def warmup(self, steps: int) -> int:
        return warmup_days(self.function, steps, self.options)

    def brownian(self, replications: int, *, steps: int | None = None) -> Floats:
        steps = self.steps if steps is None else steps
        days: tuple[int, ...] = ()
        if self.traits.span == "trailing":
            days = (self.warmup(max(steps, 1)) + 3,)
        elif self.traits.span == "path":
            days = (_DAYS_IN_A_PATH,)
        rng = np.random.default_rng(0)
        shocks = rng.standard_normal((replications, *days, *self.asset_axis, steps))
        if self.asset_axis:
            factor = rng.standard_normal((replications, *days, 1, steps))
            shocks = np.sqrt(1 - _CORRELATION) * shocks + np.sqrt(_CORRELATION) * factor
        return shocks * (_DAILY_DEVIATION / np.sqrt(max(steps, 1)))

    def add_jumps(self, returns: Floats, kind: Jumps, sizes: ArrayLike) -> Floats:
        """Add a fall of `sizes` standard deviations of one return to each day that is judged."""
        judged = self.judged(returns)
        by_asset = judged if self.asset_axis else judged[..., None, :]
        falls = np.multiply(sizes, _DAILY_DEVIATION / np.sqrt(self.steps))
        for asset in range(by_asset.shape[-2]):
            step = self._jump_step(asset if kind == "disjoint" else 0)
            by_asset[..., asset, step].T[...] -= falls
        return returns

    def _jump_step(self, turn: int) -> int:
        return self.steps * (1 + turn) // 5 + 1

    def judged(self, values: Floats) -> Floats:
        """The part of returns or answers that counts: under a trailing window, the last day."""
        return values[:, -1] if self.traits.span == "trailing" else values

    def call(self, returns: Any, **changes: Any) -> Any:
        """The function's result, without its warnings."""
        with warnings.catch_warnings(action="ignore"):
            return self.call_aloud(returns, **changes)

    def call_aloud(self, returns: Any, **changes: Any) -> Any:
        options = self.options | changes
        if "rng" in self.asks:
            options["rng"] = np.random.default_rng(changes.get("rng", 0))
        return self.function(returns, **options)

    def answer(self, returns: Floats, **changes: Any) -> Answer:
        """Everything that the function says, by name. It is given a copy of the returns."""
        return self.parts(self.call(returns.copy(), **changes))

    def parts(self, result: Any) -> Answer:
        if not isinstance(result, TestResult):
            return {self.main: np.array(result, dtype=np.float64)}
        pvalue = result.pvalue
        if isinstance(result, Bootstrap) and not result.has_pvalue:
            # Only a run can pool single draws. Here each day is judged by its own, taken twice.
            twice = result.draws.repeat(2, -1)
            pvalue = Bootstrap(result.statistic, twice, tail=result.side).pvalue
        parts = {
            self.main: pvalue if self.is_test else result.statistic,
            "statistic": result.statistic,
            "interval_statistic": result.interval_statistic(),
            "interval_pvalue": result.interval_pvalue(),
            "flagged": result.flagged(0.05),
            "jump_size": result.jump_size(0.05),
        }
        return {name: np.array(v, dtype=np.float64) for name, v in parts.items() if v is not None}

    def values(self, returns: Floats) -> Floats:
        """The p-values or estimates that count."""
        return self.judged(self.answer(returns)[self.main])

    def expect_unmoved(self, returns: Floats, index: Any, circumstance: str) -> None:
        """These returns, in place of the sample, give the same answers at `index`."""
        expect_same(select(self.answer(returns), index), select(self.baseline, index), circumstance)


def select(answer: Answer, index: Any) -> Answer:
    return {name: values[index] for name, values in answer.items()}


def difference(found: Answer, expected: Answer) -> str | None:
    """The first part that differs by more than rounding, in words."""
    for name, wanted in expected.items():
        if (got := found.get(name)) is None:
            return f"{name} is missing"
        if np.shape(got) != np.shape(wanted):
            return f"{name} has shape {np.shape(got)}, not {np.shape(wanted)}"
        finite = np.abs(wanted[np.isfinite(wanted)])
        floor = 1e-7 * np.quantile(finite, 0.9) if finite.size else 0.0
        differs = ~np.isclose(got, wanted, rtol=1e-6, atol=floor, equal_nan=True)
        if differs.any():
            return f"{name} is {got[differs][0]:.8g}, not {wanted[differs][0]:.8g}"
    return None


def expect_same(found: Answer, expected: Answer, circumstance: str) -> None:
    if how := difference(found, expected):
        raise Fault(f"{circumstance}, {how}")


def through_pickle(value: Any) -> Any:
    """The value as a worker process would get it."""
    try:
        return pickle.loads(pickle.dumps(value))
    except (pickle.PickleError, AttributeError, TypeError) as error:
        raise Fault(f"{described(error)}; define it at the top level of a module") from None


# --- The checks.


def checks_of(subject: Subject) -> Checks:
    """Every check of a test or measure, and whether it applies to this one."""
    traits = subject.traits
    # The checks of p-values must plant what the test looks for: a jump in the price or variance.
    is_jump_test = subject.is_test and (traits.is_about_jumps or traits.event == "variance_jump")
    return {
        shape: True,
        unit: traits.unit_power is not None,
        container: True,
        batch: True,
        input_unchanged: True,
        repeatable: True,
        pickling: True,
        trades: "traded" in subject.asks,
        look_ahead: traits.span == "trailing",
        warmup: traits.span == "trailing",
        neighbours: traits.kind == "model" and traits.unit_power == 2,
        direction: is_jump_test,
        level: is_jump_test,
        far_tail: is_jump_test,
        options: True,
        unknown_options: True,
        examples: True,
        nonnegative: traits.estimand in ("variance", "quarticity"),
        too_few: True,
        degenerate_days: True,
    }


# What must not change an answer


def shape(subject: Subject) -> None:
    """Ordinary returns give one defined value a day, or one a path; p-values lie in [0, 1]."""
    values = subject.baseline[subject.main]
    expected = subject.sample.shape[: 2 if subject.traits.span == "trailing" else 1]
    found = values.shape[: len(expected)] if subject.traits.kind == "model" else values.shape
    if found != expected:
        raise Fault(
            f"returns of shape {subject.sample.shape} give shape {values.shape}, not {expected}; "
            "work along axis=-1, and declare assets= or span= if the function reads more"
        )
    if not np.isfinite(values).any():
        raise Fault("every answer is undefined, with and without jumps")
    if subject.is_test and ((values < 0) | (values > 1)).any():
        low, high = np.nanmin(values), np.nanmax(values)
        raise Fault(f"p-values run from {low:.3g} to {high:.3g}, outside [0, 1]")


def unit(subject: Subject) -> None:
    """Returns in percent give the same answer, times 100 to the declared `unit_power`."""
    factor = 100.0 ** (subject.traits.unit_power or 0)
    # A statistic may carry a unit that its p-value does not.
    powers = {subject.main: factor, "interval_pvalue": 1, "flagged": 1, "jump_size": 100}
    expected = {k: powers[k] * values for k, values in subject.baseline.items() if k in powers}
    if how := difference(subject.answer(100 * subject.sample), expected):
        remedy = "remove any fixed threshold, or declare unit_power"
        raise Fault(f"with returns in percent, {how}; {remedy}")


def container(subject: Subject) -> None:
    """Lists, pandas, xarray and arrays of any layout or number type give the same answer."""
    import pandas as pd
    import xarray as xr

    many = subject.sample[::6]
    table = many if many.ndim == 2 else many[2] if many.ndim == 3 else None
    ticks = np.round(many / many.std() * 3)
    forms: dict[str, tuple[Floats | None, Callable[[Floats], Any]]] = {
        "a list": (many, np.ndarray.tolist),
        "a pandas Series": (many[2] if many.ndim == 2 else None, pd.Series),
        "a pandas DataFrame": (table, pd.DataFrame),
        "an xarray DataArray": (many, xr.DataArray),
        "a read-only array": (many, lambda array: np.broadcast_to(array, array.shape)),
        "a non-contiguous array": (many, lambda array: np.repeat(array, 2, axis=-1)[..., ::2]),
        "a Fortran-ordered array": (many, np.asfortranarray),
        "float32": (many.astype(np.float32).astype(np.float64), lambda a: a.astype(np.float32)),
        "integers": (ticks, lambda array: array.astype(np.int16)),
    }
    problems = {}
    for form, (returns, convert) in forms.items():
        if returns is None:
            continue
        expected = subject.answer(returns)
        try:
            how = difference(subject.parts(subject.call(convert(returns.copy()))), expected)
        except Exception as error:
            how = f"it raises {described(error)}"
        if how:
            problems[form] = how
    if problems:
        (form, how), *others = problems.items()
        also = f" (also {', '.join(name for name, _ in others)})" if others else ""
        raise Fault(f"given {form}, {how}{also}; start with np.asarray(returns, dtype=float)")


def batch(subject: Subject) -> None:
    """Days at once give what they give one by one, and any leading axes are a batch."""
    sample, baseline = subject.sample, subject.baseline
    stacked = subject.answer(sample.reshape(2, -1, *sample.shape[1:]))
    folded = {name: values.reshape(2, -1, *values.shape[1:]) for name, values in baseline.items()}
    if subject.draws:
        # A day alone would get other draws. In its own place, only its neighbours change.
        changed = sample.copy()
        changed[12:] = 3 * changed[12:, ..., ::-1]
        subject.expect_unmoved(changed, np.s_[:12], "when other days change")
    else:
        for row in range(0, len(sample), 5):
            expect_same(subject.answer(sample[row]), select(baseline, row), "for one day alone")
    expect_same(stacked, folded, "with two leading axes")


def input_unchanged(subject: Subject) -> None:
    """The caller's array is left as it was."""
    returns = subject.sample.copy()
    subject.parts(subject.call(returns))
    if not returns.flags.writeable or not np.array_equal(returns, subject.sample):
        raise Fault("the array of returns was changed; work on a copy")


def repeatable(subject: Subject) -> None:
    """The same call gives the same answer, and global random state is left alone."""
    baseline, before = subject.baseline, GlobalRandom()
    again = subject.answer(subject.sample)
    if not before.is_untouched():
        raise Fault("it uses global random state; take an option rng and draw from that")
    expect_same(again, baseline, "on a second call")


def pickling(subject: Subject) -> None:
    """The function and its result survive the trip to and from a worker process."""
    trip = subject.function, subject.options, subject.call(subject.sample.copy())
    _, _, result = through_pickle(trip)
    expect_same(subject.parts(result), subject.baseline, "after pickling")


def trades(subject: Subject) -> None:
    """`traded=None` means trades in every interval, and a day is judged by its own trades."""
    always = np.broadcast_to(True, subject.sample.shape)
    expect_same(subject.answer(subject.sample, traded=always), subject.baseline, "if all traded")
    traded = np.random.default_rng(0).random(subject.sample.shape) < 0.7
    traded.flags.writeable = False
    returns = subject.sample * traded
    thin = subject.answer(returns, traded=traded)
    if not subject.draws:
        alone = subject.answer(returns[-1], traded=traded[-1])
        expect_same(alone, select(thin, -1), "for one thinly traded day alone")


def look_ahead(subject: Subject) -> None:
    """A trailing window reads no later day."""
    changed = subject.sample.copy()
    changed[:, -1] = 3 * changed[:, -1, ..., ::-1]
    subject.expect_unmoved(changed, np.s_[:, :-1], "on earlier days, when the last day changes")


def warmup(subject: Subject) -> None:
    """The declared warm-up is all the history that a day needs."""
    days = subject.warmup(subject.steps)
    changed = subject.sample.copy()
    changed[:, : -days - 1] *= 3
    read = days_read(subject.function, subject.steps, subject.options)
    changed[:, -days - 1, ..., : int((days - read) * subject.steps + 1e-4)] = 0
    last = np.s_[:, -1]
    subject.expect_unmoved(changed, last, f"with a change beyond the declared {read:g} days back")
    if not subject.draws:
        shortest = subject.sample[:, -days - 1 :]
        subject.expect_unmoved(shortest, last, f"given only {days} earlier days")


def neighbours(subject: Subject) -> None:
    """A local variance, one for each return, leaves out that return and the two beside it."""
    returns = subject.brownian(4)
    before = subject.answer(returns)
    if before[subject.main].shape != returns.shape:
        return
    middle = np.s_[..., subject.steps // 2]
    for lag, which in (0, "its own return"), (-1, "the one before"), (1, "the one after"):
        changed = returns.copy()
        changed[..., subject.steps // 2 + lag] *= 0.99  # too little to cross a threshold
        after = subject.answer(changed)
        expect_same(select(after, middle), select(before, middle), f"when {which} changes")


# Whether answers mean what they say: p-values, levels, and days with nothing to judge

_REPLICATIONS = 60
_LARGE = 25.0
# One less a distribution function is either zero or above 1e-16.
_BEYOND_SUBTRACTION = 1e-17


def direction(subject: Subject) -> None:
    """P-values are smaller under the alternative, and most days under the null are not rejected."""
    null, alternative = (subject.values(returns) for returns in _null_and_alternative(subject))
    null, alternative = null[~np.isnan(null)], alternative[~np.isnan(alternative)]
    if not (null.size and alternative.size):
        raise Fault(f"it is never defined under the {'alternative' if null.size else 'null'}")
    if (size := np.mean(null <= 0.05)) > 0.5:
        raise Fault(f"it rejects {size:.0%} of days under the null at the 5% level")
    if alternative.mean() >= null.mean():
        raise Fault(
            f"the mean p-value is {alternative.mean():.2g} under the alternative and "
            f"{null.mean():.2g} under the null; is it 1 − p, or the wrong tail?"
        )


def level(subject: Subject) -> None:
    """`alpha` is a significance level: more is rejected as it grows, and 0.95 is refused."""
    returns = np.concatenate([subject.sample, *_null_and_alternative(subject)])
    result = subject.call(returns)
    if not (isinstance(result, TestResult) and result.has_pvalue):
        return
    for name in "reject", "interval_reject", "flagged":
        decide = getattr(result, name)
        if (strict := decide(0.01)) is None:
            continue
        few, many = np.nansum(strict), np.nansum(decide(0.5))
        if few > many:
            raise Fault(f"{name} rejects more at 1% than at 50%: alpha is read as a confidence")
        if few == many:
            raise Fault(f"{name} rejects as much at 1% as at 50%: its critical value does not move")
        with suppress(ValueError):
            decide(0.95)
            raise Fault(f"{name} accepts alpha=0.95, which is a confidence level")
    if (result.reject(0.05) == (result.pvalue > 0.05)).any():
        raise Fault("reject(0.05) disagrees with pvalue <= 0.05")


def far_tail(subject: Subject) -> None:
    """As a jump grows, p-values pass through the far tail before any is zero."""
    low, high = 2.0, 1000.0
    smallest = 1.0
    for _ in range(3):
        sizes = np.geomspace(low, high, 32)
        returns = np.repeat(subject.brownian(1), len(sizes), axis=0)
        kind: Jumps = "disjoint" if subject.traits.event_is_null else "common"
        pvalues = subject.values(subject.add_jumps(returns, kind, sizes))
        smallest = np.min(pvalues, where=pvalues > 0, initial=smallest)
        if smallest < _BEYOND_SUBTRACTION or not (pvalues == 0).any():
            return
        first_zero = int(np.argmax(pvalues == 0))
        low, high = sizes[first_zero - 1] if first_zero else low / 100, sizes[first_zero]
    # A statistic may itself leap from nothing to the underflow, as a jump crosses its threshold.
    # One less a distribution function would always be a whole multiple of 2⁻⁵³.
    pvalues = subject.values(np.concatenate(_null_and_alternative(subject)))
    if smallest > 0.01 and (np.ldexp(pvalues, 53) % 1 > 0).any():
        return
    raise Fault(
        f"p-values drop from {smallest:.2g} straight to 0; use sf in place of 1 − cdf, and "
        "(1 + count)/(1 + draws) for a simulated null"
    )


def _null_and_alternative(subject: Subject) -> tuple[Floats, Floats]:
    without = subject.brownian(_REPLICATIONS)
    with_event = without.copy()
    if subject.traits.event == "variance_jump":
        subject.judged(with_event)[..., subject.steps // 2 :] *= 3
    else:
        subject.add_jumps(with_event, "common", _LARGE)
    if subject.asset_axis and np.isnan(subject.values(without)).mean() > 0.5:
        # The test compares kinds of jump, and has nothing to say on a day without any.
        subject.add_jumps(without, "disjoint", _LARGE)
    return (with_event, without) if subject.traits.event_is_null else (without, with_event)


_NAMES_THE_CAUSE = re.compile(r"returns|observations|at least|too (few|short)", re.IGNORECASE)
_FEW = (0, 1, 2, 3, 5)


def too_few(subject: Subject) -> None:
    """Too few returns give NaN or a ValueError that says so, and never a verdict."""
    for steps in _FEW:
        try:
            values = subject.values(subject.brownian(2, steps=steps))
        except Exception as error:
            if isinstance(error, ValueError) and _NAMES_THE_CAUSE.search(str(error)):
                continue
            raise Fault(
                f"{steps} returns a day raise {described(error)}; raise a ValueError that says "
                "how many returns are needed"
            ) from None
        # One return is enough for a sum of squares, or against a window of earlier days.
        needed = 2 if subject.is_test and subject.traits.span == "day" else 1
        if steps < needed and not np.isnan(values).all():
            raise Fault(f"{steps} returns a day give {np.nanmax(values):g}, not NaN or an error")


def degenerate_days(subject: Subject) -> None:
    """NaN, infinity or a day of zeros gives NaN for that day only, with no NumPy warning.

    A measure of a day of zeros may be 0.
    """
    defined = np.isfinite(subject.judged(subject.baseline[subject.main]))
    row = int(defined.reshape(len(defined), -1).all(axis=1).argmax())
    for value, what in (np.nan, "a NaN"), (np.inf, "an infinity"), (0.0, "only zeros"):
        returns = subject.sample.copy()
        day = subject.judged(returns)[row]
        if value == 0:
            day[...] = 0
        else:
            (day[..., 0, :] if subject.asset_axis else day)[..., subject.steps // 2] = value
        try:
            with warnings.catch_warnings(), np.errstate(divide="warn", invalid="warn"):
                warnings.simplefilter("ignore")
                warnings.simplefilter("error", RuntimeWarning)
                answer = subject.parts(subject.call_aloud(returns))
        except Exception as error:
            raise Fault(f"a day with {what} raises {described(error)}; give NaN") from None
        values = subject.judged(answer[subject.main])[row]
        may_be_zero = value == 0 and not subject.is_test
        if not (np.isnan(values) | (may_be_zero & (values == 0))).all():
            raise Fault(f"a day with {what} gives {np.nanmax(values):g}, not NaN")
        # Later days may get other draws once one is passed over.
        others = np.arange(len(returns)) < row if subject.draws else np.arange(len(returns)) != row
        expected = select(subject.baseline, others)
        expect_same(select(answer, others), expected, f"beside a day with {what}")


def nonnegative(subject: Subject) -> None:
    """A variance or quarticity is not negative without a warning.

    It is tried on prices that keep coming back, where a kernel's weights can turn negative.
    """
    noise = subject.brownian(32, steps=subject.steps + 1)
    frequencies = np.linspace(0.1, np.pi, len(noise)).reshape(-1, *[1] * (noise.ndim - 1))
    waves = noise.std() * np.sin(frequencies * np.arange(subject.steps + 1))
    for what, prices in ("pure noise", noise), ("an oscillating price", waves + noise / 100):
        with warnings.catch_warnings(record=True, action="always") as said:
            values = np.asarray(subject.call_aloud(np.diff(prices)))
        if (values < 0).any() and not said:
            raise Fault(f"{what} gives {np.nanmin(values):.3g} without a warning")


# Whether options and examples do what the docstring says

_NONSENSE = "no_such_thing"
_PARAMETERS = re.compile(r"^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", re.MULTILINE | re.DOTALL)
_QUOTED_WORD = re.compile(r"""["']([\w-]+)["']""")


def options(subject: Subject) -> None:
    """Each documented option exists, and each option can change the answer."""
    known = inspect.signature(subject.function).parameters
    if missing := [name for name in _documented(subject) if name not in known]:
        raise Fault(f"the docstring describes {', '.join(missing)}, which the function lacks")
    if idle := [name for name in subject.settings if _is_idle(subject, name)]:
        raise Fault(f"no other value of {', '.join(idle)} changes the answer")


def unknown_options(subject: Subject) -> None:
    """An unknown option is an error, and so is an unknown name of a method, which it repeats."""
    try:
        subject.answer(subject.sample, **{_NONSENSE: 1})
    except (TypeError, ValueError):
        pass
    else:
        raise Fault(f"the unknown option {_NONSENSE}=1 is accepted")
    for name in (name for name, value in subject.settings.items() if isinstance(value, str)):
        try:
            subject.answer(subject.sample, **{name: _NONSENSE})
        except Exception as error:
            if _NONSENSE not in str(error) and name not in str(error):
                raise Fault(f"{name}={_NONSENSE!r} raises only {described(error)}") from None
        else:
            raise Fault(f"{name}={_NONSENSE!r} is accepted, and runs something else")


def examples(subject: Subject) -> None:
    """The docstring's examples run and print what they show."""
    names = {**getattr(inspect.unwrap(subject.inner), "__globals__", {})}
    names[subject.name] = subject.inner
    text = inspect.getdoc(subject.inner) or ""
    test = doctest.DocTestParser().get_doctest(text, names, subject.name, None, 0)
    report: list[str] = []
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    if doctest.DocTestRunner(verbose=False, optionflags=flags).run(test, out=report.append).failed:
        words = report[0].partition("Failed example:")[2].split()
        shown = words if len(words) <= 30 else [*words[:15], "…", *words[-15:]]
        raise Fault(f"an example in the docstring fails: {' '.join(shown)}")


def _documented(subject: Subject) -> list[str]:
    section = _PARAMETERS.search(inspect.getdoc(subject.inner) or "")
    lines = re.findall(r"^(\w+(?:, \w+)*)(?: ?:.*)?$", section[1] if section else "", re.MULTILINE)
    return [name for line in lines for name in line.split(", ")]


def _is_idle(subject: Subject, name: str) -> bool:
    """True if other values were accepted and none mattered, even beside another method or flag."""
    contexts: list[dict[str, Any]] = [{}]
    for other, value in subject.settings.items():
        if other != name and isinstance(value, bool | str):
            contexts += [{other: choice} for choice in _other_values(subject, value)]
    accepted = False
    for context in contexts:
        if (baseline := _attempt(subject, context)) is None:
            continue
        for value in _other_values(subject, subject.settings[name]):
            if (answer := _attempt(subject, {**context, name: value})) is not None:
                if difference(answer, baseline):
                    return False
                accepted = True
    return accepted


def _attempt(subject: Subject, changes: dict[str, Any]) -> Answer | None:
    try:
        return subject.answer(subject.sample, **changes)
    except Exception:  # a guessed value may be refused in any way
        return None


def _other_values(subject: Subject, value: Any) -> list[Any]:
    guesses: list[Any] = []
    if isinstance(value, bool):
        guesses = [not value]
    elif isinstance(value, int):
        guesses = [value // 2, value + 1, value - 1, 2 * value, value + 2, 1]
    elif isinstance(value, Real):
        guesses = [float(value) * factor for factor in (0.5, 0.9, 2, 0.1, 10)] + [0.25]
    elif isinstance(value, str):
        described_in = f"{inspect.getdoc(subject.inner)} {inspect.signature(subject.function)}"
        guesses = list(dict.fromkeys(_QUOTED_WORD.findall(described_in)))
    elif value is None:
        guesses = [2, 3, 1, 10, 0.5, True, False]
    elif callable(value):
        guesses = [_on_other_returns(value)]
    return [guess for guess in guesses if guess != value]


def _on_other_returns(component: Callable[..., Any]) -> Callable[..., Any]:
    """A stand-in for an option that is itself a test or measure, with other answers."""

    @functools.wraps(component)
    def stand_in(returns: Any, *args: Any, **options: Any) -> Any:
        return component(returns * abs(returns) / abs(returns).mean(), *args, **options)

    return stand_in

"""What must not change an answer."""

import pickle
from collections.abc import Callable
from typing import Any

import numpy as np

from mcsim._core.checks import Floats
from mcsim._core.errors import described
from mcsim._core.global_random import GlobalRandom
from mcsim._core.traits import days_read
from mcsim.conformance._subject import Fault, Subject, difference, expect_same, select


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
        raise Fault(
            f"with returns in percent, {how}; remove any fixed threshold, or declare unit_power"
        )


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
        kept = slice(12)
        expect_same(
            select(subject.answer(changed), kept), select(baseline, kept), "when other days change"
        )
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
    try:
        _, _, result = pickle.loads(pickle.dumps(trip))
    except (pickle.PickleError, AttributeError, TypeError) as error:
        raise Fault(f"{described(error)}; define it at the top level of a module") from None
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
    earlier = np.s_[:, :-1]
    expect_same(
        select(subject.answer(changed), earlier),
        select(subject.baseline, earlier),
        "on earlier days, when the last day changes",
    )


def warmup(subject: Subject) -> None:
    """The declared warm-up is all the history that a day needs."""
    days = subject.warmup(subject.steps)
    changed = subject.sample.copy()
    changed[:, : -days - 1] *= 3
    read = days_read(subject.function, subject.steps, subject.options)
    changed[:, -days - 1, ..., : int((days - read) * subject.steps + 1e-4)] = 0
    circumstance = f"with a change more than the declared {read:g} days back"
    last = np.s_[:, -1]
    expect_same(select(subject.answer(changed), last), select(subject.baseline, last), circumstance)
    if not subject.draws:
        shortest = select(subject.answer(subject.sample[:, -days - 1 :]), last)
        expect_same(shortest, select(subject.baseline, last), f"given only {days} earlier days")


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

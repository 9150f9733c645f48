"""Calling a battery's function, and checking what comes back."""

from typing import Any

import numpy as np

from mcsim._core.checks import Bools, Floats
from mcsim._core.errors import InputError
from mcsim._core.result import TestResult
from mcsim.metrics import Truth
from mcsim.runner._experiment import Entry


def ask(
    entry: Entry,
    returns: Floats,
    rng: np.random.Generator | None,
    *,
    traded: Bools | None = None,
    truth: Truth | None = None,
) -> TestResult | Floats:
    """The entry's answer on returns `(path, day, ...)`. It is handed only what it asks for."""
    traits = entry.traits
    if "truth" in entry.asks and truth is None:
        raise InputError("it takes the truth, which only a simulation has")
    if "traded" not in entry.asks:
        traded = None
    if traded is not None and traded.shape != returns.shape:
        raise InputError("it takes traded, so _prefilter_ must keep the number of returns")
    if traits.span == "day":
        returns = returns.reshape(-1, *returns.shape[2:])
        traded = None if traded is None else traded.reshape(returns.shape)
    shape = returns.shape[: 2 if traits.span == "trailing" else 1]

    def call(rows: Any) -> Any:
        offered = {"rng": rng, "traded": None if traded is None else traded[rows], "truth": truth}
        handed = {name: offered[name] for name in entry.asks}
        return entry.function(returns[rows], **{**entry.options, **handed})

    answer = [_pvalues(call(day)) for day in range(len(returns))] if entry.one_day else call(...)
    if isinstance(answer, TestResult):
        _check_shape(np.shape(answer.pvalue), shape, returns)
        _check_shape(np.shape(answer.statistic), shape, returns)
        _check_probabilities(np.asarray(answer.pvalue))
        return answer
    values = _numbers(_pvalues(answer))
    _check_shape(values.shape[:1] if traits.kind == "model" else values.shape, shape, returns)
    if traits.kind != "test":
        return values
    _check_probabilities(values)
    statistic = _numbers(getattr(answer, "statistic", values))  # as scipy.stats' results have
    _check_shape(statistic.shape, shape, returns)
    return TestResult(statistic, values)


def _pvalues(answer: Any) -> Any:
    return getattr(answer, "pvalue", answer)


def _numbers(answer: Any) -> Floats:
    if answer is None:
        raise InputError("it returned nothing; return one p-value for each day")
    if isinstance(answer, np.ma.MaskedArray) and answer.dtype != bool:
        return np.ma.filled(answer.astype(np.float64), np.nan)
    try:
        if np.asarray(answer).dtype != bool:
            return np.asarray(answer, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(
            f"it returned a {type(answer).__name__}; return an array of numbers or a TestResult"
        ) from None
    raise InputError("it returned true and false; return p-values, and mcsim applies the levels")


def _check_shape(found: tuple[int, ...], wanted: tuple[int, ...], returns: Floats) -> None:
    if found != wanted:
        raise InputError(
            f"it returned shape {found} for returns of shape {returns.shape}, and {wanted} is "
            "needed; reduce over axis=-1, or set _one_day_=true to be given one day at a time"
        )


def _check_probabilities(pvalues: Floats) -> None:
    lowest, highest = np.fmin.reduce(pvalues, axis=None), np.fmax.reduce(pvalues, axis=None)
    if lowest < 0 or highest > 1 + 1e-9:
        raise InputError(
            f"it returned {lowest if lowest < 0 else highest:.4g}, which is not a p-value; for an "
            "estimator, use mcsim.declare(kind='measure')"
        )

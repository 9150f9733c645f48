"""Calling a battery's function, and checking what comes back."""

import copy
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from mcsim._core.checks import Bools, Floats
from mcsim._core.errors import InputError
from mcsim._core.estimate import Estimate
from mcsim._core.result import Bootstrap, Statistic, TestResult
from mcsim._core.sharing import frozen
from mcsim.metrics import TruthView
from mcsim.runner._experiment import Entry

Answer = TestResult | Estimate | Floats
_RETURN_PVALUES = "return p-values, and mcsim applies the levels"
_MADE_UP_DAYS = 12
_call_sizes: WeakKeyDictionary[Entry, dict[tuple[int, ...], int]] = WeakKeyDictionary()
_verdicts: WeakKeyDictionary[Entry, bool] = WeakKeyDictionary()


def ask(
    entry: Entry,
    returns: Floats,
    rng: np.random.Generator | None,
    *,
    traded: Bools | None = None,
    truth: TruthView | None = None,
) -> Answer:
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
    answer = _call(entry, returns, {"rng": rng, "traded": traded, "truth": truth})
    values = _numbers(getattr(answer, "statistic", answer) if traits.tail else _pvalues(answer))
    is_longer = traits.kind == "model" or traits.may_give_intervals
    shape = shape[:1] if traits.kind == "model" else shape
    _check_shape(values.shape[: len(shape)] if is_longer else values.shape, shape, returns)
    is_square = traits.span == "day" and 1 < len(returns) == returns.shape[-1]
    if is_square and entry.code and entry.asks <= {"rng"}:
        # A sum along the wrong axis has the right shape too, until a row is taken away.
        ask(entry, returns[1:, None], np.random.default_rng(0))
    if traits.tail:
        return Statistic(values, traits.tail)
    if traits.kind != "test" and not isinstance(answer, TestResult):
        return answer if isinstance(answer, Estimate) else values
    _check_probabilities(values)
    may_decide = entry.code and not isinstance(answer, Bootstrap) and "truth" not in entry.asks
    if may_decide and _is_binary(values) and _gives_decisions(entry, returns):
        raise InputError(f"it returned 1 for a rejection and 0 otherwise; {_RETURN_PVALUES}")
    statistic = getattr(answer, "statistic", values)  # scipy.stats' results have one too
    _check_shape(np.shape(statistic), shape, returns)
    return answer if isinstance(answer, TestResult) else TestResult(_numbers(statistic), values)


def _call(entry: Entry, returns: Floats, offered: dict[str, Any]) -> Any:
    def on(rows: Any) -> Any:
        handed = {name: offered.get(name) for name in entry.asks}
        handed |= {k: v[rows] for k, v in handed.items() if k != "rng" and v is not None}
        answer = entry.function(returns[rows], **{**entry.options, **handed})
        return _copied(answer) if entry.code else answer

    try:
        if entry.one_day:
            return _joined([on(day) for day in range(len(returns))], np.array)
        if (rows := _rows_a_call(entry, returns)) >= len(returns):
            return on(...)
        cuts = (slice(first, first + rows) for first in range(0, len(returns), rows))
        return _joined(list(map(on, cuts)), np.concatenate)
    except SystemExit as stop:
        raise InputError(f"it called sys.exit({stop.code!r}); raise an error instead") from stop


def _copied(answer: Any) -> Any:
    """A user's function may write its next answer into the same arrays."""
    if isinstance(answer, TestResult | Estimate):
        answer = copy.copy(answer)
        vars(answer).update({name: _copied(own) for name, own in vars(answer).items()})
    return answer.copy() if isinstance(answer, np.ndarray) and answer.flags.writeable else answer


def _joined(parts: list[Any], join: Callable[[list[Any]], Floats]) -> Any:
    """The answers of several calls, as one for them all."""

    def each(*names: str) -> list[Floats]:
        return [join([getattr(part, name) for part in parts]) for name in names]

    if isinstance(first := parts[0], Bootstrap):
        return Bootstrap(*each("statistic", "draws"), tail=first.side)
    if isinstance(first, Estimate):
        return _Estimates(*each("value", "standard_error"), parts=parts, join=join)
    if hasattr(first, "statistic") and hasattr(first, "pvalue"):
        sides: dict[str, Any] = {name: getattr(first, name, None) for name in ("tail", "law")}
        return TestResult(*each("statistic", "pvalue"), **sides)
    return join([_numbers(_pvalues(part)) for part in parts])


@dataclass(frozen=True, eq=False, kw_only=True)
class _Estimates(Estimate):
    """Those of several calls. Each gives its own interval, which a subclass may have changed."""

    parts: list[Estimate]
    join: Callable[[list[Any]], Floats]

    def interval(self, alpha: float = 0.05) -> tuple[Floats, Floats]:
        lower, upper = zip(*(part.interval(alpha) for part in self.parts), strict=True)
        return self.join(list(lower)), self.join(list(upper))


def _rows_a_call(entry: Entry, returns: Floats) -> int:
    """How many replications a user's test may judge in one call.

    A Monte Carlo test may simulate B null days once in a call, and judge every row by them. Those
    rows' errors are then correlated, by about 1/B, which standard errors do not allow for. So it is
    given B/10 rows at a time. B is read from how much its p-values move with the seed.
    """
    if not (entry.code and entry.randomised and entry.traits.kind == "test"):
        return len(returns)
    known = _call_sizes.setdefault(entry, {})
    if (shape := returns.shape[1:]) not in known:
        known[shape] = _tenth_of_null_days(entry, shape)
    return known[shape]


def _tenth_of_null_days(entry: Entry, shape: tuple[int, ...]) -> int:
    """Each call gets the same days twice. If all rows share one null, the twins' p-values agree."""
    days = np.random.default_rng(0).normal(0, 0.01 / shape[-1] ** 0.5, (8, *shape))
    twice, rngs = frozen(np.concatenate([days, days])), map(np.random.default_rng, range(5))
    with suppress(Exception), np.errstate(all="ignore"):
        calls = [_pvalues(entry.function(twice, **entry.options, rng=rng)) for rng in rngs]
        found, twins = np.array(calls, float).reshape(5, 2, -1).swapaxes(0, 1)
        moves = np.nansum(found.var(axis=0, ddof=1))
        if moves > 0 and np.array_equal(found, twins, equal_nan=True):
            return max(1, int(np.nansum(np.abs(found * (1 - found)).mean(axis=0)) / moves / 10))
    return sys.maxsize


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
        remedy = "return an array of numbers or a TestResult"
        raise InputError(f"it returned a {type(answer).__name__}; {remedy}") from None
    raise InputError(f"it returned true and false; {_RETURN_PVALUES}")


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
            f"it returned {lowest if lowest < 0 else highest:.4g}, which is not a p-value; for a "
            "statistic add _kind_=statistic to its entry, and for an estimator _kind_=measure"
        )


def _is_binary(pvalues: Floats) -> bool:
    return not (pvalues * (1 - pvalues) > 0).any()


def _gives_decisions(entry: Entry, returns: Floats) -> bool:
    """Honest p-values can all be 0 or 1 too, where they underflow. Made-up days tell which."""
    if entry not in _verdicts:
        _verdicts[entry] = _decides(entry, returns)
    return _verdicts[entry]


def _decides(entry: Entry, returns: Floats) -> bool:
    """Whether it gives only 0 and 1, with 0 under the null and 1 away from it."""
    rng, found = np.random.default_rng(0), []
    several = returns.ndim > (2 if entry.traits.span == "day" else 3)
    with suppress(Exception):
        for size in np.geomspace(0.02, 1, _MADE_UP_DAYS) * (-1) ** np.arange(_MADE_UP_DAYS):
            for has_event in (entry.traits.event_is_null, not entry.traits.event_is_null):
                days = rng.normal(0, 0.01 / returns.shape[-1] ** 0.5, returns[:1].shape)
                judged = days[:, -1] if entry.traits.span == "trailing" else days
                if has_event:
                    judged[..., days.shape[-1] // 2] += size
                elif several:  # a test of co-jumps may be silent on a day with no jump at all
                    judged[..., 0, days.shape[-1] // 3] += size
                with np.errstate(all="ignore"):
                    pvalues = _numbers(_pvalues(_call(entry, days, {"rng": rng})))
                if not _is_binary(pvalues):
                    return False
                found.append(pvalues.flat[-1])
        null, alternative = np.reshape(found, (-1, 2)).T
        return bool((null == 0).sum() > (null == 1).sum() and (alternative == 1).any())
    return False

"""A user's plain function `f(answer, truth)` as a metric."""

import copy
import inspect
import traceback
from collections.abc import Callable, Mapping
from dataclasses import field
from functools import cached_property
from typing import Any

import numpy as np

from mcsim._core.errors import InputError
from mcsim._core.result import TestResult
from mcsim.metrics._metric import Trial
from mcsim.metrics._tally import MeanOfOutcomes, Outcomes


class FunctionMetric(MeanOfOutcomes):
    """The mean of what `function(answer, truth)` gives for each day.

    `written` is its item in a config. That alone decides equality, so that a stored config can
    be compared without importing what it names.
    """

    written: Mapping[str, Any]
    function: Callable[..., Any] | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    scores_stacks = False  # a user's function sees one cell's days

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FunctionMetric) and self.written == other.written

    def __hash__(self) -> int:
        return hash(self.written["_target_"])

    @cached_property
    def uses_levels(self) -> bool:  # type: ignore[override]
        return self.function is not None and "alpha" in inspect.signature(self.function).parameters

    def outcomes(self, trial: Trial, level: float) -> Outcomes | None:
        if trial.traits.kind == "model" or (given := self._call(trial, level)) is None:
            return None
        wanted = np.asarray(getattr(trial.answer, "pvalue", trial.answer)).shape
        try:
            values = np.ma.filled(np.ma.asarray(given, dtype=np.float64), np.nan)
        except (TypeError, ValueError):
            raise self._error(f"returned a {type(given).__name__}; return numbers") from None
        if values.shape != wanted:
            raise self._error(
                f"returned shape {values.shape}, and {wanted} is needed; return a value for each "
                "day, with NaN to leave one out"
            )
        values = trial.by_day(values)
        # A day that the metric leaves out counts as undefined only if the answer was.
        return Outcomes(values, ~np.isnan(values) | np.isnan(trial.value))

    def _call(self, trial: Trial, level: float) -> Any:
        assert self.function is not None
        options = {**self.options, "alpha": level} if self.uses_levels else self.options
        try:
            return self.function(_own_copy(trial.answer), trial.view, **options)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            at = frames[min(1, len(frames) - 1)]
            cause = f"raised {type(error).__name__}: {error} at {at.filename}:{at.lineno}"
            raise self._error(cause) from error

    def _error(self, cause: str) -> InputError:
        return InputError(f"the metric {self.written['_target_']} {cause}")


class _PValues(np.ndarray):
    """Bare p-values that also answer as a `TestResult`, so that one metric serves every test."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(TestResult(np.asarray(self), np.asarray(self)), name)


def _own_copy(answer: Any) -> Any:
    """The answer as its function returned it. A metric that writes into it harms no other."""
    if isinstance(answer, np.ndarray):
        return answer.copy()
    if type(answer) is TestResult and answer.statistic is answer.pvalue:
        return np.array(answer.pvalue).view(_PValues)
    answer = copy.copy(answer)
    for name in vars(answer).keys() & {"statistic", "pvalue", "value", "standard_error"}:
        vars(answer)[name] = np.array(vars(answer)[name])
    return answer

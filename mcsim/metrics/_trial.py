"""One test's or measure's answer on one block, lined up with the truth."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcsim._core.checks import Bools, Floats
from mcsim._core.estimate import Estimate
from mcsim._core.result import TestResult
from mcsim._core.traits import Traits
from mcsim.metrics._truth import Truth
from mcsim.metrics._view import TruthView


def evidence_of(result: TestResult) -> Floats:
    """A number that grows with the evidence against the null, on any test's own scale."""
    if result.tail is None:
        return -np.log(np.maximum(result.pvalue, np.finfo(float).tiny))
    statistic = np.where(np.isnan(result.pvalue), np.nan, result.statistic)
    if result.tail == "both":
        return np.abs(statistic)
    return statistic if result.tail == "upper" else -statistic


@dataclass
class Trial:
    """What a metric sees. Arrays come out as `(path, day, ...)`, without the warm-up.

    A test of a whole path has one answer where others have one a day. `critical` holds the
    simulated null's thresholds, and `pair` this test's trial and the baseline's on the same days.
    `view` is the truth in the shape of the answer, for a user's metric.
    """

    answer: TestResult | Estimate | Floats
    traits: Traits
    truth: Truth
    paths: int
    warmup: int
    levels: tuple[float, ...]
    critical: Floats | None = None
    pair: "tuple[Trial, Trial] | None" = None
    view: TruthView | None = None
    _kept: dict[tuple[str, float], Any] = field(default_factory=dict)

    @property
    def result(self) -> TestResult | None:
        return self.answer if isinstance(self.answer, TestResult) else None

    @property
    def is_daily(self) -> bool:
        return self.traits.span != "path"

    @property
    def null_holds(self) -> bool:
        return bool(self.truth.days.all()) if self.traits.event_is_null else not self.truth.happened

    def by_day(self, values: Floats | Estimate) -> Floats:
        return np.asarray(values, dtype=np.float64).reshape(self.paths, -1)[:, self.warmup :]

    def by_interval(self, values: Floats | Bools) -> Floats:
        shape = (self.paths, -1, values.shape[-1])
        return np.asarray(values, dtype=np.float64).reshape(shape)[:, self.warmup :]

    @property
    def value(self) -> Floats:
        """A measure's estimate, or a test's statistic."""
        answer = self.answer
        return self.by_day(answer.statistic if isinstance(answer, TestResult) else answer)

    @property
    def estimand(self) -> Floats | None:
        """What a measure estimates on each day, where it says so and the process knows it."""
        estimand = self.traits.estimand
        return self.truth.value(estimand) if estimand and self.is_daily else None

    def rejections(self, level: float) -> Floats | None:
        """1, 0 or NaN for each day."""
        if (result := self.result) is None:
            return None

        def decide() -> Floats:
            pvalue = self.by_day(result.pvalue)
            return np.where(np.isnan(pvalue), np.nan, pvalue <= level)

        return self._once("day", level, decide)

    def interval_rejections(self, level: float) -> Floats | None:
        """1, 0 or NaN for each interval, each tested at `level`."""
        if (result := self.result) is None or not self.is_daily:
            return None
        decisions = self._once("interval", level, lambda: result.interval_reject(level))
        return None if decisions is None else self.by_interval(decisions)

    def _once(self, name: str, level: float, compute: Callable[[], Any]) -> Any:
        if (name, level) not in self._kept:
            self._kept[name, level] = compute()
        return self._kept[name, level]

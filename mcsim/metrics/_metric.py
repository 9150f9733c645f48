"""What every metric does: see a test's answers, score a block, merge scores, and summarise."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, dataclass_transform

import numpy as np

from mcsim._core.checks import Bools, Floats
from mcsim._core.errors import InputError
from mcsim._core.estimate import Estimate
from mcsim._core.fields import Checked
from mcsim._core.result import TestResult, toward
from mcsim._core.sample import coarsen
from mcsim._core.traits import Traits
from mcsim.metrics._truth import Truth, TruthView


def evidence_of(result: TestResult) -> Floats:
    """A number that grows with the evidence against the null, on any test's own scale."""
    if result.tail is None:
        return -np.log(np.maximum(result.pvalue, np.finfo(float).tiny))
    undefined = np.isnan(result.pvalue) & result.has_pvalue
    return toward(result.tail, np.where(undefined, np.nan, result.statistic))


@dataclass
class Trial:
    """What a metric sees. Arrays come out as `(path, day, ...)`, without the warm-up.

    A test of a whole path has one answer where others have one a day. `critical` holds the
    simulated null's thresholds, and `pair` this test's trial and the baseline's on the same days.
    `baseline` is the baseline's as it is scored alone, which may be on days with a shorter history.
    `view` is the truth in the shape of the answer, for a user's metric. For a warp-speed bootstrap,
    `drawn` holds the p-value that each day's own draw would get from the pooled ones. `correlation`
    is, for each level, that of the errors in this test's critical value and in the baseline's.

    The `paths` may be those of several `cells`, one cell after another.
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
    baseline: "Trial | None" = None
    drawn: Floats | None = None
    correlation: Floats | None = None
    cells: int = 1
    _kept: dict[tuple[str, float], Any] = field(default_factory=dict, init=False)

    @property
    def result(self) -> TestResult | None:
        """The answer of a test that has p-values."""
        answer = self.answer
        return answer if isinstance(answer, TestResult) and answer.has_pvalue else None

    @property
    def evidence(self) -> Floats | None:
        """For any test, with p-values or without: see `evidence_of`."""
        answer = self.answer
        return self.by_day(evidence_of(answer)) if isinstance(answer, TestResult) else None

    @property
    def is_daily(self) -> bool:
        return self.traits.span != "path"

    @property
    def null_holds(self) -> Bools:
        """For each cell."""
        return self.always(self.truth.days if self.traits.event_is_null else self.truth.quiet_days)

    def always(self, holds: Bools) -> Bools:
        """For each cell, whether this is true of all its days."""
        return np.asarray(holds.reshape(self.cells, -1).all(axis=1))

    def by_day(self, values: Floats | Estimate) -> Floats:
        array = np.asarray(values, dtype=np.float64)
        by_interval = array.shape[2 if self.traits.span == "trailing" else 1 :]
        by_interval = by_interval if self.traits.may_give_intervals else ()
        return array.reshape(self.paths, -1, *by_interval)[:, self.warmup :]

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
        """What a measure estimates, in the shape of `value`, where that is declared and known."""
        estimand, shape = self.traits.estimand, self.value.shape
        if estimand is None or (not self.is_daily and not isinstance(estimand, int | float)):
            return None
        truth = self.truth.value(estimand, self.view.intervals if self.view else 0)
        if truth is None:
            return None
        truth = truth[:, : shape[1]]  # a measure of a whole path has one answer
        if truth.ndim == len(shape) == 3 and truth.shape[-1] % shape[-1] == 0:
            truth = coarsen(truth, shape[-1]) * shape[-1] / truth.shape[-1]
        if truth.shape != shape:
            raise InputError(
                f"it gives {math.prod(shape[2:])} values a day, and its estimand has "
                f"{math.prod(truth.shape[2:])}; for one time of day, let the estimand be a "
                "function, such as lambda truth: truth.spot_variance[:, 39]"
            )
        return truth

    def rejections(self, level: float) -> Floats | None:
        """1, 0 or NaN for each day."""
        if self.result and ("day", level) not in self._kept:
            pvalue = self.by_day(self.result.pvalue)
            self._kept["day", level] = np.where(np.isnan(pvalue), np.nan, pvalue <= level)
        return self._kept.get(("day", level))

    def interval_rejections(self, level: float) -> Floats | None:
        """1, 0 or NaN for each interval, each tested at `level`."""
        if self.result and self.is_daily and ("interval", level) not in self._kept:
            found = self.result.interval_reject(level)
            self._kept["interval", level] = None if found is None else self.by_interval(found)
        return self._kept.get(("interval", level))


NOT_APPLICABLE: Floats = np.empty(0)
METRICS: dict[str, type["Metric"]] = {}


class Summary(NamedTuple):
    """Arrays `(series, level)`; a metric without levels has one column.

    `is_size` marks a rate of rejection under the null. `own_mcse` is the part of the standard
    error that more replications reduce.
    """

    estimate: Floats
    mcse: Floats
    n_trials: Floats
    n_undefined: Floats
    is_size: Floats
    own_mcse: Floats


@dataclass_transform(frozen_default=True)
class Metric(Checked):
    """A score is a flat array of floats, so that checkpoints need know nothing about it.

    Each subclass becomes a frozen dataclass, whose annotated fields are the metric's options. It
    also says all that configs, tables and figures need of it:

    name, title, brief
        Its key in configs, its heading, and a shorter one for narrow columns. A subclass with a
        name is in `METRICS` once its module is imported.
    useless
        What a test that never rejects would score; NaN where zero is a good answer.
    counts
        For a rejection rate: "days", "intervals", or days with "any interval" rejected.
    scores_stacks
        Whether it takes a trial of several cells, and gives their scores one after another.
    """

    name: ClassVar[str] = ""
    title: ClassVar[str] = ""
    brief: ClassVar[str] = ""
    useless: ClassVar[float] = 0.0
    counts: ClassVar[str] = ""
    needs_critical_values: ClassVar[bool] = False
    is_paired: ClassVar[bool] = False
    uses_levels: ClassVar[bool] = True
    is_rate: ClassVar[bool] = False
    scores_stacks: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)
        if "name" in vars(cls):
            METRICS[cls.name] = cls

    def facts(self, label: str) -> dict[str, Any]:
        """What a result says of it, as `mcsim.store.metric_facts` reads it."""
        title, brief = self.title, vars(type(self)).get("brief", self.title)
        if label != self.name:
            title = brief = label
        elif getattr(self, "relative", False):
            title = brief = f"Relative {title if title.isupper() else title.lower()}"
        useless = None if math.isnan(self.useless) else self.useless
        return {"name": self.name, "title": title, "brief": brief, "useless": useless}

    @abstractmethod
    def score(self, trial: Trial) -> Floats:
        """This block's score, or `NOT_APPLICABLE`."""

    def merge(self, total: Floats, score: Floats) -> Floats:
        return total + score

    @abstractmethod
    def summarise(self, totals: Sequence[Floats], levels: tuple[float, ...]) -> Summary:
        """Estimates from the totals of many series, none of them `NOT_APPLICABLE`."""

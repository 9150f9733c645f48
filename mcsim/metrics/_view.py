"""The truth as an oracle or a user's metric is handed it. Its four attributes are public."""

from functools import cached_property
from typing import Any

import numpy as np

from mcsim._core.checks import Bools, Floats
from mcsim._core.sample import coarsen
from mcsim._core.traits import Span
from mcsim.metrics._truth import Truth, jump_returns


class TruthView:
    """The truth of the days that a battery's function read, in read-only arrays.

    Attributes
    ----------
    has_jump
        Whether the day holds what the function is about: a jump, or for several assets a co-jump.
        It has the shape of the answer.
    integrated_variance
        Of the same shape, with a last axis for the assets if the function read several.
    jumps, variance
        The sum of the jumps in each return, and its diffusive variance, in the shape of the
        returns. A variance that the process does not know is NaN.

    The days of a warm-up have no jumps and a variance of NaN, and are never scored.
    """

    def __init__(
        self, truth: Truth, asset: int | None, intervals: int, span: Span, warmup: int
    ) -> None:
        self._truth, self._asset, self._intervals = truth, asset, intervals
        self._span, self._warmup = span, warmup

    @cached_property
    def has_jump(self) -> Bools:
        days: Bools = self._lined_up(self._truth.days, False)
        return np.asarray(days.any(axis=1)) if self._span == "path" else days

    @cached_property
    def integrated_variance(self) -> Floats:
        daily: Floats = self.variance.sum(axis=-1)
        daily = daily.sum(axis=1) if self._span == "path" else daily
        daily.flags.writeable = False
        return daily

    @cached_property
    def jumps(self) -> Floats:
        return self._by_return(jump_returns(self._truth.sample, self._intervals), 0.0)

    @cached_property
    def variance(self) -> Floats:
        sample = self._truth.sample
        unknown = np.broadcast_to(np.nan, sample.returns.shape)
        return self._by_return(unknown if sample.variance is None else sample.variance, np.nan)

    def __getitem__(self, rows: Any) -> "TruthView":
        """The truth of these rows of the returns."""
        return self if rows is Ellipsis else _Rows(self, rows)

    def _by_return(self, values: Floats, fill: float) -> Floats:
        if self._asset is not None and values.ndim == 4:
            values = values[:, :, self._asset]
        lined_up: Floats = self._lined_up(coarsen(values, self._intervals), fill)
        return lined_up

    def _lined_up(self, values: Any, fill: float) -> Any:
        if self._warmup:
            earlier = np.full((len(values), self._warmup, *values.shape[2:]), fill)
            values = np.concatenate([earlier, values], axis=1)
        values = values.reshape(-1, *values.shape[2:]) if self._span == "day" else values.view()
        values.flags.writeable = False
        return values


class _Rows(TruthView):
    def __init__(self, whole: TruthView, rows: Any) -> None:
        for name in ("has_jump", "integrated_variance", "jumps", "variance"):
            setattr(self, name, getattr(whole, name)[rows])

"""The two ways in which a test on one asset measures a jump: by variation, or by its returns."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr, ndtri

from mcsim._core.checks import Bools, Floats, check_level
from mcsim._core.jit import kernel
from mcsim._core.result import TestResult
from mcsim._core.sharing import is_frozen
from mcsim.measures.building_blocks import by_day, day_return, finite_or_nan

_ALL_BUT_SIGN = 2**63 - 1


@dataclass(frozen=True, eq=False)
class SignedResult(TestResult):
    """The jump has the sign of the day's return, its `direction`, even where its size is 0."""

    direction: Floats = field(repr=False)

    def jump_sign(self, alpha: float = 0.05) -> Floats:
        check_level(alpha)
        return np.sign(self.direction) + 0.0 * self.statistic


@dataclass(frozen=True, eq=False)
class VariationResult(SignedResult):
    """The size is sign(day's return) × √max(jump variation, 0), whatever the decision."""

    jump_variation: Floats = field(repr=False)

    def jump_size(self, alpha: float = 0.05) -> Floats:
        return self.jump_sign(alpha) * np.sqrt(np.maximum(self.jump_variation, 0.0))


def variation_result(returns: Floats, statistic: Floats, jump_variation: Floats) -> VariationResult:
    """The result of a standard normal statistic that rejects in its upper tail."""
    z, direction = finite_or_nan(statistic), day_return(returns)
    return VariationResult(z, ndtr(-z), direction, jump_variation, tail="upper", law=("norm",))


@dataclass(frozen=True, eq=False)
class PeakResult(TestResult):
    """A test of the day's largest standardised return. The size is the sum of those flagged.

    `variance` is that of one return: `(..., interval)`, or `(..., 1)` if constant over the day.
    An interval's p-value counts so many `sides` of the normal law.
    """

    returns: Floats = field(repr=False)
    variance: Floats = field(repr=False)
    sides: int = field(default=2, kw_only=True, repr=False)

    def critical_value(self, alpha: float) -> float:
        """The standardised size from which one return rejects the day."""
        raise NotImplementedError

    def interval_statistic(self) -> Floats:
        undefined = 0.0 * np.expand_dims(self.statistic, -1)
        return self.returns / np.sqrt(self.variance + undefined)

    def interval_pvalue(self) -> Floats:
        return self.sides * ndtr(-np.abs(self.interval_statistic()))

    def interval_reject(self, alpha: float = 0.05) -> Floats:
        rejected = beyond(self.returns, self.variance, -ndtri(check_level(alpha) / self.sides))
        return rejected + (0.0 * self.variance + 0.0 * np.expand_dims(self.statistic, -1))

    def flagged(self, alpha: float = 0.05) -> Bools:
        large = beyond(self.returns, self.variance, self.critical_value(check_level(alpha)))
        return large & ~np.isnan(self.statistic)[..., None]

    def jump_size(self, alpha: float = 0.05) -> Floats:
        sizes = self.reject(alpha)
        returns, variance = self.returns[sizes == 1], self.variance[sizes == 1]
        large = beyond(returns, variance, self.critical_value(alpha))
        sizes[sizes == 1] = np.einsum("dj,dj->d", returns, large)
        return sizes[()]


def largest_standardised(returns: Floats, variance: Floats) -> Floats:
    """Each day's max |r|/√variance, for a `variance` as in `PeakResult`."""
    out = np.empty(returns.shape[:-1])
    _fill_largest_ratio(by_day(returns), by_day(variance), out.reshape(-1))
    return finite_or_nan(np.sqrt(out))


def beyond(returns: Floats, variance: Floats, critical: float) -> Bools:
    """Where |r|/√variance reaches the `critical` value, for a `variance` as in `PeakResult`."""
    out = np.empty(by_day(returns).shape, np.bool_)
    _fill_beyond(by_day(returns), by_day(variance), critical**2, out)
    return out.reshape(returns.shape)


def snapshot(returns: Floats) -> Floats:
    """The returns for a result to read later, when the caller may have reused their buffer."""
    return returns if is_frozen(returns) else returns.copy()


def near_largest(sizes: Floats, rejected: Floats) -> Bools:
    """Flags for a test of the whole day: the intervals above half a rejected day's largest size."""
    return (sizes > sizes.max(axis=-1, keepdims=True) / 2) & (rejected == 1)[..., None]


@kernel
def _rank(x: float) -> int:
    """Bits that sort as |x| does, with NaN on top. A maximum of integers vectorises."""
    return np.float64(x).view(np.int64) & _ALL_BUT_SIGN  # type: ignore[return-value]


@kernel
def _fill_largest_ratio(returns: Floats, variance: Floats, out: Floats) -> None:
    n = returns.shape[1]
    for day in range(returns.shape[0]):
        top = 0
        if variance.shape[1] == 1:
            for j in range(n):
                top = max(top, _rank(returns[day, j]))
            out[day] = np.int64(top).view(np.float64) ** 2 / variance[day, 0]
        else:
            for j in range(n):
                top = max(top, _rank(returns[day, j] ** 2 / variance[day, j]))
            out[day] = np.int64(top).view(np.float64)


@kernel
def _fill_beyond(returns: Floats, variance: Floats, cutoff: float, out: Bools) -> None:
    is_constant = variance.shape[1] == 1
    for day in range(returns.shape[0]):
        for j in range(returns.shape[1]):
            bound = cutoff * (variance[day, 0] if is_constant else variance[day, j])
            out[day, j] = returns[day, j] ** 2 >= bound

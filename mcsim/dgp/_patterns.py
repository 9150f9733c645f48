"""Intraday patterns: a factor on volatility that depends on the time of day alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from mcsim._core.checks import Floats, check_number
from mcsim._core.errors import InputError
from mcsim._core.traits import name_of
from mcsim.dgp._parts import is_function, number, of_time, require_method, returned, settle


class Pattern(Protocol):
    def factors(self, steps: int) -> Floats:
        """The factor on volatility in each of a day's steps."""


@dataclass(frozen=True)
class QuadraticPattern:
    """The factor (a t² + b t + c) / divisor, at the start t in [0, 1) of each step.

    Without a `divisor`, the factors are scaled to a mean square of one.
    """

    a: float
    b: float
    c: float
    divisor: float | None = None

    def __post_init__(self) -> None:
        for name in "abc":
            number(self, name)
        if self.divisor is not None:
            number(self, "divisor", above=0)
        lowest = float(np.clip(-self.b / (2 * self.a), 0, 1)) if self.a else 0.0
        if np.polyval([self.a, self.b, self.c], [0, lowest, 1]).min() <= 0:
            raise InputError(f"a={self.a}, b={self.b}, c={self.c} must keep the factor positive")

    def factors(self, steps: int) -> Floats:
        shape = np.polyval([self.a, self.b, self.c], np.arange(steps) / steps)
        return shape / (self.divisor or np.sqrt(np.mean(shape**2)))


@dataclass(frozen=True)
class StepPattern:
    """One factor for each of several equal parts of the day, scaled to a mean square of one."""

    values: Sequence[float]

    def __post_init__(self) -> None:
        if not isinstance(self.values, list | tuple | np.ndarray) or len(self.values) == 0:
            raise InputError(f"values={self.values!r} must be a list of positive numbers")
        settle(self, "values", tuple(check_number("values", v, above=0) for v in self.values))

    def factors(self, steps: int) -> Floats:
        # Through the cumulated variance, so that the parts need not line up with the steps.
        cumulated = np.concatenate([[0], np.cumsum(np.square(self.values))])
        edges = np.linspace(0, len(self.values), steps + 1)
        variance = np.diff(np.interp(edges, np.arange(cumulated.size), cumulated))
        return np.sqrt(variance / variance.mean())


@dataclass(frozen=True)
class ExponentialPattern:
    """The U-shape base + opening·exp(−decay·t) + closing·exp(−decay·(1 − t)), at mid-step.

    The defaults are the literature's, and have a mean square of one.
    """

    base: float = 0.88929198
    opening: float = 0.75
    closing: float = 0.25
    decay: float = 10.0

    def __post_init__(self) -> None:
        number(self, "base", above=0)
        for name in ("opening", "closing", "decay"):
            number(self, name, at_least=0)

    def factors(self, steps: int) -> Floats:
        fading = np.exp(-self.decay * (np.arange(steps) + 0.5) / steps)
        return self.base + self.opening * fading + self.closing * fading[::-1]


@dataclass(frozen=True)
class FunctionPattern:
    """`function(t)` gives the factor at the start t of each step. It is not rescaled."""

    function: Callable[[Floats], Any]

    def factors(self, steps: int) -> Floats:
        factors = by_time_of_day("pattern", self.function, steps)
        if factors.min() < 0 or not factors.any():
            raise InputError(
                f"pattern: {name_of(self.function)} returned the factor {factors.min():.3g}; "
                "factors cannot be negative, or all zero"
            )
        return factors


def by_time_of_day(name: str, function: Callable[[Floats], Any], steps: int) -> Floats:
    return returned(name, function, function(np.arange(steps) / steps), (steps,), what="value")


def settle_pattern(part: Any) -> None:
    if is_function(part.pattern):
        of_time("pattern", part.pattern)
        settle(part, "pattern", FunctionPattern(part.pattern))
    if part.pattern is not None:
        require_method("pattern", part.pattern, "factors", "mcsim.dgp.QuadraticPattern")

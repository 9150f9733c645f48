"""Intraday patterns: a factor on volatility that depends on the time of day alone."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np

from mcsim._core.checks import Floats, check_number
from mcsim._core.errors import InputError
from mcsim._core.fields import NonNegative, Positive, Real, number, set_field
from mcsim.dgp._parts import Part, UserFunction


class Pattern(Part):
    example = "QuadraticPattern"

    @abstractmethod
    def factors(self, steps: int) -> Floats:
        """The factor on volatility in each of a day's steps."""


@dataclass(frozen=True)
class QuadraticPattern(Pattern):
    """The factor (a t² + b t + c) / divisor, at the start t in [0, 1) of each step.

    Without a `divisor`, the factors are scaled to a mean square of one.
    """

    a: Real
    b: Real
    c: Real
    divisor: Annotated[float | None, number(above=0)] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        lowest = float(np.clip(-self.b / (2 * self.a), 0, 1)) if self.a else 0.0
        if np.polyval([self.a, self.b, self.c], [0, lowest, 1]).min() <= 0:
            raise InputError(f"a={self.a}, b={self.b}, c={self.c} must keep the factor positive")

    def factors(self, steps: int) -> Floats:
        shape = np.polyval([self.a, self.b, self.c], np.arange(steps) / steps)
        return shape / (self.divisor or np.sqrt(np.mean(shape**2)))


@dataclass(frozen=True)
class StepPattern(Pattern):
    """One factor for each of several equal parts of the day, scaled to a mean square of one."""

    values: Sequence[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.values, list | tuple | np.ndarray) or len(self.values) == 0:
            raise InputError(f"values={self.values!r} must be a list of positive numbers")
        set_field(self, "values", tuple(check_number("values", v, above=0) for v in self.values))

    def factors(self, steps: int) -> Floats:
        # Through the cumulated variance, so that the parts need not line up with the steps.
        cumulated = np.concatenate([[0], np.cumsum(np.square(self.values))])
        edges = np.linspace(0, len(self.values), steps + 1)
        variance = np.diff(np.interp(edges, np.arange(cumulated.size), cumulated))
        return np.sqrt(variance / variance.mean())


@dataclass(frozen=True)
class ExponentialPattern(Pattern):
    """The U-shape base + opening·exp(−decay·t) + closing·exp(−decay·(1 − t)), at mid-step.

    The defaults are the literature's, and have a mean square of one.
    """

    base: Positive = 0.88929198
    opening: NonNegative = 0.75
    closing: NonNegative = 0.25
    decay: NonNegative = 10.0

    def factors(self, steps: int) -> Floats:
        fading = np.exp(-self.decay * (np.arange(steps) + 0.5) / steps)
        return self.base + self.opening * fading + self.closing * fading[::-1]


@dataclass(frozen=True)
class FunctionOfTime(UserFunction):
    """`function(t)` of the times of day at which steps start, such as a drift."""

    argument = "t"

    def values(self, steps: int) -> Floats:
        return self.checked(self.function(np.arange(steps) / steps), (steps,), what="value")


@dataclass(frozen=True)
class FunctionPattern(FunctionOfTime, Pattern):
    """A user's factors, which are not rescaled."""

    def factors(self, steps: int) -> Floats:
        factors = self.values(steps)
        if factors.min() < 0 or not factors.any():
            raise self.fault(
                f"returned the factor {factors.min():.3g}; factors cannot be negative, or all zero"
            )
        return factors


check_pattern = partial(Pattern.accept, adapter=FunctionPattern)

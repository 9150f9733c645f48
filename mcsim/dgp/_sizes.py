"""Laws for the size of a jump."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np

from mcsim._core.checks import Floats
from mcsim._core.fields import Fraction, NonNegative, Real, number
from mcsim.dgp._parts import Part, UserFunction


class Size(Part):
    example = "NormalSize"

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> Floats: ...


def _signs(rng: np.random.Generator, count: int, negative: float) -> Floats:
    return np.where(rng.random(count) < negative, -1.0, 1.0) if negative else np.ones(count)


@dataclass(frozen=True)
class FixedSize(Size):
    """Always `value`, with its sign turned with probability `negative`. Zero means no jump."""

    value: Real
    negative: Fraction = 0.0

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.value * _signs(rng, count, self.negative)


@dataclass(frozen=True)
class NormalSize(Size):
    """Normal with this `mean` and standard deviation `sd`."""

    sd: NonNegative
    mean: Real = 0.0

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.normal(self.mean, self.sd, count)


@dataclass(frozen=True)
class SignedLogNormalSize(Size):
    """±exp(N(mu, sigma²)), negative with probability `negative`."""

    mu: Real
    sigma: NonNegative
    negative: Fraction = 0.5

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.lognormal(self.mu, self.sigma, count) * _signs(rng, count, self.negative)


@dataclass(frozen=True)
class ExponentialSize(Size):
    """Positive and exponential with this `mean`."""

    mean: NonNegative

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.mean * rng.standard_exponential(count)


@dataclass(frozen=True)
class StudentSize(Size):
    """`scale` times Student's t with `df` degrees of freedom; 1 gives the Cauchy law."""

    scale: NonNegative
    df: Annotated[float, number(at_least=0.1)]

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.scale * rng.standard_t(self.df, count)


@dataclass(frozen=True)
class DoubleExponentialSize(Size):
    """An exponential rise of mean `up`, or with probability `negative` a fall of mean `down`."""

    up: NonNegative
    down: NonNegative
    negative: Fraction = 0.5

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        lengths = rng.standard_exponential(count)
        return lengths * np.where(rng.random(count) < self.negative, -self.down, self.up)


@dataclass(frozen=True)
class FunctionSize(UserFunction, Size):
    """`function(count, *, rng)` gives that many sizes."""

    argument = "count"

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.checked(self.function(count, rng=rng), (count,)) if count else np.empty(0)


check_size = partial(Size.accept, adapter=FunctionSize)

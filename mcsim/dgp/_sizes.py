"""Laws for the size of a jump."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from mcsim._core.checks import Floats
from mcsim.dgp._parts import is_function, number, require_method, returned, settle, with_rng


class Size(Protocol):
    def draw(self, rng: np.random.Generator, count: int) -> Floats: ...


def _signs(rng: np.random.Generator, count: int, negative: float) -> Floats:
    return np.where(rng.random(count) < negative, -1.0, 1.0) if negative else np.ones(count)


@dataclass(frozen=True)
class FixedSize:
    """Always `value`, with its sign turned with probability `negative`. Zero means no jump."""

    value: float
    negative: float = 0.0

    def __post_init__(self) -> None:
        number(self, "value")
        number(self, "negative", at_least=0, at_most=1)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.value * _signs(rng, count, self.negative)


@dataclass(frozen=True)
class NormalSize:
    """Normal with this `mean` and standard deviation `sd`."""

    sd: float
    mean: float = 0.0

    def __post_init__(self) -> None:
        number(self, "sd", at_least=0)
        number(self, "mean")

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.normal(self.mean, self.sd, count)


@dataclass(frozen=True)
class SignedLogNormalSize:
    """±exp(N(mu, sigma²)), negative with probability `negative`."""

    mu: float
    sigma: float
    negative: float = 0.5

    def __post_init__(self) -> None:
        number(self, "mu")
        number(self, "sigma", at_least=0)
        number(self, "negative", at_least=0, at_most=1)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.lognormal(self.mu, self.sigma, count) * _signs(rng, count, self.negative)


@dataclass(frozen=True)
class ExponentialSize:
    """Positive and exponential with this `mean`."""

    mean: float

    def __post_init__(self) -> None:
        number(self, "mean", at_least=0)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.mean * rng.standard_exponential(count)


@dataclass(frozen=True)
class StudentSize:
    """`scale` times Student's t with `df` degrees of freedom; 1 gives the Cauchy law."""

    scale: float
    df: float

    def __post_init__(self) -> None:
        number(self, "scale", at_least=0)
        number(self, "df", at_least=0.1)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.scale * rng.standard_t(self.df, count)


@dataclass(frozen=True)
class DoubleExponentialSize:
    """An exponential rise of mean `up`, or with probability `negative` a fall of mean `down`."""

    up: float
    down: float
    negative: float = 0.5

    def __post_init__(self) -> None:
        number(self, "up", at_least=0)
        number(self, "down", at_least=0)
        number(self, "negative", at_least=0, at_most=1)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        lengths = rng.standard_exponential(count)
        return lengths * np.where(rng.random(count) < self.negative, -self.down, self.up)


@dataclass(frozen=True)
class FunctionSize:
    """`function(count, *, rng)` gives that many sizes."""

    function: Callable[..., Any]

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        if count == 0:
            return np.empty(0)
        return returned("size", self.function, self.function(count, rng=rng), (count,))


def settle_size(part: object, name: str) -> None:
    if is_function(size := getattr(part, name)):
        with_rng(name, size, "count")
        settle(part, name, FunctionSize(size))
    require_method(name, getattr(part, name), "draw(rng, count)", "mcsim.dgp.NormalSize")

"""What the results of several tests have in common."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from mcsim._core.checks import Bools, Floats, check_level
from mcsim._core.result import TestResult
from mcsim._core.sharing import is_frozen
from mcsim.measures.building_blocks import day_return, finite_or_nan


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


def snapshot(returns: Floats) -> Floats:
    """The returns for a result to read later, when the caller may have reused their buffer."""
    return returns if is_frozen(returns) else returns.copy()


def near_largest(sizes: Floats, rejected: Floats) -> Bools:
    """Flags for a test of the whole day: the intervals above half a rejected day's largest size."""
    return (sizes > sizes.max(axis=-1, keepdims=True) / 2) & (rejected == 1)[..., None]

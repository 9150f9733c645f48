"""Tests for one asset as the members of a larger rule."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mcsim._core.checks import Floats, Seed
from mcsim._core.errors import InputError
from mcsim._core.result import TestResult
from mcsim._core.traits import is_randomised, name_of, traits_of


def check_univariate(name: str, test: Any) -> None:
    if not callable(test):
        raise InputError(
            f"{name}={test!r} must be a function, such as mcsim.jumps.bns; "
            "in a config write {_target_: mcsim.jumps.bns}"
        )
    traits = traits_of(test)
    if traits.kind != "test" or traits.assets not in ("one", None) or traits.span == "path":
        raise InputError(
            f"{name}={name_of(test)} must be a daily test for a jump in one asset, "
            "such as mcsim.jumps.bns"
        )


def result_of(name: str, test: Callable[..., Any], returns: Floats, rng: Seed = None) -> TestResult:
    """The test's result for returns with any leading axes, also where it gives bare p-values."""
    own_seed = rng is None or not is_randomised(test)
    result = test(returns) if own_seed else test(returns, rng=rng)
    if not isinstance(result, TestResult):
        pvalue = np.asarray(getattr(result, "pvalue", result), dtype=np.float64)
        result = TestResult(pvalue, pvalue, tail="lower")
    if np.shape(result.pvalue) != returns.shape[:-1]:
        raise InputError(
            f"{name}={name_of(test)} gave p-values of shape {np.shape(result.pvalue)} for returns "
            f"of shape {returns.shape}; it must reduce the last axis only"
        )
    return result


def evidence(pvalue: Floats) -> Floats:
    """−log₁₀ of a p-value, kept finite where that has underflowed."""
    return -np.log10(np.maximum(pvalue, np.finfo(np.float64).smallest_subnormal))

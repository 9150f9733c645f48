"""One test made of several, at one or more sampling steps."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcsim._core.checks import Bools, Floats, Seed, as_floats, as_returns, check_choice, check_count
from mcsim._core.errors import InputError, TooFewReturnsError
from mcsim._core.result import TestResult
from mcsim._core.traits import declare, is_randomised, name_of, traits_of, warmup_days
from mcsim.jumps._noisy import lm_preaveraged, preaveraged
from mcsim.jumps._results import snapshot
from mcsim.measures.building_blocks import merge_returns

Test = Callable[..., Any]
Tests = Test | Sequence[Test] | Mapping[str, Test]
Steps = int | Sequence[int]

_CAP = 0.99  # a p-value of 1 would outweigh any evidence


def _cauchy(pvalues: Floats) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        mean = np.mean(1 / np.tan(math.pi * np.minimum(pvalues, _CAP)), axis=0)
    return np.arctan2(1, mean) / math.pi


_RULES: dict[str, Callable[[Floats], Floats]] = {
    "cauchy": _cauchy,
    "all": lambda pvalues: pvalues.max(axis=0),
    "any": lambda pvalues: pvalues.min(axis=0),
    "bonferroni": lambda pvalues: np.minimum(len(pvalues) * pvalues.min(axis=0), 1.0),
}


@dataclass(frozen=True, eq=False)
class _CombinedResult(TestResult):
    members: list[tuple[TestResult, int]] = field(repr=False)  # each with its step
    returns: Floats = field(repr=False)

    def flagged(self, alpha: float = 0.05) -> Bools | None:
        rejected = np.expand_dims(self.reject(alpha) == 1, -1)
        found = [
            _on_largest(flags, self.returns, step)
            for member, step in self.members
            if (flags := member.flagged(alpha)) is not None
        ]
        return rejected & np.any(found, axis=0) if found else None

    def jump_size(self, alpha: float = 0.05) -> Floats | None:
        sized = [(m.pvalue, s) for m, _ in self.members if (s := m.jump_size(alpha)) is not None]
        if not sized:
            return None
        pvalues, sizes = np.swapaxes(sized, 0, 1)
        surest = np.take_along_axis(sizes, pvalues.argmin(axis=0, keepdims=True), axis=0)[0]
        return surest + 0.0 * self.pvalue


def _warmup(n: int, *, tests: Tests, steps: Steps, **_: Any) -> int:
    return max(
        warmup_days(test, -(-n // step), getattr(test, "keywords", {}))
        for test, step in _members(tests, steps)
    )


@declare(
    title="Combination",
    assets="one",
    span="trailing",
    warmup=_warmup,
    source="Dumitru and Urga (2012); Liu and Xie (2020)",
)
def combine(
    returns: ArrayLike,
    *,
    tests: Tests = (lm_preaveraged, preaveraged),
    steps: Steps = 1,
    rule: str = "cauchy",
    rng: Seed = None,
) -> TestResult:
    """Several jump tests as one. Each test is run at each sampling step.

    The statistic is -log₁₀ of the combined p-value. A day on which a member is undefined is NaN.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`; `(..., day, interval)` if a member looks back across days.
    tests
        Tests for one asset, in a list or a dictionary; bind options with `functools.partial`.
        A member may itself be a `combine`, with a step or a rule of its own.
    steps
        How many returns are added up into one: on one-minute returns, [1, 5] tests at one and at
        five minutes. Where a step does not divide the day, its last return is shorter.
    rule
        "cauchy" is 1/2 - arctan(T)/π for T the mean of cot(πp), with each p capped at 0.99. It
        keeps about the level if every member does. "all" is the largest p-value, and is
        conservative. "any" is the least, so it rejects more often than the level says.
        "bonferroni" is the least times the number of members, which mends that.
    rng
        Passed to randomised members.

    Returns
    -------
    A `TestResult`. On a rejected day, `flagged` holds what any member flags; a flag at a coarser
    step goes to the largest return within it. `jump_size` is that of the member with the least
    p-value, among those that give one.

    Examples
    --------
    >>> from mcsim.jumps import bns, medrv
    >>> returns = np.random.default_rng(1).normal(0, 0.0005, (2, 390))
    >>> returns[1, 200] += 0.015
    >>> combine(returns, tests=[bns, medrv], steps=[1, 5], rule="all").reject(0.01)
    array([0., 1.])
    """
    combined = _RULES[check_choice("rule", rule, _RULES)]
    members = _members(tests, steps)
    looks_back = any(traits_of(test).span == "trailing" for test, _ in members)
    array = as_returns(returns, day_axis=-2 if looks_back else None)
    generator = np.random.default_rng(rng)
    sampled = {step: as_floats(merge_returns(array, step)) for step in {s for _, s in members}}
    results = [
        (_member_result(test, sampled[step], step, generator), step) for test, step in members
    ]
    pvalue = combined(np.array([result.pvalue for result, _ in results]))
    return _CombinedResult(minus_log10(pvalue), pvalue, results, snapshot(array), tail="upper")


def _members(tests: Any, steps: Any) -> list[tuple[Test, int]]:
    """Each test with each sampling step."""

    def listed(name: str, given: Any) -> list[Any]:
        given = list(given.values()) if isinstance(given, Mapping) else given
        items = list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]
        if not (items := [item for item in items if item is not None]):
            raise InputError(f"{name} is empty; give at least one")
        return items

    for test in (functions := listed("tests", tests)):
        check_univariate("tests", test)
        if traits_of(test).event_is_null:
            raise InputError(f"tests={name_of(test)} has jumps as its null, and cannot be combined")
    counts = [check_count("steps", step) for step in listed("steps", steps)]
    return [(test, step) for test in functions for step in counts]


def _member_result(test: Test, returns: Floats, step: int, rng: np.random.Generator) -> TestResult:
    try:
        result = result_of("tests", test, returns, rng)
    except TooFewReturnsError as error:
        raise TooFewReturnsError(f"tests={name_of(test)} at steps={step}: {error}") from None
    if np.any((result.pvalue < 0) | (result.pvalue > 1)):
        raise InputError(
            f"tests={name_of(test)} gave values outside [0, 1], which are not p-values"
        )
    return result


def _on_largest(flags: Bools, returns: Floats, step: int) -> Bools:
    """Flags of coarse returns, each moved to the largest of the returns within it."""
    if step == 1:
        return flags
    n = returns.shape[-1]
    *day, coarse = np.nonzero(flags)
    within = np.minimum(coarse[:, None] * step + np.arange(step), n - 1)
    sizes = np.abs(returns[(*(index[:, None] for index in day), within)])
    out = np.zeros(returns.shape, bool)
    out[(*day, coarse * step + sizes.argmax(axis=-1))] = True
    return out


# --- Tests for one asset as the members of a larger rule.


def check_univariate(name: str, test: Any) -> None:
    """Refuse a `test` that is not a daily test of one asset. `name` is the option that gave it."""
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
    """Call a member `test`, and give a `TestResult` even if it returns bare p-values."""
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


def minus_log10(pvalue: Floats) -> Floats:
    """−log₁₀ of a p-value, kept finite where that has underflowed."""
    return -np.log10(np.maximum(pvalue, np.finfo(np.float64).smallest_subnormal))

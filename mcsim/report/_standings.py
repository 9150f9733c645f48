"""The rule that ranks tests, on plain arrays of sizes and powers. See docs/which-test.md."""

from typing import NamedTuple

import numpy as np

from mcsim._core.checks import Bools, Floats, Ints
from mcsim._core.intervals import Z95

TOLERANCE = 1.5  # times the level: the upper end of Bradley's (1978) liberal criterion
WORST = 2.0  # times the level: a test with this size gets no credit for its power

# Cells share their draws, and a result does not say how far their errors move together. These are
# the mean correlations over seeds in the five-minute league, which docs/which-test.md checks.
_BETWEEN_NULLS = 0.13
_BETWEEN_ALTERNATIVES = 0.03  # that match different nulls
_ON_ONE_NULL = 0.38  # between alternatives that match the same null
_WITH_ITS_NULL = 0.13


class Rates(NamedTuple):
    """Rejection rates and their standard errors, both `(design, test)` and without NaN."""

    estimate: Floats
    mcse: Floats


def keeps_level(sizes: Rates, alpha: float) -> Bools:
    """Where a size is neither shown to exceed 1.5 times the level, nor estimated above twice it."""
    is_shown = sizes.estimate - Z95 * sizes.mcse > TOLERANCE * alpha
    return ~is_shown & (sizes.estimate <= WORST * alpha)


def credit(size: Floats, alpha: float) -> Floats:
    """1 up to the level, falling smoothly through a half at 1.5 times it, to 0 at twice it."""
    excess = np.clip((size / alpha - 1) / (WORST - 1), 0, 1)
    # Flat at both ends, so that chance hardly moves the credit of a test whose size is right.
    return 1 - excess**3 * (10 - 15 * excess + 6 * excess**2)


def scores(
    sizes: Rates, powers: Rates, alpha: float, matching: Floats, copies: Floats
) -> tuple[Floats, Floats]:
    """Each test's power, discounted for rejecting too often under the nulls; and its error.

    On each alternative a test earns its power times its `credit` on the matching nulls. Its score
    is the mean of that, times its mean credit on all nulls: a false alarm is worse than silence.

    Parameters
    ----------
    sizes, powers
        The rates under each null, and under each alternative.
    matching
        `(alternative, null)` weights, each row of which adds up to 1.
    copies
        For each test, how many times every one of its rates stands among the designs. Copies of a
        rate do not make the score more precise.
    """
    credits = credit(sizes.estimate, alpha)
    matched, trust = matching @ credits, credits.mean(axis=0)
    earned = (matched * powers.estimate).mean(axis=0)

    # The delta method: each cell adds its own error, times the score's slope in that cell.
    # A credit's error is taken over a standard error each way, since its slope at the estimate may
    # be zero. At the bends of `credit` that is wide on average, but a narrower one misses often.
    low, high = (credit(sizes.estimate + step, alpha) for step in (sizes.mcse, -sizes.mcse))
    slope = earned / len(credits) + trust * (matching.T @ powers.estimate) / len(matched)
    nulls, alternatives = slope * (high - low) / 2, trust * matched / len(matched) * powers.mcse
    by_null = np.sqrt(matching).T @ alternatives
    common = _BETWEEN_NULLS * nulls.sum(axis=0) ** 2
    common += _BETWEEN_ALTERNATIVES * alternatives.sum(axis=0) ** 2
    # A chance excess of size lowers the score, hence the minus sign.
    within = (1 - _BETWEEN_NULLS) * nulls**2 - 2 * _WITH_ITS_NULL * nulls * by_null
    within += (_ON_ONE_NULL - _BETWEEN_ALTERNATIVES) * by_null**2
    own = (1 - _ON_ONE_NULL) * alternatives**2
    return trust * earned, np.sqrt(common + copies * (within.sum(axis=0) + own.sum(axis=0)))


def places(score: Floats, mcse: Floats) -> Ints:
    """Going down the scores, a test shares a place unless one who holds it is clearly better."""
    found, first = np.empty(len(score), np.int64), 0
    for own in range(len(score)):
        lead = score[first:own] - score[own]
        if (lead > Z95 * np.hypot(mcse[first:own], mcse[own])).any():
            first = own
        found[own] = first + 1
    return found

"""What the default windows of the tests for noisy prices have in common."""

import warnings

import numpy as np

from mcsim._core.checks import Floats, Ints
from mcsim._core.errors import McsimWarning, TooFewReturnsError
from mcsim._core.jit import kernel
from mcsim._core.sharing import shared
from mcsim.measures._sums import by_day

SECONDS = 23_400  # in a day of six and a half hours, at which the windows were first set
FEWEST = 390


def check_length(test: str, returns: Floats, option: str, fewest: int = FEWEST) -> int:
    """The number of returns a day, if the test has a default window for so many."""
    n = returns.shape[-1]
    if n < fewest:
        raise TooFewReturnsError(
            f"{test} needs at least {fewest:,} returns a day for its default {option} to hold "
            f"the size; got {n:,}"
        )
    return n


@shared
def zeros_per_move(returns: Floats) -> Floats:
    """Each day's zero returns for each other return; 0 on a day without any move."""
    return _zeros_per_move(by_day(returns)).reshape(returns.shape[:-1])


def that_fit(test: str, windows: Floats, longest: float) -> Ints:
    """The windows. One that stale prices have made too long is 0, for undefined, and warns."""
    if (windows > longest).any():
        warnings.warn(
            f"{test} is undefined on some days, on which the price changes too seldom for any "
            "window to hold the size; kr needs fewer changes",
            McsimWarning,
            stacklevel=4,
        )
    return np.where(windows > longest, 0, windows).astype(np.int64)


@kernel
def _zeros_per_move(returns: Floats) -> Floats:
    out = np.empty(len(returns))
    for day in range(len(returns)):
        moves = 0
        for j in range(returns.shape[1]):
            moves += returns[day, j] != 0
        out[day] = returns.shape[1] / moves - 1 if moves else 0.0
    return out

"""The random weights η = 1 ± τ of Podolskij and Ziggel, which other tests borrow."""

import numpy as np

from mcsim._core.checks import Bits, Floats, Seed

TAU = 0.05


def flip_coins(returns: Floats, rng: Seed) -> Bits:
    """One random bit for each return, packed in a row of words for each day."""
    n = returns.shape[-1]
    shape = (returns.size // n, -(-n // 64))
    return np.random.default_rng(rng).integers(2**64, size=shape, dtype=np.uint64)

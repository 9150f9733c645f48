"""Days with the features of real prices, in plain NumPy, for `robust_tests.py`.

A day has a standard deviation of 1%. Noise is in standard deviations s of one return, whatever
the number of returns, so on short days it is far heavier than in any market.
"""

import numpy as np
from scipy.signal import lfilter

# Each is the options of `simulate`.
SCENARIOS = {
    "clean": {},
    "noise0.5": {"noise": 0.5},
    "noise2": {"noise": 2},
    "noise5": {"noise": 5},
    "sv": {"moving": True, "noise": 2},
    "stale20": {"stale": 0.2},
    "ticks": {"moving": True, "noise": 0.5, "stale": 0.2, "tick": 2e-4},
    "ar_noise": {"noise": 2, "law": "ar"},
    "t_noise": {"noise": 2, "law": "t"},
    "stale80": {"noise": 0.5, "stale": 0.8},
    "vol_burst": {"noise": 2, "burst": (3, 5)},
    "stale50": {"stale": 0.5},
    "sv_clean": {"moving": True},
    "sv_stale20": {"moving": True, "stale": 0.2},
    "halt": {"noise": 0.5, "halt": 15},
}


def simulate(
    rng: np.random.Generator,
    days: int,
    n: int,
    *,
    moving: bool = False,
    noise: float = 0.0,
    law: str = "normal",
    stale: float = 0.0,
    tick: float = 0.0,
    burst: tuple[float, float] | None = None,
    halt: float = 0.0,
    jump: float = 0.0,
    slide: float = 0.0,
) -> np.ndarray:
    """Returns `(day, n)`. `burst` is a factor and minutes, `halt` minutes, the last two sds."""
    s, shocks = 0.01 / np.sqrt(n), rng.standard_normal((days, n))
    scale = s * (_volatility(rng, shocks) if moving else np.ones((days, n)))
    if burst:
        length = max(round(burst[1] * n / 390), 1)
        scale[_stretches(rng, days, n, length)] *= burst[0]
    returns = scale * shocks
    if jump or slide:
        length = round(n / 39) if slide else 1
        path = 1 - np.linspace(1, 0, length + 1) ** 0.35
        sizes = (jump or slide) * rng.choice([-1, 1], days) * np.sqrt((scale**2).sum(axis=1))
        returns[_stretches(rng, days, n, length)] += sizes[:, None] * np.diff(path)
    prices = np.pad(returns, ((0, 0), (1, 0))).cumsum(axis=1)
    if noise:
        prices += noise * s * _noise(rng, prices.shape, law)
    if tick:
        prices = tick * np.round(prices / tick + rng.random((days, 1)))
    if stale or halt:
        traded = rng.random(prices.shape) >= stale
        traded[_stretches(rng, days, n, round(halt * n / 390))] = False
        prices = carried(prices, traded)
    return np.diff(prices)


def carried(prices: np.ndarray, traded: np.ndarray) -> np.ndarray:
    latest = np.maximum.accumulate(traded * np.arange(prices.shape[-1]), axis=-1)
    return np.take_along_axis(prices, latest, axis=-1)


def _stretches(rng: np.random.Generator, days: int, n: int, length: int) -> tuple[np.ndarray, ...]:
    return np.arange(days)[:, None], rng.integers(n - length + 1, size=(days, 1)) + np.arange(
        length
    )


def _volatility(rng: np.random.Generator, shocks: np.ndarray) -> np.ndarray:
    """A U-shape, times the exponential of a process of sd 0.3, half-life a day, leverage -0.5."""
    days, n = shocks.shape
    t, keep = np.arange(n) / n, 0.5 ** (1 / n)
    news = -0.5 * shocks + np.sqrt(0.75) * rng.standard_normal(shocks.shape)
    start = 0.3 * rng.standard_normal((days, 1))
    factor, _ = lfilter([0, 0.3 * np.sqrt(1 - keep**2)], [1, -keep], news, zi=start)
    return (0.8893 + 0.75 * np.exp(-10 * t) + 0.25 * np.exp(10 * t - 10)) * np.exp(factor - 0.09)


def _noise(rng: np.random.Generator, shape: tuple[int, ...], law: str) -> np.ndarray:
    if law == "t":
        return rng.standard_t(5, shape) * np.sqrt(3 / 5)
    shocks = rng.standard_normal(shape)
    if law == "ar":
        shocks[:, 1:] *= np.sqrt(0.75)
        return lfilter([1], [1, -0.5], shocks)
    return shocks

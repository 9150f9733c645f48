"""Plain NumPy versions of the measures on one asset, and the returns on which to compare them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view as windows
from scipy import special, stats


def gaussian_days(seed, days, n, *, noise=0.0, jump=0.0):
    """Days with a variance of 1e-4; `noise` is ω²/IV and `jump` is in return deviations."""
    rng = np.random.default_rng(seed)
    returns = rng.standard_normal((days, n))
    returns[np.arange(days), rng.integers(n, size=days)] += jump
    returns /= np.sqrt(n)
    if noise:
        returns += np.diff(rng.normal(0, np.sqrt(noise), (days, n + 1)))
    return 0.01 * returns


def rough_days(n, days=60):
    """Fat tails, some zeros, and jumps from modest to enormous."""
    rng = np.random.default_rng(n)
    returns = 1e-3 * rng.standard_t(4, (days, n)) * (rng.random((days, n)) > 0.03)
    returns[np.arange(days), rng.integers(n, size=days)] += np.geomspace(1e-4, 3, days)
    return returns * rng.choice([-1, 1], (days, 1))


def moment(p):
    return 2 ** (p / 2) * special.gamma((p + 1) / 2) / np.sqrt(np.pi)


def multipower(r, p, q):
    products = windows(np.abs(r) ** p, q, axis=-1).prod(axis=-1)
    return r.shape[-1] ** (p * q / 2) * products.mean(axis=-1) / moment(p) ** q


def local_variance(r, threshold=3.0, window=25, passes=None):
    lag = np.abs(np.subtract.outer(*[np.arange(r.shape[-1])] * 2))
    weights = np.exp(-0.5 * (lag / window) ** 2) * (lag >= 2) * (lag <= window)
    kept = np.ones(r.shape, dtype=bool)
    for _ in range(passes or r.shape[-1]):
        with np.errstate(invalid="ignore"):
            variance = (r**2 * kept) @ weights / (kept @ weights)
        large = kept & (r**2 > threshold**2 * variance)
        if not large.any():
            break
        kept &= ~large
    return variance


def threshold_multipower(r, variance, p, q, threshold=3.0):
    beyond = stats.norm.expect(lambda z: z**p, lb=threshold, conditional=True) ** (1 / p)
    return multipower(np.where(r**2 > threshold**2 * variance, beyond * variance**0.5, r), p, q)


def small(r, threshold=5.0, exponent=0.47):
    bound = threshold * np.sqrt(multipower(r, 1, 2)) * r.shape[-1] ** -exponent
    return np.abs(r) <= bound[..., None]


def trailing_products(series, window):
    """The mean product of neighbours among the `window` - 1 returns before each one."""
    products = np.abs(series[..., 1:] * series[..., :-1])
    out = np.full(series.shape, np.nan)
    out[..., window - 1 :] = windows(products, window - 2, axis=-1).mean(axis=-1)[..., :-1]
    return out


def ratio_statistic(r, robust, quarticity):
    theta = np.pi**2 / 4 + np.pi - 5
    spread = np.sqrt(theta / r.shape[-1] * np.maximum(1, quarticity / robust**2))
    return (1 - robust / (r**2).sum(axis=-1)) / spread


def coin_signs(seed, shape):
    words = np.random.default_rng(seed).integers(
        2**64, size=(shape[0], -(-shape[1] // 64)), dtype=np.uint64
    )
    bits = np.unpackbits(words.astype("<u8").view(np.uint8), axis=1, bitorder="little")
    return 2.0 * bits[:, : shape[1]] - 1

"""The methods for noisy, stale and nonsynchronous prices, for one day, as their formulas read."""

from math import ceil, gamma, log, pi, sqrt

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats

MU_43 = 2 ** (2 / 3) * gamma(7 / 6) / sqrt(pi)


def weights(k):
    return np.minimum(np.arange(1, k), k - np.arange(1, k)) / k


def preaverages(r, k):
    return sliding_window_view(r, k - 1) @ weights(k)


def local_sd(x, width):
    width = min(width, len(x))
    means = sliding_window_view(np.abs(x), width).mean(axis=1)
    return sqrt(pi / 2) * means[np.clip(np.arange(len(x)) - width // 2, 0, len(x) - width)]


def noise(r):
    return max(0, -np.mean(r[1:] * r[:-1]))


def preaveraged_measures(r, k):
    y = preaverages(r, k)
    means = np.array([np.mean(y**2), pi / 2 * np.mean(np.abs(y[k:] * y[:-k]))])
    return len(r) * (means - noise(r) / k) / np.sum(weights(k) ** 2)


def gumbel(z):
    c = sqrt(2 * log(len(z)))
    return c * (np.abs(z).max() - c + log(pi * log(len(z))) / (2 * c))


def block_steps(prices, block):
    return np.diff(prices[: len(prices) // block * block].reshape(-1, block).mean(axis=1))


def lm_guarded(r, block, width):
    every = 2 * preaverages(r, 2 * block)
    centred, scales = local_sd(every, width), []
    for i in range(0, len(every), block):
        sides = [(i - 10 * block + 1, i - 2 * block + 1), (i + 2 * block, i + 10 * block)]
        fitting = [np.abs(every[a:b]).mean() for a, b in sides if a >= 0 and b <= len(every)]
        scales.append(max(centred[i], sqrt(pi / 2) * max(fitting, default=0)))
    return gumbel(block_steps(np.r_[0, r.cumsum()], block) / scales)


def lm_published(r, block, k):
    prices, n = np.r_[0, r.cumsum()], len(r)
    variance = preaveraged_measures(r, 2 * ceil(sqrt(n) / 2))[1]
    v = 2 / 3 * variance * block**2 * k / n + np.mean((prices[k:] - prices[:-k]) ** 2)
    return gumbel(block_steps(prices[::k], block) * sqrt(block / v))


def preaveraged(r, k, variance):
    y = np.abs(preaverages(r, k))
    d = (y[k:] ** 2 + y[:-k] ** 2) / 2 - pi / 2 * y[k:] * y[:-k]
    if variance == "subsampled":
        small = y <= 4.5 * local_sd(y, 30 * k)
        groups = min(15, len(d) // (10 * k))
        sums = np.bincount(np.arange(len(d)) // (10 * k) % groups, d * small[k:] * small[:-k])
        return stats.t.sf(d.sum() / sqrt(groups * sums.var(ddof=1)), groups - 1)
    b = pi / 2 * np.mean(y[k:] * y[:-k])
    t = np.mean((y[2 * k :] * y[k:-k] * y[: -2 * k]) ** (4 / 3)) / MU_43**3
    table = [0, 0.25, 0.5, 0.75, 0.9, 1], [0.207, 0.151, 0.113, 0.088, 0.078, 0.072]
    c = np.interp(min(1, noise(r) / (k * b)), *table)
    return stats.norm.sf(d.mean() / (d.mean() + b) / sqrt(c * k / len(d) * max(1, t / b**2)))


def ajl(r, k, ratio, constants, cut):
    count = len(r) - k + 1

    def terms(window):
        b = sliding_window_view(r**2, window).sum(axis=1) / (2 * window**2)
        return preaverages(r, window)[:count] ** 2, b[:count]

    v_g, v_h = (np.sum(x**2 - 6 * x * b + 3 * b**2) for x, b in (terms(k), terms(k // 2)))
    x, b = terms(k)
    if cut == "local":
        kept = x <= 25 * local_sd(preaverages(r, k), 30 * k)[:count] ** 2
    else:
        kept = x <= 25 * len(r) ** 0.02 * (x.mean() - b.mean())
    x, b = x[kept], b[kept]
    q = [
        b**4,
        (x - b) * b**3,
        (x**2 - 6 * x * b + 3 * b**2) * b**2 / 3,
        (x**3 - 15 * x**2 * b + 45 * x * b**2 - 15 * b**3) * b / 15,
        (x**4 - 28 * x**3 * b + 210 * x**2 * b**2 - 420 * x * b**3 + 105 * b**4) / 105,
    ]
    return (v_g - ratio * v_h) / sqrt(k * constants @ np.sum(q, axis=1)) * v_g / (ratio * v_h)


def kr(r):
    """The statistic, RV and BV."""
    waits = np.diff(np.r_[0, np.flatnonzero(r) + 1])
    u = np.abs(r[r != 0]) / np.sqrt(waits)
    a, b = np.mean(u**2), pi / 2 * np.mean(u[1:] * u[:-1])
    t = np.mean((u[2:] * u[1:-1] * u[:-2]) ** (4 / 3)) / MU_43**3
    z = (1 - b / a) / sqrt((pi**2 / 4 + pi - 5) / len(u) * max(1, t / b**2))
    return z, a * waits.sum(), b * waits.sum()


def parzen(u):
    return 1 - 6 * u**2 + 6 * u**3 if u <= 0.5 else 2 * (1 - u) ** 3


def drift_t(r, time, h, slow, k):
    x = preaverages(r[:time], k)
    age, lags = np.arange(len(x))[::-1], 2 * (k - 1)
    hx = np.exp(-age / slow) * x
    hac = hx @ hx + 2 * sum(parzen(j / lags) * hx[j:] @ hx[:-j] for j in range(1, lags + 1))
    history = (1 - np.exp(-2 * time / h)) / (1 - np.exp(-2 * time / slow))
    return np.exp(-age / h) @ x / sqrt(hac * h / slow * history)


def ticks(r, traded):
    times = np.r_[0, np.flatnonzero(traded) + 1]
    return times, np.r_[0, r.cumsum()][times]


def hayashi_yoshida(r, traded, k=1):
    (s, a), (t, b) = map(ticks, r, traded)
    a, b = np.diff(a), np.diff(b)
    if k > 1:
        a, b = (preaverages(x, k)[:-1] / weights(k).sum() for x in (a, b))
    return a @ ((s[:-k, None] < t[k:]) & (t[:-k] < s[k:, None])) @ b


def refresh_times(traded):
    times = [0]
    while traded[:, times[-1] :].any(axis=1).all():
        times.append(times[-1] + 1 + traded[:, times[-1] :].argmax(axis=1).max())
    return times


def multivariate_kernel(r, traded, lags=None):
    prices = np.pad(r, ((0, 0), (1, 0))).cumsum(axis=1)
    p = prices[:, refresh_times(traded)].T
    x = np.diff([p[:2].mean(axis=0), *p[2:-2], p[-2:].mean(axis=0)], axis=0)
    if lags is None:
        n, step = r.shape[1], round(r.shape[1] / 20)
        variance = np.mean((prices[:, step:] - prices[:, :-step]) ** 2, axis=1) * n / step
        ratio = (r**2).sum(axis=1) / (2 * traded.sum(axis=1)) / variance
        lags = ceil(np.mean(3.5134 * ratio**0.4 * len(x) ** 0.6))
    half = sum(parzen(h / (lags + 1)) * x[h:].T @ x[:-h] for h in range(1, lags + 1))
    return x.T @ x + half + np.transpose(half)

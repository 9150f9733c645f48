"""Simulated days for the tests of co-jump tests. One return has variance 1."""

import numpy as np


def normal_days(days, assets=2, intervals=78, *, correlation=0.5, seed=0):
    matrix = np.where(np.eye(assets), 1.0, correlation)
    noise = np.random.default_rng(seed).standard_normal((days, assets, intervals))
    return np.linalg.cholesky(matrix) @ noise


def with_jumps(returns, size, *, together, seed=1):
    """One jump a day in each asset, in one interval or in different ones."""
    days, assets, intervals = returns.shape
    slots = np.random.default_rng(seed).random((days, intervals))
    slots = slots.argpartition(range(1 if together else assets), axis=1)[:, :assets]
    jumped = returns.copy()
    jumped[np.arange(days)[:, None], np.arange(assets), slots[:, :1] if together else slots] += size
    return jumped


def assert_rate(events, expected, *, reference_trials=np.inf, rounding=0.0):
    """Within three standard errors, those of a simulated `expected` included."""
    variance = expected * (1 - expected) * (1 / np.size(events) + 1 / reference_trials)
    assert abs(np.mean(events) - expected) <= 3 * np.sqrt(variance) + rounding, np.mean(events)

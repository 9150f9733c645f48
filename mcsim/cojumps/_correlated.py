"""Correlated normal returns, for the methods that simulate their own null."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mcsim._core.checks import Floats, check_number, symmetric_root
from mcsim._core.errors import InputError

Correlation = float | tuple[tuple[float, ...], ...]


def check_correlation(correlation: float | ArrayLike, assets: int) -> Correlation:
    """An equicorrelation, or a covariance matrix in a form that can key a cache."""
    if not isinstance(correlation, list | tuple) and np.ndim(correlation) == 0:
        return check_number("correlation", correlation, above=-1 / (assets - 1), at_most=1)
    try:
        matrix = np.asarray(correlation, dtype=np.float64)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (assets, assets) or not np.isfinite(matrix).all():
        raise InputError(
            f"correlation must be a number, or a {assets} × {assets} matrix of finite numbers for "
            f"these {assets} assets"
        )
    symmetric_root("correlation", matrix)
    return tuple(map(tuple, matrix.tolist()))


def root_of(correlation: Correlation) -> Floats | float:
    """What `correlate` takes: the square root of a matrix, or an equicorrelation as it is."""
    if isinstance(correlation, float):
        return correlation
    return symmetric_root("correlation", np.array(correlation))


def correlate(shocks: Floats, root: Floats | float) -> Floats:
    """Mix independent `(day, asset, step)` shocks, which may be overwritten."""
    if isinstance(root, np.ndarray):
        return root @ shocks
    # The root of an equicorrelation is a·I + b·11ᵀ/n, which takes n operations and not n².
    own = math.sqrt(1 - root)
    common = math.sqrt(1 + (shocks.shape[1] - 1) * root) - own
    mean = shocks.mean(axis=1, keepdims=True)
    shocks *= own
    shocks += common * mean
    return shocks

"""Checks of options and arrays, with messages that name the parameter and the value."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcsim._core.errors import InputError, TooFewReturnsError, suggest
from mcsim._core.plausibility import warn_of_percent, warn_of_prices
from mcsim._core.sharing import is_shared

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bits = NDArray[np.uint64]
Bools = NDArray[np.bool_]
Seed = np.random.Generator | int | None


def check_number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> float:
    """Return `value` as a finite float within the bounds."""
    # The built-in types come first, because checking against Real is slow for a hot path.
    real = isinstance(value, (float, int, Real)) and not isinstance(value, bool)
    if not real or not math.isfinite(value):
        raise InputError(f"{name}={value!r} must be a finite number")
    number = float(value)
    if (
        (above is not None and number <= above)
        or (at_least is not None and number < at_least)
        or (below is not None and number >= below)
        or (at_most is not None and number > at_most)
    ):
        bounds = {"above": above, "at least": at_least, "below": below, "at most": at_most}
        wanted = [f"{word} {bound:g}" for word, bound in bounds.items() if bound is not None]
        raise InputError(f"{name}={value} must be {' and '.join(wanted)}")
    return number


def check_count(name: str, value: Any, *, at_least: int = 1, at_most: int | None = None) -> int:
    """Return `value` as a whole number within the bounds; 1e4 counts as one."""
    whole = isinstance(value, (int, Integral)) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole:
        raise InputError(f"{name}={value!r} must be a whole number")
    if value < at_least:
        raise InputError(f"{name}={value} must be at least {at_least}")
    if at_most is not None and value > at_most:
        raise InputError(f"{name}={value} must be at most {at_most:,}")
    return int(value)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}={value!r} is not known; {suggest(str(value), choices)}")
    return value


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name}={value!r} must be true or false")
    return bool(value)


def check_level(alpha: Any, name: str = "alpha") -> float:
    """Return a significance level, refusing what looks like a confidence level or a percentage."""
    level = check_number(name, alpha)
    if not 0 < level <= 0.5:
        raise InputError(
            f"{name}={alpha} must be a significance level in (0, 0.5], such as 0.05 for 5%"
        )
    return level


def symmetric_root(name: str, matrix: Floats) -> Floats:
    """The square root of a covariance or correlation matrix, after checking that it is one.

    The symmetric root is unique, and exists for a singular matrix too.
    """
    rounding = 1e-8 * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > rounding or not (np.diag(matrix) > 0).all():
        raise InputError(f"{name} must be symmetric, with a positive diagonal")
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -rounding:
        raise InputError(
            f"{name} is not positive semi-definite (its smallest eigenvalue is "
            f"{values[0]:.3g}), so no assets can have these correlations"
        )
    return vectors * np.sqrt(values.clip(0)) @ vectors.T


def as_returns(
    returns: ArrayLike,
    *,
    at_least: int = 1,
    ndim: int = 1,
    assets: bool = False,
    day_axis: int | None = None,
    decimals: bool = False,
) -> Floats:
    """`as_floats`, with a warning if they look like prices, or are not the `decimals` needed.

    Every test and measure starts here. A run's own arrays are known to be returns.
    """
    array = as_floats(returns, at_least=at_least, ndim=ndim, assets=assets, day_axis=day_axis)
    if array.size and not is_shared(array):
        warn_of_prices(array)
        if decimals:
            warn_of_percent(array)
    return array


def as_floats(
    returns: ArrayLike,
    *,
    at_least: int = 1,
    ndim: int = 1,
    assets: bool = False,
    day_axis: int | None = None,
) -> Floats:
    """A read-only, contiguous float64 array with time on the last axis.

    One array type means that each kernel is compiled once. No data is copied where the input
    already has it. NaN and infinity pass: they make their own day undefined, not the batch.

    A DataFrame or DataArray is arranged by its labels: for `assets` with those before the time,
    and with the days on `day_axis`, which for `ndim=2` is by default the one before the time.
    """
    if hasattr(returns, "to_numpy") and getattr(returns, "ndim", 0) > 1:
        from mcsim._core.axes import in_order  # it imports pandas

        day_axis = -2 if day_axis is None and ndim > 1 else day_axis
        returns = in_order(returns, assets=assets, day_axis=day_axis)
    if isinstance(returns, np.ma.MaskedArray):
        returns = np.ma.filled(returns.astype(np.float64), np.nan)
    try:
        if np.iscomplexobj(returns):
            raise TypeError("they are complex")
        array = np.asarray(returns, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"returns must be a rectangular array of real numbers: {error}") from None
    if array.ndim < ndim:
        raise InputError(
            f"returns have shape {array.shape}; this method needs at least {ndim} "
            f"{'axis' if ndim == 1 else 'axes'}, with time on the last"
        )
    if array.shape[-1] < at_least:
        raise TooFewReturnsError(
            f"this method needs at least {at_least} returns a day, on the last axis; "
            f"got {array.shape[-1]} (shape {array.shape})"
        )
    if array.flags.writeable:
        array = array.view()
        array.flags.writeable = False
    return array


def as_asset_returns(
    returns: ArrayLike, *, pair: bool = False, at_least: int = 1, day_axis: int | None = None
) -> Floats:
    """Returns of shape (..., asset, interval): two assets if `pair`, otherwise two or more."""
    array = as_returns(returns, at_least=at_least, assets=True, day_axis=day_axis)
    check_assets(array.shape[-2] if array.ndim > 1 else 1, pair=pair)
    return array


def check_assets(assets: int, *, pair: bool) -> None:
    if assets < 2 or (pair and assets > 2):
        wanted = "a pair of assets" if pair else "two or more assets"
        raise InputError(
            f"this method is for {wanted}, as returns of shape (..., asset, interval); got {assets}"
        )

"""A measure's value with its confidence interval."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from mcsim._core.checks import Floats, check_level
from mcsim._core.errors import InputError


@dataclass(frozen=True, eq=False)
class Estimate(NDArrayOperatorsMixin):
    """What a measure returns to give an interval. In arithmetic it stands for its `value`.

    The interval is the normal one. For another, override `interval` in a subclass.

    Attributes
    ----------
    value, standard_error
        One number for each day.
    log
        Form the interval for the logarithm, by the delta method, so that it stays positive.

    Examples
    --------
    >>> lower, upper = Estimate(np.array([10.0]), np.array([1.0])).interval(0.05)
    >>> lower.round(2), upper.round(2)
    (array([8.04]), array([11.96]))
    """

    value: Floats
    standard_error: Floats
    log: bool = field(default=False, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        if np.shape(self.standard_error) not in ((), np.shape(self.value)):
            raise InputError(
                f"standard_error has shape {np.shape(self.standard_error)}, and the value "
                f"{np.shape(self.value)}; give one for each value"
            )
        if np.any(np.less(self.standard_error, 0)):
            raise InputError("standard_error must not be negative")

    def interval(self, alpha: float = 0.05) -> tuple[Floats, Floats]:
        """The lower and upper ends of the interval that misses the truth with chance `alpha`."""
        value = np.asarray(self)
        margin = -special.ndtri(check_level(alpha) / 2) * np.asarray(self.standard_error)
        if not self.log:
            return value - margin, value + margin
        with np.errstate(all="ignore"):
            factor = np.exp(np.where(value > 0, margin / value, np.nan))
        return value / factor, value * factor

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.value, dtype or np.float64, copy=copy)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        plain = (np.asarray(one) if isinstance(one, Estimate) else one for one in inputs)
        return getattr(ufunc, method)(*plain, **options)

"""What the tables of Gnabo, Hvozdyk and Lahaye (February 2014) appear to have computed."""

from dataclasses import replace
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from mcsim._core.checks import check_count
from mcsim._core.errors import InputError
from mcsim._core.result import TestResult
from mcsim._core.traits import declare
from mcsim.jumps import abd

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["lm", "thinned_trace"]


@declare(title="LM", assets="one", source="Gnabo, Hvozdyk and Lahaye (2014), table 2")
def lm(returns: ArrayLike) -> TestResult:
    """Inferred slip: each |return| against a one-sided quantile, which doubles the level.

    Returns are standardised by the day's bipower variation, as in `mcsim.jumps.abd`, whose daily
    answer and dated jumps this keeps.
    """
    return replace(abd(returns), sides=1)


def thinned_trace(dataset: "xr.Dataset", *, every: int) -> "xr.Dataset":
    """Figure 2: the traced prices at every so many steps, with the jumps since the last point."""
    every = check_count("every", every)
    if "trace" not in dataset:
        raise InputError("summary=thinned_trace needs a path to thin; set trace=price")
    thinned = dataset.assign(trace_jumps=dataset.trace_jumps.cumsum("time"))
    thinned = thinned.isel(time=slice(None, None, every))
    so_far = thinned.trace_jumps
    return thinned.assign(trace_jumps=so_far - so_far.shift(time=1, fill_value=0))

"""Posteriors beside the published ones, judged by their intervals."""

import math
from typing import Any

import pandas as pd
import xarray as xr

from mcsim._core.errors import InputError
from mcsim._core.intervals import Z95
from mcsim.report._posterior import printed_intervals, scores_of, warn_unless_converged
from mcsim.report.comparison._published import Cell, Published
from mcsim.report.comparison._verdicts import explained, have_like_odds, not_run

_PROBABILITIES = ("pi_p", "delta0_p", "beta", "alpha", "s_n", "s_p", "q0", "q1")
_NOTE = (
    "Each side fitted simulated paths of its own, so the two 95% intervals are compared. "
    "Chance alone keeps at least one right cell in six from agreeing."
)


def compare_posterior(dataset: xr.Dataset, table: Published, departure: str) -> pd.DataFrame:
    """A row for each published posterior mean. Over several paths, our interval is the average."""
    for dim in set(dataset["estimate"].dims) - {"parameter", "test", "replication"}:
        if dataset.sizes[dim] > 1:
            raise InputError(f"the paper's table has no dimension {dim}; select one value of it")
    warn_unless_converged(dataset)
    printed = printed_intervals(table)
    ours = scores_of(dataset).set_index(["parameter", "test"]).reindex(printed.index)
    frame = printed.assign(
        estimate=ours["estimate"],
        mcse=ours["mcse" if "mcse" in ours else "sd"],
        lower=ours["hpd_lower"],
        upper=ours["hpd_upper"],
    ).reset_index()
    judged = pd.DataFrame(
        not_run() if math.isnan(row.estimate) else explained(cell, _verdict(row, cell), departure)
        for row, cell in zip(frame.itertuples(), table.cells, strict=True)
    )
    paper_error = (frame["published_upper"] - frame["published_lower"]) / (2 * Z95)
    error = (frame["mcse"] ** 2 + paper_error**2) ** 0.5
    frame["z"] = (frame["estimate"] - frame["published"]) / error
    numbers = ["parameter", "test", "published", "estimate", "mcse", "z"]
    intervals = ["published_lower", "published_upper", "lower", "upper"]
    frame = pd.concat([frame[numbers], judged, frame[intervals]], axis=1)
    frame.attrs["notes"] = [_NOTE]
    return frame


def _verdict(row: Any, cell: Cell) -> str:
    def printed_holds(value: float) -> bool:
        return bool(
            row.published_lower - row.rounding <= value <= row.published_upper + row.rounding
        )

    def ours_holds(value: float) -> bool:
        return bool(row.lower - row.rounding <= value <= row.upper + row.rounding)

    if printed_holds(row.estimate) and ours_holds(row.published):
        passes = (printed_holds(answer) or ours_holds(answer) for answer in cell.useless or (0.0,))
        return "inconclusive" if any(passes) else "agree"
    is_close = printed_holds(row.lower) or ours_holds(row.published_lower)  # the intervals meet
    if is_close and row.parameter in _PROBABILITIES:
        is_close = have_like_odds(row.estimate, row.published, row.rounding)
    return "close" if is_close else "differs"

"""Simulated against published values."""

from typing import TYPE_CHECKING

import xarray as xr

from mcsim._core.errors import InputError
from mcsim.report._select import Result, Selection
from mcsim.report._view import printed_view
from mcsim.report.comparison._compare import compare
from mcsim.report.figures._panel import score_label, selected
from mcsim.report.figures._style import GUIDE, VERDICT_LOOKS, entry, finish
from mcsim.report.tables._formats import drawn

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def with_printed_metrics(dataset: xr.Dataset) -> xr.Dataset:
    """The metrics for which the paper printed a cell."""
    matched = compare(dataset)["estimate"]
    printed = [
        metric
        for metric in dataset["metric"].values
        if compare(dataset.sel(metric=[metric]))["estimate"].eq(matched).any()
    ]
    if not printed:
        raise InputError("the result has none of the published cells; select other values")
    return dataset.sel(metric=printed)


def plot_published(result: Result, ax: "Axes", *, select: Selection | None = None) -> "Axes":
    """Draw each cell's estimate against its published value, marked by its verdict."""
    dataset = selected(result, select)
    frame = compare(dataset).dropna(subset="estimate")
    for verdict, (colour, marker) in VERDICT_LOOKS.items():
        cells = frame[frame["verdict"] == verdict]
        ax.plot(
            cells["published"], cells["estimate"], marker, color=colour, markersize=4.5,
            alpha=0.85, markeredgewidth=0, **entry(verdict),
        )  # fmt: skip
    values = frame[["published", "estimate"]].stack()
    ax.plot(*[[values.min(), values.max()]] * 2, **GUIDE)
    ax.locator_params(nbins=5)
    ax.set_title(drawn(score_label(dataset, printed_view(dataset))), fontsize=9)
    return finish(ax, "Published", "Simulated", "")

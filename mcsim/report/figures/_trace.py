"""The path that a result keeps of each cell."""

from typing import TYPE_CHECKING

import xarray as xr

from mcsim._core.errors import InputError
from mcsim.report._select import Result, Selection
from mcsim.report.figures._panel import reduced, selected
from mcsim.report.figures._style import entry, finish, numbered_look

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 6
_MOST_RINGED = 60  # more jumps than this would hide the path, and go along the axis


def with_trace(dataset: xr.Dataset) -> xr.Dataset:
    if "trace" not in dataset:
        raise InputError("this result keeps no path; run it with trace=price")
    return dataset.isel({dim: [0] for dim in ("test", "alpha", "metric") if dim in dataset.dims})


def plot_trace(result: Result, ax: "Axes", *, select: Selection | None = None) -> "Axes":
    """Draw the first replication's path, with its jumps marked. `select` must leave one cell."""
    panel = reduced(with_trace(selected(result, select)))
    time, assets = panel["time"].values, panel.sizes["asset"]
    paths, jumps = (
        panel[name].transpose("asset", "time").values for name in ("trace", "trace_jumps")
    )
    for asset, path in enumerate(paths):
        is_named = 1 < assets <= _MOST_NAMED
        colour = numbered_look(asset)["color"] if assets <= _MOST_NAMED else "0.5"
        ax.plot(time, path, color=colour, lw=0.8, **entry(f"asset {asset}") if is_named else {})
    jumper, step = jumps.nonzero()
    if len(step) > _MOST_RINGED:
        ax.set_ylim(bottom=paths.min() - 0.15 * (ax.get_ylim()[1] - paths.min()))
        ax.plot(
            time[step], [0.04] * len(step), "k|", markeredgewidth=0.5,
            transform=ax.get_xaxis_transform(), **entry("jump"),
        )  # fmt: skip
    elif len(step):
        ax.plot(time[step], paths[jumper, step], "ko", fillstyle="none", ms=6, **entry("jump"))
    ax.margins(x=0.01)
    return finish(ax, "Time (days)", panel["trace"].attrs.get("long_name", "").capitalize(), "")

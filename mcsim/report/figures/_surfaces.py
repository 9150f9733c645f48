"""A score over two dimensions, as a heat map, a contour map or a surface."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mcsim._core.errors import InputError
from mcsim.report._select import Result, Selection, is_numeric, varying, varying_grid
from mcsim.report._view import View, printed_view
from mcsim.report.figures._panel import check_roles, numeric_grid, reduced, score_label, selected
from mcsim.report.figures._style import entry, finish, wrapped
from mcsim.report.tables._formats import drawn

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from mpl_toolkits.mplot3d import Axes3D

_POWERS = {0.5: "--", 0.8: "-"}  # the contour lines of a rate, and their dashes


def plane_roles(dataset: xr.Dataset, x: str | None = None, y: str | None = None) -> dict[str, str]:
    ranked = dict.fromkeys([*numeric_grid(dataset), *varying_grid(dataset), *varying(dataset)])
    free = (dim for dim in ranked if dim not in (x, y, "metric"))
    x = x or next(free, None)
    y = y or next(free, None)
    if x is None or y is None:
        raise InputError("a heat map or surface needs two dimensions that vary; try kind=curves")
    return check_roles(dataset, x=x, y=y)


def _plane(result: Result, x: str | None, y: str | None, select: Selection | None) -> Any:
    dataset = selected(result, select)
    x, y = plane_roles(dataset, x, y).values()
    panel = reduced(dataset, x, y)
    panel = panel.sortby([dim for dim in (x, y) if is_numeric(panel, dim)] or [])
    return panel["estimate"].transpose(y, x), x, y, printed_view(dataset)


def _places(scores: xr.DataArray, dim: str, axis: Any, view: View) -> np.ndarray:
    """Many evenly spaced numbers are drawn to scale; other values get a labelled step each."""
    values = scores[dim].values
    if values.dtype.kind in "fiu" and len(values) > 6:
        steps = np.diff(values)
        if np.allclose(steps, steps[0], rtol=1e-3, atol=0):
            return values
    places, stride = np.arange(len(values)), 1 + len(values) // 13
    names = [drawn(view.value(dim, value)) for value in values[::stride].tolist()]
    is_crowded = axis.axis_name == "x" and sum(map(len, names)) > 20
    axis.set_ticks(places[::stride], names, **({"rotation": 90} if is_crowded else {}))
    return places


def plot_heatmap(
    result: Result,
    ax: "Axes",
    *,
    x: str | None = None,
    y: str | None = None,
    select: Selection | None = None,
    colorbar: bool = True,
) -> "Axes":
    """Draw the score in colour over `x` and `y`, by default the two longest dimensions.

    `select` must leave one value of every other dimension. Cells without a score stay blank.
    """
    scores, x, y, view = _plane(result, x, y, select)
    across, up = _places(scores, x, ax.xaxis, view), _places(scores, y, ax.yaxis, view)
    mesh = ax.pcolormesh(across, up, scores.values, cmap="viridis", rasterized=True)
    if colorbar:
        ax.figure.colorbar(mesh, ax=ax, label=drawn(score_label(scores, view)))
    return finish(ax, view.label(x), view.label(y))


def is_rate(dataset: xr.Dataset) -> bool:
    return "is_rate" in dataset and bool(dataset["is_rate"].all())


def plot_contour(
    result: Result,
    ax: "Axes",
    *,
    x: str | None = None,
    y: str | None = None,
    select: Selection | None = None,
    colorbar: bool = True,
) -> "Axes":
    """Draw what `plot_heatmap` does, with lines where a rate is 50% and 80%.

    A score that is no rate gets lines at round values, which are written on them.
    """
    dataset = selected(result, select)
    plot_heatmap(dataset, ax, x=x, y=y, colorbar=colorbar)
    scores, x, y, view = _plane(dataset, x, y, None)
    if not (is_numeric(dataset, x) and is_numeric(dataset, y) and min(scores.shape) > 1):
        raise InputError("kind=contour needs several numbers along x and y; try kind=heatmap")
    plane = (_places(scores, x, ax.xaxis, view), _places(scores, y, ax.yaxis, view), scores.values)
    if not is_rate(dataset):
        ax.clabel(ax.contour(*plane, levels=4, colors="black", linewidths=0.8), fontsize=7)
        return ax
    for power, dash in _POWERS.items():
        if scores.min() < power < scores.max():
            ax.contour(*plane, levels=[power], colors="black", linewidths=0.9, linestyles=dash)
        ax.plot([], [], color="black", linewidth=0.9, linestyle=dash, **entry(f"{power:.0%}"))
    return finish(ax, view.label(x), view.label(y), "")


def plot_surface(
    result: Result,
    ax: "Axes3D",
    *,
    x: str | None = None,
    y: str | None = None,
    select: Selection | None = None,
) -> "Axes3D":
    """Draw what `plot_heatmap` does as a surface, on axes made with `projection="3d"`."""
    if getattr(ax, "name", None) != "3d":
        raise InputError('ax must have three dimensions; make it with projection="3d"')
    scores, x, y, view = _plane(result, x, y, select)
    across, up = np.meshgrid(_places(scores, x, ax.xaxis, view), _places(scores, y, ax.yaxis, view))
    ax.plot_surface(
        across, up, scores.values, cmap="viridis", rcount=101, ccount=101, linewidth=0,
        antialiased=False, rasterized=True,
    )  # fmt: skip
    labels = (view.label(x), view.label(y), score_label(scores, view))
    for axis, label in zip((ax.xaxis, ax.yaxis, ax.zaxis), labels, strict=True):
        axis.set_label_text(wrapped(label, 26), fontsize=7)
        axis.labelpad = -5
    ax.tick_params(labelsize=6, pad=-2)
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.set_pane_color("white")
        if type(axis.get_major_locator()).__name__ != "FixedLocator":
            axis.get_major_locator().set_params(nbins=4)
    _look_along_the_valley(ax, scores.values)
    ax.set_box_aspect((4, 4, 3), zoom=0.92)
    return ax


def _look_along_the_valley(ax: "Axes3D", scores: np.ndarray) -> None:
    """Seen across, a valley hides behind its nearer wall. Look along it, from its lower end."""
    scores = np.ma.masked_invalid(scores).filled(0)
    runs_along_y = np.abs(np.diff(scores, axis=0)).sum() <= np.abs(np.diff(scores, axis=1)).sum()
    first, last = scores.mean(axis=int(runs_along_y))[[0, -1]]
    ax.view_init(elev=24, azim=-82 if runs_along_y else -8)
    if runs_along_y:
        ax.yaxis.set_inverted(bool(last < first))
    else:
        ax.xaxis.set_inverted(bool(first < last))

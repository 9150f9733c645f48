"""The kinds of plot, and which of them suit a result."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import xarray as xr

from mcsim._core.errors import InputError
from mcsim.report._select import dimensions, is_numeric, varying_grid
from mcsim.report._view import view_of
from mcsim.report.figures import _agreement, _curves, _laws, _league, _surfaces, _trace
from mcsim.report.figures._panel import numeric_grid

_MANY_LEVELS = 20


@dataclass(frozen=True)
class Kind:
    """How to draw one panel, and how a figure is made of such panels.

    `roles` gives a dimension to each of the `options`, and `prepare` keeps the metrics that the
    kind reads. `covers` lists any further dimensions that one panel shows whole. A kind that
    `is_whole` draws its own figure from the dataset.
    """

    draw: Callable[..., Any]
    options: tuple[str, ...] = ()
    roles: Callable[..., dict[str, str]] = lambda dataset: {}
    prepare: Callable[[xr.Dataset], xr.Dataset] = lambda dataset: dataset
    covers: Callable[[xr.Dataset], list[str]] = lambda dataset: []
    score_axis: str | None = None  # shared by the panels of one metric
    under_null: bool = False
    is_wide: bool = False
    is_whole: bool = False


def _all_but_metric(dataset: xr.Dataset) -> list[str]:
    return [dim for dim in dimensions(dataset) if dim != "metric"]


def _over_levels(draw: Callable[..., Any], prepare: Any, **traits: Any) -> Kind:
    return Kind(draw, ("lines",), _laws.level_roles, prepare, **traits)


KINDS = {
    "curves": Kind(_curves.plot_curves, ("x", "lines"), _curves.curve_roles, score_axis="y"),
    "dots": Kind(_curves.plot_dots, ("x", "lines"), _curves.dot_roles, score_axis="x"),
    "heatmap": Kind(_surfaces.plot_heatmap, ("x", "y"), _surfaces.plane_roles, score_axis="colour"),
    "contour": Kind(_surfaces.plot_contour, ("x", "y"), _surfaces.plane_roles, score_axis="colour"),
    "surface": Kind(_surfaces.plot_surface, ("x", "y"), _surfaces.plane_roles, score_axis="z"),
    "nested": Kind(
        _curves.plot_nested_loop, ("lines",), _curves.loop_roles, covers=varying_grid, is_wide=True
    ),
    "trace": Kind(_trace.plot_trace, prepare=_trace.with_trace, is_wide=True),
    "discrepancy": _over_levels(
        _laws.plot_discrepancy, _laws.with_rates, score_axis="y", under_null=True
    ),
    "size_power": _over_levels(_laws.plot_size_power, _laws.with_sizes, score_axis="y"),
    "density": _over_levels(_laws.plot_density, _laws.with_quantiles, under_null=True),
    "qq": _over_levels(_laws.plot_qq, _laws.with_law, under_null=True),
    "published": Kind(
        _agreement.plot_published, prepare=_agreement.with_printed_metrics, covers=_all_but_metric
    ),
    "league": Kind(_league.league_figure, is_whole=True),
}


def default_plots(dataset: xr.Dataset) -> list[dict[str, Any]]:
    """The view's plots, less what an override has taken from the grid; or else suitable ones."""
    known = dimensions(dataset)
    plots = []
    for stored in view_of(dataset).plot:
        plot = {
            key: value
            for key, value in stored.items()
            if key not in ("x", "y", "lines") or value in known
        }
        if any(key in stored and dataset.sizes.get(stored[key], 0) < 2 for key in "xy"):
            continue
        plots.append({"kind": implied_kind(dataset, plot), **plot})
    return plots or [{"kind": kind} for kind in _suitable(dataset)]


def implied_kind(dataset: xr.Dataset, options: dict[str, Any]) -> str:
    if "y" in options:
        return "heatmap"
    if options.get("x") in dataset.dims:
        return "curves" if is_numeric(dataset, options["x"]) else "dots"
    return "curves" if "x" in options else _suitable(dataset)[0]


def _suitable(dataset: xr.Dataset) -> list[str]:
    if "trace" in dataset:
        return ["trace"]
    if dataset.sizes.get("alpha", 0) >= _MANY_LEVELS:
        kinds = ("discrepancy", "size_power", "density", "qq")
        if found := [kind for kind in kinds if _can_draw(dataset, KINDS[kind])]:
            return found
    lengths = [dataset.sizes[dim] for dim in numeric_grid(dataset)]
    if len(lengths) > 1 and lengths[1] >= 8:
        return ["contour" if _surfaces.is_rate(dataset) else "heatmap", "surface"]
    if (
        len(varying_grid(dataset)) > 2
        and dataset["replications"].size < 500 * dataset.sizes["test"]
    ):
        return ["nested"]
    return ["curves" if lengths and lengths[0] > 3 - (len(varying_grid(dataset)) == 1) else "dots"]


def _can_draw(dataset: xr.Dataset, kind: Kind) -> bool:
    try:
        kind.prepare(dataset)
    except InputError:
        return False
    return True

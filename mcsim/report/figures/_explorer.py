"""A result's scores and layouts as JSON, from which `templates/_explorer.js` draws with Plotly."""

import json
import math
from typing import Any

import xarray as xr
from matplotlib.colors import to_hex

from mcsim.report import _select
from mcsim.report._select import applies, narrow_by_default
from mcsim.report._text import as_written, without_folders
from mcsim.report._view import View
from mcsim.report.figures._compose import kind_named
from mcsim.report.figures._kind import DASHES, looks, numeric_grid

_SHOWN = ("estimate", "mcse", "lower", "upper", "size_verdict")
_MOST_LINES = 40


def is_explored(plot: dict[str, Any]) -> bool:
    return plot.get("kind") in ("curves", "dots", "heatmap", "contour", "surface")


def explorer_of(dataset: xr.Dataset, plots: list[dict[str, Any]]) -> str | None:
    """None for a result without estimates, or one that only shows a path."""
    if "estimate" not in dataset or all(plot.get("kind") == "trace" for plot in plots):
        return None
    dims = sorted(map(str, dataset["estimate"].dims), key=lambda dim: dim == "metric")
    if _select.has_scores(dataset):
        plots = list(filter(is_explored, plots)) or [_stand_in(dataset)]
        layouts = [_layout(dataset, plot) for plot in plots]
    else:
        layouts = [{"kind": "dots", "x": "test", "at": dict.fromkeys(dims, 0), "log": []}]
    data = {
        "dims": [_dimension(dataset, dim, View(dataset)) for dim in dims],
        "plots": layouts,
        "verdicts": _select.SIZE_VERDICTS,
        "isRate": dataset["is_rate"].values.tolist() if "is_rate" in dataset else [],
        **{name: _numbers(dataset[name].transpose(*dims)) for name in _SHOWN if name in dataset},
    }
    return json.dumps(data, ensure_ascii=False, separators=(",", ":"))


def _stand_in(dataset: xr.Dataset) -> dict[str, Any]:
    """The scores behind a figure that stays a picture."""
    if dataset.sizes.get("alpha", 0) > 4:
        return {"kind": "curves", "x": "alpha", "select": {}}
    is_curve = any(dataset.sizes[dim] > 2 for dim in numeric_grid(dataset))
    return {"kind": "curves" if is_curve else "dots"}


def _layout(dataset: xr.Dataset, plot: dict[str, Any]) -> dict[str, Any]:
    """The dimensions that the figure shows, and where the control of each other one starts."""
    kind = kind_named(plot["kind"])(dataset, plot, {})
    start, roles = kind.dataset, kind.roles
    if plot["kind"] == "dots" and kind.x == "test" and (cases := _select.varying_grid(start)):
        # As entries of the legend, the tests can be switched off.
        roles = {"x": kind.lines if kind.lines in cases else cases[-1], "lines": "test"}
    # Metrics have different units, and so get a control.
    roles = {role: dim for role, dim in roles.items() if (role, dim) != ("lines", "metric")}
    start = narrow_by_default(start, {"alpha": 0.05}, but=roles.values())
    scored = applies(start).sum(shown := list(roles.values()))
    if "test" in shown:  # the first test is the one that an experiment is about
        scored += scored.max() * applies(start.isel(test=[0])).any(shown)
    fullest = scored[scored.argmax(...)].coords if scored.dims else {}
    at = {dim: dataset.indexes[dim].get_loc(fullest[dim].item()) for dim in scored.dims}
    return {"kind": plot["kind"], **roles, "at": at, "log": list(plot.get("log", []))}


def _dimension(dataset: xr.Dataset, dim: str, view: View) -> dict[str, Any]:
    return {
        "key": dim,
        "label": as_written(view.label(dim)),
        "names": [without_folders(as_written(name)) for name in view.names(dataset, dim)],
        "numbers": _numbers(dataset[dim], 9) if _select.is_numeric(dataset, dim) else None,
        "looks": [
            look | {"color": to_hex(look["color"]), "linestyle": DASHES.index(look["linestyle"])}
            for look in looks(dataset, dim)[:_MOST_LINES]
        ],
    }


def _numbers(values: xr.DataArray, digits: int = 5) -> list[float | None]:
    flat = values.values.ravel().tolist()
    return [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in flat]

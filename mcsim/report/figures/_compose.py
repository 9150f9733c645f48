"""Which kind of plot suits a result, and its panels as a figure with shared scales."""

import itertools
import math
from collections import defaultdict
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsim._core.checks import check_choice
from mcsim._core.errors import InputError
from mcsim.report import _select
from mcsim.report._presenter import refuse
from mcsim.report._select import Selection, applies, dimensions, is_numeric
from mcsim.report._text import drawn, spell
from mcsim.report._view import View, caveats, title_of
from mcsim.report.figures import _curves, _laws, _surfaces
from mcsim.report.figures._kind import KINDS, Kind, folded, numeric_grid, wrapped
from mcsim.report.figures._sheet import Sheet

_WIDTH, _NARROWEST = 7.0, 1.6  # inches, for the text of a journal page and for a panel
_USUAL_PANELS, _MOST_PANELS, _MANY_LEVELS = 12, 40, 20
_INCONCLUSIVE = "A size marked ? is inconclusive: its interval holds both the level and twice it."


def kind_named(name: str) -> type[Kind]:
    return KINDS[check_choice("kind", name, KINDS)]


def default_plots(dataset: xr.Dataset) -> list[dict[str, Any]]:
    """The view's plots, less what an override has taken from the grid; or else suitable ones."""
    plots = []
    for plot in View(dataset).plots:
        if plot.get("lines") not in dataset.dims:
            plot.pop("lines", None)
        if all(dataset.sizes.get(plot[key], 0) > 1 for key in "xy" if key in plot):
            plots.append(plot if "kind" in plot else plot | {"kind": _implied(dataset, plot)})
    return plots or [{"kind": kind} for kind in _suitable(dataset)]


def completed(dataset: xr.Dataset, asked: dict[str, Any]) -> dict[str, Any]:
    """What was asked for, and the rest from the first default plot of that kind."""
    defaults, roles = default_plots(dataset), asked.keys() & {"x", "y", "lines"}
    name = asked.get("kind") or defaults[0]["kind"]
    if "kind" not in asked and roles - set(kind_named(name).options):
        name = _implied(dataset, asked)
    refuse(f"kind={name}", **dict.fromkeys(roles - set(kind_named(name).options), True))
    if "published" in asked and not KINDS[name].shows_published:
        raise InputError(f"published does not apply to kind={name}; try kind=dots")
    stored = next((plot for plot in defaults if plot["kind"] == name), {})
    if roles or "panels" in asked:  # the stored layout may have other uses for those dimensions
        stored = {key: stored[key] for key in stored.keys() & {"select"}}
        panels = _select.check_dimensions("panels", asked.get("panels", []), dataset)
        asked = asked | {"panels": panels}
    return stored | asked | {"kind": name}


def _implied(dataset: xr.Dataset, plot: dict[str, Any]) -> str:
    if "y" in plot or "x" not in plot:
        return "heatmap" if "y" in plot else _suitable(dataset)[0]
    return "dots" if plot["x"] in dataset.dims and not is_numeric(dataset, plot["x"]) else "curves"


def _suitable(dataset: xr.Dataset) -> list[str]:
    if "trace" in dataset:
        return ["trace"]
    only_record = _select.metrics_named(_select.without_record(dataset), "record")
    if only_record and "quantity" in dataset.dims:
        return ["qq"]
    laws = []
    for name, kind in KINDS.items() if dataset.sizes.get("alpha", 0) >= _MANY_LEVELS else ():
        with suppress(InputError):  # the result lacks what this kind needs
            laws += [name] if issubclass(kind, _laws.Law) and kind(dataset, {}, {}) else []
    lengths = [dataset.sizes[dim] for dim in numeric_grid(dataset)]
    if len(lengths) > 1 and lengths[1] >= 8:
        are_rates = len(_select.rate_metrics(dataset)) == dataset.sizes["metric"]
        return laws or ["contour" if are_rates else "heatmap", "surface"]
    # Two values are a comparison and not a curve, unless there are too many cases for dots.
    is_curve = bool(lengths) and (lengths[0] > 2 or len(_select.varying_grid(dataset)) > 2)
    return laws or ["curves" if is_curve else "dots"]


def figure_of(dataset: xr.Dataset, plot: dict[str, Any], select: Selection, sheet: Sheet) -> Figure:
    """The figure that one entry of `view.plot` describes, narrowed by the user's `select`."""
    kind, log = kind_named(plot["kind"])(dataset, plot, select), plot.get("log", [])
    log = list(filter(None, log.split(",") if isinstance(log, str) else log))
    for axis in (axis for axis in log if check_choice("log", axis, ("x", "y")) not in kind.log):
        raise InputError(f"log={axis} does not apply to kind={plot['kind']}; leave it out")
    if "log" not in plot and isinstance(kind, _curves.Curves) and is_numeric(kind.dataset, kind.x):
        # A linear axis would crowd most of the values into its first fifth.
        values = kind.dataset[kind.x].values
        log = ["x"] if values.min() > 0 and np.median(values) < values.max() / 5 else []
    if isinstance(kind, _surfaces.LeagueMap):
        refuse("kind=league", panels=plot.get("panels"))
        figure, settings, notes = kind.figure()
    else:
        shown = [*kind.roles.values(), *(dim for dim in kind.covers() if dim not in kind.panels)]
        scores, panels = _divided(kind, shown)
        figure = _composed(kind, scores, panels, log, sheet.width(_WIDTH))
        fixed = [dim for dim in dimensions(scores) if dim not in [*shown, *panels, "metric"]]
        settings, tests = kind.view.settings(scores, fixed), _select.narrow(dataset, select)["test"]
        notes = _notes(kind, scores, figure, tests.values.tolist())
    return sheet.finish(figure, title_of(dataset), ", ".join(settings), notes)


def _divided(kind: Kind, shown: list[str]) -> tuple[xr.Dataset, list[str]]:
    """Give panels to the dimensions left over, and hold at one value those that do not fit."""
    dataset, panels, added = kind.dataset, kind.panels, list[str]()
    if both := set(shown) & set(panels):
        raise InputError(f"panels={both.pop()} is already shown within a panel; choose another")
    if (count := math.prod(dataset.sizes[dim] for dim in panels)) > _MOST_PANELS:
        raise InputError(f"panels={','.join(panels)} makes {count} panels; select fewer values")
    left = [dim for dim in _select.varying(dataset) if dim not in shown + panels]
    for dim in sorted(left, key=lambda dim: (dim != "test", dim != "metric", dim == "alpha")):
        room = _MOST_PANELS if dim == "test" else _USUAL_PANELS // (2 if kind.is_wide else 1)
        if count * dataset.sizes[dim] <= room:
            added, count = [*added, dim], count * dataset.sizes[dim]
        else:
            usual = _select.position(dataset[dim], 0.05) if dim == "alpha" else None
            fullest = applies(dataset).sum(set(dimensions(dataset)) - {dim}).values.argmax()
            dataset = dataset.isel({dim: [fullest if usual is None else usual]})
    return dataset, added + [dim for dim in panels if dataset.sizes[dim] > 1]


def _composed(
    kind: Kind, scores: xr.Dataset, panels: list[str], log: list[str], width: float
) -> Figure:
    sizes, is_3d = [scores.sizes[dim] for dim in panels], kind.score_axis == "z"
    parts = [
        scores.isel({dim: [place] for dim, place in zip(panels, places, strict=True)})
        for places in itertools.product(*map(range, sizes))
    ]
    if not (parts := [part for part in parts if not kind.shows_scores or applies(part).any()]):
        raise InputError("no score applies to this selection; select other values")
    usual = 1 if kind.is_wide else _columns(len(parts), sizes)
    columns = min(usual, max(1, int(width / _NARROWEST)))
    rows, letters = math.ceil(len(parts) / columns), int(12 * width / columns)
    each = {1: 3.6, 2: 2.5 if rows < 4 else 1.9}.get(columns, 2.2 if is_3d or rows == 1 else 1.9)
    height = 1.1 + rows * (kind.height(rows) or each * (width / columns * usual / _WIDTH) ** 0.7)
    figure, by_metric = Figure(figsize=(width, height), layout="constrained"), defaultdict(list)
    for number, part in enumerate(parts, 1):
        ax = figure.add_subplot(rows, columns, number, projection="3d" if is_3d else None)
        kind.panel(ax, part)
        if heading := kind.view.settings(part, [dim for dim in panels if dim != "metric"]):
            ax.set_title(wrapped(", ".join(heading), letters), y=0.92 if is_3d else None)
        if not is_3d and "$" not in ax.get_xlabel():
            ax.set_xlabel(folded(ax.get_xlabel(), letters))
        for axis in log:
            _make_logarithmic(ax, axis)
        by_metric[kind.score_label(part)].append(ax)
    _drop_repeated_labels([] if is_3d else figure.axes, columns)
    for label, axes in by_metric.items() if kind.score_axis else ():
        _share_scale(axes, kind.score_axis, label)
    return figure


def _columns(count: int, sizes: list[int]) -> int:
    if len(sizes) > 1 and sizes[-1] <= 4 and count == math.prod(sizes):
        return sizes[-1]
    return 2 if count == 4 else min(count, 3 if count < 10 else 4)


def _notes(kind: Kind, scores: xr.Dataset, figure: Figure, tests: list[str]) -> list[str]:
    """What the marks mean, the caveats, and which of the user's `tests` are missing from panels."""
    if not kind.shows_scores:
        return caveats(scores.drop_vars("test"))
    notes, labels, view = [], scores["test"].values, kind.view
    if "published" in scores and kind.roles:
        notes += [f"Large hollow marks: the {scores['published'].attrs['version']}."]
    if any(text.get_text() == "?" for ax in figure.axes for text in ax.texts):
        notes += [_INCONCLUSIVE]
    lacking = {"Not shown unless selected": [test for test in tests if test not in labels]}
    for metric in scores["metric"].values:
        absent = labels[~_select.any_by_test(applies(scores.sel(metric=metric)))]
        lacking[f"{view.label(metric)} does not apply to"] = absent.tolist()
    missing = [f"{why}: {', '.join(map(view.test, who))}." for why, who in lacking.items() if who]
    return [*notes, *caveats(scores), *missing]


def _make_logarithmic(ax: Axes, name: str) -> None:
    axis = ax.xaxis if name == "x" else ax.yaxis
    if axis.get_data_interval()[0 if name == "x" else 1] <= 0:
        raise InputError(f"log={name} needs positive values on that axis; select them, or drop it")
    ax.set(**{f"{name}scale": "log"})
    low, high = axis.get_view_interval()
    steps = (1,) if high > 300 * low else (1, 3) if high > 30 * low else (1, 2, 5)
    axis.set_major_locator(ticker.LogLocator(subs=steps))
    axis.set_major_formatter(lambda value, _: spell(value))
    axis.set_minor_formatter("")


def _drop_repeated_labels(axes: list[Axes], columns: int) -> None:
    across, up = [ax.get_xlabel() for ax in axes], [ax.get_ylabel() for ax in axes]
    for number, ax in enumerate(axes):
        if across[number + columns : number + columns + 1] == [across[number]]:
            ax.set_xlabel("")
        if number % columns and up[number - 1] == up[number]:
            ax.set_ylabel("")
            # An axis that runs downwards has the names of cases, which are the same in all panels.
            ax.tick_params(labelleft=not ax.yaxis_inverted())


def _share_scale(axes: list[Any], along: str, label: str) -> None:
    if along in ("colour", "z"):
        limits = np.array([ax.collections[0].get_clim() for ax in axes], float)
        for ax in axes if np.isfinite(limits).any() else []:
            ax.collections[0].set_clim(np.nanmin(limits), np.nanmax(limits))
    for ax in axes[1:] if along == "z" else []:  # all surfaces are seen from where the first is
        ax.shareview(axes[0])
        ax.xaxis.set_inverted(axes[0].xaxis_inverted())
        ax.yaxis.set_inverted(axes[0].yaxis_inverted())
    if along == "colour":
        mesh = axes[0].collections[0]
        mesh.figure.colorbar(mesh, ax=axes, fraction=0.04, aspect=30, label=drawn(label))
        return
    limits = np.array([getattr(ax, f"get_{along}lim")() for ax in axes])
    # One scale would flatten a panel of sizes beside a panel of powers.
    for ax in axes if along == "z" or np.ptp(limits, axis=1).min() > np.ptp(limits) / 4 else []:
        ax.set(**{f"{along}lim": (limits.min(), limits.max())})

"""Panels of one kind, arranged as a figure with shared scales and one legend."""

import itertools
import math
from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from mcsim._core.errors import InputError
from mcsim.report._caveats import caveats
from mcsim.report._select import applies, dimensions, position, varying, varying_grid
from mcsim.report._view import View, printed_view, title_of
from mcsim.report.figures._kinds import KINDS, Kind
from mcsim.report.figures._sheet import Sheet
from mcsim.report.figures._style import entries_of, folded, wrapped
from mcsim.report.tables._formats import drawn, spell

_WIDTH, _HEIGHT = 7.0, 8.8  # inches: the text of a journal page
_NARROWEST = 1.6  # inches for a panel
_USUAL_PANELS, _MOST_PANELS = 12, 40


def compose(
    dataset: xr.Dataset,
    name: str,
    roles: dict[str, str],
    panels: list[str] | None,
    log: list[str],
    sheet: Sheet,
) -> Figure:
    kind, view = KINDS[name], printed_view(dataset)
    shown = [*roles.values(), *(dim for dim in kind.covers(dataset) if dim not in (panels or []))]
    dataset, panels = _divided(dataset, kind, shown, panels)
    parts = [
        dataset.isel({dim: [place] for dim, place in zip(panels, places, strict=True)})
        for places in itertools.product(*(range(dataset.sizes[dim]) for dim in panels))
    ]
    parts = [part for part in parts if name == "trace" or applies(part).any()]
    if not parts:
        raise InputError("no score applies to this selection; select other values")
    columns = 1 if kind.is_wide else _columns(len(parts), [dataset.sizes[dim] for dim in panels])
    width = sheet.width(_WIDTH)
    usual, columns = _WIDTH / columns, min(columns, max(1, int(width / _NARROWEST)))
    rows, letters = math.ceil(len(parts) / columns), int(12 * width / columns)
    each = _row_height(name, dataset, roles, rows, columns)
    height = 1.1 + rows * (each if name == "dots" else each * (width / columns / usual) ** 0.7)
    if name == "dots" and rows * dataset.sizes[roles["x"]] < 50:  # its names still fit on a page
        height = min(height, _HEIGHT)
    figure = Figure(figsize=(width, height), layout="constrained")
    options: dict[str, Any] = {role: roles[role] for role in kind.options}
    options |= {"colorbar": False} if kind.score_axis == "colour" else {}
    by_metric = defaultdict(list)
    for number, part in enumerate(parts, 1):
        ax = figure.add_subplot(
            rows, columns, number, projection="3d" if name == "surface" else None
        )
        kind.draw(part, ax, **options)
        if heading := _settings(part, [dim for dim in panels if dim != "metric"], view):
            ax.set_title(
                wrapped(heading, letters), fontsize=9, y=0.92 if name == "surface" else None
            )
        if name != "surface" and "$" not in ax.get_xlabel():
            ax.set_xlabel(folded(ax.get_xlabel(), letters))
        for axis in log:
            _make_logarithmic(ax, axis)
        by_metric[tuple(part["metric"].values)].append(ax)
    _drop_repeated_labels(figure.axes, columns)
    _gather_legends(figure)
    for metrics, axes in by_metric.items():
        _share_scale(axes, kind.score_axis, view.label(metrics[0]))
    fixed = [dim for dim in dimensions(dataset) if dim not in [*shown, *panels, "metric"]]
    fixed = [dim for dim in fixed if name != "trace" or dim not in ("test", "alpha")]
    notes = caveats(dataset, of_tests=name != "trace", name=view.test)
    if "published" in dataset:
        notes = [f"Large hollow marks: the {dataset['published'].attrs['version']}.", *notes]
    return sheet.finish(figure, title_of(dataset), _settings(dataset, fixed, view), notes)


def _divided(
    dataset: xr.Dataset, kind: Kind, shown: list[str], panels: list[str] | None
) -> tuple[xr.Dataset, list[str]]:
    """Give panels to the dimensions left over, and hold at one value those that do not fit."""
    if both := set(shown) & set(panels or []):
        raise InputError(f"panels={both.pop()} is already shown within a panel; choose another")
    count = math.prod(dataset.sizes[dim] for dim in panels or [])
    if count > _MOST_PANELS:
        raise InputError(
            f"panels={','.join(panels or [])} makes {count} panels; select fewer values"
        )
    left = [dim for dim in varying(dataset) if dim not in shown + (panels or [])]
    added = []
    for dim in sorted(left, key=lambda dim: (dim != "test", dim != "metric", dim == "alpha")):
        room = _MOST_PANELS if dim == "test" else _USUAL_PANELS // (2 if kind.is_wide else 1)
        if count * dataset.sizes[dim] <= room:
            added.append(dim)
            count *= dataset.sizes[dim]
        else:
            usual = position(dataset, dim, 0.05) if dim == "alpha" else None
            others = [other for other in dimensions(dataset) if other != dim]
            fullest = int(applies(dataset).sum(others).values.argmax())
            dataset = dataset.isel({dim: [fullest if usual is None else usual]})
    return dataset, added + [dim for dim in panels or [] if dataset.sizes[dim] > 1]


def _columns(count: int, sizes: list[int]) -> int:
    if len(sizes) > 1 and sizes[-1] <= 4 and count == math.prod(sizes):
        return sizes[-1]
    return 2 if count == 4 else min(count, 3 if count < 10 else 4)


def _row_height(
    name: str, dataset: xr.Dataset, roles: dict[str, str], rows: int, columns: int
) -> float:
    if name == "dots":
        each = 0.13 + 0.05 * dataset.sizes[roles["lines"]]
        return 0.8 + min(each * dataset.sizes[roles["x"]], 9)
    if name in ("trace", "nested"):
        return 1.8 + (rows == 1) + (name == "nested") * 0.4 * len(varying_grid(dataset))
    return {1: 3.6, 2: 2.5}.get(columns, 2.2 if name == "surface" or rows == 1 else 1.9)


def _settings(part: xr.Dataset, dims: list[str], view: View) -> str:
    return ", ".join(view.setting(dim, part[dim].item()) for dim in dims)


def _make_logarithmic(ax: Axes, name: str) -> None:
    limits = ax.dataLim.intervalx if name == "x" else ax.dataLim.intervaly
    if limits[1] <= 0 or (name == "x" and limits[0] <= 0):
        raise InputError(f"log={name} needs positive values on that axis; select them, or drop it")
    ax.set(**{f"{name}scale": "log"})
    axis = ax.xaxis if name == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    steps = (1,) if high > 300 * low else (1, 3) if high > 30 * low else (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: spell(value)))
    axis.set_minor_formatter(NullFormatter())


def _drop_repeated_labels(axes: list[Axes], columns: int) -> None:
    if axes[0].name == "3d":
        return
    across, up = [ax.get_xlabel() for ax in axes], [ax.get_ylabel() for ax in axes]
    names = [[label.get_text() for label in ax.get_yticklabels()] for ax in axes]
    for number, ax in enumerate(axes):
        if across[number + columns : number + columns + 1] == [across[number]]:
            ax.set_xlabel("")
        if number % columns and up[number - 1] == up[number]:
            ax.set_ylabel("")
            if ax.yaxis_inverted() and names[number - 1] == names[number]:
                ax.tick_params(labelleft=False)


def _gather_legends(figure: Figure) -> None:
    entries: dict[str, Any] = {}
    title = ""
    for ax in figure.axes:
        if legend := ax.get_legend():
            title = legend.get_title().get_text()
            own = entries_of(ax).items()
            entries |= {name: line for name, line in own if name not in ax.get_title().split(", ")}
            legend.remove()
    if entries:
        if "published" in entries:  # it goes after the lines of every panel
            entries["published"] = entries.pop("published")
        figure.legend(list(entries.values()), list(entries), title=title)


def _share_scale(axes: list[Any], along: str | None, label: str) -> None:
    if along in ("colour", "z"):
        limits = np.array([ax.collections[0].get_clim() for ax in axes], float)
        for ax in axes if np.isfinite(limits).any() else []:
            ax.collections[0].set_clim(np.nanmin(limits), np.nanmax(limits))
    if along == "colour":
        bar = axes[0].figure.colorbar(axes[0].collections[0], ax=axes, fraction=0.04, aspect=30)
        bar.set_label(drawn(label), fontsize=9)
        bar.ax.tick_params(labelsize=8)
    elif along is not None:
        limits = np.array([getattr(ax, f"get_{along}lim")() for ax in axes])
        # One scale would flatten a panel of sizes beside a panel of powers.
        if along == "z" or np.ptp(limits, axis=1).min() > np.ptp(limits) / 4:
            for ax in axes:
                ax.set(**{f"{along}lim": (limits.min(), limits.max())})

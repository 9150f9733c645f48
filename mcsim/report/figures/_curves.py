"""Panels of lines and dots: curves, dots, the nested loop, a path, and ours against the paper's."""

import math
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mcsim._core.errors import InputError
from mcsim.report import _select
from mcsim.report._compare import beside_published
from mcsim.report._select import Result, Selection, applies, is_numeric, varying, varying_grid
from mcsim.report._text import drawn
from mcsim.report.figures import _kind
from mcsim.report.figures._kind import GUIDE, Dim, Kind, Look, Roles, entry, guide, label_axes

_MOST_LOOPED, _MOST_NAMED = 2000, 6
_MOST_RINGED = 60  # more jumps than this would hide the path, and go along the axis
_DOT: Look = {"linestyle": "none", "markersize": 4}
# A published value has its line's marker, large and hollow: ours lies within it if they agree.
_PUBLISHED: Look = {"linestyle": "none", "markersize": 7, "mfc": "none", "mew": 0.8, "gid": None}
_VERDICTS = ("agree", "inconclusive", "close", "differs")
_VERDICT_COLOURS, _VERDICT_MARKERS = ("#0072B2", "0.6", "#E69F00", "#882255"), "o^sX"


def plot_curves(
    result: Result, ax: Axes, *, x: Dim = None, lines: Dim = None, select: Selection | None = None
) -> Axes:
    """Draw the score against `x`, with a 95% band, as a curve for each value of `lines`.

    By default `x` is the longest numeric dimension and the lines are the tests. `select` must leave
    one value of every other dimension. A dotted line marks the level where a score is a size.
    """
    return Curves.on(ax, result, select, x=x, lines=lines)


class Curves(Kind, name="curves"):
    options, score_axis, shows_published = ("x", "lines"), "y", True

    def choose(self, dataset: xr.Dataset, given: Roles) -> Roles:
        others = [dim for dim in varying(dataset)[::-1] if dim not in ("test", "metric")]
        free = (dim for dim in _kind.numeric_grid(dataset) + others if dim != given["lines"])
        if (x := given["x"] or next(free, None)) is None:
            raise InputError("kind=curves needs a dimension with several values; try kind=dots")
        return {"x": x, "lines": given["lines"] or _kind.lines_beside(dataset, x)}

    def draw(self, ax: Axes, data: xr.Dataset) -> None:
        if is_numeric(data, self.x):
            data = data.sortby(self.x)
            places = data[self.x].values
        else:
            places = np.arange(data.sizes[self.x])
            ax.set_xticks(places, self.names(data, self.x), rotation=30, ha="right")
        for own, look in self.series(data):
            at = applies(own).values
            estimate, lower, upper = (own[name].values for name in ("estimate", "lower", "upper"))
            ax.fill_between(places[at], lower[at], upper[at], color=look["color"], alpha=0.18, lw=0)
            ax.plot(places[at], estimate[at], markevery=math.ceil(at.sum() / 15), **look)
            _mark_inconclusive(ax, own, places, estimate, look["color"])
            if "published" in own:
                ax.plot(places, own["published"], **look | _PUBLISHED)
        _key_to_published(ax, data)
        guide(ax.axhline, data)
        label_axes(ax, self.view.label(self.x), self.score_label(data))


def _mark_inconclusive(ax: Axes, scores: xr.Dataset, x: Any, y: Any, colour: Any) -> None:
    """Put a question mark beside each size whose interval is too wide for a verdict."""
    for at in np.flatnonzero(np.asarray(scores.get("size_verdict")) == _select.INCONCLUSIVE):
        ax.annotate("?", (x[at], y[at]), (3, 2), textcoords="offset points", color=colour, size=8)


def _key_to_published(ax: Axes, data: xr.Dataset) -> None:
    if "published" in data:
        ax.plot([], [], color="0.3", marker="o", **_PUBLISHED | entry("published"))


def plot_dots(
    result: Result, ax: Axes, *, x: Dim = None, lines: Dim = None, select: Selection | None = None
) -> Axes:
    """Draw each score as a dot with its 95% interval, in a row for each value of `x`.

    The values of `lines` lie side by side within a row. `select` is as in `plot_curves`.
    """
    return Dots.on(ax, result, select, x=x, lines=lines)


class Dots(Kind, name="dots"):
    options, score_axis, shows_published, log = ("x", "lines"), "x", True, ("x",)

    def choose(self, dataset: xr.Dataset, given: Roles) -> Roles:
        x, lines, sizes = given["x"], given["lines"], dataset.sizes
        cases = [dim for dim in varying_grid(dataset) if dim != lines]
        cases.sort(key=lambda dim: (is_numeric(dataset, dim), -sizes[dim]))
        x = x or (cases[0] if cases and (sizes["test"] < 5 or lines == "test") else "test")
        few = (dim for dim in ("test", *cases, "alpha") if dim != x and 1 < sizes.get(dim, 0) <= 4)
        return {"x": x, "lines": lines or next(few, "metric" if x == "test" else "test")}

    def height(self, rows: int) -> float:
        cases, lines = self.dataset.sizes[self.x], self.dataset.sizes[self.lines]
        wanted = 0.8 + min((0.13 + 0.05 * lines) * cases, 9)
        # A few cases are squeezed onto one page, where their names still fit.
        return min(wanted, 7.7 / rows) if rows * cases < 50 else wanted

    def draw(self, ax: Axes, data: xr.Dataset) -> None:
        count, rows = data.sizes[self.lines], np.arange(data.sizes[self.x])
        for place, name in enumerate(self.names(data, self.lines)):
            own, look = data.isel({self.lines: place}), _kind.looks(data, self.lines)[place]
            colours = [look["color"]] * len(rows)
            if self.x == "test":  # the colours are then the tests', and the markers tell the rest
                colours = [test["color"] for test in _kind.looks(data, "test")]
                look = _kind.numbered_look(place) | {"color": "0.3", "fillstyle": "full"}
            if applies(own).any() and (self.lines, count) != ("metric", 1):
                ax.plot([], [], **look | _DOT | entry(name))
            _dots(ax, own, rows + 0.7 * (place - (count - 1) / 2) / count, colours, look)
        _key_to_published(ax, data)
        for row in rows[::2]:
            ax.axhspan(row - 0.5, row + 0.5, color="0.95", linewidth=0, zorder=0)
        guide(ax.axvline, data)
        ax.set_yticks(rows, self.names(data, self.x))
        ax.set_ylim(len(rows) - 0.5, -0.5)
        label_axes(ax, self.score_label(data), self.view.label(self.x))


def _dots(ax: Axes, own: xr.Dataset, heights: Any, colours: list[Any], look: Look) -> None:
    """One score in each row; where it is undefined, a word says so."""
    estimates, faces = own["estimate"].values, colours if look["fillstyle"] == "full" else "none"
    dots = partial(ax.scatter, y=heights, marker=look["marker"], edgecolors=colours, zorder=2)
    if "published" in own:
        dots(own["published"].values, s=49, facecolors="none", linewidths=0.8)
    ax.hlines(heights, own["lower"].values, own["upper"].values, colours, linewidth=1)
    dots(estimates, s=16, facecolors=faces, linewidths=1)
    _mark_inconclusive(ax, own, estimates, heights, "0.3")
    at_the_right: Look = {"transform": ax.get_yaxis_transform(), "ha": "right", "va": "center"}
    for row in np.flatnonzero(np.isnan(estimates) & applies(own).values):
        words = drawn(own["status"].values[row] if "status" in own else "undefined")
        ax.text(0.99, heights[row], words, fontsize=7, color=colours[row], **at_the_right)


def plot_nested_loop(
    result: Result, ax: Axes, *, lines: Dim = None, select: Selection | None = None
) -> Axes:
    """Draw every cell of the grid in turn, with the grid's values as staircases underneath.

    The first dimension changes slowest (Rücker and Schwarzer's nested-loop plot).
    """
    return NestedLoop.on(ax, result, select, lines=lines)


class NestedLoop(Kind, name="nested"):
    log, is_wide = (), True

    def choose(self, dataset: xr.Dataset, given: Roles) -> Roles:
        return {"lines": given["lines"] or "test"}

    def covers(self) -> list[str]:
        return varying_grid(self.dataset)

    def height(self, rows: int) -> float:
        return 1.8 + (rows == 1) + 0.4 * len(self.covers())

    def draw(self, ax: Axes, data: xr.Dataset) -> None:
        shape = {dim: data.sizes[dim] for dim in _select.dimensions(data) if dim != self.lines}
        if not 2 <= (count := math.prod(shape.values())) <= _MOST_LOOPED:
            needs = f"kind=nested needs a grid of 2 to {_MOST_LOOPED:,} cells, not {count:,}"
            raise InputError(f"{needs}; select other values, or choose another kind")
        scored = applies(data).any(self.lines).values
        across = (np.arange(count := scored.sum())[:, None] + [0, 0.5, 1]).ravel()  # of each step
        middles = slice(1, None, 3 * (1 + (count + 1) // 50))
        for own, look in self.series(data):
            ax.plot(across, own["estimate"].values[scored].repeat(3), markevery=middles, **look)
        guide(ax.axhline, data)
        low, high = ax.get_ylim()
        ticks, band = [tick for tick in ax.get_yticks() if low <= tick <= high], 0.18 * (high - low)
        for depth, (dim, places) in enumerate(zip(shape, scored.nonzero(), strict=True), 1):
            floor, names = low - band * depth, self.names(data, dim)
            stairs = floor + 0.4 * band * places.repeat(3) / (shape[dim] - 1)
            ax.plot(across, stairs, color="0.4", linewidth=0.7)
            listing = ", ".join(names if len(names) <= 8 else [*names[:2], "…", names[-1]])
            words = f" {drawn(self.view.label(dim))}: {listing}"
            ax.text(0, floor + 0.48 * band, words, fontsize=7, va="bottom")
        ax.set_yticks(ticks)
        ax.set(xticks=[], xlim=(0, count), ylim=(low - band * (len(shape) + 0.1), high))
        label_axes(ax, f"The {count} cells of the grid", self.score_label(data))


def plot_trace(result: Result, ax: Axes, *, select: Selection | None = None) -> Axes:
    """Draw the first replication's path, with its jumps marked. `select` must leave one cell."""
    return Trace.on(ax, result, select)


class Trace(Kind, name="trace"):
    options, log, shows_scores, is_wide = (), (), False, True

    def prepare(self, dataset: xr.Dataset, select: Selection) -> xr.Dataset:
        if "trace" not in dataset:
            raise InputError("this result keeps no path; run it with trace=price")
        first = {"test": [0], "alpha": [0], "metric": [0]}
        return _select.narrow(dataset, select).isel(first, missing_dims="ignore")

    def covers(self) -> list[str]:
        return ["test", "alpha"]

    def height(self, rows: int) -> float:
        return 1.8 + (rows == 1)

    def draw(self, ax: Axes, data: xr.Dataset) -> None:
        time, assets = data["time"].values, data.sizes["asset"]
        data = data.transpose("asset", "time", ...)
        paths, jumps = data["trace"].values, data["trace_jumps"].values
        for asset, path in enumerate(paths):
            colour = _kind.numbered_look(asset)["color"] if assets <= _MOST_NAMED else "0.5"
            named = entry(f"asset {asset}") if 1 < assets <= _MOST_NAMED else {}
            ax.plot(time, path, color=colour, lw=0.8, **named)
        jumper, step = jumps.nonzero()
        if len(step) > _MOST_RINGED:
            ax.set_ylim(bottom=paths.min() - 0.15 * (ax.get_ylim()[1] - paths.min()))
            rug: Look = entry("jump") | {"mew": 0.5, "transform": ax.get_xaxis_transform()}
            ax.plot(time[step], [0.04] * len(step), "k|", **rug)
        elif len(step):
            ax.plot(time[step], paths[jumper, step], "ko", fillstyle="none", ms=6, **entry("jump"))
        ax.margins(x=0.01)
        label_axes(ax, "Time (days)", data["trace"].attrs.get("long_name", "").capitalize())


def plot_published(result: Result, ax: Axes, *, select: Selection | None = None) -> Axes:
    """Draw each cell's estimate against its published value, marked by its verdict."""
    return Agreement.on(ax, result, select)


class Agreement(Kind, name="published"):
    options, own_panels, shows_published = (), ("metric",), True

    def prepare(self, dataset: xr.Dataset, select: Selection) -> xr.Dataset:
        """The metrics for which the paper printed a cell."""
        dataset = _select.narrow(dataset, select)
        dataset = dataset if "published" in dataset else beside_published(dataset, True)
        return dataset.dropna("metric", how="all", subset=["published"])

    def selection(self, dataset: xr.Dataset, plot: dict[str, Any]) -> Any:
        return plot.get("select", {})  # the table's would hide published cells

    def covers(self) -> list[str]:
        return _select.dimensions(self.dataset)

    def draw(self, ax: Axes, data: xr.Dataset) -> None:
        points = np.array([data["published"].values.ravel(), data["estimate"].values.ravel()])
        for name, colour, marker in zip(_VERDICTS, _VERDICT_COLOURS, _VERDICT_MARKERS, strict=True):
            x, y = points[:, data["published_verdict"].values.ravel() == name]
            ax.plot(x, y, marker, color=colour, ms=4.5, alpha=0.85, mew=0, **entry(name))
        diagonal = np.unique(points[:, np.isfinite(points).all(axis=0)])
        ax.plot(diagonal, diagonal, **GUIDE)
        ax.locator_params(nbins=5)
        ax.set(title=drawn(self.score_label(data)), xlabel="Published", ylabel="Simulated")

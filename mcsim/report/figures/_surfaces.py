"""Panels in colour: a score over two dimensions, and the league's tests against its designs."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator
from mpl_toolkits.mplot3d import Axes3D

from mcsim._core.checks import Floats
from mcsim._core.errors import InputError
from mcsim.report import _select
from mcsim.report._rank import League, credit, keeps_level
from mcsim.report._select import Result, Selection, is_numeric
from mcsim.report._text import drawn
from mcsim.report.figures import _kind
from mcsim.report.figures._kind import Dim, Kind, Look, Roles, entry, label_axes, wrapped

_POWERS = {0.5: "--", 0.8: "-"}  # the contour lines of a rate, and their dashes
_MOST_COLUMNS, _MOST_ALTERNATIVES = 60, 12
_COLUMN, _ROW = 0.27, 0.24  # inches
_OF_SIZES = "Size in %, shaded as credit is lost,\nbold where the level is not kept"


def plot_heatmap(
    result: Result,
    ax: Axes,
    *,
    x: Dim = None,
    y: Dim = None,
    select: Selection | None = None,
    colorbar: bool = True,
) -> Axes:
    """Draw the score in colour over `x` and `y`, by default the two longest dimensions.

    `select` must leave one value of every other dimension. Cells without a score stay blank.
    """
    return _with_bar(Heatmap.on(ax, result, select, x=x, y=y), colorbar)


def plot_contour(
    result: Result,
    ax: Axes,
    *,
    x: Dim = None,
    y: Dim = None,
    select: Selection | None = None,
    colorbar: bool = True,
) -> Axes:
    """Draw what `plot_heatmap` does, with lines where a rate is 50% and 80%.

    A score that is no rate gets lines at round values, which are written on them.
    """
    return _with_bar(Contour.on(ax, result, select, x=x, y=y), colorbar)


def plot_surface(
    result: Result, ax: Axes3D, *, x: Dim = None, y: Dim = None, select: Selection | None = None
) -> Axes3D:
    """Draw what `plot_heatmap` does as a surface, on axes made with `projection="3d"`."""
    if not isinstance(ax, Axes3D):
        raise InputError('ax must have three dimensions; make it with projection="3d"')
    return Surface.on(ax, result, select, x=x, y=y)


def _with_bar(ax: Axes, colorbar: bool) -> Axes:
    if colorbar:
        mesh = [own for own in ax.collections if own.get_gid() == "scores"][-1]
        ax.figure.colorbar(mesh, ax=ax, label=mesh.get_label())
    return ax


class Heatmap(Kind, name="heatmap"):
    options, log, score_axis = ("x", "y"), (), "colour"

    def choose(self, dataset: xr.Dataset, given: Roles) -> Roles:
        ranked = _kind.numeric_grid(dataset) + _select.varying(dataset)
        free = (dim for dim in dict.fromkeys(ranked) if dim not in [*given.values(), "metric"])
        roles = {role: dim or next(free, None) for role, dim in given.items()}
        if None in roles.values():
            raise InputError("a map or surface needs two dimensions that vary; try kind=curves")
        return roles

    def draw(self, ax: Any, data: xr.Dataset) -> None:
        label = drawn(self.score_label(data))
        ax.pcolormesh(*self.plane(ax, data), rasterized=True, label=label, gid="scores")
        label_axes(ax, self.view.label(self.x), self.view.label(self.y))

    def plane(self, ax: Axes, data: xr.Dataset) -> tuple[Floats, Floats, Floats]:
        """x, y and the scores. Many evenly spaced numbers are to scale, and others take a step."""
        data, places = data.sortby([dim for dim in (self.x, self.y) if is_numeric(data, dim)]), []
        for dim, axis in ((self.x, ax.xaxis), (self.y, ax.yaxis)):
            values, stride = data[dim].values, 1 + data.sizes[dim] // 13
            steps = np.diff(values) if is_numeric(data, dim) else []
            if len(steps) < 6 or not np.allclose(steps, steps[0], rtol=1e-3, atol=0):
                values, names = np.arange(len(values)), self.names(data, dim)[::stride]
                is_crowded = axis is ax.xaxis and sum(map(len, names)) > 20
                axis.set_ticks(values[::stride], names, rotation=90 * is_crowded)
            places.append(values)
        return places[0], places[1], data["estimate"].transpose(self.y, self.x).values


class Contour(Heatmap, name="contour"):
    def draw(self, ax: Axes, data: xr.Dataset) -> None:
        if not all(is_numeric(data, dim) and data.sizes[dim] > 1 for dim in (self.x, self.y)):
            raise InputError("kind=contour needs several numbers along x and y; try kind=heatmap")
        super().draw(ax, data)
        plane, is_rate = self.plane(ax, data), _select.rate_metrics(data)
        if not is_rate:
            ax.clabel(ax.contour(*plane, levels=4, colors="black", linewidths=0.8), fontsize=7)
        for power, dash in _POWERS.items() if is_rate else ():
            if data["estimate"].min() < power < data["estimate"].max():
                ax.contour(*plane, levels=[power], colors="black", linewidths=0.9, linestyles=dash)
            ax.plot([], [], color="black", linewidth=0.9, linestyle=dash, **entry(f"{power:.0%}"))


class Surface(Heatmap, name="surface"):
    score_axis = "z"

    def draw(self, ax: Axes3D, data: xr.Dataset) -> None:
        x, y, scores = self.plane(ax, data)
        look = {"cmap": "viridis", "linewidth": 0, "antialiased": False, "rasterized": True}
        ax.plot_surface(*np.meshgrid(x, y), scores, rcount=101, ccount=101, **look)
        labels = (self.view.label(self.x), self.view.label(self.y), self.score_label(data))
        for axis, label in zip((ax.xaxis, ax.yaxis, ax.zaxis), labels, strict=True):
            axis.set_label_text(wrapped(label, 26), fontsize=7)
            axis.labelpad = -5
            axis.set_pane_color("white")
            if not isinstance(locator := axis.get_major_locator(), FixedLocator):
                locator.set_params(nbins=4)
        ax.tick_params(labelsize=6, pad=-2)
        ax.set_box_aspect((4, 4, 3), zoom=0.92)
        # Seen across, a valley hides behind its nearer wall. Look along it, from its lower end.
        scores = np.ma.masked_invalid(scores).filled(0)
        along_y = np.abs(np.diff(scores, axis=0)).sum() <= np.abs(np.diff(scores, axis=1)).sum()
        first, last = scores.mean(axis=int(along_y))[[0, -1]]
        ax.view_init(elev=24, azim=-82 if along_y else -8)
        ax.yaxis.set_inverted(bool(along_y and last < first))
        ax.xaxis.set_inverted(bool(not along_y and first < last))


class LeagueMap(Kind, name="league"):
    """Each test's size on each null, and the power that it earns on each alternative."""

    options, log = (), ()

    def selection(self, dataset: xr.Dataset, plot: dict[str, Any]) -> Any:
        return plot.get("select", {})

    def figure(self) -> tuple[Figure, list[str], list[str]]:
        """A whole figure in place of panels, with the words for its title, and its notes."""
        league = League(self.dataset)
        table, credits = league.frame(), credit(league.sizes.estimate, league.alpha)
        order = league.raw.indexes["test"].get_indexer(table["test"])
        nulls, cells = league.names(league.is_null, self.view), league.is_alternative
        places = np.argwhere(cells)
        if len(places) > _MOST_ALTERNATIVES:  # average where no null turns into an alternative
            places[:, [n for n in range(cells.ndim) if (cells == cells.take([0], n)).all()]] = 0
        earned = pd.DataFrame(league.matching @ credits * league.powers.estimate)
        earned = earned.groupby(np.ravel_multi_index(places.T, cells.shape)).mean()
        is_shown = np.isin(np.arange(cells.size), earned.index).reshape(cells.shape)
        kinds = league.names(is_shown, self.view)
        if (columns := len(nulls) + len(kinds)) > _MOST_COLUMNS:
            raise InputError(f"kind=league would have {columns} columns; select fewer designs")

        widths, longest = [max(len(nulls), 5), max(len(kinds), 5)], max(map(len, [*nulls, *kinds]))
        size = (2.2 + _COLUMN * max(sum(widths), 18), 1.7 + _ROW * len(order) + 0.04 * longest)
        figure = Figure(figsize=size, layout="constrained")
        left, right = figure.subplots(1, 2, width_ratios=widths, sharey=True)
        sizes = league.raw["estimate"].values[league.is_null].T[order]
        # The shade grows as the credit goes, and then with the size, on a log scale up to 1.
        excess = 1 - np.log(np.maximum(sizes, league.alpha)) / np.log(league.alpha)
        _cells(left, sizes, (1 - credits.T[order]) * (0.2 + 0.7 * excess), "Oranges", nulls)
        _cells(right, earned.values.T[order], 0.9 * earned.values.T[order], "Blues", kinds)
        for place in np.flatnonzero(~keeps_level(league.sizes, league.alpha).T[order]):
            left.texts[place].set_weight("bold")
        for place in np.flatnonzero(league.is_unsure.T[order]):
            left.texts[place].set_text(left.texts[place].get_text() + "?")
        left.set_title(_OF_SIZES, size=8)
        right.set_title("Power in %,\ntimes the credit for its size", size=8)
        names = [drawn(f"{self.view.test(row.test)}  {row.rank:>2}") for row in table.itertuples()]
        left.set_yticks(range(len(order)), names)
        held = self.view.settings(league.raw, [*league.grid, "alpha"])
        return figure, ["Tests in order of rank", *held], league.notes


def _cells(ax: Axes, values: Floats, shades: Floats, colours: str, names: Any) -> None:
    ax.imshow(shades, colours, aspect="auto", interpolation="nearest", vmin=0, vmax=1)
    for (row, column), value in np.ndenumerate(values):
        words = "–" if np.isnan(value) else f"{100 * value:.0f}"
        ink = "white" if shades[row, column] > 0.55 else "black"
        ax.text(column, row, words, ha="center", va="center", size=7, color=ink, in_layout=False)
    slanted: Look = {"rotation": 55, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(len(names)), map(drawn, names), **slanted)
    ax.tick_params(length=0)
    ax.spines[:].set(color="0.7", visible=True)

"""Tests against designs at a glance: sizes on the left, and powers on the right."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mcsim._core.checks import Bools, Floats
from mcsim._core.errors import InputError
from mcsim.report._caveats import caveats
from mcsim.report._view import View, printed_view, title_of
from mcsim.report.figures._sheet import Sheet
from mcsim.report.ranking._league import League, league_of
from mcsim.report.ranking._rank import design_names, standings
from mcsim.report.tables._formats import drawn

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_COLUMNS, _MOST_ALTERNATIVES = 60, 12
_COLUMN, _ROW = 0.27, 0.24  # inches


def league_figure(dataset: xr.Dataset, sheet: Sheet) -> "Figure":
    """Each test's size on each null, and the power that it earns there and on each alternative."""
    from matplotlib import colormaps
    from matplotlib.figure import Figure

    league = league_of(dataset)
    table, view = standings(league), printed_view(dataset)
    order = [league.tests.index(test) for test in table["test"]]
    nulls = design_names(league, league.is_null, view)
    alternatives, powers = _powers(league, view)
    if (columns := len(nulls) + len(alternatives)) > _MOST_COLUMNS:
        raise InputError(f"kind=league would have {columns} columns; select fewer designs")
    widths = [max(len(nulls), 5), max(len(alternatives), 5)]
    longest = max(map(len, [*nulls, *alternatives]))
    size = (2.2 + _COLUMN * max(sum(widths), 18), 1.7 + _ROW * len(order) + 0.04 * longest)
    figure = Figure(figsize=size, layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=widths, sharey=True)

    sizes, failed = league.rate[league.is_null].T[order], ~league.kept[league.is_null].T[order]
    # Failures darken with the size on a logarithmic scale, from the level to 1.
    excess = 1 - np.log(np.fmax(sizes, league.alpha)) / np.log(league.alpha)
    colours = colormaps["Oranges"](np.where(failed, 0.2 + 0.7 * excess, 0))
    colours[~failed], colours[np.isnan(sizes)] = (1, 1, 1, 1), (0.85, 0.85, 0.85, 1)
    _cells(left, sizes, colours, nulls, "Size in %,\nshaded where the level is not kept", failed)
    powers = powers.T[order]
    title = "Power in %,\ncounted where it is kept"
    _cells(right, powers, colormaps["Blues"](0.9 * powers), alternatives, title)
    names = [f"{view.value('test', row.test)}  {row.rank:>2}" for row in table.itertuples()]
    left.set_yticks(range(len(order)), map(drawn, names), fontsize=8)
    fixed = [dim for dim in [*league.grid, "alpha"] if league.dataset[dim].size == 1]
    settings = [view.setting(dim, league.dataset[dim].item()) for dim in fixed]
    words = ", ".join(["Tests in order of rank", *settings])
    return sheet.finish(figure, title_of(dataset), words, caveats(league.dataset, name=view.test))


def _powers(league: League, view: View) -> tuple[np.ndarray, Floats]:
    """The terms of the score; where they are many, their means for each kind of alternative."""
    cells = league.is_alternative
    earned = league.earned(league.usable)
    settings = []
    if cells.sum() > _MOST_ALTERNATIVES:  # average where no null turns into an alternative
        settings = [axis for axis in range(cells.ndim) if (cells == cells.take([0], axis)).all()]
    first = np.zeros_like(cells)
    first[tuple(0 if axis in settings else slice(None) for axis in range(cells.ndim))] = True
    means = np.broadcast_to(earned.mean(axis=tuple(settings), keepdims=True), earned.shape)
    return design_names(league, cells & first, view), means[cells & first]


def _cells(
    ax: "Axes", values: Floats, colours: Any, names: Any, title: str, bold: Bools | None = None
) -> None:
    ax.imshow(colours, aspect="auto", interpolation="nearest")
    for (row, column), value in np.ndenumerate(values):
        ax.text(
            column, row, "–" if np.isnan(value) else f"{100 * value:.0f}",
            ha="center", va="center", fontsize=7,
            color="white" if colours[row, column, :3].mean() < 0.5 else "black",
            fontweight="bold" if bold is not None and bold[row, column] else "normal",
        )  # fmt: skip
    ax.set_xticks(
        range(len(names)), map(drawn, names), fontsize=8, rotation=55, ha="right",
        rotation_mode="anchor",
    )  # fmt: skip
    ax.set_title(title, fontsize=8)
    ax.tick_params(length=0)
    ax.spines[:].set_color("0.7")

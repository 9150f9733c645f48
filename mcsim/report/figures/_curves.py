"""Scores as curves, as dots, and as one nested loop over a whole grid."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mcsim._core.errors import InputError
from mcsim.report._select import Result, Selection, applies, is_numeric, varying, varying_grid
from mcsim.report._view import View, printed_view
from mcsim.report.figures._panel import (
    check_roles,
    legend_title,
    lines_beside,
    nominal_level,
    numeric_grid,
    reduced,
    score_label,
    selected,
    series,
)
from mcsim.report.figures._style import GUIDE, entry, finish, look_along, numbered_look
from mcsim.report.tables._formats import drawn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LOOPED = 2000
# A published value has its line's marker, large and hollow: ours lies within it if they agree.
_PUBLISHED: dict[str, Any] = {
    "linestyle": "none",
    "markersize": 7,
    "markerfacecolor": "none",
    "markeredgewidth": 0.8,
}


def curve_roles(
    dataset: xr.Dataset, x: str | None = None, lines: str | None = None
) -> dict[str, str]:
    others = [dim for dim in varying(dataset)[::-1] if dim not in ("test", "metric")]
    x = x or next((dim for dim in numeric_grid(dataset) + others if dim != lines), None)
    if x is None:
        raise InputError("kind=curves needs a dimension with several values; try kind=dots")
    return check_roles(dataset, x=x, lines=lines or lines_beside(dataset, x))


def plot_curves(
    result: Result,
    ax: "Axes",
    *,
    x: str | None = None,
    lines: str | None = None,
    select: Selection | None = None,
) -> "Axes":
    """Draw the score against `x`, with a 95% band, as a curve for each value of `lines`.

    By default `x` is the longest numeric dimension and the lines are the tests. `select` must leave
    one value of every other dimension. A dotted line marks the level where a score is a size.
    """
    dataset = selected(result, select)
    view, (x, lines) = printed_view(dataset), curve_roles(dataset, x, lines).values()
    panel = reduced(dataset, x, lines)
    if is_numeric(panel, x):
        panel = panel.sortby(x)
        places = panel[x].values
    else:
        places = np.arange(panel.sizes[x])
        ax.set_xticks(places, _names(panel, x, view), rotation=30, ha="right")
    for own, look, label in series(panel, lines, view):
        at = applies(own).values
        ax.fill_between(
            places[at], own["lower"][at], own["upper"][at], color=look["color"], alpha=0.18, lw=0
        )
        ax.plot(
            places[at], own["estimate"][at], linewidth=1.2, markersize=3.5,
            markevery=math.ceil(at.sum() / 15), **look, **entry(label),
        )  # fmt: skip
        if "published" in own:
            ax.plot(places, own["published"], **look | _PUBLISHED)
    _key_to_published(ax, panel)
    if (level := nominal_level(panel)) is not None:
        ax.axhline(level, **GUIDE)
    elif score_label(panel, view) == view.label("bias"):
        ax.axhline(0, **GUIDE)
    return finish(ax, view.label(x), score_label(panel, view), legend_title(lines, view))


def _key_to_published(ax: "Axes", panel: xr.Dataset) -> None:
    if "published" in panel:
        ax.plot([], [], color="0.3", marker="o", **_PUBLISHED, **entry("published"))


def _names(panel: xr.Dataset, dim: str, view: View) -> list[str]:
    return [drawn(view.value(dim, value)) for value in panel[dim].values.tolist()]


def dot_roles(
    dataset: xr.Dataset, x: str | None = None, lines: str | None = None
) -> dict[str, str]:
    cases = [dim for dim in varying_grid(dataset) if dim != lines]
    cases.sort(key=lambda dim: (is_numeric(dataset, dim), -dataset.sizes[dim]))
    if x is None:
        x = cases[0] if cases and (dataset.sizes["test"] < 5 or lines == "test") else "test"
    if lines is None:
        few = [dim for dim in ("test", *cases, "alpha") if dim != x and dim in varying(dataset)]
        lines = next((dim for dim in few if dataset.sizes[dim] <= 4), None)
    return check_roles(dataset, x=x, lines=lines or ("metric" if x == "test" else "test"))


def plot_dots(
    result: Result,
    ax: "Axes",
    *,
    x: str | None = None,
    lines: str | None = None,
    select: Selection | None = None,
) -> "Axes":
    """Draw each score as a dot with its 95% interval, in a row for each value of `x`.

    The values of `lines` lie side by side within a row. `select` is as in `plot_curves`.
    """
    dataset = selected(result, select)
    view, (x, lines) = printed_view(dataset), dot_roles(dataset, x, lines).values()
    panel = reduced(dataset, x, lines)
    count = panel.sizes[lines]
    colours = [look_along(panel, x, row)["color"] for row in range(panel.sizes[x])]
    for place, name in enumerate(_names(panel, lines, view)):
        own, look = panel.isel({lines: place}), look_along(panel, lines, place)
        if x == "test":  # the colours are then the tests', and the markers tell the rest
            look = {"color": "0.3", "marker": numbered_look(place)["marker"]}
        look |= {"linestyle": "none", "markersize": 4}
        if applies(own).any() and (lines, count) != ("metric", 1):
            ax.plot([], [], **look, label=name, gid="entry")
        scores = own.assign(applies=applies(own)).reset_coords(drop=True)
        columns = {key: values.values for key, values in scores.items() if values.dims == (x,)}
        for row in range(panel.sizes[x]):
            colour = colours[row] if x == "test" else look["color"]
            height = row + 0.7 * (place - (count - 1) / 2) / count
            score = {key: values[row] for key, values in columns.items()}
            _dot(ax, score, height, look | {"color": colour})
    _key_to_published(ax, panel)
    for row in range(0, panel.sizes[x], 2):
        ax.axhspan(row - 0.5, row + 0.5, color="0.95", linewidth=0, zorder=0)
    if (level := nominal_level(panel)) is not None:
        ax.axvline(level, **GUIDE)
    ax.set_yticks(range(panel.sizes[x]), _names(panel, x, view))
    ax.set_ylim(panel.sizes[x] - 0.5, -0.5)
    return finish(ax, score_label(panel, view), view.label(x), legend_title(lines, view))


def _dot(ax: "Axes", score: dict[Any, Any], height: float, look: dict[str, Any]) -> None:
    if "published" in score:
        ax.plot(score["published"], height, **look | _PUBLISHED)
    if not np.isnan(score["estimate"]):
        ax.plot([score["lower"], score["upper"]], [height] * 2, color=look["color"], linewidth=1)
        ax.plot(score["estimate"], height, **look)
    elif score["applies"]:
        words = drawn(score.get("status", "undefined"))
        ax.text(
            0.99, height, words, transform=ax.get_yaxis_transform(), ha="right", va="center",
            fontsize=7, color=look["color"],
        )  # fmt: skip


def loop_roles(dataset: xr.Dataset, lines: str | None = None) -> dict[str, str]:
    return check_roles(dataset, lines=lines or "test")


def plot_nested_loop(
    result: Result, ax: "Axes", *, lines: str | None = None, select: Selection | None = None
) -> "Axes":
    """Draw every cell of the grid in turn, with the grid's values as staircases underneath.

    The first dimension changes slowest (Rücker and Schwarzer's nested-loop plot).
    """
    dataset = selected(result, select)
    view, lines = printed_view(dataset), loop_roles(dataset, lines)["lines"]
    loops = [dim for dim in varying_grid(dataset) if dim != lines]
    shape = [dataset.sizes[dim] for dim in loops]
    if not loops or math.prod(shape) > _MOST_LOOPED:
        raise InputError(
            f"kind=nested needs a grid of 2 to {_MOST_LOOPED:,} cells, not {math.prod(shape):,}; "
            "select other values, or choose another kind"
        )
    panel = reduced(dataset, *loops, lines)
    scored = applies(panel).any(lines).transpose(*loops).values.ravel()
    edges = np.arange(scored.sum() + 1)
    marked = slice(1, None, 3 * (1 + len(edges) // 50))

    def steps(values: Any, **look: Any) -> None:
        ends_and_middles = edges[:-1, None] + [0, 0.5, 1]
        ax.plot(ends_and_middles.ravel(), np.repeat(values, 3), **look)

    for own, look, label in series(panel, lines, view):
        values = own["estimate"].transpose(*loops).values.ravel()
        steps(values[scored], linewidth=1, markersize=3, markevery=marked, **look, **entry(label))
    if (level := nominal_level(panel)) is not None:
        ax.axhline(level, **GUIDE)
    low, high = ax.get_ylim()
    ticks, band = [tick for tick in ax.get_yticks() if low <= tick <= high], 0.18 * (high - low)
    for depth, (dim, places) in enumerate(zip(loops, np.indices(shape), strict=True)):
        floor, names = low - band * (depth + 1), _names(panel, dim, view)
        steps(
            floor + 0.4 * band * places.ravel()[scored] / (shape[depth] - 1),
            color="0.4",
            linewidth=0.7,
        )
        listing = ", ".join(names if len(names) <= 8 else [*names[:2], "…", names[-1]])
        ax.text(
            0, floor + 0.48 * band, f" {drawn(view.label(dim))}: {listing}", fontsize=7, va="bottom"
        )
    ax.set_yticks(ticks)
    ax.set(xticks=[], xlim=(0, edges[-1]), ylim=(low - band * (len(loops) + 0.1), high))
    cells = f"The {edges[-1]} cells of the grid"
    return finish(ax, cells, score_label(panel, view), legend_title(lines, view))

"""What all kinds of plot share: the parts that dimensions play, the series' looks, and labels."""

import textwrap
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes

from mcsim._core.errors import InputError
from mcsim.report import _select
from mcsim.report._select import Result, Selection, applies, is_numeric, narrow, varying_grid
from mcsim.report._text import drawn
from mcsim.report._view import View
from mcsim.store import entry_facts, metric_facts

Dim = str | None
Roles = dict[str, Any]  # the dimension that plays each part, such as `x` or `lines`
Look = dict[str, Any]  # keywords of `Axes.plot`

KINDS: dict[str, type["Kind"]] = {}

# Okabe and Ito's palette without its yellow, then three of Paul Tol's muted colours.
_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000"),
    *("#E69F00", "#56B4E9", "#882255", "#999933", "#332288"),
)
# No shipped test has these, so that a user's own stands out.
_OWN_COLOURS = ("#EE3377", "#777777", "#8C510A", "#AA44FF", "#225555", "#6677CC", "#AA3311")
# Thirteen markers against ten colours and four dashes, so that no two of them repeat together.
_MARKERS = "os^DvP<X>*phd"
DASHES = ("-", (0, (5, 1.5)), (0, (5, 1.5, 1, 1.5)), (0, (1, 1)))
GUIDE: Look = {"color": "0.45", "linewidth": 0.8, "linestyle": ":", "zorder": 1}


class Kind:
    """One plot of a result: the scores that it shows (`dataset`), and each dimension's role.

    A new kind is a subclass with a `name`, as in `class Curves(Kind, name="curves")`, that gives
    `draw` and overrides whatever else does not suit it.
    """

    options: tuple[str, ...] = ("lines",)  # the roles that a user may give to dimensions
    score_axis: ClassVar[str] = ""  # x, y, z or colour: the scale that a metric's panels share
    log: tuple[str, ...] = ("x", "y")  # the axes that may be logarithmic
    own_panels: tuple[str, ...] = ()  # dimensions that a figure always spreads over panels
    shows_scores, shows_published, is_wide = True, False, False

    def __init_subclass__(cls, name: str = "") -> None:
        KINDS.update({name: cls} if name else {})

    def __init__(
        self, dataset: xr.Dataset, plot: dict[str, Any], select: Selection, by_view: bool = True
    ) -> None:
        """`plot` is like an entry of `view.plot`, and `select` is the user's."""
        self.view, given = View(dataset), {role: plot.get(role) for role in self.options}
        panels = dict.fromkeys([*self.own_panels, *_select.listed(plot.get("panels", []))])
        self.panels = [dim for dim in panels if dim in _select.dimensions(dataset)]
        # The table's selection gives way to a dimension that the plot is laid out over.
        free = [*select] if "select" in plot else [*select, *given.values(), *self.panels]
        stored = self.selection(dataset, plot) if by_view else {}
        self.dataset = _select.narrow_by_default(self.prepare(dataset, select), stored, but=free)
        one = self.dataset.isel({dim: [0] for dim in self.panels if dim not in given.values()})
        self.roles = self.choose(one, given)
        for role, dim in self.roles.items():
            if not _select.check_dimensions(role, [dim], one):
                raise InputError(f"{role}={dim!r} must name one dimension")
            if len(both := [other for other, own in self.roles.items() if own == dim]) > 1:
                names = " and ".join(both)
                raise InputError(f"{names} are both {dim}; give each its own dimension")
        self.x, self.y, self.lines = (self.roles.get(role, "") for role in ("x", "y", "lines"))

    @classmethod
    def on(cls, ax: Axes, result: Result, select: Selection | None, **roles: Dim) -> Any:
        """Draw one panel on a user's axes, and return those."""
        if not _select.has_scores(dataset := _select.opened(result)):
            what = _select.kind_of(dataset)
            raise InputError(f"this plot is of an experiment, not a {what}; use mcsim.plot")
        kind = cls(dataset, roles, select or {}, by_view=False)
        kind.panel(ax, kind.dataset)
        return ax

    def prepare(self, dataset: xr.Dataset, select: Selection) -> xr.Dataset:
        """The selected scores that the kind reads. It refuses a result without them."""
        return _select.without_record(narrow(dataset, select))

    def selection(self, dataset: xr.Dataset, plot: dict[str, Any]) -> Any:
        """The values shown unless the user selects others."""
        return plot.get("select", self.view.select)

    def choose(self, dataset: xr.Dataset, given: Roles) -> Roles:
        """A dimension for each role. A role that the user left open is None in `given`."""
        return given

    def covers(self) -> list[str]:
        """Dimensions without a role that one panel shows whole."""
        return []

    def height(self, rows: int) -> float | None:
        """Inches for each of so many rows of panels, where their width does not decide it."""
        return None

    def draw(self, ax: Any, data: xr.Dataset) -> None:
        """One panel. The scores in `data` have only the dimensions of `roles` and `covers`."""
        raise NotImplementedError

    def panel(self, ax: Axes, part: xr.Dataset) -> None:
        spare = [dim for dim in _select.dimensions(part) if dim not in self.roles.values()]
        for dim in (dim for dim in spare if part.sizes[dim] > 1 and dim not in self.covers()):
            remedy = f"add select={{{dim!r}: {part[dim].values.tolist()[0]!r}}}"
            raise InputError(f"{dim} has several values and one panel shows one; {remedy}")
        self.draw(ax, part.squeeze([dim for dim in spare if part.sizes[dim] == 1]))
        # Matplotlib's own search would skip a label that starts with an underscore.
        if entries := {str(own.get_label()): own for own in ax.lines if own.get_gid() == "entry"}:
            title = "" if self.lines in ("test", "metric") else self.view.label(self.lines)
            ax.legend(entries.values(), entries, title=drawn(title))

    def series(self, data: xr.Dataset) -> Iterator[tuple[xr.Dataset, Look]]:
        """The data and look of each line that has something to show. The look has its label."""
        # A lone metric's line is that of the test.
        dim = "test" if self.lines == "metric" and data.sizes["metric"] == 1 else self.lines
        names = self.names(data, dim)
        for place, look in enumerate(looks(data, dim)):
            if applies(own := data.isel({self.lines: place})).any():
                yield own, look | entry(names[place])

    def names(self, data: xr.Dataset, dim: str) -> list[str]:
        return list(map(drawn, self.view.names(data, dim)))

    def score_label(self, data: xr.Dataset) -> str:
        return self.view.label(data["metric"].item()) if data["metric"].size == 1 else "Estimate"


def numeric_grid(dataset: xr.Dataset) -> list[str]:
    """The numeric dimensions that vary, longest first; of equals, the last in the grid."""
    dims = [dim for dim in varying_grid(dataset)[::-1] if is_numeric(dataset, dim)]
    return sorted(dims, key=lambda dim: -dataset.sizes[dim])


def lines_beside(dataset: xr.Dataset, taken: Dim = None) -> str:
    """The dimension that gets a colour for each value: the tests, if there are several."""
    free = [dim for dim in ("test", *varying_grid(dataset)[::-1]) if dim != taken]
    few = [dim for dim in free if 1 < dataset.sizes[dim] <= (99 if dim == "test" else 8)]
    return (few or ["metric" if taken == "test" else "test"])[0]


def numbered_look(place: int) -> Look:
    """In greys, the marker and the dash still tell 52 apart."""
    lap, step = divmod(place, len(_COLOURS))
    shape = {"marker": _MARKERS[place % len(_MARKERS)], "linestyle": DASHES[place % len(DASHES)]}
    return shape | {"color": _COLOURS[step], "fillstyle": "none" if lap % 2 else "full"}


def looks(dataset: xr.Dataset, dim: str) -> list[Look]:
    """The look of each value of a dimension. Numbers run from dark to light.

    A test's goes by its place in the whole battery, so that a selection changes no test's look.
    """
    if dim != "test":
        shades = colormaps["viridis"](np.linspace(0, 0.8, dataset.sizes[dim])).tolist()
        extras = [{"color": tuple(own)} if is_numeric(dataset, dim) else {} for own in shades]
        return [numbered_look(place) | extra for place, extra in enumerate(extras)]
    facts = entry_facts(dataset)
    found = {label: numbered_look(place) for place, label in enumerate(facts)}
    own = [label for label in facts if not facts[label].is_shipped]
    for place, label in enumerate(own if len(own) < len(facts) else []):
        found[label] |= {"color": _OWN_COLOURS[place % len(_OWN_COLOURS)], "linewidth": 2.2}
    return [found[label] for label in dataset[dim].values.ravel().tolist()]


def guide(line: Any, data: xr.Dataset) -> None:
    """With `ax.axhline` or `ax.axvline`, mark the level beside sizes, or zero if that is best."""
    facts = metric_facts(data)
    if "size_verdict" in data and data["size_verdict"].count() and data["alpha"].size == 1:
        line(data["alpha"].item(), **GUIDE)
    elif all(np.isnan(facts[metric].useless) for metric in data["metric"].values.flat):
        line(0, **GUIDE)


def entry(label: str) -> Look:
    """The keywords that put a line into the legend."""
    return {"label": label, "gid": "entry"}


def folded(text: str, width: int) -> str:
    return textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)


def wrapped(text: str, width: int) -> str:
    return drawn(folded(text, width))


def label_axes(ax: Axes, x: str, y: str) -> None:
    ax.set(xlabel=wrapped(x, 38), ylabel=wrapped(y, 30))

"""What the views ask of a result, whatever its kind.

`table`, `plot`, `compare` and `html` know no kind of result. They find its presenter, and loop over
the tables, notes and figures that it gives. A new kind is a subclass and a line in `_PRESENTERS`.
"""

from __future__ import annotations

from collections.abc import Sequence
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import pandas as pd
import xarray as xr

from mcsim._core.checks import check_choice
from mcsim._core.errors import InputError
from mcsim.report._formats import Table
from mcsim.report._published import Published
from mcsim.report._select import Names, Selection, kind_of, narrow
from mcsim.report._view import caveats, title_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mcsim.report.figures._sheet import Sheet

# By the attribute `kind`. Each is imported on use, so a package above this one can supply its own.
_PRESENTERS = {
    "experiment": "mcsim.report._scores:ScoresPresenter",
    "solution": "mcsim.report._scores:SolutionPresenter",
    "posterior": "mcsim.report._posterior:PosteriorPresenter",
    "detection": "mcsim.market.views:DetectionPresenter",
}


class Layout(NamedTuple):
    """The options of `table`. `chosen` holds the dimensions of which the user selected values."""

    rows: Names | None = None
    columns: Names | None = None
    digits: int | None = None
    percent: bool = False
    errors: bool = True
    chosen: Sequence[str] = ()


class Presenter:
    """One result, as tables, notes and figures. A subclass gives at least `tables` and `draw`."""

    # The options of `table` and `plot` that this kind obeys, such as `digits`. Others are refused.
    options: ClassVar[tuple[str, ...]] = ()

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset

    def title(self) -> str:
        return title_of(self.dataset)

    def notes(self) -> list[str]:
        """What a reader must know before trusting the numbers, such as an altered design."""
        return caveats(self.dataset)

    def tables(self, format: str, layout: Layout) -> list[Table]:
        """The tables for `text`, `markdown`, `latex` or `html`; for `csv`, one, unrounded."""
        raise NotImplementedError

    def draw(self) -> Figure:
        """The result's one figure, with constrained layout. A `suptitle` replaces the title."""
        raise NotImplementedError

    def plots(self, asked: dict[str, Any] | None = None) -> list[dict[str, Any]]:
        """The options of each figure on the result's page; given `plot`'s own, of that figure."""
        return [{}]

    def figure(self, plot: dict[str, Any], select: Selection, sheet: Sheet) -> Figure:
        """One of the `plots`, at the size and in the style of `sheet`."""
        figure = type(self)(narrow(self.dataset, select)).draw()
        title = figure.get_suptitle().replace(r"\$", "$") or self.title()
        return sheet.finish(figure, title, "", self.notes())

    def page(self) -> str | None:
        """A whole HTML page in place of the usual one, for when the result is reported alone."""
        return None

    def rankings(self, format: str) -> list[Table]:
        """Tables that answer the experiment's question, and so go first on its page."""
        return []

    def compare(self, table: Published, select: Selection) -> pd.DataFrame:
        """For a kind with the option `published`: the verdicts, by the cells' lines in the file."""
        raise NotImplementedError

    def refuse(self, **given: Any) -> None:
        """Stop at the first option that was given and that this kind does not obey."""
        unused = {name: value for name, value in given.items() if name not in self.options}
        refuse(f"a {kind_of(self.dataset)}", **unused)


def refuse(what: str, **given: Any) -> None:
    """An option counts as given unless it is None or False."""
    for option, value in given.items():
        if value is not None and value is not False:
            raise InputError(f"{option} does not apply to {what}; leave it out")


def presenter_of(dataset: xr.Dataset) -> Presenter:
    kind = check_choice("kind", kind_of(dataset), _PRESENTERS)
    presenter: Presenter = resolve_name(_PRESENTERS[kind])(dataset)
    return presenter

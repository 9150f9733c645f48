"""A result as a table."""

import pandas as pd
import xarray as xr

from mcsim._core.checks import check_choice
from mcsim._core.errors import InputError
from mcsim.report._caveats import caveats
from mcsim.report._detection import detection_text
from mcsim.report._posterior import table_frame
from mcsim.report._select import (
    Names,
    Result,
    Selection,
    has_scores,
    kind_of,
    narrow,
    narrow_by_default,
    opened,
)
from mcsim.report._view import title_of, view_of
from mcsim.report.tables._formats import FORMATS, grid_of, render
from mcsim.report.tables._latex import fits_across
from mcsim.report.tables._pivot import pivot, tidy

_SCREEN = 90  # characters for the numbers of one row


def table(
    result: Result,
    format: str = "text",
    *,
    rows: Names | None = None,
    columns: Names | None = None,
    select: Selection | None = None,
) -> str:
    """A result as a table, with standard errors, undefined counts and verdicts on size.

    Parameters
    ----------
    result
        A dataset, or the path of a result file.
    format
        `text`, `markdown` and `latex` (booktabs) are laid out as a paper prints them. `csv` is
        tidy, with a row for each score and no rounding.
    rows, columns
        The dimensions down the side and across the top; by default, as the experiment's `view`.
    select
        A value or a list of values to keep, by dimension.

    Examples
    --------
    >>> import mcsim
    >>> result = mcsim.run("power_curve", jump_size=[0], replications=200)
    >>> mcsim.table(result, "csv").split(",")[:6]
    ['jump_size', 'test', 'alpha', 'metric', 'estimate', 'mcse']
    """
    check_choice("format", format, FORMATS)
    dataset = narrow(opened(result), select)
    if (rows, columns) != (None, None) and (format == "csv" or not has_scores(dataset)):
        what = "the format csv" if format == "csv" else f"a {kind_of(dataset)}"
        raise InputError(f"rows and columns do not apply to {what}, which has one layout")
    if kind_of(dataset) == "detection":
        return detection_text(dataset, format)
    if format == "csv" and has_scores(dataset):
        return render(tidy(dataset), format)
    frame, notes = laid_out(dataset, rows, columns, list(select or {}))
    if format == "latex" and not fits_across(grid_of(frame)):
        frame, notes = laid_out(dataset, rows, columns, list(select or {}), room=0)
    return render(frame, format, title=title_of(dataset), notes=notes)


def laid_out(
    dataset: xr.Dataset,
    rows: Names | None = None,
    columns: Names | None = None,
    chosen: Names = (),
    room: int = _SCREEN,
) -> tuple[pd.DataFrame, list[str]]:
    """The table of an experiment, a solution or a posterior, and its notes."""
    if (
        check_choice("kind", kind_of(dataset), ("experiment", "solution", "posterior"))
        == "posterior"
    ):
        return table_frame(dataset), caveats(dataset)
    view = view_of(dataset)
    shown = narrow_by_default(dataset, view.select, but=chosen)
    frame, notes = pivot(shown, view, rows, columns, chosen, room)
    if hidden := [str(dim) for dim in dataset.sizes if shown.sizes[dim] < dataset.sizes[dim]]:
        notes += [f"The result holds further values of {' and '.join(hidden)}."]
    return frame, [*notes, *caveats(shown)]

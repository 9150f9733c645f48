"""`table`: a result as text, Markdown, LaTeX or CSV."""

from collections.abc import Mapping

from mcsim._core.checks import check_choice, check_count, check_flag
from mcsim._core.files import PathLike
from mcsim.report._compare import beside_published
from mcsim.report._formats import FORMATS, Table, tables_text
from mcsim.report._presenter import Layout, presenter_of, refuse
from mcsim.report._select import Names, Result, Selection, narrow, opened
from mcsim.report._text import marked
from mcsim.report._view import with_names


def table(
    result: Result,
    format: str = "text",
    *,
    rows: Names | None = None,
    columns: Names | None = None,
    select: Selection | None = None,
    caption: str | None = None,
    label: str | None = None,
    digits: int | None = None,
    percent: bool = False,
    errors: bool = True,
    published: bool | PathLike = False,
    names: Mapping[str, str] | None = None,
    math: bool = False,
) -> str:
    """A result as a table, with standard errors, undefined counts and verdicts on size.

    Parameters
    ----------
    result
        A dataset, or the path of a result file.
    format
        `text`, `markdown` and `latex` (booktabs) are laid out as a paper prints them, the last two
        with printed names. `csv` is tidy, with a row for each score and no rounding.
    rows, columns
        The dimensions down the side and across the top; by default, as the experiment's `view`.
    select
        A value or a list of values to keep, by dimension.
    caption, label
        The title, and LaTeX's name for the table. With either, LaTeX is a float with its notes.
    digits, percent, errors
        The decimals, by default as the standard errors warrant; whether rates are in percent; and
        whether standard errors are shown.
    published
        Put the published value beside each score: True for the result's own paper, or else a CSV
        file or the name of a shipped table.
    names
        Printed names by key, for tests, metrics, dimensions and their values.
    math
        Typeset `$...$` in the names and the caption.

    Examples
    --------
    >>> import mcsim
    >>> result = mcsim.run("power_curve", jump_size=[0], replications=200)
    >>> mcsim.table(result, "csv").split(",")[:6]
    ['jump_size', 'test', 'alpha', 'metric', 'estimate', 'mcse']
    """
    check_choice("format", format, FORMATS)
    digits = None if digits is None else check_count("digits", digits, at_least=0, at_most=15)
    percent, errors = check_flag("percent", percent), check_flag("errors", errors)
    dataset = beside_published(narrow(with_names(opened(result), names, math), select), published)
    presenter = presenter_of(dataset)
    given = {"rows": rows, "columns": columns, "digits": digits, "percent": percent}
    presenter.refuse(**given, errors=not errors)
    if format == "csv":
        refuse("the format csv", **given, errors=not errors, caption=caption, names=bool(names))
    if format != "latex":
        refuse(f"the format {format}", label=label)
    elif caption is not None:
        label = label or ""  # which makes the table a float
    layout = Layout(rows, columns, digits, percent, errors, list(select or {}))
    tables = presenter.tables(format, layout)
    if caption is None and label is None and tables[0].title:
        return tables_text(tables, format)
    if caption is None:
        caption = "" if tables[0].title else presenter.title()
    elif math:
        caption = marked(caption)
    texts = []
    for number, (frame, notes, title) in enumerate(tables, 1):
        title = ". ".join(filter(None, [caption, title]))
        own = f"{label}-{number}" if label and number > 1 else label
        texts.append(Table(frame, notes, title).text(format, own))
    return "\n".join(texts)

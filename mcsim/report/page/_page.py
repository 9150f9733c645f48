"""One HTML page that holds its own pictures and styles, and runs no script."""

import base64
import io
import json
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from mcsim._core.errors import InputError, McsimWarning
from mcsim._core.files import PathLike, replacing
from mcsim.report import _detection
from mcsim.report._caveats import caveats
from mcsim.report._design import design_in_words
from mcsim.report._select import has_scores, kind_of
from mcsim.report._view import title_of
from mcsim.report.comparison._compare import compare, has_published
from mcsim.report.comparison._places import with_published
from mcsim.report.comparison._scoreboard import Results, each_result, score, with_total
from mcsim.report.comparison._text import RULES, closing_notes, readable
from mcsim.report.figures._kinds import default_plots
from mcsim.report.figures._plot import SIGNATURE, check_replaceable, figure_of, own_figure
from mcsim.report.tables._formats import html_table
from mcsim.report.tables._table import laid_out
from mcsim.store import config_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CLASSES = {
    "agree": "good",
    "correct": "good",
    "close": "fair",
    "undersized": "fair",
    "differs": "poor",
    "oversized": "poor",
}


def html(
    results: Results,
    output: PathLike | None = None,
    *,
    overwrite: bool = False,
    published: PathLike | None = None,
) -> str:
    """One self-contained page: each result's design, figures, table, comparison and command.

    Parameters
    ----------
    results
        A result, a folder of them, or a list of either. Several get a scoreboard at the top.
    output
        A file to write the page to as well.
    overwrite
        Replace an `output` that mcsim did not write. Its own pages are always replaced.
    published
        For one result: a CSV file of your own to compare it with, or a shipped table's name.
    """
    if output is not None:
        if Path(output).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"output={output} must end in .html")
        check_replaceable(Path(output), overwrite)
    titles, sections = [], []
    scores: list[dict[str, Any]] = []
    for number, result in enumerate(each_result(results)):
        if number and published is not None:
            raise InputError(f"published={published} belongs to one result; name only that one")
        dataset = with_published(result, published)
        titles.append(title_of(dataset) or kind_of(dataset))
        parts = [_design(dataset), *_figures(dataset), _part(dataset, partial(_tables, dataset))]
        if has_published(dataset):
            parts.append(_part(dataset, partial(_comparison, dataset, scores)))
        heading = f'<section id="result-{number}">{_tag("h2", titles[-1])}'
        sections.append("\n".join([heading, *parts, _provenance(dataset), "</section>"]))
    if not sections:
        raise InputError("results is empty; give a result or a folder")
    title = titles[0] if len(titles) == 1 else f"{len(titles)} Monte Carlo results"
    front = [_tag("h1", title), _scoreboard(scores), _contents(titles)] if len(titles) > 1 else []
    page = _page(title, "\n".join(front + sections))
    if output is not None:
        with replacing(output) as scratch:
            scratch.write_text(page, encoding="utf-8")
    return page


def _page(title: str, body: str) -> str:
    style = Path(__file__).with_name("_page.css").read_text(encoding="utf-8")
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta name="generator" content="{SIGNATURE}">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{_tag('title', title)}\n<style>\n{style}</style></head>\n<body>\n{body}\n</body></html>\n"
    )


def _tag(name: str, text: Any, style: str = "") -> str:
    opening = f'{name} class="{style}"' if style else name
    return f"<{opening}>{escape(str(text))}</{name}>"


def _part(dataset: xr.Dataset, make: Callable[[], str]) -> str:
    """One part that cannot be shown does not cost the reader the rest of the page."""
    try:
        return make()
    except InputError as error:
        name = dataset.attrs.get("experiment")
        warnings.warn(f"part of {name} is left out: {error}", McsimWarning, stacklevel=2)
        return _tag("p", f"Left out: {error}", "note")


def _table(frame: pd.DataFrame, notes: Iterable[str] = ()) -> str:
    table = html_table(frame, lambda text: _CLASSES.get(text, "error" if text[:1] == "(" else ""))
    return f'<div class="scroll">{table}</div>' + "".join(_tag("p", n, "note") for n in notes)


def _folded(summary: str, content: str) -> str:
    return f"<details>{_tag('summary', summary)}{content}</details>"


def _scoreboard(scores: list[dict[str, Any]]) -> str:
    if not scores:
        return ""
    reasons = "".join(
        _tag("dt", row["table"]) + "".join(_tag("dd", line) for line in row["why"].splitlines())
        for row in scores
        if row["why"]
    )
    table = _table(with_total(pd.DataFrame(scores)), [RULES])
    why = _folded("Why cells do not agree", f"<dl>{reasons}</dl>") if reasons else ""
    return _tag("h2", "Scoreboard") + table + why


def _contents(titles: list[str]) -> str:
    links = (
        f'<li><a href="#result-{n}">{escape(title)}</a></li>' for n, title in enumerate(titles)
    )
    return f"<nav>{_tag('h2', 'Contents')}<ol>{''.join(links)}</ol></nav>"


def _design(dataset: xr.Dataset) -> str:
    lines = "".join(
        _tag("dt", key) + _tag("dd", line) for key, line in design_in_words(dataset).items()
    )
    # The description is of the shipped design, so what departs from it comes first.
    warning = _tag("p", " ".join(notes), "fair") if (notes := caveats(dataset)) else ""
    return warning + _tag("p", config_of(dataset).get("description") or "") + f"<dl>{lines}</dl>"


def _picture(draw: Callable[[], "Figure"]) -> str:
    figure, file = draw(), io.BytesIO()
    figure.savefig(file, format="webp", dpi=150, pil_kwargs={"lossless": True})  # half of PNG
    data, width = base64.b64encode(file.getvalue()).decode(), round(110 * figure.get_figwidth())
    words = escape(f"Figure: {figure.get_suptitle()}")
    return f'<img alt="{words}" width="{width}" src="data:image/webp;base64,{data}">'


def _figures(dataset: xr.Dataset) -> list[str]:
    draws: list[Callable[[], Figure]] = [partial(own_figure, dataset)]
    if has_scores(dataset):
        plots = [plot for plot in default_plots(dataset) if plot["kind"] != "published"]
        draws = [partial(figure_of, dataset, plot, {}) for plot in plots]
    return [_part(dataset, partial(_picture, draw)) for draw in draws]


def _tables(dataset: xr.Dataset) -> str:
    if kind_of(dataset) == "detection":
        tables = _detection.summary(dataset).items()
        return "".join(_tag("h3", title) + _table(_detection._tidied(own)) for title, own in tables)
    frame, notes = laid_out(dataset)
    table = _table(frame, notes)
    return _tag("h3", "Estimates") + (
        _folded(f"A table of {len(frame)} lines", table) if len(frame) > 100 else table
    )


def _comparison(dataset: xr.Dataset, scores: list[dict[str, Any]]) -> str:
    frame = compare(dataset)
    scores.append(score(dataset, frame))
    *notes, count = closing_notes(frame)
    parts = [
        _tag("h3", "Against the published cells"),
        _tag("p", " ".join([f"{count}.", *notes])),
        f"<ul>{''.join(_tag('li', line) for line in scores[-1]['why'].splitlines())}</ul>",
    ]
    if has_scores(dataset) and frame["estimate"].notnull().any():
        parts.append(_picture(partial(figure_of, dataset, {"kind": "published"}, {})))
    shown, notes = readable(frame)
    return "\n".join([*parts, _folded("Cell by cell", _table(shown, [RULES, *notes]))])


def _provenance(dataset: xr.Dataset) -> str:
    versions = json.loads(dataset.attrs.get("versions", "{}"))
    made_with = ", ".join(f"{name} {version}" for name, version in versions.items())
    config = json.dumps(config_of(dataset), indent=2, ensure_ascii=False)
    return (
        _tag("h3", "To regenerate")
        + _tag("pre", dataset.attrs.get("command", ""))
        + _tag("p", f"Made with {made_with}.", "note")
        + _folded("The whole config", _tag("pre", config))
    )

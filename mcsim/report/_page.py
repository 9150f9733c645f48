"""The pages: `html`, which holds its own pictures and scripts, and a reproduction's Markdown.

Whatever a template is given is escaped, unless it is `Markup`.
"""

import base64
import io
import json
import re
import sys
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from markupsafe import Markup

from mcsim._core.checks import check_flag
from mcsim._core.errors import InputError, McsimWarning, import_extra, warn_caller
from mcsim._core.files import PathLike, as_path, write_text
from mcsim.report import _compare
from mcsim.report._compare import RULES, Comparison, has_published, with_total
from mcsim.report._design import design_in_words
from mcsim.report._formats import TEMPLATES, Grid, Table, html_text
from mcsim.report._plot import SIGNATURE, claim
from mcsim.report._presenter import Layout, Presenter, presenter_of
from mcsim.report._select import Results, each_given, each_result, has_scores, kind_of
from mcsim.report._table import table
from mcsim.report._text import percent, without_folders
from mcsim.store import config_of

_MANY = 6  # fewer results are drawn before a worker has started
_OF_A_PAPER = re.compile(r"(.+?), (?:Table|Figure) \d")
_FOLDERS = {"": "Experiments", "standard": "League tables", "huang_tauchen": "Huang and Tauchen"}
_AGREEMENT = {"kind": "published"}  # the figure that goes with a comparison


def html(
    results: Results,
    output: PathLike | None = None,
    *,
    overwrite: bool = False,
    published: PathLike | None = None,
    interactive: bool = False,
    n_jobs: int = -1,
) -> str:
    """One self-contained page: each result's design, figures, table, comparison and command.

    Parameters
    ----------
    results
        A result, a folder of them, or a list of either. Several get a scoreboard, and a menu by
        paper.
    output
        A file to write the page to as well.
    overwrite
        Replace an `output` that is not a page of these results, or of earlier runs of them.
    published
        For one result: a CSV file of your own to compare it with, or a shipped table's name.
    interactive
        Draw with Plotly, which the page then holds. This needs the extra `interactive`.
    n_jobs
        The workers that draw six or more results; -1 is one for each core.
    """
    if output is not None and as_path(output).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"output={output} must end in .html")
    if not isinstance(n_jobs, int) or not n_jobs:
        raise InputError(f"n_jobs={n_jobs} must be a number of workers, or -1 for all cores")
    plotly = ""
    if check_flag("interactive", interactive):
        plotly = Markup(import_extra("plotly.offline", "interactive").get_plotlyjs())
    sources = [(given, list(each_result(given))) for given in each_given(results)]
    if not (datasets := [dataset for _, found in sources for dataset in found]):
        raise InputError("results is empty; give a result or a folder")
    if len(datasets) > 1 and published is not None:
        raise InputError(f"published={published} belongs to one result; name only that one")
    stamp = claim(as_path(output), sources, overwrite) if output is not None else None
    datasets = [_compare.with_published(dataset, published) for dataset in datasets]
    if len(datasets) > 1 or not (page := presenter_of(datasets[0]).page()):
        sections = _sections(datasets, interactive, n_jobs)
        values = {"sections": sections, "papers": _by_paper(sections), "plotly": plotly}
        page = str(fill_template(TEMPLATES / "_page.html", **values))
    if output is not None:
        write_text(as_path(output), page := f"{page}\n<!-- {stamp} -->\n")
    return page


def _sections(datasets: list[xr.Dataset], interactive: bool, n_jobs: int) -> list[dict[str, Any]]:
    drawn: Any = (_section(dataset, interactive) for dataset in datasets)
    if are_many := len(datasets) >= _MANY:
        from joblib import Parallel, delayed

        # Processes, since matplotlib is not safe in threads.
        workers = Parallel(n_jobs, backend="loky", batch_size=1, return_as="generator")
        drawn = workers(delayed(_section)(dataset, interactive) for dataset in datasets)
    sections = []
    for number, section in enumerate(drawn):
        sections.append(section | {"number": number})
        for message in section["warnings"]:
            warn_caller(message)
        if are_many:
            print(f"[{number + 1}/{len(datasets)}] {section['name']}", file=sys.stderr)
    return sections


def _by_paper(sections: list[dict[str, Any]]) -> list[tuple[str, list[dict[str, Any]]]]:
    """The sections by their experiments' folders, under the authors that the titles begin with."""
    folders: dict[str, list[dict[str, Any]]] = {}
    for section in sections:
        folders.setdefault(section["name"].rpartition("/")[0], []).append(section)
    papers = []
    for folder, own in folders.items():
        named = (found[1] for one in own if folder and (found := _OF_A_PAPER.match(one["title"])))
        name = next(named, _FOLDERS.get(folder, Path(folder).name.replace("_", " ").capitalize()))
        entries = [one | {"title": one["title"].removeprefix(f"{name}, ")} for one in own]
        papers.append((name, entries))
    return papers


def _section(dataset: xr.Dataset, interactive: bool) -> dict[str, Any]:
    """One result's part of the page. A worker's warnings would be lost, so they are handed back."""
    from mcsim.report.figures._explorer import explorer_of, is_explored

    presenter, left_out = presenter_of(dataset), []

    def part(make: Callable[..., Any], *arguments: Any) -> Any:
        """One part that cannot be shown does not cost the reader the rest of the page."""
        try:
            return make(*arguments)
        except InputError as error:
            left_out.append(str(error))
            return None

    with warnings.catch_warnings(record=True, action="always", category=McsimWarning) as caught:
        comparison = part(Comparison, dataset) if has_published(dataset) else None
        plots = [plot for plot in presenter.plots() if not (comparison and plot == _AGREEMENT)]
        explorer = part(explorer_of, dataset, plots) if interactive else None
        still = [plot for plot in plots if not (explorer and is_explored(plot))]
        is_drawn = comparison and has_scores(dataset) and comparison.frame["estimate"].count()
        parts = {
            "agreement": is_drawn and part(_picture, presenter, _AGREEMENT),
            "pictures": list(filter(None, (part(_picture, presenter, plot) for plot in still))),
            "rankings": part(presenter.rankings, "html") or [],
            "tables": part(presenter.tables, "html", Layout()) or [],
            "design": design_in_words(dataset) if "estimate" in dataset else [],
        }
    for_users = [own for own in caught if issubclass(own.category, UserWarning)]
    said = list(dict.fromkeys(str(own.message).rstrip(".") for own in for_users))
    parts |= {"comparison": comparison, "explorer": explorer, "left_out": left_out}
    facts = {"caveats": presenter.notes(), "attrs": dataset.attrs, "config": config_of(dataset)}
    return {
        "name": (name := str(dataset.attrs.get("experiment", ""))),
        "title": presenter.title() or kind_of(dataset),
        "body": fill_template(TEMPLATES / "_section.html", warnings=said, **parts, **facts),
        "score": comparison and comparison.score(),
        "warnings": said + [f"part of {name} is left out: {cause}" for cause in left_out],
    }


def _picture(presenter: Presenter, plot: dict[str, Any]) -> dict[str, Any]:
    from mcsim.report.figures._sheet import Sheet

    with (sheet := Sheet(said=presenter.title())).styled():
        figure = presenter.figure(plot, {}, sheet)
    words = f"Figure ({plot.get('kind', kind_of(presenter.dataset))}): {presenter.title()}"
    return {"words": words, "inches": figure.get_figwidth(), "src": image_source(figure, dpi=150)}


def fill_template(template: Path, **values: Any) -> Markup:
    """A Jinja template may include `_head.html` and `_page.css`, and use the filter `table`.

    Absolute paths in the values lose their folders.
    """
    return Markup(_environment(template.parent).get_template(template.name).render(**values))


def image_source(figure: Any, dpi: int) -> str:
    """The figure as an image's `src`. Lossless WebP is half the size of PNG, with little effort."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    file, effort = io.BytesIO(), {"lossless": True, "method": 1, "quality": 0}
    figure.set_dpi(dpi)
    FigureCanvasAgg(figure).print_webp(file, pil_kwargs=effort)  # `savefig` would draw it twice
    return f"data:image/webp;base64,{base64.b64encode(file.getvalue()).decode()}"


@cache
def _environment(folder: Path) -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([folder, TEMPLATES]),
        autoescape=True,
        finalize=lambda value: without_folders(value) if type(value) is str else value,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"signature": SIGNATURE, "rules": RULES}
    environment.filters |= {
        "table": lambda frame: fill_template(TEMPLATES / "_table.html", grid=Grid(frame)),
        "typeset": lambda text: Markup(html_text(text)),
        "thousands": "{:,}".format,
        "percent": percent,
        "total": lambda own: pd.DataFrame([one["score"] for one in own if one["score"]]).sum(),
        "from_json": json.loads,
        "json": partial(json.dumps, indent=2, ensure_ascii=False),
    }
    return environment


def scoreboard_page(board: pd.DataFrame, results: list[xr.Dataset]) -> str:
    if board.empty:
        parts = ["# Scoreboard\n", "None of these results has published cells.\n"]
    else:
        parts = ["# Scoreboard\n", f"{RULES}\n", Table(with_total(board)).text("markdown")]
    if len(textbook := _compare.textbook_board(results)):
        parts += [
            "## With the textbook tests\n",
            "The as-published variants were chosen to match the same tables that judge them above. "
            "These runs use the textbook tests in their place.\n",
            Table(with_total(textbook).loc[:, :"not run"]).text("markdown"),
        ]
    for row, dataset in zip(board.itertuples(), filter(has_published, results), strict=True):
        pools = Comparison(dataset).pooled_notes() if row.pools else []
        if (reasons := [line.split(" × ", 1) for line in row.why.splitlines()]) or pools:
            frame = pd.DataFrame(reasons, columns=["cells", "why they do not agree"])
            parts += [f"## {row.table}\n", Table(frame, pools).text("markdown")]
    return "\n".join(parts)


def result_page(dataset: xr.Dataset) -> str:
    """One result in Markdown: any ranking, its table, its comparison and its command."""
    parts = [own.text("markdown") for own in presenter_of(dataset).rankings("markdown")]
    parts += [table(dataset, "markdown")]
    if has_published(dataset):
        cells = Comparison(dataset).table("markdown")
        parts += ["## Beside the published cells\n", cells.text("markdown")]
    return without_folders("\n".join([*parts, f"```text\n{dataset.attrs['command']}\n```\n"]))

"""Scores laid out in rows and columns, as a paper prints them, with the notes that explain them.

`pivot` thins a huge grid, decides which dimensions go down and across, writes each score's parts
(value, error, verdict and so on) as text, and has pandas spread those parts over the table.
"""

import math
from collections.abc import Collection

import numpy as np
import pandas as pd
import xarray as xr

from mcsim._core.errors import InputError
from mcsim.report import _select
from mcsim.report._formats import ASIDES, fits_across
from mcsim.report._presenter import Layout
from mcsim.report._select import applies, is_numeric, rate_metrics, varying, varying_grid
from mcsim.report._text import length, number_formats, rounded, span
from mcsim.report._view import ROOM, View

_ANY = "any"  # in the place of an option's value, for a test that does not depend on it
_SIZE_MARKS = {"oversized": "↑", "undersized": "↓", "correct": "°", "inconclusive": "?"}
_GAP_MARKS = {"close": "†", "differs": "‡"}
_SCREEN = 90  # characters for the numbers of one row
_VARIABLES = ("estimate", "mcse", "lower", "upper", "n_trials", "n_undefined", "replications")
_REMARKS = ("size_verdict", "status", "published", "published_decimals", "published_verdict")
_USUAL_LEVELS = (0.001, 0.01, 0.05, 0.1)
_THIN_ABOVE, _THIN_TO, _MOST_CELLS = 600, 11, 20_000


def score_rows(dataset: xr.Dataset) -> pd.DataFrame:
    """One row for each score that applies: its dimensions, then its values."""
    frame = _select.tidy(dataset, *_VARIABLES, *_REMARKS)
    if "size_verdict" in frame:
        frame["size_verdict"] = frame["size_verdict"].map(_select.SIZE_VERDICTS).fillna("")
    return frame


def pivot(dataset: xr.Dataset, layout: Layout, format: str) -> tuple[pd.DataFrame, list[str]]:
    """A frame of strings, and its notes. In a wide table, errors go underneath their estimates."""
    view = View(dataset, format)
    dataset, thinning = _thinned(dataset, view, layout.chosen)
    independent = _independent_tests(dataset)
    down, across = _arranged(dataset, view, layout, independent)
    if (cells := score_rows(dataset)).empty:
        raise InputError("no score applies to this selection; select other values")
    parts = _written(cells, rate_metrics(dataset), view, layout, marks=format == "latex")
    notes = _headings_explained(dataset, view, down, across)
    notes += _legend(dataset, cells, parts, view, layout) + thinning
    places = {dim: dataset.indexes[dim].get_indexer(cells[dim]) for dim in down + across}
    for dim, tests in independent.items():
        places[dim][cells["test"].isin(tests)] = dataset.sizes[dim]  # one past the end: any value
        notes += [f"{view.short(dim)} does not affect {', '.join(map(view.test, tests))}."]
    # Cells at any value become one, which keeps the published value that one of them may have.
    parts.index = pd.MultiIndex.from_frame(pd.DataFrame(places))
    parts = parts.sort_values("published").groupby(level=down + across).tail(1)
    frame = _labelled(_spread(parts, across, stacked=False), dataset, view)
    is_wide = (frame.map(len).max() + 1).sum() > _SCREEN
    if is_wide or (format == "latex" and not fits_across(frame)):
        frame = _labelled(_spread(parts, across, stacked=True), dataset, view)
    return frame, notes


def _thinned(
    dataset: xr.Dataset, view: View, chosen: Collection[str]
) -> tuple[xr.Dataset, list[str]]:
    shown = []
    for dim in varying(dataset) if dataset["estimate"].size > _THIN_ABOVE else []:
        size = dataset.sizes[dim]
        if size > _THIN_TO + 4 and is_numeric(dataset, dim) and dim not in chosen:
            usual = [_select.position(dataset[dim], at) for at in _USUAL_LEVELS if dim == "alpha"]
            even = np.linspace(0, size - 1, _THIN_TO).round().astype(int).tolist()
            dataset = dataset.isel({dim: [place for place in usual if place is not None] or even})
            shown.append(f"{dataset.sizes[dim]} of the {size:,} values of {view.short(dim)}")
    if (count := dataset["estimate"].size) > _MOST_CELLS:
        raise InputError(f"the table would have {count:,} cells; select fewer, or use CSV")
    return dataset, [f"Shown: {' and '.join(shown)}. The CSV form has all."] if shown else []


def _independent_tests(dataset: xr.Dataset) -> dict[str, list[str]]:
    """For each dimension that changes tests and not the process, the tests that it leaves alone.

    The run's digests of its designs tell. Equal scores alone would not do: a power of 1 at every
    jump size is a finding.
    """
    found = {}
    for dim in varying_grid(dataset) if {"process_id", "test_id"} <= dataset.keys() else []:
        processes, tests = (dataset.variables[name] for name in ("process_id", "test_id"))
        if (processes != processes[{dim: 0}]).any() or (tests == tests[{dim: 0}]).all():
            continue
        own = dataset[["test_id", "estimate", "mcse", "n_trials"]].fillna(0)
        differs = (own != own.isel({dim: 0}, drop=True)).to_dataarray()
        if "published" in dataset:  # a paper may have run the test at each value, and printed each
            differs = differs | (dataset["published"] < dataset["published"].max(dim))
        is_alone = ~_select.any_by_test(differs) & _select.any_by_test(applies(dataset))
        if is_alone.any():
            found[dim] = dataset["test"].values[is_alone].tolist()
    return found


def _arranged(
    dataset: xr.Dataset, view: View, layout: Layout, options: Collection[str]
) -> tuple[list[str], list[str]]:
    """What was asked for, then the view's choice, then the rest of the dimensions that vary.

    The `options` of only some tests go below the tests, where they leave no column half empty.
    """
    down = _select.check_dimensions("rows", layout.rows or [], dataset)
    across = _select.check_dimensions("columns", layout.columns or [], dataset)
    if both := set(down) & set(across):
        raise InputError(f"{both.pop()} is in both rows and columns; keep it in one")
    free = [dim for dim in varying(dataset) if dim not in down + across]
    grid = varying_grid(dataset)
    stored = [dim for dim in view.rows or [] if dim in free]
    if layout.columns is None:
        across = [dim for dim in view.columns or [] if dim in free]
    if layout.columns is None and not across and view.columns != []:
        # The first choice that makes few enough columns.
        numeric = [[dim] for dim in grid[::-1] if is_numeric(dataset, dim)]
        choices = [*numeric, ["metric", "alpha"], ["metric"], ["alpha"], grid[-1:]]
        choices = [[dim for dim in dims if dim in free and dim not in stored] for dims in choices]
        choices = [free, *choices] if layout.rows is not None else choices
        choices = [[dim for dim in dims if dim not in options] for dims in choices]
        counts = [math.prod(dataset.sizes[dim] for dim in dims) for dims in choices]
        across = next((dims for dims, n in zip(choices, counts, strict=True) if 1 < n <= 12), [])
    rest = [dim for dim in ["metric", "alpha", *grid, "test"] if dim in free and dim not in stored]
    rest.sort(key=lambda dim: dim in options)
    down = [dim for dim in rest + stored if dim not in across] + down
    return down or ([] if "test" in across else ["test"]), across


def _written(
    cells: pd.DataFrame, rates: list[str], view: View, layout: Layout, marks: bool
) -> pd.DataFrame:
    """The parts of each cell as text. With `marks`, a verdict is a sign and takes no column."""
    if layout.percent and not cells["metric"].isin(rates).any():
        raise InputError("percent applies to rates, and this table has none; leave it out")
    parts = {name: np.full(len(cells), "", object) for name in ("value", "error", "mark", *ASIDES)}
    rows = cells.filter(["metric", *_VARIABLES, *_REMARKS]).to_records()
    for metric, at in cells.groupby("metric").indices.items():
        own, shift = rows[at], 2 * (layout.percent and metric in rates)
        estimate, mcse = own.estimate * 10**shift, own.mcse * 10**shift
        formats = number_formats(mcse, estimate, (4 - shift) * (metric in rates))
        if layout.digits is not None:
            formats = (f".{layout.digits}f",) * 2
        elif view.digits is not None:
            formats = (f".{max(view.digits - shift, 0)}f",) * 2
        why = own.status if "status" in cells else "undefined"
        parts["value"][at] = np.where(np.isnan(estimate), why, rounded(estimate, formats[0]))
        has_error = layout.errors & ~np.isnan(estimate) & ~np.isnan(mcse)
        parts["error"][at] = np.where(has_error, "(" + rounded(mcse, formats[1]) + ")", "")
        if "published" in cells:
            forms = [f".{max(decimals - shift, 0)}f" for decimals in own.published_decimals]
            gaps = [_GAP_MARKS.get(verdict, "") for verdict in own.published_verdict]
            parts["published"][at] = rounded(own.published * 10**shift, forms) + gaps
    if "size_verdict" in cells:
        signs = np.array([_SIZE_MARKS.get(verdict, "") for verdict in rows.size_verdict])
        parts |= {"mark": signs} if marks else {"size": rows.size_verdict}
    if "n_undefined" in cells:
        parts["undefined"] = np.where(rows.n_undefined > 0, rounded(rows.n_undefined, ",.0f"), "")
    return pd.DataFrame(parts, dtype=object)


def _spread(parts: pd.DataFrame, across: list[str], stacked: bool) -> pd.DataFrame:
    """The table, labelled by positions along the dimensions. A blank line or column is left out.

    Each score has one line or two (`_line`), and a column for itself and for each aside (`_part`).
    """
    value, error, mark = parts["value"], parts["error"], parts["mark"]
    texts = {(0, part): parts[name] for part, name in enumerate(ASIDES, 1)}
    if stacked:
        texts |= {(0, 0): value + mark, (1, 0): error}
        # A column of verdicts has room below them for the undefined counts.
        count, judged = parts["undefined"], parts["size"] != ""
        below = judged.groupby(across or np.zeros(len(parts))).transform("any")
        texts |= {(1, 2): count[below & (count != "")] + " undef.", (0, 3): count[~below]}
    else:
        texts |= {(0, 0): (value + " " + error).str.rstrip() + mark}
    long = pd.concat(texts, names=["_line", "_part"]).loc[lambda text: text != ""]
    down, across = [dim for dim in parts.index.names if dim not in across], [*across, "_part"]
    long = long.reset_index(name="_text")
    wide = long.pivot(index=[*down, "_line"], columns=across, values="_text")
    return wide.sort_index().sort_index(axis=1).fillna("")


def _labelled(frame: pd.DataFrame, dataset: xr.Dataset, view: View) -> pd.DataFrame:
    """The frame of `_spread`, with words in place of the positions."""
    down, across = frame.index.names[:-1], frame.columns.names[:-1]
    words = {dim: [*view.names(dataset, dim), _ANY] for dim in down + across}
    words["metric"] = list(_metric_headings(dataset, view).values())

    def heading(*key: int) -> tuple[str, ...]:
        lines = [words[dim][place] for dim, place in zip(across, key, strict=False)]
        for line, dim in enumerate(across[:-1]):
            if dataset[dim].dtype.kind != "U":
                lines[line] = f"{view.short(dim)} = {lines[line]}"
        if across and dataset[across[-1]].dtype.kind != "U":
            lines.insert(-1, (view.label if len(across) == 1 else view.short)(across[-1]))
        *upper, last = lines or [view.label("estimate")]
        return *upper, [last, *ASIDES][key[-1]]

    columns = pd.MultiIndex.from_tuples([heading(*key) for key in frame.columns.to_frame().values])
    rows = [np.take(words[dim], frame.index.get_level_values(dim)) for dim in down]
    index = pd.MultiIndex.from_arrays(rows, names=list(map(view.short, down))) if down else None
    return pd.DataFrame(frame.values, index, columns, object)


def _metric_headings(dataset: xr.Dataset, view: View) -> dict[str, str]:
    """The metrics' labels if all are short, and otherwise their brief forms."""
    labels = {name: view.label(name) for name in dataset["metric"].values.tolist()}
    fit = max(map(length, labels.values())) <= ROOM
    return labels if fit else {name: view.brief(name) for name in labels}


def _headings_explained(
    dataset: xr.Dataset, view: View, down: list[str], across: list[str]
) -> list[str]:
    """The values of the dimensions that the table does not show, and its abbreviations in full."""
    fixed = [dim for dim in _select.dimensions(dataset) if dim not in down + across]
    settings = [
        f"{view.label(dim)} = " * (dim != "metric") + view.value(dim, dataset[dim].item())
        for dim in fixed[::-1]
    ]
    names = down + (across if len(across) > 1 else [])
    shown = {name: view.short(name) for name in names if name in view.labels}
    shown |= _metric_headings(dataset, view) if "metric" not in fixed else {}
    glossary = [
        f"{heading}: " * (not view.label(name).startswith(heading)) + view.label(name)
        for name, heading in shown.items()
        if view.label(name).lower() not in (heading.lower(), heading.replace("_", " "))
    ]
    return [". ".join(parts) + "." for parts in (settings, glossary) if parts]


def _legend(
    dataset: xr.Dataset, cells: pd.DataFrame, parts: pd.DataFrame, view: View, layout: Layout
) -> list[str]:
    """A note on each kind of number and sign that the table has."""
    notes, has, source = [], (parts != "").any(), ""
    if layout.percent:
        rates = [name for name in cells["metric"].unique() if name in rate_metrics(dataset)]
        some = f"In percent: {', '.join(map(view.label, rates))}."
        notes += [some if len(rates) < cells["metric"].nunique() else "All in percent."]
    if "replications" in cells:
        source = f"{(count := span(cells['replications']))} replication{'s' * (count != '1')}"
    if layout.errors:
        notes += [f"Monte Carlo standard errors in parentheses{source and f', from {source}'}."]
    elif source:
        notes += [f"From {source}."]
    if "status" in cells and any(cells["status"] != "reached"):
        notes += [f"The values searched run from {dataset['status'].attrs.get('searched')}."]
    if has["size"]:
        notes += ["Size is correct where the rate's 95% interval holds the nominal level."]
    if has["mark"]:
        marks = "° if its 95% interval holds the nominal level, ↑ if oversized and ↓ if undersized"
        notes += [f"A size is marked {marks}."]
    if parts.isin(["inconclusive", "?"]).any(axis=None):
        mark = " (?)" if has["mark"] else ""
        notes += [f"It is inconclusive{mark} where the interval also holds twice the level."]
    if has["published"]:
        notes += [f"Published: the {dataset['published'].attrs['version']}."]
    if parts["published"].str.contains("[†‡]").any():
        notes += ["Beyond Monte Carlo error, † is close to ours and ‡ differs."]
    if has["undefined"]:
        notes += ["Undefined: the days, intervals or paths without an answer, which are left out."]
    return notes

"""Scores laid out in rows and columns, as a paper prints them."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mcsim._core.errors import InputError
from mcsim.report._select import (
    Names,
    applies,
    check_dimensions,
    dimensions,
    is_numeric,
    position,
    varying,
    varying_grid,
)
from mcsim.report._view import ROOM, View
from mcsim.report.tables._formats import spell
from mcsim.report.tables._grid import ASIDES

SIZE_VERDICTS = {-1: "undersized", 0: "correct", 1: "oversized"}

_VARIABLES = ("estimate", "mcse", "lower", "upper", "n_trials", "n_undefined", "replications")
_USUAL_LEVELS = (0.001, 0.01, 0.05, 0.1)
_THIN_ABOVE, _THIN_TO, _MOST_CELLS = 600, 11, 20_000


def tidy(dataset: xr.Dataset) -> pd.DataFrame:
    """One row for each score that applies: its dimensions, then its values."""
    names = [name for name in (*_VARIABLES, "size_verdict", "status") if name in dataset]
    dims = dimensions(dataset)
    frame = dataset[names].to_dataframe(dims)[names]
    frame = frame[applies(dataset).transpose(*dims).values.ravel()].reset_index()
    if "size_verdict" in frame:
        frame["size_verdict"] = frame["size_verdict"].map(SIZE_VERDICTS).fillna("")
    return frame


def pivot(
    dataset: xr.Dataset,
    view: View,
    rows: Names | None,
    columns: Names | None,
    chosen: Collection[str],
    room: int,
) -> tuple[pd.DataFrame, list[str]]:
    """A frame of strings, and the notes that explain it. `chosen` dimensions are never thinned.

    Standard errors go underneath if the numbers would take more than `room` characters.
    """
    dataset, notes = _thinned(dataset, chosen)
    down, across = _layout(dataset, view, rows, columns)
    cells = tidy(dataset)
    if cells.empty:
        raise InputError("no score applies to this selection; select other values")
    cells = cells.assign(**_written(cells, dataset, view))
    frame = _spread(cells, dataset, view, down, across, room)
    return frame, [*_legend(cells, dataset, view, down, across), *notes]


def _thinned(dataset: xr.Dataset, chosen: Collection[str]) -> tuple[xr.Dataset, list[str]]:
    shown = []
    for dim in varying(dataset) if dataset["estimate"].size > _THIN_ABOVE else []:
        size = dataset.sizes[dim]
        if size > _THIN_TO + 4 and is_numeric(dataset, dim) and dim not in chosen:
            usual = [position(dataset, dim, level) for level in _USUAL_LEVELS if dim == "alpha"]
            even = np.linspace(0, size - 1, _THIN_TO).round().astype(int).tolist()
            dataset = dataset.isel({dim: [place for place in usual if place is not None] or even})
            shown.append(f"{dataset.sizes[dim]} of the {size:,} values of {dim}")
    if dataset["estimate"].size > _MOST_CELLS:
        raise InputError(
            f"the table would have {dataset['estimate'].size:,} cells; "
            "select fewer values, or use the format csv"
        )
    return dataset, [f"Shown: {' and '.join(shown)}. The CSV form has all."] if shown else []


def _layout(
    dataset: xr.Dataset, view: View, rows: Names | None, columns: Names | None
) -> tuple[list[str], list[str]]:
    """What was asked for, then the view's choice, then the rest of the dimensions that vary."""
    down = check_dimensions("rows", rows or [], dataset)
    across = check_dimensions("columns", columns or [], dataset)
    if both := set(down) & set(across):
        raise InputError(f"{both.pop()} is in both rows and columns; keep it in one")
    free = [dim for dim in varying(dataset) if dim not in down + across]
    if columns is None:
        stored = view.columns is not None and (not view.columns or set(view.columns) & set(free))
        wanted = view.columns or [] if stored else _natural_columns(dataset, free, view, rows)
        across = [dim for dim in wanted if dim in free]
    natural = [*(view.rows or []), "metric", "alpha", *varying_grid(dataset), "test"]
    stored_rows = [dim for dim in view.rows or [] if dim in free and dim not in across]
    rest = [
        dim for dim in dict.fromkeys(natural) if dim in free and dim not in across + stored_rows
    ]
    return rest + stored_rows + down or ([] if "test" in across else ["test"]), across


def _natural_columns(
    dataset: xr.Dataset, free: list[str], view: View, rows: Names | None
) -> list[str]:
    def fits(dims: list[str]) -> bool:
        return bool(dims) and math.prod(dataset.sizes[dim] for dim in dims) <= _THIN_TO + 1

    if rows is not None and fits(free):
        return free
    free = [dim for dim in free if dim not in (view.rows or [])]
    numeric = [[dim] for dim in varying_grid(dataset)[::-1] if is_numeric(dataset, dim)]
    choices = [*numeric, ["metric", "alpha"], ["metric"], ["alpha"], varying_grid(dataset)[-1:]]
    return next(filter(fits, ([dim for dim in dims if dim in free] for dims in choices)), [])


def number_formats(mcse: pd.Series, estimate: pd.Series, least: int = 0) -> tuple[str, str]:
    """Formats for estimates and their errors, with digits enough to show most of the errors."""
    sizes = mcse[np.isfinite(mcse) & (mcse > 0)]
    if sizes.empty:
        sizes = estimate[np.isfinite(estimate) & (estimate != 0)].abs() / 1000
    decimals = -math.floor(math.log10(sizes.quantile(0.25) / 2)) if len(sizes) else 0
    return (".3e", ".1e") if decimals > 7 else (f".{max(decimals, least)}f",) * 2


def _written(cells: pd.DataFrame, dataset: xr.Dataset, view: View) -> dict[str, pd.Series]:
    value, error = (pd.Series("", cells.index, dtype=object) for _ in range(2))
    for metric, group in cells.groupby("metric"):
        is_rate = "is_rate" in dataset and bool(dataset["is_rate"].sel(metric=metric).all())
        formats = number_formats(group["mcse"], group["estimate"], 4 * is_rate)
        if view.digits is not None:
            formats = (f".{view.digits}f",) * 2
        value[group.index] = group["estimate"].map(f"{{:z{formats[0]}}}".format)
        error[group.index] = group["mcse"].map(f"({{:{formats[1]}}})".format)
    undefined = cells["estimate"].isna()
    return {
        "_value": value.mask(undefined, cells.get("status", "undefined")),
        "_error": error.mask(undefined | cells["mcse"].isna(), ""),
        "_size": cells.get("size_verdict", ""),
        "_undefined": cells["n_undefined"].map(lambda count: f"{count:,.0f}" if count > 0 else "")
        if "n_undefined" in cells
        else "",
    }


def _metric_headings(dataset: xr.Dataset, view: View) -> dict[str, str]:
    """The metrics' labels if all are short, and otherwise their names."""
    labels = {name: view.label(name) for name in dataset["metric"].values.tolist()}
    return labels if max(map(len, labels.values())) <= ROOM else {name: name for name in labels}


def _spread(
    cells: pd.DataFrame,
    dataset: xr.Dataset,
    view: View,
    down: list[str],
    across: list[str],
    room: int,
) -> pd.DataFrame:
    def keys(dims: list[str]) -> list[tuple[int, ...]]:
        places = [dataset.indexes[dim].get_indexer(cells[dim]).tolist() for dim in dims]
        return list(zip(*places, strict=True)) or [()] * len(cells)

    def words(dim: str, place: int) -> str:
        value = dataset[dim].values[place].item()
        return metrics[value] if dim == "metric" else view.value(dim, value)

    def heading(key: tuple[int, ...]) -> tuple[str, ...]:
        lines = [words(dim, place) for dim, place in zip(across, key, strict=True)]
        for line, dim in enumerate(across[:-1]):
            if dataset[dim].dtype.kind != "U":
                lines[line] = f"{view.short(dim)} = {lines[line]}"
        if across and dataset[across[-1]].dtype.kind != "U":
            lines.insert(-1, (view.label if len(across) == 1 else view.short)(across[-1]))
        return tuple(lines) or ("estimate",)

    metrics = _metric_headings(dataset, view)
    row_of, column_of = keys(down), keys(across)
    row_keys = sorted(set(row_of))
    parts = cells[["_value", "_error", "_size", "_undefined"]].itertuples(index=False, name=None)
    found = dict(zip(zip(row_of, column_of, strict=True), parts, strict=True))
    blocks = {
        key: list(zip(*(found.get((row, key), ("",) * 4) for row in row_keys), strict=True))
        for key in sorted(set(column_of))
    }
    width = sum(max(map(len, part)) + 1 for block in blocks.values() for part in block if any(part))
    stacked = width > room and any(cells["_error"])

    def lines(first: Any, second: Any) -> list[str]:
        pairs = list(zip(first, second, strict=True))
        if stacked:
            return [text for pair in pairs for text in pair]
        return [" ".join(filter(None, pair)) for pair in pairs]

    names, body = [], []
    for key, (values, errors, verdicts, undefined) in blocks.items():
        names.append(heading(key))
        body.append(lines(values, errors))
        blank = [""] * len(values)
        sides = dict(zip(ASIDES, (lines(verdicts, blank), lines(undefined, blank)), strict=True))
        if stacked and any(verdicts):
            sides = {"size": lines(verdicts, [count and f"{count} undef." for count in undefined])}
        for name, side in sides.items():
            if any(side):
                names.append((*heading(key)[:-1], name))
                body.append(side)
    labels = [tuple(map(words, down, key)) for key in row_keys for _ in range(1 + stacked)]
    index = pd.MultiIndex.from_tuples(labels, names=list(map(view.short, down))) if down else None
    return pd.DataFrame(list(zip(*body, strict=True)), index, pd.MultiIndex.from_tuples(names))


def _legend(
    cells: pd.DataFrame, dataset: xr.Dataset, view: View, down: list[str], across: list[str]
) -> list[str]:
    fixed = [dim for dim in dimensions(dataset) if dim not in down + across]
    settings = [
        view.label(value) if dim == "metric" else f"{view.label(dim)} = {view.value(dim, value)}"
        for dim in fixed[::-1]
        for value in dataset[dim].values.tolist()
    ]
    names = down + (across if len(across) > 1 else [])
    shown = {name: view.short(name) for name in names if name in view.labels}
    shown |= _metric_headings(dataset, view) if "metric" not in fixed else {}
    glossary = [
        f"{spell(name)}: {view.label(name)}"
        for name, heading in shown.items()
        if view.label(name).lower() not in (heading.lower(), heading.replace("_", " "))
    ]
    notes = ["; ".join(parts) + "." for parts in (settings, glossary) if parts]
    source = ""
    if "replications" in cells:
        counts = dict.fromkeys(
            f"{count:,.0f}" for count in cells["replications"].agg(["min", "max"])
        )
        source = f", from {' to '.join(counts)} replication{'s' * (list(counts) != ['1'])}"
    notes += [f"Monte Carlo standard errors in parentheses{source}."]
    if "status" in cells and any(cells["status"] != "reached"):
        notes += [f"The values searched run from {dataset['status'].attrs.get('searched')}."]
    if any(cells["_size"]):
        notes += ["Size is correct where the rate's 95% interval holds the nominal level."]
    if any(cells["_undefined"]):
        notes += ["Undefined: the days, intervals or paths without an answer, which are left out."]
    return notes

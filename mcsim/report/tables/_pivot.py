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
from mcsim.report._view import View
from mcsim.report.tables._cells import (
    ANY,
    PARTS,
    Numbers,
    legend,
    metric_headings,
    written,
)
from mcsim.report.tables._independent import independent_tests

SIZE_VERDICTS = {-1: "undersized", 0: "correct", 1: "oversized"}

_VARIABLES = ("estimate", "mcse", "lower", "upper", "n_trials", "n_undefined", "replications")
_REMARKS = ("size_verdict", "status", "published", "published_decimals", "published_verdict")
_USUAL_LEVELS = (0.001, 0.01, 0.05, 0.1)
_THIN_ABOVE, _THIN_TO, _MOST_CELLS = 600, 11, 20_000


def tidy(dataset: xr.Dataset) -> pd.DataFrame:
    """One row for each score that applies: its dimensions, then its values."""
    names = [name for name in (*_VARIABLES, *_REMARKS) if name in dataset]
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
    numbers: Numbers,
) -> tuple[pd.DataFrame, list[str]]:
    """A frame of strings, and the notes that explain it. `chosen` dimensions are never thinned.

    Standard errors go underneath if the numbers would take more than `room` characters.
    """
    dataset, notes = _thinned(dataset, view, chosen)
    independent = independent_tests(dataset)
    down, across = _layout(dataset, view, rows, columns, list(independent))
    cells = tidy(dataset)
    if cells.empty:
        raise InputError("no score applies to this selection; select other values")
    cells = cells.assign(**written(cells, dataset, view, numbers))
    cells = cells.sort_values("_published")  # of cells that become one, the last is shown
    places = {dim: dataset.indexes[dim].get_indexer(cells[dim]) for dim in down + across}
    for dim, tests in independent.items():
        places[dim][cells["test"].isin(tests)] = dataset.sizes[dim]  # one past the end: any value
        notes += [f"{view.short(dim)} does not affect {', '.join(map(view.test, tests))}."]
    frame = _spread(cells, places, dataset, view, (down, across), room)
    return frame, [*legend(cells, dataset, view, down, across, numbers), *notes]


def _thinned(
    dataset: xr.Dataset, view: View, chosen: Collection[str]
) -> tuple[xr.Dataset, list[str]]:
    shown = []
    for dim in varying(dataset) if dataset["estimate"].size > _THIN_ABOVE else []:
        size = dataset.sizes[dim]
        if size > _THIN_TO + 4 and is_numeric(dataset, dim) and dim not in chosen:
            usual = [position(dataset, dim, level) for level in _USUAL_LEVELS if dim == "alpha"]
            even = np.linspace(0, size - 1, _THIN_TO).round().astype(int).tolist()
            dataset = dataset.isel({dim: [place for place in usual if place is not None] or even})
            shown.append(f"{dataset.sizes[dim]} of the {size:,} values of {view.short(dim)}")
    if dataset["estimate"].size > _MOST_CELLS:
        raise InputError(
            f"the table would have {dataset['estimate'].size:,} cells; "
            "select fewer values, or use the format csv"
        )
    return dataset, [f"Shown: {' and '.join(shown)}. The CSV form has all."] if shown else []


def _layout(
    dataset: xr.Dataset, view: View, rows: Names | None, columns: Names | None, options: list[str]
) -> tuple[list[str], list[str]]:
    """What was asked for, then the view's choice, then the rest of the dimensions that vary.

    The `options` of only some tests go below the tests, where they leave no column half empty.
    """
    down = check_dimensions("rows", rows or [], dataset)
    across = check_dimensions("columns", columns or [], dataset)
    if both := set(down) & set(across):
        raise InputError(f"{both.pop()} is in both rows and columns; keep it in one")
    free = [dim for dim in varying(dataset) if dim not in down + across]
    if columns is None:
        stored = view.columns is not None and (not view.columns or set(view.columns) & set(free))
        shared = [dim for dim in free if dim not in options]
        wanted = view.columns or [] if stored else _natural_columns(dataset, shared, view, rows)
        across = [dim for dim in wanted if dim in free]
    natural = [*(view.rows or []), "metric", "alpha", *varying_grid(dataset), "test"]
    natural.sort(key=lambda dim: dim in options)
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


def _spread(
    cells: pd.DataFrame,
    places: dict[str, Any],
    dataset: xr.Dataset,
    view: View,
    layout: tuple[list[str], list[str]],
    room: int,
) -> pd.DataFrame:
    def keys(dims: list[str]) -> list[tuple[int, ...]]:
        return list(zip(*(places[dim].tolist() for dim in dims), strict=True)) or [()] * len(cells)

    def words(dim: str, place: int) -> str:
        if place == dataset.sizes[dim]:
            return ANY
        value = dataset[dim].values[place].item()
        return metrics[value] if dim == "metric" else view.value(dim, value)

    def heading(key: tuple[int, ...]) -> tuple[str, ...]:
        lines = [words(dim, place) for dim, place in zip(across, key, strict=True)]
        for line, dim in enumerate(across[:-1]):
            if dataset[dim].dtype.kind != "U":
                lines[line] = f"{view.short(dim)} = {lines[line]}"
        if across and dataset[across[-1]].dtype.kind != "U":
            lines.insert(-1, (view.label if len(across) == 1 else view.short)(across[-1]))
        return tuple(lines) or (view.label("estimate"),)

    (down, across), metrics = layout, metric_headings(dataset, view)
    row_of, column_of = keys(down), keys(across)
    row_keys = sorted(set(row_of))
    parts = cells[list(PARTS)].itertuples(index=False, name=None)
    found = dict(zip(zip(row_of, column_of, strict=True), parts, strict=True))
    empty = ("",) * len(PARTS)
    blocks = {
        key: list(zip(*(found.get((row, key), empty) for row in row_keys), strict=True))
        for key in sorted(set(column_of))
    }
    width = sum(max(map(len, part)) + 1 for block in blocks.values() for part in block if any(part))
    stacked = width > room and any(cells["_error"])
    blank = [""] * len(row_keys)

    def lines(first: Any, second: Any = blank, marks: Any = blank) -> list[str]:
        triples = list(zip(first, second, marks, strict=True))
        if stacked:
            return [text for top, below, mark in triples for text in (top + mark, below)]
        return [" ".join(filter(None, pair)) + mark for *pair, mark in triples]

    names, body = [], []
    for key, (values, errors, marks, printed, verdicts, undefined) in blocks.items():
        names.append(heading(key))
        body.append(lines(values, errors, marks))
        sides = {"size": lines(verdicts), "undefined": lines(undefined)}
        if stacked and any(verdicts):
            sides = {"size": lines(verdicts, [count and f"{count} undef." for count in undefined])}
        for name, side in ({"published": lines(printed)} | sides).items():
            if any(side):
                names.append((*heading(key)[:-1], name))
                body.append(side)
    labels = [tuple(map(words, down, key)) for key in row_keys for _ in range(1 + stacked)]
    index = pd.MultiIndex.from_tuples(labels, names=list(map(view.short, down))) if down else None
    return pd.DataFrame(list(zip(*body, strict=True)), index, pd.MultiIndex.from_tuples(names))

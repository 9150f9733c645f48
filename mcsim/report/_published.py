"""A paper's printed cells: reading the CSV and its YAML, and finding each cell in a result.

A shipped table is known by its name. A user's own is copied into the result's config, so that
opening a result never reads a file that it names.
"""

import csv
import io
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
import yaml

from mcsim._core.checks import Ints, check_choice, check_count, check_flag, check_number
from mcsim._core.errors import InputError, suggest
from mcsim._core.files import PathLike, as_path, shipped
from mcsim._core.text import as_typed, read_text
from mcsim.report._select import applies, dimensions, listed, metrics_named, position, same
from mcsim.report._text import spell
from mcsim.report._view import checked_mapping
from mcsim.store import config_of

Source = str | dict[str, str]  # a shipped table's name, or an own table's name, cells and reading
TOLERANCES = ("absolute", "relative", "standard_errors")  # the keys of `close`
NO_DIMENSION = "the paper's table has no dimension {}; select one value of it"

# What the YAML may say of a cell, and what holds if it does not. See docs/comparisons.md.
_SETTINGS = {"replications": np.nan, "days": np.nan, "error": "", "decimals": 0, "percent": False}
_SETTINGS |= {"close": {}, "useless": (), "reason": "", "shown": ""}
_USUAL_METRIC = "rejection_rate"  # for a table that names none
_MOST_BYTES = 2**20
_NUMBER = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?) ?(%?)")
_WITH_COMMA = re.compile(r"[+-]?[0-9]*,[0-9]+([eE][+-]?[0-9]+)? ?%?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?")
_NOT_PRINTED = ("", "-", "--", "–", "—", ".", "na", "n/a", "#n/a", "nan", "null", "none")
_PLAIN_SIGNS = str.maketrans("−", "-", "\ufeff\u200b\x1a")
# What a spreadsheet saves for a failed formula, in any language, or for too narrow a column.
# It begins with #, and yet it is no note.
_SPREADSHEET_ERROR = re.compile(r"#[¡¿]?[^\s!?a-z]+[!?]|#N[/.]?[ABDV]|#Н/Д|###+|Err:\d+")


class Published(NamedTuple):
    """A printed table. Each cell is known by its line in the file."""

    name: str
    version: str
    is_shipped: bool
    factors: pd.DataFrame  # the file's columns other than `value`, as they were typed
    at: dict[int, dict[str, str]]  # the same once the YAML has renamed them, and applied its rules
    cells: pd.DataFrame  # the value, as `published`, and the `_SETTINGS`


def published_of(dataset: xr.Dataset) -> Published | None:
    source = config_of(dataset).get("published")
    return None if source is None else read_published(source)


def shipped_tables() -> dict[str, Path]:
    files = sorted(shipped("experiments").glob("*/*.csv"))
    return {f"{file.parent.name}/{file.stem}": file for file in files}


def source_of(given: PathLike) -> Source:
    """What a config keeps of the table that the user, and not a result, has named."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"published={given} must be a CSV file, or the name of a shipped table")
    path = as_path(given)
    if given in shipped_tables() or not (path.suffix or path.is_file()):
        return str(given)
    if not path.is_file():
        raise InputError(f"published={given} was not found: {path.resolve()} is not a file")
    beside = (path.with_suffix(suffix) for suffix in (".yaml", ".yml"))
    files = [path, *(file for file in beside if file.is_file() and file != path)]
    for file in files:
        if file.stat().st_size > _MOST_BYTES:
            raise InputError(f"{file} is over 1 MB, too large for a printed table")
    cells, reading, *_ = *map(read_text, files), ""
    return {"name": path.name, "cells": cells, "reading": reading}


def read_published(source: Source) -> Published:
    """The source may come from a result, so a name is matched and never opened as a path."""
    if isinstance(source, dict):
        return _read(*(str(source.get(key, "")) for key in ("name", "cells", "reading")), False)
    if (file := shipped_tables().get(str(source))) is None:
        hint = suggest(str(source), shipped_tables())
        raise InputError(f"published={source} was not found: it is not a shipped table; {hint}")
    cells, reading = (own.read_text("utf-8") for own in (file, file.with_suffix(".yaml")))
    return _read(source, cells, reading, True)


@lru_cache(8)  # a page asks for its table once for each view of it
def _read(name: str, text: str, reading_text: str, is_shipped: bool) -> Published:
    factors, label = _read_cells(text, name), f"{Path(name).stem}.yaml"
    try:
        reading = yaml.safe_load(reading_text)
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{label} is not valid YAML: {' '.join(str(error).split())}") from None
    reading = checked_mapping(label, reading, ("version", "rename", "rules", *_SETTINGS))
    printed, rows = factors.pop("value"), factors.to_dict("index")
    rename = checked_mapping(f"{label}: rename", reading.get("rename"), list(factors))
    at = {n: {str(rename.get(key, key)): row[key] for key in row} for n, row in rows.items()}
    numbers = [printed_number(own, f"{name}, line {line}") for line, own in printed.items()]
    values, decimals = zip(*numbers, strict=True)
    settings = {line: _SETTINGS | {"decimals": max(decimals)} for line in rows}
    rules = listed(reading.get("rules", []))
    keys = ("where", "at", *_SETTINGS)
    for rule in [reading, *(checked_mapping(f"{label}: rules", own, keys) for own in rules)]:
        where = checked_mapping(f"{label}: where", rule.get("where"), list(factors))
        places, given = checked_mapping(f"{label}: at", rule.get("at")), _settings(label, rule)
        for line in _matching(factors, where, label):
            at[line] |= {dim: _filled(str(value), rows[line]) for dim, value in places.items()}
            settings[line] |= given
    cells = pd.DataFrame(list(settings.values()), printed.index)
    shift = 2 * (cells["percent"] & ~printed.str.contains("%"))
    cells = cells.assign(published=np.array(values) / 10**shift, decimals=cells["decimals"] + shift)
    version = str(reading.get("version", f"table in {name}"))
    return Published(name, version, is_shipped, factors, at, cells)


def _matching(factors: pd.DataFrame, where: dict[str, Any], label: str) -> list[int]:
    for column, wanted in where.items():
        entries = [own for own in set(factors[column]) for one in listed(wanted) if same(own, one)]
        factors = factors[factors[column].isin(entries)]
    if not len(factors):
        raise InputError(f"{label} has a rule for {where}, and no such cell; check its spelling")
    return list(factors.index)


def _filled(value: str, row: dict[str, str]) -> str:
    return re.sub(r"\{(\w+)\}", lambda match: row.get(match[1], match[0]), value)


def _settings(label: str, rule: dict[str, Any]) -> dict[str, Any]:
    given = {key: rule[key] for key in _SETTINGS if key in rule}
    for key, value in given.items():
        name = f"{label}: {key}"
        if key in ("replications", "days", "decimals"):
            least, most = (0, 99) if key == "decimals" else (1, 10**12)
            given[key] = check_count(name, as_typed(str(value)), at_least=least, at_most=most)
        elif key == "error":
            check_choice(name, value, ("rescaled", "floored", "binomial"))
        elif key == "percent":
            check_flag(name, value)
        elif key == "close":
            bounds = checked_mapping(name, value, TOLERANCES)
            given[key] = {
                kind: check_number(f"{name}.{kind}", as_typed(str(bound)), above=0)
                for kind, bound in bounds.items()
            }
        elif key == "useless":
            given[key] = tuple(check_number(name, answer) for answer in listed(value))
    if "reason" in given:  # an earlier rule's evidence is not evidence for this reason
        given |= {"reason": str(given["reason"]), "shown": str(given.get("shown", ""))}
    elif "shown" in given:
        raise InputError(f"{label}: shown needs the reason that it shows, in the same rule")
    return given


def printed_number(text: str, where: str) -> tuple[float, int]:
    """A number and its count of decimals: `5.2%` is 0.052, with three."""
    if not (match := _NUMBER.fullmatch(text)):
        raise InputError(f"{where}: {text!r} is not a number; write one such as 0.052 or 5.2%")
    number = Decimal(match[1]).scaleb(-2 if match[2] else 0)
    return float(number), max(0, -int(number.as_tuple().exponent))


def _read_cells(text: str, name: str) -> pd.DataFrame:
    """The rows that have a value, as text with decimal points, indexed by their line.

    `pandas.read_csv` would fill a short row with blanks, and does not say on which line a row is.
    """
    if "\0" in text:
        raise InputError(f"{name} is not text; save the table as CSV")
    delimiter, header, rows = _from_header(text.translate(_PLAIN_SIGNS), name)
    header = ["value" if word.lower() == "value" else word for word in header]
    width = max(place for place, word in enumerate(header) if word) + 1
    if twice := [word for word, count in Counter(header).items() if word and count > 1]:
        raise InputError(f"{name} has two columns called {twice[0]}; rename one")
    cells = {}
    for line, row in rows:
        has_failed = any(row[1:]) and _SPREADSHEET_ERROR.fullmatch(row[0])
        if not any(row) or (row[0].startswith("#") and not has_failed):
            continue
        if len(row) < width or any(row[width:]):
            raise InputError(
                f"{name}, line {line} has {len(row)} fields and the header has {width}; "
                "give each row every column, and begin a note with #"
            )
        cell = {column: entry for column, entry in zip(header, row, strict=False) if column}
        if cell["value"].lower() in _NOT_PRINTED:
            continue
        for column, entry in cell.items():
            if _SPREADSHEET_ERROR.fullmatch(entry):
                what = f"{column} is {entry}, a spreadsheet's error"
                raise InputError(f"{name}, line {line}: {what}; mend that cell")
        cells[line] = cell
    if not cells:
        raise InputError(f"{name} has no row with a value; give one for each printed cell")
    return _with_points(pd.DataFrame.from_dict(cells, "index", object), delimiter, name)


def _from_header(text: str, name: str) -> tuple[str, list[str], list[tuple[int, list[str]]]]:
    """The delimiter under which a row names the column `value`, that row, and the later ones."""
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text, None), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [field.strip() for field in row]) for row in reader]
        except csv.Error as error:
            raise InputError(f"{name}, line {reader.line_num} is not CSV: {error}") from None
        for place, (_, row) in enumerate(rows):
            if "value" in map(str.lower, row) and not row[0].startswith("#"):
                return delimiter, row, rows[place + 1 :]
    example = "a row for each printed cell, under a header such as jump_size,test,alpha,value"
    raise InputError(f"{name} has no column called value; it needs {example}")


def _with_points(cells: pd.DataFrame, delimiter: str, name: str) -> pd.DataFrame:
    """A comma in a number is the decimal mark, unless the file's values have points."""
    if cells["value"].str.contains(".", regex=False).any() and delimiter != ";":
        cells = cells.map(lambda text: text.replace(",", "") if _GROUPED.fullmatch(text) else text)
    with_comma = [text for text in cells.values.ravel() if _WITH_COMMA.fullmatch(text)]
    if with_comma and delimiter != ";" and all(map(_GROUPED.fullmatch, with_comma)):
        raise InputError(f"{name}: the comma in {with_comma[0]} is ambiguous; use a point, or none")
    return cells.map(lambda text: text.replace(",", ".") if _WITH_COMMA.fullmatch(text) else text)


class Match:
    """Where a table's cells lie along some dimensions, whose values are in `axes`.

    Where a name is not found as typed, its case is ignored. Three mappings go by a cell's line:
    `entries` has its value of each dimension that it mentions, with "" for a blank; `places` has
    the positions of those that are not blank, or None; and `lacking` names a value without a
    position, as `test=bnss`.
    """

    def __init__(
        self, table: Published, axes: Mapping[str, Sequence[Any]], usual: str = _USUAL_METRIC
    ) -> None:
        """`usual` is the label of the metric that the table holds if it names none."""

        @cache
        def place(dim: str, entry: str) -> int | None:
            found = position(axes[dim], entry)
            alike = [at for at, own in enumerate(axes[dim]) if _folded(own) == _folded(entry)]
            return alike[0] if found is None and len(alike) == 1 else found

        names = {_folded(dim): dim for dim in axes}
        columns = dict.fromkeys(key for at in table.at.values() for key in at)
        dims = {key: key if key in axes else names.get(_folded(key), "") for key in columns}
        self.table, self.axes = table, axes
        self.labels = [key for key in columns if not dims[key]]  # the columns that are no dimension
        self.unnamed = [dim for dim in axes if dim not in dims.values()]
        self.assumed = {"metric": usual} if usual in axes.get("metric", ()) else {}
        self.entries, self.places, self.lacking = {}, {}, {}
        for line, at in table.at.items():
            own = self.entries[line] = self.assumed | {dims[k]: at[k] for k in at if dims[k]}
            places = self.places[line] = {dim: place(dim, own[dim]) for dim in own if own[dim]}
            self.lacking[line] = next((f"{d}={own[d]}" for d in places if places[d] is None), "")

    @classmethod
    def of(cls, table: Published, dataset: xr.Dataset) -> "Match":
        axes = {dim: dataset[dim].values.tolist() for dim in dimensions(dataset)}
        return cls(table, axes, *metrics_named(dataset, _USUAL_METRIC)[:1] or [""])

    def check(self, rates: Sequence[str]) -> None:
        """Refuse a user's table that has two rows for one score, or is about something else."""
        name, at, seen = self.table.name, self.table.at, dict[Any, int]()
        for line, value in self.table.cells["published"].items():
            if self.lacking[line]:
                continue
            place, metrics = self.places[line], self.axes["metric"]
            if (first := seen.setdefault(frozenset(place.items()), line)) != line:
                why = "keep one of them"
                if key := next((k for k in self.labels if at[first].get(k) != at[line].get(k)), ""):
                    why = f"the column {key} is not a dimension; {suggest(key, self.unnamed)}"
                lines = f"lines {first} and {line}"
                raise InputError(f"{name}, {lines} stand for the same score: {why}")
            metrics = [metrics[place["metric"] or 0]] if "metric" in place else metrics
            if set(metrics) <= set(rates) and not 0 <= value <= 1:
                raise InputError(
                    f"{name}, line {line}: a rate cannot be {spell(value)}; if the table is in "
                    "percent, write each value with %, or put percent: true in a YAML beside it"
                )
        for dim in ("test", "metric"):
            if all(place.get(dim, 0) is None for place in self.places.values()):
                hint = suggest(entry := self.entries[min(at)][dim], self.axes[dim])
                raise InputError(f"{name} names no {dim} of this experiment: for {entry}, {hint}")

    def scores(self, dataset: xr.Dataset) -> dict[int, Ints]:
        """For each cell that was run, the places of its scores in the flattened array `estimate`.

        A cell that leaves a dimension open stands for several scores, which must then be equal.
        """
        estimate, found = dataset["estimate"].values, {}
        numbers = np.where(applies(dataset), np.arange(estimate.size).reshape(estimate.shape), -1)
        for line in (line for line, lack in self.lacking.items() if not lack):
            own = np.ravel(numbers[tuple(self.places[line].get(d, slice(None)) for d in self.axes)])
            if len(own := own[own >= 0]) > 1 and np.ptp(estimate.flat[own]):
                spreads = np.ptp(np.unravel_index(own, estimate.shape), axis=1)
                dim = list(self.axes)[np.argmax(spreads > 0)]
                if dim in self.entries[line]:  # as merged cells of a spreadsheet leave it
                    blank = f"line {line} of the paper's table leaves {dim} blank"
                    raise InputError(f"{blank}, and the score depends on it; fill it in")
                raise InputError(NO_DIMENSION.format(dim))
            if len(own):
                found[line] = own
        return found


def _folded(name: Any) -> str:
    return str(name).lower().replace(" ", "_")

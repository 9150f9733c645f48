"""A paper's printed cells, and the rules that tie them to a result's dimensions.

A shipped table is known by its name. A user's own is copied into the result's config, so that
opening a result never reads a file that it names.
"""

import os
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
import yaml

from mcsim._core.checks import check_choice, check_count, check_flag, check_number
from mcsim._core.errors import InputError, suggest
from mcsim._core.files import PathLike, as_path, shipped
from mcsim._core.text import as_typed, read_text
from mcsim.report._select import listed, same
from mcsim.report._view import checked_mapping
from mcsim.report.comparison._csv import printed_number, read_cells
from mcsim.store import config_of

Source = str | dict[str, str]  # a shipped table's name, or an own table's name, cells and reading

_SETTINGS = (
    *("replications", "days", "error", "decimals", "percent"),
    *("close", "useless", "reason", "shown"),
)
_MOST_BYTES = 2**20


@dataclass(frozen=True)
class Cell:
    """One printed number. `at` holds its value of each dimension, with "" for a blank."""

    value: float
    at: dict[str, Any]
    decimals: int
    line: int
    percent: bool = False
    replications: int | None = None
    days: int | None = None
    error: str | None = None
    close: dict[str, float] = field(default_factory=dict)
    useless: tuple[float, ...] = ()
    reason: str = ""
    shown: str = ""


@dataclass(frozen=True, eq=False)
class Published:
    name: str
    version: str
    factors: pd.DataFrame
    cells: list[Cell]
    is_shipped: bool


def published_of(dataset: xr.Dataset) -> Published | None:
    source = config_of(dataset).get("published")
    return None if source is None else read_published(source)


def source_of(given: PathLike) -> Source:
    """What a config keeps of the table that the user, and not a result, has named."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"published={given} must be a CSV file, or the name of a shipped table")
    if given in shipped_tables():
        return str(given)
    path = as_path(given)
    if not path.is_file():
        hint = f"{path.resolve()} is not a file" if path.suffix else _not_shipped(str(given))
        raise InputError(f"published={given} was not found: {hint}")
    beside = [path.with_suffix(suffix) for suffix in (".yaml", ".yml")]
    reading = next((_small_text(file) for file in beside if file.is_file() and file != path), "")
    return {"name": path.name, "cells": _small_text(path), "reading": reading}


def _small_text(path: Path) -> str:
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(
            f"{path} is over 1 MB, too large for a printed table; is it the right file?"
        )
    return read_text(path)


def shipped_tables() -> dict[str, Path]:
    files = sorted(shipped("experiments").glob("*/*.csv"))
    return {f"{file.parent.name}/{file.stem}": file for file in files}


def _not_shipped(name: str) -> str:
    return f"it is not a shipped table; {suggest(name, shipped_tables())}"


def read_published(source: Source) -> Published:
    """The source may come from a result, so a name is matched and never opened as a path."""
    if isinstance(source, dict):
        texts = [str(source.get(key, "")) for key in ("name", "cells", "reading")]
        return _read(*texts, is_shipped=False)
    if (file := shipped_tables().get(str(source))) is None:
        raise InputError(f"published={source}: {_not_shipped(str(source))}")
    return _read(source, read_text(file), read_text(file.with_suffix(".yaml")), is_shipped=True)


def _read(name: str, text: str, reading_text: str, *, is_shipped: bool) -> Published:
    printed, label = read_cells(text, name), f"{Path(name).stem}.yaml"
    try:
        reading = yaml.safe_load(reading_text)
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{label} is not valid YAML: {' '.join(str(error).split())}") from None
    reading = checked_mapping(label, reading, ("version", "rename", "rules", *_SETTINGS))
    factors = printed.drop(columns="value").reset_index(drop=True)
    rename = checked_mapping(f"{label}: rename", reading.get("rename"), list(factors))
    rules = [
        checked_mapping(f"{label}: rules", rule, ("where", "at", *_SETTINGS))
        for rule in listed(reading.get("rules", []))
    ]
    numbers = {n: printed_number(text, f"{name}, line {n}") for n, text in printed["value"].items()}
    decimals = max(count for _, count in numbers.values())
    rows = [dict(zip(factors, row, strict=True)) for row in factors.values]
    cells = [
        Cell(value, {str(rename.get(key, key)): row[key] for key in row}, decimals, line)
        for (line, (value, _)), row in zip(numbers.items(), rows, strict=True)
    ]
    for rule in [reading, *rules]:
        where = checked_mapping(f"{label}: where", rule.get("where"), list(factors))
        at, settings = checked_mapping(f"{label}: at", rule.get("at")), _settings(label, rule)
        for number in _matching(factors, where, label):
            placed = {dim: _filled(value, rows[number]) for dim, value in at.items()}
            cells[number] = replace(cells[number], at=cells[number].at | placed, **settings)
    cells = [
        replace(cell, value=cell.value / 100, decimals=cell.decimals + 2)
        if cell.percent and "%" not in printed["value"][cell.line]
        else cell
        for cell in cells
    ]
    version = str(reading.get("version", f"table in {name}"))
    return Published(name, version, factors, cells, is_shipped)


def _matching(factors: pd.DataFrame, where: dict[str, Any], label: str) -> list[int]:
    keep = pd.Series(True, factors.index)
    for column, wanted in where.items():
        entries = factors[column].unique()
        keep &= factors[column].isin(
            [entry for entry in entries if any(same(entry, value) for value in listed(wanted))]
        )
    if not keep.any():
        raise InputError(f"{label} has a rule for {where}, and no such cell; check its spelling")
    return factors.index[keep].tolist()


def _filled(value: Any, row: dict[str, str]) -> Any:
    if not isinstance(value, str | int | float):
        return str(value)
    return re.sub(r"\{(\w+)\}", lambda match: row.get(match[1], match[0]), str(value))


def _settings(label: str, rule: dict[str, Any]) -> dict[str, Any]:
    given = {key: rule[key] for key in _SETTINGS if key in rule}
    for key, least, most in (("replications", 1, 10**12), ("days", 1, 10**12), ("decimals", 0, 99)):
        if key in given:
            count = as_typed(str(given[key]))
            given[key] = check_count(f"{label}: {key}", count, at_least=least, at_most=most)
    if "error" in given:
        check_choice(f"{label}: error", given["error"], ("rescaled", "floored", "binomial"))
    if "percent" in given:
        check_flag(f"{label}: percent", given["percent"])
    if "close" in given:
        kinds = ("absolute", "relative", "standard_errors")
        given["close"] = {
            key: check_number(f"{label}: close.{key}", as_typed(str(bound)), above=0)
            for key, bound in checked_mapping(f"{label}: close", given["close"], kinds).items()
        }
    if "useless" in given:
        answers = listed(given["useless"])
        given["useless"] = tuple(check_number(f"{label}: useless", one) for one in answers)
    if "reason" in given:  # an earlier rule's evidence is not evidence for this reason
        given |= {"reason": str(given["reason"]), "shown": str(given.get("shown", ""))}
    elif "shown" in given:
        raise InputError(f"{label}: shown needs the reason that it shows, in the same rule")
    return given

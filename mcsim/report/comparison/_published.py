"""A paper's printed cells, and the rules that tie them to a result's dimensions."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
import yaml

from mcsim._core.checks import check_choice, check_count, check_number
from mcsim._core.errors import InputError, suggest
from mcsim._core.files import shipped
from mcsim.report._select import listed, same
from mcsim.report._view import checked_mapping
from mcsim.store import config_of

_SETTINGS = ("replications", "days", "error", "decimals", "close", "reason")


@dataclass(frozen=True)
class Cell:
    """One printed number. `at` holds its value of each dimension, with "" for a blank."""

    value: float
    at: dict[str, Any]
    decimals: int
    replications: int = 0
    days: int | None = None
    error: str = "rescaled"
    close: dict[str, float] = field(default_factory=dict)
    reason: str = "unexplained"


@dataclass(frozen=True, eq=False)
class Published:
    version: str
    factors: pd.DataFrame
    cells: list[Cell]


def published_name(dataset: xr.Dataset) -> str | None:
    name = config_of(dataset).get("published")
    return None if name is None else str(name)


def published_file(name: str, suffix: str = ".csv") -> Path:
    """The shipped file. The name comes from a result, so it is matched and never joined."""
    files = shipped("experiments").glob(f"*/*{suffix}")
    known = {f"{file.parent.name}/{file.stem}": file for file in sorted(files)}
    if name not in known:
        raise InputError(f"published={name} is not a shipped table; {suggest(name, known)}")
    return known[name]


def read_published(name: str) -> Published:
    printed = pd.read_csv(published_file(name), dtype=str, keep_default_na=False)
    reading = checked_mapping(
        name,
        yaml.safe_load(published_file(name, ".yaml").read_text(encoding="utf-8")),
        ("version", "rename", "rules", *_SETTINGS),
    )
    for key in ("version", "replications"):
        if key not in reading:
            raise InputError(f"{name}.yaml must give the paper's {key}")
    factors = printed.drop(columns="value")
    rename = checked_mapping(f"{name}.rename", reading.get("rename"), list(factors))
    rules = [
        checked_mapping(f"{name}.rules", rule, ("where", "at", *_SETTINGS))
        for rule in reading.get("rules", [])
    ]
    decimals = max(len(text.partition(".")[2]) for text in printed["value"])
    rows = factors.to_dict("records")
    cells = [
        Cell(float(text), {rename.get(key, key): entry for key, entry in row.items()}, decimals)
        for text, row in zip(printed["value"], rows, strict=True)
    ]
    for rule in [reading, *rules]:
        where = checked_mapping(f"{name}.rules.where", rule.get("where"), list(factors))
        at, settings = checked_mapping(f"{name}.rules.at", rule.get("at")), _settings(name, rule)
        for number in _matching(factors, where, name):
            placed = {dim: _filled(value, rows[number]) for dim, value in at.items()}
            cells[number] = replace(cells[number], at=cells[number].at | placed, **settings)
    return Published(str(reading["version"]), factors, cells)


def _matching(factors: pd.DataFrame, where: dict[str, Any], name: str) -> list[int]:
    keep = pd.Series(True, factors.index)
    for column, wanted in where.items():
        entries = factors[column].unique()
        keep &= factors[column].isin(
            [entry for entry in entries if any(same(entry, value) for value in listed(wanted))]
        )
    if not keep.any():
        raise InputError(
            f"{name}.yaml has a rule for {where}, and no such cell; check its spelling"
        )
    return factors.index[keep].tolist()


def _filled(value: Any, row: dict[str, str]) -> Any:
    if not isinstance(value, str):
        return value
    return re.sub(r"\{(\w+)\}", lambda match: row.get(match[1], match[0]), value)


def _settings(name: str, rule: dict[str, Any]) -> dict[str, Any]:
    given = {key: rule[key] for key in _SETTINGS if key in rule}
    for key, least in (("replications", 1), ("days", 1), ("decimals", 0)):
        if key in given:
            given[key] = check_count(f"{name}.{key}", given[key], at_least=least)
    if "error" in given:
        check_choice(f"{name}.error", given["error"], ("rescaled", "floored", "binomial"))
    if "close" in given:
        kinds = ("absolute", "relative", "standard_errors")
        given["close"] = {
            key: check_number(f"{name}.close.{key}", bound, above=0)
            for key, bound in checked_mapping(f"{name}.close", given["close"], kinds).items()
        }
    return given

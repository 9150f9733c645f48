"""What a result says about how it was made."""

import re
from typing import Any

import xarray as xr

from mcsim.report._caveats import altered
from mcsim.report._select import dimensions, has_scores
from mcsim.report._view import view_of
from mcsim.report.comparison._published import Published
from mcsim.report.tables._formats import spell
from mcsim.store import config_of


def departure_from(dataset: xr.Dataset, table: Published) -> str:
    """How the run changes the design behind a shipped table's cells, if it does."""
    printed = {f"battery.{cell.at.get('test')}" for cell in table.cells}
    keys = [key for key in altered(dataset) if key in printed or not key.startswith("battery.")]
    if not (keys and table.is_shipped):
        return ""
    return f"the run departs from the paper's design ({', '.join(keys)})"


def design_in_words(dataset: xr.Dataset) -> dict[str, str]:
    """Headings, each with a line on that part of the design."""
    config, view = config_of(dataset), view_of(dataset)
    words = {}
    if has_scores(dataset):
        for dim in dimensions(dataset):
            values = [view.value(dim, value) for value in dataset[dim].values.tolist()]
            long = len(values) > 12 and dim != "test"
            words[view.label(dim)] = (
                f"{len(values):,} values from {values[0]} to {values[-1]}"
                if long
                else ", ".join(values)
            )
    if "replications" in dataset and dataset["replications"].max() > 0:
        counts = dataset["replications"].where(dataset["replications"] > 0)
        span = " to ".join(dict.fromkeys(f"{n:,.0f}" for n in (counts.min(), counts.max())))
        days = config.get("days", 1)
        words["Replications"] = f"{span} in each cell, " + (
            "of one day each" if days == 1 else f"of {days} days each"
        )
    words["Process"] = _in_words(config.get("dgp"))
    words["Seed"] = spell(dataset.attrs.get("seed", ""))
    return {heading: line for heading, line in words.items() if line}


def _in_words(node: Any) -> str:
    """A config's tree as `Name (option value, ...)`."""
    if isinstance(node, list):
        return f"{len(node)} values" if len(node) > 6 else ", ".join(map(_in_words, node))
    if not isinstance(node, dict):
        return _reference_in_words(node) if "${" in str(node) else spell(node)
    parts = "; ".join(
        f"{key}: {_in_words(value)}"
        for key, value in node.items()
        if not key.startswith("_") and value not in (None, {})
    )
    name = str(node.get("_target_", "")).rpartition(".")[2]
    return f"{name} ({parts})" if name not in ("", "Process") and parts else parts or name


def _reference_in_words(text: str) -> str:
    """A value that varies over the grid: `${cases.${case}.size}` is `by case`."""
    if formula := re.fullmatch(r"\$\{calc:'?(.*?)'?\}", text):
        return formula[1]
    return "by " + " and ".join(re.findall(r"\$\{([^${}]*)\}", text))

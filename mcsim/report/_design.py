"""A result's design in words: its process, what varies, and the size of the run."""

import itertools
import math
import re
from typing import Any

import numpy as np
import xarray as xr

from mcsim.report._select import dimensions, has_scores
from mcsim.report._text import span, spell
from mcsim.report._view import PARAMETERS, WORDS, View
from mcsim.store import config_of, followed, reached

_BY_NAME = ("jumps", "bursts", "frictions")  # the places that hold several parts, each with a name
_MOST_CASES, _MOST_LISTED = 40, 12
Design = list[tuple[str, list[str]]]


def design_in_words(dataset: xr.Dataset) -> Design:
    """Headings, each with its lines: the process, what varies, and the size of the run."""
    config, view = config_of(dataset), View(dataset)
    grid = {dim: dataset[dim].values.tolist() for dim in dimensions(dataset) if has_scores(dataset)}
    design = _process(config, grid, view) if isinstance(config.get("dgp"), dict) else []
    lists = {"test": "Tests", "alpha": "Levels", "metric": "Metrics"}
    for dim, values in grid.items():
        names = view.names(dataset, dim)
        if len(names) > _MOST_LISTED and not isinstance(values[0], str):
            names = [f"{len(names):,} values from {names[0]} to {names[-1]}"]
        design.append((lists.get(dim, view.label(dim)), ["; ".join(names)]))
    if (counts := np.ravel(dataset.get("replications", 0))).any():
        days = _varying_named(config.get("days", 1), config, {dim: view.short(dim) for dim in grid})
        each = "one day" if days == 1 else f"{_in_words(days)} days"
        design += [("Replications", [f"{span(counts[counts > 0])} in each cell, of {each} each"])]
    return design + [("Seed", [seed := spell(dataset.attrs.get("seed", ""))])] * bool(seed)


def _process(config: dict[str, Any], grid: dict[str, list[Any]], view: View) -> Design:
    """For each place in the process, a line for each group of named cases that are alike there."""
    day = [config["dgp"].get(key) for key in ("assets", "intervals", "steps")]
    process = config["dgp"] | {"day": day}
    design, names = [], {dim: view.short(dim) for dim in grid}
    held = {dim: values[0] for dim, values in grid.items() if len(values) == 1}
    for place, heading in WORDS["places"].items():
        # Named cases are spelt out. A number that varies keeps its dimension's name.
        keys = reached(node := process.get(place), config) - held.keys()
        cases = [dim for dim in grid if dim in keys and isinstance(grid[dim][0], str)]
        cases = cases if math.prod(len(grid[dim]) for dim in cases) <= _MOST_CASES else []
        alike: dict[str, list[str]] = {}
        for point in itertools.product(*(grid[dim] for dim in cases)):
            own = followed(node, config, held | dict(zip(cases, point, strict=True)))
            words = _place(place, _varying_named(own, config, names))
            alike.setdefault(words, []).append(" and ".join(map(view.value, cases, point)))
        # Cases that are more than half go last, unnamed.
        most = max(3, sum(map(len, alike.values())) / 2)
        lines = [
            f"{'Otherwise' if len(group) > most else ', '.join(group)}: {words or 'none'}"
            for words, group in sorted(alike.items(), key=lambda item: len(item[1]) > most)
        ]
        if len(alike) == 1:
            lines = [words[0].upper() + words[1:]] if words else ["None"] * (place == "jumps")
        if lines and lines != [f"‹{heading}›"]:  # for which the dimension's own line says it all
            design.append((heading, lines))
    return design


def _place(place: str, node: Any) -> str:
    if place == "day":
        assets, intervals, steps = node
        words = f"{_in_words(intervals or 78)} returns of "
        words += "one asset" if assets in (1, None) else f"{_in_words(assets)} assets"
        return words + f", simulated in {_in_words(steps)} steps" * bool(steps)
    if place in _BY_NAME and isinstance(node, dict):
        return "; and ".join(_in_words(own) for own in node.values() if not _is_idle(own))
    return "" if _is_idle(node) or node == 0 else _in_words(node)


def _shipped_name(part: dict[str, Any]) -> str:
    target = str(part.get("_target_", ""))
    return target.rpartition(".")[2] if target.startswith("mcsim.") else ""


def _is_idle(part: Any) -> bool:
    if not isinstance(part, dict):
        return part is None
    name = _shipped_name(part)
    inner = [part[key] for key in ("arrivals", "size") if name == "Jumps" and key in part]
    is_zero = part.get(WORDS["idle_at_zero"].get(name)) == 0
    return not part or is_zero or any(map(_is_idle, inner))


def _in_words(node: Any) -> str:
    if isinstance(node, list):
        return _list(node)
    if not isinstance(node, dict):
        return spell(float(f"{node:.4g}") if isinstance(node, float) else node)
    options = {key: own for key, own in node.items() if key[:1] != "_" and not _is_idle(own)}
    if "_target_" not in node:
        return " and ".join(_in_words(own) for own in options.values())
    name = _shipped_name(node)
    if name == "FixedCount":
        options = {"count": 1} | options

    def filled(found: re.Match[str]) -> str:
        stretch = found[1] or found[0]
        key = stretch.partition("{")[2].partition("}")[0]
        if key not in options:
            return ""
        return stretch.replace(f"{{{key}}}", _option(key, options.pop(key)))

    if name in WORDS["parts"]:
        phrase = re.sub(r"\[(.*?)\]|\{\w+\}", filled, WORDS["parts"][name])
    else:
        # A shipped part without a phrase reads as its name: `StudentSize` as "student size".
        words = re.sub(r"(?<=.)([A-Z])", r" \1", name).lower()
        phrase = words or f"from {spell(node['_target_'])}"
    rest = ", ".join(_named(key, own) for key, own in options.items())
    return f"{phrase} ({rest})" if rest else phrase


def _option(key: str, value: Any) -> str:
    if key == "assets":
        words = ("assets {}" if isinstance(value, list) else "{} assets").format(_in_words(value))
        return "in one asset" if value == 1 else f"in {words}"
    return WORDS["choices"].get(key, {}).get(str(value)) or _in_words(value)


def _named(key: str, value: Any) -> str:
    name = WORDS["options"].get(key) or PARAMETERS.get(key, key.replace("_", " "))
    if isinstance(value, bool):
        return name if value else f"{name}: no"
    is_phrase = isinstance(value, dict | str) and not str(value).startswith("‹")
    return f"{name}{': ' if is_phrase else ' '}{_in_words(value)}"


def _list(items: list[Any]) -> str:
    if items and isinstance(items[0], list):
        if len(items) > 4:
            return f"a matrix of {len(items)} rows"
        return "the rows " + "; ".join(f"({', '.join(map(spell, row))})" for row in items)
    if len(items) > 6:
        return f"{len(items)} values, {_in_words(items[0])} to {_in_words(items[-1])}"
    return " and ".join(_in_words(item) for item in items)


def _varying_named(node: Any, config: dict[str, Any], names: dict[str, str]) -> Any:
    """The node with each value that varies as ‹Jump size›, or ‹by Jump size› if it is derived."""
    if isinstance(node, dict):
        return {key: _varying_named(own, config, names) for key, own in node.items()}
    if isinstance(node, list):
        return [_varying_named(own, config, names) for own in node]
    if not (keys := reached(node, {})):
        return node
    dims = [dim for dim in names if dim in reached(node, config)]
    words = " and ".join(names[dim] for dim in dims) or "a formula"
    return f"‹{words}›" if keys == set(dims) else f"‹by {words}›"

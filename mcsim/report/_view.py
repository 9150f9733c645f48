"""The config key `view`, and the words for a result: its title, its names and its caveats.

The names of tests and metrics come from the result. Other names stand in `words.yaml`.
"""

import json
import re
from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
import yaml

from mcsim._core.checks import check_count, check_flag
from mcsim._core.errors import InputError, suggest
from mcsim.report._select import dimensions, kind_of, listed
from mcsim.report._text import length, marked, spell
from mcsim.store import altered, config_of, entry_facts, metric_facts

ROOM = 22  # characters for a label in a table's heading

_KEYS = ("rows", "columns", "select", "digits", "labels", "math", "plot")
_PLOT_KEYS = ("kind", "x", "y", "lines", "panels", "select", "log")
_DIMENSIONS = {"alpha": "Level", "test": "Test", "metric": "Metric"}
_VARIANT = re.compile(r'"mcsim\.papers\.|"as_published": true')
_MOST_NAMED = 3

WORDS = yaml.safe_load(Path(__file__).with_name("words.yaml").read_bytes())
PARAMETERS = {name: marked(words) for name, words in WORDS["parameters"].items()}


class View:
    """A result's default layout, and its words in one format.

    Print has names, such as `MedRV`. The formats `text` and `csv` keep keys, such as `medrv`.
    """

    def __init__(self, dataset: xr.Dataset, format: str = "figure") -> None:
        given = read_view(config_of(dataset).get("view"))
        self.rows, self.columns, self.digits = map(given.get, ("rows", "columns", "digits"))
        self.select, self.plots = given["select"], given["plot"]
        self.is_printed = format not in ("text", "csv")
        words = marked if self.is_printed and given["math"] else str
        self.labels = {key: words(spell(own)) for key, own in given["labels"].items()}
        tests = {label: facts.title for label, facts in entry_facts(dataset).items()}
        uses = Counter(tests.values())
        self._tests = {k: f"{one} ({k})" if uses[one] > 1 else one for k, one in tests.items()}
        self._metrics = metric_facts(dataset)
        titles = {label: facts.title for label, facts in self._metrics.items()}
        self._headings = _DIMENSIONS | titles | self.labels

    def label(self, name: Any) -> str:
        """The words for a dimension or a metric."""
        words = self._headings.get(name := spell(name), name)
        if words != name or name in self.labels or not self.is_printed:
            return words
        if found := re.fullmatch(r"battery\.(\w+)\.(\w+)", name):
            return f"{self.test(found[1])} {found[2].replace('_', ' ')}"
        option = name.removeprefix("dgp.")  # a longer path tells apart two options of one name
        return str(WORDS["headings"].get(option) or PARAMETERS.get(option, name))

    def value(self, dim: str, value: Any) -> str:
        """The words for one value of a dimension."""
        if dim == "metric" or not isinstance(value, str):
            return self.label(value) if dim == "metric" else spell(value)
        tables = {"parameter": PARAMETERS, "test": self._tests, "estimator": self._tests}
        names = tables.get(dim, WORDS["cases"]) if self.is_printed else {}
        return self.labels.get(value, spell(names.get(value, value)))

    def names(self, dataset: xr.Dataset, dim: str) -> list[str]:
        """The words for each value of a dimension."""
        return [self.value(dim, value) for value in dataset[dim].values.ravel().tolist()]

    def test(self, key: str) -> str:
        return self.value("test", key)

    def setting(self, dim: str, value: Any) -> str:
        """A value that stands away from its axis, such as `rho = 0.5`. A name speaks for itself."""
        if isinstance(value, str):
            return self.value(dim, value)
        words = f"{'α' if dim == 'alpha' else self.short(dim)} = {spell(value)}"
        return self.labels.get(f"{dim}={spell(value)}", words)

    def settings(self, dataset: xr.Dataset, dims: Collection[str]) -> list[str]:
        """The `setting` of each of these dimensions that has one value."""
        return [self.setting(dim, dataset[dim].item()) for dim in dims if dataset[dim].size == 1]

    def short(self, name: str) -> str:
        """The label if a table's column has room for it; or else without its units, or the key."""
        label = self.label(name) if self.is_printed else self.labels.get(name, spell(name))
        if length(label) <= ROOM:
            return label
        return label.partition(" (")[0] if self.is_printed else spell(name)

    def brief(self, metric: str) -> str:
        """A metric's heading, in a table that has no room for some metric's label."""
        if not self.is_printed or metric not in self._metrics:
            return metric
        return self.short(metric) if metric in self.labels else self._metrics[metric].brief

    def named(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A frame whose columns are dimensions and numbers, in this view's words."""

        def words(column: Any, value: Any) -> Any:
            if not isinstance(value, str) or column in ("verdict", "reason", "asset"):
                return value
            return self.brief(value) if column == "metric" else self.value(column, value)

        if not self.is_printed:
            return frame
        columns = {key: [words(key, value) for value in own] for key, own in frame.items()}
        return pd.DataFrame(columns, frame.index).rename(columns=self.short)


def with_names(dataset: xr.Dataset, names: Mapping[str, str] | None, math: bool) -> xr.Dataset:
    """The result with these names among its view's labels, for every view to find."""
    names = checked_mapping("names", names)
    if not (check_flag("math", math) or names):
        return dataset
    config, known = config_of(dataset), [*dimensions(dataset), *entry_facts(dataset)]
    for dim in dimensions(dataset):
        values = dataset[dim].values.tolist()
        known += [own if isinstance(own, str) else f"{dim}={spell(own)}" for own in values]
    for key in names.keys() - set(known):
        raise InputError(f"there is no {key} in this result to name; {suggest(key, known)}")
    view = config.get("view") or {}
    view |= {"labels": (view.get("labels") or {}) | names, "math": math or view.get("math")}
    return dataset.assign_attrs(config=json.dumps(config | {"view": view}, default=str))


def read_view(node: Any) -> dict[str, Any]:
    """The config key `view`, checked."""
    given = checked_mapping("view", node, _KEYS)
    for key in {"rows", "columns"} & given.keys():
        given[key] = [str(name) for name in listed(given[key])]
    if "digits" in given:
        given["digits"] = check_count("view.digits", given["digits"], at_least=0, at_most=15)
    given |= {key: checked_mapping(f"view.{key}", given.get(key)) for key in ("select", "labels")}
    plots = [checked_mapping("view.plot", own, _PLOT_KEYS) for own in listed(given.get("plot", []))]
    for plot in plots:
        checked_mapping("view.plot.select", plot.get("select"))
    return given | {"plot": plots, "math": check_flag("view.math", given.get("math", False))}


def checked_mapping(name: str, node: Any, keys: Collection[str] | None = None) -> dict[str, Any]:
    """A mapping without its nulls, whose keys are among `keys`."""
    if not isinstance(node, Mapping | None):
        raise InputError(f"{name}={node!r} must be a mapping from keys to values")
    given = {str(key): value for key, value in (node or {}).items() if value is not None}
    for key in given:
        if keys is not None and key not in keys:
            raise InputError(f"{name}.{key} is not a key; {suggest(key, keys)}")
    return given


def title_of(dataset: xr.Dataset) -> str:
    config = config_of(dataset)
    title = spell(config.get("title") or dataset.attrs.get("experiment", ""))
    title += " (altered design)" if altered(dataset) else ""
    if kind_of(dataset) == "solution" and (target := config.get("solve")):
        score = View(dataset, "text").label(target.get("metric")).lower().replace("_", " ")
        varied = WORDS["headings"].get(str(target.get("vary")), "").lower() or target.get("vary")
        return f"{title}: the {varied} at which the {score} is {target.get('power')}"
    return title


def caveats(dataset: xr.Dataset, format: str = "figure") -> list[str]:
    """What to know before taking a result for the paper's, or a test for the textbook's."""
    notes = variant_notes(dataset, format)
    if kind_of(dataset) == "posterior":  # what was done to the prices behind it
        notes += dataset.attrs.get("notes", "").splitlines()
    if not (keys := altered(dataset)):
        return notes
    is_standard = str(dataset.attrs.get("experiment")).startswith("standard/")
    whose = "standard" if is_standard else "paper's"
    return [f"Not the {whose} design: this run changes {', '.join(keys)}.", *notes]


def variant_notes(dataset: xr.Dataset, format: str = "figure") -> list[str]:
    """Which of the dataset's tests mirror a paper's own computation, and if its process does."""
    facts, view, notes = entry_facts(dataset), View(dataset, format), []
    labels = dataset["test"].values.ravel().tolist() if "test" in dataset else []
    variants = [view.test(label) for label in labels if facts[label].is_variant]
    if len(variants) == len(labels) > _MOST_NAMED:
        notes += ["All tests are as-published variants, not the textbook ones."]
    elif variants:
        notes += [f"As-published variants, not the textbook tests: {', '.join(variants)}."]
    if _VARIANT.search(json.dumps(config_of(dataset).get("dgp"))):
        notes += ["The process has a slip inferred from the paper."]
    return notes

"""The config key `view`: an experiment's default layout, and its words for things."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import xarray as xr

from mcsim._core.checks import check_count
from mcsim._core.errors import InputError, suggest
from mcsim.report._caveats import altered
from mcsim.report._select import kind_of, listed
from mcsim.report.tables._formats import spell
from mcsim.store import config_of

PLOT_KEYS = ("kind", "x", "y", "lines", "panels", "select", "log")
ROOM = 22  # characters for a label in a table's heading

_WORDS = {
    "alpha": "Level",
    "test": "Test",
    "metric": "Metric",
    "rejection_rate": "Rejection rate",
    "size_adjusted_power": "Size-adjusted power",
    "paired_difference": "Rejection rate less the baseline's",
    "dj": "Jump days detected",
    "ndj": "Quiet days left alone",
    "sde": "Paths with dependent errors",
    "mse": "MSE of the jump's size",
    "scd": "Jump signs found",
    "interval_power": "Jump intervals detected",
    "interval_false_alarm_rate": "False alarms per interval",
    "any_interval_rejection_rate": "Days with a rejected interval",
    "mean": "Mean",
    "bias": "Bias",
    "rmse": "RMSE",
    "upper_quantile": "Upper quantile",
    "interval_upper_quantile": "Upper quantile over intervals",
    "asymptotic_upper_quantile": "Asymptotic upper quantile",
}


@dataclass(frozen=True)
class View:
    rows: list[str] | None = None
    columns: list[str] | None = None
    select: dict[str, Any] = field(default_factory=dict)
    digits: int | None = None
    labels: dict[str, str] = field(default_factory=dict)
    plot: list[dict[str, Any]] = field(default_factory=list)

    def label(self, name: Any) -> str:
        """The words for a dimension or a metric."""
        name = spell(name)
        return self.labels.get(name, _WORDS.get(name, name))

    def value(self, dim: str, value: Any) -> str:
        """The words for one value of a dimension."""
        if dim == "metric":
            return self.label(value)
        return self.labels.get(value, spell(value)) if isinstance(value, str) else spell(value)

    def setting(self, dim: str, value: Any) -> str:
        """A value that stands away from its axis, such as `rho = 0.5`. A name speaks for itself."""
        if isinstance(value, str):
            return self.value(dim, value)
        words = f"{'α' if dim == 'alpha' else self.short(dim)} = {spell(value)}"
        return self.labels.get(f"{dim}={spell(value)}", words)

    def short(self, name: str) -> str:
        """The label if a table's column has room for it, and otherwise the name."""
        label = self.labels.get(name, spell(name))
        return label if len(label) <= ROOM else spell(name)


def view_of(dataset: xr.Dataset) -> View:
    return read_view(config_of(dataset).get("view"))


def read_view(node: Any) -> View:
    """The view that a config's key describes."""
    given = checked_mapping("view", node, [item.name for item in fields(View)])
    for key in {"rows", "columns"} & given.keys():
        given[key] = [str(name) for name in listed(given[key])]
    if "digits" in given:
        given["digits"] = check_count("view.digits", given["digits"], at_least=0, at_most=15)
    given["select"] = checked_mapping("view.select", given.get("select"))
    labels = checked_mapping("view.labels", given.get("labels"))
    given["labels"] = {name: spell(words) for name, words in labels.items()}
    given["plot"] = [
        checked_mapping("view.plot", item, PLOT_KEYS) for item in listed(given.get("plot", []))
    ]
    for item in given["plot"]:
        checked_mapping("view.plot.select", item.get("select"))
    return View(**given)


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
    if kind_of(dataset) == "solution" and "solve" in config:
        target = config["solve"]
        score = view_of(dataset).label(target.get("metric")).lower()
        return f"{title}: the {target.get('vary')} at which the {score} is {target.get('power')}"
    return title

"""Every migration of a stored result, so that files of all releases open in this one.

Format 1 did not record what its tests and metrics were, nor whether its design was a paper's.
`format1.json` holds the printed names and the pinned designs of the releases that wrote it.
"""

import json
import re
import shlex
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mcsim._core.intervals import simulated_null_error
from mcsim.store._facts import battery_of, changed_keys, config_of, followed, labels_of, metrics_of

FORMAT_VERSION = 2

_PANEL_TESTS = {f"mcsim.cojumps.{name}" for name in ("zmcp", "zmcr", "zmfhllc")}
_COUNTS = {
    **dict.fromkeys(("rejection_rate", "dj", "ndj"), "days"),
    **dict.fromkeys(("interval_power", "interval_false_alarm_rate"), "intervals"),
    "any_interval_rejection_rate": "any interval",
}
_USELESS = {"ndj": 1.0, "bias": None, "paired_difference": None}


def upgraded(dataset: xr.Dataset) -> xr.Dataset:
    """The result in today's format. The one that is given stays as it is."""
    return dataset if dataset.attrs.get("mcsim_format", 1) >= 2 else _from_format_1(dataset)


def upgraded_calibration(config: dict[str, Any]) -> dict[str, Any]:
    """A config that `calibrate` wrote. Before 0.2.0 it did not say that its fit took one step a
    return, which was then the default."""
    return {"steps": "${.intervals}"} | config


def _from_format_1(dataset: xr.Dataset) -> xr.Dataset:
    config = config_of(dataset)
    named = [*config.get("tests", ()), *config.get("cojump_tests", ())]  # by a detection
    battery = dict.fromkeys([*battery_of(config), *named, *labels_of(dataset, "test")])
    metrics = {label: {"name": label} for label in labels_of(dataset, "metric")}
    metrics |= metrics_of(config)
    facts = {
        "tests": {label: _entry(label, battery_of(config)) for label in battery},
        "metrics": {label: _metric(label, own.get("name", "")) for label, own in metrics.items()},
        "altered": changed_keys(config, _of_format_1("designs")),
        "functions": _functions(dataset),
        "fixed": _fixed(dataset),
    }
    if "dgp" in config and "generator" not in config:  # the first release had only this one
        dataset = dataset.assign_attrs(config=json.dumps(config | {"generator": "numpy"}))
    texts = {name: json.dumps(value, ensure_ascii=False) for name, value in facts.items()}
    dataset = dataset.assign_attrs(texts | dataset.attrs | {"mcsim_format": 2})
    return _with_panel_errors(dataset, config) if "alpha" in dataset.dims else dataset


@cache
def _of_format_1(table: str) -> Any:
    return json.loads(Path(__file__).with_name("format1.json").read_bytes())[table]


def _entry(label: str, battery: dict[str, Any]) -> dict[str, Any]:
    titles, (test, _, form) = _of_format_1("tests"), label.rpartition("_")
    sampling = re.fullmatch(r"(\d+)(s|min)", form)
    words = " ".join(sampling.groups()) if sampling else _of_format_1("forms").get(form)
    title = titles.get(label, f"{titles[test]} ({words})" if words and test in titles else label)
    entry = json.dumps(battery.get(label))
    entry += json.dumps([battery.get(one) for one in re.findall(r"\$\{battery\.(\w+)", entry)])
    is_variant = '"mcsim.papers.' in entry or '"as_published": true' in entry
    is_shipped = title != label or '"mcsim.' in entry
    return {"title": title, "is_shipped": is_shipped, "is_variant": is_variant}


def _metric(label: str, name: str) -> dict[str, Any]:
    title = _of_format_1("metrics").get(label, label)
    brief = _of_format_1("brief").get(label, title)
    return {"name": name, "title": title, "brief": brief, "useless": _USELESS.get(name, 0.0)}


def _functions(dataset: xr.Dataset) -> dict[str, str]:
    """Its digests of the user's code were of whole files, so they compare only cell by cell."""
    names = ("test", "process_id", "test_id", "code_id")
    if not dataset.variables.keys() >= set(names):
        return {}
    columns = xr.broadcast(*(dataset[name] for name in names))
    rows = zip(*(column.values.ravel().tolist() for column in columns), strict=True)
    return {f"battery.{t}: its code in cell {p:x}{e:x}": str(c) for t, p, e, c in rows if c}


def _fixed(dataset: xr.Dataset) -> dict[str, str]:
    """What a sweep's command set inside its swept groups, such as a friction under `dgp`."""
    words = shlex.split(dataset.attrs.get("command", "").partition("\n")[0])
    settings = (word.lstrip("+").partition("=") for word in words)
    swept = tuple(f"{dim}." for dim in dataset.dims)
    return {k: value for k, _, value in settings if k.startswith(swept) and k not in dataset.dims}


def _with_panel_errors(dataset: xr.Dataset, config: dict[str, Any]) -> xr.Dataset:
    """Format 1 left the error of a panel test's simulated null out of `mcse`."""
    battery, metrics = battery_of(config), metrics_of(config)
    entries = {label: own for label, own in battery.items() if isinstance(own, dict)}
    panel = {label for label, entry in entries.items() if entry.get("_target_") in _PANEL_TESTS}
    if panel.isdisjoint(labels_of(dataset, "test")) or not {"test", "metric"} <= set(dataset.dims):
        return dataset
    rates = dataset["estimate"].transpose(..., "alpha")
    shared = xr.zeros_like(rates)
    for place in np.ndindex(rates.shape[:-1]):
        at = {str(d): rates[d].values[i].item() for d, i in zip(rates.dims, place, strict=False)}
        if at["test"] in panel:
            entry = battery[at["test"]]
            counts = [entry.get("null_days", 50_000), entry.get("intervals") or "${dgp.intervals}"]
            days, a_day = (n if isinstance(n, int) else 1 for n in followed(counts, config, at))
            shared.values[place] = simulated_null_error(
                *(rates.values[place], rates["alpha"].values),
                _COUNTS.get(metrics.get(at["metric"], {}).get("name", ""), ""),
                *(days * (days > 1), days * a_day, a_day),
            )
    shared = shared.transpose(*dataset["mcse"].dims)
    return dataset.assign(shared_mcse=shared, mcse=np.hypot(dataset["mcse"], shared))

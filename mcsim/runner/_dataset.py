"""From the series' totals to the dataset that docs/result-format.md describes."""

import json
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from mcsim._core.checks import Floats
from mcsim._core.errors import InputError
from mcsim._core.intervals import mean_interval, rate_interval, simulated_null_error, size_verdict
from mcsim._core.traits import with_defaults
from mcsim.metrics import Metric, Record
from mcsim.runner._experiment import Entry, Experiment
from mcsim.runner._identity import describe
from mcsim.runner._schedule import Series, Stage, design_ids
from mcsim.runner._screening import signatures

_SCORES = ("estimate", "mcse", "lower", "upper", "size_verdict", "shared_mcse")
_COUNTS = ("n_trials", "n_undefined")


def assemble(experiment: Experiment, stage: Stage) -> xr.Dataset:
    """Arrays are first filled with a row for each cell and test, and then take the grid's shape."""
    labels, metrics = experiment.labels, experiment.metrics
    column = {label: index for index, label in enumerate(labels)}
    by_row = {cell * len(labels) + column[label]: s for (cell, label), s in stage.places.items()}
    rows = len(experiment.cells) * len(labels)
    replications, nulls = np.zeros(rows, np.int64), np.zeros((rows, 3))
    for row, series in by_row.items():
        replications[row], entry = series.state.replications, series.scoring.entry
        if entry.traits.null_draws and entry.fits(series.design.process):
            nulls[row] = _null_draws(entry, series.design.process.intervals)

    shape = (rows, len(experiment.levels), len(metrics))
    values: dict[str, Any] = {name: np.full(shape, np.nan) for name in _SCORES}
    values |= {name: np.zeros(shape, np.int64) for name in _COUNTS}
    for index, metric in enumerate(metrics.values()):
        for (levels, _), members in _by_levels(by_row, index).items():
            totals = [by_row[row].state.totals[index] for row in members]
            scores = _scores(metric, totals, levels, replications[members, None], nulls[members])
            at = np.ix_(members, [experiment.levels.index(level) for level in levels], [index])
            for name, score in scores.items():
                values[name][at] = score[..., None]
    if not (values["shared_mcse"] > 0).any():
        del values["shared_mcse"]

    coords = {**experiment.grid, "test": labels}
    dims, sizes = list(coords), [len(axis) for axis in coords.values()]

    def on_the_grid(array: Any, *inner: str) -> tuple[list[str], Any]:
        return [*dims, *inner], array.reshape(*sizes, *array.shape[1:])

    process_id, test_id, code_id = design_ids(experiment)
    variables = {name: on_the_grid(array, "alpha", "metric") for name, array in values.items()} | {
        "replications": on_the_grid(replications),
        "process_id": (dims[:-1], process_id.reshape(sizes[:-1])),
        "test_id": on_the_grid(test_id.ravel()),
        "code_id": on_the_grid(code_id.ravel()),
        "is_rate": (["metric"], [metric.is_rate for metric in metrics.values()]),
    }
    coords |= {"alpha": list(experiment.levels), "metric": list(metrics)}
    if oracles := {entry.label for entry in experiment.entries if "truth" in entry.asks}:
        variables["is_oracle"] = ["test"], [label in oracles for label in labels]
    for index, metric in enumerate(metrics.values()):
        if isinstance(metric, Record):
            record, axes = _records(by_row, rows, index)
            variables["record"] = on_the_grid(record, *axes)
            coords |= {axis: values for axis, values in axes.items() if values}
    dataset = xr.Dataset(variables, coords, entry_attributes(experiment.entries))
    facts = {label: metric.facts(label) for label, metric in metrics.items()}
    dataset.attrs["metrics"] = json.dumps(facts, ensure_ascii=False)
    dataset.attrs["functions"] = json.dumps(signatures(experiment))
    uses_levels = any(metric.uses_levels for metric in metrics.values())
    return dataset if uses_levels else dataset.isel(alpha=0, drop=True)


def entry_attributes(entries: Iterable[Entry]) -> dict[str, str]:
    """What a result says of its tests and measures, as `mcsim.store.entry_facts` reads it."""
    facts: dict[str, dict[str, Any]] = {}
    for entry in entries:
        design = describe((entry.function, entry.options))
        own = facts.setdefault(entry.label, {"title": entry.printed_name, "is_variant": False})
        own["is_shipped"] = not entry.code
        own["is_variant"] |= "mcsim.papers." in design or "as_published:True" in design
    return {"tests": json.dumps(facts, ensure_ascii=False)}


def _null_draws(entry: Entry, intervals: int) -> tuple[int, int, int]:
    """The days and the intervals in a test's own simulated null, and its intervals a day."""
    assert entry.traits.null_draws is not None
    intervals = entry.intervals or intervals
    options = with_defaults(entry.function, entry.options)
    return *entry.traits.null_draws(intervals, **options), options.get("intervals") or intervals


def _by_levels(by_row: dict[int, Series], metric: int) -> dict[tuple[Any, int], list[int]]:
    """The rows whose totals can be summarised together: with the same levels and layout."""
    groups = defaultdict(list)
    for row, series in by_row.items():
        if size := series.state.totals[metric].size:
            groups[series.scoring.levels, size].append(row)
    return groups


def _scores(
    metric: Metric, totals: list[Floats], levels: tuple[float, ...], paths: Any, nulls: Floats
) -> dict[str, Floats]:
    """For rows that have run so many `paths`, and whose tests have these `_null_draws`."""
    estimate, mcse, trials, undefined, is_size, _ = metric.summarise(totals, levels)
    shared = simulated_null_error(estimate, np.array(levels), metric.counts, *nulls.T[..., None])
    mcse = np.hypot(mcse, shared)
    if metric.is_rate:
        lower, upper = rate_interval(estimate, mcse, trials, paths)
    else:
        lower, upper = mean_interval(estimate, mcse, paths)
    verdict = np.where(is_size, size_verdict(lower, upper, np.array(levels)), np.nan)
    scores = estimate, mcse, lower, upper, verdict, shared, trials, undefined
    return dict(zip(_SCORES + _COUNTS, scores, strict=True))


def _records(by_row: dict[int, Series], rows: int, metric: int) -> tuple[Floats, dict[str, Any]]:
    """The array, and the labels of its axes after the first. Models keep out all other entries."""
    models = [row for row, one in by_row.items() if one.is_model]
    totals = {row: by_row[row].state.totals[metric] for row in models or by_row}
    kept = {row: Record.unpack(total) for row, total in totals.items() if total.size}
    shapes = {array.shape for array in kept.values()} or {(0, 0, 2)}
    if models and len(shapes) != 1:
        raise InputError("the metric record needs models that all give arrays of one shape")
    shape = np.max(list(shapes), axis=0)
    records = np.full((rows, *shape), np.nan)
    for row, array in kept.items():
        records[row][tuple(map(slice, array.shape))] = array
    if models:
        inner = (f"record_{n}" for n in range(len(shape) - 1))
        return records, dict.fromkeys(["replication", *inner])
    axes = {"replication": range(shape[0]), "day": range(shape[1])}
    return records, {**axes, "quantity": ["statistic", "pvalue"]}

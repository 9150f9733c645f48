"""From the series' totals to the dataset that docs/result-format.md describes."""

from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

from mcsim._core.checks import Floats
from mcsim._core.errors import InputError
from mcsim._core.intervals import mean_interval, rate_interval, size_verdict
from mcsim.metrics import Metric, Record
from mcsim.runner._experiment import Experiment
from mcsim.runner._schedule import Series, Stage, design_ids
from mcsim.runner._stages import Places

_SCORES = ("estimate", "mcse", "lower", "upper", "size_verdict")
_COUNTS = ("n_trials", "n_undefined")


def assemble(experiment: Experiment, stage: Stage, places: Places) -> xr.Dataset:
    labels, metrics = experiment.labels, experiment.metrics
    column = {label: index for index, label in enumerate(labels)}
    by_row = {
        cell * len(labels) + column[label]: series for (cell, label), series in places.items()
    }
    rows = len(experiment.cells) * len(labels)
    replications = np.zeros(rows, np.int64)
    replications[list(by_row)] = [series.state.replications for series in by_row.values()]

    shape = (rows, len(experiment.levels), len(metrics))
    values: dict[str, Any] = {name: np.full(shape, np.nan) for name in _SCORES}
    values |= {name: np.zeros(shape, np.int64) for name in _COUNTS}
    for index, metric in enumerate(metrics.values()):
        for levels, members in _by_levels(by_row, index).items():
            totals = [by_row[row].state.totals[index] for row in members]
            scores = _scores(metric, totals, levels, replications[members, None])
            at = np.ix_(members, [experiment.levels.index(level) for level in levels], [index])
            for name, score in scores.items():
                values[name][at] = score[..., None]

    grid = [len(axis) for axis in experiment.grid.values()]
    by_test = [*experiment.grid, "test"]
    process_id, test_id, code_id = design_ids(experiment, stage)
    dataset = xr.Dataset(
        {
            name: ([*by_test, "alpha", "metric"], array.reshape(*grid, len(labels), *shape[1:]))
            for name, array in values.items()
        },
        coords={
            **experiment.grid,
            "test": labels,
            "alpha": list(experiment.levels),
            "metric": list(metrics),
        },
    )
    dataset["replications"] = by_test, replications.reshape(*grid, -1)
    dataset["process_id"] = list(experiment.grid), process_id.reshape(grid)
    dataset["test_id"] = by_test, test_id.reshape(*grid, -1)
    dataset["code_id"] = by_test, code_id.reshape(*grid, -1)
    dataset["is_rate"] = "metric", [metric.is_rate for metric in metrics.values()]
    if oracles := {e.label for cell in experiment.cells for e in cell.entries if "truth" in e.asks}:
        dataset["is_oracle"] = "test", [label in oracles for label in labels]
    for index, metric in enumerate(metrics.values()):
        if isinstance(metric, Record):
            record = _records(by_row, rows, index)
            axes = [f"record_{axis}" for axis in range(record.ndim - 2)]
            record = record.reshape(*grid, len(labels), *record.shape[1:])
            dataset["record"] = [*by_test, "replication", *axes], record
    if not any(metric.uses_levels for metric in metrics.values()):
        dataset = dataset.isel(alpha=0, drop=True)
    return dataset


def _by_levels(by_row: dict[int, Series], metric: int) -> dict[tuple[float, ...], list[int]]:
    groups = defaultdict(list)
    for row, series in by_row.items():
        if series.state.totals[metric].size:
            groups[series.task.levels].append(row)
    return groups


def _scores(
    metric: Metric, totals: list[Floats], levels: tuple[float, ...], replications: Any
) -> dict[str, Floats]:
    summary = metric.summarise(totals, levels)
    if metric.is_rate:
        lower, upper = rate_interval(summary.estimate, summary.mcse, summary.n_trials, replications)
    else:
        lower, upper = mean_interval(summary.estimate, summary.mcse, replications)
    verdict = np.where(summary.is_size, size_verdict(lower, upper, np.array(levels)), np.nan)
    counts = (summary.n_trials, summary.n_undefined)
    scores = (summary.estimate, summary.mcse, lower, upper, verdict, *counts)
    return dict(zip(_SCORES + _COUNTS, scores, strict=True))


def _records(by_row: dict[int, Series], rows: int, metric: int) -> Floats:
    kept = {
        row: Record.unpack(series.state.totals[metric])
        for row, series in by_row.items()
        if series.state.totals[metric].size
    }
    shapes = {array.shape for array in kept.values()}
    if len(shapes) != 1:
        raise InputError("the metric record needs models that all give arrays of one shape")
    records = np.full((rows, *shapes.pop()), np.nan)
    records[list(kept)] = list(kept.values())
    return records

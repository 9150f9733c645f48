"""Refusing, before anything is simulated, an experiment that cannot run."""

import math

from mcsim._core.errors import InputError
from mcsim.runner._backends import Settings
from mcsim.runner._experiment import Cell, Entry, Experiment
from mcsim.runner._schedule import unit_of
from mcsim.runner._stages import needs_nulls, null_replications

MAX_SCORES = 50_000_000
_LEAST_EXCEEDANCES = 10
_BYTES_PER_VALUE = 80  # about ten float64 arrays of a block's size are alive at its peak


def peak_bytes(cell: Cell, days: int) -> int:
    process = cell.process
    fitting = (entry for entry in cell.entries if entry.fits(process))
    warmup = max((entry.warmup(process.intervals) for entry in fitting), default=0)
    return _BYTES_PER_VALUE * unit_of(process, days) * (days + warmup) * process.values_per_day


def check_feasible(experiment: Experiment, settings: Settings) -> None:
    axes = (experiment.cells, experiment.labels, experiment.levels, experiment.metrics)
    if (scores := math.prod(map(len, axes))) > MAX_SCORES:
        raise InputError(
            f"the result would hold {scores:,} estimates and the limit is {MAX_SCORES:,}; "
            "shorten the grid, levels or metrics"
        )
    if needs_nulls(experiment):
        needed = math.ceil(_LEAST_EXCEEDANCES / min(experiment.levels))
        if null_replications(experiment, settings) * experiment.days < needed:
            raise InputError(
                f"null_days={experiment.null_days} is too few for a critical value at the level "
                f"{min(experiment.levels):g}; raise it to at least {needed}"
            )
    shapes: dict[tuple[tuple[Entry, ...], int, int, int], Cell] = {}
    for cell in experiment.cells:
        process = cell.process
        shape = (cell.entries, process.assets, process.intervals, process.values_per_day)
        shapes.setdefault(shape, cell)
    excused = {
        entry.label
        for cell in (shapes.values() if experiment.unfit == "undefined" else ())
        for entry in cell.entries
        if entry.traits.kind != "model" and entry.fits(cell.process)
    }
    for cell in shapes.values():
        _check_cell(cell, excused, experiment.days, settings.max_memory_gb)


def _check_cell(cell: Cell, excused: set[str], days: int, limit_gb: float) -> None:
    for entry in cell.entries:
        try:
            entry.check(cell.process.assets, cell.process.intervals)
        except InputError as error:
            if entry.label not in excused:
                raise InputError(f"battery.{entry.label}: {error}{cell.where}") from None
    if (needed := peak_bytes(cell, days) / 1e9) > limit_gb:
        raise InputError(
            f"a block needs about {needed:,.1f} GB{cell.where}, above "
            f"runner.max_memory_gb={limit_gb:g}; lower days, dgp.steps, dgp.intervals or "
            "dgp.assets, shorten the tests' windows, or raise that limit"
        )

"""Guarding an output file: one run at a time, and no result lost without being asked."""

import itertools
import json
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from mcsim import __version__
from mcsim._core.errors import InputError
from mcsim._core.files import check_writable, replacing
from mcsim._core.locks import checkpoint_folder, held
from mcsim.config import Setup, read_metrics
from mcsim.runner import design_ids
from mcsim.store import config_of, load, save

Judge = Callable[[xr.Dataset, Sequence[Setup]], str | None]
"""What these runs would lose by replacing this earlier result, or None if nothing."""


@contextmanager
def claimed(output: Path, setups: Sequence[Setup], judge: Judge | None = None) -> Iterator[Path]:
    """Hold the output for these runs, and give its folder of checkpoints.

    With no `setups`, the output is mcsim's own and anything in it may be replaced.
    """
    folder = checkpoint_folder(output)
    with held(output):
        check_writable(output)
        if setups and not setups[0].overwrite and (reason := loss(output, setups, judge)):
            remedy = "choose another output, or add overwrite=true"
            raise InputError(f"output={output} exists, and {reason}; {remedy}")
        check_writable(folder / "lock")
        with held(output):  # a first run has only now made the folder for its lock
            yield folder


def saved(setup: Setup, compute: Callable[..., Any], judge: Judge | None = None) -> xr.Dataset:
    """Compute a result with its checkpoints and save it, if the config names an output.

    `compute` takes the folder of checkpoints, or None.
    """
    if setup.output is None:
        return compute(None)
    with claimed(setup.output, [setup], judge) as folder:
        save_output(dataset := compute(folder), setup.output, setup.overwrite)
    return dataset


def save_output(dataset: xr.Dataset, output: Path, overwrite: bool) -> None:
    """Write the result. An earlier one with other numbers is kept, as `name.nc.1` and so on."""
    if output.exists() and not overwrite and not _repeats(dataset, load(output)):
        names = (output.with_name(f"{output.name}.{n}") for n in itertools.count(1))
        with replacing(kept := next(name for name in names if not name.exists())) as scratch:
            shutil.copyfile(output, scratch)
        print(f"The earlier result had other numbers, and is kept as {kept}", file=sys.stderr)
    save(dataset, output, overwrite=True)


def _repeats(new: xr.Dataset, old: xr.Dataset) -> bool:
    """Whether each earlier score is given again: as it was, or extended by the same code."""
    if "replications" not in old or set(old.dims) != set(new.dims):
        return old.equals(new)
    now = new.reindex_like(old)
    if "record" in old and ((now.get("record") != old["record"]) & old["record"].notnull()).any():
        return False
    is_same = (now["estimate"] == old["estimate"]) | old["estimate"].isnull()
    is_extended = (now["replications"] > old["replications"]) & now["estimate"].notnull()
    before, after = (json.loads(one.attrs.get("functions", "{}")) for one in (old, new))
    is_extended &= before | after == after | before and not new.encoding.get("code_changed")
    for name in {"process_id", "test_id"} & old.keys():
        is_extended &= now[name] == old[name]
    is_extended &= config_of(old)["null_cell"] == config_of(new)["null_cell"]
    is_extended &= old.attrs["versions"] == new.attrs["versions"]
    return bool((is_same | is_extended).all())


def loss(output: Path, setups: Sequence[Setup], judge: Judge | None = None) -> str | None:
    """What replacing the result in this file would lose, or None if nothing.

    It may be replaced by runs that hold all of it, at least as precisely. A `judge` takes the place
    of that rule.
    """
    try:
        return (judge or _lost)(load(output), setups) if output.exists() else None
    except (InputError, KeyError):
        return "it is damaged, or not a result that this mcsim can read"


def _lost(old: xr.Dataset, setups: Sequence[Setup]) -> str | None:
    if old.attrs["experiment"] != setups[0].name or old.attrs["kind"] in ("solution", "detection"):
        return f"it holds the {old.attrs['kind']} {old.attrs['experiment']}"
    if not set(old.attrs["seed"].split(",")) <= {str(setup.experiment.seed) for setup in setups}:
        return f"it was run with seed={old.attrs['seed']}"
    levels = {level for setup in setups for level in setup.experiment.levels}
    if "alpha" in old.dims and (gone := set(old["alpha"].values.tolist()) - levels):
        return f"it holds alpha={min(gone)}, which this run does not"
    if json.loads(old.attrs["versions"])["mcsim"] != __version__:
        return None  # its cells cannot be matched with ours, so `save_output` keeps it
    return _lost_scores(old, setups) or _lost_cells(old, setups)


def _lost_scores(old: xr.Dataset, setups: Sequence[Setup]) -> str | None:
    before = config_of(old)
    if before["baseline"] not in (None, *(setup.experiment.baseline for setup in setups)):
        return f"it holds differences from baseline={before['baseline']}"
    kept = [metric for setup in setups for metric in setup.experiment.metrics.items()]
    for label, metric in read_metrics(before["metrics"], before["baseline"], imports=False).items():
        if (label, metric) not in kept:
            return f"it holds the metric {label}, which this run does not give in the same form"
        fewer = before["null_days"] > max(setup.experiment.null_days for setup in setups)
        if fewer and metric.needs_critical_values:
            return f"it was run with null_days={before['null_days']}"
    return None


def _least_replications(setup: Setup, old: xr.Dataset) -> int:
    """A run to a precision may stop at its minimum, unless the old one stopped no later."""
    now, before = setup.settings, config_of(old)["runner"]
    if now.target_mcse is None:
        return setup.experiment.replications
    stricter = now.target_mcse <= (before["target_mcse"] or 0)
    if stricter and now.min_replications >= before["min_replications"]:
        return now.max_replications
    return now.min_replications


def _lost_cells(old: xr.Dataset, setups: Sequence[Setup]) -> str | None:
    planned: dict[tuple[int, int], int] = {}
    for setup in setups:
        processes, tests, _ = design_ids(setup.experiment)
        count = _least_replications(setup, old)
        for process, row in zip(processes.tolist(), tests.tolist(), strict=True):
            planned |= {(process, t): max(count, planned.get((process, t), 0)) for t in row}
    stored = xr.broadcast(old["process_id"], old["test_id"], old["replications"])
    for process, test, count in zip(*(own.values.ravel().tolist() for own in stored), strict=True):
        if count and (process, test) not in planned:
            return "it holds cells or tests that this run would not give again"
        if count > planned.get((process, test), 0):
            return f"it holds more replications ({count:,}) than this run is sure to make"
    return None

"""Running a named experiment."""

import functools
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mcsim import report
from mcsim._core.checks import Floats, check_choice, check_count
from mcsim._core.errors import InputError, warn_caller
from mcsim._core.sample import Sample
from mcsim.config import Config, Setup, Values, group_options, output_of, read_metrics, resolve
from mcsim.runner import Experiment, Plan, execute, explained, idle_metrics, make_plan, replay_cell
from mcsim.store import provenance
from mcsim.study._output import saved
from mcsim.study._request import ConfigDirs, Overrides, Request, Tests


def run(
    experiment: str,
    overrides: Overrides = (),
    *,
    tests: Tests | None = None,
    config_dir: ConfigDirs = (),
    **keys: Any,
) -> xr.Dataset:
    """Run an experiment and return its dataset.

    Parameters
    ----------
    experiment
        A name from `mcsim list`, or from your `config_dir`.
    overrides
        As on the command line (`["runner.n_jobs=2"]`), or a mapping from keys to values.
    tests
        Your own functions, by label, to run beside the battery.
    config_dir
        One folder of your own configs, or several.
    **keys
        More overrides. With `output`, the result is saved there and the run can be resumed.

    Examples
    --------
    >>> result = run("power_curve", jump_size=[0, 1], metrics=["rejection_rate"], replications=200)
    >>> result["estimate"].dims
    ('jump_size', 'test', 'alpha', 'metric')
    """
    request = Request.of(experiment, overrides, keys, config_dir, tests)
    check_reports(setup := request.set_up())
    return run_setup(setup, request.command())


def with_default_output(config: Config, folder: str | None = None, suffix: str = "") -> Config:
    """The commands always save; Python calls save only when asked."""
    safe = re.sub(r"[^\w/-]", "_", str(Values(config).raw("name"))).strip("/")
    default = str(Path(folder or "results", f"{safe}{suffix}.nc"))
    return config if output_of(config) else config | {"output": default}


def check_reports(setup: Setup) -> None:
    """Refuse a misspelt layout, a bad published table or an idle metric before the run."""
    report.read_view(setup.stored["view"])
    if setup.stored["published"] is not None:
        _keep_published(setup)
    idle = idle_metrics(setup.experiment)
    if idle and setup.name in group_options("experiment"):
        # A shipped experiment's own metrics were not asked for, and may not suit another battery.
        own = resolve(Request.of(setup.name, (), {}).compose(), "metrics")
        idle = [label for label in idle if label not in read_metrics(own, "", imports=False)]
    if idle:
        raise InputError(
            f"the metric {idle[0]} applies to nothing in this battery and process; remove it, or "
            "see `mcsim list metrics` for what it needs"
        )


def run_setup(setup: Setup, command: str) -> xr.Dataset:
    """Run and save an experiment that has passed `check_reports`."""
    return saved(setup, functools.partial(compute, setup, command))


def compute(setup: Setup, command: str, folder: Path | None) -> xr.Dataset:
    experiment = setup.experiment
    dataset = execute(experiment, setup.settings, title=setup.name, folder=folder)
    dataset.attrs |= provenance(
        "experiment", name=setup.name, config=setup.stored, command=command, seed=experiment.seed
    )
    if setup.trace:
        dataset = _with_trace(dataset, experiment, setup.trace)
    return _summarised(dataset, setup.summary) if setup.summary else dataset


def _summarised(dataset: xr.Dataset, summary: Callable[..., Any]) -> xr.Dataset:
    try:
        answer = summary(dataset)
    except (Exception, SystemExit) as error:
        raise explained("summary", error, "") from error
    if not isinstance(answer, xr.Dataset):
        raise InputError(f"summary returned {type(answer).__name__}; return an xarray.Dataset")
    # Arithmetic may drop the attributes, and a file without them could not be opened.
    return answer.assign_attrs(dataset.attrs | answer.attrs)


def plan(
    experiment: str,
    overrides: Overrides = (),
    *,
    tests: Tests | None = None,
    config_dir: ConfigDirs = (),
    **keys: Any,
) -> Plan:
    """What `run` would do with these arguments: cells, blocks, memory and time. Print it."""
    setup = Request.of(experiment, overrides, keys, config_dir, tests).set_up()
    return make_plan(setup.experiment, setup.settings)


def replay(
    experiment: str,
    overrides: Overrides = (),
    *,
    cell: Mapping[str, Any] | None = None,
    replication: int = 0,
    test: str | None = None,
    config_dir: ConfigDirs = (),
    **keys: Any,
) -> Sample:
    """The exact sample that `run`, with the same arguments, draws for a cell and replication.

    `cell` gives a value for each dimension that has several; replications count from 0.
    With `test`, a label in the battery, it is the sample that this test reads: one that looks
    back finds the earlier days in its `history`.

    Examples
    --------
    >>> sample = replay("power_curve", cell={"jump_size": 0.5}, replication=1234)
    >>> sample.returns.shape, sample.jumps.size.tolist()
    ((1, 1, 78), [0.005])
    """
    design = Request.of(experiment, overrides, keys, config_dir).set_up().experiment
    point = {name: values[0] for name, values in design.grid.items() if len(values) == 1}
    point |= {check_choice("cell", name, design.grid): at for name, at in (cell or {}).items()}
    for name, values in design.grid.items():
        if point.get(name) not in values:
            raise InputError(f"cell needs {name}, with one of the values {values}")
    found = next(one for one in design.cells if one.point == point)
    replication = check_count("replication", replication, at_least=0)
    entries, history = {entry.label: entry for entry in found.entries}, 0.0
    if test is not None:
        history = entries[check_choice("test", test, entries)].history(found.process.intervals)
    return replay_cell(design, found, replication, history)


def _keep_published(setup: Setup) -> None:
    """Refuse a bad table now, and put a user's own into the config that the result will store."""
    given = setup.stored["published"]
    source = given if isinstance(given, dict) else report.source_of(given)
    setup.stored["published"] = source
    table, design = report.read_published(source), setup.experiment
    if "summarise_draws" in str(setup.stored["summary"]):
        report.printed_intervals(table)
    if table.is_shipped or setup.summary:  # a summary makes dimensions of its own
        return
    inner = {"test": design.labels, "alpha": design.levels, "metric": list(design.metrics)}
    if not any(metric.uses_levels for metric in design.metrics.values()):
        del inner["alpha"]
    match = report.Match(table, {**design.grid, **inner})
    match.check([label for label, metric in design.metrics.items() if metric.is_rate])
    for dim, values in match.axes.items():
        if len(values) > 1 and any(dim not in own for own in match.entries.values()):
            lack = f"{table.name} has no column {dim}, over which this run varies"
            if dim not in ("alpha", "metric"):  # these may not apply to the printed scores
                raise InputError(f"{lack}; add it")
            warn_caller(f"{lack}; compare may need --select")
    if all(match.lacking.values()):
        warn_caller(f"this run has none of the cells of {table.name}")


def _with_trace(dataset: xr.Dataset, experiment: Experiment, what: str) -> xr.Dataset:
    """Keep the first replication of each cell in the result, so that it can be drawn."""
    traces = [_trace(replay_cell(experiment, cell, 0), what) for cell in experiment.cells]
    if len({values.shape for values, _ in traces}) > 1:
        raise InputError(f"trace={what} needs the same assets and intervals in every cell")
    values, jumps = map(np.array, zip(*traces, strict=True))
    shape = (*map(len, experiment.grid.values()), *values.shape[1:])
    dims = (*experiment.grid, "asset", "time")
    time = np.linspace(0 if what == "price" else 1, experiment.days, shape[-1])
    names = {"price": "log price", "intensity": "jumps a day", "variance": "integrated variance"}
    return dataset.assign(
        trace=(dims, values.reshape(shape), {"long_name": names[what]}),
        trace_jumps=(dims, jumps.reshape(shape)),
    ).assign_coords(asset=np.arange(shape[-2]), time=time)


def _trace(sample: Sample, what: str) -> tuple[Floats, Floats]:
    """Values `(asset, time)`, and the jumps in the step that ends at each time."""
    days, intervals = sample.returns.shape[1], sample.returns.shape[-1]
    events = sample.jumps
    if what == "price":
        returns = np.hstack([*sample.returns.reshape(days, -1, intervals)])
        values = np.pad(returns.cumsum(axis=1), ((0, 0), (1, 0)))
        step = events.day * intervals + events.interval(intervals) + 1
    else:
        daily = sample.intensity if what == "intensity" else sample.integrated_variance
        if daily is None:
            raise InputError(f"trace={what} is not known for this process")
        values, step = np.broadcast_to(daily.reshape(days, -1).T, (sample.assets, days)), events.day
    jumps = np.zeros(values.shape)
    np.add.at(jumps, (events.asset, step), events.size)
    return values, jumps

"""A composed config, checked and turned into an experiment."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcsim._core.checks import check_choice, check_count, check_flag
from mcsim._core.errors import InputError, suggest
from mcsim._core.files import PathLike, as_path
from mcsim._core.sample import Simulator
from mcsim.config._battery import read_entry, read_levels, read_metrics
from mcsim.config._build import Builder, build, construct, target_of
from mcsim.config._files import portable, read_config
from mcsim.config._grid import Grid, read_grid, stored
from mcsim.config._values import Config, Values, resolve, words_in_references
from mcsim.runner import Cell, Entry, Experiment, ScriptRun, Settings, check_feasible

Tests = Mapping[str, Callable[..., Any]]


@dataclass(frozen=True, eq=False)
class Setup:
    """An experiment, with what its config says about running and keeping it."""

    name: str
    experiment: Experiment
    settings: Settings
    output: Path | None
    overwrite: bool
    trace: str | None
    summary: Callable[..., Any] | None
    stored: Config
    """The config for the result. Its only absolute path may be `published`, still to be read."""


def set_up(config: Config, tests: Tests | None = None) -> Setup:
    """Check all that can be checked without simulating. `tests` join every cell's battery."""
    grid, tests = read_grid(config), tests or {}
    values = Values(config, grid)
    try:
        experiment = _experiment(values, grid, tests)
        check_read([config], grid)
        settings = construct(Settings, values.get("runner"), "runner")
        check_feasible(experiment, settings)
    except InputError as error:
        error.args = (values.traced(str(error)),)
        raise
    for key in values.get("solve"):
        check_choice("solve", key, ("vary", "power", "metric", "low", "high"))
    trace, summary = values.get("trace"), build(values.get("summary"), "summary")
    if summary is not None and not callable(summary):
        raise InputError(f"summary={summary} must be a mapping whose _target_ is a function")
    return Setup(
        name=str(Values(config).raw("name")),
        experiment=experiment,
        settings=settings,
        output=output_of(config),
        overwrite=check_flag("overwrite", values.get("overwrite")),
        trace=trace and check_choice("trace", trace, ("price", "intensity", "variance")),
        summary=summary,
        stored=_stored(config, tests),
    )


def output_of(config: Config) -> Path | None:
    return None if (output := Values(config).raw("output")) is None else as_path(str(output))


def _experiment(values: Values, grid: Grid, tests: Tests) -> Experiment:
    levels = read_levels(values.get("levels"))
    baseline = None if values.get("baseline") is None else str(values.get("baseline"))
    experiment = Experiment(
        grid=portable(grid),
        cells=tuple(_cells(values, grid, levels, tests)),
        metrics=read_metrics(values.get("metrics"), baseline),
        levels=levels,
        replications=check_count("replications", values.get("replications"), at_most=10**12),
        days=check_count("days", values.get("days")),
        seed=check_count("seed", values.get("seed"), at_least=0),
        null_days=check_count("null_days", values.get("null_days"), at_least=100),
        baseline=baseline,
        unfit=values.get("unfit"),
    )
    if not (labels := experiment.labels):
        raise InputError("battery is empty; choose one, as in battery=univariate")
    if baseline is not None:
        check_choice("baseline", baseline, labels)
    return experiment


def check_read(configs: Sequence[Config], grid: Mapping[str, Sequence[Any]]) -> None:
    """Refuse several values of a key to which no reference leads from the process or battery."""
    read = ["dgp", "battery"]
    for key in read:  # it grows
        words = words_in_references([config.get(key) for config in configs])
        read += [word for word in words if word not in read]
    for key, values in grid.items():
        if key.partition(".")[0] not in read and len(values) > 1:
            raise InputError(
                f"neither dgp nor battery refers to ${{{key}}}, so its values would label equal "
                f"cells; hand it to an option, as in '+dgp.PART.OPTION=${{{key}}}', or give it one "
                f"value, as in {key}={values[0]}"
            )


def _stored(config: Config, tests: Tests) -> Config:
    kept = stored(config)
    del kept["output"], kept["overwrite"]  # where a result lies is no part of it
    if isinstance(kept["battery"], dict):  # and not a lookup by a dimension
        kept["battery"] |= {label: {"_target_": target_of(f, label)} for label, f in tests.items()}
    return portable(kept) | {"published": kept["published"]}


def _cells(values: Values, grid: Grid, levels: tuple[float, ...], tests: Tests) -> Iterator[Cell]:
    """A cell for each point of the grid. Each distinct process and entry is built once."""
    builder, scripts = Builder(), ScriptRun()
    added = {label: {"_target_": test} for label, test in tests.items()}
    null_cell = values.get("null_cell") or {}
    if not isinstance(null_cell, dict):
        raise InputError(f"null_cell={null_cell} must be a mapping, as in {{jump_size: 0}}")

    def entry(node: Any, label: str) -> Entry:
        return read_entry(label, node, levels, builder, scripts)

    def entries_of(battery: Any) -> tuple[Entry, ...]:
        if not isinstance(battery, dict | None):
            raise InputError(f"battery={battery} must be a mapping from labels to functions")
        items = ((battery or {}) | added).items()
        return tuple(builder.once(entry, node, label) for label, node in items if node is not None)

    def process(point: dict[str, Any]) -> Simulator:
        return _checked_process(builder.build(values.get("dgp", point), "dgp"))

    def nulls(point: dict[str, Any], null: Mapping[str, Any], name: str) -> tuple[Simulator, ...]:
        """The cell's process at the null's values of the grid. A list gives several."""
        for key in null.keys() - grid.keys():
            raise InputError(f"{name}.{key} is not a dimension; {suggest(key, grid)}")
        lists = {key: own if isinstance(own, list | tuple) else [own] for key, own in null.items()}
        return tuple(process(point | other) for other in _points(lists))

    for point, labels in zip(_points(grid), _points(portable(grid)), strict=True):
        entries = builder.once(entries_of, values.get("battery", point))
        declared = {
            one.label: nulls(point, one.traits.null, f"battery.{one.label}._null_")
            for one in entries
            if one.traits.null
        }
        null = nulls(point, null_cell, "null_cell") if null_cell else ()
        yield Cell(labels, process(point), entries, null, declared)


def _points(grid: Mapping[str, Sequence[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values()))


def _checked_process(built: Any) -> Simulator:
    if not hasattr(built, "without_jumps"):
        raise InputError(
            "dgp must have _target_: mcsim.dgp.Process; to simulate with a function of your own, "
            "write dgp=function dgp.volatility._target_=my_module.my_function"
        )
    return built


def process_from_file(path: PathLike) -> Simulator:
    """The process that one self-contained dgp file describes."""
    config = {"dgp": read_config(as_path(path))[0]}
    return _checked_process(build(resolve(config, "dgp"), "dgp"))

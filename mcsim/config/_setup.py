"""A composed config, checked and turned into an experiment."""

import inspect
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcsim import runner
from mcsim._core.checks import check_choice, check_count, check_flag, check_number
from mcsim._core.errors import InputError, suggest
from mcsim._core.files import PathLike, as_path
from mcsim._core.sample import Simulator
from mcsim.config._build import (
    READING,
    Builder,
    build,
    check_options,
    construct,
    locate,
    reveal_dask,
    target_of,
)
from mcsim.config._files import config_text, plain, portable, read_config
from mcsim.config._grid import Grid, read_grid, stored
from mcsim.config._values import Config, Values, resolve, with_texts, words_in_references
from mcsim.metrics import METRICS, FunctionMetric, Metric, PairedDifference

Tests = Mapping[str, Callable[..., Any]]


@dataclass(frozen=True, eq=False)
class Setup:
    """An experiment, with what its config says about running and keeping it."""

    name: str
    experiment: runner.Experiment
    settings: runner.Settings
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
        settings = construct(runner.Settings, values.get("runner"), "runner")
        runner.check_feasible(experiment, settings)
    except InputError as error:
        error.args = (values.traced(str(error)),)
        raise
    if settings.backend == "dask":
        reveal_dask()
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


def _experiment(values: Values, grid: Grid, tests: Tests) -> runner.Experiment:
    levels = read_levels(values.get("levels"))
    baseline = None if values.get("baseline") is None else str(values.get("baseline"))
    experiment = runner.Experiment(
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
    """Refuse several values of a key to which no reference leads from the process or battery.

    No reference leads through another dimension, whose values are fixed before the cells are made.
    """
    read = ["dgp", "battery"]
    configs = [with_texts(c, lambda text, at: text * (".".join(at) not in grid)) for c in configs]
    for key in read:  # it grows
        words = words_in_references([config.get(key) for config in configs])
        read += [word for word in words if word not in read]
    for key, values in grid.items():
        if key.partition(".")[0] not in read and len(values) > 1:
            raise InputError(
                f"neither dgp nor battery refers to ${{{key}}}, so its values would label equal "
                f"cells; hand it to an option, as in '+dgp.PART.OPTION=${{{key}}}', or give it one "
                f"value, as in {key}={values[0]}. A key that is computed from it cannot be in grid"
            )


def _stored(config: Config, tests: Tests) -> Config:
    kept = stored(config)
    del kept["output"], kept["overwrite"]  # where a result lies is no part of it
    if isinstance(kept["battery"], dict):  # and not a lookup by a dimension
        for label, test in tests.items():  # with a partial's options, which `collect` compares
            bound = getattr(test, "keywords", {}).items()
            options = {name: own for name, own in bound if isinstance(own, str | int | float)}
            kept["battery"][label] = {"_target_": target_of(test, label), **options}
    return portable(kept) | {"published": kept["published"]}


def _cells(
    values: Values, grid: Grid, levels: tuple[float, ...], tests: Tests
) -> Iterator[runner.Cell]:
    """A cell for each point of the grid. Each distinct process and entry is built once."""
    builder, scripts = Builder(), runner.ScriptRun()
    added = {label: {"_target_": test} for label, test in tests.items()}
    null_cell = values.get("null_cell") or {}
    if not isinstance(null_cell, dict):
        raise InputError(f"null_cell={null_cell} must be a mapping, as in {{jump_size: 0}}")

    def entry(node: Any, label: str) -> runner.Entry:
        return read_entry(label, node, levels, builder, scripts)

    def entries_of(battery: Any) -> tuple[runner.Entry, ...]:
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
        yield runner.Cell(labels, process(point), entries, null, declared)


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
    process, _ = read_config(as_path(path), config_text(as_path(path)))
    return _checked_process(build(resolve({"dgp": plain(process)}, "dgp"), "dgp"))


# The keys `battery`, `metrics` and `levels`

_DECLARATIONS = ("_event_", "_null_", "_estimand_", "_kind_", "_tail_")
_SETTINGS = ("_target_", "_function_", "_one_day_", "_title_", *READING, *_DECLARATIONS)


def read_levels(given: Any, key: str = "levels") -> tuple[float, ...]:
    values = given if isinstance(given, list) else [given]
    levels = tuple(dict.fromkeys(check_number(key, value) for value in values))
    # Levels above a half are for tracing a whole distribution; alone, they are confidence levels.
    if not levels or not 0 < min(levels) <= 0.5 or max(levels) >= 1:
        raise InputError(f"{key}={given} must be significance levels, such as 0.05 or 5%")
    return levels


def read_entry(
    label: str, node: Any, levels: tuple[float, ...], builder: Builder, scripts: runner.ScriptRun
) -> runner.Entry:
    key = f"battery.{label}"
    node = node if isinstance(node, dict) else {"_target_": node}
    for name in node:
        if name.startswith("_") and name not in _SETTINGS:
            raise InputError(f"{key}.{name} is not a setting; {suggest(name, _SETTINGS)}")
    if "_target_" not in node:
        raise InputError(f"{key} needs a function, as in +{key}._target_=my_tests.my_test")
    function = _function_of(node, key, scripts)
    if inspect.isclass(function):
        raise InputError(f"{key}._target_={node['_target_']} is a class; name a function")
    built = {name: builder.build(value, f"{key}.{name}") for name, value in sorted(node.items())}
    options = {name: value for name, value in built.items() if name not in _SETTINGS}
    check_options(function, options, key)
    own = None if node.get("_levels_") is None else read_levels(node["_levels_"], f"{key}._levels_")
    if own and not set(own) <= set(levels):
        raise InputError(f"{key}._levels_={list(own)} must be among levels={list(levels)}")
    for name in ("_event_", "_estimand_", "_prefilter_"):
        if isinstance(built.get(name), str) and ("." in built[name] or name == "_prefilter_"):
            built[name] = locate(built[name], f"{key}.{name}")
    fields = {
        "label": label,
        "function": function,
        "options": options,
        **{name: built.get(f"_{name}_") for name in ("asset", "intervals", "prefilter")},
        "levels": own,
        "title": None if node.get("_title_") is None else str(node["_title_"]),
        "one_day": not isinstance(function, runner.Script) and node.get("_one_day_", False),
        "declared": {name.strip("_"): built.get(name) for name in _DECLARATIONS},
    }
    return construct(runner.Entry, fields, key)


def _function_of(node: dict[str, Any], key: str, scripts: runner.ScriptRun) -> Callable[..., Any]:
    target, name = node["_target_"], node.get("_function_")
    path = as_path(target if isinstance(target, str) else "")
    if path.suffix in runner.LANGUAGES and path.is_file():
        one_day = check_flag(f"{key}._one_day_", node.get("_one_day_", False))
        return runner.Script(path, str(name or path.stem), one_day, scripts)
    try:
        function = locate(target, f"{key}._target_")  # a Python function may be called m or R too
    except InputError as error:
        if path.suffix not in runner.LANGUAGES:
            raise
        raise InputError(f"{key}._target_={target} is not a file in {Path.cwd()}") from error
    if name is not None:
        raise InputError(f"{key}._function_ is for a .R or .m file; name a Python one in _target_")
    return function


def read_metrics(given: Any, baseline: str | None, *, imports: bool = True) -> dict[str, Metric]:
    """Each item is a name, or a mapping with `name` or `_target_`, options and perhaps a `label`.

    Without `imports`, a user's function is left alone, and its metric serves only to be compared.
    """
    metrics: dict[str, Metric] = {}
    for item in given if isinstance(given, list) else [given]:
        label, metric = _read_metric(item, imports)
        if label in metrics:
            raise InputError(f"metrics holds {label} twice; give one of them a label")
        metrics[label] = metric
    paired = [label for label, metric in metrics.items() if metric.is_paired]
    if paired and baseline is None:
        raise InputError(f"the metric {paired[0]} needs a baseline, as in baseline=bns")
    if baseline is not None and not paired:
        metrics["paired_difference"] = PairedDifference()
        if any(metric.name == "size_adjusted_power" for metric in metrics.values()):
            metrics["paired_adjusted_difference"] = METRICS["paired_adjusted_difference"]()
    if not metrics:
        raise InputError("metrics is empty; name one, as in metrics=[rejection_rate]")
    return metrics


def _read_metric(item: Any, imports: bool) -> tuple[str, Metric]:
    is_function = callable(item) or (isinstance(item, str) and "." in item)
    key = "_target_" if is_function else "name"
    options = dict(item) if isinstance(item, Mapping) else {key: item}
    if "_target_" not in options:
        name = check_choice("metrics", options.pop("name", None), METRICS)
        label = str(options.pop("label", name))
        return label, construct(METRICS[name], options, f"metrics.{label}")
    target = options.pop("_target_")
    name = target_of(target, "metric") if callable(target) else str(target)
    label = str(options.pop("label", name.rpartition(".")[2]))
    if label in METRICS:  # tables and rankings would take it for that one
        raise InputError(f"metrics.{label} has the name of a shipped metric; give it another label")
    written, key = {"_target_": name, **options}, f"metrics.{label}"
    if not imports:
        return label, FunctionMetric(written)
    function = locate(target, f"{key}._target_")
    options = build(options, key)
    if "alpha" in options:
        raise InputError(f"{key}.alpha comes from levels; set it there, as in levels=0.05")
    signature = inspect.signature(function)
    level = {"alpha": 0.05} if "alpha" in signature.parameters else {}
    try:
        signature.bind("answer", "truth", **level, **options)
    except TypeError as error:
        raise InputError(f"{key} cannot be called as f(answer, truth, ...): {error}") from None
    return label, FunctionMetric(written, function, options)

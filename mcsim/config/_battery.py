"""Reading the keys `battery`, `metrics` and `levels`."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mcsim._core.checks import check_choice, check_flag, check_number
from mcsim._core.errors import InputError, suggest
from mcsim._core.files import as_path
from mcsim.config._build import READING, Builder, build, check_options, construct, locate, target_of
from mcsim.metrics import METRICS, FunctionMetric, Metric, PairedDifference
from mcsim.runner import LANGUAGES, Entry, Script, ScriptRun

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
    label: str, node: Any, levels: tuple[float, ...], builder: Builder, scripts: ScriptRun
) -> Entry:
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
        "one_day": not isinstance(function, Script) and node.get("_one_day_", False),
        "declared": {name.strip("_"): built.get(name) for name in _DECLARATIONS},
    }
    return construct(Entry, fields, key)


def _function_of(node: dict[str, Any], key: str, scripts: ScriptRun) -> Callable[..., Any]:
    target, name = node["_target_"], node.get("_function_")
    path = as_path(target if isinstance(target, str) else "")
    if path.suffix in LANGUAGES and path.is_file():
        one_day = check_flag(f"{key}._one_day_", node.get("_one_day_", False))
        return Script(path, str(name or path.stem), one_day, scripts)
    try:
        function = locate(target, f"{key}._target_")  # a Python function may be called m or R too
    except InputError as error:
        if path.suffix not in LANGUAGES:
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

"""Opening results, and picking values of their dimensions as a person would name them."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mcsim._core.checks import Bools
from mcsim._core.errors import InputError, suggest, warn_caller
from mcsim._core.files import PathLike, as_path
from mcsim._core.text import as_typed, in_reading_order
from mcsim.report._text import spell
from mcsim.store import load, metric_facts, upgraded

Result = xr.Dataset | PathLike
Results = Result | Iterable[Result]
Selection = Mapping[str, Any]
Names = str | Sequence[str]

INCONCLUSIVE = 2  # the `size_verdict` where the interval holds both the level and twice the level
SIZE_VERDICTS = {-1: "undersized", 0: "correct", 1: "oversized", INCONCLUSIVE: "inconclusive"}


def opened(result: Result) -> xr.Dataset:
    """The dataset in today's format, with any dimension that `sel` has taken away put back."""
    if isinstance(result, str | os.PathLike):
        result = load(result)
    if not isinstance(result, xr.Dataset):
        raise InputError(f"result must be a dataset or a path, not a {type(result).__name__}")
    if not has_scores(result):
        return upgraded(result)
    if missing := [name for name in ("estimate", "mcse", "n_trials") if name not in result]:
        raise InputError(f"this dataset is not a whole mcsim result: it has no {missing[0]}")
    result = result.expand_dims([name for name, values in result.coords.items() if not values.dims])
    texts = [dim for dim in dimensions(result) if result[dim].dtype.kind in "OT"]
    plain = {dim: np.array(result[dim].values.tolist(), str) for dim in texts}
    return upgraded(result.assign_coords(plain))


def each_given(results: Results) -> list[Result]:
    return [results] if isinstance(results, xr.Dataset | str | os.PathLike) else list(results)


def each_result(results: Results) -> Iterator[xr.Dataset]:
    """The results one by one. A folder gives those in and below it, and skips other files."""
    for result in each_given(results):
        if isinstance(result, str | os.PathLike) and as_path(result).is_dir():
            yield from _in_folder(as_path(result))
        else:
            yield opened(result)


def _in_folder(folder: Path) -> Iterator[xr.Dataset]:
    found = 0
    for path in sorted(folder.rglob("*.nc"), key=lambda path: in_reading_order(path.as_posix())):
        parts = path.relative_to(folder).parts
        if any(part.startswith(".") or part.endswith(".checkpoints") for part in parts):
            continue
        try:
            dataset = opened(path)
        except InputError as error:
            warn_caller(f"left out: {error}")
        else:
            found += 1
            yield dataset
    if not found:
        raise InputError(f"{folder} holds no result; make one with mcsim run")


def kind_of(dataset: xr.Dataset) -> str:
    return str(dataset.attrs.get("kind", "experiment"))


def has_scores(dataset: xr.Dataset) -> bool:
    return kind_of(dataset) in ("experiment", "solution")


def dimensions(dataset: xr.Dataset) -> list[str]:
    """The dimensions of the scores or, in a result of another kind, all that have labels."""
    dims = dataset["estimate"].dims if has_scores(dataset) else dataset.indexes
    return [str(dim) for dim in dims]


def varying(dataset: xr.Dataset) -> list[str]:
    return [dim for dim in dimensions(dataset) if dataset.sizes[dim] > 1]


def grid_dimensions(dataset: xr.Dataset) -> list[str]:
    return [dim for dim in dimensions(dataset) if dim not in ("test", "alpha", "metric")]


def varying_grid(dataset: xr.Dataset) -> list[str]:
    return [dim for dim in grid_dimensions(dataset) if dataset.sizes[dim] > 1]


def metrics_named(dataset: xr.Dataset, *names: str) -> list[str]:
    """The labels under which the result holds these shipped metrics, in the order of `names`."""
    facts, labels = metric_facts(dataset), dataset["metric"].values.ravel().tolist()
    return [label for name in names for label in labels if facts[label].name == name]


def rate_metrics(dataset: xr.Dataset) -> list[str]:
    """The labels of the metrics that are shares between 0 and 1."""
    labels = dataset["metric"].values.ravel()
    return list(labels[dataset["is_rate"].values.ravel()].tolist()) if "is_rate" in dataset else []


def without_record(dataset: xr.Dataset) -> xr.Dataset:
    """The metrics that are scores, if there are any. `record` keeps answers, and has no value."""
    record = metrics_named(dataset, "record")
    return dataset.drop_sel(metric=record) if 0 < len(record) < dataset.sizes["metric"] else dataset


def is_numeric(dataset: xr.Dataset, dim: str) -> bool:
    return dataset[dim].dtype.kind in "fiu"


def applies(dataset: xr.Dataset) -> xr.DataArray:
    """Where a score exists, be it undefined."""
    estimate, own = dataset["estimate"], dataset.variables  # variables are not aligned at each step
    found = ~np.isnan(estimate.values)
    for name in own.keys() & {"n_trials", "n_undefined", "status"}:
        values = own[name].set_dims(estimate.sizes).values
        found |= values != "" if name == "status" else values > 0
    return estimate.copy(deep=False, data=found)


def any_by_test(marks: xr.DataArray) -> Bools:
    """For each test, whether any of its marks is true."""
    return marks.any(set(marks.dims) - {"test"}).values


def tidy(dataset: xr.Dataset, *names: str) -> pd.DataFrame:
    """A row for each score that applies: its dimensions, then those of the variables that exist.

    The index is the score's place in the flattened array `estimate`.
    """
    dims, present = dimensions(dataset), [name for name in names if name in dataset]
    sizes, kept = dataset["estimate"].sizes, np.flatnonzero(applies(dataset).transpose(*dims))
    own = {name: dataset.variables[name].set_dims(sizes).values for name in dims + present}
    return pd.DataFrame({name: values.flat[kept] for name, values in own.items()}, kept)


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]


def same(first: Any, second: Any) -> bool:
    """Equal as text or as numbers, to the six digits that tables print."""
    first, second = _plain(first), _plain(second)
    if isinstance(first, Real) and isinstance(second, Real):
        return math.isclose(first, second, rel_tol=5e-6, abs_tol=1e-15)
    return bool(first == second)


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str):
        return {"true": 1, "false": 0}.get(value.lower(), as_typed(value))
    return value


def position(values: Any, wanted: Any) -> int | None:
    """Where `wanted` lies among a dimension's values, if it does. An exact match goes first."""
    if (values := np.asarray(values)).dtype.kind == "M":
        values, wanted = values.astype("datetime64[D]").astype(str), str(wanted)[:10]
    plain = values.tolist()
    found = [at for at, own in enumerate(plain) if same(own, wanted)]
    return min(found, key=lambda at: plain[at] != _plain(wanted), default=None)


def check_dimensions(option: str, names: Names, dataset: xr.Dataset) -> list[str]:
    """The dimensions that an option names, as a list or with commas between them."""
    names = [name.strip() for name in names.split(",")] if isinstance(names, str) else names
    names, known = list(filter(None, names)), dimensions(dataset)
    for name in names:
        if name not in known:
            raise InputError(f"{option}={name} is not a dimension; {suggest(str(name), known)}")
        if names.count(name) > 1:
            raise InputError(f"{option} names {name} twice; name it once")
    return names


def narrow(dataset: xr.Dataset, select: Selection | None) -> xr.Dataset:
    """Keep the selected values, in the order given. No dimension is dropped."""
    if select is not None and not isinstance(select, Mapping):
        raise InputError(f"select={select!r} must be a mapping, as in {{'alpha': 0.05}}")
    check_dimensions("select", list(select or {}), dataset)
    for dim, given in (select or {}).items():
        if not (wanted := listed(given)):
            raise InputError(f"select {dim}=[] leaves nothing; name a value")
        places = [_required(dataset, dim, value) for value in wanted]
        dataset = dataset.isel({dim: list(dict.fromkeys(places))})
    return dataset


def narrow_by_default(
    dataset: xr.Dataset, select: Selection, *, but: Iterable[Any] = ()
) -> xr.Dataset:
    """Apply a stored selection as far as it fits, since an override may have changed the grid."""
    for dim in set(select) & set(dimensions(dataset)) - set(but):
        places = [position(dataset[dim], value) for value in listed(select[dim])]
        if found := [place for place in dict.fromkeys(places) if place is not None]:
            dataset = dataset.isel({dim: found})
    return dataset


def _required(dataset: xr.Dataset, dim: str, wanted: Any) -> int:
    if (place := position(dataset[dim], wanted)) is not None:
        return place
    values, number = dataset[dim].values, _plain(wanted)
    if is_numeric(dataset, dim) and isinstance(number, Real):
        nearest = np.sort(values[np.argsort(np.abs(values - number))[:6]])
        remedy = f"the nearest values are {', '.join(map(spell, nearest))}"
    else:
        remedy = suggest(str(wanted), map(spell, values[:30]))
    raise InputError(f"select {dim}={wanted} is not in the result; {remedy}")

"""Merging the results of one experiment that was run in pieces, once they are known to fit."""

import itertools
import json
import os
import re
import warnings
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mcsim._core.errors import InputError, McsimWarning
from mcsim._core.files import PathLike
from mcsim.store._facts import altered, config_of, metric_facts, metrics_of
from mcsim.store._migrations import upgraded
from mcsim.store._netcdf import load
from mcsim.store._pooling import (
    EMPTY,
    combined,
    drawn_twice,
    union_of_seeds,
    with_ledger,
    without_ledger,
)


def collect(results: Iterable[PathLike | xr.Dataset]) -> xr.Dataset:
    """Merge results of one experiment: other cells, other tests, or the same with other seeds.

    Estimates of one cell from different seeds are averaged, weighted by their trials. Results
    that conflict, or would count the same draws twice, are
    refused; missing cells are named in a warning.
    """
    results = [results] if isinstance(results, str | os.PathLike | xr.Dataset) else list(results)
    if not results:
        raise InputError("there are no results to collect")
    pieces = [
        (f"result {number}", upgraded(one))
        if isinstance(one, xr.Dataset)
        else (str(one), load(one))
        for number, one in enumerate(results, 1)
    ]
    merged = merge(pieces)
    _warn_of_gaps(merged)
    return merged


def merge(
    named: Sequence[tuple[str, xr.Dataset]], axes: Sequence[Mapping[str, Any]] = ()
) -> xr.Dataset:
    """Merge results, each with its name for messages.

    The jobs of a sweep bring their `axes`: labels to keep even if no result has them. Only the
    configs of other results must agree.
    """
    names, parts = zip(*named, strict=True)
    check_pieces(parts, names, alike=not axes)
    labels = {
        dim: _union(
            [own[dim] for own in axes if dim in own], [p[dim].values.tolist() for p in parts]
        )
        for dim in map(str, parts[0].dims)
    }
    pieces = [with_ledger(_relabelled(part, labels)) for part in parts]
    shared = [name for name in pieces[0].data_vars if all(name in piece for piece in pieces)]
    total = pieces[0][shared].reindex(labels, fill_value=EMPTY).copy(deep=True)
    roots = [m for part in parts for m, own in metric_facts(part).items() if own.name == "rmse"]
    # Each piece touches only its own cells, so a thousand pieces cost a thousand small steps.
    for number, piece in enumerate(pieces[1:], 1):
        at = {dim: total.indexes[dim].get_indexer(piece[dim].values) for dim in labels}
        so_far = total.isel(at)
        if so_far["process_id"].any():
            if _conflict(so_far, piece):
                _refuse(pieces[:number], piece, names)
            piece = combined(so_far, piece, roots)
        for name, values in total.data_vars.items():
            places = np.ix_(*(at[str(dim)] for dim in values.dims))
            values.values[places] = piece[name].transpose(*values.dims).values
    total = without_ledger(total)
    total.attrs = (
        parts[0].attrs
        | merged_facts(parts)
        | {
            "seed": union_of_seeds(*(part.attrs["seed"] for part in parts)),
            "command": _command([line for part in parts for line in piece_commands(part)]),
            "config": json.dumps(merged_config(parts, labels), ensure_ascii=False),
        }
    )
    return total


def piece_commands(dataset: xr.Dataset) -> list[str]:
    """The command of each run that went into a result, with no output."""
    lines = re.split(r"(?: output=piece-\w+\.nc)?\n(?=mcsim )", dataset.attrs.get("command", ""))
    return [line for line in lines if line and not line.startswith("mcsim collect ")]


def _command(pieces: list[str]) -> str:
    """Lines that run each piece to a file of its own, and then collect them."""

    def file(kind: str, text: str) -> str:
        return f"{kind}-{zlib.crc32(text.encode()):08x}.nc"

    files = {line: file("piece", line) for line in pieces}
    if len(files) < 2:
        return "".join(files)
    runs = "".join(f"{line} output={name}\n" for line, name in files.items())
    return f"{runs}mcsim collect {' '.join(files.values())} -o {file('collected', runs)}"


def _union(planned: list[list[Any]], held: list[list[Any]]) -> list[Any]:
    """Labels keep the order in which they came; numbers are sorted if the pieces differ."""
    pieces = [*planned, *held]
    values = list(dict.fromkeys(itertools.chain(*pieces)))
    if any(isinstance(value, str) for value in values):
        return list(dict.fromkeys(map(str, values)))
    return values if values == pieces[0] else sorted(values)


def _relabelled(part: xr.Dataset, labels: dict[str, list[Any]]) -> xr.Dataset:
    """A coordinate cannot mix numbers with names."""
    named = [dim for dim, values in labels.items() if isinstance(values[0], str)]
    return part.assign_coords({dim: part[dim].values.astype(str) for dim in named})


def _conflict(first: xr.Dataset, second: xr.Dataset) -> str | None:
    first, second = xr.align(first, second, join="inner")
    shared = (first["replications"] > 0) & (second["replications"] > 0)
    unlike = (first["process_id"] != second["process_id"]) | (first["test_id"] != second["test_id"])
    if (shared & unlike).any():
        return f"conflict: they hold different designs at {_named(shared & unlike)}"
    if "record" in first and shared.any():
        return f"both record their days at {_named(shared, 1)}, and records cannot be pooled"
    if (twice := drawn_twice(first, second)).any():
        return (
            f"hold the same draws at {_named(twice, 1)}, which would count twice; "
            "leave one out, or run it with another seed"
        )
    return None


def _refuse(earlier: Sequence[xr.Dataset], piece: xr.Dataset, names: Sequence[str]) -> None:
    for other, name in zip(earlier, names, strict=False):
        if reason := _conflict(other, piece):
            raise InputError(f"{name} and {names[len(earlier)]} {reason}")
    raise InputError(f"{names[len(earlier)]} holds another process than an earlier result")


def _named(mask: xr.DataArray, most: int = 5) -> str:
    places = np.argwhere(mask.values)
    named = [
        ", ".join(f"{dim}={mask[dim].values[at]}" for dim, at in zip(mask.dims, place, strict=True))
        for place in places[:most]
    ]
    more = f"; and {len(places) - most:,} more" if len(places) > most else ""
    return "; ".join(named) + more


def _warn_of_gaps(dataset: xr.Dataset) -> None:
    absent = dataset["replications"] == 0
    whole = absent.all("test")
    for gaps in (whole, absent & ~whole):
        if gaps.any():
            warnings.warn(f"no result holds {_named(gaps)}", McsimWarning, stacklevel=3)


# What pieces may differ in. Tests and metrics are compared by label instead.
_FREE = (
    *("seed", "replications", "runner", "grid", "battery", "metrics", "levels", "baseline", "view"),
    *("title", "description", "quick", "solve", "unfit", "published"),
)


def check_pieces(parts: Sequence[xr.Dataset], names: Sequence[str], alike: bool) -> None:
    """With `alike`, the parts' configs must agree in all but their dimensions."""
    first = parts[0]
    designs: dict[str, dict[str, Any]] = {}
    functions: dict[str, tuple[str, str]] = {}
    for part, name in zip(parts, names, strict=True):
        if part.attrs.get("kind") != "experiment" or (
            "record" in part and "quantity" not in part.dims
        ):
            raise InputError(f"{name} is not a table of scores, and only those can be collected")
        both = f"{names[0]} and {name} conflict"
        if part.attrs["experiment"] != first.attrs["experiment"]:
            raise InputError(
                f"{both}: {first.attrs['experiment']} is not {part.attrs['experiment']}"
            )
        if only := set(part.dims) ^ set(first.dims):
            raise InputError(f"{both}: only one has the dimension {min(map(str, only))}")
        if (own := _release(part)) != _release(first):
            raise InputError(
                f"{both}: they come from mcsim {_release(first)} and {own}, whose defaults may "
                "differ; run the older one again"
            )
        for key, signature in json.loads(part.attrs["functions"]).items():
            if (known := functions.setdefault(key, (signature, name)))[0] != signature:
                raise InputError(
                    f"{known[1]} and {name} conflict: they come from two versions of "
                    f"{key.partition(': ')[0]}; run the older one again"
                )
        if alike and (design := _design(part)) not in designs.values():
            for earlier, theirs in designs.items():
                if key := _first_difference(theirs, design):
                    raise InputError(
                        f"{earlier} and {name} conflict: their configs differ in {key}"
                    )
            designs[name] = design


def _release(dataset: xr.Dataset) -> str:
    return str(json.loads(dataset.attrs.get("versions", "{}")).get("mcsim"))


def merged_facts(parts: Sequence[xr.Dataset]) -> dict[str, str]:
    """The attributes that say what the tests, metrics and functions are, for all the parts."""
    merged: dict[str, Any] = {}
    for name in ("tests", "metrics", "functions"):
        merged[name] = {k: v for part in parts for k, v in json.loads(part.attrs[name]).items()}
    merged["altered"] = list(dict.fromkeys(key for part in parts for key in altered(part)))
    return {name: json.dumps(value, ensure_ascii=False) for name, value in merged.items()}


def merged_config(parts: Sequence[xr.Dataset], axes: dict[Any, list[Any]]) -> dict[str, Any]:
    """It names every part's tests and metrics, so that a later merge can check them too."""
    config = config_of(parts[0])
    for other in map(config_of, parts[1:]):
        if isinstance(other["battery"], dict) and isinstance(config["battery"], dict):
            config["battery"] |= {label: item for label, item in other["battery"].items() if item}
        if not metrics_of(other).keys() <= metrics_of(config).keys():
            config["metrics"] = list((metrics_of(config) | metrics_of(other)).values())
        config["baseline"] = config["baseline"] or other["baseline"]
    config |= {dim: values for dim, values in axes.items() if isinstance(config.get(dim), list)}
    return config | ({"levels": axes["alpha"]} if "alpha" in axes else {})


def _design(dataset: xr.Dataset) -> dict[str, Any]:
    """The config as dotted keys. A key with a `?` is compared only where both have it."""
    config = config_of(dataset)
    design = _flat({key: value for key, value in config.items() if key not in _FREE})
    if isinstance(config.get("battery"), dict):
        design |= {
            f"?battery.{label}": entry for label, entry in config["battery"].items() if entry
        }
    design |= {f"?metrics.{label}": options for label, options in metrics_of(config).items()}
    if config.get("baseline"):
        design["?baseline"] = config["baseline"]
    varying = [str(dim) for dim in dataset.dims]
    # Under a swept group, such as `dgp`, the config is only the first job's.
    return json.loads(dataset.attrs.get("fixed", "{}")) | {
        key: value
        for key, value in design.items()
        if not any(_related(key.lstrip("?"), dim) for dim in varying)
    }


def _related(key: str, other: str) -> bool:
    return f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}.")


def _flat(tree: Any, prefix: str = "") -> dict[str, Any]:
    if not isinstance(tree, dict):
        return {prefix[:-1]: tree}
    return {k: v for key, item in tree.items() for k, v in _flat(item, f"{prefix}{key}.").items()}


def _first_difference(first: dict[str, Any], second: dict[str, Any]) -> str | None:
    for key in first | second:
        optional = key.startswith("?") and (key not in first or key not in second)
        if not optional and first.get(key) != second.get(key):
            return key.lstrip("?")
    return None

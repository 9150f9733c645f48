"""Merging the results of one experiment that was run in pieces, once they are known to fit.

Each piece first gains a *ledger*: for each score its seeds, and sums that add up over the pieces,
such as trials × estimate. The seeds show a draw that would count twice, even when a collected
result is collected again. The sums give the pooled score wherever several pieces have one.
"""

import functools
import itertools
import json
import os
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mcsim._core.errors import InputError, warn_caller
from mcsim._core.files import PathLike
from mcsim._core.intervals import mean_interval, rate_interval, size_verdict
from mcsim.store._facts import altered, battery_of, config_of, leaves, metric_facts, metrics_of
from mcsim.store._migrations import upgraded
from mcsim.store._netcdf import load

Named = Sequence[tuple[str, xr.Dataset]]
FLAGS = ("is_rate", "is_oracle")
# The underscores keep these apart from a user's dimensions.
_LEDGER = ("_pieces", "_sizes", "_paths", "_weighted", "_own_error", "_shared_error")
# What pieces may differ in. Tests and metrics are compared by label instead.
_FREE = (
    *("seed", "replications", "runner", "grid", "battery", "metrics", "levels", "baseline", "view"),
    *("title", "description", "quick", "solve", "unfit", "published"),
)


def collect(results: Iterable[PathLike | xr.Dataset]) -> xr.Dataset:
    """Merge results of one experiment: other cells, other tests, or the same with other seeds.

    Estimates of one cell from different seeds are averaged, weighted by their trials. Results
    that conflict, or would count the same draws twice, are refused. Missing cells are named in a
    warning.
    """
    results = [results] if isinstance(results, str | os.PathLike | xr.Dataset) else list(results)
    if not results:
        raise InputError("there are no results to collect")
    named = [
        (f"result {at}", upgraded(one)) if isinstance(one, xr.Dataset) else (str(one), load(one))
        for at, one in enumerate(results, 1)
    ]
    absent = (merged := merge(named))["replications"] == 0
    for gaps in (absent.all("test"), absent & ~absent.all("test")):
        if gaps.any():
            warn_caller(f"no result holds {_cells(gaps)}")
    return merged


def merge(named: Named, axes: Sequence[Mapping[str, Any]] = ()) -> xr.Dataset:
    """Merge results, each with its name for messages.

    The jobs of a sweep bring their `axes`: labels to keep even if no result has them. Their configs
    differ on purpose, and are not compared.
    """
    _check_alike(named, compare_configs=not axes)
    parts = [part for _, part in named]
    held: list[Any] = [*axes, *({d: part[d].values.tolist() for d in part.dims} for part in parts)]
    labels = {dim: _union([own[dim] for own in held if dim in own]) for dim in parts[0].dims}
    roots = [m for part in parts for m, own in metric_facts(part).items() if own.name == "rmse"]
    pieces = [(name, _with_ledger(part, labels, roots)) for name, part in named]
    shared = [name for name in pieces[0][1] if all(name in piece for _, piece in pieces)]
    empty = dict.fromkeys(_RULES, 0) | dict.fromkeys(FLAGS, False) | {"seeds": ""}
    total = pieces[0][1][shared].reindex(labels, fill_value=empty).copy(deep=True)
    # Each piece touches only its own cells, so a thousand pieces cost a thousand small steps.
    for number, (name, piece) in enumerate(pieces[1:], 1):
        at = {dim: total.indexes[dim].get_indexer(piece[dim].values) for dim in labels}
        if total["process_id"].isel(at, missing_dims="ignore").any() and _conflict(total, piece):
            for other, earlier in pieces[:number]:
                if reason := _conflict(earlier, piece):
                    raise InputError(f"{other} and {name} {reason}")
        for key, own in total.variables.items():
            if key in shared:
                places = np.ix_(*(at[dim] for dim in own.dims))
                new = piece.variables[key].transpose(*own.dims).values
                own.values[places] = _RULES.get(key, _first_defined)(own.values[places], new)
    return _pooled(total, roots).assign_attrs(_attributes(parts, labels))


def _union(lists: list[list[Any]]) -> list[Any]:
    """Labels keep the order in which they came; numbers are sorted if the pieces differ."""
    values = list(dict.fromkeys(itertools.chain(*lists)))
    if any(isinstance(value, str) for value in values):  # a coordinate cannot mix the two
        return list(dict.fromkeys(map(str, values)))
    return values if values == lists[0] else sorted(values)


# Pooling


@functools.lru_cache
def _union_of_seeds(*lists: str) -> str:
    return ",".join(sorted({seed for own in lists for seed in own.split(",") if seed}, key=int))


def _first_defined(old: Any, new: Any) -> Any:
    return np.where(old == old, old, new)


_share_a_seed = np.frompyfunc(lambda a, b: bool({*a.split(",")} & {*b.split(",")} - {""}), 2, 1)
# How two pieces' values combine. Any other variable takes the first value that is not NaN.
_RULES: dict[Any, Any] = {
    **dict.fromkeys(("n_trials", "n_undefined", *_LEDGER), np.add),
    **dict.fromkeys(("replications", "process_id", "test_id", "code_id", *FLAGS), np.maximum),
    "seeds": np.frompyfunc(_union_of_seeds, 2, 1),
}


def _with_ledger(part: xr.Dataset, labels: dict[Any, list[Any]], roots: list[str]) -> xr.Dataset:
    """`roots` are the metrics that are roots of means, and so are pooled by their squares."""
    own = part.variables  # arithmetic on these skips the aligning of labels, and is far quicker
    trials, shared = own["n_trials"], own.get("shared_mcse", 0 * own["estimate"]).fillna(0)
    scored = trials + own["n_undefined"] > 0
    seeds = own.get("seed", own.get("seeds", xr.Variable((), part.attrs["seed"])))
    sums = {
        "_weighted": trials * own["estimate"] ** (1 + part["metric"].isin(roots).variable),
        "_own_error": trials**2 * (own["mcse"] ** 2 - shared**2),
        "_shared_error": trials * shared,
        "_sizes": 1 * own["size_verdict"].notnull(),
        "_pieces": 1 + 0 * trials,
    }
    ledger = {name: values.where(trials > 0, 0) for name, values in sums.items()}
    ledger["_paths"] = scored * own["replications"]
    ledger["seeds"] = xr.where(scored, seeds.astype(str), "").astype(object)
    ledger["shared_mcse"] = own.get("shared_mcse", 0 * own["estimate"])
    ledger["is_oracle"] = own.get("is_oracle", xr.Variable("test", [False] * part.sizes["test"]))
    texts = {d: own[d].values.astype(str) for d in labels if isinstance(labels[d][0], str)}
    part = part.assign(ledger).assign_coords(texts)
    # One seed picked out of a sweep must not go on to label what it is pooled with.
    return part if "seed" in part.dims else part.drop_vars("seed", errors="ignore")


def _pooled(total: xr.Dataset, roots: list[str]) -> xr.Dataset:
    """Turn the ledger into scores. One that comes from a single piece stays as it was."""
    trials, paths = total["n_trials"].where(total["n_trials"] > 0), total["_paths"]
    most = paths.max([dim for dim in ("alpha", "metric") if dim in total.dims])
    total["replications"] = np.maximum(total["replications"], most)
    estimate = (total["_weighted"] / trials) ** (1 / (1 + total["metric"].isin(roots)))
    # Every seed meets the same simulated null, so that part of the error does not average out.
    mcse = (total["_own_error"] + total["_shared_error"] ** 2) ** 0.5 / trials
    pooled = {"estimate": estimate, "mcse": mcse, "shared_mcse": total["_shared_error"] / trials}
    bounds: dict[str, Any] = {"output_core_dims": [(), ()]}
    of_rate = xr.apply_ufunc(rate_interval, estimate, mcse, total["n_trials"], paths, **bounds)
    of_mean = xr.apply_ufunc(mean_interval, estimate, mcse, paths, **bounds)
    for name, rate, mean in zip(("lower", "upper"), of_rate, of_mean, strict=True):
        pooled[name] = rate.where(total["is_rate"], mean)
    if "alpha" in total.coords:
        verdict = xr.apply_ufunc(size_verdict, pooled["lower"], pooled["upper"], total["alpha"])
        pooled["size_verdict"] = verdict.where(total["_sizes"] == total["_pieces"])
    total.update({name: total[name].where(total["_pieces"] < 2, pooled[name]) for name in pooled})
    needed = {
        # `seeds` stays where the attribute `seed` would not tell a later merge enough.
        "seeds": len(set(total["seeds"].values.flat) - {""}) > 1 and "seed" not in total.coords,
        "shared_mcse": (total["shared_mcse"] > 0).any(),
        "is_oracle": total["is_oracle"].any(),
    }
    return total.drop_vars([*_LEDGER, *(name for name, kept in needed.items() if not kept)])


# What must not be merged


def _conflict(first: xr.Dataset, second: xr.Dataset) -> str | None:
    first, second = xr.align(first, second, join="inner")
    shared = (first["replications"] > 0) & (second["replications"] > 0)
    for name in ("process_id", "test_id"):
        if (unlike := (first[name] != second[name]) & (first[name] > 0) & (second[name] > 0)).any():
            return f"conflict: they hold different designs at {_cells(unlike)}"
    if "record" in first and shared.any():
        return f"both record their days at {_cells(shared, 1)}, and records cannot be pooled"
    if (twice := xr.apply_ufunc(_share_a_seed, first["seeds"], second["seeds"]).astype(bool)).any():
        return (
            f"hold the same draws at {_cells(twice, 1)}, which would count twice; "
            "leave one out, or run it with another seed"
        )
    return None


def _cells(mask: xr.DataArray, most: int = 5) -> str:
    places = np.argwhere(mask.values)
    named = [
        ", ".join(f"{dim}={mask[dim].values[at]}" for dim, at in zip(mask.dims, place, strict=True))
        for place in places[:most]
    ]
    return "; ".join(named) + f"; and {len(places) - most:,} more" * (len(places) > most)


_DIFFERENCES = {
    "experiment": "{0} is not {1}",
    "dimensions": "one has the dimensions {0}, and the other {1}",
    "selection": "one was cut down to {0}, and the other to {1}",
    "release": "they come from mcsim {0} and {1}, whose defaults may differ; run the older again",
    "function": "they come from two versions of {key}; run the older one again",
    "config": "their configs differ in {key}",
}


def _check_alike(named: Named, compare_configs: bool) -> None:
    """Each fact that several results state must be the same in all of them."""
    designs = [_design(part) if compare_configs else {} for _, part in named]
    required = dict.fromkeys(key for design in designs for key in design if key[0] != "?")
    known: dict[tuple[str, str], tuple[Any, str]] = {}
    for (name, part), design in zip(named, designs, strict=True):
        is_fit = "record" in part and "quantity" not in part.dims  # of a model, with all its draws
        if part.attrs.get("kind") != "experiment" or is_fit:
            raise InputError(f"{name} is not a table of scores, and only those can be collected")
        if "test" not in part.dims or "metric" not in part.coords:
            raise InputError(f"{name} lacks a dimension; select with a list, as in test=['bns']")
        picked = {key: own.item() for key, own in part.coords.items() if not own.dims}
        facts = {
            ("experiment", ""): part.attrs["experiment"],
            ("dimensions", ""): ", ".join(sorted(map(str, part.dims))),
            ("selection", ""): {key: own for key, own in picked.items() if key != "seed"},
            ("release", ""): json.loads(part.attrs.get("versions", "{}")).get("mcsim"),
            **{("function", k): code for k, code in json.loads(part.attrs["functions"]).items()},
            **{("config", key): value for key, value in (required | design).items()},
        }
        for (kind, key), value in facts.items():
            theirs, other = known.setdefault((kind, key), (value, name))
            if theirs != value:
                fault = _DIFFERENCES[kind].format(theirs, value, key=key.lstrip("?").split(": ")[0])
                raise InputError(f"{other} and {name} conflict: {fault}")


def _design(dataset: xr.Dataset) -> dict[str, Any]:
    """The config as dotted keys. A key with a `?` is compared only where both have it."""
    config = config_of(dataset)
    design = leaves({key: value for key, value in config.items() if key not in _FREE})
    design |= {f"?battery.{label}": entry for label, entry in battery_of(config).items()}
    design |= {f"?metrics.{label}": options for label, options in metrics_of(config).items()}
    design |= {"?baseline": config["baseline"]} if config.get("baseline") else {}

    def varies(key: str) -> bool:
        dims = (f"{dim}." for dim in dataset.dims)
        return any(f"{key}.".startswith(dim) or dim.startswith(f"{key}.") for dim in dims)

    # Under a swept group, such as `dgp`, the config is only the first job's.
    fixed: dict[str, Any] = json.loads(dataset.attrs.get("fixed", "{}"))
    return fixed | {key: value for key, value in design.items() if not varies(key.lstrip("?"))}


# What the merged result says about itself


def _attributes(parts: list[xr.Dataset], labels: dict[Any, list[Any]]) -> dict[str, str]:
    """Its config names every part's tests and metrics, so that a later merge can check them too."""
    config = config_of(parts[0])
    for other in map(config_of, parts[1:]):
        if isinstance(config["battery"], dict):
            config["battery"] |= battery_of(other)
        if not metrics_of(other).keys() <= metrics_of(config).keys():
            config["metrics"] = list((metrics_of(config) | metrics_of(other)).values())
        config["baseline"] = config["baseline"] or other["baseline"]
    config |= {dim: values for dim, values in labels.items() if isinstance(config.get(dim), list)}
    config["levels"] = labels.get("alpha", config["levels"])
    facts = {"config": config, "altered": list({k: 0 for part in parts for k in altered(part)})}
    for name in ("tests", "metrics", "functions"):
        facts[name] = {k: v for part in parts for k, v in json.loads(part.attrs[name]).items()}
    return {name: json.dumps(value, ensure_ascii=False) for name, value in facts.items()} | {
        "seed": _union_of_seeds(*(part.attrs["seed"] for part in parts)),
        "command": _command([line for part in parts for line in piece_commands(part)]),
    }


def piece_commands(dataset: xr.Dataset) -> list[str]:
    """The command of each run that went into a result, with no output."""
    lines = re.split(r"(?: output=piece-\w+\.nc)?\n(?=mcsim )", dataset.attrs.get("command", ""))
    return [line for line in lines if line and not line.startswith("mcsim collect ")]


def _command(pieces: list[str]) -> str:
    """Lines that run each piece to a file of its own, and then collect them."""
    files = {line: f"piece-{zlib.crc32(line.encode()):08x}.nc" for line in pieces}
    runs = "".join(f"{line} output={name}\n" for line, name in files.items())
    output = f"collected-{zlib.crc32(runs.encode()):08x}.nc"
    last = f"mcsim collect {' '.join(files.values())} -o {output}"
    return runs + last if len(files) > 1 else "".join(files)

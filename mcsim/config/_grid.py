"""The dimensions of a config's grid, and the config as a result stores it."""

import math
from contextlib import suppress
from typing import Any

from mcsim._core.errors import InputError, suggest
from mcsim.config._files import portable
from mcsim.config._values import Config, KeyPath, Values, resolve, with_texts

# The keys of conf/config.yaml. Every other top-level key is a parameter of the experiment.
RESERVED = (
    *("name", "title", "description", "replications", "days", "seed", "grid"),
    *("dgp", "battery", "unfit"),
    *("metrics", "levels", "baseline", "null_days", "null_cell", "trace", "summary", "view"),
    *("published", "quick", "output", "overwrite", "runner", "solve"),
)
MAX_CELLS = 1_000_000
# Names that a result needs for its own variables and dimensions.
_TAKEN = (
    *("test", "alpha", "metric", "asset", "time", "replication", "estimate", "mcse", "lower"),
    *("upper", "size_verdict", "n_trials", "n_undefined", "is_rate", "record", "status", "seeds"),
    *("is_oracle", "shared_mcse", "process_id", "test_id", "code_id", "trace_jumps"),
)
Grid = dict[str, list[Any]]


def can_vary(key: str) -> bool:
    """Whether a key can be a dimension within one run: a parameter, or an option of a part."""
    return key.startswith(("dgp.", "battery.")) or key.partition(".")[0] not in RESERVED


def grid_keys(config: Config) -> list[str]:
    """The keys that `grid` names."""
    named = resolve(config, "grid") or []
    if isinstance(named, dict):
        raise InputError("grid must be a list of keys, as in 'grid=[jump_size,dgp.intervals]'")
    return [str(key) for key in (named if isinstance(named, list) else [named])]


def read_grid(config: Config) -> Grid:
    """The keys named in `grid`, then any other parameter that is written as a list."""
    keys = grid_keys(config)
    for key, value in config.items():
        is_flat = isinstance(value, list) and not any(isinstance(v, dict | list) for v in value)
        keys += [key] * (is_flat and key not in RESERVED)
    grid = {key: _dimension(config, key) for key in dict.fromkeys(keys)}
    if (cells := math.prod(map(len, grid.values()))) > MAX_CELLS:
        longest = max(grid, key=lambda key: len(grid[key]))
        raise InputError(
            f"the grid has {cells:,} cells and the limit is {MAX_CELLS:,}; shorten {longest}"
        )
    return grid


def _dimension(config: Config, key: str) -> list[Any]:
    if key in _TAKEN or "/" in key:
        raise InputError(f"{key} cannot be a dimension, since results use that name; rename it")
    if not can_vary(key):
        raise InputError(f"grid names {key}, which cannot vary within a run; sweep it with -m")
    if (value := resolve(config, key)) is None:
        raise InputError(f"grid names {key}, which has no value; {suggest(key, config)}")
    values = value if isinstance(value, list) else [value]
    kinds = {"number" if type(item) in (int, float) else type(item).__name__ for item in values}
    if len(kinds) != 1 or not kinds <= {"number", "str", "bool"}:
        raise InputError(f"{key}={value} must be numbers, names or true and false, all of one kind")
    # netCDF has no wider whole number.
    values = [float(item) if type(item) is int and abs(item) >= 2**63 else item for item in values]
    if len(set(portable(values))) < len(values):
        raise InputError(f"{key}={portable(value)} holds a value twice")
    return values


def stored(config: Config) -> Config:
    """The config for a result file. It is resolved, except where it varies over the grid."""
    grid = read_grid(config)
    values = Values(config, grid)

    def kept(node: Any, path: KeyPath) -> Any:
        if ".".join(path) in grid:
            return grid[".".join(path)]
        if isinstance(node, dict):
            return {str(name): kept(item, (*path, str(name))) for name, item in node.items()}
        with suppress(InputError):  # it varies, or lies in a part that no cell uses
            return values.get(path)
        return node

    return kept(config, ())


def resolved(config: Config) -> Config:
    """The config for `--cfg job --resolve`. A dimension shows as its list.

    A lookup by a dimension has no one value. It is checked at the first point, and left as it is.
    """
    grid = read_grid(config)
    whole, by_point = Values(config), Values(config, grid)

    def value_at(text: str, path: KeyPath) -> Any:
        with suppress(InputError):
            return whole.get(path) if "${" in text else text
        by_point.get(path, {name: values[0] for name, values in grid.items()})
        return text

    return with_texts(config, value_at)

"""Which keys of a config are dimensions, and their values."""

import math
from typing import Any

from omegaconf import DictConfig, OmegaConf

from mcsim._core.errors import InputError, suggest
from mcsim.config._keys import RESERVED, grid_keys
from mcsim.config._template import resolve

MAX_CELLS = 1_000_000
_TAKEN = (
    *("test", "alpha", "metric", "asset", "time", "replication", "estimate", "mcse", "lower"),
    *("upper", "size_verdict", "n_trials", "n_undefined", "is_rate", "record", "status"),
)


def read_grid(config: DictConfig) -> dict[str, list[Any]]:
    """The keys named in `grid`, then any other parameter that is written as a list."""
    raw: Any = OmegaConf.to_container(config)
    grid = {key: _values(config, key) for key in grid_keys(config)}
    for key, value in raw.items():
        if key not in RESERVED and key not in grid and _is_axis(value):
            grid[key] = _values(config, key)
    if (cells := math.prod(map(len, grid.values()))) > MAX_CELLS:
        longest = max(grid, key=lambda key: len(grid[key]))
        raise InputError(
            f"the grid has {cells:,} cells and the limit is {MAX_CELLS:,}; shorten {longest}"
        )
    return grid


def _is_axis(value: Any) -> bool:
    return isinstance(value, list) and not any(isinstance(item, dict | list) for item in value)


def _values(config: DictConfig, key: str) -> list[Any]:
    if key in _TAKEN or "/" in key:
        raise InputError(f"{key} cannot be a dimension, since results use that name; rename it")
    if key.partition(".")[0] in set(RESERVED) - {"dgp", "battery"}:
        raise InputError(f"grid names {key}, which cannot vary within a run; sweep it with -m")
    value = resolve(config, key)
    if value is None:
        raise InputError(f"grid names {key}, which has no value; {suggest(key, map(str, config))}")
    values = value if isinstance(value, list) else [value]
    kinds = {"number" if type(item) in (int, float) else type(item).__name__ for item in values}
    if len(kinds) != 1 or not kinds <= {"number", "str", "bool"}:
        raise InputError(f"{key}={value} must be numbers, names or true and false, all of one kind")
    # netCDF has no wider whole number.
    values = [float(item) if type(item) is int and abs(item) >= 2**63 else item for item in values]
    if len(set(values)) < len(values):
        raise InputError(f"{key}={value} holds a value twice")
    return values

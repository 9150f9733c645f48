"""An experiment's samples and their truth, in memory or as files for other programs.

Samples are drawn and written one piece at a time, so memory does not grow with the replications.
"""

import itertools
import math
import re
import struct
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mcsim._core.checks import check_flag
from mcsim._core.errors import InputError, McsimError, import_extra
from mcsim._core.files import replacing
from mcsim._core.sample import Sample
from mcsim.config import Setup, portable
from mcsim.metrics import jump_returns
from mcsim.report import csv_cell
from mcsim.runner import Experiment, draw_units
from mcsim.store import NETCDF_LOCK, provenance
from mcsim.study._request import ConfigDirs, Overrides, Request

_OWN_STREAMS = ("export",)  # a scope of random streams from which no run draws
_DAILY = ("integrated_variance", "has_jump")
_FLAGS = ("traded", "has_jump")
_AXES = ("replication", "day", "asset", "interval")
_COLUMNS = ("time", "price", "day_of_path")


def simulate(
    experiment: str,
    overrides: Overrides = (),
    *,
    same_draws: bool = False,
    config_dir: ConfigDirs = (),
    **keys: Any,
) -> xr.Dataset | Path:
    """Samples from an experiment's processes, with their truth.

    They are independent of the samples that `run` tests, so a detector may be trained on them.
    With `same_draws=True` they are exactly those that `run`, with the same arguments, tests.

    With `output`, a `.nc`, `.csv`, `.parquet` or `.mat` file, they are written a piece at a time
    and the path is returned; `overwrite=True` replaces a file. Otherwise they come as a dataset.

    Examples
    --------
    >>> samples = simulate("power_curve", jump_size=[0, 0.5], replications=3)
    >>> samples["returns"].dims
    ('jump_size', 'replication', 'day', 'interval')
    >>> samples["jumps"].sum(["day", "interval"]).values.tolist()
    [[0.0, 0.0, 0.0], [0.005, 0.005, 0.005]]
    """
    request = Request.of(experiment, overrides, keys, config_dir)
    return simulate_setup(request.set_up(), request, check_flag("same_draws", same_draws))


def simulate_setup(setup: Setup, request: Request, same_draws: bool) -> xr.Dataset | Path:
    experiment, output, stored = setup.experiment, setup.output, portable(setup.stored)
    command = request.command("simulate --same-draws" if same_draws else "simulate")
    notes = provenance(
        "samples", name=setup.name, config=stored, command=command, seed=experiment.seed
    )
    del notes["mcsim_format"]  # no report may take it for a result
    export = _Export(experiment, notes, () if same_draws else _OWN_STREAMS)
    if output is None:
        return _in_memory(export)
    writers = {".nc": _netcdf, ".csv": _csv, ".parquet": _parquet, ".mat": _matlab}
    if (write := writers.get(output.suffix.lower())) is None:
        raise InputError(f"output={output} must end in {', '.join(writers)}")
    if output.is_file() and not setup.overwrite:
        raise InputError(f"{output} exists; choose another output, or add overwrite=true")
    with replacing(output) as scratch:
        write(export, scratch)
    return output


class _Export:
    """An experiment's samples as named arrays, drawn from the random streams of `scope`."""

    def __init__(self, experiment: Experiment, attributes: dict[str, Any], scope: Any) -> None:
        self.experiment, self.attributes, self._scope = experiment, attributes, scope
        sources = (getattr(cell.process, "bursts", ()) for cell in experiment.cells)
        self._bursts = {f"burst_{name}": name for names in sources for name in names}
        self.variables = ["returns", "jumps", "variance", "traded", *self._bursts, *_DAILY]
        # A dimension gets `cell_` before a name that the file needs for itself.
        taken = {*self.variables, *_AXES, *_COLUMNS, *attributes, "dimensions"}
        self.grid = {"cell_" * (name in taken) + name: own for name, own in experiment.grid.items()}

    def layout(self) -> dict[str, dict[str, int]]:
        """Each variable's axes as a whole array. One asset has no axis, as in a `Sample`."""
        shapes = {(c.process.assets, c.process.intervals): c for c in self.experiment.cells}
        (shape, one), *others = shapes.items()
        for name in (key for _, c in others for key in c.point if c.point[key] != one.point[key]):
            raise InputError(
                f"the cells differ in their assets or returns a day along {name}; give it one "
                f"value, as in {name}={one.point[name]}, or write a .csv or .parquet file"
            )
        own = zip(_AXES, (self.experiment.replications, self.experiment.days, *shape), strict=True)
        sizes = {name: len(values) for name, values in self.grid.items()}
        sizes |= {axis: length for axis, length in own if (axis, length) != ("asset", 1)}
        daily = {axis: length for axis, length in sizes.items() if axis != "interval"}
        return {name: daily if name in _DAILY else sizes for name in self.variables}

    def labels(self) -> xr.Dataset:
        numbers = {axis: np.arange(length) for axis, length in self.layout()["returns"].items()}
        return xr.Dataset(coords=numbers | self.grid, attrs=self.attributes)

    def pieces(self) -> Iterator[tuple[tuple[int, ...], int, dict[str, Any]]]:
        """In order: a place in the grid, the number of a first replication, and their arrays.

        Those are `(replication, day, asset, interval)`; the `_DAILY` ones lack the last axis.
        """
        places = np.ndindex(*map(len, self.grid.values()))
        for place, cell in zip(places, self.experiment.cells, strict=True):
            for first, sample in draw_units(self.experiment, cell, self._scope):
                yield place, first, self._arrays(sample)

    def fill(self, targets: Mapping[str, Any]) -> None:
        """Put every piece into the whole arrays, which may lie in a file."""
        for cell, first, arrays in self.pieces():
            for name, target in targets.items():
                values = arrays[name].reshape(-1, *target.shape[len(cell) + 1 :])
                target[*cell, first : first + len(values)] = values

    def _arrays(self, sample: Sample) -> dict[str, Any]:
        shape, intervals = sample.returns.shape, sample.returns.shape[-1]
        arrays = {
            "returns": sample.returns,
            "jumps": jump_returns(sample, intervals),
            "variance": np.nan if sample.variance is None else sample.variance,
            "traded": True if sample.traded is None else sample.traded,
        }
        for name, source in self._bursts.items():
            arrays[name] = 0.0
            if source in sample.bursts:
                arrays[name] = jump_returns(replace(sample, jumps=sample.bursts[source]), intervals)
        by_asset = (*shape[:2], sample.assets, intervals)
        own = {name: np.broadcast_to(one, shape).reshape(by_asset) for name, one in arrays.items()}
        has_jump = np.zeros(by_asset[:-1], bool)
        has_jump[sample.jumps.path, sample.jumps.day, sample.jumps.asset] = True
        return own | {"integrated_variance": own["variance"].sum(axis=-1), "has_jump": has_jump}


# Whole arrays: in memory, netCDF and MATLAB

_CHUNK_VALUES = 100_000
_MATLAB_BYTES = 2**31 - 1024  # the most that a variable of a level 5 MAT-file may hold


def _in_memory(export: _Export) -> xr.Dataset:
    dataset = export.labels()
    for name, sizes in export.layout().items():
        dataset[name] = [*sizes], np.empty([*sizes.values()], bool if name in _FLAGS else float)
    export.fill({name: dataset[name].values for name in export.variables})
    return dataset


def _netcdf(export: _Export, path: Path) -> None:
    import netCDF4

    try:
        with NETCDF_LOCK:
            export.labels().to_netcdf(path, engine="netcdf4")
            with netCDF4.Dataset(path, "a") as file:
                layout = export.layout()
                export.fill({name: _variable(file, name, layout[name]) for name in layout})
    except RuntimeError as error:  # how the netCDF library reports a full disk
        raise McsimError(f"cannot write the samples: {error}; is the disk full?") from error


def _variable(file: Any, name: str, sizes: dict[str, int]) -> Any:
    chunk, room = [], _CHUNK_VALUES
    for axis, length in reversed(sizes.items()):
        chunk.append(max(1, min(length, room)))
        room = 0 if axis == "replication" else room // length
    variable = file.createVariable(
        name.replace("/", "_"), "i1" if name in _FLAGS else "f8", tuple(sizes),
        chunksizes=chunk[::-1], zlib=name != "returns", complevel=1, chunk_cache=32 * _CHUNK_VALUES,
    )  # fmt: skip
    if name in _FLAGS:
        variable.setncattr("dtype", "bool")  # as xarray marks its own
    return variable


def _matlab(export: _Export, path: Path) -> None:
    """The axes come reversed, as MATLAB's `ncread` gives them: time runs down a column.

    `savemat` needs each array whole in memory, so it writes only the labels. The large arrays are
    appended here, a piece at a time.
    """
    from scipy.io import savemat

    layout = export.layout()
    if 8 * math.prod(layout["returns"].values()) > _MATLAB_BYTES:
        raise InputError(
            "a MATLAB file holds at most 2 GB of returns; lower replications, or write a .nc file "
            "and read it with ncread"
        )
    labels = export.grid | {"dimensions": list(layout["returns"])[::-1]}
    small = {k: np.array(v, object if isinstance(v[0], str) else None) for k, v in labels.items()}
    small |= export.attributes
    if len({_identifier(name) for name in [*small, *layout]}) < len(small) + len(layout):
        raise InputError("two dimensions or bursts would have one name in MATLAB; rename one")
    with path.open("wb") as file:
        savemat(file, {_identifier(name): values for name, values in small.items()})
        ends = {}
        for name, sizes in layout.items():
            header, length = _matrix_header(name, list(sizes.values())[::-1])
            file.write(header)
            ends[name] = file.tell()
            file.seek(length, 1)
        file.truncate()
        for *_, arrays in export.pieces():
            for name, end in ends.items():
                file.seek(end)
                ends[name] += file.write(np.ascontiguousarray(arrays[name]).data)


def _identifier(name: str) -> str:
    return re.sub(r"^(?![a-zA-Z])", "x", re.sub(r"\W", "_", name, flags=re.ASCII))[:63]


def _matrix_header(name: str, shape: list[int]) -> tuple[bytes, int]:
    """What precedes the values of a level 5 matrix, and the bytes to leave for them."""
    int8, uint8, int32, uint32, double, matrix = 1, 2, 5, 6, 9, 14  # the types of elements
    double_class, logical_class = 6, 0x209

    def element(kind: int, content: bytes) -> bytes:
        return struct.pack("=II", kind, len(content)) + content + bytes(-len(content) % 8)

    is_flag = name in _FLAGS
    length = math.prod(shape) * (1 if is_flag else 8)
    head = (
        element(uint32, struct.pack("=II", logical_class if is_flag else double_class, 0))
        + element(int32, np.array(shape, np.int32).tobytes())
        + element(int8, _identifier(name).encode())
        + struct.pack("=II", uint8 if is_flag else double, length)
    )
    padded = length + -length % 8
    return struct.pack("=II", matrix, len(head) + padded) + head, padded


# One long table of prices: CSV and Parquet

_FIRST_OPEN = np.datetime64("2000-01-03T09:30", "us")
_MOST_DAYS = (np.datetime64("9999-12-31") - _FIRST_OPEN) // np.timedelta64(1, "D")
_SESSION = 23_400_000_000  # microseconds from 09:30 to 16:00
_OPENING_PRICE = 100.0
_AT_THE_OPEN = {"returns": np.nan, "traded": True}  # and otherwise 0
_ROWS = 100_000  # written at a time


def _csv(export: _Export, path: Path) -> None:
    cells = export.experiment.cells
    whole_seconds = all(23_400 % cell.process.intervals == 0 for cell in cells)
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, frame in enumerate(_frames(export)):
            stamps = np.datetime_as_string(frame["time"].values, "s" if whole_seconds else "us")
            frame["time"] = np.char.replace(stamps, "T", " ")
            frame["traded"] = frame["traded"].astype(np.int8)
            for name in export.grid:
                frame[name] = csv_cell(frame[name].iloc[0])
            header: Any = number == 0 and [csv_cell(name) for name in frame]
            frame.to_csv(file, header=header, index=False, lineterminator="\n")


def _parquet(export: _Export, path: Path) -> None:
    arrow, parquet = (import_extra(name, "parquet") for name in ("pyarrow", "pyarrow.parquet"))
    tables = (arrow.Table.from_pandas(frame, preserve_index=False) for frame in _frames(export))
    first = next(tables)
    notes = first.schema.metadata | export.attributes
    with parquet.ParquetWriter(path, first.schema.with_metadata(notes)) as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table)


def _frames(export: _Export) -> Iterator[pd.DataFrame]:
    """Whole days, each on its own date. A row describes the interval that ends at its time."""
    experiment, written = export.experiment, 0
    if len(experiment.cells) * experiment.replications * experiment.days > _MOST_DAYS:
        raise InputError(
            f"a table has dates for {_MOST_DAYS:,} days; lower replications, or write a .nc file"
        )
    axes = {name: np.array(values) for name, values in export.grid.items()}  # one type for each
    for cell, first, arrays in export.pieces():
        paths, days, assets, intervals = arrays["returns"].shape
        point = {name: axes[name][at].item() for name, at in zip(axes, cell, strict=True)}
        clock = np.rint(np.linspace(0, _SESSION, intervals + 1)).astype("timedelta64[us]")
        names = np.array([[f"asset{number:0{len(str(assets - 1))}}"] for number in range(assets)])
        step = max(1, _ROWS // (assets * intervals))
        for numbers in np.split(np.arange(paths * days), range(step, paths * days, step)):
            path, day = np.divmod(numbers, days)
            own = {k: _with_open(k, arrays[k][path, day]) for k in arrays if k not in _DAILY}
            dates = _FIRST_OPEN + (written + numbers).astype("timedelta64[D]")
            columns = {"time": dates[:, None, None] + clock, "asset": names}
            columns |= {"price": _prices(own["returns"]), **own}
            columns["replication"] = first + path[:, None, None]
            columns["day_of_path"] = day[:, None, None]
            whole = zip(columns, np.broadcast_arrays(*columns.values()), strict=True)
            yield pd.DataFrame({name: one.swapaxes(1, 2).ravel() for name, one in whole} | point)
        written += paths * days


def _with_open(name: str, values: Any) -> Any:
    return np.pad(values, ((0, 0), (0, 0), (1, 0)), constant_values=_AT_THE_OPEN.get(name, 0))


def _prices(returns: Any) -> Any:
    with np.errstate(over="ignore"):
        prices = _OPENING_PRICE * np.exp(np.nancumsum(returns, axis=-1))
    if not np.all((prices > 1e-300) & (prices < np.inf)):
        raise InputError("some returns are too large to be written as prices; write a .nc file")
    return prices

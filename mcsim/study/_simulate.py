"""An experiment's samples, for other programs to read."""

from pathlib import Path
from typing import Any

import xarray as xr

from mcsim._core.errors import InputError
from mcsim._core.files import replacing
from mcsim.config import Setup
from mcsim.store import provenance
from mcsim.study._request import ConfigDirs, Overrides, Request
from mcsim.study.export._arrays import in_memory, write_matlab, write_netcdf
from mcsim.study.export._draws import Draws
from mcsim.study.export._tables import write_csv, write_parquet

_WRITERS = {".nc": write_netcdf, ".csv": write_csv, ".parquet": write_parquet, ".mat": write_matlab}


def simulate(
    experiment: str, overrides: Overrides = (), *, config_dir: ConfigDirs = (), **keys: Any
) -> xr.Dataset | Path:
    """The exact samples that `run`, with the same arguments, draws, and their truth.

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
    return simulate_setup(request.set_up(), request.command("simulate"))


def simulate_setup(setup: Setup, command: str) -> xr.Dataset | Path:
    experiment, output = setup.experiment, setup.output
    attributes = provenance(
        "samples", name=setup.name, config=setup.stored, command=command, seed=experiment.seed
    )
    del attributes["mcsim_format"]  # no report may take it for a result
    draws = Draws(experiment, attributes)
    if output is None:
        return in_memory(draws)
    if (write := _WRITERS.get(output.suffix.lower())) is None:
        raise InputError(f"output={output} must end in {', '.join(_WRITERS)}")
    if output.is_file() and not setup.overwrite:
        raise InputError(f"{output} exists; choose another output, or add overwrite=true")
    with replacing(output) as scratch:
        write(draws, scratch)
    return output

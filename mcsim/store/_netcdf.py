"""Results on disk: netCDF files that plain xarray opens and that never run anything.

Python reads and writes the user's file, and the netCDF library sees only its bytes. The library
fails on file systems without locks, on a full disk, and on accented folders under Windows.
"""

import functools
import json
import tempfile
import threading
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr
from xarray.backends import NetCDF4DataStore

from mcsim import __version__
from mcsim._core.errors import InputError
from mcsim._core.files import PathLike, as_path, replacing
from mcsim._core.seal import is_intact, sealed
from mcsim.store._facts import changed_keys, pinned_designs
from mcsim.store._migrations import FORMAT_VERSION, upgraded

_POSTERIOR = "posterior"  # the group in which ArviZ looks for draws

# The netCDF library crashes the interpreter when two threads use it, even on separate files.
NETCDF_LOCK = threading.Lock()


def provenance(
    kind: str, *, name: str, config: Mapping[str, Any], command: str, seed: int | None = None
) -> dict[str, Any]:
    """The attributes with which a result explains itself."""
    return {
        "mcsim_format": FORMAT_VERSION,
        "kind": kind,
        "experiment": name,
        "config": json.dumps(config, ensure_ascii=False),
        "command": command,
        "seed": "" if seed is None else str(seed),  # netCDF has no integer wide enough
        "versions": _versions(),
        "altered": json.dumps(changed_keys(dict(config), pinned_designs())),
    }


@functools.cache
def _versions() -> str:
    libraries = {library: version(library) for library in ("numpy", "scipy", "numba", "xarray")}
    return json.dumps({"mcsim": __version__, **libraries})


def load(path: PathLike) -> xr.Dataset:
    """Read a result of any release whole into memory, in today's format.

    Nothing that the file names is imported or run.
    """
    if not (path := as_path(path)).is_file():
        raise InputError(f"{path} is a folder" if path.is_dir() else f"{path} does not exist")
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if is_intact(data) is False:
        raise InputError(f"{path} is damaged: its checksum is wrong; copy it or run it again")
    try:
        with NETCDF_LOCK, _opened("result", "r", memory=data) as root:
            dataset = xr.open_dataset(NetCDF4DataStore(root)).load()
            if dataset.attrs.pop("groups", "") == _POSTERIOR:
                draws = xr.open_dataset(NetCDF4DataStore(root, group=_POSTERIOR)).load()
                dataset = dataset.assign(draws.data_vars)
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} is not an mcsim result, or is damaged: {cause}") from None
    if (found := dataset.attrs.get("mcsim_format")) is None:
        raise InputError(f"{path} is a netCDF file, but not an mcsim result")
    if found > FORMAT_VERSION:
        raise InputError(f"{path} has format {found}, which this mcsim cannot read; upgrade it")
    dataset.set_close(None)
    # Kept encodings would cut longer labels to the old width at the next save.
    return upgraded(dataset.drop_encoding())


def _opened(name: str, mode: Any, memory: Any = None) -> Any:
    import netCDF4  # a run that saves nothing need not wait for it

    return netCDF4.Dataset(name, mode, memory=memory)


def save(dataset: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a result. If the write fails, a previous file at `path` stays whole."""
    path = as_path(path)
    if not overwrite and path.exists():
        raise InputError(f"{path} exists; choose another output, or ask to overwrite it")
    with replacing(path) as scratch, NETCDF_LOCK:
        scratch.write_bytes(sealed(_encoded(dataset.drop_encoding())))


def _encoded(dataset: xr.Dataset) -> bytes:
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            file = Path(folder, "result.nc")
            _write(dataset, _opened(str(file), "w"))
            return file.read_bytes()
    except (OSError, RuntimeError):
        # Second best: a file made in memory sorts its variables, and cannot be edited in place.
        return bytes(_write(dataset, _opened("result", "w", memory=0)))


def _write(dataset: xr.Dataset, root: Any) -> Any:
    """Fill and close an open file. One in memory gives its bytes."""
    groups: dict[str | None, xr.Dataset] = {None: dataset}
    if draws := [name for name, data in dataset.items() if {"chain", "draw"} <= set(data.dims)]:
        groups[None] = dataset.drop_dims(["chain", "draw"]).assign_attrs(groups=_POSTERIOR)
        groups[_POSTERIOR] = dataset[draws].drop_attrs(deep=False)
    try:
        for group, part in groups.items():
            large = [name for name, v in part.items() if v.dtype.kind in "fiub" and v.size > 256]
            encoding = {name: {"zlib": True, "complevel": 4} for name in large}
            store = NetCDF4DataStore(root, group=group, mode="w")
            part.compute().dump_to_store(store, encoding=encoding)
    finally:
        memory = root.close()
    return memory

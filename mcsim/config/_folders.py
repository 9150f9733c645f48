"""The folders that configs come from."""

from collections.abc import Sequence
from pathlib import Path

from mcsim._core.errors import InputError
from mcsim._core.files import PathLike, as_path, shipped


def group_options(group: str, config_dirs: Sequence[PathLike] = ()) -> dict[str, Path]:
    """The choices of a config group. Files that start with `_` are only parts of others."""
    return {
        path.relative_to(folder / group).with_suffix("").as_posix(): path
        for folder in (shipped("conf"), *(as_path(folder) for folder in config_dirs))
        for path in sorted((folder / group).rglob("*.yaml"))
        if not path.name.startswith("_")
    }


def search_path(config_dirs: Sequence[PathLike]) -> list[Path]:
    """Users' folders in full, once they are known to be usable."""
    folders = list(dict.fromkeys(as_path(folder).resolve() for folder in config_dirs))
    taken: dict[Path, Path] = {}
    for folder in (shipped("conf"), *folders) if folders else ():
        if not folder.is_dir():
            raise InputError(f"--config-dir {folder} is not a folder")
        for path in folder.rglob("*.yaml"):
            first = taken.setdefault(path.relative_to(folder), path)
            if first != path:  # Hydra would take the first in silence
                raise InputError(f"{path} would be hidden by {first}; give yours another name")
    return folders

"""Config files: where they lie, how one is read, and how a result may speak of a file."""

import functools
import io
import os
import pickle
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf._utils import get_yaml_loader
from omegaconf.errors import OmegaConfBaseException

from mcsim import store
from mcsim._core.errors import InputError
from mcsim._core.files import PathLike, as_path, shipped
from mcsim._core.text import read_text
from mcsim.config._values import with_texts

MAX_BYTES = 10_000_000
MAX_DEPTH = 32
MAX_ALIASED = 100_000
# The header `# @package`, which may stand below other comments, a directive or `---`.
_PACKAGE = re.compile(r"(?:[ \t]*(?:[#%].*|---.*)?\n)*?[ \t-]*#\s*@package[ \t]+(\S+)")
_OTHER_BASE = re.compile(r"[-+]?0[0-9]*[1-9][0-9]*|.*:.*")  # YAML reads 010 as 8, and 9:30 as 570


def group_options(group: str, config_dirs: Sequence[PathLike] = ()) -> dict[str, Path]:
    """The choices of a config group. Files that start with `_` are only parts of others."""
    return {
        path.relative_to(folder / group).with_suffix("").as_posix(): path
        for folder in (shipped("conf"), *(as_path(folder) for folder in config_dirs))
        for path in sorted((folder / group).rglob("*.yaml"))
        if not path.name.startswith("_")
    }


def search_path(config_dirs: Sequence[PathLike]) -> list[Path]:
    """The user's config folders as absolute paths. No file in them may hide another."""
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


def config_text(path: Path) -> str:
    """The text of a YAML file in any Unicode encoding."""
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than a config may be ({MAX_BYTES // 10**6} MB)")
    return re.sub(r"\r\n?", "\n", read_text(path)) + "\n"


def read_config(path: Path, text: str) -> tuple[Any, str | None]:
    """The DictConfig in the text of the file at `path`, and the package in its header."""
    try:
        return pickle.loads(_parsed(text))
    except RecursionError:
        cause = f"it is nested over {MAX_DEPTH} levels deep"
    except (yaml.YAMLError, OmegaConfBaseException, ValueError) as error:
        cause = " ".join(str(error).replace('in "<file>",', "at").split("full_key")[0].split())
    raise InputError(f"{path} cannot be read: {cause}")


@functools.lru_cache(maxsize=256)
def _parsed(text: str) -> bytes:
    """Pickled, so that each caller gets a copy of its own."""
    loader = get_yaml_loader()(io.StringIO(text))  # that of `OmegaConf.load`
    root = loader.get_single_node()
    if root and root.value and not isinstance(root, yaml.MappingNode):
        raise InputError("it holds no keys; write each as `key: value`, with a space")
    _check_nodes(root)
    values = loader.construct_document(root) if root and root.value else {}
    if text.startswith("# Calibrated on "):
        values = store.upgraded_calibration(values)
    for item in values.get("defaults") or ():
        if isinstance(item, dict):  # Hydra takes no number for a name, as in `dgp: 7203`
            item |= {group: str(name) for group, name in item.items() if type(name) is int}
    package = _PACKAGE.match(text)
    return pickle.dumps((OmegaConf.create(values), package and package[1]))


def _check_nodes(root: yaml.Node | None) -> None:
    """Walk the file as OmegaConf will, copying out each alias, but stop at the stated limits."""
    seen, copied, waiting = set(), 0, [(root, 1)] if root else []
    while waiting:
        node, depth = waiting.pop()
        line = f"line {node.start_mark.line + 1}"
        copied += node in seen
        seen.add(node)
        if copied > MAX_ALIASED:
            raise InputError(f"its aliases copy more than {MAX_ALIASED:,} values")
        if isinstance(node, yaml.CollectionNode):
            if depth > MAX_DEPTH:
                raise InputError(f"{line} is nested over {MAX_DEPTH} levels deep, or in itself")
            is_mapping = isinstance(node, yaml.MappingNode)
            waiting += [(item[1] if is_mapping else item, depth + 1) for item in node.value]
        elif "\ufffd" in node.value:
            raise InputError(f"{line} is not Unicode text; save the file as UTF-8")
        elif node.tag.endswith(("int", "float")) and _OTHER_BASE.fullmatch(node.value):
            raise InputError(
                f"YAML would read {node.value} at {line} in base 8 or 60; write a plain number, or "
                "put it in quotes"
            )


def plain(config: Any) -> Any:
    """As plain data, with its references unresolved."""
    return OmegaConf.to_container(config, enum_to_str=True)


def portable(value: Any) -> Any:
    """Config data without absolute paths, which would publish the names of a user's folders.

    A path under the working folder becomes relative to it, and any other keeps its last part.
    """
    return with_texts(value, _portable_text)


def _portable_text(value: str, _: object) -> str:
    if not os.path.isabs(text := value.removeprefix("file://")):
        return value
    path = Path(os.path.normpath(text))
    if not path.name or (len(path.parts) == 2 and not os.path.exists(path)):  # as in `unit: /day`
        return value
    for form in (path, Path(os.path.realpath(path))):  # the folder may be reached through a link
        if form.is_relative_to(Path.cwd()):
            return form.relative_to(Path.cwd()).as_posix()
    return path.name

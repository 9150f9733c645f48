"""A config's values at each point of a grid.

OmegaConf takes milliseconds to resolve a config, and a grid may have 10,000 cells. So each
subtree is resolved once for each combination of just those dimensions that it refers to.
"""

import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from mcsim._core.errors import InputError, suggest
from mcsim._core.text import as_typed
from mcsim.config._hydra import LOCK, own_resolvers
from mcsim.config._origin import traced
from mcsim.config._references import references

_Path = tuple[str, ...]
_ABSENT = object()


def resolve(config: DictConfig, key: str) -> Any:
    """The value of a dotted key as plain data, with numbers read as people type them."""
    try:
        with LOCK, own_resolvers():
            value = OmegaConf.select(config, key, throw_on_missing=True)
            if OmegaConf.is_config(value):
                value = OmegaConf.to_container(value, resolve=True, throw_on_missing=True)
    except MissingMandatoryValue as error:
        missing = getattr(error, "full_key", None) or key
        raise InputError(f"{missing} has no value; set it, as in {missing}=...") from None
    except (OmegaConfBaseException, RecursionError) as error:
        cause = str(error).splitlines()[0].rpartition("while resolving interpolation: ")[2]
        where = getattr(error, "full_key", None) or key
        raise InputError(_unknown_case(config, cause) or f"{where}: {cause}") from None
    return _typed(value, key)


def text_at(config: DictConfig, key: str) -> str:
    """A name or a path, which stays text even if it looks like a number."""
    resolve(config, key)
    with LOCK, own_resolvers():
        return str(OmegaConf.select(config, key))


def _unknown_case(config: DictConfig, cause: str) -> str | None:
    """When `${cases.${case}.sigma}` finds nothing, the fault lies in the value of `case`."""
    if missing := re.match(r"Interpolation key '(.*)' not found", cause):
        raw: Any = OmegaConf.to_container(config)
        node = raw
        for name in missing[1].split("."):
            cases = {str(key): item for key, item in node.items()} if isinstance(node, dict) else {}
            if name not in cases:
                given = [key for key, value in raw.items() if str(value) == name]
                if given and node is not raw:
                    return f"{given[0]}={name} is not known; {suggest(name, cases)}"
                break
            node = cases[name]
    return None


def _typed(value: Any, key: str) -> Any:
    if isinstance(value, dict):
        return {str(name): _typed(item, f"{key}.{name}") for name, item in value.items()}
    if isinstance(value, list):
        return [_typed(item, key) for item in value]
    value = as_typed(value) if isinstance(value, str) else value
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError(f"{key} is too large for a number")
    return value


class Template:
    """Equal subtrees come back as the same object, which the builder relies on."""

    def __init__(self, config: DictConfig, dimensions: Sequence[str]) -> None:
        self._raw: Any = OmegaConf.to_container(config)
        self._config = config.copy()
        self._dimensions = {name: tuple(name.split(".")) for name in dimensions}
        self._depends: dict[_Path, tuple[str, ...]] = {}
        self._values: dict[tuple[Any, ...], Any] = {}
        self._set: dict[str, Any] = {}
        self._latest: Mapping[str, Any] = {}

    def at(self, path: _Path, point: Mapping[str, Any]) -> Any:
        self._latest = point or self._latest
        dimensions = self.depends(path)
        key = (path, *(point[name] for name in dimensions))
        if key not in self._values:
            raw = self._node(path)
            if dimensions and isinstance(raw, dict) and _plain_keys(raw):
                self._values[key] = {name: self.at((*path, name), point) for name in raw}
            else:
                self._move_to({name: point[name] for name in dimensions})
                self._values[key] = resolve(self._config, ".".join(path))
        return self._values[key]

    def _move_to(self, point: Mapping[str, Any]) -> None:
        for name, value in point.items():
            if self._set.get(name, _ABSENT) != value:
                OmegaConf.update(self._config, name, value, merge=False)
                self._set[name] = value

    @contextmanager
    def tracing(self) -> Iterator[None]:
        """Report a bad value under the key that it came from, which is the one that was typed."""
        try:
            yield
        except InputError as error:
            self._move_to(self._latest)
            with LOCK, own_resolvers():
                error.args = (traced(str(error), self._config),)
            raise

    def stored(self, path: _Path = ()) -> Any:
        """The config for the result file: resolved, but for what varies over the grid."""
        raw = self._node(path)
        if isinstance(raw, dict) and _plain_keys(raw):
            return {name: self.stored((*path, name)) for name in raw}
        if self.depends(path):
            return raw
        try:
            return self.at(path, {})
        except InputError:  # in a part that no cell uses
            return raw

    def depends(self, path: _Path) -> tuple[str, ...]:
        if path not in self._depends:
            reached, waiting = {path}, [path]
            while waiting:
                for word in references(self._node(waiting.pop())):
                    target = () if word == "." else (word,)
                    if (word == "." or word in self._raw) and target not in reached:
                        reached.add(target)
                        waiting.append(target)
            self._depends[path] = tuple(
                name
                for name, place in self._dimensions.items()
                if any(place[: len(other)] == other[: len(place)] for other in reached)
            )
        return self._depends[path]

    def _node(self, path: _Path) -> Any:
        node = self._raw
        for name in path:
            node = node.get(name)
        return node


def _plain_keys(mapping: dict[Any, Any]) -> bool:
    return all(isinstance(key, str) and not re.search(r"[.\[\]]", key) for key in mapping)

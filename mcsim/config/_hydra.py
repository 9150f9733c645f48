"""A Hydra of mcsim's own. Hydra keeps its state in globals, which a user's app may be using."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.core_plugins import file_config_source
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import create_config_search_path
from hydra.conf import HydraConf
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.config_store import ConfigNode, ConfigStore
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime, setup_globals
from hydra.plugins.config_source import ConfigResult
from omegaconf import DictConfig, OmegaConf
from omegaconf.basecontainer import BaseContainer

from mcsim._core.errors import InputError
from mcsim._core.files import shipped
from mcsim.config._calc import calc
from mcsim.config._overrides import GROUPS, has_foreign_key, parsed
from mcsim.config._references import check_references
from mcsim.config._replaced import drop_left_behind
from mcsim.config._yaml import read_config

LOCK = threading.RLock()  # held by a library call for as long as it has the globals
_SCHEMA = ConfigNode("config.yaml", OmegaConf.structured(HydraConf), "hydra", None, "hydra")


@contextmanager
def own_resolvers() -> Iterator[None]:
    """The caller's resolvers with mcsim's `calc`; afterwards, the caller's alone."""
    theirs = BaseContainer._resolvers
    BaseContainer._resolvers = dict(theirs)
    try:
        OmegaConf.register_new_resolver("calc", calc, replace=True)
        yield
    finally:
        BaseContainer._resolvers = theirs


@contextmanager
def own_hydra() -> Iterator[None]:
    """Fresh globals, which share with the caller's the plugins and the parts stored for mcsim."""
    plugins, theirs = Plugins.instance(), Singleton._instances
    sources, stored = SourcesRegistry.instance().types, ConfigStore.instance().repo
    Singleton._instances = {Plugins: plugins}  # type: ignore[dict-item]
    try:
        SourcesRegistry.instance().types = sources | {"file": FileConfigSource}
        groups = {group: stored[group] for group in ("hydra", *GROUPS) if group in stored}
        ConfigStore.instance().repo = _unshipped(groups, shipped("conf"))
        ConfigStore.instance().repo["hydra"]["config.yaml"] = _SCHEMA
        version.setbase("1.3")
        JobRuntime().set("name", "mcsim")
        with own_resolvers():
            setup_globals()
            yield
    finally:
        Singleton._instances = theirs


def _unshipped(stored: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Hydra would take a stored config with the name of a file for that file's schema."""
    return {
        name: _unshipped(node, folder / name) if isinstance(node, dict) else node
        for name, node in stored.items()
        if not (folder / name).is_file()
    }


class FileConfigSource(file_config_source.FileConfigSource):
    """Reads files through `read_config`. Hydra's registry takes a stand-in only by this name."""

    def load_config(self, config_path: str) -> ConfigResult:
        config, package = read_config(Path(self.path, self._normalize_file_name(config_path)))
        return ConfigResult(self.provider, self.full_path(), config, {"package": package})


class Loader(ConfigLoaderImpl):
    """Composes from the shipped configs and these folders. Use it within `own_hydra`."""

    def __init__(self, folders: Sequence[Path]) -> None:
        path = create_config_search_path(str(shipped("conf")))
        for folder in folders:
            path.prepend("command-line", f"file://{folder}", SearchPathQuery(provider="schema"))
        super().__init__(path)
        self._layers: list[Any] = []

    def load_configuration(
        self, config_name: str | None, overrides: list[str], *args: Any, **kwargs: Any
    ) -> DictConfig:
        self._layers = []
        plain = [word for word in overrides if not has_foreign_key(word)]
        config = super().load_configuration(config_name, plain, *args, **kwargs)
        typed = OmegaConf.create()
        for word in overrides:
            one = parsed(word)
            if has_foreign_key(word):
                key, adds = one.key_or_group, word.startswith("+")
                OmegaConf.update(config, key, one.value(), force_add=adds)
                config.hydra.overrides.task.append(word)
            chooses = one.key_or_group in GROUPS and not isinstance(one.value(), dict)
            if not (chooses or one.is_delete() or one.is_sweep_override()):
                OmegaConf.update(typed, one.key_or_group, one.value())
        check_references(OmegaConf.to_container(config))
        drop_left_behind(config, [*self._layers, OmegaConf.to_container(typed)])
        self._layers = []
        return config

    def _load_single_config(self, default: Any, repo: Any) -> ConfigResult:
        result = super()._load_single_config(default, repo)
        if not OmegaConf.is_dict(result.config):
            raise InputError(f"{default.config_path}.yaml is a list; a config is a mapping of keys")
        if not default.config_path.startswith("hydra/"):
            self._layers.append(OmegaConf.to_container(result.config))
        return result

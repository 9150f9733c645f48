"""The adapter to Hydra, and the only file that reaches into its internals.

It does four things that Hydra's public calls cannot:

- It gives mcsim globals of its own, since a user's Hydra app may be using the real ones.
- It reads files through `read_config`, and keeps a part from inheriting an earlier one's options.
- It remembers what a choice of files merges to, which is nearly all the time that composing takes.
- It starts jobs and launchers without `hydra.main`, which would take over the command line.
"""

import functools
import io
import logging
import re
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr, suppress
from pathlib import Path
from typing import Any, cast

import cloudpickle
from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.core_plugins import file_config_source
from hydra._internal.hydra import Hydra
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import create_config_search_path
from hydra.conf import HydraConf
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.config_store import ConfigNode, ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime, run_job, setup_globals
from hydra.errors import HydraException
from hydra.plugins.config_source import ConfigResult
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.basecontainer import BaseContainer
from omegaconf.errors import OmegaConfBaseException

from mcsim._core.errors import InputError, McsimError
from mcsim._core.files import shipped, write_text
from mcsim.config._build import READING, locate, options_of, prepare_for_users_code
from mcsim.config._calc import calc
from mcsim.config._files import config_text, plain, read_config
from mcsim.config._overrides import has_foreign_key, is_hydras, key_of, parsed
from mcsim.config._values import Config, path_of

_LOCK = threading.RLock()  # held by a library call for as long as it has the globals
_SCHEMA = ConfigNode("config.yaml", OmegaConf.structured(HydraConf), "hydra", None, "hydra")
# With one of these words, a config may compose differently although none of its files has changed.
_READS_MORE = re.compile(r"oc\.env|env_copy|optional |pkg://")
_MERGED: dict[Any, tuple[dict[Path, str], bytes]] = {}  # by the folders and the choosing words

Layer = tuple[str, Config]
"""What one source sets. The source is a file, as `dgp/heston`, or the key of an override."""


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Fresh globals, which share only the plugins with the caller's, and mcsim's `calc`."""
    plugins, theirs, resolvers = Plugins.instance(), Singleton._instances, BaseContainer._resolvers
    sources, stored = SourcesRegistry.instance().types, ConfigStore.instance().repo["hydra"]
    Singleton._instances = {Plugins: plugins}  # type: ignore[dict-item]
    # Entered directly, as no call that registers one is free of deprecation in both 2.3 and 2.4.
    BaseContainer._resolvers = resolvers | {"calc": _calc}
    try:
        SourcesRegistry.instance().types = sources | {"file": FileConfigSource}
        ConfigStore.instance().repo = {"hydra": stored | {"config.yaml": _SCHEMA}}
        JobRuntime().set("name", "mcsim")
        setup_globals()
        yield
    finally:
        Singleton._instances, BaseContainer._resolvers = theirs, resolvers


def _calc(root: Any, _parent: Any, _node: Any, args: Any, _texts: Any) -> Any:
    return calc(functools.partial(OmegaConf.select, root), *args)


def host_section() -> Any:
    """The section `hydra` of the user's own Hydra job, if mcsim is called within one."""
    return plain(HydraConfig.get()) if HydraConfig.initialized() else None


# Composing


def load(words: Sequence[str], folders: Sequence[Path]) -> tuple[Config, list[Layer]]:
    """The config with its section `hydra`, and the layers that it was merged from, in order."""
    with _LOCK, _own_hydra():
        loader = _Loader(folders)
        return plain(loader.load_configuration("config", words)), loader.layers


class FileConfigSource(file_config_source.FileConfigSource):
    """Reads files through `read_config`. Hydra's registry takes a stand-in only by this name."""

    def load_config(self, config_path: str) -> ConfigResult:
        path = Path(self.path, self._normalize_file_name(config_path))
        config, package = read_config(path, text := config_text(path))
        header: Any = {"package": package, "texts": {path: text}}
        return ConfigResult(self.provider, self.full_path(), config, header)


class _Loader(ConfigLoaderImpl):
    """Composes from the shipped configs and these folders. Use it within `_own_hydra`."""

    def __init__(self, folders: Sequence[Path]) -> None:
        path = create_config_search_path(str(shipped("conf")))
        for folder in folders:
            path.prepend("command-line", f"file://{folder}", SearchPathQuery(provider="schema"))
        super().__init__(path)
        self._folders = tuple(folders)
        self.layers: list[Layer] = []
        self._texts: dict[Path, str] = {}  # of the files that were merged

    def load_configuration(self, config_name: Any, overrides: Any, *_: Any, **__: Any) -> Any:
        """The words that choose a file, or set Hydra itself, go to Hydra; the rest come after."""
        words, repo = list(overrides), cast(Any, self.repository)
        if more := [word for word in words if key_of(word) == "hydra.searchpath"]:
            repo = self._parse_overrides_and_create_caching_repo(None, more)[1]
        groups = [word for word in words if not isinstance(parsed(word).value(), dict)]
        groups = [word for word in groups if repo.group_exists(parsed(word).key_or_group)]
        choosing = tuple(word for word in words if is_hydras(word) or word in groups)
        whole, files = self._merged(choosing)
        self.layers = files + _override(whole, [word for word in words if word not in choosing])
        if "name" in whole and whole._get_node("name") in (None, ""):
            whole.name = whole.hydra.runtime.choices.get("experiment")
        # Hydra has recorded only the words that it was given.
        section, task = whole.hydra, [word for word in words if not is_hydras(word)]
        section.overrides.task, section.runtime.cwd = task, str(Path.cwd())
        rule = section.job.config.override_dirname
        named = sorted(word for word in task if parsed(word).key_or_group not in rule.exclude_keys)
        section.job.override_dirname = rule.item_sep.join(named).replace("=", rule.kv_sep)
        return whole

    def _merged(self, choosing: tuple[str, ...]) -> tuple[DictConfig, list[Layer]]:
        """What the chosen files merge to, and their layers. It is kept until a file changes."""
        texts, pickled = _MERGED.get((self._folders, choosing), ({}, b""))
        if pickled and all(path.is_file() and config_text(path) == texts[path] for path in texts):
            return cloudpickle.loads(pickled)  # the quickest deep copy
        self.layers, self._texts = [], {}
        merged = super().load_configuration("config", list(choosing), RunMode.RUN), self.layers
        if not any(map(_READS_MORE.search, [*choosing, *self._texts.values()])):
            # Hydra runs a plugin's module twice, so plain pickle may not find its classes by name.
            _MERGED[self._folders, choosing] = self._texts, cloudpickle.dumps(merged)
        return merged

    def _compose_config_from_defaults_list(self, defaults: list[Any], repo: Any) -> DictConfig:
        """Hydra's step that merges the files. Its own configs come first, then conf/config.yaml."""
        ours = next(at for at, default in enumerate(defaults) if default.primary)
        whole = super()._compose_config_from_defaults_list(defaults[:ours], repo)
        for default in defaults[ours:]:
            layer = self._load_single_config(default, repo).config
            before, values = map(plain, (whole, layer))
            whole.merge_with(layer)
            _replace_parts(whole, before, values)
            self.layers.append((default.config_path, values))
        for default in defaults:
            self._texts |= repo.load_config(default.config_path).header.get("texts", {})
        return whole


def _override(whole: DictConfig, words: Sequence[str]) -> list[Layer]:
    """Apply the words that set values, and return what each has set."""
    layers, given = [], OmegaConf.create()
    for word in words:
        one = parsed(word)
        key, value = one.key_or_group, None if one.is_delete() else one.value()
        before = isinstance(value, dict) and plain(whole)
        if has_foreign_key(word):
            OmegaConf.update(whole, key, value, force_add=word.startswith("+"))
        else:
            ConfigLoaderImpl._apply_overrides_to_config([one], whole)
        if not one.is_delete():
            OmegaConf.update(given, key, value)
        if before:  # a part keeps the options that earlier words gave it
            _replace_parts(whole, before, _nested(key, plain(OmegaConf.select(given, key))))
        layers.append((key, _nested(key, value)))
    for key, _ in layers:
        if key.endswith("._target_"):
            _drop_unfit_options(whole, given, key.removesuffix("._target_"))
    return layers


def _nested(key: str, value: Any) -> Any:
    return functools.reduce(lambda inner, name: {name: inner}, reversed(path_of(key)), value)


def _replace_parts(node: Any, before: Any, layer: Mapping[Any, Any], key: str = "") -> None:
    """`layer` has been merged into `node`, which was `before`. Take back what its parts inherited.

    Otherwise `pz4: {_target_: mcsim.jumps.pz}` would keep the `power: 4` of the entry that it
    replaces. An entry that swaps one function for another still reads the same returns. `dgp`
    itself is a section, whose keys merge although it names a `_target_`.
    """
    for name, value in layer.items():
        inner, old = f"{key}{name}", before.get(name) if isinstance(before, dict) else before
        if not isinstance(value, dict) or old is None or inner == "hydra":
            continue
        if "_target_" in value and inner != "dgp":
            swaps = isinstance(old, dict) and old.get("_target_") != value["_target_"]
            kept = {setting: old[setting] for setting in READING if swaps and setting in old}
            with open_dict(node):
                node[name] = kept | value
        elif OmegaConf.is_dict(child := node.get(name)):
            _replace_parts(child, old, value, f"{inner}.")


def _drop_unfit_options(whole: DictConfig, given: DictConfig, key: str) -> None:
    """After an override of `_target_` alone, drop the files' options that the new target lacks."""
    part: Any = OmegaConf.select(whole, key, throw_on_resolution_failure=False)
    if not OmegaConf.is_dict(part):
        return
    typed = OmegaConf.select(given, key, throw_on_resolution_failure=False) or {}
    with suppress(InputError), open_dict(part):  # a target that is not found is reported later
        names, _, is_open = options_of(locate(part._get_node("_target_"), key))
        for name in set() if is_open else set(part) - {*names, *typed}:
            if not str(name).startswith("_"):
                del part[name]


# Hydra's own commands


@contextmanager
def _session(folders: Sequence[Path]) -> Iterator[Hydra]:
    """mcsim as a Hydra app. Afterwards the caller's logging is as it was."""
    root = logging.getLogger()
    level, handlers = root.level, list(root.handlers)
    prepare_for_users_code()  # such as a callback
    try:
        with _own_hydra():
            yield Hydra("mcsim", _Loader(folders))
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(f"the section hydra cannot be used: {error}") from error
    finally:
        root.setLevel(level)
        root.handlers = handlers


def print_info(words: list[str], folders: Sequence[Path], topic: str) -> None:
    with _session(folders) as app:
        app.show_info(topic, "config", words)


def run(words: list[str], folders: Sequence[Path], job: Callable[[], Any]) -> None:
    with _session(folders) as app:
        whole = app.compose_config("config", words, RunMode.RUN, with_log_configuration=True)
        context = HydraContext(app.config_loader, Callbacks(whole))
        context.callbacks.on_run_start(config=whole, config_name="config")
        ended = run_job(lambda _: job(), whole, "hydra.run.dir", None, context)
        context.callbacks.on_run_end(config=whole, config_name="config", job_return=ended)
    with redirect_stderr(io.StringIO()):  # Hydra adds a line to a failure that it raises
        _ = ended.return_value


@contextmanager
def launching(words: list[str], folders: Sequence[Path], job: Callable[[int], None]) -> Any:
    with _session(folders) as app:
        whole = app.compose_config("config", words, RunMode.MULTIRUN, with_log_configuration=True)
        context = HydraContext(app.config_loader, Callbacks(whole))
        context.callbacks.on_multirun_start(config=whole, config_name="config")
        write_text(Path(whole.hydra.sweep.dir, "multirun.yaml"), OmegaConf.to_yaml(whole))
        function = functools.partial(_call_with_number, job)
        yield Plugins.instance().instantiate_launcher(context, function, whole)
        context.callbacks.on_multirun_end(config=whole, config_name="config")


def _call_with_number(job: Callable[[int], None], _: DictConfig) -> None:
    job(HydraConfig.get().job.num)


def submit(launcher: Any, jobs: Mapping[int, Sequence[str]]) -> list[Any]:
    """Submit each job's words to SLURM as Hydra's launcher would, but do not wait for them."""
    import submitit

    common = submitit.AutoExecutor._valid_parameters() | {"stderr_to_stdout"}
    given = {key: value for key, value in launcher.params.items() if value is not None}
    folder, requeues = given.pop("submitit_folder"), given.pop("max_num_timeout", 0)
    options = {key if key in common else f"slurm_{key}": value for key, value in given.items()}
    state = Singleton.get_state()
    calls = [(words, "hydra.sweep.dir", at, str(at), state) for at, words in jobs.items()]
    try:
        executor = submitit.AutoExecutor(folder, "slurm", slurm_max_num_timeout=requeues)
        executor.update_parameters(**options)
        return executor.map_array(launcher, *zip(*calls, strict=True))
    except (RuntimeError, OSError, ValueError) as error:
        raise McsimError(f"the jobs were not accepted: {error}") from error

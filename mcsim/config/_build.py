"""Objects from plain config data.

A mapping with `_target_` names a class or a function, and its other keys are the options::

    {_target_: mcsim.dgp.Poisson, intensity: 2}   ->  Poisson(intensity=2)
    {_target_: mcsim.jumps.pz, power: 4}          ->  functools.partial(pz, power=4)

Options are built first, so parts nest. They are checked against the target's signature, and each
complaint starts with the whole config key. Hydra's `instantiate` does the same job, but takes
milliseconds for each object, and builds a part again for every cell that shares it.
"""

import functools
import inspect
import os
import re
import sys
from collections.abc import Callable, Mapping
from importlib import import_module, invalidate_caches
from typing import Any

from mcsim._core.errors import InputError, described, suggest

# The settings of a battery's entry that say which returns it reads.
READING = ("_asset_", "_intervals_", "_prefilter_", "_levels_")


class Builder:
    """Builds each piece of config data once, so that cells with the same data share one object."""

    def __init__(self) -> None:
        self._made: dict[Any, tuple[Any, Any]] = {}

    def once(self, make: Callable[..., Any], node: Any, *more: Any) -> Any:
        """`make(node, *more)`, remembered for this very node, which is held to keep its id."""
        key = (make.__name__, id(node), more)  # `make` itself would keep this builder alive
        if key not in self._made:
            self._made[key] = make(node, *more), node
        return self._made[key][0]

    def build(self, node: Any, key: str) -> Any:
        return self.once(self._build, node, key) if isinstance(node, dict | list) else node

    def _build(self, node: dict[str, Any] | list[Any], key: str) -> Any:
        if isinstance(node, list):
            return [self.build(item, key) for item in node]
        options = {name: self.build(value, f"{key}.{name}") for name, value in node.items()}
        if "_target_" not in options:
            return options
        target = locate(options.pop("_target_"), f"{key}._target_")
        if inspect.isclass(target):
            return construct(target, options, key)
        check_options(target, options, key)
        return functools.partial(target, **options) if options else target


def build(node: Any, key: str) -> Any:
    return Builder().build(node, key)


def construct(kind: Callable[..., Any], options: Mapping[str, Any], key: str) -> Any:
    """Call a class, so that its complaint about `name=value` names the whole config key."""
    check_options(kind, options, key)
    try:
        return kind(**options)
    except InputError as error:
        raise InputError(f"{key}.{error}{_naming_hint(key, str(error))}") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"{key}: {error}") from error


def _naming_hint(key: str, complaint: str) -> str:
    named = re.match(r"([\w.]+)(?<!path)='([A-Za-z_]\w*(?:\.\w+)+)'", complaint)
    return f"; to name a function, write ++{key}.{named[1]}._target_={named[2]}" if named else ""


def options_of(target: Callable[..., Any]) -> tuple[list[str], list[str], bool]:
    """The options that a config may give a target, those it must, and whether any other name goes.

    A function's first argument and `rng` are no options, since they come from the runner.
    """
    try:
        given = list(inspect.signature(target).parameters.values())
    except ValueError:  # a compiled function that does not say
        return [], [], True
    own = given if inspect.isclass(target) else [p for p in given[1:] if p.name != "rng"]
    named = [p for p in own if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    required = [p.name for p in named if p.default is p.empty]
    return [p.name for p in named], required, any(p.kind == p.VAR_KEYWORD for p in given)


_options_of_class = functools.cache(options_of)


def check_options(target: Callable[..., Any], options: Mapping[str, Any], key: str) -> None:
    """Refuse an unknown or a missing option."""
    read = _options_of_class if inspect.isclass(target) else options_of
    names, required, is_open = read(target)
    for name in options:
        if name not in names and (not is_open or name == "rng"):
            owner = getattr(target, "__name__", "this function")
            hint = suggest(name, names)
            removal = "" if hint.startswith("did") else f"; to remove it, add '~{key}.{name}'"
            raise InputError(f"{key}.{name} is not an option of {owner}; {hint}{removal}")
    for name in required:
        if name not in options:
            raise InputError(f"{key}.{name} is missing; set it, as in +{key}.{name}=...")


def locate(name: Any, key: str) -> Callable[..., Any]:
    """The callable at a dotted name. Modules in the current folder are found too."""
    if callable(name):
        return name
    module_name, _, attribute = str(name).rpartition(".")
    if not module_name or module_name.startswith("."):
        raise InputError(f"{key}={name} must be a dotted name, such as my_tests.my_test")
    module = sys.modules.get(module_name) or _imported(module_name, f"{key}={name}")
    target = getattr(module, attribute, None)
    if not callable(target):
        known = getattr(module, "__all__", vars(module))
        known = [found for found in known if callable(getattr(module, found))]
        raise InputError(f"{key}={name} is not in {module_name}; {suggest(attribute, known)}")
    # A function may name a check of its optional dependencies, to fail before the run.
    getattr(target, "check_installed", lambda: None)()
    return target


def target_of(function: Callable[..., Any], label: str) -> str:
    """The dotted name of a function, or of the one inside a partial; `label` if it has none."""
    function = getattr(function, "func", function)
    return f"{function.__module__}.{getattr(function, '__qualname__', label)}"


def prepare_for_users_code() -> None:
    """Let it be found in the current folder, and import what it likes."""
    reveal_dask()
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # last, so that a stray file cannot hide a library
    invalidate_caches()


def reveal_dask() -> None:
    """Undo the hiding of Dask in `cli.start`."""
    if sys.modules.get("dask", ...) is None:
        del sys.modules["dask"]


def _imported(module_name: str, setting: str) -> Any:
    if not module_name.startswith("mcsim."):
        prepare_for_users_code()
    try:
        return import_module(module_name)
    except (Exception, SystemExit) as error:
        cause = f"importing {module_name} raised {described(error)}"
        if isinstance(error, ModuleNotFoundError) and module_name.startswith(error.name or ""):
            cause = f"there is no module {module_name} in the current folder or on Python's path"
        raise InputError(f"{setting}: {cause}") from error

"""Telling one version of a user's code from another."""

import ast
import contextlib
import functools
import hashlib
import inspect
import sys
import uuid
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from mcsim._core.errors import McsimWarning
from mcsim._core.traits import name_of
from mcsim.runner._identity import PACKAGE, describe, digest
from mcsim.runner._user_modules import file_of, imported_by, is_installed, is_stale, is_users


def user_code(value: Any) -> str:
    """A digest of the code and state in `value` that are not mcsim's; empty if there are none.

    It covers what is in memory, since a notebook's function has no file and a file may be edited
    after its import. It covers the files too, since a function may import more when it runs.
    """
    walk = _Walk()
    walk.visit(value)
    return digest(*walk.notes, *walk.files.values()) if walk.is_foreign else ""


def users_functions(value: Any) -> list[str]:
    """The names of the functions that mcsim's parts hold in `value` and that are not mcsim's."""
    if is_dataclass(value) and type(value).__module__.startswith("mcsim."):
        value = [getattr(value, field.name) for field in fields(value) if field.compare]
    if isinstance(value, list | tuple | Mapping):
        items = value.values() if isinstance(value, Mapping) else value
        return list(dict.fromkeys(name for item in items for name in users_functions(item)))
    return [name_of(value)] if callable(value) and user_code(value) else []


class _Walk:
    def __init__(self) -> None:
        self.notes: list[str] = []
        self.files: dict[Path, str] = {}
        self.is_foreign = False
        self._seen: dict[int, Any] = {}

    def visit(self, value: Any) -> None:
        if value is None or isinstance(value, str | int | float | np.number):
            self.notes.append(repr(value))
        elif isinstance(value, tuple):
            self.notes.append(f"{len(value)} items")
            for item in value:
                self.visit(item)
        elif id(value) in self._seen:
            self.notes.append(f"as {list(self._seen).index(id(value))}")
        else:
            self._seen[id(value)] = value
            self.visit(self._contents(value))

    def _contents(self, value: Any) -> Any:
        """What the value's behaviour depends on."""
        if isinstance(value, list | Mapping):
            return tuple(value.items() if isinstance(value, Mapping) else value)
        if isinstance(value, functools.partial):
            return value.func, value.args, value.keywords
        if inspect.ismethod(value):
            return value.__func__, value.__self__
        if is_dataclass(value) and type(value).__module__.startswith("mcsim."):
            return tuple(getattr(value, field.name) for field in fields(value) if field.compare)
        home = _published_in(value)
        if home is not None and home.partition(".")[0] == "mcsim":
            return describe(value)
        self.is_foreign = True
        if isinstance(value, ModuleType):
            return value.__name__
        if home is not None:
            self._read(file_of(sys.modules[home]))
            return home, getattr(value, "__qualname__", None) or _name_in(value, home)
        if isinstance(value, FunctionType):
            return self._function(value)
        # A compiled or cached function, a property, or a static method.
        for inner in ("py_func", "__wrapped__", "fget"):
            if not is_users(type(value).__module__) and hasattr(value, inner):
                return getattr(value, inner)
        if isinstance(value, type):
            members = {k: v for k, v in vars(value).items() if callable(v) or k[:1] != "_"}
            return value.__bases__, {
                k: v for k, v in members.items() if not inspect.ismemberdescriptor(v)
            }
        if is_users(type(value).__module__):
            return type(value), object.__getstate__(value)
        return _pickled(value)

    def _function(self, function: FunctionType) -> Any:
        self._read(file_of(sys.modules.get(function.__globals__.get("__name__", ""))))
        codes = list(_nested(function.__code__))
        names = list(dict.fromkeys(name for code in codes for name in code.co_names))
        cells = list(_cell_contents(function))
        used = {name: function.__globals__[name] for name in names if name in function.__globals__}
        holders = [*used.values(), *cells, *self._late_imports(function, codes)]
        opened = set()
        for module in holders:  # it grows by the modules that these hold
            if (
                isinstance(module, ModuleType)
                and is_users(module.__name__)
                and module not in opened
            ):
                opened.add(module)
                found = {name: vars(module)[name] for name in names if name in vars(module)}
                used |= {f"{module.__name__}.{name}": value for name, value in found.items()}
                holders += found.values()
        bytecode = [(code.co_code.hex(), code.co_names, _constants(code)) for code in codes]
        return bytecode, function.__defaults__, function.__kwdefaults__, cells, used

    def _late_imports(self, function: FunctionType, codes: list[CodeType]) -> list[ModuleType]:
        package = function.__globals__.get("__package__")
        modules = list(dict.fromkeys(one for code in codes for one in imported_by(code, package)))
        # A package, like these, reaches a worker by its name and not by value.
        home = sys.modules.get(function.__module__) if package else None
        for module in [*modules, *([home] if home and is_users(home.__name__) else [])]:
            self._read(file_of(module))
            if is_stale(module):  # this process would run the old code, and a worker the new
                self.notes.append(uuid.uuid4().hex)
                warnings.warn(
                    f"{module.__file__} was edited after Python imported it, so the old code may "
                    "run, and its work will not be reused; reload it, or restart Python",
                    McsimWarning,
                    stacklevel=1,
                )
        return modules

    def _read(self, path: Path | None) -> None:
        """Note a file and, unless it is an installed library's, the user's files it imports."""
        if path is None or path in self.files or not path.is_file() or path.is_relative_to(PACKAGE):
            return
        if is_installed(path):
            self.files[path] = _installed_digest(path)
            return
        source = path.read_bytes()
        self.files[path] = hashlib.blake2s(source).hexdigest()
        for name in _imported_names(source) if path.suffix == ".py" else ():
            if name in sys.modules and is_users(name):
                self._read(file_of(sys.modules[name]))
            for root in (path.parent, path.parent.parent, Path.cwd()):
                module = root.joinpath(*name.split("."))
                self._read(module.with_suffix(".py"))
                self._read(module / "__init__.py")


@functools.cache
def _installed_digest(path: Path) -> str:
    return hashlib.blake2s(path.read_bytes()).hexdigest()


def _published_in(value: Any) -> str | None:
    """The library module that holds this very object. A wrapper may only borrow its name."""
    for owner in (value, type(value)):
        name = getattr(owner, "__module__", None)
        if isinstance(name, str) and name in sys.modules and not is_users(name):
            members = vars(sys.modules[name])
            if members.get(getattr(value, "__name__", "")) is value:
                return name
            if owner is not value and any(member is value for member in members.values()):
                return name
    return None


def _name_in(value: Any, home: str) -> str:
    return next(name for name, member in vars(sys.modules[home]).items() if member is value)


def _pickled(value: Any) -> str:
    try:
        return hashlib.blake2s(cloudpickle.dumps(value)).hexdigest()
    except Exception:
        return uuid.uuid4().hex  # it cannot be recognised again, so nothing will be reused


def _cell_contents(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # a name that is not bound yet
            yield cell.cell_contents


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in filter(inspect.iscode, code.co_consts):
        yield from _nested(constant)


def _constants(code: CodeType) -> str:
    plain = (constant for constant in code.co_consts if not inspect.iscode(constant))
    return repr([sorted(map(repr, c)) if isinstance(c, frozenset) else c for c in plain])


def _imported_names(source: bytes) -> Iterator[str]:
    try:
        tree = ast.parse(source)
    except SyntaxError:  # it is being edited; its own digest has changed anyway
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            stem = [node.module] if node.module else []
            yield from stem
            yield from (".".join([*stem, alias.name]) for alias in node.names)

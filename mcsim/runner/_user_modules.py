"""A user's modules: which they are, and whether a process holds the version on disk."""

import dis
import functools
import hashlib
import importlib.util
import sys
import sysconfig
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from mcsim._core.errors import McsimError

_LIBRARIES = tuple(
    Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")
)
_first_met: dict[str, tuple[Any, str | None]] = {}
_worker_holds: dict[str, str] = {}
_WORKER = threading.Lock()


def file_of(module: ModuleType | None) -> Path | None:
    file = getattr(module, "__file__", None)
    return Path(file).resolve() if isinstance(file, str) else None


def is_users(name: str) -> bool:
    """Whether a module is neither mcsim's nor an installed library's."""
    if name.partition(".")[0] in ("mcsim", *sys.stdlib_module_names):
        return False
    file = getattr(sys.modules.get(name), "__file__", None)
    if not isinstance(file, str):
        return name == "__main__" or name not in sys.modules
    return not is_installed(file)


@functools.cache
def is_installed(file: str | Path) -> bool:
    if "site-packages" in Path(file).parts:
        return True
    path = Path(file).resolve()
    return "site-packages" in path.parts or any(map(path.is_relative_to, _LIBRARIES))


def imported_by(code: CodeType, package: str | None) -> Iterator[ModuleType]:
    """The user's modules that this code imports when it runs. They are imported now."""
    for name in _import_statements(code, package):
        top = name.partition(".")[0]
        with suppress(Exception, SystemExit):  # the run will say so, if it gets to that line
            spec = importlib.util.find_spec(top) if is_users(top) or _is_bare(top) else None
            place = spec and (spec.origin or next(iter(spec.submodule_search_locations or ())))
            if place and not is_installed(place):
                importlib.import_module(name)
                yield from (sys.modules[top], sys.modules[name])


def _is_bare(name: str) -> bool:
    """A folder of modules with no `__init__.py`."""
    return hasattr(sys.modules[name], "__path__") and file_of(sys.modules[name]) is None


def _import_statements(code: CodeType, package: str | None) -> Iterator[str]:
    if {"import_module", "__import__"} & set(code.co_names):
        yield from (constant for constant in code.co_consts if isinstance(constant, str))
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME" and (package or not level.argval):
            name = importlib.util.resolve_name("." * level.argval + step.argval, package)
            yield from (name, *(f"{name}.{member}" for member in members.argval or ()))


def is_stale(module: ModuleType) -> bool:
    """Whether its file has changed since it was first met. Each import has a spec of its own."""
    now = _source_digest(module)
    if _first_met.get(module.__name__, (...,))[0] is not module.__spec__:
        _first_met[module.__name__] = module.__spec__, now
    return now != _first_met[module.__name__][1]


def _source_digest(module: ModuleType) -> str | None:
    path = file_of(module)
    if path is None or path.suffix != ".py" or not path.is_file():
        return None
    return hashlib.blake2s(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def loaded_sources() -> dict[str, str]:
    """A digest of the file of each of the user's loaded modules."""
    return {
        name: source
        for name, module in list(sys.modules.items())
        if name not in ("__main__", "__mp_main__")
        and is_users(name)
        and (source := _source_digest(module))
    }


@contextmanager
def running_only(sources: Mapping[str, str]) -> Iterator[None]:
    """On a worker, which may have outlived an edit or may start after one."""
    with _WORKER:
        if any(_worker_holds.get(name, sources[name]) != sources[name] for name in sources):
            _worker_holds.clear()
        if unknown := sources.keys() - _worker_holds.keys():
            for name in unknown:
                sys.modules.pop(name, None)
            importlib.invalidate_caches()
            _worker_holds.update(sources)
    yield
    for name in sources.keys() & sys.modules.keys():
        module = sys.modules[name]
        if not is_stale(module) and _source_digest(module) not in (sources[name], None):
            del sys.modules[name]
            raise McsimError(
                f"a worker read another version of {module.__file__} than this run began with; "
                "bring its copy up to date, or run the same command again after an edit"
            )

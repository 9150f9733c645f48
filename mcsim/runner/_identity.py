"""Telling like work from unlike, so that stored scores are reused and merged only where they fit.

`describe` names a design, `own_code` the version of mcsim, and `code_of` the code of a user's
function. No reading of code sees a data file that the function uses, so the runner also compares
its answers: on a fixed probe (`_screening`), and on a series' first days (`_engine`).
"""

import dis
import functools
import hashlib
import inspect
import pickle
import sys
import sysconfig
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from mcsim.runner._scripts import Script

PACKAGE = Path(__file__).resolve().parents[1]
_NUMBERS = (int, float, np.number)
_PLAIN = (type(None), str, *_NUMBERS)


def digest(*parts: str) -> str:
    return hashlib.blake2s("\0".join(parts).encode(), digest_size=16).hexdigest()


def describe(value: Any) -> str:
    """Text that is equal for equal designs, in any process and whatever the private layout.

    A user's function or object is only named here; `code_of` tells its versions apart.
    """
    if value is None or isinstance(value, (str, bool)):
        return repr(value)
    if isinstance(value, _NUMBERS):
        return repr(float(value) + 0.0)
    if _is_part(value):
        # A grid's cells share most of their parts, and a frozen part's text cannot change.
        if "_description" not in vars(value):
            vars(value)["_description"] = _name(type(value)) + describe(_state(value))
        return str(vars(value)["_description"])
    if isinstance(value, np.ndarray):
        return describe(value.tolist())
    if isinstance(value, list | tuple):
        return f"[{','.join(map(describe, value))}]"
    if isinstance(value, Mapping):
        return f"{{{','.join(f'{key}:{describe(item)}' for key, item in value.items())}}}"
    if isinstance(value, functools.partial):
        return describe((value.func, value.args, value.keywords))
    return _name(value if hasattr(value, "__qualname__") else type(value))


def _name(named: Any) -> str:
    parts = str(getattr(named, "__module__", "")).split(".")
    public = [part for part in parts if not part.startswith("_")]
    if parts[0] == "mcsim" and public != parts:  # its package exports it, from whatever folder
        public = public[:2]
    return ".".join([*public, named.__qualname__])


@functools.cache
def own_code() -> str:
    """A digest of mcsim's numerical source and of the libraries that its numbers depend on."""
    sources = [
        path.read_text(encoding="utf-8")
        for path in sorted(PACKAGE.rglob("*.py"))
        if path.relative_to(PACKAGE).parts[0] not in ("cli", "report", "market", "prices")
    ]
    return digest(*sources, *map(version, ("numpy", "scipy", "numba")))


def is_users(module: str) -> bool:
    """Whether the module of this name is neither mcsim's nor an installed library's."""
    if module.partition(".")[0] in ("mcsim", *sys.stdlib_module_names):
        return False
    file = getattr(sys.modules.get(module), "__file__", None)
    if module == "__main__" or not isinstance(file, str):
        return module == "__main__" or module not in sys.modules
    return "site-packages" not in file and not file.startswith(sysconfig.get_path("purelib"))


def users_functions(value: Any) -> Iterator[Callable[..., Any]]:
    """The functions in a process, a metric or some options that mcsim does not ship.

    One that has options bound to it comes as its `functools.partial`.
    """
    return filter(callable, _foreign(value))


def _foreign(value: Any) -> list[Any]:
    """All in it that is neither a plain value nor mcsim's own code. A part remembers the answer."""
    if isinstance(value, _PLAIN):
        return []
    if _is_part(value):
        if "_foreign" not in vars(value):
            vars(value)["_foreign"] = _foreign(_state(value))
        return vars(value)["_foreign"]
    if isinstance(value, (list, tuple, Mapping)):
        items = value.values() if isinstance(value, Mapping) else value
        return [found for item in items for found in _foreign(item)]
    if isinstance(value, functools.partial):
        return ([value] if _foreign(value.func) else []) + _foreign((value.args, value.keywords))
    return [] if _home(value).startswith("mcsim.") else [value]


def code_of(value: Any) -> str:
    """A digest of all in `value` that `describe` only names; empty if it is all mcsim's.

    It reads what is in memory, since a notebook's function has no file. Comments, docstrings and
    functions that are never called do not count, except in an R or Octave script.
    """
    if not _foreign(value):
        return ""
    notes: list[str] = []
    seen: dict[int, Any] = {}  # the objects are held, so that no other takes their id
    waiting = [value]
    while waiting:
        item = waiting.pop()
        if isinstance(item, _PLAIN):
            notes.append(repr(item))
        elif isinstance(item, list | tuple | Mapping):
            if isinstance(item, tuple) or id(item) not in seen:
                notes.append(f"{len(item)} items")
                waiting += item.items() if isinstance(item, Mapping) else item
                seen[id(item)] = item
        elif isinstance(item, functools.partial):
            waiting += [item.func, item.args, item.keywords]
        elif _is_part(item):
            waiting.append(tuple(_state(item).values()))
        elif _home(item).startswith("mcsim.") or id(item) in seen:
            notes.append(describe(item))
        else:
            seen[id(item)] = item
            waiting.append(_behaviour(item))
    return digest(*notes)


def _is_part(value: Any) -> bool:
    kind = type(value)
    return hasattr(kind, "__dataclass_fields__") and kind.__module__.startswith("mcsim.")


def _state(part: Any) -> dict[str, Any]:
    return {field.name: getattr(part, field.name) for field in fields(part) if field.compare}


def _home(value: Any) -> str:
    """The module that defines it. A wrapper's `__module__` may be borrowed from what it wraps."""
    if isinstance(value, FunctionType):
        return str(value.__globals__.get("__name__"))
    return str(getattr(value, "__module__", type(value).__module__))


def _behaviour(value: Any) -> Any:
    """What decides how an object that is not mcsim's behaves."""
    if isinstance(value, Script):
        return value.__qualname__, value.text
    if inspect.ismethod(value):
        return value.__func__, value.__self__
    if isinstance(value, FunctionType) and is_users(_home(value)):
        codes = [list(dis.get_instructions(code)) for code in _nested(value.__code__)]
        steps = [step for code in codes for step in code]
        # A global that the function assigns is its cache or counter, and no part of its code.
        own = {step.argval for step in steps if step.opname == "STORE_GLOBAL"}
        read = (step.argval for step in steps if step.opname == "LOAD_GLOBAL")
        called = [value.__globals__.get(name) for name in read if name not in own]
        cells = []
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # a name that is not bound yet
                cells.append(cell.cell_contents)
        return (
            [_instructions(code) for code in codes],
            [helper for helper in called if callable(helper) and is_users(_home(helper))],
            [constant for constant in called if isinstance(constant, str | int | float)],
            *(cells, value.__defaults__, value.__kwdefaults__),
        )
    if isinstance(value, type) and is_users(_home(value)):
        return value.__bases__, [member for member in vars(value).values() if callable(member)]
    if is_users(type(value).__module__):
        return type(value), object.__getstate__(value)
    if is_users(_home(value)) and hasattr(value, "__wrapped__"):  # compiled or cached
        return value.__wrapped__
    if isinstance(value, ModuleType) or hasattr(value, "__qualname__"):
        return _home(value), value.__name__
    try:
        return hashlib.blake2s(cloudpickle.dumps(value)).hexdigest()
    except (pickle.PickleError, TypeError):
        return uuid.uuid4().hex  # it cannot be recognised again, so nothing will be reused


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in filter(inspect.iscode, code.co_consts):
        yield from _nested(constant)


def _instructions(steps: list[dis.Instruction]) -> str:
    """Without line numbers and nested code, and with the items of a set in a fixed order."""
    pairs = ((step.opname, step.argval) for step in steps if not inspect.iscode(step.argval))
    return repr([(op, sorted(map(repr, v)) if isinstance(v, frozenset) else v) for op, v in pairs])

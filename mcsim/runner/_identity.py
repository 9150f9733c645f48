"""Digests of a design and of mcsim's own code, so that unlike results are never mixed."""

import functools
import hashlib
from collections.abc import Mapping
from dataclasses import Field, fields, is_dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

PACKAGE = Path(__file__).resolve().parents[1]


def digest(*parts: str) -> str:
    return hashlib.blake2s("\0".join(parts).encode(), digest_size=16).hexdigest()


def describe(value: Any) -> str:
    """Text that is equal for equal designs, in any process and whatever the private layout.

    A user's function or object is only named here; `user_code` tells its versions apart.
    """
    if value is None or isinstance(value, str | bool):
        return repr(value)
    if isinstance(value, int | float | np.number):
        return repr(float(value) + 0.0)
    if isinstance(value, np.ndarray):
        return describe(value.tolist())
    if isinstance(value, list | tuple):
        return f"[{','.join(map(describe, value))}]"
    if isinstance(value, Mapping):
        return f"{{{','.join(f'{key}:{describe(item)}' for key, item in value.items())}}}"
    if isinstance(value, functools.partial):
        return describe((value.func, value.args, value.keywords))
    if hasattr(value, "__qualname__"):
        return _name(value)
    if is_dataclass(value) and type(value).__module__.startswith("mcsim."):
        # A grid's cells share most of their parts, and a frozen part's text cannot change.
        if "_description" not in vars(value):
            state = {part.name: getattr(value, part.name) for part in _stated(value)}
            vars(value)["_description"] = _name(type(value)) + describe(state)
        return str(vars(value)["_description"])
    return _name(type(value))


def _stated(part: Any) -> list[Field[Any]]:
    """A field added after a release counts only when it is set, so that old ids still match."""
    return [
        field
        for field in fields(part)
        if field.compare and (getattr(part, field.name) or not field.metadata.get("added"))
    ]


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

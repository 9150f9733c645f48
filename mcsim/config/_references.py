"""Reading the interpolations `${...}` of a config without resolving them."""

import re
from collections.abc import Iterator
from typing import Any

from mcsim._core.errors import InputError

MAX_LOOKUPS = 10_000
MAX_CHAIN = 32
_INNERMOST = re.compile(r"\$\{([^${}]*)\}")
_Path = tuple[str, ...]


def references(tree: Any) -> Iterator[str]:
    """Every word inside an interpolation; "." for one that is relative. Too many does no harm."""
    for _, text in interpolations(tree):
        yield from re.findall(r"[^\W\d]\w*", text)
        yield from re.findall(r"[\w-]+", text)
        if re.search(r"(\$\{|:)\s*\.", text):
            yield "."


def interpolations(tree: Any, path: _Path = ()) -> Iterator[tuple[_Path, str]]:
    """Each value of plain config data that holds one, with its path."""
    if isinstance(tree, str) and "${" in tree:
        yield path, tree
    for key, item in _children(tree).items():
        yield from interpolations(item, (*path, key))


def check_references(tree: Any) -> None:
    """OmegaConf remembers nothing, so ten lines that each name the last ten times never end."""
    lookups: dict[_Path, int] = {}

    def count(path: _Path, text: str, chain: int) -> int:
        if chain > MAX_CHAIN:
            raise InputError(f"{'.'.join(path)} ends a chain of more than {MAX_CHAIN} references")
        if path not in lookups:
            lookups[path] = 0  # a circle is OmegaConf's to report
            lookups[path] = sum(
                1 + max((weight(*found, chain + 1) for found in _found(tree, target)), default=0)
                for target in _targets(path, text)
            )
            if lookups[path] > MAX_LOOKUPS:
                raise InputError(
                    f"{'.'.join(path)} follows more than {MAX_LOOKUPS:,} references to get its "
                    "value; write some of them out"
                )
        return lookups[path]

    def weight(path: _Path, node: Any, chain: int) -> int:
        return sum(count(*inner, chain) for inner in interpolations(node, path))

    weight((), tree, 0)


def _children(node: Any) -> dict[str, Any]:
    if isinstance(node, dict | list):
        items = node.items() if isinstance(node, dict) else enumerate(node)
        return {str(key): item for key, item in items}
    return {}


def _targets(path: _Path, text: str) -> Iterator[_Path]:
    """The keys that a value may name; `*` stands for a part that is itself interpolated."""
    while bodies := _INNERMOST.findall(text):
        text = _INNERMOST.sub("*", text)
        for body in bodies:
            _, is_resolver, arguments = body.partition(":")
            keys = re.findall(r"\.*[^\W\d][\w.]*", arguments) if is_resolver else [body.strip()]
            for key in keys:
                up = len(key) - len(key.lstrip("."))
                yield (*(path[:-up] if up else ()), *re.findall(r"[^.\[\]]+", key))


def _found(node: Any, target: _Path, path: _Path = ()) -> Iterator[tuple[_Path, Any]]:
    if not target or isinstance(node, str):
        yield path, node
        return
    for key, item in _children(node).items():
        if key == target[0] or "*" in target[0]:
            yield from _found(item, target[1:], (*path, key))

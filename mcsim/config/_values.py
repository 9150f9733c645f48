"""The values of a config, with its references `${...}` filled in.

A composed config is plain data that still holds references. OmegaConf's grammar reads them, but its
own resolving takes milliseconds for a config, and a grid may have 10,000 cells. So `Values` does
the lookups. It notes which dimensions each value has read, and works a value out only once for each
combination of those. The same object then comes back every time, which lets the builder build it
once.
"""

import functools
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from omegaconf import OmegaConf, grammar_parser
from omegaconf.errors import OmegaConfBaseException
from omegaconf.grammar_visitor import GrammarVisitor

from mcsim._core.errors import InputError, suggest
from mcsim._core.text import as_typed
from mcsim.config._calc import calc

Config = dict[Any, Any]
KeyPath = tuple[str, ...]
MAX_LOOKUPS = 10_000
_ONE_REFERENCE = re.compile(r"\$\{((?:[^${}:]|\$\{[^${}:]*\})+)\}")  # as ${cases.${case}.sigma}
_parsed = functools.lru_cache(maxsize=1024)(grammar_parser.parse)


@functools.lru_cache(maxsize=1024)
def path_of(key: str) -> KeyPath:
    """The parts of a key such as `battery[my test].window`."""
    return tuple(a or b for a, b in re.findall(r"\[(.*?)\]|([^.\[]+)", key))


def walk(tree: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """The tree and each value in it, at any depth, with its path."""
    yield path, tree
    if isinstance(tree, dict | list):
        for name, item in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from walk(item, (*path, str(name)))


def with_texts(tree: Any, change: Callable[[str, KeyPath], Any], path: KeyPath = ()) -> Any:
    """A copy of the tree, in which `change(text, path)` takes the place of each text."""
    if isinstance(tree, dict):
        return {key: with_texts(item, change, (*path, str(key))) for key, item in tree.items()}
    if isinstance(tree, list):
        return [with_texts(item, change, (*path, str(at))) for at, item in enumerate(tree)]
    return change(tree, path) if isinstance(tree, str) else tree


def words_in_references(tree: Any) -> list[str]:
    """Every word that may name a top-level key: `dgp`, but not `intervals`, in `${dgp.intervals}`.

    It errs towards too many: `a-b` gives `a`, `b` and `a-b`.
    """
    text = " ".join(node for _, node in walk(tree) if isinstance(node, str) and "${" in node)
    text = re.sub(r"(?<=[\w}\]])\.\w+", " ", text)
    return list(dict.fromkeys(re.findall(r"\w+", text) + re.findall(r"[\w-]+", text)))


def resolve(config: Config, key: str) -> Any:
    """The value of a dotted key, with numbers read as people type them. None if it is absent."""
    return Values(config).get(key)


class Values:
    """Looks values up in a config, which must not change meanwhile.

    `grid` names the keys that are dimensions. `resolvers` are functions for `${name:...}`, beside
    `calc` and those that are registered with OmegaConf.

    Examples
    --------
    >>> values = Values({"size": [1, 2], "dgp": {"scale": "${calc:size/4}"}}, grid=["size"])
    >>> values.get("dgp", {"size": 2})
    {'scale': 0.5}
    """

    def __init__(self, config: Config, grid: Any = (), **resolvers: Callable[..., Any]) -> None:
        self._nodes, self._resolvers = dict(walk(config)), resolvers
        # By a value's path, the dimensions that it read, and their values: (value, its lookups).
        self._known: dict[KeyPath, dict[tuple[str, ...], dict[Any, Any]]] = defaultdict(dict)
        self._point: Mapping[str, Any] = {}
        self._read: list[str] = []
        self._lookups = 0
        self._dimensions: dict[KeyPath, str] = {}
        self._dimensions = {self._place(path_of(name)): name for name in grid}

    def get(self, key: str | KeyPath, point: Mapping[str, Any] | None = None) -> Any:
        """The value at a point of the grid. Without one, it must be the same at every point."""
        return _typed(self.raw(key, point), key)

    def raw(self, key: str | KeyPath, point: Mapping[str, Any] | None = None) -> Any:
        """As `get`, for a name or a path, which stays text even if it looks like a number."""
        path = path_of(key) if isinstance(key, str) else key
        self._point, self._read = point or {}, []
        try:
            return self._at(place) if (place := self._place(path)) in self._nodes else None
        except RecursionError:
            cause = "its references run in a circle, or are nested too deep"
            raise InputError(f"{'.'.join(path)}: {cause}") from None

    def traced(self, message: str) -> str:
        """A complaint that starts with `key=`, put in terms of the key that the user typed.

        So `jump_size=big` is a complaint about `jump_size`, and not about the option that it sets.
        It speaks of the point that was last asked for.
        """
        if not (used := re.match(r"[\w.]+(?==)", message)):
            return message
        place = self._place(path_of(used[0]))
        while target := self._target(place):
            place = target
        words = [] if place in self._dimensions else words_in_references(self._nodes.get(place))
        inputs = [word for word in words if not isinstance(self._nodes.get((word,), {}), dict)]
        if inputs:
            return f"with {', '.join(f'{name}={self._at((name,))}' for name in inputs)}, {message}"
        if place == path_of(used[0]) or self._nodes.get(place) is None:
            return message
        return f"{'.'.join(place)}{message[used.end() :]} (it sets {used[0]})"

    def _at(self, path: KeyPath) -> Any:
        if name := self._dimensions.get(path):
            if name not in self._point:
                raise InputError(f"only dgp and battery can depend on the dimension {name}")
            self._read.append(name)
            return self._point[name]
        for names, known in self._known[path].items():
            if found := known.get(tuple(map(self._point.get, names))):
                self._read += names
                self._lookups += found[1]
                return found[0]
        start, before = len(self._read), self._lookups
        value = self._worked_out(path)
        names, lookups = tuple(dict.fromkeys(self._read[start:])), self._lookups - before
        # Nine keys, each of which names the one before ten times, would fill the memory.
        if lookups > MAX_LOOKUPS and isinstance(self._nodes[path], str):
            raise InputError(
                f"{'.'.join(path)} follows more than {MAX_LOOKUPS:,} references to get its value; "
                "write some of them out"
            )
        self._known[path].setdefault(names, {})[tuple(map(self._point.get, names))] = value, lookups
        return value

    def _worked_out(self, path: KeyPath) -> Any:
        node = self._nodes[path]
        if isinstance(node, dict | list):
            names = map(str, node if isinstance(node, dict) else range(len(node)))
            items = {name: _typed(self._at((*path, name)), (*path, name)) for name in names}
            return items if isinstance(node, dict) else list(items.values())
        if node == "???":
            raise InputError(f"{'.'.join(path)} has no value; set it, as in {'.'.join(path)}=...")
        if target := self._target(path):
            return self._referred(target, path)
        return self._filled(node, path) if isinstance(node, str) else node

    def _filled(self, text: str, path: KeyPath) -> Any:
        if "${" not in text:
            return text

        def referred(key: str, _: Any = None) -> Any:
            return self._referred(self._place(_absolute(key, path)), path)

        def called(name: str, args: tuple[Any, ...], **_: Any) -> Any:
            if own := ({"calc": functools.partial(calc, referred)} | self._resolvers).get(name):
                return own(*args)
            return self._by_omegaconf(name, args, path)

        try:
            return _Visitor(referred, called, None).visit(_parsed(text))
        except (OmegaConfBaseException, TypeError) as error:
            raise InputError(f"{'.'.join(path)}: {str(error).splitlines()[0]}") from None

    def _by_omegaconf(self, name: str, args: tuple[Any, ...], path: KeyPath) -> Any:
        """Call a resolver such as `oc.env` in a small config, with the keys that it may read."""
        small = OmegaConf.create({"_args_": list(args)})
        for key in (_absolute(arg, path) for arg in args if isinstance(arg, str)):
            if key and (place := self._place(key)) in self._nodes:
                OmegaConf.update(small, ".".join(key), self._at(place))
        listed = ",".join(f"${{_args_.{at}}}" for at in range(len(args)))
        OmegaConf.update(small, ".".join(path), f"${{{name}:{listed}}}")
        return dict(walk(OmegaConf.to_container(small, resolve=True)))[path]

    def _referred(self, place: KeyPath, path: KeyPath) -> Any:
        """The value at `place`, to which the one at `path` refers."""
        self._lookups += 1
        if place in self._nodes:
            return self._at(place)
        depth = next(at for at in range(len(place)) if place[: at + 1] not in self._nodes)
        siblings = (other[-1] for other in self._nodes if other and other[:-1] == place[:depth])
        hint = suggest(place[depth], siblings)
        # When `${cases.${case}.sigma}` finds nothing, the fault lies in the value of `case`.
        for word in words_in_references(self._nodes[path]):
            if str(self._point.get(word, self._nodes.get((word,)))) == place[depth]:
                raise InputError(f"{word}={place[depth]} is not known; {hint}")
        raise InputError(f"{'.'.join(path)}: {'.'.join(place)} has no value; {hint}")

    def _place(self, path: KeyPath) -> KeyPath:
        """Where a key is written. If `dgp.size` is `${sizes.big}`, so is `dgp.size.scale` there."""
        for depth in range(1, len(path)):
            if target := self._target(path[:depth]):
                return self._place(target + path[depth:])
        return path

    def _target(self, path: KeyPath) -> KeyPath | None:
        """The place that a value names, if it is one reference and nothing else."""
        found = isinstance(node := self._nodes.get(path), str) and _ONE_REFERENCE.fullmatch(node)
        if not found or path in self._dimensions:
            return None
        return self._place(_absolute(str(self._filled(found[1], path)).strip(), path))


class _Visitor(GrammarVisitor):
    """A reference inside `calc` is one term: with `rho: -0.7`, `${rho}**2` reads `(-0.7)**2`."""

    def visitInterpolation(self, ctx: Any) -> Any:
        value, outer = super().visitInterpolation(ctx), ctx.parentCtx
        while outer and not isinstance(outer, type(ctx)):
            outer = outer.parentCtx
        is_term = outer and re.match(r"\$\{\s*calc\s*:", outer.getText())
        return f"({value})" if is_term and re.search("[-+*/]", str(value)) else value


def _absolute(key: str, path: KeyPath) -> KeyPath:
    """The path of a key that the value at `path` names. Each leading dot goes up one level."""
    up = len(key) - len(key.lstrip("."))
    return (*(path[:-up] if up else ()), *path_of(key))


def _typed(value: Any, key: str | KeyPath) -> Any:
    """Text such as `1/78` or `5%` becomes a number."""
    value = as_typed(value) if isinstance(value, str) else value
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        name = key if isinstance(key, str) else ".".join(key)
        raise InputError(f"{name} is too large for a number")
    return value

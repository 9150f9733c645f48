"""Random streams, keyed by the seed, the unit of replications and a name."""

import hashlib
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

_T = TypeVar("_T")
CACHE_BYTES = 350_000_000


class _Cache:
    """Keeps the most recently used draws within a budget of memory."""

    def __init__(self) -> None:
        self._items: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._bytes = 0

    def get(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        try:
            kept = self._items.get(key)
        except TypeError:  # a user's part that cannot be hashed is simply not shared
            return compute()
        if kept is not None:
            self._items.move_to_end(key)
            return kept[0]
        value = compute()
        parts = value if isinstance(value, tuple) else (value,)
        size = sum(getattr(part, "nbytes", 0) for part in parts)
        self._items[key] = (value, size)
        self._bytes += size
        while self._bytes > CACHE_BYTES:
            self._bytes -= self._items.popitem(last=False)[1][1]
        return value


class _Generator(np.random.Generator):
    cells = 1  # in the stack for which it draws


def random_words(rng: np.random.Generator, rows: int, words: int) -> NDArray[np.uint64]:
    """Random bits. In a stack of cells, each cell's rows get those that they would get alone."""
    cells = getattr(rng, "cells", 1)
    return np.tile(rng.integers(2**64, size=(rows // cells, words), dtype=np.uint64), (cells, 1))


def draws_only_words(test: _T) -> _T:
    """Mark a test whose one draw is `random_words`, so that the runner may stack its cells."""
    vars(test)["draws_only_words"] = True
    return test


@dataclass(frozen=True)
class Streams:
    """The randomness of one unit of replications.

    A name always gives the same numbers, so cells share their draws, and what one component
    draws never moves another's. `rereads` says that several volatility models will read them, so
    that their shocks are worth keeping.
    """

    seed: int
    unit: int = 0
    scope: tuple[str, ...] = ()
    rereads: bool = False
    _cache: _Cache = field(default_factory=_Cache, repr=False, compare=False)

    def seeds(self, name: str) -> np.random.SeedSequence:
        digest = hashlib.blake2s("\0".join((*self.scope, name)).encode(), digest_size=16).digest()
        key = (self.unit, int.from_bytes(digest, "little"))
        return np.random.SeedSequence(self.seed, spawn_key=key)

    def rng(self, name: str, cells: int = 1) -> np.random.Generator:
        """A generator at the start of the named stream. Only `random_words` heeds `cells`."""
        # SFC64 is the fastest of NumPy's bit generators, and drawing is most of a run.
        rng = _Generator(np.random.SFC64(self.seeds(name)))
        rng.cells = cells
        return rng

    def within(self, name: str) -> "Streams":
        """Streams independent of these, such as those of a warm-up."""
        return Streams(self.seed, self.unit, (*self.scope, name), self.rereads, self._cache)

    def cached(self, key: Any, compute: Callable[[], _T]) -> _T:
        """Share a result between cells. `key` must hold all that it depends on but the streams."""
        return self._cache.get((self.scope, key), compute)

"""One array of continuous returns for all the cells that differ only in their jumps."""

import weakref
from collections.abc import Callable

import numpy as np

from mcsim._core.checks import Floats
from mcsim._core.sample import JumpEvents
from mcsim._core.sharing import frozen

_FEW = 1 / 16  # jumps for each return; more take longer to take out than the returns to copy


class SharedReturns:
    """Adds each cell's jumps in place, and takes them out for the next cell.

    A copy for each cell would cost as much as a test. So one is made only while the last cell's
    returns, or any view of them, are still in use.
    """

    def __init__(self, returns: Floats) -> None:
        self._values, self._shape, self.nbytes = returns.ravel(), returns.shape, returns.nbytes
        self._places, self._before = np.empty(0, np.int64), np.empty(0)
        self._in_use: Callable[[], Floats | None] = lambda: None

    def plus(self, jumps: JumpEvents) -> Floats:
        """The returns `(path, day, asset, interval)` with these jumps, read-only."""
        if jumps.size.size > _FEW * self._values.size:
            return frozen(jumps.added_to(self.plus(JumpEvents.none()).copy()))
        if self._in_use() is not None:
            self._values = self._values.copy()
        self._values[self._places] = self._before
        places = (*jumps[:3], jumps.interval(self._shape[-1]))
        self._places = np.ravel_multi_index(places, self._shape)
        self._before = self._values[self._places]
        handed = np.frombuffer(self._values.data)  # all its views keep it alive, as their base
        self._in_use = weakref.ref(handed)
        return frozen(jumps.added_to(handed.reshape(self._shape)))

"""Running totals kept on disk, so that a run can be resumed or extended.

One file holds the totals of every series that was ever run for an output, under keys that digest
the design, the seed and the code. Its name holds a serial number and the version of mcsim. Each
save writes a new file and then removes the old, since Windows will not replace one that a scanner
has open.
"""

import io
import time
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from mcsim._core.errors import warn_caller
from mcsim._core.files import replacing
from mcsim._core.seal import is_intact, sealed
from mcsim.runner._identity import own_code
from mcsim.runner._schedule import Series, State

_SECONDS_BETWEEN_SAVES = 1.5
_WORK_FOR_EACH_SAVE = 50  # a very large grid is saved less often, so that this takes 2% of the time
# Marks a total kept beside the furthest one: it ends inside a unit, or a longer run came before.
_ASIDE = "~"
_FIELDS = ("replications", "replayed", "answers")  # those of a state that are not arrays
_SERIAL = "[0-9]" * 9


class Checkpoints:
    """With no folder, nothing is found and nothing is kept."""

    def __init__(self, folder: Path | None) -> None:
        self.folder, self._ending = folder, f"-{own_code()[:8]}.npz"
        self._path = max(self._files(_SERIAL + self._ending), default=None)
        self._states = _read(self._path) if self._path else {}
        self._has_news, self._due = False, time.monotonic() + _SECONDS_BETWEEN_SAVES

    def restore(self, series: Series, replications: int) -> State:
        """The furthest saved state from which a run of this many replications can go on."""
        best, unit = State(), series.design.unit
        for key in (series.key, series.key + _ASIDE):
            done = self._states.get(key, best).replications
            can_go_on = done == replications or (done < replications and done % unit == 0)
            if can_go_on and done > best.replications:
                best = self._states[key]
        return best

    def forget(self, series: Series) -> None:
        """Drop a series whose code has changed, so that no longer run of it comes back."""
        self._states |= dict.fromkeys((series.key, series.key + _ASIDE), State())

    def keep(self, series: Series) -> None:
        done, furthest = series.state.replications, self._states.get(series.key, State())
        is_aside = done < furthest.replications or done % series.design.unit > 0
        if self.folder is not None:
            self._states[series.key + _ASIDE * is_aside], self._has_news = series.state, True

    def save_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        if self.folder is None or not self._has_news:
            return
        started, old = time.monotonic(), self._files(_SERIAL + self._ending)
        serial = int(self._path.name[:9]) + 1 if self._path else 1
        self._path = self.folder / f"{serial:09d}{self._ending}"
        _write(self._path, self._states)
        _remove(old)
        pause = max(_SECONDS_BETWEEN_SAVES, _WORK_FOR_EACH_SAVE * (time.monotonic() - started))
        self._has_news, self._due = False, time.monotonic() + pause

    def tidy(self) -> None:
        """After a finished run, drop other versions' files, and what a killed run left."""
        _remove({*self._files(f"{_SERIAL}-*.npz"), *self._files(".partial-*")} - {self._path})

    def _files(self, pattern: str) -> list[Path]:
        return list(self.folder.glob(pattern)) if self.folder else []


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


def _write(path: Path, states: dict[str, State]) -> None:
    """An array for each field of the states. All their totals are joined into one."""
    totals = [total for state in states.values() for total in state.totals]
    columns: dict[str, Any] = {
        "keys": np.array(list(states), "S"),
        "counts": [len(state.totals) for state in states.values()],
        **{name: [getattr(state, name) for state in states.values()] for name in _FIELDS},
        "sizes": np.array([total.size for total in totals], int),
        "values": np.concatenate([[], *totals]),
    }
    with replacing(path) as scratch, io.BytesIO() as archive:
        np.savez(archive, **columns)
        scratch.write_bytes(sealed(archive.getvalue()))


def _read(path: Path) -> dict[str, State]:
    """A file that is unreadable, cut short or altered gives a warning, and no states."""
    with suppress(OSError):
        if is_intact(data := path.read_bytes()):
            saved = np.load(io.BytesIO(data), allow_pickle=False)
            columns = [saved[name].tolist() for name in ("keys", "counts", *_FIELDS)]
            totals = iter(np.split(saved["values"], np.cumsum(saved["sizes"])))
            return {
                key.decode(): State(done, tuple(islice(totals, count)), *replay)
                for key, count, done, *replay in zip(*columns, strict=True)
            }
    warn_caller(f"{path} is damaged, so its work is done again")
    return {}

"""P-values from a process like the user's prices, in the place of the asymptotic ones."""

import json
import re
from dataclasses import replace
from pathlib import Path

from mcsim._core.checks import Floats
from mcsim._core.errors import InputError
from mcsim._core.files import PathLike
from mcsim._core.result import TestResult
from mcsim._core.text import read_text
from mcsim.config import process_from_file
from mcsim.dgp import Process
from mcsim.prices._hours import step_text
from mcsim.prices._sampling import Sampled
from mcsim.runner import Entry
from mcsim.study._null import null_pvalues
from mcsim.study.detection._battery import on_several

ASSETS_COMMENT = "# assets: "


class SimulatedNull:
    """The tests' laws under a process without its price jumps, for each of the user's assets."""

    def __init__(
        self,
        null: PathLike | Process,
        sampled: Sampled,
        entries: list[Entry],
        *,
        flat: bool,
        days: int,
        seed: int,
    ) -> None:
        self.config = "" if isinstance(null, Process) else read_text(Path(null))
        process = null if isinstance(null, Process) else process_from_file(null)
        label = "the null process" if isinstance(null, Process) else f"null={null}"
        if process.intervals != (intervals := len(sampled.grid.usual_ends)):
            raise InputError(
                f"{label} has {process.intervals} returns a day, and every="
                f"{step_text(sampled.grid.step)} gives {intervals} in the hours "
                f"{sampled.grid.hours}; calibrate and detect with the same --every and --hours"
            )
        if flat:
            process = replace(process, pattern=None)  # type: ignore[type-var]
        self._places = self._match(label, sampled.assets, process.assets)
        self.covers_panel = sorted(self._places) == list(range(process.assets))
        placed = [entry for entry in entries if on_several(entry) and self.covers_panel]
        placed += [
            replace(entry, label=_label(entry, place), asset=place)
            for place in sorted(set(self._places))
            for entry in entries
            if not on_several(entry)
        ]
        self._pvalues = null_pvalues(process, placed, days=days, seed=seed)

    def _match(self, label: str, names: list[str], assets: int) -> list[int]:
        if assets == 1:
            return [0] * len(names)
        comment = re.search(rf"^{ASSETS_COMMENT}(\[.*\])\s*$", self.config, re.M)
        try:
            known = json.loads(comment[1]) if comment else names
        except ValueError:
            known = []
        if len(known) != assets or not all(name in known for name in names):
            described = ", ".join(map(str, known)) if comment else f"{assets} assets"
            raise InputError(
                f"{label} describes {described}, and the prices are of {', '.join(names)}; "
                "calibrate these assets"
            )
        return [known.index(name) for name in names]

    def pvalues(self, entry: Entry, result: TestResult, asset: int | None) -> Floats:
        """For one of the user's assets, or with None for a test on all of them."""
        label = entry.label if asset is None else _label(entry, self._places[asset])
        return self._pvalues[label](result)


def _label(entry: Entry, place: int) -> str:
    return f"{entry.label}[{place}]"

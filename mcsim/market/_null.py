"""Simulated nulls: the law of each test on prices like the user's that have no jumps.

The data and the simulation go through the same `Preparation`, so whatever it does to a test's size
is in the p-value.
"""

import json
import math
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, Literal, cast

import numpy as np

from mcsim import measures
from mcsim._core.checks import Floats
from mcsim._core.errors import InputError, McsimWarning
from mcsim._core.files import PathLike, as_path
from mcsim._core.text import read_text
from mcsim.config import process_from_file, read_metrics
from mcsim.dgp import Process
from mcsim.market._returns import by_time_of_day
from mcsim.measures.building_blocks import merge_returns
from mcsim.metrics import LEAST_EXCEEDANCES
from mcsim.prices import Sampled, step_text
from mcsim.report import ADJUSTED
from mcsim.runner import Cell, Entry, Experiment, Settings, simulate_nulls

Laws = dict[str, Floats]  # by the test's label: a sketch of its evidence

ASSETS_COMMENT = "# assets: "  # in the config that calibrate writes
# The runner draws up to 1,000 paths at once, so the usual null is exactly one such draw.
_PATH_DAYS, _LONGEST_PATH = 20, 1_000
_NULL_DAYS, _FEWEST_NULL_DAYS, _MOST_NULL_DAYS = 20_000, 2_000, 10_000_000
_AFFORDABLE_RETURNS = 30_000_000
# In standard deviations of one return: what is surely a jump, and the least size of a lone one.
_CLEAR_JUMP, _LEAST_SIZE = 5.0, 10.0


@dataclass(frozen=True)
class Preparation:
    """What is done to returns before a test: `merged` are added up, and divided by a `pattern`.

    The pattern is the null process's own, or is estimated by `measures.periodicity_factors`.
    """

    merged: int = 1
    pattern: Literal["of the null", "estimated"] | None = None

    def factors(self, sampled: Sampled, null: "Null | None") -> Floats:
        """What the data's merged returns are divided by, `(day, asset, interval)`."""
        slots = sampled.grid.slots()[:, :: self.merged] // self.merged
        if self.pattern == "estimated":
            patterns = _estimated_patterns(sampled)
        elif self.pattern and null:
            patterns = np.array([self._pattern_of(process) for process in null.processes])
        else:
            patterns = np.ones((len(sampled.assets), slots.max() + 1))
        return patterns[:, slots].swapaxes(0, 1)

    def of_entry(self, entry: Entry, process: Process) -> Entry:
        """The entry that prepares the returns of this process in the same way."""
        if self.merged > 1:
            entry = replace(entry, intervals=process.intervals // self.merged)
        if self.pattern == "estimated":
            return replace(entry, prefilter=measures.remove_periodicity)
        if self.pattern and process.pattern is not None:
            return replace(entry, prefilter=_divider(tuple(self._pattern_of(process).tolist())))
        return entry

    def _pattern_of(self, process: Process) -> Floats:
        if process.pattern is None:
            return np.ones(process.intervals // self.merged)
        squares = cast(Any, process.pattern).factors(process.intervals) ** 2
        factors = np.sqrt(merge_returns(squares, self.merged) / self.merged)
        return np.where(factors > 0, factors, 1.0)


@lru_cache(maxsize=64)  # the runner prepares returns once for all entries that share a prefilter
def _divider(factors: tuple[float, ...]) -> Callable[[Floats], Floats]:
    return partial(_divided, factors)


def _divided(factors: tuple[float, ...], returns: Floats) -> Floats:
    """The runner would take a NumPy function or array for a user's code, and screen each test."""
    return returns / np.array(factors)


def _estimated_patterns(sampled: Sampled) -> Floats:
    """Each asset's, from its complete days. An interval that most days lack gets the factor 1."""
    returns = by_time_of_day(sampled).swapaxes(0, 1)
    patterns = np.ones((len(returns), returns.shape[-1]))
    for name, own, pattern in zip(sampled.assets, returns, patterns, strict=True):
        counts = np.isfinite(own).sum(axis=0)
        usual = counts > counts.max() / 2
        try:
            with warnings.catch_warnings(record=True, action="always") as said:
                pattern[usual] = measures.periodicity_factors(own[:, usual])
        except InputError as error:
            raise InputError(f"periodicity of {name}: {error}") from None
        for note in {str(warning.message) for warning in said} - set(sampled.notes):
            sampled.notes.tell(note)
    return patterns


@dataclass(frozen=True)
class Null:
    """The processes that stand for the user's prices. Their jumps are never simulated.

    Tests on one asset are simulated on its own one of `processes`, and co-jump tests on `panel`.
    In a process of several assets, asset `a` is number `places[a]`. `text` describes them, for the
    result. The assets in `unfitted` have a stand-in.
    """

    processes: Sequence[Process]
    places: Sequence[int]
    panel: Process | None
    text: str
    unfitted: Sequence[int] = ()

    @classmethod
    def given(cls, null: PathLike | Process, sampled: Sampled) -> "Null":
        """From the user's process or config file. One of a single asset serves every asset."""
        if isinstance(null, Process):
            process, text, label = null, repr(null), "the null process"
        else:
            text, label = read_text(as_path(null)), f"null={null}"
            process = cast(Process, process_from_file(as_path(null)))
        if process.intervals != (intervals := len(sampled.grid.usual_ends)):
            raise InputError(
                f"{label} has {process.intervals} returns a day, and every="
                f"{step_text(sampled.grid.step)} gives {intervals} in the hours "
                f"{sampled.grid.hours}; calibrate and detect with the same --every and --hours"
            )
        places = _places(label, text, sampled.assets, process.assets)
        sampled.notes.tell("p-values come from simulating the given null without its jumps")
        is_whole = sorted(places) == list(range(process.assets))
        return cls([process] * len(places), places, process if is_whole else None, text)

    def of_asset(self, asset: int, intervals: int | None = None) -> tuple[Process, int]:
        """Its process and its place there; with `intervals`, for short days with no pattern."""
        process = self.processes[asset].without_jumps()
        if intervals:
            steps = intervals * (process.price_steps // process.intervals)
            process = replace(process, intervals=intervals, steps=steps, pattern=None)
        return process, self.places[asset] if process.assets > 1 else 0


def experiment_on(
    processes: Sequence[Process],
    entries: Sequence[Entry],
    metric: str,
    paths: int,
    days: int,
    seed: int,
) -> Experiment:
    """These tests on `paths` paths of `days` days of each process, all from the same draws."""
    return Experiment(
        grid={"case": list(range(len(processes)))},
        cells=tuple(Cell({}, process, tuple(entries), null=process) for process in processes),
        metrics=read_metrics([metric], None),
        levels=(0.5,),  # the callers apply their own
        replications=paths,
        days=days,
        seed=seed,
        null_days=paths * days,
        unfit="undefined",
    )


def simulated_laws(
    process: Process,
    entries: Sequence[Entry],
    preparation: Preparation,
    complete_days: int,
    level: float,
    seed: int,
) -> Laws:
    """The tests' laws, from enough days for 20 rejections at `level`, or 10 where days are costly.

    An estimated pattern comes from as many days as the data's `complete_days`, and so is as noisy.
    """
    if (least := math.ceil(LEAST_EXCEEDANCES / level)) > _MOST_NULL_DAYS:
        raise InputError(
            f"p-values as small as {level:.2g} cannot be simulated; raise --alpha, or take the "
            "textbook p-values with --null asymptotic"
        )
    cases = 4 if process.assets > 1 else 1  # a co-jump test has that many nulls
    affordable = _AFFORDABLE_RETURNS // (process.intervals * process.assets * cases)
    days = max(min(max(_NULL_DAYS, 2 * least), affordable), _FEWEST_NULL_DAYS, least)
    is_estimated = preparation.pattern == "estimated"
    path_days = min(complete_days, _LONGEST_PATH) if is_estimated else _PATH_DAYS
    entries = [preparation.of_entry(entry, process) for entry in entries]
    experiment = experiment_on([process], entries, ADJUSTED, -(-days // path_days), path_days, seed)
    # The tests have already given their warnings, on the data.
    with warnings.catch_warnings(action="ignore", category=McsimWarning):
        return simulate_nulls(experiment, Settings())


def lone_jumps(returns: Floats) -> tuple[float, list[int]]:
    """The `size` and `order` of `Process.nulls` that suit returns `(day, asset, interval)`.

    The larger a lone jump, the more it misleads a co-jump test, so the size is the upper decile of
    the jumps in the data. The asset with the fewest zero returns counts as the most liquid.
    """
    filled, intervals = np.nan_to_num(returns), returns.shape[-1]
    variance = measures.med_rv(filled) / intervals
    peaks = np.abs(filled).max(axis=-1)[variance > 0] / np.sqrt(variance[variance > 0])
    jumps = peaks[peaks > _CLEAR_JUMP]
    size = max(float(np.quantile(jumps, 0.9)) if jumps.size else 0.0, _LEAST_SIZE)
    order = np.argsort((returns == 0).sum(axis=(0, 2)), kind="stable")
    return float(f"{size / np.sqrt(intervals):.2g}"), order.tolist()


def _places(label: str, config: str, names: list[str], assets: int) -> list[int]:
    """Each named asset's place in the process, by the comment that `calibrate` writes."""
    if assets == 1:
        return [0] * len(names)
    comment = re.search(rf"^{ASSETS_COMMENT}(\[.*\])\s*$", config, re.M)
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

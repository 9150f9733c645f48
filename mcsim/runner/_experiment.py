"""An experiment as the runner sees it, and the limits within which it can run."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from inspect import getfullargspec
from typing import Annotated, Any

import joblib
import numpy as np

from mcsim._core.checks import check_assets, check_count, check_flag
from mcsim._core.errors import InputError
from mcsim._core.fields import Checked, Flag, Positive, number, one_of, set_field, whole_number
from mcsim._core.sample import Simulator
from mcsim._core.traits import (
    Event,
    Traits,
    asked_for,
    days_read,
    name_of,
    traits_of,
    with_defaults,
)
from mcsim.metrics import LEAST_EXCEEDANCES, Metric, Record
from mcsim.runner._identity import code_of, describe, digest

_Replications = Annotated[int, whole_number(at_least=2, at_most=10**12)]
MAX_SCORES = 50_000_000
# Changing the sizes of units changes every result's draws.
_UNITS = (1000, 500, 200, 100, 40, 20, 8, 4, 2, 1)
_UNIT_VALUES = 3_000_000
_BYTES_PER_VALUE = 80  # about ten float64 arrays of a block's size are alive at its peak


@dataclass(frozen=True, eq=False)
class Entry:
    """A test or measure in a battery, and how returns are prepared for it.

    `asset` is the one that a univariate function reads, `intervals` a coarser sampling,
    `prefilter` a function of `(..., day, interval)` applied first, and `levels` the entry's own
    subset. With `one_day`, the function is called once for each day. `title` is its name in print.
    `declared` holds arguments of `declare` that take the place of the function's own.
    """

    label: str
    function: Callable[..., Any]
    options: Mapping[str, Any] = field(default_factory=dict)
    asset: int | None = None
    intervals: int | None = None
    prefilter: Callable[..., Any] | None = None
    levels: tuple[float, ...] | None = None
    one_day: bool = False
    title: str | None = None
    declared: Mapping[str, Any] = field(default_factory=dict)
    _histories: dict[int, float] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        for name, least in ("asset", 0), ("intervals", 1):
            if (value := getattr(self, name)) is not None:
                set_field(self, name, check_count(f"_{name}_", value, at_least=least))
        if self.prefilter is not None and not callable(self.prefilter):
            raise InputError(f"_prefilter_={self.prefilter!r} must name a function")
        if check_flag("_one_day_", self.one_day) and self.traits.span != "day":
            raise InputError("_one_day_=true is for a function that reads a single day")

    @cached_property
    def traits(self) -> Traits:
        """The function's own, under those of the config. An estimand gets the options it names."""
        traits = traits_of(self.function)
        if callable(estimand := traits.estimand):
            values = with_defaults(self.function, self.options)
            if names := [name for name in getfullargspec(estimand).kwonlyargs if name in values]:
                bound = partial(estimand, **{name: values[name] for name in names})
                traits = traits.declaring(estimand=bound)
        return traits.declaring(**self.declared)

    @cached_property
    def asks(self) -> frozenset[str]:
        return asked_for(self.function, self.options)

    @property
    def printed_name(self) -> str:
        """The function's declared title, where the label is its name with perhaps a suffix.

        So `medrv` is MedRV, `pz4` is PZ4 and `bns_5min` is BNS (5 min), but `mine` stays `mine`.
        """
        title = self.traits.title
        stems = "|".join(map(re.escape, (name_of(self.function), title.lower())))
        found = re.fullmatch(rf"(?:{stems})(\d*)(?:_(\w+))?", self.label)
        if self.title or not (title and found):
            return self.title or self.label
        form = re.sub(r"_|(?<=\d)(?=[a-z])", " ", found[2] or "")
        return title + found[1] + (f" ({form})" if form else "")

    @property
    def randomised(self) -> bool:
        return "rng" in self.asks

    @cached_property
    def reads_stacks(self) -> bool:
        """Whether several cells' days in one call surely get the answers that they get apart."""
        draws = self.randomised and not hasattr(self.function, "draws_only_words")
        return not (self.code or draws or "truth" in self.asks or self.traits.kind == "model")

    @cached_property
    def design(self) -> str:
        """A digest of what is computed. The label counts only where it keys a random stream."""
        label = self.label if self.randomised else ""
        parts = (self.function, self.options, self.asset, self.intervals, self.prefilter, label)
        return digest(describe((parts, self._hypothesis)), "each day" * self.one_day)

    @cached_property
    def code(self) -> str:
        return code_of(self.contents)

    @property
    def contents(self) -> tuple[Any, ...]:
        """All in it that may hold a user's code."""
        return self.function, self.options, self.prefilter, self._hypothesis

    @property
    def _hypothesis(self) -> tuple[Any, ...]:
        traits = self.traits
        return traits.event, traits.event_is_null, traits.null, traits.tail, traits.estimand

    def read_asset(self, assets: int) -> int | None:
        """The one asset that it reads, or None where it reads them all."""
        if self.asset is None and (assets == 1 or self.traits.assets == "one"):
            return 0
        return self.asset

    def event(self, assets: int) -> Event | int:
        """What it looks for, as `Truth` takes it: a joint jump is the number of assets it needs."""
        event, reads_all = self.traits.event, self.read_asset(assets) is None
        if isinstance(event, Mapping):
            return int(event["at_least"])
        if event not in (None, "cojump", "multijump") or (event is None and not reads_all):
            return event or "jump"
        at_least = with_defaults(self.function, self.options).get("at_least")
        return int(at_least or (assets if event == "multijump" else 2))

    def movers(self, assets: int) -> int:
        """How many assets must jump together for the test to be right in rejecting."""
        return event if isinstance(event := self.event(assets), int) else 1

    def history(self, intervals: int) -> float:
        """How many earlier days it reads. It may be a fraction, unless there is a prefilter."""
        if intervals not in self._histories:
            days = days_read(self.function, self.intervals or intervals, self.options)
            self._histories[intervals] = days if self.prefilter is None else math.ceil(days)
        return self._histories[intervals]

    def warmup(self, intervals: int) -> int:
        return math.ceil(self.history(intervals))

    def check(self, assets: int, intervals: int) -> None:
        """Refuse a process that this entry cannot read."""
        if self.asset is not None and self.asset >= assets:
            raise InputError(f"_asset_={self.asset} must be below dgp.assets={assets}")
        if self.traits.assets in ("pair", "panel"):
            check_assets(assets if self.asset is None else 1, pair=self.traits.assets == "pair")
        if isinstance(event := self.traits.event, Mapping) and event["at_least"] > assets:
            raise InputError(f"its event needs {event['at_least']} assets, and dgp.assets={assets}")
        if self.intervals is not None and intervals % self.intervals:
            raise InputError(
                f"_intervals_={self.intervals} does not divide the {intervals} returns of a day; "
                "make dgp.intervals a multiple of it"
            )
        self.warmup(intervals)

    def fits(self, process: Simulator) -> bool:
        try:
            self.check(process.assets, process.intervals)
        except InputError:
            return False
        return True


@dataclass(frozen=True, eq=False)
class Cell:
    """One point of the grid. `null`, if given, is the process that gives its critical values,
    or several, of which the least favourable counts.

    `declared_nulls` holds, for each test that declares a `null`, the processes at those values.
    """

    point: Mapping[str, Any]
    process: Simulator
    entries: tuple[Entry, ...]
    null: Simulator | tuple[Simulator, ...] = ()
    declared_nulls: Mapping[str, tuple[Simulator, ...]] = field(default_factory=dict)
    _nulls: dict[Any, tuple[Simulator, ...]] = field(default_factory=dict, init=False, repr=False)

    def event_of(self, entry: Entry) -> Event | int | bool:
        """For a hypothesis about a parameter, whether this cell departs from it."""
        if (null := entry.traits.null) is None:
            return entry.event(self.process.assets)
        return any(self.point[key] not in np.atleast_1d(values) for key, values in null.items())

    def nulls_of(self, entry: Entry) -> tuple[Simulator, ...]:
        """The processes among which the test's least favourable null is sought."""
        event = entry.event(self.process.assets) if entry.fits(self.process) else "jump"
        if entry.traits.null:
            return self.declared_nulls[entry.label]
        if self.null and entry.traits.is_about_jumps:
            return self.null if isinstance(self.null, tuple) else (self.null,)
        if (key := None if callable(event) else event) not in self._nulls:
            self._nulls[key] = self._without(event)
        return self._nulls[key]

    def _without(self, event: Event | int) -> tuple[Simulator, ...]:
        process = self.process
        if callable(event):  # any of these may hold days on which it is false
            others = map(process.without, ("variance_jump", "drift_burst"))
            return (process, process.without_jumps(), *others)
        if event in ("variance_jump", "drift_burst"):
            return (process.without(str(event)),)
        return process.nulls(event if isinstance(event, int) else 1)

    @property
    def where(self) -> str:
        """The cell in words, to end a message with."""
        values = ", ".join(f"{name}={value}" for name, value in self.point.items())
        return f" (in the cell {values})" if values else ""


@dataclass(frozen=True, eq=False)
class Experiment(Checked):
    """`cells` holds the product of `grid`, the last dimension changing fastest.

    `unfit` says what becomes of an entry that cannot read some cell's process.
    """

    grid: Mapping[str, list[Any]]
    cells: tuple[Cell, ...]
    metrics: Mapping[str, Metric]
    levels: tuple[float, ...]
    replications: int
    days: int = 1
    seed: int = 0
    null_days: int = 50_000
    baseline: str | None = None
    unfit: Annotated[str, one_of("error", "undefined")] = "error"

    @cached_property
    def entries(self) -> list[Entry]:
        """Those of all cells, each once. A label has several where its options vary."""
        return list(dict.fromkeys(entry for cell in self.cells for entry in cell.entries))

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(entry.label for entry in self.entries))

    @property
    def needs_nulls(self) -> bool:
        return any(metric.needs_critical_values for metric in self.metrics.values())


@dataclass(frozen=True)
class Settings(Checked):
    """The config group `runner`. Only `target_mcse` and its two bounds can change a result."""

    backend: Annotated[str, one_of("auto", "serial", "threads", "processes", "dask")] = "auto"
    n_jobs: Annotated[int, whole_number(at_least=-1024, at_most=1024)] = -1
    address: str | None = None
    progress: Flag = True
    checkpoints: Flag = True
    max_memory_gb: Positive = 8.0
    target_mcse: Annotated[float | None, number(above=0)] = None
    min_replications: _Replications = 200
    max_replications: _Replications = 1_000_000

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.n_jobs == 0:
            raise InputError("n_jobs=0 must be a number of workers, or -1 for all cores")
        if self.address is not None and self.backend != "dask":
            raise InputError(f"address={self.address} needs runner=dask")
        if self.target_mcse is not None and self.min_replications > self.max_replications:
            raise InputError(
                f"min_replications={self.min_replications} must be at most "
                f"max_replications={self.max_replications}"
            )

    @property
    def workers(self) -> int:
        if self.backend == "serial":
            return 1
        return self.n_jobs if self.n_jobs > 0 else max(1, joblib.cpu_count() + 1 + self.n_jobs)


def unit_of(process: Simulator, days: int) -> int:
    """How many replications are drawn together. It depends on the cell's own process alone."""
    values = days * process.values_per_day
    return next((unit for unit in _UNITS if unit * values <= _UNIT_VALUES), 1)


def null_replications(experiment: Experiment, settings: Settings) -> int:
    """They do not follow `replications`, so that an extended run keeps its critical values."""
    replications = math.ceil(experiment.null_days / experiment.days)
    if settings.target_mcse is None:
        return replications
    wanted = math.ceil(4 / settings.target_mcse**2 / experiment.days)
    return max(replications, min(wanted, settings.max_replications))


def peak_bytes(cell: Cell, days: int) -> int:
    process = cell.process
    fitting = (entry for entry in cell.entries if entry.fits(process))
    warmup = max((entry.warmup(process.intervals) for entry in fitting), default=0)
    return _BYTES_PER_VALUE * unit_of(process, days) * (days + warmup) * process.values_per_day


def check_feasible(experiment: Experiment, settings: Settings) -> None:
    axes = (experiment.cells, experiment.labels, experiment.levels, experiment.metrics)
    scores = math.prod(map(len, axes))
    if any(isinstance(metric, Record) for metric in experiment.metrics.values()):
        for name in experiment.grid.keys() & {"day", "quantity"}:
            raise InputError(f"{name} cannot be a dimension beside the metric record; rename it")
        count = settings.max_replications if settings.target_mcse else experiment.replications
        scores += math.prod(map(len, axes[:2])) * count * experiment.days
    if scores > MAX_SCORES:
        raise InputError(
            f"the result would hold {scores:,} estimates and the limit is {MAX_SCORES:,}; "
            "shorten the grid, levels or metrics, or record fewer replications"
        )
    if experiment.needs_nulls:
        needed = math.ceil(LEAST_EXCEEDANCES / min(experiment.levels))
        if null_replications(experiment, settings) * experiment.days < needed:
            raise InputError(
                f"null_days={experiment.null_days} is too few for a critical value at the level "
                f"{min(experiment.levels):g}; raise it to at least {needed}"
            )
    shapes: dict[tuple[tuple[Entry, ...], int, int, int], Cell] = {}
    for cell in experiment.cells:
        process = cell.process
        shape = (cell.entries, process.assets, process.intervals, process.values_per_day)
        shapes.setdefault(shape, cell)
    fitting = (e for cell in shapes.values() for e in cell.entries if e.fits(cell.process))
    excused = {entry.label for entry in fitting if entry.traits.kind != "model"}
    for cell in shapes.values():
        for entry in cell.entries:
            try:
                entry.check(cell.process.assets, cell.process.intervals)
            except InputError as error:
                if experiment.unfit == "error" or entry.label not in excused:
                    raise InputError(f"battery.{entry.label}: {error}{cell.where}") from None
        if (memory := peak_bytes(cell, experiment.days) / 1e9) > settings.max_memory_gb:
            raise InputError(
                f"a block needs about {memory:,.1f} GB{cell.where}, above "
                f"runner.max_memory_gb={settings.max_memory_gb:g}; lower days, dgp.steps, "
                "dgp.intervals or dgp.assets, shorten the tests' windows, or raise that limit"
            )

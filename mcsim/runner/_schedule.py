"""From cells to work: stages of series, grouped into chunks that are run unit by unit."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcsim._core.checks import Floats, Ints
from mcsim._core.errors import InputError
from mcsim._core.sample import Simulator
from mcsim.metrics import Metric, NullAgreement, NullEvidence, PooledDraws, critical_values
from mcsim.runner._blocks import Block, Scoring, Workload
from mcsim.runner._experiment import Cell, Experiment, Settings, null_replications, unit_of
from mcsim.runner._identity import code_of, describe, digest, own_code
from mcsim.runner._screening import signature_of, warp_speed_entries

# These keep a block to a second or so, which is what a kill can cost.
_CHUNK_VALUES = 32_000_000
_CHUNK_DESIGNS = 128
_NULL = ("null",)  # the scope of the random streams of nulls


class State(NamedTuple):
    """A series' total for each metric, over its first `replications`.

    Where the user's code has a part in it, `answers` is a digest of its answers on the first
    `replayed` replications.
    """

    replications: int = 0
    totals: tuple[Floats, ...] = ()
    replayed: int = 0
    answers: str = ""


@dataclass(eq=False)
class Series:
    """The running scores of one entry on one process. `key` digests all that decides them."""

    key: str
    scoring: Scoring
    has_users_code: bool
    state: State = field(default_factory=State)
    finished: bool = False

    @property
    def labels(self) -> set[str]:
        """Of its entry and of any baseline."""
        return {entry.label for entry in self.scoring.entries}


@dataclass(eq=False)
class Design:
    """A process, its cell in words, and the series that read its samples."""

    process: Simulator
    where: str
    days: int
    series: list[Series] = field(default_factory=list)

    @cached_property
    def id(self) -> str:
        return digest(describe((self.process, self.days)))

    @cached_property
    def code(self) -> str:
        return code_of(self.process)

    @cached_property
    def unit(self) -> int:
        return unit_of(self.process, self.days)

    @property
    def values(self) -> int:
        return self.unit * self.days * self.process.values_per_day


Chunk = list[Design]  # processes with units of one size, which go into the same blocks
Place = tuple[int, str]  # a cell's number and an entry's label


class Stage:
    """Series that share their metrics, their count of replications and their random streams."""

    def __init__(
        self,
        experiment: Experiment,
        metrics: Sequence[Metric],
        replications: int,
        name: str = "",
        scope: tuple[str, ...] = (),
        stopping: str = "",
    ) -> None:
        self.seed, self.days = experiment.seed, experiment.days
        self.lenient = experiment.unfit == "undefined"
        self.metrics, self.replications, self.scope = tuple(metrics), replications, scope
        self.name, self.stops = name, bool(stopping)
        self.places: dict[Place, Series] = {}
        self.designs: dict[str, Design] = {}
        self.series: dict[str, Series] = {}
        self._by_process: dict[int, tuple[Simulator, Design]] = {}
        self.signatures = {label: signature_of(experiment, label) for label in experiment.labels}
        self._metrics_code = code_of(self.metrics)
        common = describe((str(self.seed), self.lenient, scope, self.metrics))
        self._common = digest(own_code(), common, stopping)

    def design_of(self, process: Simulator, cell: Cell) -> Design:
        if id(process) not in self._by_process:
            design = Design(process, cell.where, self.days)
            design = self.designs.setdefault(design.id + design.code, design)
            self._by_process[id(process)] = process, design
        return self._by_process[id(process)][1]

    def add(self, design: Design, scoring: Scoring, place: Place | None = None) -> Series:
        """The series for this scoring. It is new unless another cell has an equal one."""
        code = design.code + self._metrics_code
        for entry in scoring.entries:
            # Two functions of a user's may differ in what they read, so each label stands alone.
            code += self.signatures[entry.label] + (entry.code and entry.code + entry.label)
        name = digest(self._common, design.id, scoring.key, code)
        if name not in self.series:
            self.series[name] = Series(name, scoring, has_users_code=bool(code))
            design.series.append(self.series[name])
        if place:
            self.places[place] = self.series[name]
        return self.series[name]

    def chunks(self, workers: int) -> list[Chunk]:
        """Neighbouring designs go together, so that they share their draws. Models go alone."""
        quick, slow = [], []
        for design in self.designs.values():
            models = [one for one in design.series if one.scoring.entry.traits.kind == "model"]
            slow += [[Design(design.process, design.where, self.days, [one])] for one in models]
            if rest := [one for one in design.series if one not in models]:
                quick.append(Design(design.process, design.where, self.days, rest))
        return [*_packed(quick, self.replications, workers), *slow]

    def block(
        self, chunk: Chunk, unit: int, replications: int, is_due: Callable[[Series], bool]
    ) -> tuple[Block, list[Series]]:
        """This unit, up to the last of `replications`, for the chunk's series that are due."""
        workloads, due = [], []
        for design in chunk:
            if own := list(filter(is_due, design.series)):
                workloads.append(
                    Workload(design.process, design.where, tuple(s.scoring for s in own))
                )
                due += own
        paths = min(chunk[0].unit, replications - unit * chunk[0].unit)
        fields = (self.seed, self.scope, unit, paths, self.days, self.metrics, tuple(workloads))
        return Block(*fields, own_code(), self.lenient), due


def _packed(designs: Iterable[Design], replications: int, workers: int) -> Iterator[Chunk]:
    by_unit: dict[int, list[Design]] = {}
    for design in designs:
        by_unit.setdefault(design.unit, []).append(design)
    for unit, alike in by_unit.items():
        size = min(_CHUNK_DESIGNS, max(1, _CHUNK_VALUES // max(one.values for one in alike)))
        # A run of few units is cut between its designs, so that every worker has a block.
        size = min(
            size, math.ceil(len(alike) / math.ceil(workers / math.ceil(replications / unit)))
        )
        yield from (alike[start : start + size] for start in range(0, len(alike), size))


def stages(experiment: Experiment, settings: Settings) -> Iterator[Stage]:
    """The stages of a run, in order. Each must have been run before the next is asked for.

    Only the last is always there. Before it may come the nulls that give critical values, a second
    pass over those for the errors of paired differences, and the pooling of bootstrap draws.
    """
    cells, metrics = experiment.cells, list(experiment.metrics.values())
    shared_scoring = functools.cache(Scoring)
    scorings = {
        (number, entry.label): shared_scoring(
            entry, cell.event_of(entry), entry.levels or experiment.levels
        )
        for number, cell in enumerate(cells)
        for entry in cell.entries
    }

    def paired(place: Place) -> Scoring:
        own, rival = scorings[place], scorings.get((place[0], experiment.baseline or ""))
        if rival is None or rival is own:
            return own
        return replace(
            own,
            rival=replace(rival, levels=own.levels, critical=critical(place[0], rival, own.levels)),
        )

    def critical(number: int, scoring: Scoring, levels: tuple[float, ...]) -> Floats | None:
        return _critical_values(tuple(laws.get((number, scoring.entry.label), ())), levels)

    laws: dict[Place, list[Series]] = {}
    _critical_values = functools.cache(_least_favourable)
    if experiment.needs_nulls:
        stage, laws = null_stage(experiment, settings)
        yield stage
        for place in laws:
            own = scorings[place]
            scorings[place] = replace(own, critical=critical(place[0], own, own.levels))

    if any(metric.is_paired and metric.needs_critical_values for metric in metrics):
        stage = Stage(
            experiment, [NullAgreement()], null_replications(experiment, settings), "pairs", _NULL
        )
        for place in laws:
            cell, scoring = cells[place[0]], paired(place)
            nulls = cell.nulls_of(scoring.entry)
            # Where the two tests' nulls may differ, their errors are taken to be independent.
            if scoring.rival and len(nulls) == 1 and nulls == cell.nulls_of(scoring.rival.entry):
                stage.add(stage.design_of(nulls[0], cell), scoring, place)
        yield stage
        for place, series in stage.places.items():
            if series.state.totals and (total := series.state.totals[0]).size:
                found = NullAgreement().summarise([total], series.scoring.levels).estimate[0]
                scorings[place] = replace(scorings[place], correlation=found)

    if pooling := warp_speed_entries(experiment):
        if settings.target_mcse is not None:
            raise InputError(
                "a bootstrap with one draw pools a fixed number of replications; "
                "leave out runner.target_mcse"
            )
        stage = Stage(experiment, [PooledDraws()], experiment.replications, "bootstrap draws")
        for place, own in scorings.items():
            if own.entry in pooling and own.entry.fits((cell := cells[place[0]]).process):
                stage.add(stage.design_of(cell.process, cell), Scoring(own.entry, own.event), place)
        yield stage
        for place, series in stage.places.items():
            scorings[place] = replace(scorings[place], pooled=next(iter(series.state.totals), None))

    stage = Stage(experiment, metrics, experiment.replications)
    if settings.target_mcse is not None:
        stopping = f"{settings.target_mcse} {settings.min_replications}"
        stage = Stage(experiment, metrics, settings.max_replications, stopping=stopping)
    for place in scorings:
        cell = cells[place[0]]
        stage.add(stage.design_of(cell.process, cell), paired(place), place)
    yield stage


def null_stage(
    experiment: Experiment, settings: Settings
) -> tuple[Stage, dict[Place, list[Series]]]:
    """The laws of each test's statistic under its nulls. A co-jump test has several."""
    stage = Stage(
        experiment, [NullEvidence()], null_replications(experiment, settings), "null", _NULL
    )
    laws = {}
    for number, cell in enumerate(experiment.cells):
        for entry in cell.entries:
            if entry.traits.kind == "test" and not entry.traits.event_is_null:
                scoring = Scoring(entry, entry.event(cell.process.assets))
                designs = (stage.design_of(null, cell) for null in cell.nulls_of(entry))
                laws[number, entry.label] = [stage.add(design, scoring) for design in designs]
    return stage, laws


def _least_favourable(laws: tuple[Series, ...], levels: tuple[float, ...]) -> Floats | None:
    """None where there is no null, or where a plan has not run it."""
    sketches = [law.state.totals[0] for law in laws if law.state.totals]
    if not sketches:
        return None
    values, entry = critical_values(sketches, levels), laws[0].scoring.entry
    if callable(entry.traits.event) and np.isnan(values[:, 0, 0]).any():
        raise InputError(
            f"battery.{entry.label}: its event holds on every day, with or without jumps and "
            "bursts, so it has no null; state the null's grid values with _null_ instead"
        )
    return values


def design_ids(experiment: Experiment, stage: Stage | None = None) -> tuple[Ints, Ints, Ints]:
    """`process_id` for each cell; `test_id` and `code_id` for each cell and label, or else 0."""
    stage = stage or Stage(experiment, (), 0)
    column = {label: index for index, label in enumerate(experiment.labels)}
    tests, codes = np.zeros((2, len(experiment.cells), len(column)), np.int64)
    for row, cell in enumerate(experiment.cells):
        for entry in cell.entries:
            tests[row, column[entry.label]] = _number(entry.design)
            codes[row, column[entry.label]] = _number(stage.signatures[entry.label] or "0")
    processes = [_number(stage.design_of(cell.process, cell).id) for cell in experiment.cells]
    return np.array(processes, np.int64), tests, codes


def _number(hexadecimal: str) -> int:
    return int(hexadecimal[:13], 16)  # 52 bits, which survive a conversion to float

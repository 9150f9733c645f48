"""From cells to work: stages of series, grouped into chunks that are run unit by unit."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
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
class Design:
    """A process, and its cell in words.

    `id` digests the process, and `code` any user's code in it. A `unit` is the replications that
    are drawn together, and `values` the size of their arrays.
    """

    process: Simulator
    where: str
    id: str
    code: str
    unit: int
    values: int


@dataclass(eq=False)
class Series:
    """The running scores of one entry on one design. `key` digests all that decides them."""

    key: str
    design: Design
    scoring: Scoring
    has_users_code: bool
    state: State = field(default_factory=State)
    finished: bool = False

    @property
    def labels(self) -> set[str]:
        """Of its entry and of any baseline."""
        return {entry.label for entry in self.scoring.entries}

    @property
    def is_model(self) -> bool:
        return self.scoring.entry.traits.kind == "model"


Chunk = list[Series]  # they go into the same blocks, so their units are of one size
Place = tuple[int, str]  # a cell's number and an entry's label
Laws = dict[Place, tuple[Series, ...]]  # a series for each null; a co-jump test has several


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
        self.series: dict[str, Series] = {}
        self._designs: dict[str, Design] = {}
        self._by_process: dict[int, Design] = {}  # by its `id`; the cells keep it alive
        self._signatures = {label: signature_of(experiment, label) for label in experiment.labels}
        self._metrics_code = code_of(self.metrics)
        common = describe((str(self.seed), self.lenient, scope, self.metrics))
        self._common = digest(own_code(), common, stopping)

    def add(self, process: Simulator, cell: Cell, scoring: Scoring) -> Series:
        """The series for this scoring. It is new unless another cell has an equal one."""
        design = self._design_of(process, cell)
        code = design.code + self._metrics_code
        for entry in scoring.entries:
            # Two functions of a user's may differ in what they read, so each label stands alone.
            code += self._signatures[entry.label] + (entry.code and entry.code + entry.label)
        key = digest(self._common, design.id, scoring.key, code)
        return self.series.setdefault(key, Series(key, design, scoring, has_users_code=bool(code)))

    def _design_of(self, process: Simulator, cell: Cell) -> Design:
        if id(process) not in self._by_process:
            name, code = _design_id(process, self.days), code_of(process)
            unit = unit_of(process, self.days)
            values = unit * self.days * process.values_per_day
            design = Design(process, cell.where, name, code, unit, values)
            self._by_process[id(process)] = self._designs.setdefault(name + code, design)
        return self._by_process[id(process)]

    def chunks(self, workers: int) -> Iterator[Chunk]:
        """Neighbouring designs go together, so that they share their draws. Models go alone."""
        by_unit: dict[int, dict[Design, list[Series]]] = defaultdict(lambda: defaultdict(list))
        for series in self.series.values():
            if not series.is_model:
                by_unit[series.design.unit][series.design].append(series)
        for unit, designs in by_unit.items():
            # A run of few units is cut between its designs, so that every worker has a block.
            pieces = math.ceil(workers / math.ceil(self.replications / unit))
            affordable = max(1, _CHUNK_VALUES // max(design.values for design in designs))
            size = min(_CHUNK_DESIGNS, affordable, math.ceil(len(designs) / pieces))
            groups = list(designs.values())
            for start in range(0, len(groups), size):
                yield [series for group in groups[start : start + size] for series in group]
        yield from ([series] for series in self.series.values() if series.is_model)

    def block(self, chunk: Chunk, unit: int, replications: int) -> Block:
        """The work of these series in this unit, up to the last of `replications`."""
        workloads = tuple(
            Workload(design.process, design.where, tuple(series.scoring for series in own))
            for design, own in groupby(chunk, lambda series: series.design)
        )
        size = chunk[0].design.unit
        drawn = self.seed, self.scope, unit, min(size, replications - unit * size), self.days
        return Block(*drawn, self.metrics, workloads, own_code(), self.lenient)


def stages(experiment: Experiment, settings: Settings) -> Iterator[Stage]:
    """The stages of a run, in order. Each must have been run before the next is asked for.

    Only the last is always there. Before it may come the nulls that give critical values, a second
    pass over those for the errors of paired differences, and the pooling of bootstrap draws.
    """
    cells, levels, metrics = experiment.cells, experiment.levels, list(experiment.metrics.values())
    new_scoring, least_favourable = functools.cache(Scoring), functools.cache(_least_favourable)
    scorings = {
        (number, entry.label): new_scoring(entry, cell.event_of(entry), entry.levels or levels)
        for number, cell in enumerate(cells)
        for entry in cell.entries
    }

    def paired(place: Place) -> Scoring:
        """With the baseline as its rival, at the entry's own levels."""
        own, baseline = scorings[place], (place[0], experiment.baseline or "")
        if baseline == place or baseline not in scorings:
            return own
        critical = least_favourable(laws.get(baseline, ()), own.levels)
        return replace(own, rival=replace(scorings[baseline], levels=own.levels, critical=critical))

    laws: Laws = {}
    if experiment.needs_nulls:
        stage, laws = null_stage(experiment, settings)
        yield stage
        for place, law in laws.items():
            own = scorings[place]
            scorings[place] = replace(own, critical=least_favourable(law, own.levels))

    if any(metric.is_paired and metric.needs_critical_values for metric in metrics):
        stage = Stage(experiment, [NullAgreement()], stage.replications, "pairs", _NULL)
        for place in laws:
            cell, scoring = cells[place[0]], paired(place)
            nulls = cell.nulls_of(scoring.entry)
            # Where the two tests' nulls may differ, their errors are taken to be independent.
            if scoring.rival and len(nulls) == 1 and nulls == cell.nulls_of(scoring.rival.entry):
                stage.places[place] = stage.add(nulls[0], cell, scoring)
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
                stage.places[place] = stage.add(cell.process, cell, Scoring(own.entry, own.event))
        yield stage
        for place, series in stage.places.items():
            scorings[place] = replace(scorings[place], pooled=next(iter(series.state.totals), None))

    stage = Stage(experiment, metrics, experiment.replications)
    if settings.target_mcse is not None:
        stopping = f"{settings.target_mcse} {settings.min_replications}"
        stage = Stage(experiment, metrics, settings.max_replications, stopping=stopping)
    for place in scorings:
        cell = cells[place[0]]
        stage.places[place] = stage.add(cell.process, cell, paired(place))
    yield stage


def null_stage(experiment: Experiment, settings: Settings) -> tuple[Stage, Laws]:
    """The laws of each test's statistic under its nulls."""
    replications = null_replications(experiment, settings)
    stage, laws = Stage(experiment, [NullEvidence()], replications, "null", _NULL), {}
    for number, cell in enumerate(experiment.cells):
        for entry in cell.entries:
            if entry.traits.kind == "test" and not entry.traits.event_is_null:
                scoring = Scoring(entry, entry.event(cell.process.assets))
                nulls = cell.nulls_of(entry)
                laws[number, entry.label] = tuple(stage.add(null, cell, scoring) for null in nulls)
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


def design_ids(experiment: Experiment) -> tuple[Ints, Ints, Ints]:
    """`process_id` for each cell; `test_id` and `code_id` for each cell and label, or else 0."""
    column = {label: index for index, label in enumerate(experiment.labels)}
    tests = np.zeros((len(experiment.cells), len(column)), np.int64)
    for row, cell in enumerate(experiment.cells):
        for entry in cell.entries:
            tests[row, column[entry.label]] = _number(entry.design)
    codes = [_number(signature_of(experiment, label) or "0") for label in column]
    processes = [_number(_design_id(cell.process, experiment.days)) for cell in experiment.cells]
    return np.array(processes, np.int64), tests, np.where(tests > 0, codes, 0)


def _design_id(process: Simulator, days: int) -> str:
    return digest(describe((process, days)))


def _number(hexadecimal: str) -> int:
    return int(hexadecimal[:13], 16)  # 52 bits, which survive a conversion to float

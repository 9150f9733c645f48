"""Trying a user's functions on a few days before a run: for mistakes, and to recognise them.

Whatever a function raises here is left for the run to report, with its cell.
"""

import inspect
import math
import random
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np

from mcsim._core.checks import Floats
from mcsim._core.errors import InputError, warn_caller
from mcsim._core.global_random import GlobalRandom
from mcsim._core.result import Bootstrap, TestResult
from mcsim._core.sample import JumpEvents, Sample, Simulator
from mcsim._core.sharing import frozen
from mcsim._core.streams import Streams
from mcsim._core.traits import name_of, traits_of
from mcsim.metrics import Metric, Trial, Truth, TruthView
from mcsim.runner._answers import ask
from mcsim.runner._blocks import SampleEvaluator, Scoring, prefiltered, samples_behind
from mcsim.runner._experiment import Entry, Experiment, Settings, unit_of
from mcsim.runner._identity import code_of, describe, digest, users_functions
from mcsim.runner._shipping import Sender

_DAYS_OF_PVALUES = 40
_SLOW_SECONDS = 6  # over twice what worker processes take to start
_SOLVER = 0.01  # how far other rows may move an answer, through a solver that works on them all
_FEW = 8  # paths, and days on each
# A test is probed on the first of these (assets, returns a day) that it accepts.
_PROBE_SHAPES = [(assets, n) for n in (78, 390, 2340, 23400) for assets in ((), (2,), (5,))]
_WITH_OPTIONS = " with the options "
_signatures: WeakKeyDictionary[Experiment, dict[str, str]] = WeakKeyDictionary()
# Each check returns a fault, as words that follow the function's name, or else None.
_GLOBAL_DRAWS = " draws from a generator that all of Python shares"
_STRAY_DRAWS = " draws from a generator other than the one it is handed"
_TAKE_RNG = "take an argument rng, and draw from that alone"
_READS_OTHER_ROWS = (
    " gives a day an answer that depends on the other rows, and those are other replications, not "
    'its past; if it looks back, or wraps a test that does, say so with mcsim.declare(span="'
    'trailing", warmup=...), and otherwise work along axis=-1'
)


def screen(experiment: Experiment, settings: Settings) -> Settings:
    """Refuse a function that would give wrong numbers, and warn of one that ignores the seed.

    It returns the settings to run with, in which the back end `auto` has been chosen.
    """
    # Each worker process would start from its own copy of a generator that a module holds.
    is_shared, is_seeded = settings.backend in ("auto", "serial", "threads"), True
    for (name, _), check in dict(_checks(experiment)).items():
        fault = None
        with _quietly():
            fault = check()
        if fault == _STRAY_DRAWS and (name.startswith("dgp") or not is_shared):
            raise InputError(f"{name}{fault}, so replications may repeat; {_TAKE_RNG}")
        if fault in (_STRAY_DRAWS, _GLOBAL_DRAWS):
            warn_caller(f"{name}{fault}, so the seed does not fix its results; {_TAKE_RNG}")
            is_seeded = False
        elif fault:
            raise InputError(name + fault)
    _check_statistics_are_judged(experiment)
    if settings.backend != "auto":
        return settings
    # Threads start at once, but take turns at plain Python. The numbers are the same either way.
    with _quietly():
        if is_seeded and settings.workers > 1 and _users_seconds(experiment) > _SLOW_SECONDS:
            Sender().pickled(experiment.cells[0].entries)  # it raises if they cannot travel
            return replace(settings, backend="processes")
    return replace(settings, backend="threads")


def _users_seconds(experiment: Experiment) -> float:
    """Roughly how long the user's tests will compute, from their time on some days of one cell."""
    days = experiment.replications * experiment.days
    uses = [(e, cell.process) for cell in experiment.cells for e in cell.entries if e.code]
    total = 0.0
    for label, (entry, process) in {use[0].label: use for use in uses}.items():
        if entry.traits.span == "path" or entry.traits.kind == "model":  # one call may take long
            continue
        for paths in (2, 16, 128, 1000):
            paths = min(paths, unit_of(process, 1))
            returns, extras = _evaluator(process, paths, 1).inputs(entry)
            started = time.thread_time()
            ask(entry, returns, np.random.default_rng(0), **extras)
            if (seconds := time.thread_time() - started) > 0.02:
                break
        cells = sum(use[0].label == label for use in uses)
        total += seconds / paths * (cells * days + experiment.needs_nulls * experiment.null_days)
    return total


@contextmanager
def _quietly() -> Iterator[None]:
    """Pass over errors and warnings, and put the global generators back afterwards."""
    silent, caught = warnings.catch_warnings(action="ignore"), suppress(Exception, SystemExit)
    with silent, np.errstate(all="ignore"), GlobalRandom(), caught:
        yield


def _checks(experiment: Experiment) -> Iterator[tuple[tuple[str, Any], Callable[[], Any]]]:
    """A check for each function, under its name. Of several under one name the last counts, so
    each is tried in the first cell that has it. A model is too slow to be tried."""
    days = experiment.days
    metrics = [(f, m) for m in experiment.metrics.values() for f in users_functions(m)]
    for cell in reversed(experiment.cells):
        process = cell.process
        if names := " or ".join(map(name_of, users_functions(process))):
            # Some doubts arise only with several assets, or under one of a grid's correlations.
            kind = describe((process.assets, getattr(process, "correlation", 0)))
            yield (f"dgp: {names}", kind), partial(_check_process, process, days)
        for entry in cell.entries:
            if not (entry.code or metrics) or entry.traits.kind == "model":
                continue
            if entry.code and entry.fits(process):
                name = f"battery.{entry.label}"
                yield (name, name_of(entry.function)), partial(_check_entry, entry, process, days)
                yield (name, "p-values"), partial(_check_pvalues, entry, process)
            for function, metric in metrics:  # it may apply to tests or to measures alone
                scoring = Scoring(entry, cell.event_of(entry), experiment.levels)
                check = partial(_check_metric, metric, scoring, process, days)
                yield (f"the metric {name_of(function)}", entry.traits.kind), check


def _check_process(process: Simulator, days: int) -> str | None:
    def returns(source: Simulator, seed: int) -> Floats:
        return source.simulate(Streams(seed), _few_paths(process, days), min(days, _FEW)).returns

    if doubts := process.doubts():
        return f": {doubts[0]}"
    if fault := _check_repeats(lambda: returns(process, 0)):
        return fault
    first, second = (returns(process.without_jumps(), seed) for seed in (0, 1))
    by_path, by_seed = np.ptp(first, axis=0).any(), not np.array_equal(first, second)
    if by_path and not by_seed:
        return " gives the same paths whatever the seed, so they repeat; draw from rng"
    if by_seed and not by_path:
        return " gives every path the same draws; draw an array of the whole shape"
    return None


def _check_entry(entry: Entry, process: Simulator, days: int) -> str | None:
    def answer(returns: Floats, is_seeded: bool = True) -> tuple[Floats, float]:
        """A row of answers for each replication, and a mark of how much the entry drew."""
        rng = _seeded() if is_seeded else np.random.default_rng(0)
        found = ask(entry, frozen(prefiltered(entry, returns)), rng, **extras)
        drawn = rng.random() + (is_seeded and np.random.random())  # noqa: NPY002
        return _numbers_in(found).reshape(rows, -1), drawn

    few, days = _few_paths(process, days), days if entry.traits.span == "path" else min(days, _FEW)
    # A jump can hide a change, but some tests need one; a long window needs many rows.
    tries = (process.without_jumps(), few), (process, few), (process, unit_of(process, days))
    for source, paths in tries:
        returns, extras = _evaluator(source, paths, days).inputs(replace(entry, prefilter=None))
        by_day = entry.traits.span == "day" and entry.prefilter is None
        rows = paths * (days if by_day else 1)
        values, drawn = answer(returns)
        defined = np.flatnonzero(~np.isnan(values).all(axis=1))
        if defined.size:
            break
    if _differ(values, answer(returns)[0]):
        # An average that is carried from call to call settles, and a generator does not.
        *_, last_but_one, last = (answer(returns)[0] for _ in range(40))
        if not _differ(last_but_one, last, _SOLVER) and _differ(values, last, _SOLVER):
            return _READS_OTHER_ROWS
    elif defined.size and "batch" not in entry.traits.exempt:
        for kept in defined[[0, -1]]:
            # The other rows change in shape too, since ranks and ratios would ignore their scale.
            factors = np.random.default_rng(1).lognormal(-1, 1.5, (rows, returns.size // rows))
            factors[kept] = 1
            changed, drawn_now = answer(returns * factors.reshape(returns.shape))
            # A test that drew more or less for the other days has other draws for this one.
            if drawn_now == drawn and _differ(values[kept], changed[kept], _SOLVER):
                return _READS_OTHER_ROWS
    return _check_repeats(lambda: answer(returns, is_seeded=False)[0])


def _seeded() -> np.random.Generator:
    """A generator at its start, with the global ones seeded too. Only for use `_quietly`."""
    np.random.seed(0)  # noqa: NPY002
    random.seed(0)
    return np.random.default_rng(0)


def _numbers_in(answer: Any) -> Floats:
    if isinstance(answer, Bootstrap):
        return np.concatenate([answer.statistic[..., None], answer.draws], axis=-1)
    if isinstance(answer, TestResult):
        answer = answer.pvalue if answer.has_pvalue else answer.statistic
    return np.array(answer, np.float64)


def _check_pvalues(entry: Entry, process: Simulator) -> str | None:
    """Refuse a two-sided statistic that is not centred, and values that are no p-values.

    Those rise with a jump, and either are far from uniform without one or end near 1. They are a
    statistic, or the test is about something else.
    """
    traits = entry.traits
    if traits.kind != "test":
        return None
    days = 30 if traits.span == "path" else 1
    paths = min(_DAYS_OF_PVALUES, unit_of(process, days))
    returns, extras = _evaluator(process.without_jumps(), paths, days).inputs(entry)

    found = ask(entry, returns, np.random.default_rng(0), **extras)
    if traits.tail == "both" or getattr(found, "side", None) == "both":
        signs = np.sign(cast(TestResult, found).statistic)
        if abs(np.nansum(signs)) > 4 * np.nansum(signs**2) ** 0.5:
            return (
                " has the tail both, which takes absolute values, but under the null its statistic "
                "is not centred on zero; centre it, as by taking the logarithm of a ratio"
            )
    if traits.event or traits.event_is_null or traits.null or traits.tail:
        return None

    def pvalues(size: float) -> Floats:
        """With a jump of so many standard deviations of a return, on each path's last day."""
        jumping = returns.copy()
        jumping[:, -1, ..., returns.shape[-1] // 3] += size * returns[:, -1].std()
        found = ask(entry, frozen(jumping), np.random.default_rng(0), **extras)
        return np.reshape(cast(TestResult, found).pvalue, (paths, -1))[:, -1]

    null = pvalues(0)
    for size in (20, -20, 8, -8):
        if np.mean((moved := pvalues(size)) > null) < 0.75 or paths < _FEW:
            return None
    gap = np.abs(np.sort(null) - np.linspace(0, 1, paths)).max()
    if gap > 2 / paths**0.5 or np.median(moved) > 0.95:
        key = f"+battery.{entry.label}"
        return (
            f" gives values that rise when the price jumps, so they are not the p-values of a jump "
            f"test; for a statistic add {key}._kind_=statistic, and for another hypothesis state "
            f"{key}._event_ or {key}._null_"
        )
    return None


def _small_trials(
    experiment: Experiment, wanted: Callable[[Entry], bool]
) -> Iterator[tuple[Entry, Trial | None]]:
    """The wanted entries on two days of each kind of process; None for one that fails there."""
    tried, levels = set(), experiment.levels
    critical = np.zeros((len(levels), 3, 2))
    for cell in experiment.cells:
        process = cell.process
        kind = (process.assets, process.intervals, type(getattr(process, "volatility", None)))
        for entry in cell.entries:
            if (entry, kind) in tried or not wanted(entry) or not entry.fits(process):
                continue
            tried.add((entry, kind))
            # Whatever an earlier stage would give is made up, so that every metric can score it.
            scoring = Scoring(entry, cell.event_of(entry), levels, critical, pooled=np.zeros(1))
            days = experiment.days if entry.traits.span == "path" else min(experiment.days, 2)
            trial = None
            with _quietly():
                if entry.traits.kind != "model":
                    trial = _evaluator(process, 2, days).trial(replace(scoring, rival=scoring))
            yield entry, trial


def warp_speed_entries(experiment: Experiment) -> set[Entry]:
    """Those that return a `Bootstrap` with one draw a day."""
    able = {e for e in experiment.entries if e.traits.kind == "test" and (e.code or e.randomised)}
    trials = _small_trials(experiment, lambda entry: entry in able)
    return {entry for entry, trial in trials if trial and trial.drawn is not None}


def _check_statistics_are_judged(experiment: Experiment) -> None:
    """A rejection rate needs p-values, which a bare statistic lacks."""
    statistics = (entry for entry in experiment.entries if entry.traits.tail)
    only_rates = all(one.uses_levels and one.is_rate for one in experiment.metrics.values())
    if only_rates and not experiment.needs_nulls and (entry := next(statistics, None)):
        raise InputError(
            f"battery.{entry.label} gives no p-value, so only simulated critical values can judge "
            "it; add the metric size_adjusted_power"
        )


def idle_metrics(experiment: Experiment) -> list[str]:
    """The shipped metrics that apply to no entry in any cell."""
    idle = dict(experiment.metrics)
    for _, trial in _small_trials(experiment, lambda entry: bool(idle)):
        for label, metric in list(idle.items()):
            with _quietly():  # a user's metric may need more days
                if trial and metric.name and not metric.score(trial).size:
                    continue
            del idle[label]
    return list(idle)


def _check_metric(metric: Metric, scoring: Scoring, process: Simulator, days: int) -> str | None:
    trial = _evaluator(process, _few_paths(process, days), days).trial(scoring)
    return _check_repeats(lambda: metric.score(trial))


def _few_paths(process: Simulator, days: int) -> int:
    return max(2, min(_FEW, unit_of(process, days)))


def _evaluator(process: Simulator, paths: int, days: int) -> SampleEvaluator:
    streams = Streams(0, scope=("screening",))
    unit = process.simulate(streams, paths, days)
    return SampleEvaluator(process, streams, [samples_behind(process, streams, unit, paths)])


def _check_repeats(compute: Callable[[], Floats]) -> str | None:
    before = GlobalRandom()
    if not _differ(np.array(compute()), compute()) and before.numpy_is_untouched():
        return None
    return _STRAY_DRAWS if before.is_untouched() else _GLOBAL_DRAWS


def _differ(first: Floats, second: Floats, tolerance: float = 1e-4) -> bool:
    return not np.allclose(first, second, rtol=tolerance, atol=0, equal_nan=True)


def signature_of(experiment: Experiment, label: str) -> str:
    """One digest for all the user's functions behind an entry's scores; empty if there are none.

    It leaves out what depends on options, so that it stays as it is when the grid grows.
    """
    places = (f"battery.{label} ", "dgp ", "metrics ")
    found = signatures(experiment)
    own = [found[key] for key in found if key.startswith(places) and _WITH_OPTIONS not in key]
    return digest(*own) if own else ""


def signatures(experiment: Experiment) -> dict[str, str]:
    """Digests of the code of each of the user's functions, and of its answers to a fixed probe.

    They depend on no seed, and of a cell only on what their keys say. So two results that have a
    key in common, with different digests, were made by two versions of a function.
    """
    if experiment in _signatures:
        return _signatures[experiment]
    found: dict[str, set[str]] = defaultdict(set)
    python = f"Python {sys.version_info.major}.{sys.version_info.minor}"  # it decides the bytecode
    processes = [cell.process for cell in experiment.cells]
    own_shapes = dict.fromkeys(((p.assets,) * (p.assets > 1), p.intervals) for p in processes)
    for place, function, entry in _functions(experiment):
        name, options = f"{place} ({name_of(function)})", entry.options if entry else {}
        if entry is None and isinstance(function, partial):  # options from a config
            options, function = function.keywords, function.func
        declared = replace(traits_of(function), source="", title="")
        found[f"{name}: its code in {python}"].add(code_of(function) + describe(declared))
        # The run's own shapes come first, since a function may cache a table for the first.
        probes: list[tuple[Any, Any]] = [(options, [shape]) for shape in own_shapes if entry]
        for tried, shapes in [*probes, (options, _PROBE_SHAPES), ({}, _PROBE_SHAPES)]:
            key = f"{name}: its answers"
            if tried or shapes is not _PROBE_SHAPES:
                key += _WITH_OPTIONS + digest(describe((tried, shapes)))
            if key not in found:
                found[key].add(_probe(function, tried, entry, shapes))
    for process in processes:
        for part in getattr(process, "volatility", None), getattr(process, "correlation", None):
            if origin := getattr(part, "origin", None):  # it was read from a file
                found[f"dgp ({origin}): its data{_WITH_OPTIONS}"].add(describe(part))
    _signatures[experiment] = {k: digest(*sorted(own)) for k, own in found.items() if own != {""}}
    return _signatures[experiment]


def _functions(experiment: Experiment) -> Iterator[tuple[str, Callable[..., Any], Entry | None]]:
    """Each of the user's functions with its place, and with the entry whose test it is."""
    for entry in (entry for entry in experiment.entries if entry.code):
        for function in users_functions(entry.contents):
            yield f"battery.{entry.label}", function, entry if function is entry.function else None
    processes = [(cell.process, cell.null) for cell in experiment.cells]
    for place, parts in ("dgp", processes), ("metrics", experiment.metrics):
        distinct = {id(function): function for function in users_functions(parts)}
        yield from ((place, function, None) for function in distinct.values())


def _probe(function: Callable[..., Any], options: Any, entry: Entry | None, shapes: Any) -> str:
    """Its answers to six digits, which processors agree on; empty if it gives none that repeat."""
    entry = entry and replace(entry, options=options)

    def answer(*arguments: Any) -> str:
        rng = _seeded()
        if entry is None:
            known = inspect.signature(function).parameters
            handed = {name: own for name, own in [("rng", rng), ("alpha", 0.5)] if name in known}
            given = function(*arguments, **handed | options)
        else:
            returns, truth = _made_up_days(entry, *arguments)
            given = ask(entry, returns, rng, truth=truth)
        values = _numbers_in(given[0] if isinstance(given, tuple) else given)
        return " ".join(f"{value:.6g}" for value in values.ravel())

    # A part takes a shape, a count, times or prices; an event the truth; a metric an answer too.
    uniform = frozen(np.random.default_rng(0).random((_FEW, 1, 79)))
    truth = _made_up_days(Entry("", len), (), 78)[1]
    others = [((4, 1, 78),), (40,), (uniform,), (truth,), (TestResult(*uniform.T[:2, 0]), truth)]
    for arguments in shapes if entry else others:
        with _quietly():
            text = answer(*arguments)
            return text if text == answer(*arguments) else ""
    return ""


def _made_up_days(
    entry: Entry, assets: tuple[int, ...], intervals: int
) -> tuple[Floats, TruthView]:
    """Paths whose last day has a jump, from none to a daily standard deviation; and their truth."""
    span, count = entry.traits.span, math.prod(assets)
    intervals = entry.intervals or intervals
    days = 1 + entry.warmup(intervals) + 30 * (span == "path")
    paths, sd = 1 if entry.traits.kind == "model" else _FEW, 0.01 / intervals**0.5
    if entry.read_asset(count) is not None:
        assets, count = (), 1
    returns = np.random.default_rng(0).normal(0, sd, (paths, days, *assets, intervals))
    sizes = np.linspace(0, 0.01, paths)
    returns[:, -1, ..., intervals // 3].T[...] += sizes
    path, asset = np.divmod(np.arange(count, paths * count), count)
    time = np.full(path.shape, (intervals // 3 + 0.5) / intervals)
    jumps = JumpEvents(path, 0 * path + days - 1, asset, time, sizes[path])
    sample = Sample(frozen(returns), jumps, np.full(returns.shape, sd**2))
    read = None if assets else 0
    return returns, TruthView(Truth(sample, "jump", read), read, intervals, span, 0)

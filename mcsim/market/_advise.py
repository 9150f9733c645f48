"""From users' prices to the test to trust on them: fit, rank the candidates, and apply the best."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mcsim._core.checks import Floats, check_count, check_level
from mcsim._core.errors import InputError
from mcsim._core.multiplicity import corrected
from mcsim._core.result import TestResult
from mcsim._core.text import counted
from mcsim._core.traits import Tail
from mcsim.dgp import FixedCount, FixedSize, Jumps, Process
from mcsim.market._battery import LARGE_PANEL, ROBUST, advisable, tried
from mcsim.market._calibrate import Calibration, fitted
from mcsim.market._detect import Detector, run_tests
from mcsim.market._null import Preparation, experiment_on, lone_jumps
from mcsim.market._returns import Found, detection, side_by_side
from mcsim.market.views import ADVISED, ADVISED_COJUMP, COJUMPS
from mcsim.metrics import LEAST_EXCEEDANCES, evidence_of
from mcsim.prices import LOGGER, MINUTE, Sampled, Source, read_sampled, step_text
from mcsim.report import Rates, keeps_level
from mcsim.runner import Entry, Settings, execute

_AMPLE_DAYS = 100
_LIVELY = 0.6  # the share of minutes in which a price must move
_FEWEST_RETURNS, _MOST_STEPS = 20, 4
_USUAL_STEP = 5 * MINUTE
_FALSE_ALARMS = 50  # simulated on each version of the fit
_PATHS = 1_000  # as many as the runner draws at once. Each size of jump gets one day of each.
_MOST_DAYS, _MOST_RETURNS = 100_000, 2_000_000  # of a version
_MOST_RECORDS = 5_000_000  # of one run, for its memory's sake
_JUMPS, _LARGEST_JUMP = 7, 2.5  # sizes, up to so many daily standard deviations
_SURE = 0.8
_FEEBLE = 0.5  # of the best power: it is easy to keep the level by finding nothing


class Procedure(NamedTuple):
    """A test at a sampling step, with or without the pattern removed: a candidate for the advice.

    `reach` is the share of the days that it can judge, after those on which it only looks back.
    `tail` is that of its results.
    """

    test: Entry
    preparation: Preparation
    every: str
    reach: float
    is_randomised: bool
    tail: Tail | None


class NullCase(NamedTuple):
    """One way for the null to hold: the process that gives critical values, and `versions` of it.

    A jump test's null has one way, and a co-jump test's also those with jumps in too few assets.
    The first version is the fit as it is.
    """

    critical: Process
    versions: Mapping[str, Process]


def advise(
    prices: Source | Sequence[Source], *, alpha: float = 0.01, seed: int = 0, **reading: Any
) -> xr.Dataset:
    """Find the jump test to trust on intraday prices, and apply it.

    A process is fitted to each asset. Every test is then tried on it, at several sampling steps
    and with and without the intraday pattern, at critical values simulated from the fit. The
    winner is the most powerful of those that keep their level on perturbed versions of the fit
    too. What the tests find in the prices has no say in the choice. Several assets also get a
    co-jump test.

    Parameters
    ----------
    prices, **reading
        As in `mcsim.detect`. But `every` is the shortest sampling step to try: by default "1min"
        if the prices mostly move that often, and otherwise that of `detect`.
    alpha
        The level of each day's test.
    seed
        For the simulations and the randomised tests.

    Returns
    -------
    xarray.Dataset
        A detection, with `advised_pvalue` and `advised_reject` by `day` and `asset`, the ranking
        by `candidate`, and the fit by `check`. docs/advice.md lists the variables.

    Examples
    --------
    >>> from mcsim.market import sample_path
    >>> found = advise(sample_path(), only="LIQUID", every="15min", alpha=0.05)
    >>> found["advised_reject"].dims
    ('day', 'asset')
    """
    alpha, seed = check_level(alpha), check_count("seed", seed, at_least=0)
    if alpha < (least := LEAST_EXCEEDANCES / _MOST_DAYS):
        raise InputError(f"alpha={alpha:g} is too small to compare tests at; use {least:g} or more")
    sampled = read_sampled(prices, **reading)
    if reading.get("every") is None:
        sampled = _finest(sampled)
    LOGGER.info("fitting a process to the prices")
    fit, assets, filtered = fitted(sampled), len(sampled.assets), Preparation(1, "of the null")
    detector = Detector(sampled, fit.null(sampled), Preparation(), filtered, alpha, alpha, seed)
    found, options = run_tests(detector, None, None, cojumps=False)
    if (days := np.isfinite(sampled.returns).any(axis=-1).sum(axis=0).min()) < _AMPLE_DAYS:
        sampled.notes.tell(
            f"{counted(days, 'day')} cannot show how often volatility bursts, so the stated rates "
            f"hold for the simulated prices and may be off on these; {_AMPLE_DAYS} days can"
        )

    subjects = [*range(assets), None] if assets > 1 else [0]
    rankings, advised = zip(*(_advice(detector, fit, asset) for asset in subjects), strict=True)
    found |= side_by_side(advised[:assets]) | (advised[-1] if assets > 1 else {})
    options |= {
        "locate": ADVISED,
        "tests": [ADVISED, *options["tests"]],
        "cojump_tests": [ADVISED_COJUMP] * (assets > 1),
        "cojump_assets": _movers(sampled),
        "process": fit.text,
        "titles": options["titles"] | {ADVISED: "Advised", ADVISED_COJUMP: "Advised co-jump"},
    }
    columns = pd.concat(rankings).add_prefix("candidate_").to_dict("list")
    advice = detection(sampled, found, "advise", options, reading, seed).assign(fit.check.data_vars)
    return advice.assign({name: ("candidate", values) for name, values in columns.items()})


def _finest(sampled: Sampled) -> Sampled:
    """The prices every minute if they allow it, and otherwise as they are."""
    if MINUTE % (sampled.bar_width or 1):
        return sampled
    try:
        finer = sampled.at("1min")
    except InputError:  # too many returns to hold
        return sampled
    moves = (np.abs(finer.returns) > 0).sum(axis=(0, 2))
    covered = np.isfinite(sampled.returns).sum(axis=(0, 2)) * sampled.grid.step / MINUTE
    if finer.assets != sampled.assets or (moves < _LIVELY * covered).any():
        return sampled
    for note in [note for note in finer.notes if note not in sampled.notes]:
        LOGGER.info("%s", note)
    finer.notes.tell("steps from 1min up are tried; --every sets another shortest step")
    return finer


def _movers(sampled: Sampled) -> int:
    """A co-jump is a jump in all the assets, or in a large panel in two or more."""
    return len(sampled.assets) if len(sampled.assets) < LARGE_PANEL else 2


def _advice(detector: Detector, fit: Calibration, asset: int | None) -> tuple[pd.DataFrame, Found]:
    """The ranking for one asset, or with None for co-jumps, and what its winner finds."""
    sampled = detector.sampled
    model, name, label, movers = fit.model, COJUMPS, ADVISED_COJUMP, _movers(sampled)
    if asset is not None:
        model, name, label, movers = model.alone(asset), sampled.assets[asset], ADVISED, 1
    tests = advisable(sampled.returns, movers)
    if not (has_fit := not fit.unfitted if asset is None else asset not in fit.unfitted):
        tests = [test for test in tests if test.label in ROBUST] or tests
    if not (field := _procedures(tests, sampled, has_pattern=has_fit)):
        raise InputError("the days have too few returns for any test; choose a shorter --every")

    size, order = lone_jumps(sampled.returns)
    versions = model.versions()
    cases = (
        one.process().nulls(movers, size=size, order=order)
        for one in (model.cautious(), *versions.values())
    )
    nulls = [
        NullCase(critical, dict(zip(versions, others, strict=True)))
        for critical, *others in zip(*cases, strict=True)
    ]
    LOGGER.info("ranking %s for %s", counted(len(field), "candidate"), name or "co-jumps")
    ranked = ranking(field, nulls, detector.alpha, detector.seed + 1)  # not the p-values' draws

    winner = field[ranked.index[0]]
    # Enough days for the level of false-discovery control once it finds ten.
    least = detector.alpha * min(10 / len(sampled.grid.days), 1)
    prepared = winner.preparation
    detector = replace(detector, textbook=prepared, tested=prepared, least_pvalue=least)
    found = detector.run([replace(winner.test, label=label)], asset, dating=label)
    found[f"{label}_adjusted"] = corrected(found[f"{label}_pvalue"], "fdr")
    return ranked.assign(asset=name), found


def _procedures(tests: Sequence[Entry], sampled: Sampled, *, has_pattern: bool) -> list[Procedure]:
    """Each test at each step that it can read, and then with the pattern removed."""
    grid, found = sampled.grid, []
    for merged, test in product(_merges(sampled), tests):
        intervals, every = len(grid.usual_ends) // merged, step_text(merged * grid.step)
        first, second = (tried(test, len(sampled.assets), intervals, seed) for seed in (1, 2))
        if first is not None:
            varies = not np.array_equal(first.pvalue, second.pvalue, equal_nan=True)
            reach = max(1 - test.warmup(intervals) / len(grid.days), 0)
            ways = [Preparation(merged), *[Preparation(merged, "of the null")] * has_pattern]
            found += [Procedure(test, way, every, reach, varies, first.tail) for way in ways]
    return found


def _merges(sampled: Sampled) -> list[int]:
    """How many returns may be added up: a spread of those numbers that divide every session."""
    grid = sampled.grid
    common = np.gcd.reduce([(end - start) // grid.step for start, end in grid.hours.sessions])
    numbers = np.arange(1, max(len(grid.usual_ends) // _FEWEST_RETURNS, 1) + 1)
    numbers = numbers[common % numbers == 0]
    wanted, usual = np.geomspace(1, numbers[-1], _MOST_STEPS), _USUAL_STEP / grid.step
    if usual > 1:
        wanted[1 + np.abs(np.log(wanted[1:] / usual)).argmin()] = usual
    return np.unique(numbers[np.abs(np.log(numbers / wanted[:, None])).argmin(axis=1)]).tolist()


def ranking(
    field: Sequence[Procedure], nulls: Sequence[NullCase], alpha: float, seed: int
) -> pd.DataFrame:
    """A row for each procedure, best first, under its number in `field`.

    Those that keep the level on every version come first, by their mean power, and the others
    follow by their worst size. Feeble ones come last.

    The null and its versions are simulated from the same draws. A version's size is then the level
    plus a small difference, which few days measure well.
    """
    names, fit = list(nulls[0].versions), next(iter(nulls[0].versions.values()))
    affordable = _MOST_RETURNS / (fit.intervals * fit.assets) * max(0.01 / alpha, 1)
    days = max(min(_FALSE_ALARMS / alpha, affordable, _MOST_DAYS), LEAST_EXCEEDANCES / alpha)
    simulated = partial(_simulated, nulls[0].critical, seed)
    sizes = np.geomspace(3 / math.sqrt(fit.intervals), _LARGEST_JUMP, _JUMPS)
    # What the tests warn of on simulated prices shows in their scores, as does an undefined day.
    with warnings.catch_warnings(action="ignore"):
        # Each procedure takes its critical value from the null that is worst for it.
        evidence = simulated([null.critical for null in nulls], field, days)[0]
        criticals = np.nanquantile(evidence, 1 - alpha, axis=-1, method="higher", keepdims=True)
        hardest, critical = criticals[..., 0].argmax(axis=0), criticals.max(axis=0)
        expected = evidence[hardest, np.arange(len(field))] > critical
        found = np.empty((2, len(names), *expected.shape), np.float32)
        for number in np.unique(hardest):
            own, versions = hardest == number, list(nulls[number].versions.values())
            found[:, :, own] = simulated(versions, list(compress(field, own)), days)
        jumping = simulated([_with_a_jump(fit, size) for size in sizes], field, _PATHS)[0]
    powers = (jumping > critical).mean(axis=-1)  # an undefined day is a miss
    rejected, judged = found[0] > critical, np.isfinite(found[0]).sum(axis=-1).clip(1)
    false, both = rejected.sum(axis=-1) / judged, (rejected & expected).sum(axis=-1) / judged
    # The error is that of rejected − ratio × expected, since a critical value that is too low by
    # chance raises both rates in proportion.
    ratio = false / alpha
    errors = np.sqrt((false + ratio**2 * alpha - 2 * ratio * both).clip(0) / judged)

    columns = {
        "test": [one.test.label for one in field],
        "every": [one.every for one in field],
        "periodicity": [bool(one.preparation.pattern) for one in field],
        "is_randomised": [one.is_randomised for one in field],
        "worst_size": false.max(axis=0),
        "worst_at": np.array(names)[false.argmax(axis=0)],
        "keeps_level": keeps_level(Rates(false, errors), alpha).all(axis=0),
        "mean_power": powers.mean(axis=0) * [one.reach for one in field],
        "smallest_jump": [_surely_found(sizes, power) for power in powers.T],
        "false_alarms": (found[1, 0] <= alpha).sum(axis=-1) / judged[0],
    }
    frame = pd.DataFrame(columns)
    frame["is_feeble"] = frame["mean_power"] < _FEEBLE * frame["mean_power"].max()
    merit = np.where(frame["keeps_level"], -frame["mean_power"], frame["worst_size"])
    return frame.iloc[np.lexsort((merit, frame["is_feeble"]))]


def _simulated(
    null: Process, seed: int, processes: list[Process], field: Sequence[Procedure], days: float
) -> Floats:
    """Each day's evidence and p-value, `(2, process, procedure, day)`. The pattern is `null`'s."""
    # A label keys a test's random weights, which must be the same in every call.
    entries = [
        way.of_entry(replace(test, label=f"{test.label}_{way.merged}_{bool(way.pattern)}"), null)
        for test, way, *_ in field
    ]
    at_once, parts = max(int(_MOST_RECORDS / (len(field) * days)), 1), []
    for first in range(0, len(processes), at_once):
        some = processes[first : first + at_once]
        experiment = experiment_on(some, entries, "record", _PATHS, math.ceil(days / _PATHS), seed)
        record = execute(experiment, Settings(), title="ranking")["record"].values
        record = np.moveaxis(record.reshape(len(some), len(field), -1, 2), -1, 0)
        for place, one in enumerate(field):
            record[0, :, place] = evidence_of(TestResult(*record[:, :, place], tail=one.tail))
        parts.append(record.astype(np.float32))
    return np.concatenate(parts, axis=1)


def _with_a_jump(process: Process, size: float) -> Process:
    jump = Jumps(FixedCount(1), FixedSize(size, negative=0.5), unit="own_sd")
    return replace(process, jumps={"planted": jump})


def _surely_found(sizes: Floats, power: Floats) -> float:
    """The jump that is found four times in five, or NaN if none of these is."""
    rising = np.maximum.accumulate(power)
    return math.exp(np.interp(_SURE, rising, np.log(sizes), right=np.nan))

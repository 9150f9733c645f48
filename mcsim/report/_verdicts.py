"""The rules by which scores are judged against printed numbers; see docs/comparisons.md.

They work on a frame with a row for each printed cell, to which each step adds columns.
"""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from mcsim.report._published import Match, Published
from mcsim.report._select import tidy
from mcsim.store import config_of, metric_facts

JUDGED = ["published", "estimate", "mcse", "z", "verdict", "reason"]
_SCORE = [
    "estimate",
    "mcse",
    "shared_mcse",
    "lower",
    "upper",
    "n_trials",
    "replications",
    "is_rate",
]
_CLOSE_ODDS = 1.5


def compare_scores(
    dataset: xr.Dataset, table: Published, selected: Collection[str]
) -> pd.DataFrame:
    """The file's columns and `JUDGED`. A cell is left out if `selected` dimensions lack it."""
    match, days = Match.of(table, dataset), config_of(dataset).get("days", 1)
    first = {line: own[0] for line, own in match.scores(dataset).items()}
    ours = tidy(dataset, *_SCORE).loc[list(first.values())].set_axis(list(first))
    ours = ours.reindex(columns=[*_SCORE, "test", "metric", "alpha"])
    useless = {label: facts.useless for label, facts in metric_facts(dataset).items()}
    run = ours.dropna(subset=["estimate", "mcse"])
    pairs = _judged(_pairs(table.cells.loc[run.index], run, days, run["metric"].map(useless)))

    lacking = pd.Series(match.lacking).where(lambda lack: (lack != "") & (not table.is_shipped))
    why = ("the result has no " + lacking.fillna("such cell")).mask(
        lacking.index.isin(ours.index), "too few defined trials for a standard error"
    )
    frame = pd.concat(
        [table.cells["published"], ours[["estimate", "mcse"]], pairs[["z", "verdict"]]], axis=1
    )
    frame = frame.assign(reason=why.where(frame["verdict"].isna(), "")).fillna(
        {"verdict": "not run"}
    )
    frame = table.factors.rename(
        columns={name: f"printed_{name}" for name in [*JUDGED, "basis"]}
    ).join(frame)
    frame = frame[
        [all(own.get(dim, 0) is not None for dim in selected) for own in match.places.values()]
    ]
    frame.attrs = {"notes": _notes(dataset, match, days), "pooled": _pooled(pairs)}
    return frame


def _pairs(cells: pd.DataFrame, ours: pd.DataFrame, days: int, useless: pd.Series) -> pd.DataFrame:
    """Each printed number and our estimate of it, with all that is uncertain about their gap.

    `useless` is the metric's answer for a test that never rejects; NaN if zero is a good one.
    """
    # The error of a test's simulated null does not shrink with the replications, so only the rest
    # of our error tells what the paper's was.
    null_error, published = ours["shared_mcse"].fillna(0), cells["published"]
    mcse = (ours["mcse"] ** 2 - null_error**2).clip(0) ** 0.5
    ratio = _size_ratio(cells, ours["replications"], days)
    one_event, is_rate = ratio / ours["n_trials"].clip(1), ours["is_rate"].fillna(0).astype(bool)
    usual = np.where(ours["n_trials"] <= ours["replications"], "binomial", "floored")
    kind = np.where(
        cells["error"] != "", cells["error"], np.where(is_rate & (days == 1), usual, "rescaled")
    )
    binomial = ((published * (1 - published)).clip(0) * one_event) ** 0.5
    # Where zero is a good answer, a useless one is off by the spread of a single trial.
    useless = useless.fillna((published + mcse * ours["n_trials"] ** 0.5).where(mcse > 0, 0))
    answers = zip(cells["useless"], useless, published, strict=True)
    return ours.assign(
        published=published,
        close=cells["close"],
        is_rate=is_rate,
        useless=[min(given or [own], key=lambda one: abs(one - at)) for given, own, at in answers],
        rounding=0.5 * 10.0 ** -cells["decimals"],
        mcse=mcse,
        null_error=null_error,
        paper_error=binomial.where(kind == "binomial", mcse * ratio**0.5),
        least_paper_error=one_event * (kind != "rescaled"),
        is_rescaled=kind != "binomial",  # the paper's error is then as much an estimate as ours
        # A rate of 0 or 1 has no standard error, however few its trials.
        least_band=(ours["upper"] - ours["lower"]).where(mcse == 0, 0),
    )


def _size_ratio(cells: pd.DataFrame, replications: Any, days: int) -> pd.Series:
    """Our days over the paper's, which are taken to be ours where it gives no count."""
    return (replications / cells["replications"]).fillna(1) * (days / cells["days"]).fillna(1)


def _judged(pairs: pd.DataFrame) -> pd.DataFrame:
    """The pairs with `z`, `verdict` and `is_weak`."""
    gap, ours = pairs["estimate"] - pairs["published"], np.hypot(pairs["mcse"], pairs["null_error"])
    error = np.hypot(ours, np.maximum(pairs["paper_error"], pairs["least_paper_error"]))
    # The band is the largest gap that passes: Student's t, with Satterthwaite's degrees of freedom.
    is_estimated = pairs["is_rescaled"] & (pairs["paper_error"] >= pairs["least_paper_error"])
    estimated = np.hypot(pairs["mcse"], pairs["paper_error"] * is_estimated)
    freedom = ((pairs["replications"] - 1) * (error / estimated) ** 4).where(
        estimated > 1e-3 * error
    )
    multiple = scipy.special.stdtrit(freedom, scipy.special.ndtr(3)).fillna(3)
    band = np.fmax(multiple * error + pairs["rounding"], pairs["least_band"])

    units = pd.DataFrame(
        {"absolute": 1, "relative": pairs["published"].abs(), "standard_errors": error}
    )
    is_close = gap.abs() <= (
        pd.DataFrame(list(pairs["close"]), pairs.index, units.columns, float) * units
    ).max(axis=1)
    is_close &= have_like_odds(pairs) | ~pairs["is_rate"]
    passes, is_easy = gap.abs() <= band, (pairs["useless"] - pairs["published"]).abs() <= band
    # A weak cell is one that is expected to be inconclusive. That goes by the precision-weighted
    # mean of the two values, which is independent of their gap. Choosing by the verdict would pool
    # just the cells that passed.
    middle = pairs["estimate"] - gap * ((ours / error) ** 2).fillna(0)
    return pairs.assign(
        z=gap / error.where(error > 0),
        verdict=verdicts(passes, is_easy, is_close),
        is_weak=(middle - pairs["useless"]).abs() <= band,
    )


def verdicts(passes: Any, is_easy: Any, is_close: Any) -> Any:
    """A cell is easy if a useless answer would pass too."""
    return np.select(
        [passes & is_easy, passes, is_close], ["inconclusive", "agree", "close"], "differs"
    )


def have_like_odds(pairs: pd.DataFrame) -> pd.Series:
    """Near 0 or 1 a small gap between two rates can still mean several times as many errors."""
    rate, published, rounding = pairs["estimate"], pairs["published"], pairs["rounding"]
    nearest = np.clip(rate, published - rounding, published + rounding)
    cross = rate * (1 - nearest), nearest * (1 - rate)
    return np.maximum(*cross) <= _CLOSE_ODDS * np.minimum(*cross)


def _pooled(pairs: pd.DataFrame) -> list[dict[str, Any]]:
    """The mean of the weak cells of each test, metric and level, with its verdict.

    Our cells share draws, so their errors add up. The paper's are independent.
    """
    keys = ["test", "metric", "alpha"]
    groups = pairs[pairs["is_weak"]].groupby(keys, sort=False, dropna=False)
    if not ((count := groups.size()) > 1).any():
        return []
    means = groups.mean(numeric_only=True).assign(
        cells=count,
        replications=groups["replications"].min(),
        paper_error=groups["paper_error"].agg(np.linalg.norm) / count,
        least_paper_error=groups["least_paper_error"].max() / count,
        is_rescaled=groups["is_rescaled"].any(),
        is_rate=False,
        close=[{}] * len(count),
    )
    pools = _judged(means[count > 1].reset_index()).replace({"alpha": {np.nan: None}})
    return list(pools[[*keys, "cells", "published", "estimate", "z", "verdict"]].to_dict("records"))


def _notes(dataset: xr.Dataset, match: Match, days: int) -> list[str]:
    table, ours, notes = match.table, int(dataset["replications"].max()), []
    if ours and (_size_ratio(table.cells, ours, days) < 1).any():
        notes += ["This run is smaller than the paper's, which makes agreement easier."]
    if table.cells["replications"].isna().any():
        notes += [
            "The paper is taken to have as many replications as this run; to say otherwise, "
            f"put replications: N in {Path(table.name).stem}.yaml."
        ]
    if match.assumed and "metric" in match.unnamed and dataset.sizes["metric"] > 1:
        notes += [f"The table names no metric, and is taken to hold {match.assumed['metric']}."]
    if match.labels and not table.is_shipped:
        notes += [
            f"These columns are no dimension, and were not matched: {', '.join(match.labels)}."
        ]
    return notes

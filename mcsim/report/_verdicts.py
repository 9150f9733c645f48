"""The rules by which scores are judged against printed numbers; see docs/comparisons.md.

They work on all cells at once, as NumPy records: `cells.published` has each printed value.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from mcsim.report._published import TOLERANCES, Match, Published
from mcsim.report._select import Selection, rate_metrics, tidy
from mcsim.store import config_of, metric_facts

JUDGED = ["published", "estimate", "mcse", "z", "verdict", "reason"]
_SCORE = ["estimate", "mcse", "shared_mcse", "lower", "upper", "n_trials", "replications"]
_POOLED_BY = ["test", "metric", "alpha"]
_CLOSE_ODDS = 1.5


def compare_scores(dataset: xr.Dataset, table: Published, selected: Selection) -> pd.DataFrame:
    """The file's columns and `JUDGED`. A cell is left out if `selected` dimensions lack it."""
    match, days = Match.of(table, dataset), config_of(dataset).get("days", 1)
    first = {line: own[0] for line, own in match.scores(dataset).items()}
    ours = tidy(dataset, *_SCORE).loc[list(first.values())].set_axis(list(first))
    ours = ours.reindex(columns=[*_SCORE, *_POOLED_BY])
    run = ours.dropna(subset=["estimate", "mcse"])
    pairs = _pairs(table.cells.loc[run.index].to_records(), run.to_records(), dataset, days)
    judged = pd.DataFrame(_judged(pairs.to_records()), run.index)

    frame = pd.concat([table.cells["published"], ours, judged], axis=1)
    reasons = {
        line: f"the result has no {lack if lack and not table.is_shipped else 'such cell'}"
        for line, lack in match.lacking.items()
    }
    reasons |= dict.fromkeys(ours.index, "too few defined trials for a standard error")
    frame["reason"] = list((reasons | dict.fromkeys(run.index, "")).values())
    factors = table.factors.rename(columns={name: f"printed_{name}" for name in [*JUDGED, "basis"]})
    frame = factors.join(frame[JUDGED].fillna({"verdict": "not run"}))
    frame = frame[[None not in (own.get(d, 0) for d in selected) for own in match.places.values()]]
    weak = pairs[judged["is_weak"].values]
    frame.attrs = {"notes": _notes(dataset, match, days), "pooled": _pooled(weak)}
    return frame


def _pairs(cells: Any, ours: Any, dataset: xr.Dataset, days: int) -> pd.DataFrame:
    """Each printed number and our estimate of it, with all that is uncertain about their gap."""
    # The error of a test's simulated null does not shrink with the replications, so only the rest
    # of our error tells what the paper's was.
    null_error, published = np.nan_to_num(ours.shared_mcse), cells.published
    mcse = np.sqrt(np.maximum(ours.mcse**2 - null_error**2, 0))
    ratio = _size_ratio(cells, ours.replications, days)
    one_event = ratio / np.maximum(ours.n_trials, 1)
    is_rate = np.isin(ours.metric, rate_metrics(dataset))
    usual = np.where(ours.n_trials <= ours.replications, "binomial", "floored")
    usual = np.where(is_rate & (days == 1), usual, "rescaled")
    kind = np.where(cells.error != "", cells.error, usual)
    binomial = np.sqrt(np.maximum(published * (1 - published), 0) * one_event)
    # A useless answer is that of a test that never rejects. Where zero is a good answer, it is one
    # that is off by the spread of a single trial.
    facts = metric_facts(dataset)
    never = np.array([facts[metric].useless for metric in ours.metric])
    off = np.where(mcse > 0, published + mcse * np.sqrt(ours.n_trials), 0)
    answers = zip(cells.useless, np.where(np.isnan(never), off, never), published, strict=True)
    useless = [min(given or [own], key=lambda one: abs(one - at)) for given, own, at in answers]
    columns = {
        **{name: ours[name] for name in [*_POOLED_BY, "estimate", "replications"]},
        **{name: np.array([own.get(name, 0) for own in cells.close]) for name in TOLERANCES},
        "published": published,
        "is_rate": is_rate,
        "useless": np.array(useless),
        "rounding": 0.5 * 10.0**-cells.decimals,
        "mcse": mcse,
        "null_error": null_error,
        "paper_error": np.where(kind == "binomial", binomial, mcse * np.sqrt(ratio)),
        "least_paper_error": one_event * (kind != "rescaled"),
        "is_rescaled": kind != "binomial",  # the paper's error is then as much an estimate as ours
        # A rate of 0 or 1 has no standard error, however few its trials.
        "least_band": np.where(mcse == 0, ours.upper - ours.lower, 0),
    }
    return pd.DataFrame(columns)


def _size_ratio(cells: Any, replications: Any, days: int) -> Any:
    """Our days over the paper's, which are taken to be ours where it gives no count."""
    return np.nan_to_num([replications / cells.replications, days / cells.days], nan=1).prod(axis=0)


@np.errstate(divide="ignore", invalid="ignore")  # an error may be zero
def _judged(pairs: Any) -> dict[str, Any]:
    """The columns `z`, `verdict` and `is_weak`."""
    gap, ours = pairs.estimate - pairs.published, np.hypot(pairs.mcse, pairs.null_error)
    error = np.hypot(ours, np.maximum(pairs.paper_error, pairs.least_paper_error))
    # The band is the largest gap that passes: Student's t, with Satterthwaite's degrees of freedom.
    is_estimated = pairs.is_rescaled & (pairs.paper_error >= pairs.least_paper_error)
    estimated = np.hypot(pairs.mcse, pairs.paper_error * is_estimated)
    freedom = (pairs.replications - 1) * (error / estimated) ** 4
    student = scipy.special.stdtrit(freedom, scipy.special.ndtr(3))
    multiple = np.where((estimated > 1e-3 * error) & (pairs.replications > 1), student, 3)
    band = np.fmax(multiple * error + pairs.rounding, pairs.least_band)

    bounds = [pairs.absolute, pairs.relative * abs(pairs.published), pairs.standard_errors * error]
    is_close = (abs(gap) <= np.max(bounds, axis=0)) & (have_like_odds(pairs) | ~pairs.is_rate)
    is_easy = abs(pairs.useless - pairs.published) <= band
    # A weak cell is one that is expected to be inconclusive. That goes by the precision-weighted
    # mean of the two values, which is independent of their gap. Choosing by the verdict would pool
    # just the cells that passed.
    middle = pairs.estimate - gap * np.nan_to_num(ours / error) ** 2
    return {
        "z": np.where(error > 0, gap / error, np.nan),
        "verdict": verdicts(abs(gap) <= band, is_easy, is_close),
        "is_weak": abs(middle - pairs.useless) <= band,
    }


def verdicts(passes: Any, is_easy: Any, is_close: Any) -> Any:
    """A cell is easy if a useless answer would pass too."""
    words = ["inconclusive", "agree", "close"]
    return np.select([passes & is_easy, passes, is_close], words, "differs")


def have_like_odds(pairs: Any) -> Any:
    """Near 0 or 1 a small gap between two rates can still mean several times as many errors."""
    rate = pairs.estimate
    nearest = np.clip(rate, pairs.published - pairs.rounding, pairs.published + pairs.rounding)
    cross = rate * (1 - nearest), nearest * (1 - rate)
    return np.maximum(*cross) <= _CLOSE_ODDS * np.minimum(*cross)


def _pooled(weak: pd.DataFrame) -> list[dict[str, Any]]:
    """The mean of the weak cells of each test, metric and level, with its verdict.

    Our cells share draws, so their errors add up. The paper's are independent. No mean is close.
    """
    weak = weak[weak.duplicated(_POOLED_BY, keep=False)]
    if weak.empty:
        return []
    groups = weak.groupby(_POOLED_BY, sort=False, dropna=False)
    means = groups.mean().assign(
        cells=(count := groups.size()),
        replications=groups["replications"].min(),
        paper_error=groups["paper_error"].agg(np.linalg.norm) / count,
        least_paper_error=groups["least_paper_error"].max() / count,
        **groups[["is_rescaled", "is_rate"]].any(),
        **dict.fromkeys(TOLERANCES, 0),
    )
    pools = means.assign(**_judged(means.to_records())).reset_index()
    pools = pools[[*_POOLED_BY, "cells", "published", "estimate", "z", "verdict"]]
    return list(pools.replace({"alpha": {np.nan: None}}).to_dict("records"))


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
        labels = ", ".join(match.labels)
        notes += [f"These columns are no dimension, and were not matched: {labels}."]
    return notes

"""A result's tests in order of merit."""

import numpy as np
import pandas as pd

from mcsim._core.checks import Bools, Floats, Ints
from mcsim._core.intervals import Z95
from mcsim.report._caveats import caveats
from mcsim.report._select import Result, Selection, narrow, opened
from mcsim.report._view import View, printed_view, title_of, view_for, view_of
from mcsim.report.ranking._league import TOLERANCE, League, league_of
from mcsim.report.tables._formats import render, spell

_MOST_NAMED = 12


def rank(result: Result, *, select: Selection | None = None) -> pd.DataFrame:
    """Rank the tests of a result that has nulls and alternatives.

    A test keeps its level on a null unless its size is shown to exceed 1.5 times the level. On an
    alternative it earns the lesser of its raw and size-adjusted power, as far as it keeps its level
    on the matching nulls. Its score is the mean of that, times the share of all nulls on which it
    keeps its level. An undefined day is a false alarm under a null, and otherwise a miss.

    Parameters
    ----------
    result
        A dataset, or the path of a result file.
    select
        A value or a list of values to keep, by dimension. Of several levels, the nearest to 5%
        is used.

    Returns
    -------
    pandas.DataFrame
        A row for each `test`, best first. `rank` is shared by scores within Monte Carlo error.
        `worst_size` is the highest rate under a null, and `worst_at` that null. `keeps_level`
        counts the `nulls` on which the level is kept, and `fails` names the others. `mean_power`
        is the mean size-adjusted power, `score` and `score_mcse` decide the rank, and `undefined`
        is the mean share of days without an answer.

    Examples
    --------
    >>> import mcsim
    >>> result = mcsim.run("power_curve", jump_size=[0, 0.5], replications=2000, null_days=5000)
    >>> mcsim.rank(result, select={"test": ["bns", "lm"]})[["test", "rank", "keeps_level"]]
      test  rank  keeps_level
    0   lm     1            1
    1  bns     2            1
    """
    return standings(league_of(narrow(opened(result), select)))


def standings(league: League) -> pd.DataFrame:
    nulls, alternatives = league.is_null, league.is_alternative
    # A false alarm is worse than silence, so a failed null costs more than the power beside it.
    trust = league.kept[nulls].mean(axis=0)
    score = trust * league.earned(league.usable)[alternatives].mean(axis=0)
    # Cells share their draws, so that their errors are added as if they all moved together.
    mcse = trust * league.earned(league.usable_mcse)[alternatives].mean(axis=0)
    sizes, kept = league.rate[nulls], league.kept[nulls]
    names, view = design_names(league, nulls, view_of(league.dataset)), printed_view(league.dataset)
    worst = np.fmax.reduce(sizes, axis=0)
    worst_at = names[np.nan_to_num(sizes, nan=-1).argmax(axis=0)]
    frame = pd.DataFrame(
        {
            "test": league.tests,
            "rank": 0,
            "worst_size": worst,
            "keeps_level": kept.sum(axis=0),
            "mean_power": league.power[alternatives].mean(axis=0),
            "worst_at": np.where(np.isnan(worst), "", worst_at),
            "nulls": len(names),
            "score": score,
            "score_mcse": mcse,
            "undefined": league.undefined[nulls | alternatives].mean(axis=0),
            "fails": ["; ".join(names[~own]) for own in kept.T],
        }
    )
    order = np.lexsort((worst, -score))
    frame = frame.iloc[order].reset_index(drop=True)
    frame["rank"] = _places(score[order], mcse[order])
    frame.attrs = {"title": title_of(league.dataset), "alpha": league.alpha}
    frame.attrs["notes"] = [*league.notes, *caveats(league.dataset, name=view.test)]
    frame.attrs["config"] = league.dataset.attrs.get("config", "{}")
    printed = design_names(league, nulls, view).tolist()
    frame.attrs["printed"] = dict(zip(names.tolist(), printed, strict=True))
    return frame


def _places(score: Floats, mcse: Floats) -> Ints:
    """Going down the scores, a test shares a place if none who hold it is clearly better."""
    places, first = np.empty(len(score), np.int64), 0
    for own in range(len(score)):
        lead = score[first:own] - score[own]
        if (lead > Z95 * np.hypot(mcse[first:own], mcse[own])).any():
            first = own
        places[own] = first + 1
    return places


def design_names(league: League, cells: Bools, view: View) -> np.ndarray:
    """Each of these cells in words, by the dimensions in which they differ."""
    places = np.argwhere(cells)
    differ = [axis for axis in range(cells.ndim) if np.ptp(places[:, axis])]
    axes = differ or [axis for axis in range(cells.ndim) if cells.shape[axis] > 1]
    words = {
        axis: [view.setting(dim, value) for value in league.dataset[dim].values.tolist()]
        for axis, dim in enumerate(league.grid)
    }
    return np.array([", ".join(words[axis][cell[axis]] for axis in axes) for cell in places])


def readable(frame: pd.DataFrame, format: str = "text") -> tuple[pd.DataFrame, list[str]]:
    """A ranking with rounded numbers, and its notes. All formats but text have printed names."""
    view, printed = view_for(frame, format), frame.attrs["printed"] if format != "text" else {}

    def designs(names: str) -> str:
        return "; ".join(printed.get(name, name) for name in names.split("; "))

    shown = pd.DataFrame(
        {
            "rank": frame["rank"],
            "test": frame["test"],
            "score": [f"{row.score:.3f} ({row.score_mcse:.3f})" for row in frame.itertuples()],
            "keeps_level": [f"{row.keeps_level} of {row.nulls}" for row in frame.itertuples()],
            "mean_power": frame["mean_power"].map("{:.3f}".format),
            "worst_size": frame["worst_size"].map("{:.3f}".format, na_action="ignore"),
            "worst_at": frame["worst_at"].map(designs),
        }
    )
    if frame["undefined"].any():
        shown["undefined"] = [
            "" if not share else f"{share:.1%}" if share >= 0.001 else "<0.1%"
            for share in frame["undefined"]
        ]
    alpha = frame.attrs["alpha"]
    notes = [
        f"A test keeps the level {spell(alpha)} unless its size is shown to exceed "
        f"{spell(TOLERANCE * alpha)}. {view.label('mean_power')} is size-adjusted.",
        "The score is the share of nulls kept, times the mean power earned: the lesser of raw and "
        "size-adjusted power, and none where the level fails.",
        "Scores within Monte Carlo error share a rank.",
    ]
    notes += [
        f"{view.test(row.test)} fails on: {designs(row.fails)}."
        if failed <= _MOST_NAMED
        else f"{view.test(row.test)} fails on {failed} nulls, which the CSV names."
        for row in frame.itertuples()
        if row.nulls > 1 and (failed := row.nulls - row.keeps_level)
    ]
    return view.named(shown), [*notes, *frame.attrs["notes"]]


def ranking_text(frame: pd.DataFrame, format: str = "text") -> str:
    """What `mcsim rank` prints for the frame that `rank` gave."""
    if format == "csv":
        return render(frame, format)
    shown, notes = readable(frame, format)
    if format == "latex":  # to fit a page
        shown = shown.set_index(printed_view(frame).short("test"))
        if "Undefined" in shown:
            shares = [f"{test} {share}" for test, share in shown.pop("Undefined").items() if share]
            notes += [f"Days undefined: {', '.join(shares)}."]
    return render(shown, format, title=frame.attrs["title"], notes=notes)

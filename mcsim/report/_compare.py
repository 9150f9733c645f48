"""`compare` and `scoreboard`: results beside the cells that their papers printed.

The result's presenter gives the verdicts. `Comparison` adds the reasons, and puts it all in words.
"""

import json
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mcsim._core.errors import InputError
from mcsim._core.files import PathLike
from mcsim.report import _select
from mcsim.report._formats import Table
from mcsim.report._presenter import presenter_of
from mcsim.report._published import Match, published_of, read_published, shipped_tables, source_of
from mcsim.report._select import Result, Results, Selection, has_scores
from mcsim.report._text import number_formats, rounded
from mcsim.report._view import View, variant_notes
from mcsim.store import altered, config_of

RULES = (
    "A cell agrees within three standard errors (more for few replications), the paper's and this "
    "run's combined, plus the paper's rounding; a posterior agrees if each mean lies in the "
    "other's 95% interval. It is inconclusive if a useless answer, such as zero, would pass too. "
    "It is close within a tolerance set for its table, and a rate only if its odds are also "
    "within a factor of 1.5."
)
_POOL = (
    "The mean of {cells} weak cells ({where}) is {estimate:.3g}, and {published:.3g} as published "
    "(z = {z:z.1f}): {verdict}."
)
_VALUES = ("published", "estimate", "lower", "upper", "published_lower", "published_upper")
_INTERVALS = {"": "95% HPD", "hpd_": "95% HPD", "published_": "Published HPD"}  # by prefix
_VERDICTS = ["agree", "inconclusive", "close", "differ", "not_run"]  # as the scoreboard's columns
_COUNTS = ["cells", *_VERDICTS, "shown", "inferred", "unexplained", "pools", "pools_agree"]
_TEXTBOOK = "_textbook"  # the suffix of an experiment that reruns a table without its variants


def compare(
    result: Result, *, select: Selection | None = None, published: PathLike | None = None
) -> pd.DataFrame:
    """Set a result beside the published cells, with a verdict on each.

    Parameters
    ----------
    result
        A dataset, or the path of a result file.
    select
        Values to keep, by dimension. Published cells at other values are left out.
    published
        A CSV file of your own, or the name of a shipped table. By default it is the table that the
        config key `published` named when the result was made.

    Returns
    -------
    DataFrame
        A row for each published cell: the published file's factor columns, then `published`,
        `estimate`, `mcse`, `z`, `verdict`, `reason` and `basis`. `z` is the gap over the standard
        errors combined. The verdict is `agree`, `close`, `differs`, `not run`, or `inconclusive`
        where a useless answer would pass too. A reason's basis is `shown`, `inferred` or `absent`.
        `attrs["notes"]` holds the caveats, and `attrs["pooled"]` the checks on weak cells' means.
    """
    comparison = Comparison(result, select, published)
    frame = comparison.frame.reset_index(drop=True)
    frame.attrs = {"notes": comparison.notes, "pooled": comparison.pools}
    return frame


class Comparison:
    """What `compare` finds. `frame` is indexed by the cells' lines in the published file."""

    def __init__(
        self, result: Result, select: Selection | None = None, published: PathLike | None = None
    ) -> None:
        dataset = _select.narrow(with_published(_select.opened(result), published), select)
        if (table := published_of(dataset)) is None or not has_published(dataset):
            raise InputError(
                f"{dataset.attrs.get('experiment', 'this result')} has no published cells; "
                "name a table with --published, as in mine.csv or maneesoonthorn/table2"
            )
        frame = presenter_of(dataset).compare(table, select or {})
        self.dataset, self.published, self.pools = dataset, table, frame.attrs.pop("pooled", [])
        self.notes = [f"Compared with the {table.version}.", *variant_notes(dataset)]
        self.notes += frame.attrs.pop("notes")

        cells = table.cells.loc[frame.index]
        reason = (cells["reason"] + " " + cells["shown"]).str.strip().replace("", "unexplained")
        basis = np.where(cells["reason"] != "", "inferred", "absent")
        basis[cells["shown"] != ""] = "shown"
        printed = {f"battery.{at.get('test')}" for at in table.at.values()}
        keys = [key for key in altered(dataset) if key in printed or not key.startswith("battery.")]
        if keys and table.is_shipped:
            reason = f"the run departs from the paper's design ({', '.join(keys)})"
            basis[:] = "inferred"
            self.notes += [f"Note that {reason}, so the known reasons are not shown."]
        is_miss = frame["verdict"].isin(["close", "differs"])
        self.frame = frame.assign(reason=frame["reason"].mask(is_miss, reason))
        self.frame.insert(list(frame).index("reason") + 1, "basis", np.where(is_miss, basis, ""))

    def reasons(self) -> pd.Series:
        """Each row's reason, after the word that says how well it is known."""
        marks = self.frame["basis"].map({"shown": "Shown: ", "inferred": "Inferred: "}).fillna("")
        return marks + self.frame["reason"]

    def score(self) -> dict[str, Any]:
        """The result's row of the scoreboard."""
        frame = self.frame
        words = {"differs": "differ", "not run": "not_run", "absent": "unexplained"}
        counts = Counter(words.get(word, word) for word in (*frame["verdict"], *frame["basis"]))
        pools = [pool["verdict"] for pool in self.pools]
        counts.update(cells=len(frame), pools=len(pools), pools_agree=pools.count("agree"))
        reasons = self.reasons()[frame["basis"] != ""].value_counts()
        why = "\n".join(f"{count} × {' '.join(text.split())}" for text, count in reasons.items())
        name = self.dataset.attrs.get("experiment", "")
        name += " (altered design)" if altered(self.dataset) else ""
        return {"table": name, **{column: counts[column] for column in _COUNTS}, "why": why}

    def count(self) -> str:
        """As in `150 cells: 120 agree, 22 close, 8 differ`."""
        score, always = self.score(), ["agree", "close", "differ"]
        shown = always + [key for key in ("inconclusive", "not_run") if score[key]]
        counts = ", ".join(f"{score[key]} {key.replace('_', ' ')}" for key in shown)
        return f"{score['cells']} cells: {counts}"

    def pooled_notes(self) -> list[str]:
        view, notes = View(self.dataset), []
        for pool in self.pools:
            level = f" at {pool['alpha']:g}" if pool["alpha"] else ""
            where = f"{view.test(pool['test'])}, {view.brief(pool['metric'])}{level}"
            notes.append(_POOL.format(where=where, **pool))
        return notes

    def table(self, format: str) -> Table:
        """With rounded numbers, and the reasons as footnotes; for CSV, as it is."""
        frame, notes = self.frame, [*self.notes, *self.pooled_notes(), self.count()]
        if format == "csv":
            return Table(frame, notes)
        shown = frame.astype(object).drop(columns="basis")
        for _, group in frame.groupby(frame.get("metric", frame.get("parameter", frame.index * 0))):
            value, error = number_formats(group["mcse"].values, group["estimate"].values, 4)
            forms = {name: value for name in _VALUES if name in frame} | {"mcse": error, "z": ".1f"}
            for column, form in forms.items():
                shown.loc[group.index, column] = rounded(group[column], form)
        known = [text for text in self.reasons().unique() if text not in ("", "unexplained")]
        marks = {reason: f"[{number}]" for number, reason in enumerate(known, 1)}
        if format == "latex" and any(frame["basis"] == "absent"):
            marks = {"Unexplained.": "[?]"} | marks
        notes = [*(f"{mark} {reason}" for reason, mark in marks.items()), *notes]
        shown["reason"] = self.reasons().replace(marks)
        if format == "latex":  # to fit a page: the reasons as marks, and the factors as row labels
            shown["verdict"] += " " + shown.pop("reason").replace("unexplained", "[?]")
            # A posterior is judged by its intervals alone.
            shown = shown.drop(columns=["mcse", "z"] if "published_lower" in shown else [])
        if format != "text":
            shown = View(self.dataset).named(with_intervals(shown))
        factors = list(shown)[: list(frame).index("published")]
        return Table(shown.set_index(factors) if format == "latex" and factors else shown, notes)


def with_intervals(frame: pd.DataFrame) -> pd.DataFrame:
    """A posterior's rounded frame, with the two ends of each interval in one column."""
    for prefix, heading in _INTERVALS.items():
        if {lower := f"{prefix}lower", upper := f"{prefix}upper"} <= set(frame):
            ends = ("[" + frame[lower] + ", " + frame[upper] + "]").replace("[, ]", "")
            frame = frame.assign(**{lower: ends}).drop(columns=upper)
            frame = frame.rename(columns={lower: heading})
    return frame


def has_published(dataset: xr.Dataset) -> bool:
    is_named = config_of(dataset).get("published") is not None
    return is_named and "published" in presenter_of(dataset).options


def with_published(dataset: xr.Dataset, published: PathLike | None) -> xr.Dataset:
    """The result with this table in place of its own, for every view to find. None keeps it."""
    if published is None:
        return dataset
    presenter_of(dataset).refuse(published=published)
    table = read_published(source := source_of(published))
    if has_scores(dataset) and not table.is_shipped:
        Match.of(table, dataset).check(_select.rate_metrics(dataset))
    config = config_of(dataset) | {"published": source}
    return dataset.assign_attrs(config=json.dumps(config, ensure_ascii=False))


def beside_published(dataset: xr.Dataset, published: bool | PathLike) -> xr.Dataset:
    """The result with `published`, `published_decimals` and `published_verdict`, if asked for.

    True stands for the result's own table. A posterior's views show that in any case.
    """
    if published is False or published is None:
        return dataset
    comparison = Comparison(dataset, published=None if published is True else published)
    dataset, table = comparison.dataset, comparison.published
    if not has_scores(dataset):
        return dataset
    if not (found := Match.of(table, dataset).scores(dataset)):
        raise InputError("the result has none of the published cells; select other values")
    lines = xr.zeros_like(dataset["estimate"], int)  # no cell is on line 0
    for line, scores in found.items():
        lines.values.flat[scores] = line

    def spread(column: pd.Series, blank: Any) -> xr.DataArray:
        values = column.reindex(lines.values.ravel(), fill_value=blank).to_numpy()
        return lines.copy(data=values.reshape(lines.shape))

    return dataset.assign(
        published=spread(table.cells["published"], np.nan).assign_attrs(version=table.version),
        published_decimals=spread(table.cells["decimals"], 0),
        published_verdict=spread(comparison.frame["verdict"], ""),
    )


def scoreboard(results: Results) -> pd.DataFrame:
    """For each published table, how many cells agree, are close and differ, and why.

    Parameters
    ----------
    results
        A folder, a result, or a list of either. Results without published cells are passed over.

    Returns
    -------
    DataFrame
        `table` and its `cells`, which are counted under `agree`, `close`, `differ`, `not_run` or
        `inconclusive`. The close and differing cells are counted again by their reason: `shown`,
        `inferred` or `unexplained`. `pools` counts the checks on the means of weak cells, and
        `pools_agree` those that agree. `why` has the reasons with their counts, one on each line.
    """
    rows = [Comparison(own).score() for own in filter(has_published, _select.each_result(results))]
    return pd.DataFrame(rows, columns=["table", *_COUNTS, "why"])


def with_total(board: pd.DataFrame) -> pd.DataFrame:
    """The scoreboard's counts for reading, and a last row that adds them up."""
    counts = board.set_index("table")[_COUNTS].rename(columns=lambda c: c.replace("_", " "))
    return pd.concat([counts, counts.sum().to_frame("all").T]).rename_axis("table")


def textbook_board(results: list[xr.Dataset]) -> pd.DataFrame:
    """Each `<table>_textbook` against the cells of `<table>`."""
    tables = {table + _TEXTBOOK: table for table in shipped_tables()}
    return pd.DataFrame(
        Comparison(dataset, published=tables[name]).score() | {"table": name}
        for dataset in results
        if (name := dataset.attrs.get("experiment")) in tables
    )

"""A result beside the cells that a paper printed."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mcsim._core.errors import InputError
from mcsim.report._caveats import variant_notes
from mcsim.report._design import departures
from mcsim.report._posterior import compare_frame
from mcsim.report._select import (
    Result,
    Selection,
    applies,
    dimensions,
    kind_of,
    narrow,
    opened,
    position,
)
from mcsim.report.comparison._published import Cell, published_name, read_published
from mcsim.report.tables._formats import render
from mcsim.report.tables._pivot import number_formats
from mcsim.store import config_of

VERDICTS = ("agree", "close", "differs", "not run")

_SCORES = ("estimate", "mcse", "lower", "upper", "n_trials", "replications")


def compare(result: Result, *, select: Selection | None = None) -> pd.DataFrame:
    """Set a result beside the published cells, with a verdict on each.

    Parameters
    ----------
    result
        A dataset, or the path of a result file, whose config has the key `published`.
    select
        Values to keep, by dimension. Published cells at other values are left out.

    Returns
    -------
    DataFrame
        A row for each published cell: the published file's factor columns, then `published`,
        `estimate`, `mcse`, `z`, `verdict` and `reason`. `z` is the gap over the two standard errors
        combined. A cell agrees within three of them plus the paper's rounding; otherwise it is
        close or differs, or was not run. `attrs["notes"]` holds the caveats.
    """
    dataset = narrow(opened(result), select)
    if not has_published(dataset):
        raise InputError(
            f"{dataset.attrs.get('experiment', 'this result')} has no published cells; "
            "compare the result of a paper's table, such as maneesoonthorn/table2"
        )
    if kind_of(dataset) == "posterior":
        frame = compare_frame(dataset)
        frame.attrs["notes"] += variant_notes(dataset)
        return frame

    published, scores = read_published(str(published_name(dataset))), _Scores(dataset)
    days = config_of(dataset).get("days", 1)
    judged = pd.DataFrame([_judge(cell, scores.at(cell), days) for cell in published.cells])
    frame = pd.concat([published.factors, judged], axis=1)
    notes = [f"Compared with the {published.version}.", *variant_notes(dataset)]
    if changes := departures(dataset, published.cells):
        departure = f"the run departs from the paper's design ({', '.join(changes)})"
        frame.loc[frame["verdict"].isin(["close", "differs"]), "reason"] = departure
        notes += [f"Note that {departure}, so the known reasons for differences are not shown."]
    ours = int(dataset["replications"].max())
    if any(ours * days < cell.replications * (cell.days or days) for cell in published.cells):
        notes += ["This run is smaller than the paper's, which makes agreement easier."]
    if select:
        frame = frame[[scores.holds(cell, list(select)) for cell in published.cells]]
    frame = frame.reset_index(drop=True)
    frame.attrs["notes"] = notes
    return frame


def has_published(dataset: xr.Dataset) -> bool:
    return published_name(dataset) is not None and kind_of(dataset) in ("experiment", "posterior")


class _Scores:
    """Finds the score that a published cell stands for."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset, self._dims = dataset, dimensions(dataset)
        self._applies = applies(dataset).transpose(*self._dims).values
        self._values = {
            name: dataset[name].broadcast_like(dataset["estimate"]).transpose(*self._dims).values
            for name in _SCORES
        }
        self._positions: dict[tuple[str, Any], int | None] = {}

    def _position(self, dim: str, value: Any) -> int | None:
        if (dim, value) not in self._positions:
            self._positions[dim, value] = position(self._dataset, dim, value)
        return self._positions[dim, value]

    def holds(self, cell: Cell, dims: list[str]) -> bool:
        named = [dim for dim in dims if cell.at.get(dim, "") != ""]
        return all(self._position(dim, cell.at[dim]) is not None for dim in named)

    def at(self, cell: Cell) -> dict[str, float] | None:
        if not self.holds(cell, self._dims):
            return None
        free = [dim for dim in self._dims if cell.at.get(dim, "") == ""]
        where = tuple(
            slice(None) if dim in free else self._position(dim, cell.at[dim]) for dim in self._dims
        )
        places = np.argwhere(self._applies[where])
        if not len(places):
            return None
        estimates = self._values["estimate"][where][self._applies[where]]
        for axis, dim in enumerate(free):
            if dim not in cell.at and np.ptp(places[:, axis]) and np.ptp(estimates) > 0:
                raise InputError(
                    f"the paper's table has no dimension {dim}; select one value of it"
                )
        return {name: float(self._values[name][where][tuple(places[0])]) for name in _SCORES}


def _judge(cell: Cell, score: dict[str, float] | None, days: int) -> dict[str, Any]:
    estimate, mcse = (score["estimate"], score["mcse"]) if score else (math.nan, math.nan)
    row = {"published": cell.value, "estimate": estimate, "mcse": mcse, "z": math.nan}
    if score is None:
        return row | {"verdict": "not run", "reason": "the result has no such cell"}
    if math.isnan(estimate + mcse):
        return row | {"verdict": "not run", "reason": "too few defined trials for a standard error"}
    gap, error = estimate - cell.value, math.hypot(mcse, _paper_error(cell, score, days))
    units = {"absolute": 1.0, "relative": abs(cell.value), "standard_errors": error}
    rounding = 0.5 * 10.0**-cell.decimals
    row["z"] = gap / error if error else math.nan
    # A rate of 0 or 1 has no standard error to speak of, however few its trials.
    is_covered = mcse == 0 and score["lower"] <= cell.value <= score["upper"]
    if abs(gap) <= 3 * error + rounding or is_covered:
        return row | {"verdict": "agree", "reason": ""}
    is_close = any(abs(gap) <= bound * units[kind] for kind, bound in cell.close.items())
    return row | {"verdict": "close" if is_close else "differs", "reason": cell.reason}


def _paper_error(cell: Cell, score: dict[str, float], days: int) -> float:
    """The standard error of the published value, which the papers do not print."""
    paper_days = cell.replications * (cell.days or days)
    if cell.error == "binomial":
        rate = min(max(cell.value, 1 / paper_days), 1 - 1 / paper_days)
        return math.sqrt(rate * (1 - rate) / paper_days)
    ratio = score["replications"] * days / paper_days
    one_event = ratio / score["n_trials"] if cell.error == "floored" else 0.0
    return max(score["mcse"] * math.sqrt(ratio), one_event)


def count_verdicts(frame: pd.DataFrame) -> str:
    """As in `150 cells: 120 agree, 22 close, 8 differ`."""
    counts = frame["verdict"].value_counts()
    order = [*VERDICTS[:3], *(verdict for verdict in counts.index if verdict not in VERDICTS[:3])]
    parts = [
        f"{counts.get(verdict, 0)} {verdict.replace('differs', 'differ')}" for verdict in order
    ]
    return f"{len(frame)} cells: {', '.join(parts)}"


def readable(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A comparison with rounded numbers and its reasons as footnotes, and those notes."""
    shown = frame.astype(object)
    groups = frame["metric"] if "metric" in frame else np.zeros(len(frame))
    for _, group in frame.groupby(groups) if {"mcse", "z"} <= set(frame) else []:
        value, error = number_formats(group["mcse"], group["estimate"], 4)
        for column, form in (
            ("published", value),
            ("estimate", value),
            ("mcse", error),
            ("z", ".1f"),
        ):
            written = group[column].map(f"{{:z{form}}}".format, na_action="ignore")
            shown.loc[group.index, column] = written
    notes = []
    if "reason" in frame:
        reasons = [text for text in frame["reason"].unique() if text not in ("", "unexplained")]
        marks = {reason: f"[{number}]" for number, reason in enumerate(reasons, 1)}
        shown["reason"] = [marks.get(reason, reason) for reason in frame["reason"]]
        notes = [f"{mark} {reason}" for reason, mark in marks.items()]
    return shown, [*notes, *closing_notes(frame)]


def closing_notes(frame: pd.DataFrame) -> list[str]:
    return [*frame.attrs.get("notes", []), count_verdicts(frame)]


def comparison_text(frame: pd.DataFrame, format: str = "text") -> str:
    """What `mcsim compare` prints for the frame that `compare` gave."""
    shown, notes = (frame, []) if format == "csv" else readable(frame)
    if format == "latex":  # to fit a page: the factors as row labels, and the reasons as marks
        shown = shown.set_index(list(shown.columns[: list(shown).index("published")]))
        marks = shown.pop("reason").replace("unexplained", "[?]")
        shown["verdict"] += " " + marks
        notes = ["[?] Unexplained.", *notes] if any(marks == "[?]") else notes
    return render(shown, format, notes=notes)

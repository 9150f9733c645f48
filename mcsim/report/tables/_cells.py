"""How each score is written, and the notes that explain it."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from mcsim._core.checks import check_count, check_flag
from mcsim._core.errors import InputError
from mcsim.report._math import length
from mcsim.report._select import dimensions
from mcsim.report._view import ROOM, View

ANY = "any"  # in the place of an option's value, for a test that does not depend on it
PARTS = ("_value", "_error", "_mark", "_published", "_size", "_undefined")

_SIZE_MARKS = {"oversized": "↑", "undersized": "↓", "correct": "°"}
_GAP_MARKS = {"close": "†", "differs": "‡"}


@dataclass(frozen=True)
class Numbers:
    """With `marks`, a verdict on size is a sign after the score, and takes no column."""

    digits: int | None = None
    percent: bool = False
    errors: bool = True
    marks: bool = False

    def __post_init__(self) -> None:
        if self.digits is not None:
            check_count("digits", self.digits, at_least=0, at_most=15)
        check_flag("percent", self.percent)
        check_flag("errors", self.errors)


def number_formats(mcse: pd.Series, estimate: pd.Series, least: int = 0) -> tuple[str, str]:
    """Formats for estimates and their errors, with digits enough to show most of the errors."""
    sizes = mcse[np.isfinite(mcse) & (mcse > 0)]
    if sizes.empty:
        sizes = estimate[np.isfinite(estimate) & (estimate != 0)].abs() / 1000
    decimals = -math.floor(math.log10(sizes.quantile(0.25) / 2)) if len(sizes) else 0
    return (".3e", ".1e") if decimals > 7 else (f".{max(decimals, least)}f",) * 2


def _rates(cells: pd.DataFrame, dataset: xr.Dataset) -> list[str]:
    if "is_rate" not in dataset:
        return []
    return [name for name in cells["metric"].unique() if dataset["is_rate"].sel(metric=name).all()]


def written(
    cells: pd.DataFrame, dataset: xr.Dataset, view: View, numbers: Numbers
) -> dict[str, pd.Series]:
    """Each of the `PARTS` of each cell."""
    blank, rates = pd.Series("", cells.index, dtype=object), _rates(cells, dataset)
    if numbers.percent and not rates:
        raise InputError("percent applies to rates, and this table has none; leave it out")
    value, error, printed = blank.copy(), blank.copy(), blank.copy()
    for metric, group in cells.groupby("metric"):
        shift = 2 * (numbers.percent and metric in rates)
        estimate, mcse = group["estimate"] * 10**shift, group["mcse"] * 10**shift
        formats = number_formats(mcse, estimate, (4 - shift) * (metric in rates))
        if numbers.digits is not None:
            formats = (f".{numbers.digits}f",) * 2
        elif view.digits is not None:
            formats = (f".{max(view.digits - shift, 0)}f",) * 2
        value[group.index] = estimate.map(f"{{:z{formats[0]}}}".format)
        error[group.index] = mcse.map(f"({{:{formats[1]}}})".format)
        if "published" in group:
            for cell in group.dropna(subset="published").itertuples():
                decimals = max(int(cell.published_decimals) - shift, 0)
                mark = _GAP_MARKS.get(cell.published_verdict, "")
                printed[cell.Index] = f"{cell.published * 10**shift:z.{decimals}f}{mark}"
    undefined, verdicts = cells["estimate"].isna(), cells.get("size_verdict", blank)
    counts = cells.get("n_undefined", pd.Series(0, cells.index))
    return {
        "_value": value.mask(undefined, cells.get("status", "undefined")),
        "_error": error.mask(undefined | cells["mcse"].isna(), "") if numbers.errors else blank,
        "_mark": verdicts.map(_SIZE_MARKS).fillna("") if numbers.marks else blank,
        "_published": printed,
        "_size": blank if numbers.marks else verdicts,
        "_undefined": counts.map(lambda count: f"{count:,.0f}" if count > 0 else ""),
    }


def metric_headings(dataset: xr.Dataset, view: View) -> dict[str, str]:
    """The metrics' labels if all are short, and otherwise their brief forms."""
    labels = {name: view.label(name) for name in dataset["metric"].values.tolist()}
    fit = max(map(length, labels.values())) <= ROOM
    return labels if fit else {name: view.brief(name) for name in labels}


def legend(
    cells: pd.DataFrame,
    dataset: xr.Dataset,
    view: View,
    down: list[str],
    across: list[str],
    numbers: Numbers,
) -> list[str]:
    fixed = [dim for dim in dimensions(dataset) if dim not in down + across]
    settings = [
        view.label(value) if dim == "metric" else f"{view.label(dim)} = {view.value(dim, value)}"
        for dim in fixed[::-1]
        for value in dataset[dim].values.tolist()
    ]
    names = down + (across if len(across) > 1 else [])
    shown = {name: view.short(name) for name in names if name in view.labels}
    shown |= metric_headings(dataset, view) if "metric" not in fixed else {}
    glossary = [
        f"{heading}: " * (not view.label(name).startswith(heading)) + view.label(name)
        for name, heading in shown.items()
        if view.label(name).lower() not in (heading.lower(), heading.replace("_", " "))
    ]
    notes = [". ".join(parts) + "." for parts in (settings, glossary) if parts]
    if numbers.percent:
        rates = _rates(cells, dataset)
        some = f"In percent: {', '.join(map(view.label, rates))}."
        notes += [some if len(rates) < cells["metric"].nunique() else "All in percent."]
    notes += _precision(cells, numbers)
    if "status" in cells and any(cells["status"] != "reached"):
        notes += [f"The values searched run from {dataset['status'].attrs.get('searched')}."]
    if any(cells["_size"]):
        notes += ["Size is correct where the rate's 95% interval holds the nominal level."]
    if any(cells["_mark"]):
        notes += [
            "A size is marked ° if its 95% interval holds the nominal level, ↑ if oversized and "
            "↓ if undersized."
        ]
    if any(cells["_published"]):
        notes += [f"Published: the {dataset['published'].attrs['version']}."]
    if cells["_published"].str.contains("[†‡]").any():
        notes += ["Beyond Monte Carlo error, † is close to ours and ‡ differs."]
    if any(cells["_undefined"]):
        notes += ["Undefined: the days, intervals or paths without an answer, which are left out."]
    return notes


def _precision(cells: pd.DataFrame, numbers: Numbers) -> list[str]:
    source = ""
    if "replications" in cells:
        ends = dict.fromkeys(f"{count:,.0f}" for count in cells["replications"].agg(["min", "max"]))
        source = f"{' to '.join(ends)} replication{'s' * (list(ends) != ['1'])}"
    if numbers.errors:
        return [f"Monte Carlo standard errors in parentheses{source and f', from {source}'}."]
    return [f"From {source}."] if source else []

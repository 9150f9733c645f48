"""A comparison as people read it."""

import numpy as np
import pandas as pd

from mcsim.report._view import printed_view, view_for
from mcsim.report.comparison._verdicts import VERDICTS
from mcsim.report.tables._cells import number_formats
from mcsim.report.tables._formats import render

RULES = (
    "A cell agrees within three standard errors (more for few replications), the paper's and this "
    "run's combined, plus the paper's rounding; a posterior agrees if each mean lies in the "
    "other's 95% interval. It is inconclusive if a useless answer, such as zero, would pass too. "
    "It is close within a tolerance set for its table, and a rate only if its odds are also "
    "within a factor of 1.5."
)

_VALUES = ("published", "estimate", "lower", "upper", "published_lower", "published_upper")


def count_verdicts(frame: pd.DataFrame) -> str:
    """As in `150 cells: 120 agree, 22 close, 8 differ`."""
    counts = frame["verdict"].value_counts()
    parts = [
        f"{counts.get(verdict, 0)} {verdict.replace('differs', 'differ')}"
        for verdict in VERDICTS
        if verdict in VERDICTS[:3] or verdict in counts
    ]
    return f"{len(frame)} cells: {', '.join(parts)}"


def reasons_of(frame: pd.DataFrame) -> pd.Series:
    """Each row's reason, after the word that says how well it is known."""
    marks = frame["basis"].map({"shown": "Shown: ", "inferred": "Inferred: "}).fillna("")
    return marks + frame["reason"]


def readable(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A comparison with rounded numbers and its reasons as footnotes, and those notes."""
    shown = frame.astype(object).drop(columns="basis")
    groups = frame.get("metric", frame.get("parameter", np.zeros(len(frame))))
    for _, group in frame.groupby(groups):
        value, error = number_formats(group["mcse"], group["estimate"], 4)
        forms = {name: value for name in _VALUES if name in frame} | {"mcse": error, "z": ".1f"}
        for column, form in forms.items():
            written = group[column].map(f"{{:z{form}}}".format, na_action="ignore")
            shown.loc[group.index, column] = written
    reasons = reasons_of(frame)
    known = [text for text in reasons.unique() if text not in ("", "unexplained")]
    marks = {reason: f"[{number}]" for number, reason in enumerate(known, 1)}
    shown["reason"] = [marks.get(reason, reason) for reason in reasons]
    return shown, [*(f"{mark} {reason}" for reason, mark in marks.items()), *closing_notes(frame)]


def closing_notes(frame: pd.DataFrame) -> list[str]:
    return [*frame.attrs.get("notes", []), *pooled_notes(frame), count_verdicts(frame)]


def pooled_notes(frame: pd.DataFrame) -> list[str]:
    notes, view = [], printed_view(frame)
    for pool in frame.attrs.get("pooled", []):
        level = f" at {pool['alpha']:g}" if pool["alpha"] else ""
        where = f"{view.test(pool['test'])}, {view.brief(pool['metric'])}{level}"
        notes += [
            f"The mean of {pool['cells']} weak cells ({where}) is "
            f"{pool['estimate']:.3g}, and {pool['published']:.3g} as published "
            f"(z = {pool['z']:z.1f}): {pool['verdict']}."
        ]
    return notes


def comparison_text(frame: pd.DataFrame, format: str = "text") -> str:
    """What `mcsim compare` prints for the frame that `compare` gave."""
    shown, notes = (frame, []) if format == "csv" else readable(frame)
    factors = list(shown).index("published")
    if format == "latex":  # to fit a page: the factors as row labels, and the reasons as marks
        if "published_lower" in shown:  # a posterior is judged by its intervals alone
            shown = shown.drop(columns=["mcse", "z"])
        marks = shown.pop("reason").replace("unexplained", "[?]")
        shown["verdict"] += " " + marks
        notes = ["[?] Unexplained.", *notes] if any(marks == "[?]") else notes
    shown = view_for(frame, format).named(shown)
    if format == "latex" and factors:
        shown = shown.set_index(list(shown.columns[:factors]))
    return render(shown, format, notes=notes)

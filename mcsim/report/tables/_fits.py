"""A posterior's table as a paper prints it."""

import numpy as np
import pandas as pd
import xarray as xr

from mcsim._core.errors import InputError
from mcsim.report._posterior import scores_of, table_frame
from mcsim.report._view import PrintedView, View
from mcsim.report.tables._cells import Numbers
from mcsim.report.tables._formats import spell

_SCORES = ("estimate", "hpd_lower", "hpd_upper", "bias", "mcse")


def posterior_table(
    dataset: xr.Dataset, view: View, numbers: Numbers
) -> tuple[pd.DataFrame, list[str]]:
    if numbers.percent:
        raise InputError("percent applies to rates, and a posterior has none; leave it out")
    frame, is_printed = table_frame(dataset), isinstance(view, PrintedView)
    if is_printed or numbers.digits is not None:
        exact = scores_of(dataset)
        usual = np.clip(1 - np.floor(np.log10(exact["sd"])), 0, 15).astype(int)
        digits = usual if numbers.digits is None else [numbers.digits] * len(exact)
        for name in set(_SCORES) & set(frame):
            frame[name] = [
                "" if np.isnan(value) else f"{value:z.{places}f}"
                for value, places in zip(exact[name], digits, strict=True)
            ]
    if not numbers.errors:
        frame = frame.drop(columns=["mcse", "coverage_mcse"], errors="ignore")
    if not is_printed:
        return frame, []
    if (printed := frame.filter(like="published")).size:  # with the zeros that end them in print
        decimals = max(len(spell(value).partition(".")[2]) for value in printed.values.ravel())
        frame[list(printed)] = printed.map(f"{{:z.{decimals}f}}".format, na_action="ignore")
    if "r_hat" in frame:
        frame["r_hat"] = frame["r_hat"].map("{:.3f}".format, na_action="ignore")
    labels = [view.short(name) for name in frame if name in dataset.coords]
    which = "the posterior mean"
    if dataset.sizes["replication"] > 1:
        which += ", averaged over the fits"
    note = f"The estimate is {which}. ESS is the effective sample size."
    return view.named(frame).set_index(labels), [note]

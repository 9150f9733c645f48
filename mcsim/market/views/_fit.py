"""A fitted process beside the data, as a table and a figure."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from mcsim._core.errors import InputError
from mcsim.market.views._detection import readable
from mcsim.report import drawn, render

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEANINGS = {
    "volatility": "Root of realized variance",
    "persistence": "Autocorrelation of log RV",
    "pattern": "Size of returns, by part of the day",
    "tails": "Returns a day beyond",
    "zeros": "Share of zero returns",
    "signature": "RV at longer steps, over RV",
    "rejections": "Share of days rejected at 1%",
}
BAND = "About 95% of simulated samples as long as the data lie between lower and upper."
_MOST_ASSETS = 8


def fit_tables(fit: xr.Dataset) -> pd.DataFrame:
    """A row for each asset and check."""
    if "fit_data" not in fit:
        raise InputError("the prices had too few days for a fit, so there is none to show")
    names = {f"fit_{name}": name for name in ("data", "simulated", "lower", "upper", "poor")}
    frame = fit[[*names]].to_dataframe(["asset", "check"]).rename(columns=names).reset_index()
    frame[["feature", "of"]] = frame.pop("check").str.split(": ", expand=True)
    outside = (frame["data"] < frame["lower"]) | (frame["data"] > frame["upper"])
    frame["fit"] = np.select([frame.pop("poor"), outside], ["poor", "outside"], "")
    frame["feature"] = frame["feature"].map(_MEANINGS)
    return frame.dropna(subset="data").set_index(["asset", "feature", "of"])


def fit_text(fit: xr.Dataset) -> str:
    """The table of the first assets."""
    table = readable(fit_tables(fit.isel(asset=slice(_MOST_ASSETS))))
    return render(table, title="The data beside the fit", notes=[BAND])


def fit_figure(fit: xr.Dataset, notes: str = "") -> "Figure":
    """Six panels for each of the first assets, above the `notes`."""
    from matplotlib.figure import Figure

    table = fit_tables(fit).reset_index()
    assets = table["asset"].unique()[:_MOST_ASSETS]
    figure = Figure(figsize=(10, 5.2 * len(assets)), layout="constrained")
    for asset, part in zip(assets, figure.subfigures(len(assets), squeeze=False).flat, strict=True):
        for feature, panel in zip([*_MEANINGS.values()][1:], part.subplots(2, 3).flat, strict=True):
            own = table[(table["asset"] == asset) & (table["feature"] == feature)].reset_index()
            at, band, poor = own.index, own["upper"] - own["lower"], own["fit"] == "poor"
            panel.use_sticky_edges = False
            panel.bar(at, band, 0.6, own["lower"], color="#b9d7ea", label="95% of simulations")
            panel.hlines(own["simulated"], at - 0.3, at + 0.3, "#0072B2", label="mean")
            panel.plot(own["data"].where(~poor), "ko", markersize=4, label="data")
            panel.plot(own["data"].where(poor), "X", color="#D55E00", label="data, poor fit")
            panel.set_xticks(at, own["of"], rotation=45 * (len(own) > 8), fontsize=8)
            panel.set_title(feature, loc="left", fontsize=9)
            panel.spines[["top", "right"]].set_visible(False)
        part.suptitle(f"The fit to {drawn(asset)}")
    handles = panel.get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=4, frameon=False)
    if notes:
        figure.supxlabel(drawn(textwrap.fill(notes, 190, max_lines=12)), fontsize=7, x=0, ha="left")
    return figure

"""Tables and a figure of the dataset that `mcsim.detect` gives."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from mcsim._core.checks import check_choice
from mcsim._core.errors import InputError
from mcsim.report import Table, View, drawn, percent, render, spell, tables_text
from mcsim.store import config_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ADVISED, ADVISED_COJUMP = "advised", "advised_cojump"  # the labels of the tests that advise chose
COJUMPS = ""  # in the place of an asset, in the ranking of advise
_FIRST_COLUMNS = ["n_returns", "rv", "bpv", "medrv"]
_DAILY = (("day",), ("day", "asset"))
_MOST_PANELS = 8
_TEXTBOOK = (
    "the textbook p-values take an intraday pattern, moving volatility and stale prices for jumps"
)
_FORMATS = {
    **dict.fromkeys(["share_of_days", "share_of_variation"], "{:.1%}"),
    **dict.fromkeys(["worst_size", "mean_power", "false_alarms"], "{:.1%}"),
    **dict.fromkeys(["data", "simulated", "lower", "upper"], "{:z.3f}"),
    **{"smallest_jump": "{:.2f}", "return": "{:+.2%}", "pvalue": "{:.2g}"},
}
_HEADINGS = {
    "every": "step",
    "periodicity": "pattern removed",
    "is_randomised": "uses random weights",
    "worst_size": "false alarms at worst",
    "worst_at": "worst with",
    "keeps_level": "keeps the level",
    "false_alarms": "textbook false alarms",
    "is_feeble": "too weak",
    "pvalue": "p-value",
    "after_fdr": "after false-discovery control",
    "found": "days found",
}


def days(detection: xr.Dataset) -> pd.DataFrame:
    """One row for each day on which an asset has returns."""
    config = config_of(detection)
    daily = [str(name) for name, values in detection.items() if values.dims in _DAILY]
    tests = [*config["tests"], *config["cojump_tests"]]
    first = _FIRST_COLUMNS + [
        f"{test}_{part}" for test in tests for part in ("statistic", "pvalue")
    ]
    columns = first + [name for name in daily if name not in first]
    frame = detection[columns].to_dataframe(["day", "asset"])[columns].reset_index()
    frame["day"] = frame["day"].dt.strftime("%Y-%m-%d")
    return frame[frame["n_returns"] > 0].reset_index(drop=True)


def tests(detection: xr.Dataset) -> pd.DataFrame:
    """The share of jump days, and their excess of RV over BV as a share of all days' RV."""
    rows = []
    frame = days(detection)
    for asset in detection["asset"].values:
        own = frame[frame["asset"] == asset]
        excess = (own["rv"] - own["bpv"]).clip(lower=0)
        for test in config_of(detection)["tests"]:
            reject = own[f"{test}_reject"]
            share = (excess * reject).sum() / (own["rv"][reject.notna()].sum() or np.nan)
            counts = _counts(test, reject, "jump_days")
            rows.append({"asset": asset, **counts, "share_of_variation": share})
    return pd.DataFrame(rows)


def cojump_tests(detection: xr.Dataset) -> pd.DataFrame:
    labels = config_of(detection)["cojump_tests"]
    rows = [_counts(one, detection[f"{one}_reject"].to_series(), "cojump_days") for one in labels]
    return pd.DataFrame(rows, columns=["test", "days", "undefined", "cojump_days", "share_of_days"])


def _counts(test: str, reject: pd.Series, name: str) -> dict[str, object]:
    counts = {"days": reject.count(), "undefined": reject.isna().sum(), name: int(reject.sum())}
    return {"test": test, **counts, "share_of_days": reject.mean()}


def dated(detection: xr.Dataset, day: np.ndarray, interval: np.ndarray) -> pd.DataFrame:
    """The date of each `day`, and the local time at which its `interval` ends."""
    dates = pd.DatetimeIndex(detection["day"].values[day]).strftime("%Y-%m-%d")
    ends = pd.DatetimeIndex(detection["time"].values[day, interval])
    return pd.DataFrame({"day": dates, "time": ends.map(pd.Timestamp.isoformat)})


def jumps(detection: xr.Dataset) -> pd.DataFrame:
    signs = detection["jumps"].values
    day, interval, asset = np.nonzero(signs.swapaxes(1, 2))
    frame = dated(detection, day, interval).assign(asset=detection["asset"].values[asset])
    frame["return"] = detection["returns"].values[day, asset, interval]
    return frame.assign(assets_jumping=np.count_nonzero(signs, axis=1)[day, interval])


def signs(detection: xr.Dataset) -> pd.DataFrame:
    """Intervals with jumps, by the number of assets that jump and by their direction."""
    up, down = ((detection["jumps"].values == sign).sum(axis=1).ravel() for sign in (1, -1))
    kinds = {"assets_jumping": up + down, "up": down == 0, "down": up == 0, "mixed": up * down > 0}
    return pd.DataFrame(kinds)[up + down > 0].groupby("assets_jumping", as_index=False).sum()


def times(detection: xr.Dataset) -> pd.DataFrame:
    """Jumps and co-jumps by the half hour, or on a long day the hour, in which they end."""
    ends = detection["time"].values
    jumping = np.count_nonzero(detection["jumps"].values, axis=1)[~np.isnat(ends)]
    long_day = (np.nanmax(ends, axis=1) - np.nanmin(ends, axis=1)).max() > np.timedelta64(12, "h")
    within = pd.DatetimeIndex(ends[~np.isnat(ends)] - np.timedelta64(1, "ns"))
    starts = within.floor("h" if long_day else "30min").time
    counts = pd.DataFrame({"from": starts, "jumps": jumping, "cojumps": jumping > 1})
    counts = counts.groupby("from", sort=False, as_index=False).sum()
    counts["from"] = counts["from"].map("{:%H:%M}".format)
    return counts if detection.sizes["asset"] > 1 else counts.drop(columns="cojumps")


TABLES: dict[str, Callable[[xr.Dataset], pd.DataFrame]] = {
    "tests": tests,
    "cojumps": cojump_tests,
    "signs": signs,
    "times": times,
    "days": days,
    "jumps": jumps,
}


def detection_text(detection: xr.Dataset, format: str = "text", show: str | None = None) -> str:
    """The table that `show` names; by default the summary, or in CSV the days."""
    if show is None and format != "csv":
        return tables_text(shown(detection, format), format)
    frame = TABLES[check_choice("show", show or "days", TABLES)](detection)
    if format != "csv" and show != "days":
        frame = readable(frame, View(detection, format).test)
    return render(frame, format, notes=notes(detection))


def shown(detection: xr.Dataset, format: str) -> list[Table]:
    """The tables that the papers print, with the notes below the first."""
    config, view = config_of(detection), View(detection, format)
    level = f"at the {percent(config['alpha'])} level"
    level += f", {config['correction']} over days" if config["correction"] else ""
    level += ", simulated null" if config["null"] else ", textbook p-values"
    level += ", intraday pattern removed" if config["periodicity"] else ""
    frames = {
        f"Jump days {level}": tests(detection),
        f"Co-jump days {level}": cojump_tests(detection),
        f"Intervals with jumps by sign ({view.test(config['locate'])})": signs(detection),
    }
    if detection["jumps"].any():
        frames[f"Jumps by time of day ({view.test(config['locate'])})"] = times(detection)
    # A page starts with the notes.
    first = [by_chance(detection), *notes(detection) * (format != "html")]
    return [
        Table(readable(frame, view.test), [] if place else first, title)
        for place, (title, frame) in enumerate(frames.items())
        if len(frame)
    ]


def notes(detection: xr.Dataset) -> list[str]:
    """What was done to the prices, and every doubt about the result."""
    said = detection.attrs.get("notes", "").splitlines()
    said += [_TEXTBOOK] * (not config_of(detection)["null"])
    said += config_of(detection).get("limits", [])  # where release 0756b7e kept the advice's doubts
    return [f"Note: {note.rstrip('.')}." for note in said]


def by_chance(detection: xr.Dataset) -> str:
    """The number of days that a test of the right size would find without any jump."""
    config, days = config_of(detection), int((detection["n_returns"] > 0).sum("day").max())
    if config["correction"]:
        return (
            f"Without jumps, the chance that a test finds any of {days:,} days is at most "
            f"{percent(config['alpha'])}, if it keeps its level."
        )
    expected = spell(float(f"{config['alpha'] * days:.3g}"))
    return f"Expected by chance: {expected} of {days:,} days, from a test that keeps its level."


def readable(frame: pd.DataFrame, name: Callable[[str], str] = str) -> pd.DataFrame:
    """A table, rounded, with words for its headings and truth values. `name` names a test."""
    words = {k: frame[k].map(form.format, "ignore") for k, form in _FORMATS.items() if k in frame}
    words |= {k: v.map({True: "yes", False: "no"}) for k, v in frame.select_dtypes(bool).items()}
    if "time" in frame:
        words["time"] = frame["time"].map(lambda stamp: stamp.partition("T")[2])
    if "test" in frame:
        words["test"] = frame["test"].map(name)
    frame = frame.assign(**words).rename(columns=lambda k: _HEADINGS.get(k, k.replace("_", " ")))
    if {"asset", "test"} <= set(frame):
        return frame.replace({"asset": {COJUMPS: "(co-jumps)"}}).set_index(["asset", "test"])
    return frame


def cojump_intervals(detection: xr.Dataset) -> np.ndarray:
    """`(day, interval)`: where jumps are dated in several assets, or the advised co-jumps.

    The advised test judges whole days. Its co-jump is put in the interval in which the assets
    that it needs all move most, each against the mean size of its moves on that day.
    """
    if f"{ADVISED_COJUMP}_reject" not in detection:
        return np.count_nonzero(detection["jumps"].values, axis=1) > 1
    moves = abs(detection["returns"])
    sizes = np.sort((moves / moves.mean("interval")).fillna(0).values, axis=1)
    peaks = sizes[:, -config_of(detection)["cojump_assets"]].argmax(axis=-1)
    rejected = detection[f"{ADVISED_COJUMP}_reject"].values == 1
    return (np.arange(sizes.shape[-1]) == peaks[:, None]) & rejected[:, None]


def detection_figure(detection: xr.Dataset) -> "Figure":
    """Prices in trading time with the jumps marked, for the first few assets."""
    from matplotlib.figure import Figure

    assets, config = detection.sizes["asset"], config_of(detection)
    if "prices" not in detection:
        raise InputError("this detection was bundled without its prices, so it has only tables")
    panels = min(assets, _MOST_PANELS)
    figure = Figure(figsize=(7, 1.0 + 1.7 * panels), layout="constrained")
    axes = figure.subplots(panels, sharex=True, squeeze=False)[:, 0]
    together = cojump_intervals(detection) if assets > 1 else None
    for place, panel in enumerate(axes):
        _draw_asset(panel, detection.isel(asset=place), together)
    dates = pd.DatetimeIndex(detection["day"].values).strftime("%Y-%m-%d")
    if len(dates) > 1:
        ticks = np.arange(0, len(dates), -(-len(dates) // 6))
        axes[-1].set_xticks(ticks, dates[ticks])
    else:
        ends = pd.DatetimeIndex(detection["time"].values[0]).dropna()
        ticks = np.arange(len(ends) - 1, -1, -(len(ends) // 8 or 1))
        positions = (ticks + 1) / detection.sizes["interval"]
        axes[-1].set_xticks(positions, ends[ticks].strftime("%H:%M"))
        axes[-1].set_xlabel(dates[0])
    first = f"; the first {panels} of {assets} assets" if panels < assets else ""
    locator = drawn(View(detection).test(config["locate"]))
    locator = "the advised test" if config["locate"] == ADVISED else locator
    figure.suptitle(f"Jumps found by {locator} at the {percent(config['alpha'])} level{first}")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3,
                  frameon=False)  # fmt: skip
    return figure


def _draw_asset(panel: "Axes", own: xr.Dataset, together: np.ndarray | None) -> None:
    prices, jumped = own["prices"].values, own["jumps"].values
    count, intervals = prices.shape
    ends = np.arange(count)[:, None] + np.arange(1, intervals + 1) / intervals
    # Each return is a stroke of its own where a gap precedes it, so nothing spans a night.
    starts = prices * np.exp(-own["returns"].values)
    x = np.pad(np.stack([ends - 1 / intervals, ends], -1).reshape(count, -1), ((0, 0), (0, 1)))
    y = np.stack([starts, prices], -1).reshape(count, -1)
    y = np.pad(y, ((0, 0), (0, 1)), constant_values=np.nan)
    panel.plot(x.ravel(), y.ravel(), color="0.35", linewidth=0.6)
    for sign, marker, colour, label in [(1, "^", "#0072B2", "up"), (-1, "v", "#D55E00", "down")]:
        at = jumped == sign
        panel.plot(ends[at], prices[at], marker, color=colour, markersize=6, label=f"jump {label}")
    if together is not None:
        at = together if f"{ADVISED_COJUMP}_reject" in own else together & (jumped != 0)
        panel.plot(ends[at], prices[at], "ko", fillstyle="none", markersize=12, label="co-jump")
    panel.set_title(str(own["asset"].item()), loc="left", parse_math=False, usetex=False)
    panel.set_ylabel("Price")
    panel.spines[["top", "right"]].set_visible(False)

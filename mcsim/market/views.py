"""Tables, figures and pages: of a detection, of the fit behind it, and of advice.

They read only the dataset, so a stored result shows as a new one does. `report` finds them through
`DetectionPresenter`, at the end.
"""

import inspect
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from mcsim import report
from mcsim._core.checks import check_choice
from mcsim._core.errors import InputError
from mcsim.market._battery import shipped_tests
from mcsim.report import TOLERANCE, WORST, Table, View, drawn, percent, spell
from mcsim.runner import Entry
from mcsim.store import config_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# --- A detection.

ADVISED, ADVISED_COJUMP = "advised", "advised_cojump"  # the labels of the tests that advise chose
COJUMPS = ""  # in the place of an asset, in the ranking of advise
_Tables = dict[str, Callable[[xr.Dataset], pd.DataFrame]]
_FIRST_COLUMNS = ["n_returns", "rv", "bpv", "medrv"]
_DAILY = (("day",), ("day", "asset"))
_MOST_ASSETS = 8  # in a figure, or in the table of a fit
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
    answers = [f"{test}_{part}" for test in tests for part in ("statistic", "pvalue")]
    columns = list(dict.fromkeys(_FIRST_COLUMNS + answers + daily))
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


def detection_text(detection: xr.Dataset, format: str = "text", show: str | None = None) -> str:
    """The table that `show` names; by default the summary, or in CSV the days."""
    if show is None and format != "csv":
        return report.table(detection, format)
    tables: _Tables = {"tests": tests, "cojumps": cojump_tests, "signs": signs, "times": times}
    return _one_table(detection, tables, show, format, View(detection, format).test)


def _one_table(
    dataset: xr.Dataset, tables: _Tables, show: str | None, format: str, name: Callable[[str], str]
) -> str:
    """One of the `tables`, or the jumps, or the days. The days and CSV are not rounded."""
    tables = {"jumps": jumps, "days": days, **tables}
    frame = tables[check_choice("show", show or "days", tables)](dataset)
    is_plain = format == "csv" or show == "days"
    return Table(frame if is_plain else readable(frame, name), notes(dataset)).text(format)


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
    panels = min(assets, _MOST_ASSETS)
    figure = Figure(figsize=(7, 1.0 + 1.7 * panels), layout="constrained")
    axes = figure.subplots(panels, sharex=True, squeeze=False)[:, 0]
    together = cojump_intervals(detection) if assets > 1 else None
    for place, panel in enumerate(axes):
        _draw_asset(panel, detection.isel(asset=place), together)
    dates = detection.indexes["day"].strftime("%Y-%m-%d")
    places, labels = np.arange(len(dates), dtype=float), dates
    if len(dates) == 1:
        labels = pd.DatetimeIndex(detection["time"].values[0]).dropna().strftime("%H:%M")
        places = np.arange(1, len(labels) + 1) / detection.sizes["interval"]
        axes[-1].set_xlabel(dates[0])
    every = -(-len(labels) // 6)
    axes[-1].set_xticks(places[::every], labels[::every])
    first = f"; the first {panels} of {assets} assets" if panels < assets else ""
    locator = drawn(View(detection).test(config["locate"]))
    locator = "the advised test" if config["locate"] == ADVISED else locator
    figure.suptitle(f"Jumps found by {locator} at the {percent(config['alpha'])} level{first}")
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False)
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


# --- A fitted process beside the data.

_MEANINGS = {
    "volatility": "Root of realized variance",
    "persistence": "Autocorrelation of log RV",
    "pattern": "Size of returns, by part of the day",
    "tails": "Returns a day beyond each bound",
    "zeros": "Share of zero returns",
    "signature": "RV at longer steps, over RV",
    "rejections": "Share of days rejected at 1%",
}
BAND = "The band from lower to upper holds about 95% of simulated samples of the data's length."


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
    return Table(table, [BAND], "The data beside the fit").text()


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


# --- The advice, for the screen and as a page that runs no script.

_NEAR, _CLEARLY = 1.1, 0.02
_MOST_DAYS = 0.8
_WIDTH, _DPI = 100, 130
_MOST_IN_WORDS, _MOST_JUMPS = 2, 8


def ranking(advice: xr.Dataset) -> pd.DataFrame:
    """Each asset's candidates, best first, and then those for co-jumps."""
    names = [name for name in advice if advice[name].dims == ("candidate",)]
    frame = advice[["candidate_asset", *names]].to_dataframe().reset_index(drop=True)
    return frame.rename(columns=lambda name: name.removeprefix("candidate_"))


def advised_jumps(advice: xr.Dataset) -> pd.DataFrame:
    """Each jump found, with its day's p-value and whether false-discovery control keeps it."""
    day, _, asset = np.nonzero(advice["jumps"].values.swapaxes(1, 2))
    return jumps(advice).assign(
        pvalue=advice[f"{ADVISED}_pvalue"].values[day, asset],
        after_fdr=advice[f"{ADVISED}_adjusted"].values[day, asset] <= config_of(advice)["alpha"],
    )


def cojumps(advice: xr.Dataset) -> pd.DataFrame:
    """Each day on which the advised test finds a co-jump, with its time."""
    day, interval = np.nonzero(cojump_intervals(advice))
    pvalue, adjusted = (
        _advised(advice, part)[COJUMPS].values[day] for part in ("pvalue", "adjusted")
    )
    frame = dated(advice, day, interval)
    return frame.assign(pvalue=pvalue, after_fdr=adjusted <= config_of(advice)["alpha"])


def _advised(advice: xr.Dataset, part: str) -> pd.DataFrame:
    """A daily variable of the advised tests, with a column for each asset and for co-jumps."""
    frame = advice[f"{ADVISED}_{part}"].to_pandas()
    return frame.assign(**{COJUMPS: advice.get(f"{ADVISED_COJUMP}_{part}", np.nan)})


def winners(advice: xr.Dataset) -> pd.DataFrame:
    """By asset: the best candidate, the size of its field, and what it found."""
    fields, alpha = ranking(advice).groupby("asset", sort=False), config_of(advice)["alpha"]
    frame, rejected = fields.head(1).set_index("asset"), _advised(advice, "reject")
    frame["candidates"], frame["keeping"] = fields.size(), fields["keeps_level"].sum()
    frame["days"], frame["found"] = rejected.count(), (rejected == 1).sum()
    frame["by_chance"] = (alpha * frame["days"]).round(1)
    frame["after_fdr"] = (_advised(advice, "adjusted") <= alpha).sum()
    return frame.assign(daily_sd=advice["medrv"].median("day").to_series() ** 0.5)


def verdicts(advice: xr.Dataset) -> dict[str, list[str]]:
    """For each asset and for co-jumps, a heading and its sentences."""
    config, found = config_of(advice), {}
    alpha = config["alpha"]
    for asset, row in winners(advice).iterrows():
        subject, jump = spell(asset), "jump"
        if asset == COJUMPS:
            every_asset = config["cojump_assets"] == advice.sizes["asset"]
            subject = f"Co-jumps of {'all assets' if every_asset else 'two assets or more'}"
            jump = "co-jump"
        worst = f"{row['worst_size']:.1%} of quiet days, with {row['worst_at']}"
        why = (
            f"Why: {row['keeping']} of {row['candidates']} candidates keep the level, and it has "
            f"the most power of these. At worst it rejects {worst}.{_close_rival(advice, asset)}"
            if row["keeps_level"]
            else f"Beware: no candidate with useful power keeps the level. This one errs least, "
            f"and at worst rejects {worst}."
        )
        random = "This test uses random weights, so another --seed can change a borderline day."
        found[f"{subject}: use {_procedure(row)}"] = [
            f"What it is: {_described(row['test'])}",
            why,
            _sensitivity(row, jump),
            f"It finds a {jump} on {row['found']:,} of {row['days']:,} days, against about "
            f"{row['by_chance']:,.1f} by chance; false-discovery control at "
            f"{percent(alpha)} leaves {row['after_fdr']:,}.",
            *[random] * row["is_randomised"],
        ]
    return found


def _procedure(row: pd.Series) -> str:
    filtered = ", with the intraday pattern removed" * bool(row["periodicity"])
    return f"{_name(row['test'])} every {row['every']}{filtered}"


def _name(test: str) -> str:
    return Entry(test, shipped_tests()[test]).printed_name


def _described(name: str) -> str:
    """What a test is: the first line of its docstring."""
    test = shipped_tests()[name]
    return (inspect.getdoc(getattr(test, "func", test)) or name).splitlines()[0]


def _rule(advice: xr.Dataset) -> str:
    alpha = config_of(advice)["alpha"]
    return (
        "A candidate keeps the level if, on every version of the fit, its share of false alarms is "
        f"neither shown to exceed {percent(TOLERANCE * alpha)} nor estimated above "
        f"{percent(WORST * alpha)}."
    )


def _close_rival(advice: xr.Dataset, asset: str) -> str:
    """A stronger candidate whose size is so near the limit that another seed might choose it."""
    field = ranking(advice).query("asset == @asset")
    near = field["worst_size"] < _NEAR * WORST * config_of(advice)["alpha"]
    stronger = field["mean_power"] > field["mean_power"].iloc[0] + _CLEARLY
    rivals = field[near & stronger & ~field["keeps_level"]]
    if rivals.empty:
        return ""
    best = rivals.loc[rivals["mean_power"].idxmax()]
    return f" Stronger, but just over the limit at {best['worst_size']:.1%}: {_procedure(best)}."


def _sensitivity(row: pd.Series, jump: str) -> str:
    if np.isnan(row["smallest_jump"]):
        return f"No {jump} of a size that was tried is found four times in five."
    size = row["smallest_jump"] * row["daily_sd"]
    return (
        f"The smallest {jump} that it finds four times in five is {row['smallest_jump']:.2f} daily "
        f"standard deviations{f' ({size:.2%} on a median day)' * bool(size > 0)}."
    )


def _familiar(advice: xr.Dataset) -> Table:
    """The tests by their own p-values: false alarms on the fit, and days rejected."""
    config, frame, count = config_of(advice), ranking(advice), advice.sizes["day"]
    plain = frame[(frame["every"] == config["every"]) & ~frame["periodicity"]]
    alarms = plain.pivot(index="asset", columns="test", values="false_alarms")
    own = {t: advice.get(f"{t}_asymptotic", advice[f"{t}_pvalue"]) for t in config["tests"][1:]}
    judged = xr.Dataset(own).count("day").to_dataframe()
    shares = (xr.Dataset(own) <= config["alpha"]).sum("day").to_dataframe() / judged
    rows = {"false alarms": alarms.reindex_like(shares), "days rejected": shares}
    table = pd.concat(rows, names=["share of", "asset"]).map("{:.1%}".format, na_action="ignore")
    said = ["False alarms are on the fit without its jumps; days rejected are those of the prices."]
    if few := [f"{_name(test)} {n}" for test, n in judged.min().items() if n < _MOST_DAYS * count]:
        said.append(f"Days that could be judged, of {count:,}: {', '.join(few)}.")
    title = f"Each test every {config['every']}, by its own p-values, with no simulated null"
    return Table(table.rename(columns=_name), said, title)


def advice_text(advice: xr.Dataset, format: str = "text", show: str | None = None) -> str:
    """The table that `show` names; by default the advice, or in CSV the days."""
    if show is not None or format == "csv":
        tables: _Tables = {"ranking": ranking, "fit": fit_tables}
        tables |= {"jumps": advised_jumps, "cojumps": cojumps}
        return _one_table(advice, tables, show, format, _name)
    level = percent(config_of(advice)["alpha"])
    blocks = [f"Advice at the {level} level, with simulated critical values\n"]
    if advice.sizes["asset"] <= _MOST_IN_WORDS:
        blocks += [f"{title}\n{_wrapped(lines, '  ')}" for title, lines in verdicts(advice).items()]
    else:
        blocks.append(_winners_text(advice))
    blocks += [_wrapped([_rule(advice)]), _familiar(advice).text()]
    found = advised_jumps(advice).drop(columns="assets_jumping")
    found = found.sort_values("return", key=abs, ascending=False)  # to break ties of p-values
    for what, frame in {"jumps": found, "co-jumps": cojumps(advice)}.items():
        title = f"The {what} found"
        if len(frame) > _MOST_JUMPS:
            title = f"The clearest {_MOST_JUMPS} of {len(frame):,} {what} (-o saves them all)"
        if len(frame):
            clearest = frame.nsmallest(_MOST_JUMPS, "pvalue").sort_index()
            blocks.append(Table(readable(clearest), title=title).text())
    return "\n".join([*blocks, _wrapped(notes(advice))])


def _winners_text(advice: xr.Dataset) -> str:
    frame = winners(advice).reset_index()
    columns = ["asset", "test", "every", "periodicity", "keeps_level", "worst_size"]
    columns += ["smallest_jump", "found", "by_chance", "after_fdr"]
    remarks = [
        "Each has the most power of the candidates that keep the level.",
        "The smallest jump, in daily standard deviations, is found 4 times in 5. Counts are days.",
        *map(_described, frame["test"].unique()),
    ]
    return Table(readable(frame[columns], _name), remarks).text()


def _wrapped(sentences: list[str], indent: str = "") -> str:
    wrapper = textwrap.TextWrapper(_WIDTH, indent, indent + "  ", break_on_hyphens=False)
    return "".join(f"{wrapper.fill(sentence)}\n" for sentence in sentences)


def advice_page(advice: xr.Dataset) -> str:
    fields = readable(ranking(advice), _name).groupby("asset", sort=False)
    has_fit = "fit_data" in advice
    return report.fill_template(
        Path(__file__).with_name("advice.html"),
        config=config_of(advice),
        attrs=advice.attrs,
        assets=advice["asset"].values.tolist(),
        verdicts=verdicts(advice),
        rule=_rule(advice),
        notes=notes(advice),
        familiar=_familiar(advice),
        jumps=readable(advised_jumps(advice)),
        cojumps=readable(cojumps(advice)),
        prices=report.image_source(report.plot(advice), _DPI),
        fit=has_fit and report.image_source(fit_figure(advice), _DPI),
        checks=has_fit and readable(fit_tables(advice)),
        band=BAND,
        rankings=[(asset, own.droplevel("asset")) for asset, own in fields],
    )


class DetectionPresenter(report.Presenter):
    """How `table`, `plot` and `html` show a detection. Advice is one, with a page of its own."""

    def title(self) -> str:
        assets = ", ".join(map(str, self.dataset["asset"].values))
        return f"Jumps in {textwrap.shorten(assets, 60)}"

    def notes(self) -> list[str]:
        return notes(self.dataset)

    def tables(self, format: str, layout: report.Layout) -> list[Table]:
        return [Table(days(self.dataset))] if format == "csv" else shown(self.dataset, format)

    def draw(self) -> "Figure":
        return detection_figure(self.dataset)

    def page(self) -> str | None:
        return advice_page(self.dataset) if "candidate_test" in self.dataset else None

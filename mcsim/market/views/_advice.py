"""The advice in words and tables, for the screen and as a page that runs no script."""

import inspect
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from mcsim._core.checks import check_choice
from mcsim.market._battery import shipped_tests
from mcsim.market.views import _detection
from mcsim.market.views._detection import ADVISED, ADVISED_COJUMP, COJUMPS, notes, readable
from mcsim.market.views._fit import BAND, fit_figure, fit_tables
from mcsim.report import (
    TOLERANCE,
    WORST,
    Layout,
    Presenter,
    Table,
    fill_template,
    image_source,
    percent,
    plot,
    render,
    spell,
)
from mcsim.runner import Entry
from mcsim.store import config_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NEAR, _CLEARLY = 1.1, 0.02
_MOST_DAYS = 0.8
_WIDTH, _DPI = 100, 130
_MOST_IN_WORDS, _MOST_JUMPS = 2, 8


class DetectionPresenter(Presenter):
    """How `table`, `plot` and `html` show a detection. Advice is one, with a page of its own."""

    def title(self) -> str:
        assets = ", ".join(map(str, self.dataset["asset"].values))
        return f"Jumps in {textwrap.shorten(assets, 60)}"

    def notes(self) -> list[str]:
        return notes(self.dataset)

    def tables(self, format: str, layout: Layout) -> list[Table]:
        if format == "csv":
            return [Table(_detection.days(self.dataset))]
        return _detection.shown(self.dataset, format)

    def draw(self) -> "Figure":
        return _detection.detection_figure(self.dataset)

    def page(self) -> str | None:
        return advice_page(self.dataset) if "candidate_test" in self.dataset else None


def ranking(advice: xr.Dataset) -> pd.DataFrame:
    """Each asset's candidates, best first, and then those for co-jumps."""
    names = [name for name in advice if advice[name].dims == ("candidate",)]
    frame = advice[["candidate_asset", *names]].to_dataframe().reset_index(drop=True)
    return frame.rename(columns=lambda name: name.removeprefix("candidate_"))


def jumps(advice: xr.Dataset) -> pd.DataFrame:
    """Each jump found, with its day's p-value and whether false-discovery control keeps it."""
    day, _, asset = np.nonzero(advice["jumps"].values.swapaxes(1, 2))
    return _detection.jumps(advice).assign(
        pvalue=advice[f"{ADVISED}_pvalue"].values[day, asset],
        after_fdr=advice[f"{ADVISED}_adjusted"].values[day, asset] <= config_of(advice)["alpha"],
    )


def cojumps(advice: xr.Dataset) -> pd.DataFrame:
    """Each day on which the advised test finds a co-jump, with its time."""
    day, interval = np.nonzero(_detection.cojump_intervals(advice))
    pvalue, adjusted = (
        _advised(advice, part)[COJUMPS].values[day] for part in ("pvalue", "adjusted")
    )
    frame = _detection.dated(advice, day, interval)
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
        filtered = ", with the intraday pattern removed" * row["periodicity"]
        worst = f"{row['worst_size']:.1%} of quiet days, with {row['worst_at']}"
        why = (
            f"Why: {row['keeping']} of {row['candidates']} candidates keep the level, and it has "
            f"the most power of these. At worst it rejects {worst}.{_close_rival(advice, asset)}"
            if row["keeps_level"]
            else f"Beware: no candidate with useful power keeps the level. This one errs least, "
            f"and at worst rejects {worst}."
        )
        random = "This test uses random weights, so another --seed can change a borderline day."
        found[f"{subject}: use {_name(row['test'])} every {row['every']}{filtered}"] = [
            f"What it is: {_described(row['test'])}",
            why,
            _sensitivity(row, jump),
            f"It finds a {jump} on {row['found']:,} of {row['days']:,} days, against about "
            f"{row['by_chance']:,.1f} by chance; false-discovery control at "
            f"{percent(alpha)} leaves {row['after_fdr']:,}.",
            *[random] * row["is_randomised"],
        ]
    return found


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
    return (
        f" A close call: {_name(best['test'])} is stronger, and rejects {best['worst_size']:.1%}."
    )


def _sensitivity(row: pd.Series, jump: str) -> str:
    if np.isnan(row["smallest_jump"]):
        return f"No {jump} of a size that was tried is found four times in five."
    size = row["smallest_jump"] * row["daily_sd"]
    return (
        f"The smallest {jump} that it finds four times in five is {row['smallest_jump']:.2f} daily "
        f"standard deviations{f' ({size:.2%} on a median day)' * bool(size > 0)}."
    )


def _familiar(advice: xr.Dataset) -> Table:
    """The textbook tests by their own p-values: false alarms on the fit, and days rejected."""
    config, frame = config_of(advice), ranking(advice)
    plain = frame[(frame["every"] == config["every"]) & ~frame["periodicity"]]
    tests, assets, days = config["tests"][1:], advice["asset"].values, advice.sizes["day"]
    alarms = plain.pivot(index="asset", columns="test", values="false_alarms")
    pvalues = {test: advice.get(f"{test}_asymptotic", advice[f"{test}_pvalue"]) for test in tests}
    shares = {
        test: ((own <= config["alpha"]).sum("day") / own.count("day")).to_pandas()
        for test, own in pvalues.items()
    }
    rows = {
        "false alarms": alarms.reindex(assets, columns=tests),
        "days rejected": pd.DataFrame(shares),
    }
    table = pd.concat(rows, names=["share of", "asset"]).rename_axis(columns=None)
    remarks = [
        "False alarms are on the fit without its jumps; days rejected are those of the prices."
    ]
    judged = {_name(test): own.count("day").min().item() for test, own in pvalues.items()}
    if few := [f"{test} {n}" for test, n in judged.items() if n < _MOST_DAYS * days]:
        remarks.append(f"Days that could be judged, of {days:,}: {', '.join(few)}.")
    return Table(
        table.map("{:.1%}".format, na_action="ignore").rename(columns=_name),
        remarks,
        f"The familiar tests every {config['every']}, by their textbook p-values",
    )


TABLES: dict[str, Callable[[xr.Dataset], pd.DataFrame]] = {
    "ranking": ranking,
    "fit": fit_tables,
    "jumps": jumps,
    "cojumps": cojumps,
    "days": _detection.days,
}


def advice_text(advice: xr.Dataset, format: str = "text", show: str | None = None) -> str:
    """The table that `show` names; by default the advice, or in CSV the days."""
    if show is not None or format == "csv":
        frame = TABLES[check_choice("show", show or "days", TABLES)](advice)
        frame = frame if format == "csv" or show == "days" else readable(frame, _name)
        return render(frame, format, notes=notes(advice))
    level, familiar = percent(config_of(advice)["alpha"]), _familiar(advice)
    blocks = [f"Advice at the {level} level, with simulated critical values\n"]
    if advice.sizes["asset"] <= _MOST_IN_WORDS:
        blocks += [f"{title}\n{_wrapped(lines, '  ')}" for title, lines in verdicts(advice).items()]
    else:
        blocks.append(_winners_text(advice))
    blocks.append(_wrapped([_rule(advice)]))
    blocks.append(render(familiar.frame, title=familiar.title, notes=familiar.notes))
    found = jumps(advice).drop(columns="assets_jumping")
    found = found.sort_values("return", key=abs, ascending=False)  # to break ties of p-values
    for what, frame in {"jumps": found, "co-jumps": cojumps(advice)}.items():
        title = f"The {what} found"
        if len(frame) > _MOST_JUMPS:
            title = f"The clearest {_MOST_JUMPS} of {len(frame):,} {what} (-o saves them all)"
        if len(frame):
            clearest = frame.nsmallest(_MOST_JUMPS, "pvalue").sort_index()
            blocks.append(render(readable(clearest), title=title))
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
    return render(readable(frame[columns], _name), notes=remarks)


def _wrapped(sentences: list[str], indent: str = "") -> str:
    wrapper = textwrap.TextWrapper(_WIDTH, indent, indent + "  ", break_on_hyphens=False)
    return "".join(f"{wrapper.fill(sentence)}\n" for sentence in sentences)


def advice_page(advice: xr.Dataset) -> str:
    fields = readable(ranking(advice), _name).groupby("asset", sort=False)
    has_fit = "fit_data" in advice
    return fill_template(
        Path(__file__).with_name("_advice.html"),
        config=config_of(advice),
        attrs=advice.attrs,
        assets=advice["asset"].values.tolist(),
        verdicts=verdicts(advice),
        rule=_rule(advice),
        notes=notes(advice),
        familiar=_familiar(advice),
        jumps=readable(jumps(advice)),
        cojumps=readable(cojumps(advice)),
        prices=image_source(plot(advice), _DPI),
        fit=has_fit and image_source(fit_figure(advice), _DPI),
        checks=has_fit and readable(fit_tables(advice)),
        band=BAND,
        rankings=[(asset, own.droplevel("asset")) for asset, own in fields],
    )

"""The presenter of a posterior: its table, its figure, and its comparison with the paper's."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mcsim._core.errors import InputError, warn_caller
from mcsim._core.intervals import Z95
from mcsim._core.text import first_few
from mcsim.report._compare import with_intervals
from mcsim.report._formats import Table
from mcsim.report._presenter import Layout, Presenter
from mcsim.report._published import NO_DIMENSION, Published, printed_number, published_of
from mcsim.report._select import Selection
from mcsim.report._text import drawn, rounded, spell
from mcsim.report._verdicts import JUDGED, have_like_odds, verdicts
from mcsim.report._view import View, caveats

_MOST_R_HAT, _LEAST_ESS = 1.01, 400
_INTERVAL: dict[str, Any] = {"markersize": 4, "markevery": [1]}
_OURS = _INTERVAL | {"color": "#0072B2", "label": "Posterior mean and 95% HPD interval"}
_THEIRS = _INTERVAL | {"color": "#D55E00", "label": "Published"}
_PRINTED = ["published", "published_lower", "published_upper"]
_PROBABILITIES = ("pi_p", "delta0_p", "beta", "alpha", "s_n", "s_p", "q0", "q1")
_NOTE = (
    "Each side fitted simulated paths of its own, so the two 95% intervals are compared. "
    "Chance alone keeps at least one right cell in six from agreeing."
)


class PosteriorPresenter(Presenter):
    options = ("digits", "errors", "published")

    def __init__(self, dataset: xr.Dataset) -> None:
        # Put back the dimension that `sel(test=...)` takes away.
        super().__init__(dataset if "test" in dataset.dims else dataset.expand_dims("test"))

    def tables(self, format: str, layout: Layout) -> list[Table]:
        """A row for each parameter and test.

        One replication gives the posterior mean and its 95% HPD interval. Several give the average
        posterior mean, its bias, the intervals' coverage, and the worst R-hat and effective size.
        """
        frame, view = _scores(self.dataset), View(self.dataset, format)
        are_several = self.dataset.sizes["replication"] > 1
        if (table := published_of(self.dataset)) is not None:
            frame = frame.join(printed_intervals(table)[_PRINTED], on=["parameter", "test"])
        frame = frame.assign(r_hat=frame.pop("r_hat"), ess=frame.pop("ess").astype(int))  # go last
        sd = frame.pop("sd")
        frame = frame.dropna(axis=1, how="all")
        frame = frame.drop(columns=["hpd_lower", "hpd_upper"]) if are_several else frame
        if format == "csv":
            return [Table(frame)]
        # Ours are rounded to two digits of the posterior's spread, and the paper's are as printed.
        usual = np.clip(1 - np.floor(np.log10(sd)), 0, 15).astype(int)
        own = [f".{digits if layout.digits is None else layout.digits}f" for digits in usual]
        printed = frame.filter(_PRINTED).values.ravel()
        decimals = max((len(spell(value).partition(".")[2]) for value in printed), default=0)
        forms: dict[str, Any] = dict.fromkeys(_PRINTED, f".{decimals}f")
        forms |= dict.fromkeys(["estimate", "hpd_lower", "hpd_upper", "bias", "mcse"], own)
        forms |= dict.fromkeys(["r_hat", "coverage", "coverage_mcse"], ".3f")
        for key in forms.keys() & frame:
            frame[key] = rounded(frame[key], forms[key])
        frame = frame if layout.errors else frame.drop(columns=frame.filter(like="mcse"))
        averaged = ", averaged over the fits" * are_several
        notes = [f"The estimate is the posterior mean{averaged}. ESS is the effective sample size."]
        if format != "text":
            labels = [view.short(name) for name in frame if name in self.dataset.coords]
            frame = view.named(with_intervals(frame)).set_index(labels)
        return [Table(frame, notes + caveats(self.dataset, format))]

    def compare(self, table: Published, select: Selection) -> pd.DataFrame:
        """A row for each published mean. Over several paths, our interval is the average."""
        for dim, size in self.dataset["estimate"].sizes.items():
            if size > 1 and dim not in ("parameter", "test", "replication"):
                raise InputError(NO_DIMENSION.format(dim))
        ours = _scores(self.dataset).rename(columns={"hpd_lower": "lower", "hpd_upper": "upper"})
        frame = printed_intervals(table).join(ours.set_index(["parameter", "test"]))
        frame = frame.reset_index().set_axis(table.cells.index)

        def holds(side: str, values: pd.Series) -> pd.Series:
            own = frame.loc[values.index]
            lower, upper, slack = own[f"{side}lower"], own[f"{side}upper"], own["rounding"]
            return values.between(lower - slack, upper + slack)

        useless = table.cells["useless"].explode().astype(float).fillna(0)  # a row for each answer
        is_easy = (holds("", useless) | holds("published_", useless)).groupby(level=0).any()
        passes = holds("published_", frame["estimate"]) & holds("", frame["published"])
        is_close = holds("published_", frame["lower"]) | holds("", frame["published_lower"])
        is_close &= have_like_odds(frame) | ~frame["parameter"].isin(_PROBABILITIES)
        paper_error = (frame["published_upper"] - frame["published_lower"]) / (2 * Z95)
        frame["mcse"], is_run = frame.get("mcse", frame["sd"]), frame["estimate"].notna()
        frame["z"] = (frame["estimate"] - frame["published"]) / np.hypot(frame["mcse"], paper_error)
        frame["verdict"] = np.where(is_run, verdicts(passes, is_easy, is_close), "not run")
        frame["reason"] = np.where(is_run, "", "the result has no such cell")
        for dim in select.keys() & {"parameter", "test"}:
            frame = frame[frame[dim].isin(self.dataset[dim].values)]
        frame = frame[["parameter", "test", *JUDGED, *_PRINTED[1:], "lower", "upper"]]
        frame.attrs["notes"] = [_NOTE]
        return frame

    def draw(self) -> Any:
        """A panel for each parameter, with each fit's draws and interval on the first path."""
        from matplotlib.figure import Figure

        warn_unless_converged(self.dataset)
        first, view = self.dataset.isel(replication=0), View(self.dataset)
        first = first.stack(fit=[dim for dim in first["estimate"].dims if dim != "parameter"])
        printed = None if (table := published_of(first)) is None else printed_intervals(table)
        parameters, fits = first["parameter"].values.tolist(), first.indexes["fit"]
        columns, rows = min(4, len(parameters)), math.ceil(len(parameters) / 4)
        size = (max(4, 1 + 1.5 * columns), 1 + rows * (0.5 + 0.2 * len(fits)))
        figure = Figure(size, layout="constrained")
        panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        for axes, parameter in zip(panels, parameters, strict=False):
            _draw_parameter(axes, first.sel(parameter=parameter), printed)
            axes.set_title(drawn(view.value("parameter", parameter)))
        for axes in panels[len(parameters) :]:
            axes.set_axis_off()
        labels = [drawn(", ".join(map(view.setting, fits.names, fit))) for fit in fits]
        panels[0].set(yticks=range(len(fits)), yticklabels=labels, ylim=(len(fits) - 0.4, -0.6))
        panels[0].legend()
        return figure


def warn_unless_converged(dataset: xr.Dataset) -> None:
    """Warn if any fit falls short on any parameter."""
    r_hat, ess = dataset["r_hat"], dataset["ess"]
    short = ess.notnull() & ~((r_hat < _MOST_R_HAT) & (ess >= _LEAST_ESS))
    if not (fits := short.any("parameter")).any():
        return
    names = first_few(short["parameter"].values[short.any(fits.dims).values].tolist())
    worst = f"R-hat reaches {r_hat.max():.3f}" if r_hat.count() else "one chain gives no R-hat"
    warn_caller(
        f"the chains have not converged in {int(fits.sum())} of {fits.size} fits ({names}): "
        f"{worst} and the effective sample size falls to {ess.min():.0f}, where below "
        f"{_MOST_R_HAT} and at least {_LEAST_ESS} are needed; raise thin and burn_in"
    )


def _scores(dataset: xr.Dataset) -> pd.DataFrame:
    """Each fitted cell's scores over its replications, unrounded."""
    warn_unless_converged(dataset)
    dims = list(map(str, dataset["estimate"].transpose("parameter", ..., "replication").dims))
    names = ["true", "estimate", "lower", "upper", "sd", "r_hat", "ess"]
    fits = dataset.assign(true=dataset.get("true", np.nan))[names].to_dataframe(dims)
    inside = fits["true"].between(fits["lower"], fits["upper"])
    fits["inside"] = inside.astype(float).where(fits["true"].notna() & fits["estimate"].notna())
    cells = fits.groupby(dims[:-1], sort=False)
    frame = cells[names[:4]].mean().rename(columns={"lower": "hpd_lower", "upper": "hpd_upper"})
    if (replications := dataset.sizes["replication"]) > 1:
        count, coverage = cells["estimate"].count(), cells["inside"].mean()
        padded = (coverage * count + 2) / (count + 4)  # Agresti-Coull: never an error of zero
        frame = frame.assign(
            bias=frame["estimate"] - frame["true"],
            mcse=cells["estimate"].sem(),
            coverage=coverage,
            coverage_mcse=(padded * (1 - padded) / (count + 4)) ** 0.5,
            n_trials=count,
            n_undefined=replications - count,
        )
    frame = frame.join(cells.agg({"sd": "mean", "r_hat": "max", "ess": "min"}))
    return frame.dropna(subset="estimate").reset_index()


def printed_intervals(table: Published) -> pd.DataFrame:
    """Each printed mean and interval, with half the last digit of its more precise end."""
    rows = []
    for (line, at), value in zip(table.at.items(), table.cells["published"], strict=True):
        if lacking := {"parameter", "test", "hpd_lower", "hpd_upper"} - at.keys():
            raise InputError(f"{table.name} needs the column {min(lacking)} for a posterior")
        where = f"{table.name}, line {line}"
        ends = [printed_number(at[end], where) for end in ("hpd_lower", "hpd_upper")]
        interval, decimals = zip(*ends, strict=True)
        rows.append((at["parameter"], at["test"], value, *interval, 0.5 * 10.0 ** -max(decimals)))
    frame = pd.DataFrame(rows, columns=["parameter", "test", *_PRINTED, "rounding"])
    if frame.duplicated(["parameter", "test"]).any():
        raise InputError(f"{table.name} has two rows for one parameter and test; keep one of them")
    return frame.set_index(["parameter", "test"])


def _draw_parameter(axes: Any, fits: xr.Dataset, printed: pd.DataFrame | None) -> None:
    parameter = fits["parameter"].item()
    intervals = fits[["lower", "estimate", "upper"]].to_dataarray().transpose("fit", ...).values
    chains = fits[parameter].transpose("fit", ...).values
    for place, test in enumerate(fits["test"].values):
        if np.isnan(intervals[place, 1]):
            continue
        # The farthest draws of a long tail would flatten the rest.
        low, high = np.quantile(chains[place], [0.002, 0.998])
        heights, edges = np.histogram(chains[place], 25, (low, high))
        middles, tops = (edges[1:] + edges[:-1]) / 2, place - 0.55 * heights / heights.max()
        axes.fill_between(middles, place, tops, color="#0072B2", alpha=0.25, linewidth=0)
        axes.plot(intervals[place], [place] * 3, "o-", **_OURS)
        if printed is not None and (parameter, test) in printed.index:
            mean, lower, upper = printed.loc[(parameter, test), _PRINTED]
            axes.plot([lower, mean, upper], [place + 0.22] * 3, "s-", **_THEIRS)
    if "true" in fits and fits["true"].count():
        axes.axvline(float(fits["true"].max()), color="black", linestyle=":", label="True value")
    axes.locator_params(axis="x", nbins=3)

"""A statistic's whole distribution, from its rejection rates or quantiles at many levels."""

from typing import Any

import numpy as np
import scipy
import xarray as xr
from matplotlib.axes import Axes

from mcsim._core.checks import Floats
from mcsim._core.errors import InputError
from mcsim._core.intervals import Z95
from mcsim.report._select import Result, Selection, metrics_named, narrow, varying_grid
from mcsim.report.figures import _kind
from mcsim.report.figures._kind import GUIDE, Dim, Kind, Look, Roles, entry, label_axes

_RATES = ("rejection_rate", "any_interval_rejection_rate")
_QUANTILES = ("upper_quantile", "interval_upper_quantile")
_SHARES = np.linspace(0.005, 0.995, 199)  # at which a record's quantiles are drawn
_HOW = "at many levels; the experiment null_distribution shows how to get them"


class Law(Kind):
    """A plot over all levels, which is of the null cells unless the user selects others."""

    metrics = _RATES  # it reads the first of these that the result has

    def prepare(self, dataset: xr.Dataset, select: Selection) -> xr.Dataset:
        """The metric and, in `law`, the asymptotic quantiles that go with it, if any."""
        if not (found := _held(dataset := narrow(dataset, select), self.metrics)):
            raise InputError(f"this plot needs the metric {self.metrics[0]} {_HOW}")
        scores = dataset.sel(metric=found[:1]).sortby("alpha")
        # The law is that of a day's statistic, not of an interval's.
        laws = metrics_named(dataset, "asymptotic_upper_quantile")
        if laws and metrics_named(scores, _QUANTILES[0]):
            scores["law"] = dataset["estimate"].sel(metric=laws[0], drop=True)
        return scores

    def selection(self, dataset: xr.Dataset, plot: dict[str, Any]) -> Any:
        stored = {dim: values for dim, values in self.view.select.items() if dim != "alpha"}
        return _null_values(dataset) | plot.get("select", stored)

    def choose(self, dataset: xr.Dataset, given: Roles) -> Roles:
        """Laws differ between tests and cells, so beside a law each gets a panel and not a line."""
        lines = given["lines"] or ("metric" if "law" in dataset else _kind.lines_beside(dataset))
        return {"levels": "alpha", "lines": lines} if "alpha" in dataset.dims else {"lines": lines}


def _held(dataset: xr.Dataset, metrics: tuple[str, ...]) -> list[str]:
    """The labels of these metrics, if the result has them at enough levels for a curve."""
    return metrics_named(dataset, *metrics) if dataset.sizes.get("alpha", 0) >= 3 else []


def _null_values(dataset: xr.Dataset) -> dict[str, list[Any]]:
    """For each dimension that parts null cells from the rest, its values under the null."""
    verdicts, dims = dataset["size_verdict"], varying_grid(dataset)
    found = {dim: verdicts.dropna(dim, how="all")[dim].values.tolist() for dim in dims}
    return {dim: own for dim, own in found.items() if 0 < len(own) < dataset.sizes[dim]}


def _curve(ax: Axes, x: Any, y: Any, look: Look) -> None:
    ax.plot(x, y, markevery=1 + len(x) // 7, **look)


def plot_discrepancy(
    result: Result, ax: Axes, *, lines: Dim = None, select: Selection | None = None
) -> Axes:
    """Draw the rejection rate less the level, against the level: zero for an exact test.

    This is Davidson and MacKinnon's p-value discrepancy plot. An exact test leaves the grey band
    at one level in twenty. `select` must leave one cell of the grid, normally the null.
    """
    return Discrepancy.on(ax, result, select, lines=lines)


class Discrepancy(Law, name="discrepancy"):
    score_axis = "y"

    def draw(self, ax: Axes, data: xr.Dataset) -> None:
        levels = data["alpha"].values
        if (count := int(data["replications"].max())) and data["n_trials"].max() <= count:
            noise = Z95 * np.sqrt(levels * (1 - levels) / count)
            ax.fill_between(levels, -noise, noise, color="0.85", linewidth=0)
        ax.axhline(0, **GUIDE)
        for own, look in self.series(data):
            _curve(ax, levels, own["estimate"].values - levels, look)
        label_axes(ax, "Nominal level", "Rejection rate less the level")


def plot_size_power(
    result: Result, ax: Axes, *, lines: Dim = None, select: Selection | None = None
) -> Axes:
    """Draw power against true size, so that tests compare fairly whatever their size.

    The result needs a null cell. `select` must leave one cell with jumps.
    """
    return SizePower.on(ax, result, select, lines=lines)


class SizePower(Law, name="size_power"):
    score_axis = "y"

    def prepare(self, dataset: xr.Dataset, select: Selection) -> xr.Dataset:
        """The cells with jumps, and in `true_size` the highest rate in the matching nulls."""
        rates = super().prepare(dataset, {})  # the user's selection may leave out the nulls
        for dim, values in _null_values(rates).items():
            sizes = rates["estimate"].where(rates["size_verdict"].notnull()).sel({dim: values})
            return narrow(rates.drop_sel({dim: values}).assign(true_size=sizes.max(dim)), select)
        raise InputError("kind=size_power needs nulls and alternatives, as in jump_size=[0,0.4]")

    def draw(self, ax: Axes, data: xr.Dataset) -> None:
        ax.plot([0, 1], [0, 1], **GUIDE)
        for own, look in self.series(data):
            _curve(ax, own["true_size"], own["estimate"], look)
        label_axes(ax, "True size", "Power")


def plot_density(
    result: Result, ax: Axes, *, lines: Dim = None, select: Selection | None = None
) -> Axes:
    """Draw the density of a statistic or a measure, over its asymptotic law if it has one.

    The density is the slope of the stored quantiles, so it ends near the outermost levels.
    """
    return Density.on(ax, result, select, lines=lines)


class Density(Law, name="density"):
    metrics = _QUANTILES

    def draw(self, ax: Axes, data: xr.Dataset) -> None:
        levels = data["alpha"].values
        for own, look in self.series(data):
            if "law" in own and own["law"].count():
                ax.fill_between(*_density(levels, own["law"].values), color="0.88", lw=0, zorder=0)
                ax.plot([], [], color="0.88", linewidth=6, **entry("asymptotic law"))
            trials = max(own["n_trials"].max().item(), 1)
            _curve(ax, *_density(levels, own["estimate"].values, trials), look)
        ax.set_ylim(bottom=0)
        label_axes(ax, self.view.labels.get(data["metric"].item(), "Statistic"), "Density")


def _density(levels: Floats, quantiles: Floats, trials: float = np.inf) -> tuple[Floats, Floats]:
    """Points and heights: the probability between two quantiles over their distance.

    The two lie further apart when there are few trials, and closer together in the tails.
    """
    place = np.arange(count := len(levels))
    to_edge = np.minimum(place, place[::-1])
    least, most = max(1, round(15 * count / trials)), round(0.5 * count * trials**-0.25)
    reach = np.maximum(np.minimum(to_edge // 2, most), least)
    before, after = np.array([place - reach, place + reach])[:, reach <= to_edge]
    distance = quantiles[before] - quantiles[after]
    heights = (levels[after] - levels[before]) / np.where(distance > 0, distance, np.nan)
    return (quantiles[before] + quantiles[after]) / 2, heights


def plot_qq(
    result: Result, ax: Axes, *, lines: Dim = None, select: Selection | None = None
) -> Axes:
    """Draw a statistic's quantiles against those of its asymptotic law, with a 95% band.

    Where the result lacks those, a test's p-values are drawn against the uniform law. A statistic
    with no p-value, or a measure, is drawn against the normal.
    """
    return QQ.on(ax, result, select, lines=lines)


class QQ(Law, name="qq"):
    metrics = _QUANTILES

    def prepare(self, dataset: xr.Dataset, select: Selection) -> xr.Dataset:
        """One metric that all tests have, and beside it the `law`, `rate` and `record`, if any."""
        dataset = narrow(dataset, select)
        record = metrics_named(dataset, "record") if "quantity" in dataset.dims else []
        quantiles, rates = _held(dataset, _QUANTILES), _held(dataset, _RATES)
        if not (labels := quantiles + record + rates):
            others = f"{_QUANTILES[0]} or {_RATES[0]}"
            raise InputError(f"kind=qq needs the metric record, or {others} {_HOW}")
        scores = super().prepare(dataset, {}) if quantiles else dataset.sel(metric=labels[:1])
        if rates:
            own = dataset[["estimate", "lower", "upper"]].sel(metric=rates[0], drop=True)
            scores = scores.assign(rate=own.to_dataarray("end"))
        return scores.assign(law=scores.get("law", np.nan), has_quantiles=bool(quantiles))

    def draw(self, ax: Axes, data: xr.Dataset) -> None:
        laws: set[str] = set()
        for own, look in self.series(data):
            law, xs, ys = _qq_points(own)
            if len(laws := laws | {law}) > 1:
                raise InputError(f"lines={self.lines} would mix laws on one axis; leave it out")
            x, y = np.array([xs[0], ys[0]])[:, np.isfinite(xs[0] + ys[0])]
            if len(x) > 1:
                # Any normal law is a straight line, here through the quartiles.
                quartiles = np.quantile([x, y], [0.25, 0.75], axis=1).T
                line = np.polyfit(quartiles[0], quartiles[1], 1) if law == "Normal" else [1, 0]
                ax.plot(x[[0, -1]], np.polyval(line, x[[0, -1]]), **GUIDE)
                band = np.array([[*low, *high[::-1]] for _, low, high in (xs, ys)])
                outline = band[:, np.isfinite(band).all(axis=0)]
                ax.fill(*outline, color=look["color"], alpha=0.18, lw=0)
            _curve(ax, x, y, look)
            what = "Quantile of the p-value" if law == "Uniform" else "Simulated quantile"
            label_axes(ax, f"{law} quantile", what)


def _qq_points(own: xr.Dataset) -> tuple[str, Any, Any]:
    """For one test and cell: the law, x and y. Each has the points, then the band's two edges."""

    def recorded(quantity: str) -> Floats:
        # Days of one replication may be dependent, so the band counts replications.
        noise = Z95 * np.sqrt(_SHARES * (1 - _SHARES) / own["replications"].item())
        shares = np.clip([_SHARES, _SHARES - noise, _SHARES + noise], 0, 1)
        return np.nanquantile(own["record"].sel(quantity=quantity), shares)

    stored = [own[name].values for name in ("estimate", "lower", "upper")]
    if own["law"].count():
        return "Asymptotic", [own["law"].values] * 3, stored
    if "quantity" in own.dims and own["record"].sel(quantity="pvalue").count():
        return "Uniform", [_SHARES] * 3, recorded("pvalue")
    if "rate" in own and own["rate"].count():
        # The rate at a level is the share of p-values up to it, so the level is their quantile.
        return "Uniform", own["rate"].sortby("alpha").values, [np.sort(own["alpha"].values)] * 3
    if own["has_quantiles"] or "quantity" not in own.dims:
        return "Normal", [-scipy.special.ndtri(own["alpha"].values)] * 3, stored
    return "Normal", [scipy.special.ndtri(_SHARES)] * 3, recorded("statistic")

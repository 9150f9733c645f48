"""A posterior as a table, beside the published estimates, and as a figure."""

import math
import warnings
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from mcsim._core.errors import InputError, McsimWarning
from mcsim.report._design import departures
from mcsim.report._view import title_of
from mcsim.report.comparison._published import Published, published_name, read_published
from mcsim.report.tables._formats import drawn, spell

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_R_HAT, _LEAST_ESS = 1.01, 400
_PRINTED = {"value": "published", "hpd_lower": "published_lower", "hpd_upper": "published_upper"}
_WIDTH_IN_SD = 3.92  # of a 95% interval


def convergence_warning(dataset: xr.Dataset) -> str | None:
    """What to tell the reader if any fit falls short on any parameter."""
    r_hat, ess = dataset["r_hat"], dataset["ess"]
    short = ess.notnull() & ~((r_hat < _MOST_R_HAT) & (ess >= _LEAST_ESS))
    fits = short.any("parameter")
    if not fits.any():
        return None
    names = short["parameter"].values[short.any(fits.dims).values].tolist()
    listed = ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
    worst = f"R-hat reaches {r_hat.max():.3f}" if r_hat.count() else "one chain gives no R-hat"
    return (
        f"the chains have not converged in {int(fits.sum())} of {fits.size} fits ({listed}): "
        f"{worst} and the effective sample size falls to {ess.min():.0f}, where below "
        f"{_MOST_R_HAT} and at least {_LEAST_ESS} are needed; raise thin and burn_in"
    )


def warn_unless_converged(dataset: xr.Dataset) -> None:
    if message := convergence_warning(dataset):
        warnings.warn(message, McsimWarning, stacklevel=3)


def table_frame(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each parameter and test, rounded to about a hundredth of the posterior's spread.

    One replication gives the posterior mean and its 95% HPD interval. Several give the average
    posterior mean, its bias, the intervals' coverage, and the worst R-hat and effective size.
    """
    warn_unless_converged(dataset)
    frame = _scores(dataset)
    digits = 2 - np.floor(np.log10(frame.pop("sd"))).astype(int)
    for name in {"estimate", "hpd_lower", "hpd_upper", "bias", "mcse"} & set(frame):
        frame[name] = [round(x, int(n)) for x, n in zip(frame[name], digits, strict=True)]
    frame = frame.round({"r_hat": 4, "coverage": 3, "coverage_mcse": 3})
    diagnostics = frame.pop("r_hat"), frame.pop("ess").astype(int)
    if (source := published_name(dataset)) is not None:
        printed = _printed(read_published(source))
        frame = frame.join(printed[[*_PRINTED.values()]], on=["parameter", "test"])
    return pd.concat([frame, *diagnostics], axis=1).dropna(axis=1, how="all").reset_index(drop=True)


def _scores(dataset: xr.Dataset) -> pd.DataFrame:
    """Each cell's scores over its replications, unrounded. A path that was not fitted is NaN."""
    dataset = _with_test(dataset)
    over, estimate = "replication", dataset["estimate"]
    true = dataset["true"] if "true" in dataset else xr.DataArray(np.nan)
    count = estimate.count(over)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # reductions over nothing but NaN
        columns = {"true": true, "estimate": estimate.mean(over)}
        if dataset.sizes[over] == 1:
            columns |= {f"hpd_{end}": dataset[end].mean(over) for end in ("lower", "upper")}
        else:
            inside = (dataset["lower"] <= true) & (true <= dataset["upper"])
            coverage = (inside.sum(over) / count).where(true.notnull())
            padded = (coverage * count + 2) / (count + 4)  # Agresti-Coull: never an error of zero
            columns |= {
                "bias": columns["estimate"] - true,
                "mcse": estimate.std(over, ddof=1) / np.sqrt(count),
                "coverage": coverage,
                "coverage_mcse": (padded * (1 - padded) / (count + 4)) ** 0.5,
                "n_trials": count,
                "n_undefined": dataset.sizes[over] - count,
            }
        columns |= {
            "sd": dataset["sd"].mean(over),
            "r_hat": dataset["r_hat"].max(over),
            "ess": dataset["ess"].min(over),
        }
    order = ["parameter", *(dim for dim in count.dims if dim != "parameter")]
    frame = xr.Dataset(columns).to_dataframe(order)[[*columns]].reset_index()
    return frame[frame["estimate"].notna()]


def _with_test(dataset: xr.Dataset) -> xr.Dataset:
    """Put back the dimension that `sel(test=...)` takes away."""
    return dataset if "test" in dataset.dims else dataset.expand_dims("test")


def _printed(published: Published) -> pd.DataFrame:
    cells = published.factors.assign(
        value=[cell.value for cell in published.cells],
        reason=[cell.reason for cell in published.cells],
    )
    cells = cells.astype(dict.fromkeys(_PRINTED, float)).rename(columns=_PRINTED)
    return cells.set_index(["parameter", "test"])[[*_PRINTED.values(), "reason"]]


def compare_frame(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each published posterior mean, with a verdict as for any other table."""
    for dim in set(dataset["estimate"].dims) - {"parameter", "test", "replication"}:
        if dataset.sizes[dim] > 1:
            raise InputError(f"the paper's table has no dimension {dim}; select one value of it")
    warn_unless_converged(dataset)
    published = read_published(str(published_name(dataset)))
    printed = _printed(published)
    ours = _scores(dataset).set_index(["parameter", "test"]).reindex(printed.index)
    frame = printed[["published"]].assign(
        estimate=ours["estimate"], mcse=ours["mcse" if "mcse" in ours else "sd"]
    )
    paper_error = (printed["published_upper"] - printed["published_lower"]) / _WIDTH_IN_SD
    frame["z"] = (frame["estimate"] - frame["published"]) / np.hypot(frame["mcse"], paper_error)
    outcomes = [frame["z"].isna(), frame["z"].abs() <= 3]
    frame["verdict"] = np.select(outcomes, ["not run", "agree"], "differs")
    frame["reason"] = np.select(outcomes, ["the result has no such cell", ""], printed["reason"])

    notes = [
        f"Compared with the {published.version}, which fitted one simulated path of its own. "
        "The sampling error of an estimate from one path is taken from its posterior's spread."
    ]
    if changes := departures(dataset, published.cells):
        departure = f"the run departs from the paper's design ({' '.join(changes)})"
        frame.loc[frame["verdict"] == "differs", "reason"] = departure
        notes += [f"Note that {departure}."]
    frame = frame.reset_index()
    frame.attrs["notes"] = notes
    return frame


def figure(dataset: xr.Dataset) -> "Figure":
    """A panel for each parameter: the first replication's draws, mean and interval for each fit."""
    from matplotlib.figure import Figure

    warn_unless_converged(dataset)
    first = _with_test(dataset).isel(replication=0)
    first = first.stack(fit=[dim for dim in first["estimate"].dims if dim != "parameter"])
    name = published_name(dataset)
    printed = None if name is None else _printed(read_published(name))
    parameters, fits = first["parameter"].values.tolist(), first.indexes["fit"]
    columns = min(4, len(parameters))
    rows = math.ceil(len(parameters) / columns)
    page = Figure((1.5 + 2.5 * columns, 1 + rows * (0.8 + 0.25 * len(fits))), layout="constrained")
    panels = page.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for axes, parameter in zip(panels, parameters, strict=False):
        _draw_parameter(axes, first, parameter, printed)
    for axes in panels[len(parameters) :]:
        axes.set_axis_off()
    labels = [
        ", ".join(
            spell(value) if dim == "test" else f"{dim} = {spell(value)}"
            for dim, value in zip(fits.names, fit, strict=True)
        )
        for fit in fits
    ]
    panels[0].set_yticks(range(len(fits)), map(drawn, labels))
    panels[0].set_ylim(len(fits) - 0.4, -0.6)
    marks = {
        label: mark for mark, label in zip(*panels[0].get_legend_handles_labels(), strict=True)
    }
    page.legend(marks.values(), marks, loc="outside lower center", ncols=3, frameon=False)
    page.suptitle(drawn(title_of(dataset)), wrap=True)
    return page


def _draw_parameter(
    axes: "Axes", first: xr.Dataset, parameter: str, printed: pd.DataFrame | None
) -> None:
    own = first.sel(parameter=parameter)
    for place, test in enumerate(own["test"].values):
        fit = own.isel(fit=place)
        if fit["estimate"].isnull():
            continue
        # The farthest draws of a long tail would flatten the rest.
        draws = fit[parameter].values.ravel()
        low, high = np.quantile(draws, [0.002, 0.998])
        heights, edges = np.histogram(draws, 25, (low, high))
        middles, tops = (edges[1:] + edges[:-1]) / 2, place - 0.55 * heights / heights.max()
        axes.fill_between(middles, place, tops, color="#0072B2", alpha=0.25, linewidth=0)
        interval = [float(fit[name]) for name in ("lower", "estimate", "upper")]
        _draw_interval(axes, place, interval, "#0072B2", "Posterior mean and 95% HPD interval")
        if printed is not None and (parameter, test) in printed.index:
            mean, lower, upper = printed.loc[(parameter, test), [*_PRINTED.values()]]
            _draw_interval(axes, place + 0.22, [lower, mean, upper], "#D55E00", "Published")
    if "true" in own and own["true"].notnull().any():
        axes.axvline(float(own["true"].max()), color="black", linestyle=":", label="True value")
    axes.set_title(drawn(parameter), fontsize="medium")
    axes.locator_params(axis="x", nbins=4)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_interval(axes: "Axes", y: float, points: list[float], colour: str, label: str) -> None:
    axes.plot(points, [y] * 3, "o-", markevery=[1], markersize=4, color=colour, label=label)

"""From users' prices to a process that resembles them, and the check of how well it does."""

import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import yaml
from scipy.special import stdtrit

from mcsim._core.checks import Floats
from mcsim._core.errors import InputError, TooFewReturnsError
from mcsim._core.files import PathLike, as_path, check_new, write_text
from mcsim._core.intervals import Z95
from mcsim._core.progress import progress_bar
from mcsim._core.sharing import frozen, sharing
from mcsim._core.text import counted, first_few
from mcsim.market._battery import default_entries
from mcsim.market._fit import fit_asset, fit_panel, stand_in, usable_days
from mcsim.market._model import AssetModel, Config, Model
from mcsim.market._null import ASSETS_COMMENT, Null
from mcsim.market._returns import by_time_of_day
from mcsim.market._statistics import PATTERN_DAYS, ScaledReturns
from mcsim.measures.building_blocks import merge_returns
from mcsim.prices import DAY, Sampled, Source, clock_text, read_sampled, step_text

_FEWEST_MOVES = 30
_PERSISTENCE_DAYS = 20
_COARSE_ROUNDING = 0.4  # beyond it, ticks are hard to tell from stale prices and jumps
_FEWEST_SAMPLES, _MOST_SAMPLES, _RETURNS = 20, 50, 1_500_000
_LEVEL = 0.01
_CLIP = 4.0  # standard deviations: a jump says nothing of the pattern
_PARTS = 6  # of the day
_POOR_BY_CHANCE = 0.05  # that any feature of a right model lies significantly far from the data's
# Such a feature is poorly matched if it is also missed by more than this much, absolutely and
# relatively: in a long sample even a harmless miss is significant.
_MATTERS = {
    "volatility": (0, 0.2),
    "persistence": (0.12, 0),
    "pattern": (0, 0.1),
    "tails": (0.02, 0.3),
    "zeros": (0.02, 0),
    "signature": (0.08, 0),
    "rejections": (0.05, 0),
}


@dataclass(frozen=True)
class Calibration:
    """A `model`, its config as `text`, and the `check` of it against the data.

    The assets in `unfitted` had too few days. They have a stand-in for a model, and no check.
    """

    model: Model
    text: str
    check: xr.Dataset
    unfitted: Sequence[int]

    def null(self, sampled: Sampled) -> Null:
        """The null, with a note of it. Each asset is simulated alone, with its own pattern."""
        model, assets = self.model.cautious(), range(len(sampled.assets))
        if len(self.unfitted) < len(assets):
            sampled.notes.tell("p-values come from simulating a fit to the prices, without jumps")
        if names := first_few([sampled.assets[asset] for asset in self.unfitted]):
            sampled.notes.tell(
                f"too few days of {names} to fit a null, which takes {PATTERN_DAYS} on which the "
                "price moves; p-values come from a volatile stand-in with as many zero returns"
            )
        alone = [model.alone(asset).process() for asset in assets]
        return Null(alone, assets, model.process(), self.text, self.unfitted)


def calibrate(
    prices: Source | Sequence[Source],
    *,
    output: PathLike | None = None,
    overwrite: bool = False,
    **reading: Any,
) -> Config:
    """Fit a process to intraday prices, and give its config.

    The process has several factors of log volatility with leverage, an intraday pattern, assets
    whose prices and volatilities move together, noise, rounding and stale prices. Poisson jumps
    (named `price`) stand for the large returns that these leave unexplained. Their sizes are
    normal, or lognormal where small ones are lacking. A part for which the prices show no evidence
    is left out, and a poor fit brings a warning.

    Parameters
    ----------
    prices, **reading
        As in `mcsim.detect`.
    output
        A file for the config, such as `my_conf/dgp/mine.yaml`.
    overwrite
        Replace `output` if it exists.

    Returns
    -------
    dict
        The config of a `mcsim.dgp.Process`. A list holds one value for each asset.

    Examples
    --------
    >>> from mcsim.market import sample_path
    >>> config = calibrate(sample_path(), only="THIN")
    >>> config["intervals"], round(config["frictions"]["stale"]["share"], 1)
    (78, 0.1)
    """
    return calibration(prices, output, overwrite, **reading).model.config()


def calibration(
    prices: Source | Sequence[Source], output: PathLike | None, overwrite: bool, **reading: Any
) -> Calibration:
    """`calibrate`, with all that the command shows."""
    if output is not None:
        if as_path(output).suffix != ".yaml":
            raise InputError(f"output={output} must end in .yaml, as in my_conf/dgp/mine.yaml")
        check_new(as_path(output), overwrite)
    sampled = read_sampled(prices, **reading)
    for name, moves in zip(sampled.assets, _moves(sampled.returns).sum(axis=0), strict=True):
        if moves < _FEWEST_MOVES:
            raise InputError(
                f"{name} moves in {moves} intervals, and a calibration needs "
                f"{_FEWEST_MOVES}; give more days, or leave it out with --only"
            )
    if len(sampled.returns) < _PERSISTENCE_DAYS:
        flat = ", with no intraday pattern" * (len(sampled.returns) < PATTERN_DAYS)
        sampled.notes.warn(
            f"with under {_PERSISTENCE_DAYS} days, volatility over weeks is taken as "
            f"constant{flat}, and the other estimates are rough"
        )
    fit = fitted(sampled, fewest_days=1)
    if output is not None:
        write_text(as_path(output), fit.text)
    return fit


def fitted(sampled: Sampled, fewest_days: int = PATTERN_DAYS) -> Calibration:
    """Fit each asset that has enough days, and note what the fit found and what it misses."""
    returns, models, checks = by_time_of_day(sampled), [], {}
    with progress_bar("fitting", True) as report:
        for place, name in enumerate(sampled.assets):
            own = returns[:, place]
            if usable_days(own).sum() < fewest_days or _moves(own).sum() < _FEWEST_MOVES:
                models.append(stand_in(own))
            else:
                models.append(fit_asset(own, sampled.prices[:, place]))
                checks[name] = _check(models[-1], own)
                _note_findings(sampled, name, models[-1], own, checks[name])
            report(len(models) / (len(sampled.assets) + 1))
        model = fit_panel(tuple(models), returns)
    check = xr.Dataset()
    if checks:
        frame = pd.concat(checks, names=["asset", "check"]).add_prefix("fit_")
        check = frame.to_xarray().reindex(asset=sampled.assets, check=frame.index.unique("check"))
        check["fit_poor"] = check["fit_poor"] == 1
    check.attrs["notes"] = "\n".join(sampled.notes)
    unfitted = [place for place, name in enumerate(sampled.assets) if name not in checks]
    return Calibration(model, _config_text(model, sampled), check, unfitted)


def _moves(returns: Floats) -> Floats:
    return (np.abs(returns) > 0).sum(axis=-1)


def _note_findings(
    sampled: Sampled, name: str, model: AssetModel, returns: Floats, check: pd.DataFrame
) -> None:
    grid, notes = sampled.grid, sampled.notes
    if news := [
        f"{clock_text(int(grid.usual_ends[interval]) % DAY)} on {counted(days, 'day')}"
        for interval, days in model.news.items()
    ]:
        notes.tell(
            f"{name} leaps in the interval up to {first_few(news)}, as with scheduled news; that "
            "is taken for jumps, and not for a part of the intraday pattern"
        )
    if ScaledReturns(returns[None], model.pattern, model.log_tick).rounded > _COARSE_ROUNDING:
        notes.warn(
            f"the prices of {name} seldom move by more than a tick in {step_text(grid.step)}, so "
            "neither the fit nor its null can be trusted; choose a longer --every"
        )
    if poor := first_few(sorted({one.partition(":")[0] for one in check.index[check["poor"]]})):
        notes.warn(f"the fit to {name} is poor in its {poor}, so p-values from it may be off")


def _config_text(model: Model, sampled: Sampled) -> str:
    grid = sampled.grid
    # As JSON or as repr, no symbol can end a comment.
    header = (
        f"# Calibrated on {len(grid.days)} days from {grid.days[0]} to {grid.days[-1]}, "
        f"every {step_text(grid.step)} in the hours {grid.hours}.\n"
        "# Time is in days, and returns are logs. Lists follow the order of the assets.\n"
        f"{ASSETS_COMMENT}{json.dumps(sampled.assets)}\n"
    )
    notes = "".join(f"# - {repr(note)[1:-1]}\n" for note in sampled.notes)
    config = yaml.safe_dump(model.config(), sort_keys=False, default_flow_style=None, width=96)
    return header + notes + config


def _check(model: AssetModel, returns: Floats) -> pd.DataFrame:
    """Features of one asset's returns `(day, interval)`, beside those of simulations as long."""
    days = len(returns)
    samples = int(np.clip(_RETURNS // returns.size, _FEWEST_SAMPLES, _MOST_SAMPLES))
    batch = int(np.clip(_RETURNS // returns.size, 1, samples))
    values = pd.concat(
        _features(Model((model,)).simulate(batch, days, unit=unit + 1).returns, returns, model)
        for unit in range(-(-samples // batch))
    )
    values = values.loc[:, values.count() > 1]
    data = _features(returns[None], returns, model)[values.columns].iloc[0]
    mean, sd, count = values.mean(), values.std(), values.count()
    features = values.columns.str.split(":").str[0]
    absolute, relative = np.transpose([_MATTERS[feature] for feature in features])
    # Student's interval for one more sample, with Bonferroni's allowance for all the features.
    reach = -stdtrit(count - 1, _POOR_BY_CHANCE / 2 / len(features)) * np.sqrt(1 + 1 / count)
    # On a few days, a count can be the same in every simulation and still be unremarkable.
    unusual = reach * np.maximum(sd, features.isin(["tails", "rejections"]) / days)
    poor = (data - mean).abs() > np.max([unusual, absolute, relative * data], axis=0)
    lower = np.maximum(mean - Z95 * sd, np.where(features == "persistence", -1, 0))
    columns = {"data": data, "simulated": mean, "lower": lower, "upper": mean + Z95 * sd}
    return pd.DataFrame(columns | {"poor": poor})


def _features(paths: Floats, data: Floats, model: AssetModel) -> pd.DataFrame:
    """A row for each path, on the data's nearly complete days and with its gaps as zeros."""
    lengths = np.isfinite(data).sum(axis=1)
    kept = usable_days(data) & (lengths >= 0.95 * lengths.max())
    kept = kept if kept.any() else lengths > 0
    returns = frozen(np.nan_to_num(paths[:, kept] + 0 * data[kept]))
    with warnings.catch_warnings(action="ignore"), sharing():  # what is undefined is left out
        found = [*_of_volatility(returns, model), *_of_frictions(returns), *_rejections(returns)]
    return pd.DataFrame(dict(found))


def _of_volatility(returns: Floats, model: AssetModel) -> Iterator[tuple[str, Floats]]:
    _, days, intervals = returns.shape
    variance = (returns**2).sum(axis=-1)
    yield "volatility: median day, %", 100 * np.sqrt(np.median(variance, axis=1))
    logs = np.log(np.where(variance > 0, variance, np.nan))
    logs = np.nan_to_num(logs - np.nanmean(logs, axis=1, keepdims=True))
    for lag in (1, 5, 20):
        if days >= 3 * lag + 10:
            products = (logs[:, lag:] * logs[:, :-lag]).sum(axis=1)
            yield f"persistence: lag {lag}", products / (logs**2).sum(axis=1)
    scaled = ScaledReturns(returns, np.ones(intervals))
    sizes = np.abs(returns) / scaled.scale
    pattern = np.minimum(sizes, _CLIP * model.pattern).mean(axis=1)
    pattern[:, list(model.news)] = np.nan  # the model's jumps come at any time
    pattern /= np.nanmean(pattern, axis=1, keepdims=True)
    yield "pattern: first", pattern[:, 0]
    for part, own in enumerate(np.array_split(pattern, min(_PARTS, intervals), axis=1), 1):
        yield f"pattern: {part}/{min(_PARTS, intervals)}", np.nanmean(own, axis=1)
    yield "pattern: last", pattern[:, -1]
    for bound in (3, 4, 6, 9):
        yield f"tails: {bound} sd", (sizes > bound).sum(axis=(1, 2)) / days


def _of_frictions(returns: Floats) -> Iterator[tuple[str, Floats]]:
    zero = returns == 0
    yield "zeros: any", zero.mean(axis=(1, 2))
    yield "zeros: two in a row", (zero[..., 1:] & zero[..., :-1]).mean(axis=(1, 2))
    for merged in (2, 3, 6, 12):
        if merged <= returns.shape[-1] / 4:
            ratios = (merge_returns(returns, merged) ** 2).sum(axis=-1) / (returns**2).sum(axis=-1)
            yield f"signature: {merged} steps", np.nanmean(ratios, axis=1)


def _rejections(returns: Floats) -> Iterator[tuple[str, Floats]]:
    for entry in default_entries():
        with suppress(TooFewReturnsError):
            result = entry.function(returns, **{"rng": 0} if entry.randomised else {})
            yield f"rejections: {entry.label}", np.nanmean(result.reject(_LEVEL), axis=1)

"""From users' prices to the config of a process that resembles them."""

import json
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mcsim._core.errors import InputError
from mcsim._core.files import PathLike, check_writable, replacing
from mcsim.calibration import _estimates as estimates
from mcsim.calibration._mixture import PATTERN_DAYS, AssetFit, fit_mixture
from mcsim.prices import Sampled, Source, read_sampled
from mcsim.prices._hours import step_text
from mcsim.study.detection._null import ASSETS_COMMENT

Config = dict[str, Any]

_FEWEST_MOVES = 30
_VISIBLE_ROUNDING = 0.002  # the share of returns that rounding must turn into zeros to be modelled
_COARSE_ROUNDING = 0.4  # beyond it, ticks are hard to tell from stale prices and jumps


def calibrate(
    prices: Source | Sequence[Source],
    *,
    every: str | timedelta = "5min",
    hours: str | None = None,
    bar_stamps: str | None = None,
    only: str | Sequence[str] | None = None,
    output: PathLike | None = None,
    overwrite: bool = False,
    **reading: Any,
) -> Config:
    """Fit a process to intraday prices, and give its config.

    The process has log-normal stochastic volatility, an intraday pattern, correlated assets,
    Poisson jumps of normal size (named `price`), noise, rounding and stale prices. A part for
    which the prices show no evidence is left out.

    Parameters
    ----------
    prices, every, hours, bar_stamps, only, **reading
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
    if output is not None:
        check_config_output(Path(output), overwrite)
    config, text = calibrated(
        prices, every=every, hours=hours, bar_stamps=bar_stamps, only=only, **reading
    )
    if output is not None:
        write_config(text, Path(output))
    return config


def check_config_output(path: Path, overwrite: bool) -> None:
    if path.suffix != ".yaml":
        raise InputError(f"output={path} must end in .yaml, as in my_conf/dgp/mine.yaml")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; choose another output, or give --overwrite")
    check_writable(path)


def write_config(text: str, path: Path) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def calibrated(
    prices: Source | Sequence[Source],
    *,
    every: str | timedelta,
    hours: str | None,
    bar_stamps: str | None,
    only: str | Sequence[str] | None,
    **reading: Any,
) -> tuple[Config, str]:
    """The config as data, and as the text of a file."""
    sampled = read_sampled(
        prices, every=every, hours=hours, bar_stamps=bar_stamps, only=only, **reading
    )
    days, grid = len(sampled.grid.days), sampled.grid
    if days < estimates.PERSISTENCE_DAYS:
        flat = ", with no intraday pattern" * (days < PATTERN_DAYS)
        sampled.notes.warn(
            f"with under {estimates.PERSISTENCE_DAYS} days, volatility is taken as constant{flat}, "
            "and the other estimates are rough"
        )
    levels = np.nanmedian(sampled.prices, axis=(0, 2))
    ticks = np.array([estimates.tick_size(column) for column in sampled.prices.swapaxes(0, 1)])
    fits = [_fit(sampled, asset, tick) for asset, tick in enumerate(ticks / levels)]
    pattern = fit_mixture(fits)

    config = _part(
        "Process", intervals=len(pattern), assets=len(fits), volatility=_volatility(fits)
    )
    if np.ptp(pattern) > 0:
        config["pattern"] = _part("StepPattern", values=_rounded(np.sqrt(pattern)))
    if len(fits) > 1:
        matrix = estimates.correlation(fits).round(4).tolist()
        config["correlation"] = matrix[0][1] if len(fits) == 2 else matrix
    config["jumps"] = {"price": _jumps(fits)}
    if quiet := [name for name, fit in zip(sampled.assets, fits, strict=True) if not fit.jumps]:
        sampled.notes.tell(f"the prices of {', '.join(quiet)} show no clear evidence of jumps")
    config["frictions"] = _frictions(fits, ticks, levels)
    if coarse := [
        name
        for name, fit in zip(sampled.assets, fits, strict=True)
        if fit.rounded > _COARSE_ROUNDING
    ]:
        sampled.notes.warn(
            f"the prices of {', '.join(coarse)} seldom move by more than a tick in "
            f"{step_text(grid.step)}, so neither the fit nor its null can be trusted; "
            "choose a longer --every"
        )

    # As JSON, no symbol can end the comment.
    header = (
        f"# Calibrated on {days} days from {grid.days[0]} to {grid.days[-1]}, "
        f"every {step_text(grid.step)} in the hours {grid.hours}.\n"
        "# Time is in days, and sizes are log returns. Lists follow the order of the assets.\n"
        f"{ASSETS_COMMENT}{json.dumps(sampled.assets)}\n"
    )
    return config, header + yaml.safe_dump(
        config, sort_keys=False, default_flow_style=None, width=96
    )


def _fit(sampled: Sampled, asset: int, tick: float) -> AssetFit:
    """The asset's returns by the time of day; of an hour that the clocks repeat, one pass."""
    grid, own = sampled.grid, sampled.returns[:, asset]
    returns = np.full((len(own), len(grid.usual_ends)), np.nan)
    days, intervals = np.nonzero(np.isfinite(own))
    returns[days, grid.slots()[days, intervals]] = own[days, intervals]
    if (moves := np.count_nonzero(np.nan_to_num(returns))) < _FEWEST_MOVES:
        raise InputError(
            f"{sampled.assets[asset]} moves in {moves} intervals, and a calibration needs "
            f"{_FEWEST_MOVES}; give more days, or leave it out with --only"
        )
    return AssetFit(returns, tick)


def _volatility(fits: list[AssetFit]) -> Config:
    sigma, reversion, vol_of_vol = zip(*map(estimates.volatility, fits), strict=True)
    if not any(vol_of_vol):
        return _part("ConstantVolatility", sigma=_rounded(sigma))
    return _part(
        "LogVariance",
        sigma=_rounded(sigma),
        reversion=_rounded(reversion),
        vol_of_vol=_rounded(vol_of_vol),
        start="stationary",
    )


def _jumps(fits: list[AssetFit]) -> Config:
    """One source, so that a study can switch it off: shared if most jumps are in all assets."""
    rates = np.array([fit.jumps * fit.jump_chance * fit.traded_a_day for fit in fits])
    sizes = np.sqrt([fit.jump_variance for fit in fits])
    signs = np.array([np.sign(fit.returns) * (fit.jump_posterior > 0.5) for fit in fits])
    everywhere = signs[:, (signs != 0).all(axis=0)]
    shared = len(fits) > 1 and 2 * everywhere.size > np.count_nonzero(signs)
    jumps = _part(
        "Jumps",
        arrivals=_part("Poisson", intensity=_rounded([rates.mean()] if shared else rates)),
        size=_part("NormalSize", sd=_rounded(sizes[:1])),
    )
    if len(fits) > 1:
        jumps |= {
            "scale": _rounded(sizes / sizes[0]),
            "timing": "shared" if shared else "independent",
        }
    if shared:
        jumps["same_size"] = bool((everywhere == everywhere[0]).all(axis=0).mean() > 0.75)
    return jumps


def _frictions(fits: list[AssetFit], ticks: np.ndarray, levels: np.ndarray) -> Config:
    frictions = {}
    if any(noise := [fit.noise_sd for fit in fits]):
        frictions["noise"] = _part("GaussianNoise", sd=_rounded(noise))
    if any(fit.rounded > _VISIBLE_ROUNDING for fit in fits):
        ticks = np.where(ticks > 0, ticks, levels * 1e-9)
        frictions["rounding"] = _part("Rounding", tick=_rounded(ticks), price=_rounded(levels))
    if any(stale := [min(fit.stale, 0.999) for fit in fits]):
        frictions["stale"] = _part("StalePrices", share=_rounded(stale))
    return frictions


def _part(name: str, **options: Any) -> Config:
    return {"_target_": f"mcsim.dgp.{name}", **options}


def _rounded(values: Any) -> float | list[float]:
    numbers = [float(f"{value:.4g}") for value in values]
    return numbers[0] if len(numbers) == 1 else numbers

"""Estimates of a process's parameters, from prices and from fitted returns."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from mcsim._core.checks import Floats
from mcsim.calibration._mixture import AssetFit

PERSISTENCE_DAYS = 20
_MOVING_EVIDENCE = 6.0  # twice the log likelihood ratio
_DECIMAL_TICKS = np.outer(10.0 ** np.arange(-8, 4), [1, 2, 2.5, 5]).ravel()
_TICKS = np.union1d(_DECIMAL_TICKS, 0.5 ** np.arange(3, 9))[::-1]


class Volatility(NamedTuple):
    """The parameters of `mcsim.dgp.LogVariance`; with no `vol_of_vol`, a constant `sigma`."""

    sigma: float
    reversion: float = 1.0
    vol_of_vol: float = 0.0


def tick_size(prices: Floats) -> float:
    """The largest usual tick on which nearly all the distinct prices lie, or 0."""
    levels = np.unique(prices[np.isfinite(prices)])
    for tick in _TICKS[levels[0] * 1e-7 < _TICKS]:
        ticks = levels / tick
        if (
            len(levels) > 2
            and np.mean((np.abs(ticks - np.rint(ticks)) < 1e-6) & (ticks > 0.5)) > 0.9
        ):
            return float(tick)
    return 0.0


def volatility(fit: AssetFit) -> Volatility:
    """Whittle's likelihood for log daily variance: an averaged OU process plus a known error."""
    information = fit.information.sum(axis=1)
    enough = information >= information.max() / 4
    daily = fit.variance[enough, 0] * fit.returns.shape[1]
    constant = Volatility(float(np.sqrt(np.average(daily, weights=information[enough]))))
    days = len(daily)
    if days < PERSISTENCE_DAYS:
        return constant
    error = float(np.mean(2 / information[enough]))
    logs = np.log(daily) + error / 2
    periodogram = np.abs(np.fft.rfft(logs)[1:]) ** 2 / days
    lags = np.arange(days)

    def deviance(log_parameters: Floats) -> float:
        spread, reversion = np.exp(log_parameters)
        covariance = (
            spread * np.exp(-reversion * lags) * (np.sinh(reversion / 2) * 2 / reversion) ** 2
        )
        covariance[0] = spread * _kept_by_daily_mean(reversion) + error
        # The periodogram's expectation in this many days, free of the bias of the limit.
        expected = 2 * np.fft.rfft((1 - lags / days) * covariance)[1:].real - covariance[0]
        return 2 * float(np.sum(np.log(expected) + periodogram / expected))

    start = np.log([max(logs.var() - error, 0.01), 0.2])
    best = minimize(
        deviance, start, method="Nelder-Mead", bounds=np.log([(1e-4, 20), (1 / days, 3)])
    )
    if deviance(np.array([-30.0, 0.0])) - best.fun < _MOVING_EVIDENCE:
        return constant
    spread, reversion = np.exp(best.x)
    within_day = spread * (1 - _kept_by_daily_mean(reversion))
    sigma = np.exp((logs.mean() - within_day / 2) / 2)
    return Volatility(float(sigma), float(reversion), float(np.sqrt(2 * reversion * spread)))


def _kept_by_daily_mean(reversion: float) -> float:
    """The variance of an OU process's mean over one day, relative to that of the process."""
    return 2 * (reversion + np.expm1(-reversion)) / reversion**2


def correlation(fits: list[AssetFit]) -> Floats:
    """Of the diffusion: from intervals in which both assets traded afresh and neither jumped."""
    scores, fresh, signal = [], [], []
    for fit in fits:
        waited = np.pad(fit.known - fit.traded, ((0, 0), (1, 0)))[:, :-1]
        diffusive = fit.variance * fit.exposure
        fresh.append((fit.weight * (1 - waited)).ravel())
        scores.append((fit.returns / np.sqrt(diffusive + fit.noise)).ravel())
        signal.append(np.average(np.sqrt(diffusive / (diffusive + fit.noise)), weights=fit.weight))
    z, weights = np.array(scores), np.array(fresh)
    squares = (weights * z**2) @ weights.T
    with np.errstate(invalid="ignore"):
        matrix = (weights * z) @ (weights * z).T / np.sqrt(squares * squares.T)
    matrix = np.clip(np.nan_to_num(matrix) / np.outer(signal, signal), -1, 1)
    np.fill_diagonal(matrix, 1)
    # Pairs estimated one at a time need not fit together; the floor also survives rounding.
    values, vectors = np.linalg.eigh(matrix)
    matrix = vectors * np.maximum(values, 1e-4 * len(fits)) @ vectors.T
    matrix = (matrix + matrix.T) / 2
    return matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))

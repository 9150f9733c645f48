"""What the rise in variances and correlations after a multi-jump costs an investor."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mcsim._core.checks import Floats, check_number
from mcsim._core.errors import InputError
from mcsim.inference.regressions._har import HarSystem


def certainty_equivalent_loss(
    covariance: Any,
    betas: Any,
    *,
    variance_effect: HarSystem | float,
    correlation_effect: HarSystem | float,
    risk_aversion: float = 3.0,
    market_premium: float = 0.026,
) -> pd.DataFrame:
    """The certainty-equivalent return that a mean–variance investor loses to a multi-jump.

    Excess returns are m = β × `market_premium`, and the weights w = Σ⁻¹m/γ (Caporin, Kolokolov and
    Renò, equations 21–23). The multi-jump turns Σ into Σ′. Holding w loses (γ/2) w′(Σ′ − Σ)w;
    rebalancing, free of cost, loses m′(Σ⁻¹ − Σ′⁻¹)m/(2γ).

    Parameters
    ----------
    covariance
        Σ, a table (asset, asset) for decimal returns over the period of `market_premium`.
    betas
        Each asset's CAPM beta: a series labelled by asset, or numbers in the order of `covariance`.
    variance_effect, correlation_effect
        The change in each log variance, and in each log((1 + ρ)/(1 − ρ)): the `multijump`
        coefficients of a `variance_har` and a `correlation_har`, or one known number for all.
    risk_aversion
        γ. Both losses are inversely proportional to it.
    market_premium
        The market's expected excess return. The default is the paper's, for a year.

    Returns
    -------
    Rows `hold` and `rebalance`. Columns `loss` and `std_error` are in basis points, and `invested`
    is the share of wealth in stocks. The error is by the delta method, and takes Σ as known and
    the two systems as independent.

    Examples
    --------
    >>> covariance = [[0.04, 0.012], [0.012, 0.04]]
    >>> certainty_equivalent_loss(covariance, [1, 1], variance_effect=0.07, correlation_effect=0.08)
    ... # doctest: +ELLIPSIS
                   loss  std_error  invested
    hold       4.4...
    rebalance  4.0...
    """
    aversion = check_number("risk_aversion", risk_aversion, above=0)
    assets, before = _covariance_matrix(covariance)
    excess = _betas(betas, assets) * check_number("market_premium", market_premium)
    first, second = np.triu_indices(len(assets), 1)
    pairs = [[(a, b), (b, a)] for a, b in zip(assets[first], assets[second], strict=True)]
    log_rise, rise_cov = _effect("variance_effect", variance_effect, [[a] for a in assets])
    shift, shift_cov = _effect("correlation_effect", correlation_effect, pairs)

    sd = np.sqrt(np.diag(before))
    rho = np.tanh(np.arctanh((before / np.outer(sd, sd))[first, second]) + shift / 2)
    sd = sd * np.exp(log_rise / 2)
    after = np.diag(sd**2)
    after[first, second] = after[second, first] = rho * sd[first] * sd[second]
    if np.linalg.eigvalsh(after)[0] <= 0:
        raise InputError(
            "correlation_effect gives correlations that no assets can have together; "
            "give its average over the pairs instead"
        )

    held = np.linalg.solve(before, excess) / aversion
    rows = {}
    for name, w in (("hold", held), ("rebalance", np.linalg.solve(after, excess) / aversion)):
        loss = held @ excess / 2 - (w @ excess - aversion / 2 * w @ after @ w)
        # Rebalanced weights are optimal, so to first order their own change costs nothing.
        by_rise = aversion / 2 * w * (after @ w)
        by_shift = aversion / 2 * (w * sd)[first] * (w * sd)[second] * (1 - rho**2)
        std_error = np.sqrt(by_rise @ rise_cov @ by_rise + by_shift @ shift_cov @ by_shift)
        rows[name] = {"loss": 1e4 * loss, "std_error": 1e4 * std_error, "invested": w.sum()}
    return pd.DataFrame.from_dict(rows, orient="index")


def _covariance_matrix(covariance: Any) -> tuple[pd.Index, Floats]:
    try:
        table = pd.DataFrame(covariance).astype(float)
        matrix = table.to_numpy()
        if np.allclose(matrix, matrix.T) and np.linalg.eigvalsh(matrix)[0] > 0:
            return table.columns, matrix
    except (TypeError, ValueError, IndexError):
        pass
    raise InputError("covariance must be a symmetric, positive definite table (asset, asset)")


def _betas(betas: Any, assets: pd.Index) -> Floats:
    try:
        values = pd.Series(betas, index=assets, dtype=float).to_numpy()
        if np.isfinite(values).all():
            return values
    except (TypeError, ValueError):
        pass
    raise InputError(f"betas must give a number for each of {', '.join(map(str, assets))}")


def _effect(
    name: str, effect: HarSystem | float, spellings: Sequence[Sequence[Hashable]]
) -> tuple[Floats, Floats]:
    """The multi-jump coefficients and their covariance, for equations under any of their labels."""
    count = len(spellings)
    if not isinstance(effect, HarSystem):
        return np.full(count, check_number(name, effect)), np.zeros((count, count))
    if "multijump" not in effect.coefficients:
        raise InputError(f"{name} has no multijump term; fit it with a series that holds one")
    positions = {label: row for row, label in enumerate(effect.coefficients.index)}
    rows = []
    for labels in spellings:
        if not (found := [positions[label] for label in labels if label in positions]):
            raise InputError(f"{name} has no equation for {labels[0]}, which covariance needs")
        rows.append(found[0])
    covariance = effect.covariance("multijump").to_numpy()
    return effect.coefficients["multijump"].to_numpy()[rows], covariance[np.ix_(rows, rows)]

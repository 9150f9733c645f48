"""The daily model's parameters under a simulated process, which are not the process's own."""

import math
from typing import Any

import numpy as np

_DAYS_A_YEAR = 250
_NODES = 400


def daily_truth(dgp: Any) -> dict[str, float]:
    """The values for a stored config's `dgp`. A parameter that it does not fix is left out."""
    if not _is(dgp, "Process"):
        return {}
    truth, jumps = _diffusion(dgp), dgp.get("jumps")
    sources = [source for source in jumps.values() if source] if isinstance(jumps, dict) else []
    if len(sources) == 1 and _is(sources[0], "Jumps"):
        truth |= _jumps(sources[0])
    return {name: value for name, value in truth.items() if math.isfinite(value)}


def _is(part: Any, name: str) -> bool:
    return isinstance(part, dict) and part.get("_target_") == f"mcsim.dgp.{name}"


def _numbers(part: dict[str, Any], *keys: str) -> list[float]:
    """NaN stands for a value that varies over the grid, or is not stated."""
    values = [part.get(key) for key in keys]
    return [float(value) if isinstance(value, int | float) else math.nan for value in values]


def _diffusion(dgp: dict[str, Any]) -> dict[str, float]:
    drift, premium = _numbers(dgp, "drift", "variance_premium")
    truth, variance = {"mu": _DAYS_A_YEAR * drift, "gamma": premium}, dgp.get("volatility") or {}
    if not _is(variance, "SquareRootVariance") or variance.get("days_per_year") != _DAYS_A_YEAR:
        return truth
    jumps = variance.get("jumps")
    if jumps and not (isinstance(jumps, dict) and _never(jumps.get("arrivals"))):
        return truth  # the model's variance has no jumps
    kappa, theta, sigma, rho = _numbers(variance, "kappa", "theta", "sigma", "leverage")
    # The process reverts continuously, and the model once a day.
    shrunk = math.sqrt(-math.expm1(-2 * kappa) / (2 * kappa)) if kappa else 1.0
    daily = {"rho": rho, "kappa": -math.expm1(-kappa), "theta": theta, "sigma_v": sigma * shrunk}
    return truth | daily


def _never(arrivals: Any) -> bool:
    return _is(arrivals, "FixedCount") and arrivals.get("count") == 0


def _jumps(source: dict[str, Any]) -> dict[str, float]:
    arrivals, size, truth = source.get("arrivals") or {}, source.get("size") or {}, {}
    is_first_only = isinstance(arrivals, dict) and arrivals.get("first_only") is True
    if not (is_first_only or _is(arrivals, "StateDependent")):
        return {}  # the model has at most one jump a day
    if _is(size, "SignedLogNormalSize") and source.get("unit", "plain") == "plain":
        mu, sigma, negative, scale = (
            *_numbers(size, "mu", "sigma", "negative"),
            *_numbers(source, "scale"),
        )
        shift = math.log(_DAYS_A_YEAR * scale) if scale > 0 else math.nan
        truth = {"mu_p": mu + shift, "sigma_p": sigma, "pi_p": negative}
    if _is(arrivals, "Hawkes"):
        intensity, decay, excitation = _numbers(arrivals, "intensity", "decay", "excitation")
        if intensity > 0 and decay > excitation > 0:
            truth |= _daily_hawkes(intensity, decay, excitation)
    return truth


def _daily_hawkes(intensity: float, decay: float, excitation: float) -> dict[str, float]:
    """The mean of a day's chance of a jump, δ = 1 − exp(−λ), and its best linear recursion.

    The intensity λ is a Markov chain, whose stationary law is solved for on a grid.
    """
    pull = intensity * (decay - excitation)
    nodes = np.linspace(pull / decay, (pull + excitation) / decay, _NODES)
    chance, jumped = -np.expm1(-nodes), np.array([[0.0], [1.0]])
    odds = np.array([1 - chance, chance])  # (jumped, node)
    after = pull + (1 - decay) * nodes + excitation * jumped
    shares = np.maximum(0, 1 - abs(after[..., None] - nodes) / (nodes[1] - nodes[0]))
    balance = (odds[..., None] * shares).sum(axis=0).T - np.eye(_NODES)
    balance[0] = 1
    law = np.linalg.solve(balance, np.eye(_NODES)[0]).clip(0)

    weights = np.sqrt(law * odds).ravel()
    terms = np.stack(np.broadcast_arrays(1.0, chance, jumped), axis=-1).reshape(-1, 3)
    target = -np.expm1(-after).ravel()
    _, kept, gained = np.linalg.lstsq(terms * weights[:, None], target * weights)[0]
    return {"delta0_p": float(law @ chance), "alpha_p": float(1 - kept), "beta_p": float(gained)}

"""From the chains' draws to a posterior dataset, with intervals and convergence diagnostics."""

import math
import warnings
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

from mcsim._core.checks import Floats, check_choice, check_number
from mcsim._core.errors import InputError, import_extra
from mcsim.inference.dynamics._chain import PARAMETERS
from mcsim.inference.dynamics._variance import YEAR
from mcsim.store import config_of, lookup

_STATISTICS = ("estimate", "sd", "lower", "upper", "r_hat", "ess")
_IDENTITY = ("replications", "process_id", "test_id")


def import_arviz() -> ModuleType:
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # of its next release
        return import_extra("arviz", "inference")


def summarise_draws(
    dataset: xr.Dataset, *, truth: Mapping[str, float | str] | None = None
) -> xr.Dataset:
    """Turn the recorded draws of `jump_dynamics` into a posterior dataset: a config's `summary`.

    Every replication gets its posterior means, 95% HPD intervals, R-hat and effective sample
    sizes. Only the first keeps its draws, so that the file stays small.

    Parameters
    ----------
    dataset
        An experiment whose metric is `record`, with `chain` as a grid dimension.
    truth
        The values behind the simulation, by parameter. `from_dgp` stands for the value that the
        experiment's process gives the daily model's parameter, or for none if it gives none.
    """
    if "record" not in dataset or dataset.sizes.get("record_1") != len(PARAMETERS):
        raise InputError(
            "summarise_draws needs a battery of mcsim.inference.jump_dynamics and "
            "the metric record; see the experiment maneesoonthorn/table4"
        )
    if "chain" not in dataset.dims:
        dataset = dataset.expand_dims(chain=1)
    posterior = posterior_dataset(dataset["record"].rename(record_0="draw", record_1="parameter"))
    known, derived = {}, _daily_truth(config_of(dataset).get("dgp"))
    for name, value in (truth or {}).items():
        check_choice("truth", name, PARAMETERS)
        if value != "from_dgp":
            known[name] = check_number(f"truth.{name}", value)
        elif name in derived:
            known[name] = derived[name]
    posterior["true"] = ("parameter", [known.get(p, np.nan) for p in posterior["parameter"].values])
    identity = dataset.isel(chain=0, drop=True)[[name for name in _IDENTITY if name in dataset]]
    return posterior.assign(identity).assign_attrs(dataset.attrs, kind="posterior")


summarise_draws.__dict__["check_installed"] = import_arviz


def posterior_dataset(draws: xr.DataArray) -> xr.Dataset:
    """The dataset for `draws`, whose dimensions include replication, chain, draw and parameter."""
    draws = draws.assign_coords(parameter=list(PARAMETERS), draw=np.arange(draws.sizes["draw"]))
    draws = draws.dropna("parameter", how="all")
    if not draws.size:
        raise InputError(
            "every path has a day on which the test is undefined, so none was fitted; "
            "simulate prices that move on every day"
        )
    statistics = xr.apply_ufunc(
        _describe,
        draws,
        input_core_dims=[["chain", "draw"]],
        output_core_dims=[[]] * len(_STATISTICS),
        vectorize=True,
    )
    first = draws.isel(replication=0, drop=True).transpose("chain", "draw", ...)
    return first.to_dataset("parameter").assign(dict(zip(_STATISTICS, statistics, strict=True)))


def _describe(draws: Floats) -> tuple[float, ...]:
    """`_STATISTICS` of one parameter's draws (chain, draw). One chain has no R-hat."""
    if np.isnan(draws).any():
        return (np.nan,) * len(_STATISTICS)
    arviz = import_arviz()
    r_hat = arviz.rhat(draws) if len(draws) > 1 else np.nan
    return draws.mean(), draws.std(ddof=1), *arviz.hdi(draws.ravel(), 0.95), r_hat, arviz.ess(draws)


# --- The daily model's parameters under a simulated process, which are not the process's own.

_NODES = 400


def _daily_truth(dgp: Any) -> dict[str, float]:
    """The values for a stored config's `dgp`. A parameter that it does not fix is left out."""
    if not _is(dgp, "Process"):
        return {}
    drift, premium = _numbers(dgp, "drift", "variance_premium")
    truth, jumps = {"mu": YEAR * drift, "gamma": premium}, dgp.get("jumps")
    truth |= _diffusion(dgp.get("volatility"))
    sources = [source for source in jumps.values() if source] if isinstance(jumps, dict) else []
    if len(sources) == 1 and _is(sources[0], "Jumps"):
        truth |= _jumps(sources[0])
    return {name: value for name, value in truth.items() if math.isfinite(value)}


def _is(part: Any, name: str, **values: Any) -> bool:
    """Whether the config is of this class of `mcsim.dgp`, with these values."""
    wanted = {"_target_": f"mcsim.dgp.{name}", **values}
    return isinstance(part, dict) and wanted.items() <= part.items()


def _numbers(part: dict[str, Any], *keys: str) -> list[float]:
    """NaN stands for a value that varies over the grid, or is not stated."""
    values = [part.get(key) for key in keys]
    return [float(value) if isinstance(value, int | float) else math.nan for value in values]


def _diffusion(variance: Any) -> dict[str, float]:
    if not _is(variance, "SquareRootVariance", days_per_year=YEAR):
        return {}
    if variance.get("jumps") and not _is(lookup(variance, "jumps.arrivals"), "FixedCount", count=0):
        return {}  # the model's variance has no jumps
    kappa, theta, sigma, rho = _numbers(variance, "kappa", "theta", "sigma", "leverage")
    # The process reverts continuously, and the model once a day.
    shrunk = math.sqrt(-math.expm1(-2 * kappa) / (2 * kappa)) if kappa else 1.0
    return {"rho": rho, "kappa": -math.expm1(-kappa), "theta": theta, "sigma_v": sigma * shrunk}


def _jumps(source: dict[str, Any]) -> dict[str, float]:
    arrivals, size, truth = source.get("arrivals") or {}, source.get("size") or {}, {}
    if not (lookup(arrivals, "first_only") is True or _is(arrivals, "StateDependent")):
        return {}  # the model has at most one jump a day
    if _is(size, "SignedLogNormalSize") and source.get("unit", "plain") == "plain":
        mu, sigma, negative, scale = _numbers(source | size, "mu", "sigma", "negative", "scale")
        shift = math.log(YEAR * scale) if scale > 0 else math.nan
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

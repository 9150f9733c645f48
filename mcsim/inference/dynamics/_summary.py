"""From the chains' draws to a posterior dataset, with intervals and convergence diagnostics."""

import warnings
from collections.abc import Mapping
from types import ModuleType

import numpy as np
import xarray as xr

from mcsim._core.checks import Floats, check_choice, check_number
from mcsim._core.errors import InputError, import_extra
from mcsim.inference.dynamics._chain import PARAMETERS
from mcsim.inference.dynamics._truth import daily_truth
from mcsim.store import config_of

_STATISTICS = ("estimate", "sd", "lower", "upper", "r_hat", "ess")
_IDENTITY = ("replications", "process_id", "test_id")


def import_arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # a notice of its next release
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
    known, derived = {}, daily_truth(config_of(dataset).get("dgp"))
    for name, value in (truth or {}).items():
        check_choice("truth", name, PARAMETERS)
        is_derived = value == "from_dgp"
        known[name] = (
            derived.get(name, np.nan) if is_derived else check_number(f"truth.{name}", value)
        )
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

"""Estimating the dynamics of jumps from a detection."""

import zlib
from collections.abc import Sequence
from itertools import product

import numpy as np
import xarray as xr
from scipy.special import bdtrc

from mcsim import inference
from mcsim._core.checks import check_count, check_flag, check_level
from mcsim._core.errors import InputError, warn_caller
from mcsim._core.files import PathLike
from mcsim.report import opened, warn_unless_converged
from mcsim.runner import Settings, in_parallel
from mcsim.store import config_of, provenance

_BY_CHANCE = 0.001  # more rejections than are this likely without jumps are evidence of some
_TEXTBOOK = (
    "the detection has textbook p-values, which take moving volatility and stale prices for jumps, "
    "so jumps may seem far too frequent; run mcsim detect again without --null asymptotic"
)


def infer(
    detection: xr.Dataset | PathLike,
    *,
    asset: str | None = None,
    measure: str | Sequence[str] = "bns",
    alpha: float = 0.01,
    measurement_error: bool = True,
    start: str | None = None,
    end: str | None = None,
    skip_gaps: bool = False,
    chains: int = 4,
    draws: int = 500,
    thin: int = 15,
    burn_in: int = 1000,
    seed: int = 0,
    n_jobs: int = -1,
) -> xr.Dataset:
    """Fit the daily model of volatility and Hawkes jumps to one asset of a detection.

    docs/inference.md has the model, its priors and the layout of the result. A warning says when
    the chains have not converged. The detection's p-values are used as they stand, so by default
    those of its fitted null, and its notes go into `attrs["notes"]`.

    Parameters
    ----------
    detection
        What `mcsim.detect` gives, or the file that it was saved to.
    asset
        Needed where the detection has several.
    measure
        "bns", "cpr", "medrv" or "asj", or several for a fit from each.
    alpha
        The level at which a day's p-value counts as a jump.
    measurement_error, draws, thin, burn_in
        As in `mcsim.inference.jump_dynamics`.
    start, end
        The first and last day, month or year to use, such as "2020-03-31" or "2020".
    skip_gaps
        Leave out undefined days and treat the rest as consecutive. Otherwise a gap is refused.
    chains, seed, n_jobs
        The draws depend on the seed, and not on the number of workers.

    Examples
    --------
    >>> posterior = infer("found.nc", asset="SPY", measure=["bns", "medrv"])  # doctest: +SKIP
    >>> posterior["delta0_p"].mean(["chain", "draw"])  # doctest: +SKIP
    """
    sampler = inference.Sampler(measurement_error, draws, thin, burn_in)
    chains, seed = check_count("chains", chains, at_least=2), check_count("seed", seed, at_least=0)
    alpha, skip_gaps = check_level(alpha), check_flag("skip_gaps", skip_gaps)
    names = measure.split(",") if isinstance(measure, str) else measure
    measures = list(dict.fromkeys(str(name).strip() for name in names))
    if not measures:
        raise InputError("measure is empty; name a test, such as bns")
    chosen = inference.chosen_days(opened(detection), asset, start, end)
    days = {m: inference.observed_days(chosen, m, alpha, skip_gaps=skip_gaps) for m in measures}
    if measurement_error:
        _require_jumps(chosen, measures, alpha)
    notes = chosen.attrs.get("notes", "").splitlines()
    # A dataset that the user put together has no config, and says nothing of its p-values.
    if is_textbook := config_of(chosen).get("null", "") is None:
        warn_caller(_TEXTBOOK)
        notes.append(_TEXTBOOK)
    inference.import_arviz()  # before the sampling, not after it

    def fit(job: tuple[str, int]) -> np.ndarray:
        name, chain = job
        rng = np.random.default_rng([seed, zlib.crc32(name.encode()), chain])
        return sampler(days[name], inference.known_level(name, alpha), rng)

    fits = in_parallel(fit, product(measures, range(chains)), Settings(n_jobs=n_jobs))
    sample = xr.DataArray(
        np.reshape(fits, (len(measures), 1, chains, *fits[0].shape)),
        {"test": measures, "chain": np.arange(chains)},
        ("test", "replication", "chain", "draw", "parameter"),
    )
    posterior = inference.posterior_dataset(sample)
    posterior["n_days"] = "test", [days[name].shape[1] for name in measures]

    label = str(chosen["asset"].item())
    first, last = (str(day)[:10] for day in chosen["day"].values[[0, -1]])
    basis = ", by textbook p-values" * is_textbook
    config = {
        "title": f"Jump dynamics of {label}, {first} to {last}{basis}",
        "asset": label, "measure": measures, "alpha": alpha, "start": first, "end": last,
        "skip_gaps": skip_gaps, "chains": chains, **vars(sampler), "detection": config_of(chosen),
    }  # fmt: skip
    posterior.attrs = provenance("posterior", name="infer", config=config, command="", seed=seed)
    posterior.attrs["tests"] = chosen.attrs.get("tests", "{}")
    posterior.attrs["notes"] = "\n".join(notes)
    warn_unless_converged(posterior)
    return posterior


def _require_jumps(detection: xr.Dataset, measures: Sequence[str], alpha: float) -> None:
    """Stop where no test finds more jump days than chance would.

    The posterior would then describe jumps that were never seen, and so repeat the priors.
    BNS is heard too, because ASJ rejects on few of the days that do have a jump.
    """
    counts = {
        name: (int((pvalues <= alpha).sum()), int(pvalues.count()))
        for name in (*measures, "bns")
        if (pvalues := detection.get(f"{name}_pvalue")) is not None
    }
    if all(not n or bdtrc(n - 1, days, alpha) > _BY_CHANCE for n, days in counts.values()):
        found, days = counts[measures[0]]
        raise InputError(
            f"there is no evidence of jumps whose dynamics could be fitted: {measures[0]} rejects "
            f"{found} of {days} days, and {alpha * days:.3g} are expected by chance; give more "
            "days, or take the rejected days as the jumps with --exact-jumps"
        )

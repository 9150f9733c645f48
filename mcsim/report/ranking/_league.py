"""Each test on each design: whether it keeps its level, and the power that it may claim.

Arrays are `(..., test)`, with the grid in front. docs/which-test.md states the rule.
"""

import itertools
from collections import Counter
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import special

from mcsim._core.checks import Bools, Floats
from mcsim._core.errors import InputError
from mcsim.report._select import applies, dimensions, kind_of

TOLERANCE = 1.5  # times the level: the upper end of Bradley's (1978) liberal criterion
RAW, ADJUSTED = "rejection_rate", "size_adjusted_power"


@dataclass(frozen=True)
class League:
    """The ranked tests at one level. `is_null` and `is_alternative` have the grid's shape.

    `rate` is the rejection rate on the days where a test is defined. `power` is size-adjusted, and
    `usable` the lesser of that and the raw power; both count an undefined day as a miss.
    """

    dataset: xr.Dataset
    grid: list[str]
    is_null: Bools
    is_alternative: Bools
    rate: Floats
    undefined: Floats
    kept: Bools
    power: Floats
    usable: Floats
    usable_mcse: Floats
    notes: list[str]

    @property
    def tests(self) -> list[str]:
        return list(self.dataset["test"].values.tolist())

    def earned(self, values: Floats) -> Floats:
        """Each cell's values, times the share of its matching nulls on which the level is kept."""
        return _on_matching_nulls(self.kept, self.is_null) * values

    @property
    def alpha(self) -> float:
        return float(self.dataset["alpha"].item())


def _with_one_level(dataset: xr.Dataset) -> xr.Dataset:
    """The level nearest to 5%, and the two metrics that a ranking reads."""
    if kind_of(dataset) != "experiment":
        raise InputError(f"a {kind_of(dataset)} cannot be ranked; give the result of mcsim run")
    metrics = [name for name in (RAW, ADJUSTED) if name in dataset["metric"].values]
    if RAW not in metrics:
        raise InputError(f"a ranking needs the metric {RAW}; run with 'metrics=[{RAW},{ADJUSTED}]'")
    nearest = int(np.abs(dataset["alpha"].values - 0.05).argmin())
    return dataset.isel(alpha=[nearest]).sel(metric=metrics)


def league_of(dataset: xr.Dataset) -> League:
    grid = [dim for dim in dimensions(dataset) if dim not in ("test", "alpha", "metric")]
    dataset = _with_one_level(dataset).squeeze("alpha").transpose(*grid, "test", ...)
    dataset, is_null, is_alternative, notes = _contenders(dataset)
    raw, alpha = dataset.sel(metric=RAW), dataset["alpha"].item()
    defined = _defined_share(raw)
    rate, lower, mcse = (_counted(raw, name) for name in ("estimate", "lower", "mcse"))
    # A day on which a test is undefined may be a false alarm, and so counts as one.
    kept = (lower + 1 - defined <= TOLERANCE * alpha) & (defined > 0)
    notes += _leniency(raw["n_trials"].values[is_null].max(), alpha)
    if ADJUSTED in dataset["metric"].values:
        adjusted = dataset.sel(metric=ADJUSTED)
        power, power_mcse = _counted(adjusted, "estimate"), _counted(adjusted, "mcse")
        power_mcse = np.where(np.isnan(adjusted["mcse"].values), mcse, power_mcse)
    else:
        size, size_mcse = (_on_matching_nulls(values, is_null) for values in (rate, mcse))
        power = _discounted(rate, size, alpha)
        power_mcse = np.hypot(mcse, power - _discounted(rate, size + size_mcse, alpha))
        notes += [f"The result has no {ADJUSTED}: power is adjusted on the probit scale, roughly."]
    return League(
        dataset,
        grid,
        is_null,
        is_alternative,
        rate=raw["estimate"].values,
        undefined=1 - defined,
        kept=kept,
        power=power,
        usable=np.minimum(rate, power),
        usable_mcse=np.where(rate < power, mcse, power_mcse),
        notes=notes,
    )


def _contenders(dataset: xr.Dataset) -> tuple[xr.Dataset, Bools, Bools, list[str]]:
    """The tests of the commonest hypothesis, with the cells where it holds and where it fails."""
    raw, tests = dataset.sel(metric=RAW), dataset["test"].values
    is_test, is_oracle = (
        np.asarray(marks).reshape(-1, len(tests)).sum(axis=0) > 0
        for marks in (applies(raw), raw.get("is_oracle", np.zeros(len(tests))))
    )
    honest = is_test & ~is_oracle
    is_size = raw["size_verdict"].notnull().values
    # 1 for a size, -1 for a power, and 0 where a test gave neither.
    roles = (2 * is_size - 1) * (raw["n_trials"].values > 0)
    flat = roles.reshape(-1, len(tests)).T
    clash = (flat > 0) @ (flat < 0).T
    ranked = _commonest(~(clash | clash.T) & honest & honest[:, None], flat.any(axis=1))
    is_null, is_alternative = (
        np.asarray((roles[..., ranked] == role).any(axis=-1)) for role in (1, -1)
    )
    if not is_null.any():
        raise InputError(
            "a ranking needs a null, and the result has no cell where a test's rate is a size; "
            "add one to the grid, as in 'jump_size=[0,0.5]'"
        )
    if not is_alternative.any():
        raise InputError(
            "a ranking needs an alternative, and every rate in the result is a size; add a cell "
            "with jumps to the grid, as in 'jump_size=[0,0.5]'"
        )
    reasons = {
        "are handed the truth": is_test & ~honest,
        "test another null hypothesis": honest & ~ranked,
    }
    notes = [
        f"Not ranked, since they {reason}: {', '.join(tests[which])}."
        for reason, which in reasons.items()
        if which.any()
    ]
    return dataset.isel(test=np.flatnonzero(ranked)), is_null, is_alternative & ~is_null, notes


def _commonest(agree: Bools, speaks: Bools) -> Bools:
    """The commonest set of tests that agree with one of them; of equals, the earliest test's."""
    camps = Counter(tuple(row) for row in agree[speaks & agree.diagonal()].tolist())
    return np.array(camps.most_common(1)[0][0]) if camps else agree.diagonal()


def _leniency(days: int, alpha: float) -> list[str]:
    """A warning where the days are too few to convict a test of twice its level."""
    passes = np.ceil(special.bdtrik(0.975, days, TOLERANCE * alpha)) / days
    if passes <= 2 * alpha:
        return []
    return [f"On {days:,} days a rate of {passes:.3f} still keeps the level; raise replications."]


def _defined_share(scores: xr.Dataset) -> Floats:
    days = scores["n_trials"].values
    share: Floats = days / np.maximum(days + scores["n_undefined"].values, 1)
    return share


def _counted(scores: xr.Dataset, name: str) -> Floats:
    """A share of the defined days as a share of all days."""
    return np.nan_to_num(scores[name].values) * _defined_share(scores)


def _discounted(power: Floats, size: Floats, alpha: float) -> Floats:
    """An oversized test's power at the level, were its size-power curve a normal shift."""
    power_z, size_z = (special.ndtri(np.clip(rate, 1e-6, 1 - 1e-6)) for rate in (power, size))
    return np.where(size > alpha, special.ndtr(power_z - size_z + special.ndtri(alpha)), power)


def _on_matching_nulls(values: Floats | Bools, is_null: Bools) -> Floats:
    """For each cell, the mean over the nulls that differ from it in the fewest dimensions."""
    weight = is_null[..., None].astype(float)
    weighted, mean = weight * values, np.full(values.shape, np.nan)
    for distance in range(1, is_null.ndim + 1):
        total, count = np.zeros(values.shape), np.zeros(weight.shape)
        for axes in itertools.combinations(range(is_null.ndim), distance):
            total += weighted.sum(axis=axes, keepdims=True)
            count += weight.sum(axis=axes, keepdims=True)
        mean = np.where(np.isnan(mean) & (count > 0), total / np.maximum(count, 1), mean)
    return mean

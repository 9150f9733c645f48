"""One Markov chain: its state, and the order in which a sweep visits the compiled blocks."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from mcsim._core.checks import Floats
from mcsim.inference.dynamics import _arrivals, _sizes, _variance

_STORED = _variance.NAMES + _sizes.NAMES + _arrivals.NAMES
# The twelve structural parameters come first, as in the paper's tables.
PARAMETERS = (*_STORED[:6], *_sizes.NAMES[:3], *_arrivals.NAMES, *_STORED[6:9], *_sizes.NAMES[3:])
_ORDER = [_STORED.index(name) for name in PARAMETERS]
_UNUSED_IF_EXACT = [PARAMETERS.index(name) for name in _sizes.MEASUREMENT_ERROR]


@dataclass
class Chain:
    """The unknowns of the model, which `sweep` updates in place.

    `days` is (4, day): the annualised return, the log of annualised IV, the rejection (0 or 1),
    and the log of the annualised jump magnitude, NaN where RV does not exceed IV.
    """

    days: Floats
    measurement_error: bool
    variance_parameters: Floats
    size_parameters: Floats
    arrival_parameters: Floats
    log_v: Floats
    jumped: Floats
    score: Floats
    jump: Floats

    @classmethod
    def start(cls, days: Floats, measurement_error: bool, rng: Generator) -> "Chain":
        """A dispersed starting point, so that R-hat can show a chain that is stuck."""
        _, log_iv, rejected, magnitude = days
        jumped = rejected.copy()
        if measurement_error:
            # A weak test misses most jumps: add the days on which RV exceeds IV by most.
            excess = np.nan_to_num(magnitude - log_iv / 2, nan=-np.inf)
            jumped[excess > np.quantile(excess, rng.uniform(0.8, 0.97), method="lower")] = 1
        variance_parameters, log_v = _variance.starting_point(log_iv, rng)
        return cls(
            days,
            measurement_error,
            variance_parameters,
            _sizes.starting_point(measurement_error, rng),
            _arrivals.starting_point(jumped, rng),
            log_v,
            jumped,
            score=np.zeros_like(jumped),
            jump=np.zeros_like(jumped),
        )

    def sweep(self, rng: Generator, *, hold_days: bool = False) -> None:
        """Update every unknown once, or with `hold_days` all but the days of the jumps."""
        expected, precision, odds = np.empty((3, len(self.jump)))
        _variance.update_variance(
            rng,
            self.days[0] - self.jump,
            self.days[1],
            self.variance_parameters,
            self.log_v,
            expected,
            precision,
        )
        given = (self.days, expected, precision, self.size_parameters, self.jumped, self.score)
        if self.measurement_error and not hold_days:
            _sizes.fill_odds(rng, *given, odds)
            _arrivals.update_days(rng, odds, self.arrival_parameters, self.jumped)
        _sizes.update_sizes(rng, *given, self.jump)
        _arrivals.update_intensity(rng, self.jumped, self.arrival_parameters)

    def parameters(self) -> Floats:
        """The present values of `PARAMETERS`; NaN for those that the model does not have."""
        blocks = (self.variance_parameters, self.size_parameters, self.arrival_parameters)
        values = np.concatenate(blocks)[_ORDER]
        if not self.measurement_error:
            values[_UNUSED_IF_EXACT] = np.nan
        return values


def run_chain(
    days: Floats, *, measurement_error: bool, draws: int, thin: int, burn_in: int, rng: Generator
) -> Floats:
    """Draws (draw, parameter): one in every `thin` sweeps, after `burn_in` sweeps."""
    chain = Chain.start(days, measurement_error, rng)
    for sweep in range(burn_in):
        # The parameters first settle on the starting jump days, which would otherwise be lost.
        chain.sweep(rng, hold_days=sweep < burn_in // 10)
    kept = np.empty((draws, len(PARAMETERS)))
    for draw in range(draws):
        for _ in range(thin):
            chain.sweep(rng)
        kept[draw] = chain.parameters()
    return kept

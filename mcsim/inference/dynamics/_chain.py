"""One Markov chain: its state, and the order in which a sweep visits the sampler's blocks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from mcsim._core.checks import Bits, Floats, check_count, check_flag
from mcsim._core.draws import fresh_draws, seeded_lanes
from mcsim._core.errors import InputError
from mcsim._core.jit import kernel
from mcsim.inference.dynamics import _arrivals, _sizes, _variance
from mcsim.inference.dynamics._arrivals import update_days, update_intensity
from mcsim.inference.dynamics._sizes import fill_odds, update_sizes
from mcsim.inference.dynamics._variance import update_variance

_STORED = _variance.NAMES + _sizes.NAMES + _arrivals.NAMES
# The twelve structural parameters come first, as in the paper's tables.
PARAMETERS = (*_STORED[:6], *_sizes.NAMES[:3], *_arrivals.NAMES, *_STORED[6:9], *_sizes.NAMES[3:])
_ORDER = [_STORED.index(name) for name in PARAMETERS]
_UNUSED_IF_EXACT = [PARAMETERS.index(name) for name in _sizes.MEASUREMENT_ERROR]


class Chain(NamedTuple):
    """The unknowns of the model, which `sweep` updates in place.

    `days` is (4, day): the annualised return, the log of annualised IV, the rejection (0 or 1),
    and the log of the annualised jump magnitude, NaN where RV does not exceed IV. `known` is
    explained in `_sizes`. `variance`, `sizes` and `arrivals` hold the parameters of those modules.
    The vector generator's `lanes` give the draws of which every day needs one.
    """

    days: Floats
    measurement_error: bool
    known: tuple[float, float]
    variance: Floats
    sizes: Floats
    arrivals: Floats
    log_v: Floats
    jumped: Floats
    score: Floats
    jump: Floats
    lanes: Bits

    @classmethod
    def start(cls, days: Floats, measurement_error: bool, level: float, rng: Generator) -> "Chain":
        """A dispersed starting point, so that R-hat can show a chain that is stuck."""
        _, log_iv, rejected, magnitude = days = days.copy()
        excess, jumped = np.nan_to_num(magnitude - log_iv / 2, nan=-np.inf), rejected.copy()
        if measurement_error:
            # A weak test misses most jumps: add the days on which RV exceeds IV by most.
            jumped[excess > np.quantile(excess, rng.uniform(0.8, 0.97), method="lower")] = 1
        known = (0.0, 0.0)
        if level:
            # The log of an excess near 0 has a long left tail, which the model would explain by
            # many tiny jumps. So the smaller half of the calm days' excesses count as none.
            calm = np.flatnonzero(np.isfinite(excess) & (rejected == 0))
            magnitude[calm[np.argsort(excess[calm])[: len(calm) // 2]]] = np.nan
            # If RV − IV is normal, the median one that is left is exceeded on one calm day in 8,
            # and the median false alarm on a share level / 2.
            known = (level, float(np.log(ndtri(level / 2) / ndtri(1 / 8)) / 2))
        variance, log_v = _variance.starting_point(log_iv, rng)
        sizes = _sizes.starting_point(measurement_error, rng)
        parameters = (variance, sizes, _arrivals.starting_point(jumped, rng))
        score, jump = np.zeros((2, len(jumped)))
        lanes = seeded_lanes(np.random.SeedSequence(rng.integers(2**63, size=2)))
        return cls(days, measurement_error, known, *parameters, log_v, jumped, score, jump, lanes)

    def parameters(self) -> Floats:
        """The present values of `PARAMETERS`; NaN for those that the model does not have."""
        values = np.concatenate([self.variance, self.sizes, self.arrivals])[_ORDER]
        if not self.measurement_error:
            values[_UNUSED_IF_EXACT] = np.nan
        return values


@kernel
def sweep(chain: Chain, rng: Generator, times: int, hold_days: bool) -> None:
    """Update every unknown so many `times`, or with `hold_days` all but the days of the jumps."""
    days, lanes, n = chain.days, chain.lanes, chain.jump.size
    expected, precision, odds = np.empty(n), np.empty(n), np.empty(n)
    given = (days, expected, precision, chain.known, chain.sizes, chain.jumped, chain.score)
    for _ in range(times):
        draws = fresh_draws(lanes, n + 1, True), fresh_draws(lanes, n + 1, False)
        path = (days[0] - chain.jump, days[1], chain.variance, chain.log_v)
        update_variance(rng, *draws, *path, expected, precision)
        if chain.measurement_error and not hold_days:
            fill_odds(fresh_draws(lanes, n, True), *given, odds)
            update_days(rng, fresh_draws(lanes, n, False), odds, chain.arrivals, chain.jumped)
        update_sizes(rng, lanes, *given, chain.jump)
        update_intensity(rng, chain.jumped, chain.arrivals)


@dataclass(frozen=True)
class Sampler:
    """The checked options of one chain; `jump_dynamics` documents them."""

    measurement_error: bool
    draws: int
    thin: int
    burn_in: int

    def __post_init__(self) -> None:
        check_flag("measurement_error", self.measurement_error)
        for name, least in (("draws", 10), ("thin", 1), ("burn_in", 0)):
            object.__setattr__(self, name, check_count(name, getattr(self, name), at_least=least))

    def __call__(self, days: Floats, level: float, rng: Generator) -> Floats:
        """Draws (draw, parameter). `level` is what `known_level` gives."""
        if not 0.005 < (volatility := np.exp(np.median(days[1]) / 2)) < 1:
            raise InputError(
                f"the median volatility is {volatility:.2%} a year, and the priors cover 0.5% to "
                "100%; the model suits no such asset, unless these are not decimal log returns "
                "(0.01 for 1%)"
            )
        chain = Chain.start(days, self.measurement_error, level, rng)
        # The parameters first settle on the starting jump days, which would otherwise be lost.
        for done in range(self.burn_in):
            sweep(chain, rng, 1, done < self.burn_in // 10)
        kept = np.empty((self.draws, len(PARAMETERS)))
        for draw in kept:
            sweep(chain, rng, self.thin, False)
            draw[:] = chain.parameters()
        return kept

"""Split sampled returns into daily variance, intraday pattern, noise, stale prices and jumps.

A return is normal with variance v = σ²(day) × exposure + 2ω², or with v + s² where it holds a jump.
The exposure is the pattern's weight since the price last moved. The parts are fitted in turn, as in
the EM algorithm, so that jumps too small to detect one by one still count towards their rate.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erf, expit

from mcsim._core.checks import Floats

_ROUNDS = 40
_SMALLEST_JUMP = 3.0  # in standard deviations of a return; below that, jumps pass for volatility
_MOST_JUMPS = 0.05  # a return
_JUMP_EVIDENCE = 12.0  # twice the log likelihood ratio
_NOISE_EVIDENCE = 2.5  # standard errors
PATTERN_DAYS = 10


@dataclass
class AssetFit:
    """One asset's `(day, interval)` returns, NaN where it has none, and what is known of them."""

    returns: Floats
    tick: float  # as a log return; 0 if prices are not rounded

    def __post_init__(self) -> None:
        self.known = np.isfinite(self.returns)
        self.returns = np.where(self.known, self.returns, 0.0)
        self.zero = self.known & (self.returns == 0)
        sizes = np.where(self.known & ~self.zero, np.abs(self.returns), np.nan)
        typical = np.nanmedian(sizes)
        daily = np.nanmedian(np.column_stack([sizes, np.full(len(sizes), typical)]), axis=1)
        self.variance = (daily[:, None] / 0.6745) ** 2 * (1 - self.zero.sum() / self.known.sum())
        self.noise = self.rounding = 0.0  # 2ω², and the part of it that is due to rounding
        self.stale = float(self.zero.sum() / self.known.sum())
        self.jump_chance, self.jump_variance = 0.002, float((10 * typical) ** 2)
        self.jumps, self.noisy = True, True

    def update(self, pattern: Floats) -> None:
        self._expose(pattern)
        self._weigh_jumps()
        self._update_noise()
        signal = self.variance * self.exposure
        self.information = self.weight * (signal / (signal + self.noise)) ** 2
        self.excess = (self.returns**2 - self.noise) / signal
        total = self.information.sum(axis=1, keepdims=True)
        # One pseudo-return at the present value keeps a flat day from collapsing to zero.
        step = ((self.information * self.excess).sum(axis=1, keepdims=True) + 1) / (total + 1)
        self.variance = self.variance * np.clip(step, 0.5, 2)

    def _expose(self, pattern: Floats) -> None:
        """A stale price passes its interval's variance on. A zero due to rounding does not."""
        zeros = self.zero.sum() / self.known.sum()
        rounded = 0.0
        if self.tick:
            sd = np.sqrt(self.variance * pattern + max(self.noise - self.rounding, 0))
            ratio = self.tick / sd[self.known]
            chance = (
                erf(ratio / np.sqrt(2)) + np.sqrt(2 / np.pi) * np.expm1(-(ratio**2) / 2) / ratio
            )
            rounded = float(chance.mean())
        self.rounded = rounded
        self.stale = max(zeros - rounded, 0) / (1 - rounded)
        passed_on = self.zero * (self.stale / zeros if zeros else 0.0)
        self.exposure = np.tile(pattern, (len(self.returns), 1))
        for interval in range(1, len(pattern)):
            self.exposure[:, interval] += (
                passed_on[:, interval - 1] * self.exposure[:, interval - 1]
            )
        self.traded = self.known - passed_on

    def _weigh_jumps(self) -> None:
        # However still a rounded price is, a move of one tick is no jump.
        plain = np.maximum(self.variance * self.exposure + self.noise, self.tick**2 / 2)
        self.jump_posterior = np.zeros(plain.shape)
        if self.jumps:
            squares, wide = self.returns**2, plain + self.jump_variance
            log_ratio = 0.5 * (squares * (1 / plain - 1 / wide) - np.log(wide / plain))
            log_odds = np.log(self.jump_chance / (1 - self.jump_chance)) + log_ratio
            self.jump_posterior = posterior = expit(log_odds) * self.traded
            gain = np.log1p(-self.jump_chance) + np.logaddexp(0, log_odds)
            self.jump_evidence = 2 * float((gain * self.traded).sum())
            self.jump_chance = float(
                np.clip(posterior.sum() / self.traded.sum(), 1e-9, _MOST_JUMPS)
            )
            precision = posterior / wide**2
            fitted = (precision * (squares - plain)).sum() / precision.sum()
            self.jump_variance = max(float(fitted), _SMALLEST_JUMP**2 * float(np.median(plain)))
        self.weight = self.traded - self.jump_posterior

    def _update_noise(self) -> None:
        """Noise makes neighbouring returns covary by -ω²."""
        plain = self.variance * self.exposure + self.noise
        both = self.weight[:, 1:] * self.weight[:, :-1] / (plain[:, 1:] * plain[:, :-1])
        total = max(both.sum(), np.finfo(float).tiny)
        fitted = -2 * float((both * self.returns[:, 1:] * self.returns[:, :-1]).sum() / total)
        unrounded = float(np.median(plain)) - self.rounding
        self.rounding = rounding = _rounding_variance(self.tick, unrounded)
        self.noise_evidence = (fitted - rounding) * np.sqrt(total) / 2
        most = 0.9 * float(np.median(plain))
        self.noise = max(min(fitted, most), rounding) if self.noisy else rounding

    def drop_unproven_parts(self) -> None:
        self.jumps = self.jump_evidence > _JUMP_EVIDENCE
        self.noisy = self.noise_evidence > _NOISE_EVIDENCE

    @property
    def traded_a_day(self) -> float:
        """The returns of a full day that are not stale, and so can show a jump."""
        return self.returns.shape[1] * (1 - self.stale)

    @property
    def noise_sd(self) -> float:
        return float(np.sqrt(max(self.noise - self.rounding, 0) / 2)) if self.noisy else 0.0


def _rounding_variance(tick: float, variance: float) -> float:
    """What rounding adds to a normal return's variance: tick²/6, or less if moves are smaller.

    It is tick² E[f(1 − f)] for the return's fractional part f in ticks, here as a Fourier series.
    """
    if not tick:
        return 0.0
    waves = (np.pi * np.arange(1, 500)) ** 2
    return tick**2 * float(1 / 6 - np.sum(np.exp(-2 * waves * variance / tick**2) / waves))


def fit_mixture(fits: list[AssetFit]) -> Floats:
    """Fit the assets in place, and give the weights of their common pattern, with mean 1."""
    pattern = np.ones(fits[0].returns.shape[1])
    for done in range(_ROUNDS + _ROUNDS // 4):
        for fit in fits:
            if done == _ROUNDS:
                fit.drop_unproven_parts()
            fit.update(pattern)
        if len(fits[0].returns) >= PATTERN_DAYS:
            pattern = _refined_pattern(fits, pattern)
    return pattern


def _refined_pattern(fits: list[AssetFit], pattern: Floats) -> Floats:
    """Sampling error would pass for a rough pattern, and inflate the simulated size of a test.

    So the smooth part and the rest are each shrunk to the spread that the error does not explain.
    """
    information = np.sum([fit.information for fit in fits], axis=0)
    excess = np.sum([fit.information * fit.excess for fit in fits], axis=0)
    total = information.sum(axis=0) + 1
    ratio = np.maximum((excess.sum(axis=0) + 1) / total, 0.1)
    error = np.mean(((excess - ratio * information) ** 2).sum(axis=0) / (ratio * total) ** 2)
    logs = np.log(pattern * ratio)
    logs -= logs.mean()
    degree = min(4, len(logs) // 3)
    time = np.sqrt(np.arange(len(logs)) + 0.5)  # stretched at the open, where the slope is steep
    smooth = np.polynomial.Polynomial.fit(time, logs, degree)(time)
    shrunk = sum(
        part * np.sqrt(max(1 - freedom * error / max((part**2).sum(), 1e-300), 0))
        for part, freedom in [(smooth, degree), (logs - smooth, len(logs) - degree - 1)]
    )
    return np.exp(shrunk) / np.exp(shrunk).mean()

"""Means over trials, with standard errors clustered by replication."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcsim._core.checks import Bools, Floats
from mcsim._core.jit import summing_kernel
from mcsim.metrics._metric import NOT_APPLICABLE, Metric, Summary, Trial

# With y a replication's sum and n its count: replications with n > 0, Σy, Σn, Σy², Σn², Σyn,
# trials, undefined trials, and blocks in which the score was not a size.
COLUMNS = 9
_BAND = 0.5  # a slope is taken from 0.5 to 1.5 times the level
_EVERY_TRIAL = np.empty((0, 0), bool)


class Outcomes(NamedTuple):
    """Values `(path, ...)`, NaN where undefined, and the trials among them that count."""

    values: Floats
    counted: Bools | None = None
    is_size: Bools | bool = False  # for each cell, or for all


@summing_kernel
def _tally(values: Floats, counted: Bools, per_path: bool, out: Floats) -> None:
    """A row of `out` for each cell, from the `values` of their paths."""
    paths, width = len(values) // len(out), values.shape[1]
    for cell in range(len(out)):
        used = sum_y = sum_n = sum_yy = sum_nn = sum_yn = trials = undefined = 0.0
        for path in range(cell * paths, (cell + 1) * paths):
            y = n = asked = 0.0
            for trial in range(width):
                value = values[path, trial]
                counts = counted.size == 0 or counted[path, trial]
                defined = counts & (abs(value) < np.inf)
                y += value if defined else 0.0
                n += defined
                asked += counts
            trials += n
            undefined += asked - n
            if per_path and n > 0:
                y, n = y / n, 1.0
            used += n > 0
            sum_y += y
            sum_n += n
            sum_yy += y * y
            sum_nn += n * n
            sum_yn += y * n
        row = out[cell]
        row[0], row[1], row[2], row[3] = used, sum_y, sum_n, sum_yy
        row[4], row[5], row[6], row[7] = sum_nn, sum_yn, trials, undefined


def tally(every: Sequence[Outcomes], cells: int = 1, per_path: bool = False) -> Floats:
    """The `COLUMNS` of each cell and each of these outcomes, as a flat array."""
    out = np.empty((len(every), cells, COLUMNS))
    for own, (values, counted, is_size) in zip(out, every, strict=True):
        paths = len(values)
        counted = _EVERY_TRIAL if counted is None else counted.reshape(paths, -1)
        _tally(np.ascontiguousarray(values.reshape(paths, -1), np.float64), counted, per_path, own)
        own[:, 8] = np.logical_not(is_size)
    return out.swapaxes(0, 1).ravel()


def summarise_tallies(totals: Sequence[Floats], levels: int) -> list[Summary]:
    """For each of the outcomes that a level has: the ratio Σy / Σn, and its linearised error."""
    tallies = np.array(totals).reshape(len(totals), levels, -1, COLUMNS).transpose(3, 2, 0, 1)
    used, y, n, yy, nn, yn, trials, undefined, not_size = tallies
    with np.errstate(all="ignore"):
        mean = y / n
        scatter = np.maximum(yy - 2 * mean * yn + mean**2 * nn, 0)
        mcse = np.where(used > 1, np.sqrt(scatter * used / (used - 1)) / n, np.nan)
    return list(map(Summary, mean, mcse, trials, undefined, not_size == 0, mcse))


class MeanOfOutcomes(Metric):
    """The mean of an outcome over trials: pooled, or with `per_path` the mean of paths' means."""

    per_path = False
    scores_stacks = True

    @abstractmethod
    def outcomes(self, trial: Trial, level: float) -> Outcomes | None: ...

    def score(self, trial: Trial) -> Floats:
        every = []
        for level in trial.levels if self.uses_levels else (np.nan,):
            if (outcomes := self.outcomes(trial, level)) is None:
                return NOT_APPLICABLE
            every.append(outcomes)
            for member in self.judged(trial) if self.uses_levels else ():
                if member.drawn is not None:
                    every += self._warp_speed_outcomes(trial, member, level, outcomes)
        return tally(every, trial.cells, self.per_path)

    def judged(self, trial: Trial) -> Sequence[Trial]:
        """The trials whose p-values decide the outcomes."""
        return (trial,)

    def _warp_speed_outcomes(
        self, trial: Trial, member: Trial, level: float, outcomes: Outcomes
    ) -> list[Outcomes]:
        """What `summarise` needs for the error of a critical value from pooled bootstrap draws.

        With y an outcome and u whether the day's own draw is rejected, these are: the
        change in y, and in u, as the level moves through a band; u; and y + u.
        """
        assert member.drawn is not None
        assert member.result is not None
        result, drawn, moved = member.result, member.drawn, []
        for factor in (1 + _BAND, 1 - _BAND):
            member.answer, member._kept = replace(result, pvalue=result.pvalue / factor), {}
            moved.append(self.outcomes(trial, level) or outcomes)
        member.answer, member._kept = result, {}
        undefined = 0 * drawn
        within = undefined + (np.abs(drawn / level - 1) <= _BAND)
        rejected = undefined + (drawn <= level)
        is_paired = outcomes.counted is None and outcomes.values.shape == drawn.shape
        return [
            outcomes._replace(values=moved[0].values - moved[1].values),
            Outcomes(within),
            Outcomes(rejected),
            Outcomes(outcomes.values + rejected if is_paired else np.nan * drawn),
        ]

    def summarise(self, totals: Sequence[Floats], levels: tuple[float, ...]) -> Summary:
        summary, *of_draws = summarise_tallies(totals, len(levels) if self.uses_levels else 1)
        variance = own = summary.mcse**2
        # The delta method: an error in u moves the score the other way, by the slope of y in u.
        for first in range(0, len(of_draws), 4):
            change, band, rejected, both = of_draws[first : first + 4]
            slope = change.estimate / np.where(band.estimate > 0, band.estimate, np.nan)
            of_u, of_sum = rejected.mcse**2, both.mcse**2
            variance = variance + slope**2 * of_u - slope * np.nan_to_num(of_sum - own - of_u)
            mcse = np.sqrt(np.maximum(variance, 0))
            summary = summary._replace(mcse=mcse, own_mcse=mcse)
        return summary

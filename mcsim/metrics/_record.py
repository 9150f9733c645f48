"""Keeping the answers themselves: each day's statistic and p-value, or a model's whole array."""

from collections.abc import Sequence

import numpy as np

from mcsim._core.checks import Floats
from mcsim.metrics._metric import NOT_APPLICABLE, Metric, Summary, Trial


class Record(Metric):
    """Keeps each replication's statistic and p-value, or a model's array, as `record`."""

    name, title = "record", "Record"
    uses_levels = False

    def score(self, trial: Trial) -> Floats:
        """The number of axes of one replication's array, their lengths, then all the values."""
        if trial.traits.kind == "model":
            values = np.asarray(trial.answer, dtype=np.float64)
        elif trial.value.ndim > 2:  # a value for each interval
            return NOT_APPLICABLE
        else:
            pvalue = trial.by_day(trial.result.pvalue) if trial.result else np.nan * trial.value
            values = np.stack([trial.value, pvalue], axis=-1)
        return np.concatenate([[values.ndim - 1], values.shape[1:], values.ravel()])

    def merge(self, total: Floats, score: Floats) -> Floats:
        return np.concatenate([total, score[1 + int(score[0]) :]])

    @staticmethod
    def unpack(total: Floats) -> Floats:
        """`(replication, ...)`."""
        start = 1 + int(total[0])
        return total[start:].reshape(-1, *total[1:start].astype(int))

    def summarise(self, totals: Sequence[Floats], levels: tuple[float, ...]) -> Summary:
        count = np.array([[len(self.unpack(total))] for total in totals], dtype=np.float64)
        return Summary(count * np.nan, count * np.nan, count, count * 0, count * 0, count * np.nan)

"""The rules by which a score is judged against a printed number; see docs/comparisons.md."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from statistics import fmean

from scipy import special

from mcsim.report.comparison._published import Cell

VERDICTS = ("agree", "close", "differs", "inconclusive", "not run")
MISSES = ("close", "differs")

_THREE_SIGMA = float(special.ndtr(3))
_CLOSE_ODDS = 1.5


@dataclass(frozen=True)
class Pair:
    """A printed number and our estimate of it, with all that is uncertain about their gap."""

    published: float
    estimate: float
    useless: float  # the nearest answer of a method that does nothing
    rounding: float
    mcse: float
    replications: float
    null_error: float  # from a test's own simulated null, which `mcse` leaves out
    paper_error: float
    least_paper_error: float
    is_rescaled: bool  # the paper's error is then as much an estimate as ours
    least_band: float  # a rate of 0 or 1 has no standard error, however few its trials

    @property
    def gap(self) -> float:
        return self.estimate - self.published

    @property
    def error(self) -> float:
        return math.hypot(self.mcse, self.null_error, max(self.paper_error, self.least_paper_error))

    @property
    def z(self) -> float:
        return self.gap / self.error if self.error else math.nan

    @property
    def band(self) -> float:
        """The largest gap that passes: Student's t, with Satterthwaite's degrees of freedom."""
        is_estimated = self.is_rescaled and self.paper_error >= self.least_paper_error
        estimated = math.hypot(self.mcse, self.paper_error * is_estimated)
        multiple = 3.0
        if estimated > 1e-3 * self.error and self.replications > 1:
            freedom = (self.replications - 1) * (self.error / estimated) ** 4
            multiple = float(special.stdtrit(freedom, _THREE_SIGMA))
        return max(multiple * self.error + self.rounding, self.least_band)

    @property
    def is_weak(self) -> bool:
        """Whether the cell is expected to be inconclusive.

        This goes by the precision-weighted mean of the two values, which is independent of their
        gap. Choosing by the verdict would pool just the cells that passed.
        """
        ours = math.hypot(self.mcse, self.null_error)
        middle = (
            self.estimate - self.gap * (ours / self.error) ** 2 if self.error else self.estimate
        )
        return abs(middle - self.useless) <= self.band


def verdict_on(pair: Pair, close: Mapping[str, float], *, is_rate: bool = False) -> str:
    if abs(pair.gap) <= pair.band:
        return "inconclusive" if abs(pair.useless - pair.published) <= pair.band else "agree"
    units = {"absolute": 1.0, "relative": abs(pair.published), "standard_errors": pair.error}
    is_close = any(abs(pair.gap) <= bound * units[kind] for kind, bound in close.items())
    if is_close and is_rate:
        is_close = have_like_odds(pair.estimate, pair.published, pair.rounding)
    return "close" if is_close else "differs"


def have_like_odds(rate: float, published: float, rounding: float) -> bool:
    """Near 0 or 1 a small gap can still mean several times as many errors."""
    nearest = min(max(rate, published - rounding), published + rounding)
    cross = rate * (1 - nearest), nearest * (1 - rate)
    return max(cross) <= _CLOSE_ODDS * min(cross)


def pooled(pairs: Sequence[Pair]) -> Pair:
    """The mean of cells. Ours share draws, so their errors add up; the paper's are independent."""
    means = {item.name: fmean(getattr(pair, item.name) for pair in pairs) for item in fields(Pair)}
    return replace(
        Pair(**means),  # type: ignore[arg-type]
        replications=min(pair.replications for pair in pairs),
        paper_error=math.hypot(*(pair.paper_error for pair in pairs)) / len(pairs),
        least_paper_error=max(pair.least_paper_error for pair in pairs) / len(pairs),
        is_rescaled=any(pair.is_rescaled for pair in pairs),
    )


def explained(cell: Cell, verdict: str, departure: str) -> dict[str, str]:
    """A row's verdict, its reason, and whether that is shown, inferred or absent."""
    if verdict not in MISSES:
        reason, basis = "", ""
    elif departure:
        reason, basis = departure, "inferred"
    elif cell.shown:
        reason, basis = f"{cell.reason} {cell.shown}", "shown"
    else:
        reason, basis = (cell.reason, "inferred") if cell.reason else ("unexplained", "absent")
    return {"verdict": verdict, "reason": reason, "basis": basis}


def not_run(reason: str = "the result has no such cell") -> dict[str, str]:
    return {"verdict": "not run", "reason": reason, "basis": ""}

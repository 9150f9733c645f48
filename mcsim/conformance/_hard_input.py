"""Returns on which a method has little or nothing to say."""

import re
import warnings

import numpy as np

from mcsim._core.checks import Floats
from mcsim._core.errors import described
from mcsim.conformance._subject import Fault, Subject, expect_same, select

_NAMES_THE_CAUSE = re.compile(r"returns|observations|at least|too (few|short)", re.IGNORECASE)
_FEW = (0, 1, 2, 3, 5)


def too_few(subject: Subject) -> None:
    """Too few returns give NaN or a ValueError that says so, and never a verdict."""
    for steps in _FEW:
        try:
            values = subject.values(subject.brownian(2, steps=steps))
        except Exception as error:
            if isinstance(error, ValueError) and _NAMES_THE_CAUSE.search(str(error)):
                continue
            raise Fault(
                f"{steps} returns a day raise {described(error)}; raise a ValueError that says "
                "how many returns are needed"
            ) from None
        # One return is enough for a sum of squares, or against a window of earlier days.
        needed = 2 if subject.is_test and subject.traits.span == "day" else 1
        if steps < needed and not np.isnan(values).all():
            raise Fault(f"{steps} returns a day give {np.nanmax(values):g}, not NaN or an error")


def degenerate_days(subject: Subject) -> None:
    """NaN, infinity or a day of zeros gives NaN for that day only, with no NumPy warning.

    A measure of a day of zeros may be 0.
    """
    defined = np.isfinite(subject.judged(subject.baseline[subject.main]))
    row = int(defined.reshape(len(defined), -1).all(axis=1).argmax())
    for value, what in (np.nan, "a NaN"), (np.inf, "an infinity"), (0.0, "only zeros"):
        returns = subject.sample.copy()
        day = subject.judged(returns)[row]
        if value == 0:
            day[...] = 0
        else:
            (day[..., 0, :] if subject.asset_axis else day)[..., subject.steps // 2] = value
        try:
            with warnings.catch_warnings(), np.errstate(divide="warn", invalid="warn"):
                warnings.simplefilter("ignore")
                warnings.simplefilter("error", RuntimeWarning)
                answer = subject.parts(subject.call_aloud(returns))
        except Exception as error:
            raise Fault(f"a day with {what} raises {described(error)}; give NaN") from None
        values = subject.judged(answer[subject.main])[row]
        may_be_zero = value == 0 and not subject.is_test
        if not (np.isnan(values) | (may_be_zero & (values == 0))).all():
            raise Fault(f"a day with {what} gives {np.nanmax(values):g}, not NaN")
        # Later days may get other draws once one is passed over.
        others = np.arange(len(returns)) < row if subject.draws else np.arange(len(returns)) != row
        expect_same(
            select(answer, others), select(subject.baseline, others), f"beside a day with {what}"
        )


def nonnegative(subject: Subject) -> None:
    """A variance or quarticity is not negative without a warning."""
    for what, returns in _reversing_returns(subject).items():
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            values = np.asarray(subject.call_aloud(returns))
        if (values < 0).any() and not said:
            raise Fault(f"{what} gives {np.nanmin(values):.3g} without a warning")


def _reversing_returns(subject: Subject) -> dict[str, Floats]:
    """Prices that keep coming back, which is where a kernel's weights can turn negative."""
    noise = subject.brownian(32, steps=subject.steps + 1)
    frequencies = np.linspace(0.1, np.pi, len(noise)).reshape(-1, *[1] * (noise.ndim - 1))
    waves = noise.std() * np.sin(frequencies * np.arange(subject.steps + 1))
    return {"pure noise": np.diff(noise), "an oscillating price": np.diff(waves + noise / 100)}

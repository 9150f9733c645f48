"""Whether the values are prices, their logs or returns."""

import numpy as np

from mcsim.prices._evidence import PROOF, SIGN, Clue, Inquiry
from mcsim.prices._series import HOUR, Series, taken
from mcsim.prices.files._header import Header
from mcsim.prices.files._names import names_log_returns, names_logs
from mcsim.prices.files._options import VALUES
from mcsim.prices.files._shapes import are_logs_of_ticks, are_returns, are_unrounded, is_smooth
from mcsim.prices.files._spellings import MINUTE

_QUESTION = "what the values are"
_LARGEST_LOG = 14  # of a price of a million
_MAYBE_PERCENT = 0.004  # returns that are typically larger may be in per cent
_USUAL_VOLATILITY = (0.001, 0.05)  # over six and a half hours


def find_values(header: Header, places: list[int], given: str | None, inquiry: Inquiry) -> str:
    """Whether these columns hold prices, their logs or returns."""
    if given is not None:
        inquiry.given(_QUESTION, given, f"--values {given}")
        return given
    places = [place for place in places if header.cells(place)][:20]
    clues = [clue for place in places for clue in _value_clues(header, place)]
    clues = [clue._replace(weight=clue.weight / len(places)) for clue in clues]
    answers = [value for value in VALUES if any(clue.answer == value for clue in clues)]
    for place in places if answers == ["prices"] else []:
        if names_logs(header.names[place]):
            inquiry.warn(
                f"{header.label(place)} is named as logs but is too large for them; undo any "
                "scaling, as by 100, or give --values prices"
            )
    flag = "--values {}".format
    return inquiry.weigh(_QUESTION, answers or ["prices"], clues, flag=flag, stop=True)


def _value_clues(header: Header, place: int) -> list[Clue[str]]:
    name, values = header.names[place], header.values(place)
    values = values[np.isfinite(values)]
    if are_returns(values):
        reason = "they fall on both sides of zero"
        clues = [Clue(kind, SIGN, reason) for kind in VALUES if "returns" in kind]
        if names_log_returns(name) and np.median(np.abs(values[values != 0])) < _MAYBE_PERCENT:
            clues.append(Clue("returns", PROOF, "the name"))
        return clues
    if len(values) and np.median(np.abs(values)) < 25:
        if names_logs(name):
            return [Clue("log-prices", PROOF, "the name")]
        if are_logs_of_ticks(values):
            return [Clue("log-prices", PROOF, "their exponentials are round numbers")]
        if (values < 0).mean() > 0.2 or ((values < 0).sum() > 2 and not is_smooth(values, None)):
            return [Clue(kind, SIGN, "some are negative") for kind in ("log-prices", "prices")]
    return [Clue("prices", SIGN, "they are positive, and not named as logs")]


def doubt_prices(series: Series, inquiry: Inquiry) -> bool:
    """Warn of prices that may as well be logs: unrounded, and of a log's size and movement."""
    series = taken(series, slice(100_000))
    level = np.median(series["price"][:1000])
    # Near 1 stand indices and simulated prices, and there the two readings nearly agree.
    if level > _LARGEST_LOG or 0.8 < level < 1.25 or not are_unrounded(series["price"]):
        return False
    sparse = taken(series, np.unique(series["time"] // (5 * MINUTE), return_index=True)[1])
    waits, moves = np.diff(sparse["time"]), np.diff(sparse["price"])
    within = waits <= HOUR
    if not within.any():
        return False
    volatility = np.sqrt(np.sum(moves[within] ** 2) * 6.5 * HOUR / waits[within].sum())
    low, high = _USUAL_VOLATILITY
    if not low < volatility < high or volatility / level > 10 * high:
        return False
    inquiry.doubt(
        _QUESTION,
        f"they are not rounded as prices are, and would move {volatility:.1%} a day as logs, "
        f"against {volatility / level:.2%} as prices",
        ["--values prices", "--values log-prices"],
    )
    return True

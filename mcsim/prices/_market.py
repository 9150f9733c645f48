"""Prices with the questions settled that do not depend on the sampling step."""

from dataclasses import dataclass
from datetime import tzinfo

from mcsim._core.checks import check_choice, check_flag
from mcsim.prices._calendars import Schedule, exchange_schedule
from mcsim.prices._clocks import find_clock
from mcsim.prices._evidence import Inquiry
from mcsim.prices._hours import Hours, parse_hours
from mcsim.prices._notes import Notes
from mcsim.prices._series import Series, spacing, thinned
from mcsim.prices._sides import find_sides, warn_of_early_closes
from mcsim.prices.files._load import Prices


@dataclass(frozen=True)
class Market:
    """Each bar is stamped at its end. `outlines` are the series with two prices a minute."""

    series: dict[str, Series]
    outlines: list[Series]
    widths: dict[str, int]  # of the bars, for the assets whose bars close on the clock
    zone: tzinfo | None
    better_clock: str  # flags under which the hours would hold more trading
    hours: Hours | None  # as given, or as the calendar has them
    calendar: Schedule | None
    clean: bool
    drop_first: bool
    sources: list[str]
    notes: Notes


def settle(prices: Prices, hours: str | None, bar_stamps: str | None, drop_first: bool) -> Market:
    check_flag("drop_first", drop_first)
    if bar_stamps is not None:
        check_choice("bar_stamps", bar_stamps, ("start", "end"))
    inquiry, exchange = Inquiry("all prices", prices.notes), prices.options.exchange
    trading, calendar = None if hours is None else parse_hours(hours), None
    if trading is not None:
        inquiry.given("the hours", trading, f"--hours {trading}")
    if exchange:
        times = [int(time) for rows in prices.series.values() for time in rows["time"][[0, -1]]]
        calendar = exchange_schedule(exchange, min(times), max(times))
        inquiry.given("the calendar", f"{exchange}, {calendar.hours}", f"--exchange {exchange}")
        trading = trading or calendar.hours

    outlines = {name: thinned(rows) for name, rows in prices.series.items()}
    read = prices
    prices, better_clock = find_clock(read, list(outlines.values()), trading)
    widths = {
        name: width
        for name, rows in prices.series.items()
        if ("open" in rows or bar_stamps == "start") and (width := spacing(rows["time"]))
    }
    if bar_stamps is None:
        warn_of_early_closes(prices, trading)
    series = dict(prices.series)
    for name, side in find_sides(prices, widths, trading, bar_stamps).items():
        if side == "start":
            series[name] = series[name] | {"time": series[name]["time"] + widths[name]}
    for name, rows in series.items():
        if rows["time"] is not read.series[name]["time"]:
            outlines[name] = thinned(rows)
    return Market(
        series, list(outlines.values()), widths, prices.zone, better_clock, trading, calendar,
        prices.options.clean, drop_first, prices.sources, prices.notes.branch(),
    )  # fmt: skip

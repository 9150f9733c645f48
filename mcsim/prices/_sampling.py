"""From irregular prices to the arrays that a simulation gives."""

from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np

from mcsim._core.checks import Bools, Floats, Ints
from mcsim._core.errors import InputError
from mcsim._core.text import counted
from mcsim.prices._evidence import Inquiry
from mcsim.prices._grid import Grid, grid_of, schedule_of
from mcsim.prices._health import check_sample
from mcsim.prices._hours import Hours, parse_step, step_text
from mcsim.prices._market import Market
from mcsim.prices._notes import Notes
from mcsim.prices._omissions import report_omissions
from mcsim.prices._outages import find_outages, without_fills
from mcsim.prices._series import Series
from mcsim.prices._sessions import infer_hours
from mcsim.prices._zones import as_index, wall_clock
from mcsim.prices.files._spellings import DAY


@dataclass(frozen=True)
class Sampled:
    """Arrays are `(day, asset, interval)`, with NaN where an asset has no return.

    `prices` are those at each interval's end. `bars` holds open, high and low, if any asset has.
    `traded` is true where an asset has a price of its own in the interval, not only a carried one.
    """

    assets: list[str]
    grid: Grid
    returns: Floats
    prices: Floats
    bars: dict[str, Floats]
    sources: list[str]
    notes: Notes
    traded: Bools
    market: Market = field(repr=False)

    @property
    def decisions(self) -> list[dict[str, str]]:
        """Each question about the prices, its answer, the evidence and the flag that forces it."""
        return self.notes.decisions

    @property
    def bar_width(self) -> int:
        """The length of which a step must be a multiple; 0 for ticks."""
        return int(np.lcm.reduce(list(self.market.widths.values()) or [0]))

    def at(self, every: str | timedelta) -> "Sampled":
        """The same prices at another step. Its notes are kept, but not said."""
        notes = self.market.notes.branch()
        notes.silent = True
        sampled = sample(self.market, parse_step(every), notes)
        notes.silent = False
        return sampled


def sample(market: Market, step: int, notes: Notes) -> Sampled:
    """The last price at or before each grid time, and the log returns between those prices."""
    for name, width in market.widths.items():
        if step % width:
            raise InputError(
                f"every={step_text(step)} must be a multiple of {name}'s bars, "
                f"which are {step_text(width)} long"
            )
    schedule = schedule_of(market, market.hours or _inferred_hours(market, step, notes))
    grid = grid_of(market, schedule, step, notes)
    columns = {}
    for name, rows in market.series.items():
        # Cleaning keeps only the ticks within the hours, so that no earlier one opens a session.
        reach = 1 if market.clean and not market.drop_first and "open" not in rows else step
        rows = without_fills(rows, schedule, reach)
        outages = find_outages(rows["time"], schedule, reach)
        _report_outages(name, rows["time"], outages, market, notes)
        columns[name] = _on_grid(rows, grid, outages, reach)
        if (lost := columns[name]["unopened"]).any():
            notes.warn(
                f"{name} loses {counted(int(lost.sum()), 'return')}, first on "
                f"{grid.days[lost.any(axis=1).argmax()]}, where the bar that opens a session has "
                "no positive open"
            )

    days = {name: np.isfinite(column["return"]).any(axis=1) for name, column in columns.items()}
    assets = [name for name in columns if days[name].any()]
    for name in (name for name in columns if not days[name].any()):
        first, last = as_index(market.series[name]["time"][[0, -1]], market.zone)
        message = (
            f"{name} has no returns within the hours {schedule.hours}: its stamps run from {first} "
            f"to {last}; check --{'exchange' if market.calendar else 'hours'}, --tz and --stamps-tz"
            + f". One clock that fits is {market.better_clock}"
            * bool(market.better_clock)
        )
        if not assets:
            raise InputError(message)
        notes.warn(message)
    report_omissions(market, schedule, notes)
    kept = np.logical_or.reduce(list(days.values()))

    def stacked(key: str) -> Floats:
        absent = np.full(grid.end.shape, np.nan)
        return np.stack([columns[name].get(key, absent)[kept] for name in assets], axis=1)

    ranged = any("open" in columns[name] for name in assets)
    bars = {key: stacked(key) for key in ("open", "high", "low") if ranged}
    sampled = Sampled(
        assets, grid.on(kept), stacked("return"), stacked("price"), bars, market.sources, notes,
        stacked("traded") > 0, market,
    )  # fmt: skip
    check_sample(sampled, notes)
    return sampled


def _inferred_hours(market: Market, step: int, notes: Notes) -> Hours:
    moments = []
    for name, rows in zip(market.series, market.outlines, strict=True):
        width = market.widths.get(name)
        moments += [rows["time"], rows["time"] - width] if width else [rows["time"]]
    wall = wall_clock(np.concatenate(moments), market.zone)
    return infer_hours(wall, step, Inquiry("all prices", notes))


def _report_outages(name: str, time: Ints, outages: Ints, market: Market, notes: Notes) -> None:
    if not len(outages):
        return
    row = outages[np.argmax(time[outages + 1] - time[outages])]
    start, end = as_index(
        time[row : row + 2] - np.array([0, market.widths.get(name, 0)]), market.zone
    )
    found = counted(len(outages), "outage")
    evidence = f"it trades steadily, but not from {start:%Y-%m-%d %H:%M} to {end:%H:%M}"
    inquiry = Inquiry(name, notes)
    inquiry.record("the outages and halts", found, evidence, "--hours")
    inquiry.warn(
        f"no return spans {found} or {'halt' if len(outages) == 1 else 'halts'}: {evidence}"
        + ", the longest" * (len(outages) > 1)
        + ". If that is a daily break, leave it out of --hours"
    )


def _on_grid(rows: Series, grid: Grid, outages: Ints, reach: int) -> dict[str, Floats]:
    time, price = rows["time"], rows["price"]
    # The rows in an interval are first:stop, so its prices are those of first - 1 and stop - 1.
    first, stop = np.searchsorted(time, [grid.start, grid.end], "right")
    following = np.minimum(first, len(time) - 1)
    before, after = time[first - 1], time[following]
    if grid.hours.round_the_clock:  # midnight is no close, but a whole day without a price is
        carried = after - before < DAY
    else:
        carried = (before > grid.opening - reach) & (after <= grid.closing)
    carried &= (first > 0) & (first < len(time)) & (grid.end > grid.start)
    carried &= ~np.isin(first - 1, outages)

    # With no price to carry, the first one opens the interval; alone, it would give a false zero.
    opened = stop - first >= (1 if "open" in rows else 2)
    opening = rows.get("open", price)[following]
    known = (opening > 0) & (opening < np.inf)
    start = np.where(carried, price[first - 1], np.where(opened & known, opening, np.nan))
    start[np.searchsorted(outages, stop - 1) > np.searchsorted(outages, first)] = np.nan
    end = np.where(np.isfinite(start), price[stop - 1], np.nan)
    sampled = {"return": np.log(end) - np.log(start), "price": end, "traded": stop > first}
    sampled["unopened"] = opened & ~carried & ~known
    if "open" in rows and not np.isnan(rows["high"]).all():
        spans = np.stack([first, stop], axis=-1).ravel()
        for key, extreme in {"open": None, "high": np.maximum, "low": np.minimum}.items():
            values = opening
            if extreme is not None:
                values = extreme.reduceat(np.append(rows[key], np.nan), spans)[::2]
            values = np.where(stop > first, values.reshape(end.shape), end)
            sampled[key] = np.where((values > 0) & np.isfinite(values + end), values, np.nan)
    return sampled

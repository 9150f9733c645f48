"""From irregular prices to the arrays that a simulation gives."""

from dataclasses import dataclass, replace
from datetime import timedelta, tzinfo

import numpy as np

from mcsim._core.checks import Bools, Floats, Ints, check_choice
from mcsim._core.errors import InputError
from mcsim.prices._hours import (
    Hours,
    clock_text,
    coverage,
    infer_hours,
    parse_hours,
    parse_step,
    step_text,
)
from mcsim.prices._notes import Notes, count
from mcsim.prices._zones import as_index, scheduled, wall_clock
from mcsim.prices.files._read import Prices
from mcsim.prices.files._rows import Series
from mcsim.prices.files._spellings import DAY, MINUTE, NO_TIME

_MOST_RETURNS = 100_000_000
_HALF_HOUR = 30 * MINUTE
_USUAL_COVERAGE, _MISPLACED = 0.98, 0.8


@dataclass(frozen=True)
class Grid:
    """Sampling times, `(day, interval)`. Days differ in length when the clocks change.

    An interval that a day does not have is empty: it starts where it ends.
    """

    days: np.ndarray
    start: Ints
    end: Ints
    opening: Ints  # of the interval's session
    closing: Ints
    hours: Hours
    step: int
    zone: tzinfo | None

    @property
    def usual_ends(self) -> Ints:
        """The ends of an ordinary day's intervals, from midnight."""
        return np.concatenate(
            [np.arange(start, end, self.step) + self.step for start, end in self.hours.sessions]
        )

    def on(self, days: Bools) -> "Grid":
        daily = ("days", "start", "end", "opening", "closing")
        return replace(self, **{name: getattr(self, name)[days] for name in daily})

    def local_ends(self) -> np.ndarray:
        wall = wall_clock(self.end.ravel(), self.zone).reshape(self.end.shape)
        return np.where(self.end > self.start, wall, NO_TIME).view("datetime64[ns]")

    def slots(self) -> Ints:
        """The interval of an ordinary day that has the same time on the clock."""
        wall = wall_clock(self.start.ravel(), self.zone).reshape(self.start.shape)
        clock = wall - self.days.astype("datetime64[ns]").view(np.int64)[:, None]
        return np.minimum(
            np.searchsorted(self.usual_ends, clock, "right"), len(self.usual_ends) - 1
        )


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

    @property
    def decisions(self) -> list[dict[str, str]]:
        """Each question about the prices, its answer, the evidence and the flag that forces it."""
        return self.notes.decisions


def sample(
    prices: Prices, *, every: str | timedelta, hours: str | None, bar_stamps: str | None
) -> Sampled:
    """The last price at or before each grid time, and the log returns between those prices."""
    step, notes = parse_step(every), prices.notes
    if bar_stamps is not None:
        check_choice("bar_stamps", bar_stamps, ("start", "end"))
    series, moments = {}, []
    for name, rows in prices.series.items():
        width = _bar_width(name, rows, step) if "open" in rows or bar_stamps == "start" else 0
        if width and _stamped_at(name, rows, width, bar_stamps, prices) == "start":
            rows = {**rows, "time": rows["time"] + width}
        series[name] = rows
        if hours is None:
            moments += [rows["time"], rows["time"] - width] if width else [rows["time"]]
    if hours is None:
        trading = infer_hours(wall_clock(np.concatenate(moments), prices.zone), step)
        notes.tell(f"the stamps suggest the hours {trading}; --hours sets others")
    else:
        trading = parse_hours(hours)
    grid = _grid(series, _whole_steps(trading, step, notes), step, prices.zone)

    columns = [_on_grid(rows, grid) for rows in series.values()]
    has_returns = np.array([np.isfinite(column["return"]).any(axis=1) for column in columns])
    days, assets = has_returns.sum(axis=0) > 0, has_returns.sum(axis=1) > 0
    for name in np.array(list(series), object)[~assets]:
        first, last = as_index(series[name]["time"][[0, -1]], prices.zone)
        message = (
            f"{name} has no returns within the hours {trading}: its stamps run from {first} to "
            f"{last}; check --hours, --tz and --stamps-tz"
        )
        if not assets.any():
            raise InputError(message)
        notes.warn(message)
    _warn_of_wrong_clock(series, trading, prices, inferred=hours is None)
    columns = [column for column, kept in zip(columns, assets, strict=True) if kept]

    def stacked(key: str) -> Floats:
        absent = np.full(grid.end.shape, np.nan)
        return np.stack([column.get(key, absent)[days] for column in columns], axis=1)

    bars = ("open", "high", "low") if any("open" in column for column in columns) else ()
    return Sampled(
        [name for name, kept in zip(series, assets, strict=True) if kept],
        grid.on(days),
        stacked("return"),
        stacked("price"),
        {key: stacked(key) for key in bars},
        prices.sources,
        notes,
        stacked("traded") > 0,
    )


def _warn_of_wrong_clock(
    series: dict[str, Series], hours: Hours, prices: Prices, *, inferred: bool
) -> None:
    """Stamps in another zone than the hours give returns too, but those of the wrong hours."""
    minutes = (-(-rows["time"] // MINUTE) for rows in series.values())
    priced = np.unique(np.concatenate([m[np.diff(m, prepend=m[0] - 1) > 0] for m in minutes]))
    shares = coverage(hours, wall_clock(priced * MINUTE, prices.zone))
    if inferred and shares[0] < _USUAL_COVERAGE:
        prices.notes.warn(
            f"{1 - shares[0]:.0%} of the minutes with a price lie outside these hours, and are not "
            "used; give --hours, and for stamps in UTC --stamps-tz UTC and the exchange's --tz"
        )
    elif shares[0] < _MISPLACED * shares.max():
        shift = (int(shares.argmax()) + 12) % 24 - 12
        prices.notes.warn(
            f"the hours {hours} hold {shares[0]:.0%} of the minutes with a price, and would hold "
            f"{shares.max():.0%} if {abs(shift)}h {'later' if shift > 0 else 'earlier'}; "
            "check --hours, --tz and --stamps-tz"
        )


def _bar_width(name: str, rows: Series, step: int) -> int:
    """The usual spacing of the bars, or 0 where they close on volume rather than on the clock."""
    gaps, counts = np.unique(np.diff(rows["time"][:100_000]), return_counts=True)
    if not len(gaps) or counts[gaps % gaps[counts.argmax()] == 0].sum() < 0.9 * counts.sum():
        return 0
    width = int(gaps[counts.argmax()])
    if step % width:
        raise InputError(
            f"every={step_text(step)} must be a multiple of {name}'s bars, "
            f"which are {step_text(width)} long"
        )
    return width


def _stamped_at(name: str, rows: Series, width: int, given: str | None, prices: Prices) -> str:
    """Markets open and close on the half hour, so days from 09:30 to 15:59 are stamped early."""
    if given is not None:
        return given
    wall = wall_clock(rows["time"], prices.zone)
    last = np.flatnonzero(np.diff(wall // DAY, append=wall[-1] // DAY + 1))
    opens_round = wall[np.append(0, last[:-1] + 1)] % _HALF_HOUR == 0
    closes_round = (wall[last] + width) % _HALF_HOUR == 0
    early = width < _HALF_HOUR and opens_round[0] and (opens_round & closes_round).mean() > 0.5
    side, other = ("start", "end") if early else ("end", "start")
    prices.notes.tell(
        f"{name}: {step_text(width)} bars, taken as stamped at their {side}; "
        f"--bar-stamps {other} says otherwise"
    )
    return side


def _whole_steps(hours: Hours, step: int, notes: Notes) -> Hours:
    sessions = tuple((start, end - (end - start) % step) for start, end in hours.sessions)
    if any(start == end for start, end in sessions):
        raise InputError(f"every={step_text(step)} is longer than a session of the hours {hours}")
    for (_, cut), (_, end) in zip(sessions, hours.sessions, strict=True):
        if cut < end:
            notes.warn(
                f"every={step_text(step)} does not divide the hours {hours}, so prices from "
                f"{clock_text(cut % DAY)} to {clock_text((end - 1) % DAY + 1)} are not used"
            )
    return Hours(sessions)


def _grid(series: dict[str, Series], hours: Hours, step: int, zone: tzinfo | None) -> Grid:
    def bounds(days: Ints, clock: int) -> Ints:
        return scheduled(days * DAY + clock, zone)

    dates = [rows["time"] // DAY for rows in series.values()]
    seen = np.concatenate([date[np.diff(date, prepend=date[0] - 1) > 0] for date in dates])
    days = np.unique(seen[:, None] + np.arange(-2, 3))  # a local day straddles those of UTC
    day = np.array([bounds(days, hours.sessions[0][0]), bounds(days, hours.sessions[-1][1])])
    traded = [
        np.diff(np.searchsorted(rows["time"], day, "right"), axis=0) for rows in series.values()
    ]
    days = days[np.concatenate(traded).any(axis=0)]
    size = len(days) * len(series) * sum(end - start for start, end in hours.sessions) // step
    if size > _MOST_RETURNS:
        raise InputError(
            f"every={step_text(step)} gives {count(size, 'return')}; sample less often, "
            "or give fewer days or assets at a time"
        )
    parts = []
    for start, end in hours.sessions:
        opening, closing = bounds(days, start)[:, None], bounds(days, end)[:, None]
        steps = -(-(closing - opening).max(initial=0) // step)
        edges = np.minimum(opening + step * np.arange(steps + 1), closing)
        parts.append(np.broadcast_arrays(edges[:, :-1], edges[:, 1:], opening, closing))
    starts, ends, openings, closings = np.concatenate(parts, axis=-1)
    return Grid(days.astype("datetime64[D]"), starts, ends, openings, closings, hours, step, zone)


def _on_grid(rows: Series, grid: Grid) -> dict[str, Floats]:
    time, price = rows["time"], rows["price"]
    # The rows in an interval are first:stop, so its prices are those of first - 1 and stop - 1.
    first, stop = np.searchsorted(time, [grid.start, grid.end], "right")
    following = np.minimum(first, len(time) - 1)
    before, after = time[first - 1], time[following]
    if grid.hours.round_the_clock:  # midnight is no close, but a whole day without a price is
        carried = after - before < DAY
    else:
        carried = (before > grid.opening - grid.step) & (after <= grid.closing)
    carried &= (first > 0) & (first < len(time)) & (grid.end > grid.start)

    # With no price to carry, the first one opens the interval; alone, it would give a false zero.
    opened = stop - first >= (1 if "open" in rows else 2)
    opening = rows.get("open", price)[following]
    start = np.where(carried, price[first - 1], np.where(opened & (opening > 0), opening, np.nan))
    end = np.where(np.isfinite(start), price[stop - 1], np.nan)
    sampled = {"return": np.log(end) - np.log(start), "price": end, "traded": stop > first}
    if "open" in rows:
        spans = np.stack([first, stop], axis=-1).ravel()
        for key, extreme in {"open": None, "high": np.maximum, "low": np.minimum}.items():
            values = opening
            if extreme is not None:
                values = extreme.reduceat(np.append(rows[key], np.nan), spans)[::2]
            values = np.where(stop > first, values.reshape(end.shape), end)
            sampled[key] = np.where((values > 0) & np.isfinite(values + end), values, np.nan)
    return sampled

"""From irregular prices to the arrays that a simulation gives."""

from dataclasses import dataclass, field, replace
from datetime import timedelta, tzinfo

import numpy as np

from mcsim._core.checks import Bools, Floats, Ints
from mcsim._core.errors import InputError
from mcsim._core.text import counted, first_few
from mcsim.prices import _clock
from mcsim.prices._cleaning import Series, find_outages
from mcsim.prices._clock import DAY, NO_TIME, Hours, clock_text, moment_text, step_text, wall_clock
from mcsim.prices._questions import Notes
from mcsim.prices._sessions import Market

_MOST_RETURNS = 100_000_000
_MOST_IDLE_RETURNS, _RETURNS_A_PRICE = 5_000_000, 20
_FEWEST_RETURNS, _FEW_RETURNS = 4, 20
_HUGE_RETURN, _CHANGE_OF_UNIT = 0.25, np.log(9)
_RANGE = ("open", "high", "low")

Column = dict[str, np.ndarray]  # one asset's arrays, `(day, interval)`


@dataclass(frozen=True)
class Grid:
    """Sampling times, `(day, interval)`. Days differ in length when the clocks change.

    An interval that a day does not have is empty: it starts where it ends.
    """

    days: np.ndarray
    start: Ints
    end: Ints
    usual_ends: Ints  # of an ordinary day's intervals, from midnight
    hours: Hours
    step: int
    zone: tzinfo | None

    def local_ends(self) -> np.ndarray:
        wall = wall_clock(self.end, self.zone)
        return np.where(self.end > self.start, wall, NO_TIME).view("datetime64[ns]")

    def slots(self) -> Ints:
        """The interval of an ordinary day that has the same time on the clock.

        Monday's evening session may lie days before it.
        """
        midnights = self.days.astype("datetime64[ns]").view(np.int64)[:, None]
        clock, opening = wall_clock(self.start, self.zone) - midnights, self.hours.sessions[0][0]
        clock = np.where(clock < opening - DAY // 2, (clock - opening) % DAY + opening, clock)
        return np.searchsorted(self.usual_ends[:-1], clock, "right")


@dataclass(frozen=True)
class Sampled:
    """Arrays are `(day, asset, interval)`, with NaN where an asset has no return.

    `prices` are those at each interval's end. `bars` holds open, high and low, if any asset has
    bars that cover their intervals. `traded` is true where an asset has a price of its own in the
    interval, not only a carried one.
    """

    assets: list[str]
    grid: Grid
    returns: Floats
    prices: Floats
    bars: dict[str, Floats]
    traded: Bools
    sources: list[str]
    notes: Notes
    market: Market = field(repr=False)

    @property
    def bar_width(self) -> int:
        """The length of which a step must be a multiple; 0 for ticks."""
        return int(np.lcm.reduce(list(self.market.widths.values()) or [0]))

    def at(self, every: str | timedelta) -> "Sampled":
        """The same prices at another step. Its notes are kept, but not said."""
        sampled = sample(self.market, _clock.parse_step(every), Notes().adopt(self.market.notes))
        sampled.notes.silent = False
        return sampled


def sample(market: Market, step: int, notes: Notes) -> Sampled:
    """The last price at or before each grid time, and the log returns between those prices."""
    options, hours, columns = market.options, market.schedule.hours, {}
    grid, sessions = _grid_of(market, step, notes)
    for name in market.prices.series:
        with notes.about(name):
            columns[name] = _column(name, market, grid, sessions, notes)
    columns = {name: one for name, one in columns.items() if np.isfinite(one["return"]).any()}
    if not columns:
        raise InputError(notes[-1])
    if not ("overnight" in options.kept or options.drop_first or hours.round_the_clock):
        dropped = {name: _drop_overnight_moves(column) for name, column in columns.items()}
        if found := [f"{name} ({counted(days, 'day')})" for name, days in dropped.items() if days]:
            notes.tell(
                f"left out the first return of {first_few(found)}, which is the overnight move: "
                "days open at the last close, then leap; --keep overnight keeps it"
            )
    present = np.logical_or.reduce([np.isfinite(one["return"]) for one in columns.values()])
    traded = np.logical_or.reduce([one["traded"] for one in columns.values()])
    days, intervals = present.any(axis=1), np.ones(present.shape[1], bool)
    if len(intervals) == len(grid.usual_ends):
        intervals = _open_intervals(present[days], traded[days], grid, notes)
        grid = replace(grid, usual_ends=grid.usual_ends[intervals])
    kept = np.ix_(days, intervals)
    grid = replace(grid, days=grid.days[days], start=grid.start[kept], end=grid.end[kept])

    def stacked(key: str) -> np.ndarray:
        return np.stack([one.get(key, np.nan * one["price"])[kept] for one in columns.values()], 1)

    bars = {key: stacked(key) for key in _RANGE if any(key in one for one in columns.values())}
    arrays = stacked("return"), stacked("price"), bars, stacked("traded")
    sampled = Sampled(list(columns), grid, *arrays, market.prices.sources, notes, market)
    _check_sample(sampled, notes)
    return sampled


def _grid_of(market: Market, step: int, notes: Notes) -> tuple[Grid, Ints]:
    """The grid, and the opening and the closing of each interval's session."""
    schedule, options, every = market.schedule, market.options, f"every={step_text(step)}"
    for name, width in market.widths.items():
        if step % width:
            raise InputError(f"{every} must be a multiple of {name}'s bars of {step_text(width)}")
    hours, opening, closing = schedule.hours, schedule.opening.copy(), schedule.closing
    bounds = np.array(hours.sessions)
    if options.drop_first:
        if hours.round_the_clock:
            raise InputError("--drop-first is for days with a night, and these hours have none")
        bounds[0, 0] += step
        opening[:, 0] = np.minimum(opening[:, 0] + step, closing[:, 0])
    if ((lengths := bounds[:, 1] - bounds[:, 0]) < step).any():
        raise InputError(f"{every} is longer than a session of the hours {hours}")
    bounds[:, 1] -= (rests := lengths % step)
    if unused := tuple(zip(bounds[rests > 0, 1], (bounds[:, 1] + rests)[rests > 0], strict=True)):
        notes.warn(f"{every} does not divide the hours {hours}, so {Hours(unused)} is not used")
    closing = closing - (closing - opening if options.exchange else lengths) % step
    counts = [len(rows["time"]) for rows in market.prices.series.values()]
    returns = int((closing - opening).sum() // step) * len(counts)
    if returns > min(_MOST_RETURNS, max(_MOST_IDLE_RETURNS, _RETURNS_A_PRICE * sum(counts))):
        raise InputError(
            f"{every} gives {counted(returns, 'return')} from {counted(sum(counts), 'price')}; "
            "sample less often, or give fewer days or assets at a time"
        )

    parts = []
    for opens, closes in zip(opening.T[..., None], closing.T[..., None], strict=True):
        steps = -(-(closes - opens).max(initial=0) // step)
        edges = np.minimum(opens + step * np.arange(steps + 1), closes)
        parts.append(np.broadcast_arrays(edges[:, :-1], edges[:, 1:], opens, closes))
    times = np.concatenate(parts, axis=-1)
    days, whole = schedule.days.astype("datetime64[D]"), Hours(tuple(map(tuple, bounds.tolist())))
    usual = np.concatenate([np.arange(start, end, step) + step for start, end in whole.sessions])
    return Grid(days, times[0], times[1], usual, whole, step, market.prices.zone), times[2:]


def _column(name: str, market: Market, grid: Grid, sessions: Ints, notes: Notes) -> Column:
    """One asset on the grid. No return spans an outage, or a roll from one contract to the next."""
    rows, options, width = market.prices.series[name], market.options, market.widths.get(name, 0)
    # A price this long before a session may open it, unless cleaning drops those outside the hours.
    reach = 0 if options.clean and not options.drop_first and "open" not in rows else grid.step - 1
    session = market.schedule.session_of(time := rows["time"], reach)
    within = (session[1:] == session[:-1]) & (session[1:] >= 0)
    if grid.hours.round_the_clock:  # midnight is no close, but a whole day without a price is
        within = np.diff(time) < DAY
    if len(breaks := find_outages(time, within)):
        row = breaks[np.argmax(time[breaks + 1] - time[breaks])]
        start, end = (moment_text(t, grid.zone) for t in (time[row], time[row + 1] - width))
        notes.warn(
            f"no return spans {counted(len(breaks), 'outage')}: it trades steadily, but "
            f"not from {start} to {end[-5:]}. If that is a daily break, leave it out of --hours"
        )
    rolls = np.flatnonzero(np.diff(rows.get("contract", [0])))
    if len(rolls) and "rolls" not in options.kept:
        breaks = np.union1d(breaks, rolls)
        what, first = counted(len(rolls), "roll"), moment_text(time[rolls[0]], grid.zone)
        notes.tell(f"left out the gap at {what} of contract, from {first}; --keep rolls keeps it")
    column = _on_grid(rows, grid, sessions, breaks, reach)
    if np.isnan(column["return"]).all():
        span = " to ".join(moment_text(stamp, grid.zone) for stamp in time[[0, -1]])
        remedy = "check --hours, --exchange, --tz and --stamps-tz"
        notes.warn(f"no returns within the hours {grid.hours}, of stamps from {span}; {remedy}")
    elif "high" in column and not _bars_cover(rows, width):
        notes.tell("bars open far from the last close, so their ranges are not used")
        return {key: values for key, values in column.items() if key not in _RANGE}
    return column


def _on_grid(rows: Series, grid: Grid, sessions: Ints, breaks: Ints, reach: int) -> Column:
    time, price = rows["time"], rows["price"]
    # The rows in an interval are first:stop, so its prices are those of first - 1 and stop - 1.
    first, stop = np.searchsorted(time, [grid.start, grid.end], "right")
    following = np.minimum(first, len(time) - 1)
    before, after = time[first - 1], time[following]
    carried = (before >= sessions[0] - reach) & (after <= sessions[1])
    carried = after - before < DAY if grid.hours.round_the_clock else carried
    carried &= (first > 0) & (first < len(time)) & (grid.end > grid.start)
    carried &= ~np.isin(first - 1, breaks)

    # With no price to carry, the first one opens the interval; alone, it would give a false zero.
    opened = stop - first >= (1 if "open" in rows else 2)
    opening = rows.get("open", price)[following]
    known = (opening > 0) & (opening < np.inf)
    start = np.where(carried, price[first - 1], np.where(opened & known, opening, np.nan))
    start[np.searchsorted(breaks, stop - 1) > np.searchsorted(breaks, first)] = np.nan
    end = np.where(np.isfinite(start), price[stop - 1], np.nan)
    sampled = {"return": np.log(end) - np.log(start), "price": end, "traded": stop > first}
    if "open" in rows and not np.isnan(rows["high"]).all():
        spans = np.stack([first, stop], axis=-1).ravel()
        high = np.maximum.reduceat(np.append(rows["high"], np.nan), spans)[::2]
        low = np.minimum.reduceat(np.append(rows["low"], np.nan), spans)[::2]
        for key, values in zip(_RANGE, (opening, high, low), strict=True):
            values = np.where(stop > first, values.reshape(end.shape), end)
            sampled[key] = np.where((values > 0) & np.isfinite(values + end), values, np.nan)
    return sampled


def _bars_cover(rows: Series, width: int) -> bool:
    """Whether prices move within the bars, and not between them as when bars were skipped."""
    opens, closes = rows["open"][1:], rows["price"]
    known = (np.diff(rows["time"]) == width) & np.isfinite(opens)
    between, within = (np.abs(opens - close)[known].sum() for close in (closes[:-1], closes[1:]))
    return bool(known.any() and between <= 0.7 * within)


def _drop_overnight_moves(column: Column) -> int:
    """Blank the first returns that hold the night's move, and count them.

    An index opens at yesterday's close, and catches up as its members begin to trade. Its first
    returns must dwarf those that follow, since a busy open alone doubles them.
    """
    days = np.flatnonzero(np.isfinite(column["return"]).any(axis=1))
    returns, logs = column["return"], np.log(column["price"])
    known = np.isfinite(returns[days])
    opens, closes = known.argmax(axis=1), known.shape[1] - 1 - known[:, ::-1].argmax(axis=1)
    first = returns[days, opens]
    night = np.abs(logs[days, opens] - first - np.append(np.nan, logs[days, closes][:-1]))
    next_five = np.minimum(opens[:, None] + np.arange(1, 6), closes[:, None])
    repeats = (night < 1e-12).sum() >= len(days) / 3  # the open is the last close itself
    stale = night <= (limit := 1e-12 if repeats else np.median(np.abs(first))) / 4
    after = np.abs(returns[days[:, None], next_five])[stale]
    if stale.sum() < max(3, len(days) / 3) or not np.nansum(after):
        return 0
    factor = (2.2 if repeats else 3.5) * (1 + 3 / stale.sum())  # few days must show more
    usual = max(np.nanmedian(after), 0.85 * np.nanmean(after))
    if np.median(np.abs(first[stale])) < factor * usual:
        return 0
    if "high" in column:  # a stale open is its bar's high or low; a lively bar moves both ways
        start, high, low = (column[key][days, opens][stale] for key in _RANGE)
        if np.mean(np.minimum(high - start, start - low) > (high - low) / 10) > 0.5:
            return 0
    # The first day has no night to compare with, and may begin at noon.
    dropped = np.append(opens[0] <= np.median(opens[stale]), night[1:] <= limit)
    for key in column.keys() - {"traded"}:
        column[key][days[dropped], opens[dropped]] = np.nan
    return int(dropped.sum())


def _open_intervals(present: Bools, traded: Bools, grid: Grid, notes: Notes) -> Bools:
    """The intervals of a day, less any that never has a return or is a pause between busy ones."""
    share = traded.sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    busy = np.pad(share >= 0.9, 1)
    kept = ~((share <= 0.02) & busy[:-2] & busy[2:] & (present.sum(axis=0) >= 3))
    if ends := [clock_text(end % DAY) for end in grid.usual_ends[~kept]]:
        notes.tell(f"nothing trades in the interval up to {first_few(ends)}, so it has no return")
    kept[0] &= present[:, 0].any() or not traded[:, 0].all() or len(present) < 3
    return kept


def _check_sample(sampled: Sampled, notes: Notes) -> None:
    grid, assets, lengths = sampled.grid, sampled.assets, np.isfinite(sampled.returns).sum(axis=-1)
    if lengths.max() < _FEWEST_RETURNS:
        raise InputError(
            f"every={step_text(grid.step)} leaves at most {counted(lengths.max(), 'return')} a day "
            f"in {grid.hours}; sample more often, or check --hours, the zones and --time-format"
        )
    fewest, usual = np.where(lengths > 0, lengths, lengths.max()).min(axis=1), len(grid.usual_ends)
    told = f"{counted(len(grid.days), 'day')} from {grid.days[0]} to {grid.days[-1]}; a full day "
    told += f"has {usual} returns of {step_text(grid.step)} in the hours {grid.hours}"
    short = f"; fewer on {counted((fewest < usual).sum(), 'day')}, down to {fewest.min()}"
    notes.tell(told + short if fewest.min() < usual else told)
    if few := int((fewest < _FEW_RETURNS).sum()):
        notes.warn(f"{counted(few, 'day')} with under {_FEW_RETURNS} returns: too few to trust")
    if len(huge := np.argwhere((sizes := np.abs(sampled.returns)) > _HUGE_RETURN)):
        first = f"first of {assets[huge[0, 1]]} on {grid.days[huge[0, 0]]}"
        told = f"{counted(len(huge), 'return')} beyond {_HUGE_RETURN:.0%}, {first}"
        if np.nanmax(sizes) > _CHANGE_OF_UNIT and "bad-prints" not in sampled.market.options.kept:
            raise InputError(f"{told}; check the unit and --decimal, or give --keep bad-prints")
        notes.warn(f"{told}; see --clean, --asset and --values")
    # Assets of different files that move together only when shifted are on different clocks.
    signs = np.sign(np.nan_to_num(sampled.returns[:250, : 20 * (len(sampled.sources) > 1)]))
    at_once, late = _agreement(signs, signs), _agreement(signs[..., :-1], signs[..., 1:])
    for lead, lag in np.argwhere((late > 5) & (late > 2 * at_once))[:1]:
        notes.warn(f"{assets[lag]} follows {assets[lead]} one step late; check --bar-stamps")


def _agreement(first: Floats, second: Floats) -> Floats:
    """For each pair of assets, how far the signs of their returns agree, in standard errors."""
    pairs = np.einsum("dai,dbi->ab", np.abs(first), np.abs(second))
    return np.abs(np.einsum("dai,dbi->ab", first, second)) / np.sqrt(np.maximum(pairs, 1))

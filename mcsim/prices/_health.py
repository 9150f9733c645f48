"""Warnings about sampled prices on which the tests would mislead."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mcsim._core.checks import Ints
from mcsim._core.errors import InputError
from mcsim._core.text import counted, first_few
from mcsim.prices._hours import clock_text, step_text
from mcsim.prices._notes import Notes
from mcsim.prices.files._spellings import DAY, MINUTE

if TYPE_CHECKING:
    from mcsim.prices._sampling import Sampled

_FEWEST_RETURNS, _FEW_RETURNS = 4, 20
_COMMON_ZEROS, _UNUSUAL_ZEROS = 0.05, 0.3  # the second above the asset's median day
_HUGE_RETURN = 0.25
_BREAK = 30 * MINUTE
_OVERNIGHT = 2.5  # times the next returns; the busiest opens stay under 2


def check_sample(sampled: Sampled, notes: Notes) -> None:
    grid, present = sampled.grid, np.isfinite(sampled.returns)
    lengths, every = present.sum(axis=-1), f"every={step_text(grid.step)}"
    if lengths.max() < _FEWEST_RETURNS:
        raise InputError(
            f"{every} leaves at most {counted(lengths.max(), 'return')} a day in the hours "
            f"{grid.hours}; sample more often, or check --hours, --tz, --stamps-tz "
            "and --time-format"
        )
    usual = len(grid.usual_ends)
    short = (lengths > 0) & (lengths < usual)
    notes.tell(
        f"{counted(len(grid.days), 'day')} from {grid.days[0]} to {grid.days[-1]}; a full day has "
        f"{usual} returns of {step_text(grid.step)} in the hours {grid.hours}"
        + (
            f"; fewer on {counted(short.any(axis=1).sum(), 'day')}, down to {lengths[short].min()}"
            if short.any()
            else ""
        )
    )
    if few := int(((lengths > 0) & (lengths < _FEW_RETURNS)).any(axis=1).sum()):
        notes.warn(
            f"{counted(few, 'day')} with under {_FEW_RETURNS} returns: too few to trust a test"
        )
    if len(huge := np.argwhere(np.abs(sampled.returns) > _HUGE_RETURN)):
        day, asset, _ = huge[0]
        notes.warn(
            f"{counted(len(huge), 'return')} beyond {_HUGE_RETURN:.0%}, first of "
            f"{sampled.assets[asset]} on {grid.days[day]}; look for bad ticks (--clean), several "
            "assets in one column (--asset), or logs or returns (--values)"
        )
    _warn_of_break(sampled, notes)
    _warn_of_still_days(sampled, lengths, notes)
    _warn_of_overnight_moves(sampled, notes)
    _warn_of_lags(sampled, notes)


def warn_of_zeros(sampled: Sampled, notes: Notes) -> None:
    shares = (sampled.returns == 0).sum(axis=(0, 2)) / np.isfinite(sampled.returns).sum(axis=(0, 2))
    stale = [
        f"{name} ({share:.0%})"
        for name, share in zip(sampled.assets, shares, strict=True)
        if share >= _COMMON_ZEROS
    ]
    if stale:
        notes.warn(
            f"zero returns are common in {', '.join(stale)}, and tests take stale prices for "
            "jumps; sample less often, or give these prices to `mcsim advise`"
        )


def _warn_of_still_days(sampled: Sampled, lengths: Ints, notes: Notes) -> None:
    """A halt, or a stray trade after an early close, fills a part of one day with zeros."""
    zeros = (sampled.returns == 0).sum(axis=-1) / np.where(lengths > 0, lengths, np.nan)
    still = (zeros > np.nanmedian(zeros, axis=0) + _UNUSUAL_ZEROS) & (lengths >= _FEW_RETURNS)
    for day, asset in np.argwhere(still)[:1]:
        notes.warn(
            f"prices stand still for much of {counted(still.any(axis=1).sum(), 'day')}, first "
            f"those of {sampled.assets[asset]} on {sampled.grid.days[day]} "
            f"({zeros[day, asset]:.0%} zero returns), which misleads the tests; look for a halt, "
            "a holiday that was filled in, or trades after an early close"
        )


def _warn_of_break(sampled: Sampled, notes: Notes) -> None:
    """A stretch in which nothing ever moves, though prices mostly do, is a closed market."""
    grid = sampled.grid
    ends, slots = grid.usual_ends, grid.slots().ravel()
    moved = np.bincount(slots, (np.abs(sampled.returns) > 0).any(axis=1).ravel(), len(ends))
    seen = np.bincount(slots, np.isfinite(sampled.returns).any(axis=1).ravel(), len(ends))
    still = (moved == 0) & (seen > 0)
    for first, stop in np.flatnonzero(np.diff(still, prepend=False, append=False)).reshape(-1, 2):
        by_chance = (1 - moved.sum() / seen.sum()) ** seen[first:stop].sum()
        if (stop - first) * grid.step >= _BREAK and by_chance < 1e-6:
            notes.warn(
                f"no price ever moves from {clock_text((ends[first] - grid.step) % DAY)} to "
                f"{clock_text(ends[stop - 1] % DAY)}; if that is a break, leave it out of --hours, "
                "as in 09:00-11:30,12:30-15:00"
            )


def _warn_of_overnight_moves(sampled: Sampled, notes: Notes) -> None:
    """An index opens at yesterday's close, and catches up as its members begin to trade."""
    if sampled.grid.hours.round_the_clock:
        return
    found = []
    for asset, name in enumerate(sampled.assets):
        returns, logs = sampled.returns[:, asset], np.log(sampled.prices[:, asset])
        last = returns.shape[1] - 1 - np.isfinite(returns)[:, ::-1].argmax(axis=1)
        night = (logs[:, 0] - returns[:, 0])[1:] - logs[np.arange(len(logs)), last][:-1]
        sizes = np.abs(np.column_stack([night, returns[1:, :6]]))
        sizes = sizes[np.isfinite(sizes).all(axis=1)]
        if len(sizes) < 4:
            continue
        gap, first, after = np.median(sizes[:, 0]), np.median(sizes[:, 1]), sizes[:, 2:]
        # Few days give a rough median, so they must show more.
        usual = max(np.median(after), 0.85 * after.mean()) * (_OVERNIGHT + 4 / len(sizes))
        if first > usual > 0 and gap < first / 2:
            found.append(name)
    if found:
        notes.warn(
            f"the first return of the day looks like the overnight move in {first_few(found)}: "
            "days open near the last close, then leap. Tests take that for a jump; --drop-first "
            "drops it"
        )


def _warn_of_lags(sampled: Sampled, notes: Notes) -> None:
    """Assets of different files that move together only when shifted are on different clocks."""
    if len(sampled.sources) < 2 or len(sampled.assets) < 2:
        return
    signs = np.sign(np.nan_to_num(sampled.returns[:250, :20]))
    agree = []
    for early, late in ((signs, signs), (signs[..., :-1], signs[..., 1:])):
        pairs = np.einsum("dai,dbi->ab", np.abs(early), np.abs(late))
        agree.append(np.abs(np.einsum("dai,dbi->ab", early, late)) / np.sqrt(np.maximum(pairs, 1)))
    for lead, lag in np.argwhere((agree[1] > 5) & (agree[1] > 2 * agree[0]))[:1]:
        notes.warn(
            f"{sampled.assets[lag]} follows {sampled.assets[lead]} one step late, and not at the "
            "same time, so their stamps disagree; check --bar-stamps"
        )

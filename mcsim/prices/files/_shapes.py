"""What a column's numbers look like. `groups` tells the assets of a long table apart."""

import numpy as np
import pandas as pd

from mcsim._core.checks import Floats

Groups = np.ndarray | None


def _moves(values: Floats, groups: Groups) -> Floats:
    logs = pd.Series(np.log(np.where((values > 0) & np.isfinite(values), values, np.nan))).dropna()
    moves = logs.diff() if groups is None else logs.groupby(groups[logs.index]).diff()
    return moves.dropna().to_numpy()


def mean_move(values: Floats, groups: Groups) -> float:
    moves = _moves(values, groups)
    return float(np.abs(moves).mean()) if len(moves) >= len(values) / 2 else np.nan


def only_bounces(values: Floats, apart: Groups, together: Groups) -> bool:
    """Whether the groups lie a tick apart, as buys and sells do."""
    within, across = (np.abs(_moves(values, groups)) for groups in (apart, together))
    if not within.any() or not across.any():
        return False
    return bool(np.quantile(across[across > 0], 0.75) < 3 * np.median(within[within > 0]))


def is_smooth(values: Floats, groups: Groups) -> bool:
    """Prices move by small steps, both ways. Sizes leap about, and counters only climb."""
    moves = _moves(values, groups)
    if not len(moves) or (values <= 0).mean() > 0.5:
        return False
    whole = (values[np.isfinite(values)] % 1 == 0).all()
    counter = whole and len(moves) > 20 and ((moves >= 0).all() or (moves <= 0).all())
    return bool(np.quantile(np.abs(moves), 0.75) < 0.05) and not counter


def is_ordered(values: Floats) -> bool:
    """Whether nearly all steps go one way, as those of a time do."""
    steps = np.diff(values[np.isfinite(values)])
    return bool(steps.any() and min((steps < 0).sum(), (steps > 0).sum()) <= 0.05 * len(steps))


def is_counter(values: Floats) -> bool:
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    return bool(len(steps) and steps.min() >= 1 and np.median(steps) <= 10)


def are_returns(values: Floats) -> bool:
    """Returns fall on both sides of zero, and forget their last value."""
    moved = values[np.isfinite(values) & (values != 0)]
    if len(moved) < 10 or not (moved % 1).any():
        return False
    turns = np.mean(np.diff(np.sign(moved)) != 0)
    return bool(0.2 < (moved < 0).mean() < 0.8 and turns > 0.25)


def are_logs_of_ticks(values: Floats) -> bool:
    """Whether the exponentials are round numbers, as quoted prices are, and these are not."""
    values = np.unique(values[np.abs(values) < 14])
    if len(values) < 10 or np.ptp(values) < 1e-4:
        return False

    def round_share(numbers: Floats) -> float:
        return float(np.mean(np.abs(numbers * 1e5 - np.rint(numbers * 1e5)) < 0.01))

    return round_share(np.exp(values)) > 0.9 and round_share(values) < 0.5


def are_unrounded(values: Floats) -> bool:
    """Whether these are finer than any quote or mid quote, even one kept in single precision."""
    steps = values / 5e-6
    return bool(np.mean(np.abs(steps - np.rint(steps)) < 0.11) < 0.5)


def stands_still(values: Floats) -> bool:
    values = values[np.isfinite(values)]
    return bool(len(values) > 20 and np.mean(np.diff(values) == 0) > 0.95)


def enclose(first: Floats, high: Floats, low: Floats, last: Floats) -> bool:
    """Whether high ≥ open, close ≥ low, and all are of one size, as a price and an id are not."""
    if np.count_nonzero(high > 2 * low) > np.count_nonzero(high <= 2 * low) and (low >= 0).any():
        return False
    broken = (high < np.maximum(first, last)) | (low > np.minimum(first, last))
    ordered = ~broken[np.isfinite(first + high + low + last)]
    # Four assets can keep this order too, but then none ever meets another.
    meet = touching(first, high, low, last) > 0 or 0.1 < (last > first).mean() < 0.9
    return bool(ordered.sum() > 0.9 * len(ordered) and meet)


def touching(first: Floats, high: Floats, low: Floats, last: Floats) -> float:
    """The share of bars that open or close on an extreme."""
    return float(np.mean((high == first) | (high == last) | (low == first) | (low == last)))


def follows(first: Floats, last: Floats, groups: Groups) -> bool:
    """Whether each `first` is near the `last` of the row before, as an open is near a close."""
    pair = pd.DataFrame({"first": first, "last": last})
    before = pair.shift() if groups is None else pair.groupby(groups).shift()
    onward, back = (pair["first"] - before["last"]).abs(), (pair["last"] - before["first"]).abs()
    nearer, farther = int((onward < back).sum()), int((onward > back).sum())
    # Two assets that stand apart give as many of each.
    return nearer - farther > 3 * (nearer + farther) ** 0.5 and nearer > 1.5 * farther


def opening_gap(first: Floats, last: Floats, groups: Groups) -> float:
    """The mean distance from each `first` to the `last` of the row before, nights aside."""
    before = pd.Series(last).shift() if groups is None else pd.Series(last).groupby(groups).shift()
    gaps = (first - before).abs()
    return float(gaps.clip(upper=gaps.quantile(0.9)).mean())


def are_quotes(bid: Floats, ask: Floats) -> bool:
    """Whether `ask` keeps just above `bid`."""
    spread = _spread(bid, ask)
    if len(spread) < 3:
        return False
    return bool(np.mean(spread >= 0) > 0.95 and 0 < np.median(spread) < 0.02)


def keep_together(first: Floats, second: Floats) -> bool:
    """The gap between two assets wanders, where a spread keeps coming back."""
    spread = _spread(first, second)
    wander = np.subtract(*np.quantile(spread, [0.9, 0.1]))
    path = np.ptp(np.log(first[first > 0]))
    return bool(len(spread) > 50 and wander <= 4 * np.abs(np.diff(spread)).mean() + 0.05 * path)


def _spread(bid: Floats, ask: Floats) -> Floats:
    both = (bid > 0) & (ask > 0) & np.isfinite(bid + ask)
    return np.log(ask[both] / bid[both])

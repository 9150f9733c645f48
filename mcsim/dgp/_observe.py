"""From efficient returns to observed ones, a few days at a time so that they stay in the cache."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from mcsim._core.checks import Bools, Floats
from mcsim._core.errors import InputError
from mcsim._core.jit import kernel
from mcsim._core.streams import Streams
from mcsim.dgp._frictions import Friction, Tape
from mcsim.dgp._normals import Draws, tiles
from mcsim.dgp._parts import named


@kernel
def _cumulate(returns: Floats, first: int, prices: Floats) -> None:
    for day in range(len(returns)):
        for asset in range(returns.shape[1]):
            moves, row = returns[day, asset, first:], prices[day, asset]
            row[0] = price = 0.0
            for time in range(moves.size):
                price += moves[time]
                row[time + 1] = price


def observe(
    frictions: Mapping[str, Friction],
    streams: Streams,
    returns: Floats,
    variance: Floats | None,
    daily_sd: Callable[[], Floats],
    *,
    steps: int,
    intervals: int,
    unread: int,
) -> tuple[Floats, Bools | None]:
    """Observed returns and trades `(day, asset, interval)`, from finer returns of those axes.

    The first `unread` returns of each day stay flat; no friction may then need a finer grid.
    """
    days, assets, resolution = returns.shape
    stride = resolution // intervals
    late = [name for name, one in frictions.items() if stride > 1 and one.grid == "intervals"]
    draws = {name: Draws(streams, name) for name in frictions}
    observed = np.empty((days, assets, intervals))
    observed[..., :unread] = 0.0
    skips = any(getattr(friction, "skips_trades", False) for friction in frictions.values())
    traded = np.empty(observed.shape, bool) if skips else None

    def apply(names: list[str], tape: Tape) -> None:
        for name in names:
            with named(f"frictions.{name}"):
                frictions[name].apply(draws[name], tape)

    for cut in tiles((days, assets, resolution - unread)):
        prices = np.empty((cut.stop - cut.start, assets, resolution - unread + 1))
        _cumulate(returns[cut], unread, prices)
        tape = Tape(
            prices,
            np.ones(prices.shape, bool),
            lambda: daily_sd()[:, None] / np.sqrt(steps),
            partial(_spot_sd, variance, cut, unread, steps),
        )
        apply([name for name in frictions if name not in late], tape)
        if stride > 1:
            tape.prices = np.ascontiguousarray(tape.prices[..., ::stride])
            fine, tape.traded = tape.traded[..., 1:], np.ones(tape.prices.shape, bool)
            tape.traded[..., 1:] = fine.reshape(-1, assets, intervals, stride).any(axis=-1)
            apply(late, tape)
        np.subtract(tape.prices[..., 1:], tape.prices[..., :-1], out=observed[cut, :, unread:])
        if traded is not None:
            traded[cut] = tape.traded[..., 1:]
    return observed, traded


def _spot_sd(variance: Floats | None, days: slice, first: int, steps: int) -> Floats:
    """Of one step, in the return that ends at each price; the open takes the first return's."""
    if variance is None:
        raise InputError("unit=spot_sd needs a volatility whose variance is known")
    sd = np.sqrt(variance[days, :, first:] * (variance.shape[-1] / steps))
    return np.concatenate([sd[..., :1], sd], axis=-1)

"""A likelihood-ratio test with hidden volatility: mcsim's own construction.

A day is a hidden Markov chain. Its state is a level of volatility and a *mode*, which says what
sort of return this is. The null has three modes, and the alternative adds two for jumps. Every
fitted constant here comes from the training markets of benchmarks/likelihood_ratio.py.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, ndtri

from mcsim._core.checks import Bools, Floats, as_returns
from mcsim._core.jit import inlined_kernel, kernel, summing_kernel
from mcsim._core.result import TestResult
from mcsim._core.traits import declare
from mcsim._core.vector_math import exp, fma, log
from mcsim.jumps._results import snapshot
from mcsim.jumps._standardised import interval_level
from mcsim.measures.building_blocks import day_batches

# The modes: ordinary, twice and four times as volatile, a jump, and one step of a gradual jump.
_USUAL, _BURST, _PEAK, _JUMP, _GRADUAL = range(5)
_NULL_MODES, _MODES = 3, 5
# The variance doubles from each level to the next. Level 5 is the day's typical variance.
_LEVELS, _TYPICAL_LEVEL = 12, 5

# The kinds of day: calm, slowly moving, wild, with short bursts, and with long ones. Each move has
# these odds against staying, at each of 78 returns.
_KINDS = {
    "level moves": (0.00012, 0.014, 4.2, 0.0064, 0.15),
    "burst starts": (0.0001, 0.0013, 0.0081, 0.0022, 0.0024),
    "burst ends": (0.072, 0.082, 0.11, 0.19, 0.055),
    "burst peaks": (0.0095, 0.0073, 0.48, 0.24, 0.014),
    "opens in a burst": (0.016, 0.32, 0.13, 0.0047, 0.072),
    "null weight": (0.2, 0.15, 0.42, 0.49, 0.22),
    "jump weight": (0.41, 0.55, 0.087, 0.056, 0.2),
    "jump weight's power of 78/n": (0.18, 0.34, -1.1, -0.71, -0.11),
}

# The simulated null. Log odds of a jump map to log(-log(1 - p)), on straight lines between these
# points. The last point of each only carries the slope on. A return's odds are as at 78 returns.
_DAY_LAW = {-5: 2.2, -4: 1.5, -3: 0.12, -2: -1.2, -1: -2.16, 0: -3.06, 2: -4.96, 6: -8.5, 606: -458}
_RETURN_LAW = {-25: 2.5, -12: 0.48, -10: -0.25, -8: -1.3, -6: -2.6, -2: -5.6, 6: -12.9, 606: -463}

_FEWEST_RETURNS, _FEWEST_MOVES = 20, 3
_LARGEST = 300.0  # in typical returns. Any larger return is as sure a jump.
_LEAST_DENSITY = 1e-30  # so that four returns in a row cannot underflow
_SUREST = 600.0  # log odds that do not yet overflow
_FLOOR = 1e-250  # under every weight: it keeps out subnormal numbers, which are slow

# Days are filtered side by side, in lanes, so that the loops vectorise. A row holds a number for
# each level and lane, level by level, and one step of the recursion works on flat arrays of rows.
_LANES = 16
_WIDTH = _LEVELS * _LANES
_ROW = _WIDTH + 2 * _LANES  # a mode's row of the state has a spare level at each end
# Where each mode's row of densities starts. A burst's is the usual one, two levels further up.
# A jump's is the same at all levels, and so is a last row, which is 1 where a return has the sign
# of the one before, -1 where it has the other, and otherwise 0.
_DENSITY_AT = tuple(level * _LANES for level in (0, 2, 4, _LEVELS + 4, 2 * _LEVELS + 4))
_AGREE_AT = _DENSITY_AT[-1] + _WIDTH


@dataclass(frozen=True, eq=False)
class LikelihoodRatioResult(TestResult):
    """Dates the jumps too, by a backward pass that runs only when its answer is asked for."""

    returns: Floats = field(repr=False)

    @cached_property
    def _log_odds(self) -> Floats:
        return _log_odds(self.returns, of_returns=True)

    @property
    def jump_probability(self) -> Floats:
        """The probability that each return holds a jump, if about one day in five has some."""
        return np.asarray(expit(self._log_odds))

    def interval_pvalue(self) -> Floats:
        return _pvalue(self._log_odds + math.log(self.returns.shape[-1] / 78), _RETURN_LAW)

    def interval_statistic(self) -> Floats:
        """The normal score that has the interval's p-value, with the sign of its return."""
        return -np.sign(self.returns) * ndtri(self.interval_pvalue() / 2)

    def flagged(self, alpha: float = 0.05) -> Bools:
        """A rejected day's likeliest jump, and any other that is significant by itself."""
        likeliest = self._log_odds == self._log_odds.max(axis=-1, keepdims=True)
        alone = self.interval_pvalue() <= interval_level(alpha, self.returns.shape[-1])
        return np.asarray((likeliest | alone) & (self.reject(alpha) == 1)[..., None])

    def jump_size(self, alpha: float = 0.05) -> Floats:
        flagged = np.sum(self.returns, axis=-1, where=self.flagged(alpha))
        return np.asarray(flagged + 0.0 * self.statistic)[()]


@declare(title="LR", assets="one", source="mcsim's own construction, not refereed", advisable=True)
def likelihood_ratio(returns: ArrayLike) -> LikelihoodRatioResult:
    """Likelihood-ratio test: do jumps explain the day better than moving volatility does?

    This is mcsim's own construction, which nobody has refereed. Volatility is a hidden Markov
    chain that may drift or burst, on five kinds of day k. The statistic is

        log Σ a_k L_k(at least one jump) - log Σ b_k L_k(no jump)

    with likelihoods L from the forward recursion. Zero returns are put down to stale prices or to
    the tick, as the day's smallest move suggests. It is free of the unit of the returns.

    The p-value is not asymptotic. It is the rate of false alarms that four in five of 600
    simulated markets stay below, with 20 to 1,000 returns a day. So the test is cautious where
    volatility is constant, and can reject too often where it bursts sharply every day.

    Returns
    -------
    A `TestResult` with each return's `jump_probability`, `flagged` and the `interval_` methods. Its
    `jump_size` is the sum of the flagged returns. A day with fewer than three non-zero returns is
    NaN.

    Examples
    --------
    >>> returns = np.random.default_rng(1).normal(0, 0.001, 78)
    >>> returns[:12] *= 4  # a volatile open is no jump
    >>> returns[50] += 0.008
    >>> np.flatnonzero(likelihood_ratio(returns).jump_probability > 0.5)
    array([50])
    """
    array = as_returns(returns, at_least=_FEWEST_RETURNS)
    odds = _log_odds(array, of_returns=False)
    return LikelihoodRatioResult(odds[()], _pvalue(odds, _DAY_LAW), snapshot(array), tail="upper")


def _pvalue(log_odds: Floats, law: dict[int, float]) -> Floats:
    return -np.expm1(-np.exp(np.interp(log_odds, list(law), list(law.values()))))


class _Model(NamedTuple):
    """The chains for one number of returns a day. Each array's first axis is the kind of day."""

    start: Floats  # the chance of each mode before the first return
    moves: Floats  # from mode to mode. Those into a jump come on top of a row's sum of 1.
    trend: Floats  # added to a mode's chance of going on if the return keeps its sign, else taken
    step: Floats  # the chance that the level moves up, and also that it moves down
    null_weight: Floats
    jump_weight: Floats
    jump_scale: float  # in typical returns


@lru_cache(maxsize=64)
def _model(n: int) -> _Model:
    level, starts, ends, peaks, opens, null_weight, jump_weight, power = map(
        np.array, _KINDS.values()
    )
    length = 78 / n  # of an interval
    into, within = length**0.33, length**0.74
    moves = np.zeros((len(level), _MODES, _MODES))
    for (source, target), odds in {
        (_USUAL, _USUAL): 1,
        (_USUAL, _BURST): starts * into,
        (_USUAL, _PEAK): 0.019 * starts * into,
        (_BURST, _USUAL): ends * within,
        (_BURST, _BURST): 1,
        (_BURST, _PEAK): peaks * within,
        (_PEAK, _USUAL): 0.012 * within,
        (_PEAK, _BURST): 0.4 * within,
        (_PEAK, _PEAK): 1,
        (_JUMP, _USUAL): 1,
        (_JUMP, _BURST): 0.0093,
        (_JUMP, _JUMP): 0.3,
        (_GRADUAL, _USUAL): 1,
        (_GRADUAL, _GRADUAL): 1.6,
    }.items():
        moves[:, source, target] = odds
    moves /= moves.sum(axis=-1, keepdims=True)
    # The paths without a jump keep their weight, so the null's likelihood can be subtracted.
    moves[:, :_NULL_MODES, _JUMP] = 0.0034 * length
    moves[:, _USUAL, _GRADUAL] = 0.00021 * length
    start = np.eye(_MODES)[_USUAL] + np.outer(opens, (0, 1, 0.17, 0, 0))
    level = level * length**0.28
    return _Model(
        start=start / start.sum(axis=-1, keepdims=True),
        moves=moves,
        trend=np.diagonal(moves, axis1=1, axis2=2) * (0, 0.086, 0.086, 0.68, 1),
        step=level / (1 + 2 * level),
        null_weight=null_weight,
        jump_weight=jump_weight * length**power,
        jump_scale=3.7 * length**-0.093,
    )


@lru_cache(maxsize=64)
def _chains(n: int) -> Floats:
    """The model as the recursion reads it, `(kind, way, row, mode)`.

    The ways are forward, back, and the step back from the close, which moves nothing. The rows are
    those of the moves, the trend, and the odds of a step in the level against its staying.
    """
    _, moves, trend, step = _model(n)[:4]
    chains, stay = np.empty((len(step), 3, _MODES + 2, _MODES)), 1 - 2 * step
    chains[:, 0, :_MODES], chains[:, 1, :_MODES] = moves, moves.swapaxes(1, 2)
    chains[:, 2, :_MODES] = np.eye(_MODES)
    chains[:, :, _MODES], chains[:, :, -1] = trend[:, None], (step / stay**2)[:, None, None]
    return chains * stay[:, None, None, None]


def _log_odds(returns: Floats, *, of_returns: bool) -> Floats:
    """The log odds of a jump on each day, or else in each of its returns."""
    n = returns.shape[-1]
    model, dated = _model(n), n if of_returns else 0
    out = np.full((returns.size // n, dated or 1), np.nan)
    null_weight, jump_weight = model.null_weight[:, None, None], model.jump_weight[:, None, None]
    for numbers, days, _ in day_batches(returns, np.count_nonzero(returns, -1) >= _FEWEST_MOVES):
        kinds, groups = len(model.step), -(-len(days) // _LANES)
        logs = np.zeros((groups, kinds, 2 + of_returns, _LANES))
        shares = np.zeros((groups, kinds, dated, 2, _LANES))
        rows, scratch = _standardised(days, model.jump_scale), _scratch(n, dated)
        _fill_likelihoods(rows, model.start, _chains(n), logs, shares, *scratch)
        null, both = logs.transpose(2, 1, 0, 3)[:2].reshape(2, kinds, -1, 1)
        top = both.max(axis=0)
        null, both = np.exp(np.maximum(null - top, -_SUREST)), jump_weight * np.exp(both - top)
        without, jumpless = (null_weight * null).sum(axis=0), (jump_weight * null).sum(axis=0)
        with np.errstate(all="ignore"):
            if of_returns:
                by_day = shares.transpose(3, 1, 0, 4, 2).reshape(2, kinds, -1, n)
                elsewhere, here = (both * (by_day / by_day.sum(axis=0))).sum(axis=1)
                odds = here / (without - jumpless + elsewhere)
            else:
                odds = (both.sum(axis=0) - jumpless) / without
            out[numbers] = np.log(odds[: len(days)])
    return out.reshape(returns.shape if of_returns else returns.shape[:-1])


@kernel
def _scratch(n: int, dated: int) -> tuple[Floats, ...]:
    """Room for `_fill_likelihoods`. numba aligns its arrays for vector loads; NumPy does not."""
    density, kept = np.zeros((n + 1, _AGREE_AT + _WIDTH)), np.zeros((dated, _MODES * _ROW))
    return density, np.zeros((2, _MODES * _ROW)), kept, np.empty(_LANES)


# --- From returns to their densities in each state.


@summing_kernel
def _typical_move(returns: Floats, moves: np.int64) -> float:
    """The root mean square of the non-zero returns, without those beyond 3.5 times it."""
    total = 0.0
    for j in range(returns.size):
        total += math.sqrt(abs(returns[j]))
    size = 1.5 * float(total / moves) ** 2
    for _ in range(3):
        left_out, total = 0, 0.0
        for j in range(returns.size):
            is_large = not abs(returns[j]) < 3.5 * size
            left_out += is_large
            total += 0.0 if is_large else returns[j] ** 2
        size = math.sqrt(total / (moves - left_out))
    return size if size > 0 else np.nan  # the squares have underflowed


@kernel
def _standardised(days: Floats, jump_scale: float) -> Floats:
    """`(group, interval + 1, 4, lane)`, with zeros in the spare lanes and the spare interval.

    The four are each return's square in typical variances, its sign, the part of its density that
    is the same at all levels, and its density as a jump.
    """
    n = days.shape[1]
    rows = np.zeros((-(-len(days) // _LANES), n + 1, 4, _LANES))
    scaled, wait = np.empty(n), np.empty(n)  # the wait since the last trade, in intervals
    for day in range(len(days)):
        returns, out, lane = days[day], rows[day // _LANES], day % _LANES
        moves, tick = np.int64(0), np.inf
        for t in range(n):
            scaled[t], wait[t] = returns[t], 1.0
            moves += returns[t] != 0
            tick = min(tick, abs(returns[t]) if returns[t] != 0 else np.inf)
        moved, traded, scale = moves / n, 1.0, _typical_move(scaled, moves)
        if moves < n:
            # If the smallest move is the tick, rounding explains so many zeros. The rest of them
            # are stale prices.
            traded = min(1.0, moved / math.erfc(tick / (scale * math.sqrt(8 * moved))))
            for t in range(1, n):
                wait[t] = 1.0 if returns[t - 1] else wait[t - 1] + (1 - traded) / (1 - moved)
                scaled[t] /= math.sqrt(wait[t])
            scale = _typical_move(scaled, moves) * math.sqrt(moved / traded)
            scale = max(scale, 0.4 * tick) if traded == 1 else scale
        # A zero is a move of under half a tick, or else no trade, at any level.
        of_zero = 0.4 * traded * tick / scale
        no_trade = max(1 - traded, 1e-3) / traded * scale / tick
        for t in range(n):
            size, sign = np.minimum(abs(scaled[t]) / scale, _LARGEST), np.sign(scaled[t])
            out[t, 0, lane], out[t, 1, lane] = (size if sign else of_zero) ** 2, sign
            out[t, 2, lane] = _LEAST_DENSITY if sign else no_trade
            # Few jumps are tiny, and their tails are Cauchy's. A long wait is likelier to hold one.
            y = wait[t] * (size / jump_scale) ** 2
            cauchy = 2 * y / (math.pi * jump_scale * (1 + y) ** 2)
            out[t, 3, lane] = wait[t] * math.sqrt(wait[t]) * cauchy
    return rows


@inlined_kernel
def _fill_density(now: Floats, before: Floats, bell: Floats, out: Floats) -> None:
    """The rows of densities of one return, from what `_standardised` gives for it and the last."""
    precision, at = 2.0 ** (_TYPICAL_LEVEL - _LEVELS - 3), np.uint64
    for i in range(bell.size):
        bell[i] = exp(-now[0, i] * precision / 2)
    for level in range(_LEVELS + 3, -1, -1):
        height, row = math.sqrt(precision / (2 * math.pi)), (level - 1) * _LANES
        # A gradual step is about 2.8 local standard deviations, give or take one: a hump on the
        # normal density of the level above.
        for i in range(bell.size if 0 < level <= _LEVELS else 0):
            hump = (now[1, i] * now[0, i] * precision) ** 2 * (1 / 3)
            out[at(_DENSITY_AT[_GRADUAL] + row + i)] = hump * height * bell[i]
            out[at(_DENSITY_AT[_JUMP] + row + i)] = now[3, i]
            out[at(_AGREE_AT + row + i)] = now[1, i] * before[1, i]
        for i in range(bell.size):
            out[at(level * _LANES + i)] = height * bell[i] + now[2, i]
            bell[i] *= bell[i]  # halving the variance squares the exponential
        precision *= 2


# --- The recursion.


@inlined_kernel
def _fill_likelihoods(
    rows: Floats, start: Floats, chains: Floats, logs: Floats, shares: Floats,
    density: Floats, states: Floats, kept: Floats, scratch: Floats,
) -> None:  # fmt: skip
    """Filter the days under each kind's null modes, under all, and back again if `shares` has room.

    These are the three *turns*. `logs` gets their log likelihoods, `(group, kind, turn, lane)`.
    `shares` is `(group, kind, interval, 2, lane)`, and gets the weight of the null's modes and that
    of the jumps', given the whole day. The last four arrays are scratch space.
    """
    n, turns = len(density) - 1, logs.shape[2]
    for group in range(len(rows)):
        for t in range(n):  # the last of the `rows` is zeros, and stands before the first
            _fill_density(rows[group, t], rows[group, t - 1], scratch, density[t])
        for run in range(len(start) * turns):
            kind, turn = divmod(run, turns)
            back = turn // 2
            for i in range(states.shape[1]):
                states[0, i] = 1.0 if back else start[kind, i // _ROW] / _LEVELS
            for count in range(n):
                t, old = n - 1 - count if back else count, states[count % 2]
                new, chain = states[1 - count % 2], chains[kind, back if count else 2 * back]
                if turn:  # the number of modes must be a constant, for the loop to vectorise
                    _advance(_MODES, old, chain, density[t + back], density[t], new)
                else:
                    _advance(_NULL_MODES, old, chain, density[t], density[t], new)
                if back:
                    _add_shares(kept[t], new, density[t], shares[group, kind, t])
                for i in range(new.size if len(kept) and turn == 1 else 0):
                    kept[t, i] = new[i]
                if count % 4 == 3 or count == n - 1:
                    _rescale(new, _MODES if turn else _NULL_MODES, scratch, logs[group, kind, turn])


@inlined_kernel
def _advance(
    modes: int, state: Floats, chain: Floats, agree: Floats, density: Floats, out: Floats
) -> None:
    """One step: the level moves, then the mode, and then the return is seen.

    `agree` is the densities of the later of the two returns that the step joins, for its last row.
    """
    odds = chain[_MODES + 1, 0]
    for i in range(_WIDTH):
        moved = (
            _moved(state, _USUAL * _ROW + i, odds),
            _moved(state, _BURST * _ROW + i, odds),
            _moved(state, _PEAK * _ROW + i, odds),
            _moved(state, _JUMP * _ROW + i, odds),
            _moved(state, _GRADUAL * _ROW + i, odds),
        )
        for to in range(modes):
            trend = chain[_MODES, to] * agree[_AGREE_AT + i]
            weight = _FLOOR if to == _USUAL else fma(trend, moved[to], _FLOOR)
            for source in range(modes):
                # A gradual jump borders only on mode 0. With `min` here the loop is not vectorised.
                if (source == _GRADUAL) == (to == _GRADUAL) or source * to == 0:
                    weight = fma(chain[source, to], moved[source], weight)
            out[to * _ROW + _LANES + i] = weight * density[_DENSITY_AT[to] + i]
    for mode in range(modes):  # the spare levels mirror their neighbours
        for i in range(mode * _ROW, mode * _ROW + _LANES):
            out[i], out[i + _WIDTH + _LANES] = out[i + _LANES], out[i + _WIDTH]


@inlined_kernel
def _moved(state: Floats, below: int, odds: float) -> float:
    """A weight once the level has stayed, or has gone one up or down at these `odds`."""
    return fma(odds, state[below] + state[below + 2 * _LANES], state[below + _LANES])


@inlined_kernel
def _rescale(state: Floats, modes: int, total: Floats, logs: Floats) -> None:
    """Divide each lane's weights by their sum, and add its logarithm to the lane's `logs`."""
    for i in range(total.size):
        total[i] = 0.0
    for mode in range(modes):
        for level in range(1, _LEVELS + 1):
            for i in range(total.size):
                total[i] += state[np.uint64(mode * _ROW + level * _LANES + i)]
    for i in range(total.size):
        logs[i] += log(total[i]) + 0.0 * total[i]  # this `log` does not pass a NaN on
        total[i] = 1 / total[i]
    for level in range(modes * (_LEVELS + 2)):
        for i in range(total.size):
            state[np.uint64(level * _LANES + i)] *= total[i]


@inlined_kernel
def _add_shares(forward: Floats, back: Floats, density: Floats, shares: Floats) -> None:
    """Each of the two states has seen the return, which must count only once."""
    for mode in range(_MODES):
        total = shares[int(mode >= _NULL_MODES)]
        for level in range(0, _WIDTH, _LANES):
            for i in range(total.size):
                at = np.uint64(mode * _ROW + _LANES + level + i)
                seen = density[np.uint64(_DENSITY_AT[mode] + level + i)]
                total[i] += forward[at] / seen * back[at] if seen else 0.0

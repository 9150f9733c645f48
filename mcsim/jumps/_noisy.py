"""Tests for noisy prices. Each averages neighbouring returns over a window before it tests them."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri, stdtr

from mcsim._core.checks import Bools, Floats, Ints, as_returns, check_choice, check_count
from mcsim._core.errors import InputError, TooFewReturnsError, warn_caller
from mcsim._core.jit import kernel, summing_kernel
from mcsim._core.result import TestResult
from mcsim._core.sharing import shared
from mcsim._core.traits import declare
from mcsim._core.vector_math import accumulate
from mcsim.jumps._results import VariationResult, snapshot, variation_result
from mcsim.jumps._standardised import gumbel_constants, gumbel_test
from mcsim.measures import noise_variance
from mcsim.measures.building_blocks import (
    absolute_moment,
    autocovariance,
    by_day,
    check_room,
    check_window,
    day_batches,
    finite_or_nan,
    for_each_window,
    merge_returns,
    preaveraged_variation,
    preaverages,
    run_mean,
    running_sums,
    sparse_variance,
    squared_weights,
    sum_of_squares,
)

# --- The windows, which by default follow the length of the day and its share of zero returns.

SECONDS = 23_400  # in a day of six and a half hours, at which the windows were first set
_FEWEST = 390
_WINDOWS_IN_A_GAP = 4  # evenly spread trades leave no gap of even two


def check_length(test: str, returns: Floats, option: str, fewest: int = _FEWEST) -> int:
    """The number of returns a day. Refuses too few for the default of the test's `option`."""
    n = returns.shape[-1]
    if n < fewest:
        raise TooFewReturnsError(
            f"{test} needs at least {fewest:,} returns a day for its default {option} to hold "
            f"the size; got {n:,}"
        )
    return n


def _windows(
    test: str, returns: Floats, given: int | None, default: Callable[[float, Floats], Floats],
    *, fewest: int, multiple: int = 1, option: str = "window", day: int = _FEWEST,
) -> Ints:  # fmt: skip
    """Each day's window, `given` or by `default`. It is a `multiple`, and `fewest` fit in a day.

    `default` takes the day's length in units of 23,400 returns, and its zero returns for each move.
    It needs a `day` of so many returns.
    The default is 0 where stale prices leave the test undefined. That is where too few windows fit
    in the day, or where trading halts.
    """
    if given is not None:
        given = check_window(given, multiple=multiple, name=option)
        check_room(returns, fewest * given, f"{option}={given}")
        return np.full(returns.shape[:-1], given)
    n, (zeros, longest_gap) = check_length(test, returns, option, day), _staleness(returns)
    windows = multiple * np.round(default(n / SECONDS, zeros) / multiple)
    fit = windows * fewest <= n
    if not fit.all():
        warn_caller(
            f"{test} is undefined on some days, on which the price changes too seldom for any "
            "window to hold the size; kr needs fewer changes"
        )
    halted = fit & (longest_gap > _WINDOWS_IN_A_GAP * windows)
    if halted.any():
        warn_caller(
            f"{test} is undefined on some days, on which the price stands still for so long that "
            "the move which ends the gap would pass for a jump; leave out hours with few trades, "
            "or sample less often"
        )
    return np.where(fit & ~halted, windows, 0).astype(np.int64)


@shared
def _staleness(returns: Floats) -> Floats:
    return _count_zeros(by_day(returns)).reshape(2, *returns.shape[:-1])


@kernel
def _count_zeros(returns: Floats) -> Floats:
    """The zeros for each move, and the longest run of them that ends in a move."""
    days, n = returns.shape
    out = np.zeros((2, days))
    for day in range(days):
        moves = latest = longest = 0
        for j in range(n):
            moves += returns[day, j] != 0
        if 0 < moves < n:
            for j in range(n):
                now = max(latest, (j + 1) * (returns[day, j] != 0))
                latest, longest = now, max(longest, now - latest - 1)
            out[0, day], out[1, day] = n / moves - 1, longest
    return out


@kernel
def _local_deviation(values: Floats, width: int, stride: int, near: int, far: int) -> Floats:
    """The local standard deviation of `(day, interval)` values, at every `stride`-th of them.

    It is √(π/2) times the mean absolute value over a window of `width`, which slides inwards at the
    ends of the day. If `near` < `far`, it is also estimated on each side, from the values that are
    `near` to `far` − 1 places away, and the largest of the three counts.
    """
    days, n = values.shape
    width = min(width, n)
    out, sizes, sums = np.empty((days, (n - 1) // stride + 1)), np.empty(n), np.empty(n + 1)
    centred, aside = math.sqrt(math.pi / 2) / width, math.sqrt(math.pi / 2) / (far - near)
    for day in range(days):
        for j in range(n):
            sizes[j] = abs(values[day, j])
        accumulate(sizes, sums)
        for j in range(out.shape[1]):
            i = j * stride
            start = min(max(i - width // 2, 0), n - width)
            scale = centred * (sums[start + width] - sums[start])
            if near < far <= i + 1:
                scale = max(scale, aside * (sums[i + 1 - near] - sums[i + 1 - far]))
            if near < far <= n - i:
                scale = max(scale, aside * (sums[i + far] - sums[i + near]))
            out[day, j] = scale
    return out


# --- The bipower test on pre-averaged returns.

# The long-run variance of d over k B², by the share of noise in B: simulated at k = 20.
_NOISE_SHARES = (0.0, 0.25, 0.5, 0.75, 0.9, 1.0)
_LONG_RUN = (0.207, 0.151, 0.113, 0.088, 0.078, 0.072)
_GROUPS, _WINDOWS_IN_A_BLOCK, _CUT = 15, 10, 4.5
_FEWEST_WINDOWS = {"normal": 10, "subsampled": 32}


def _bipower_window(length: float, zeros: Floats) -> Floats:
    return np.maximum(60 * length**0.45, 30 * zeros)


@declare(
    title="Pre-averaged BNS",
    assets="one",
    source="after Christensen, Oomen and Podolskij (2014)",
    advisable=True,
)
def preaveraged(
    returns: ArrayLike, *, window: int | None = None, variance: str = "normal"
) -> VariationResult:
    """Pre-averaged bipower test: BNS on returns from which the noise has been averaged out.

    With the pre-averages Y of `mcsim.measures.preaveraged_variance`, the noise cancels in

        d_i = (Y_i² + Y_(i+k)²)/2 - (π/2) |Y_i| |Y_(i+k)|

    The statistic is the mean of d over its standard error. Without jumps it is standard normal,
    and the test rejects in the upper tail. It is free of the unit of the returns.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`, at least 390 a day.
    window
        k, an even number. By default 60 (n/23,400)^0.45, and longer where many returns are zero.
    variance
        "normal" is our own: the ratio form of `bns`, with the variance that d has for normal Y.
        "subsampled" is simplified from Christensen, Podolskij, Thamrongrat and Veliyev (2017), as
        recalled. It takes the spread of the sums of d over up to 15 interleaved parts of the day,
        with large Y left out, and gives the normal score of that Student's t.

    Returns
    -------
    A `TestResult`. Its `jump_size` is as in `bns`, from the jump variation n mean(d)/G.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> prices = rng.normal(0, 6.5e-5, (2, 23401)).cumsum(-1) + rng.normal(0, 1.3e-4, (2, 23401))
    >>> prices[1, 12000:] += 0.005
    >>> preaveraged(np.diff(prices)).reject(0.01)
    array([0., 1.])
    """
    fewest = _FEWEST_WINDOWS[check_choice("variance", variance, _FEWEST_WINDOWS)]
    array = as_returns(returns)
    windows = _windows("preaveraged", array, window, _bipower_window, fewest=fewest, multiple=2)

    def test(days: Floats, k: int) -> tuple[Floats, Floats]:
        averages = preaverages(days, k)
        # Each Y² is in two terms d, but for the k at either end, which are in one.
        ends = sum_of_squares(averages[:, :k]) + sum_of_squares(averages[:, -k:])
        bipower = math.pi / 2 * run_mean(averages, 1, 2, k)
        gap = (sum_of_squares(averages) - ends / 2) / (averages.shape[1] - k) - bipower
        if variance == "normal":
            statistic = _normal(days, averages, k, gap, bipower)
        else:
            statistic = _subsampled(averages, k, gap)
        return statistic, days.shape[1] * gap / squared_weights(k)

    return variation_result(array, *for_each_window(test, array, windows, 2))


def _normal(days: Floats, averages: Floats, k: int, gap: Floats, bipower: Floats) -> Floats:
    tripower = run_mean(averages, 4 / 3, 3, k) / absolute_moment(4 / 3) ** 3
    long_run = np.interp(noise_variance(days) / (k * bipower), _NOISE_SHARES, _LONG_RUN)
    variance = long_run * k / (averages.shape[1] - k) * np.maximum(1.0, tripower / bipower**2)
    return gap / (gap + bipower) / np.sqrt(variance)


def _subsampled(averages: Floats, k: int, gap: Floats) -> Floats:
    terms, length = averages.shape[1] - k, _WINDOWS_IN_A_BLOCK * k
    groups = min(_GROUPS, terms // length)
    # Left in, a jump would swell its own standard error and never be found.
    sizes = np.abs(averages)
    is_small = sizes <= _CUT * _local_deviation(averages, 30 * k, 1, 0, 0)
    a, b = sizes[:, :-k], sizes[:, k:]
    d = ((a * a + b * b) / 2 - math.pi / 2 * a * b) * (is_small[:, :-k] & is_small[:, k:])
    blocks = merge_returns(d, length)  # which are dealt in turn to the groups
    sums = np.stack([blocks[:, group::groups].sum(axis=-1) for group in range(groups)], axis=-1)
    t = terms * gap / np.sqrt(groups * sums.var(axis=-1, ddof=1))
    return -np.sign(t) * ndtri(stdtr(groups - 1, -np.abs(t)))


# --- Aït-Sahalia, Jacod and Li's test: fourth powers of pre-averages over two windows.

_AJL_DAY = 2340  # on a day of fewer returns, short windows have no power and long ones over-reject
_AJL_CUT = 5.0  # standard deviations


def _ajl_window(length: float, zeros: Floats) -> Floats:
    return np.maximum(100 * math.sqrt(length), 60 * zeros)


@declare(title="AJL", assets="one", source="Aït-Sahalia, Jacod and Li (2012)")
def ajl(returns: ArrayLike, *, window: int | None = None, cut: str = "day") -> TestResult:
    """Aït-Sahalia–Jacod–Li test: `asj` on pre-averaged returns, for prices with independent noise.

    V_g and V_h are the sums of Y⁴, less the part due to noise, for pre-averages Y over k and k/2
    returns. Without jumps their ratio tends to R, which is nearly 4, and with jumps to 2.

        z = (V_g - R V_h)/√D × V_g/(R V_h)

    is standard normal without jumps, and the test rejects in the lower tail. D is the variance,
    from eighth powers with the large Y cut out. The test is free of the unit of the returns. The
    last factor, and R and D for a finite k, are our own.

    It is here as a reference. It rejects too often under dependent noise, coarse ticks and bursts
    of volatility, whatever the window. It warns where it sees the first two.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`, at least 2,340 a day.
    window
        k, a multiple of 4. By default 100 √(n/23,400), and longer where many returns are zero.
    cut
        D keeps the Y within five standard deviations: those of the "day", or "local" ones.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> prices = rng.normal(0, 6.5e-5, (2, 23401)).cumsum(-1) + rng.normal(0, 1.3e-4, (2, 23401))
    >>> prices[1, 12000:] += 0.005
    >>> ajl(np.diff(prices)).reject(0.01)
    array([0., 1.])
    """
    local = check_choice("cut", cut, ("day", "local")) == "local"
    array = as_returns(returns)
    windows = _windows("ajl", array, window, _ajl_window, fewest=12, multiple=4, day=_AJL_DAY)
    _warn_of_frictions(array)

    def test(days: Floats, k: int) -> Floats:
        long, short = preaverages(days, k), preaverages(days, k // 2)
        scale = _local_deviation(long, 30 * k, 1, 0, 0) if local else np.empty((0, 0))
        ratio, weights = _ajl_constants(k)
        squares = running_sums(days**2)
        v_long, v_short, variance = _ajl_sums(long, short, squares, scale, k, weights)
        z = (v_long - ratio * v_short) / np.sqrt(k * variance) * v_long / (ratio * v_short)
        return np.where((v_long > 0) & (v_short > 0), z, np.nan)

    statistic = finite_or_nan(for_each_window(test, array, windows, 1)[0])
    return TestResult(statistic, ndtr(statistic), tail="lower", law=("norm",))


def _warn_of_frictions(returns: Floats) -> None:
    """Independent noise leaves returns two apart uncorrelated, to within about 1.2/√n."""
    with np.errstate(all="ignore"):
        correlation = autocovariance(returns, 2) / sum_of_squares(returns)
    dependent = np.abs(correlation) * math.sqrt(returns.shape[-1]) > 7
    if (dependent | (_staleness(returns)[0] > 1.5)).any():
        warn_caller(
            "on some days the noise is dependent or most returns are zero, where ajl rejects too "
            "often; use lm_preaveraged or preaveraged"
        )


@functools.cache
def _ajl_constants(k: int) -> tuple[float, Floats]:
    """R, and the weight in D/k of each (G s²)^u (ω²/k)^(4-u), for normal returns and noise."""
    place = np.arange(k + 1)
    g = np.minimum(place, k - place) / k
    h = np.maximum(np.minimum(2 * place, k - 2 * place), 0) / k
    unit = squared_weights(k)

    def covariance(f: Floats, e: Floats) -> Floats:
        """Of the two sums of Y⁴, for each term: a polynomial in G s² where ω²/k is 1."""
        signal = np.correlate(f, e, "full") / unit
        noise = k * np.pad(np.correlate(np.diff(f), np.diff(e), "full"), 1)

        def summed(power: int) -> list[Floats]:
            terms = range(power + 1)
            return [math.comb(power, u) * signal**u @ noise ** (power - u) for u in terms]

        second = 72 * (f @ f) * (e @ e) / unit**2 * np.array([0, 0, *summed(2)])
        return 24 * np.array(summed(4)) + second

    ratio = float((g @ g / (h @ h)) ** 2)
    weights = covariance(g, g) - 2 * ratio * covariance(g, h) + ratio**2 * covariance(h, h)
    return ratio, weights / k


@summing_kernel
def _ajl_sums(
    long: Floats, short: Floats, squares: Floats, scale: Floats, k: int, weights: Floats
) -> Floats:
    """V_g, V_h and D/k. b is the noise in x = Y², which Hermite polynomials take out of x^u."""
    n = squares.shape[1] - 1
    out, bounds = np.empty((3, len(long))), np.empty(n - k + 1)
    w0, w1, w2, w3, w4 = weights[0], weights[1], weights[2] / 3, weights[3] / 15, weights[4] / 105
    to_long, to_short = 0.5 / k**2, 2.0 / k**2
    for day in range(len(long)):
        start, middle, end = squares[day], squares[day, k // 2 :], squares[day, k:]
        v_long = v_short = signal = variance = 0.0
        for i in range(bounds.size):
            x, b = long[day, i] ** 2, to_long * (end[i] - start[i])
            signal += x - b
            v_long += x * (x - 6 * b) + 3 * b * b
            x, b = short[day, i] ** 2, to_short * (middle[i] - start[i])
            v_short += x * (x - 6 * b) + 3 * b * b
        bound = _AJL_CUT**2 * n**0.02 * signal / bounds.size
        for i in range(bounds.size):
            bounds[i] = (_AJL_CUT * scale[day, i]) ** 2 if len(scale) else bound
        for i in range(bounds.size):
            x, b = long[day, i] ** 2, to_long * (end[i] - start[i])
            bb = b * b
            second = x * (x - 6 * b) + 3 * bb
            third = x * (x * (x - 15 * b) + 45 * bb) - 15 * bb * b
            fourth = x * (x * (x * (x - 28 * b) + 210 * bb) - 420 * bb * b) + 105 * bb * bb
            term = bb * (w0 * bb + w1 * (x - b) * b + w2 * second) + w3 * third * b + w4 * fourth
            variance += term if x <= bounds[i] else 0.0
        out[0, day], out[1, day], out[2, day] = v_long, v_short, variance
    return out


# --- Lee and Mykland's test: the largest step between the means of two blocks.


def _guarded_block(length: float, zeros: Floats) -> Floats:
    """Where many returns are zero it holds up to ten moves, so that its mean is nearly normal."""
    return np.maximum(15 * length ** (1 / 3), np.minimum(10 * (1 + zeros), 30 * zeros))


_FEWEST_BLOCKS = 12  # with fewer, no side window fits in the day
# The published block is √(n/k) over one of these divisors, by the size q of the noise.
_NOISE_BOUNDS, _DIVISORS = (0.0006, 0.0015, 0.0035, 0.0085), (19, 18, 16, 9, 8)


@dataclass(frozen=True, eq=False)
class _StepResult(TestResult):
    """The result of `lm_preaveraged`, which dates each jump to one return.

    A jump inside a block shows in two neighbouring steps. The larger of the two is credited to the
    largest return within it.
    """

    returns: Floats = field(repr=False)
    blocks: Ints = field(repr=False)
    scores: Callable[[Floats, int], Floats] = field(repr=False)
    stride: int = field(repr=False)

    def interval_statistic(self) -> Floats:
        out = np.full(by_day(self.returns).shape, np.nan)
        blocks = np.where(np.isnan(self.pvalue), 0, self.blocks)
        for numbers, days, block in day_batches(self.returns, blocks):
            out[numbers] = _on_returns(self.scores(days, block), days, block * self.stride)
        return out.reshape(self.returns.shape)

    def flagged(self, alpha: float = 0.05) -> Bools:
        rejected = np.expand_dims(self.reject(alpha) == 1, -1)
        steps = (self.returns.shape[-1] // self.stride + 1) // np.maximum(self.blocks, 1) - 1
        centre, scale = gumbel_constants(steps)
        critical = np.expand_dims(centre - scale * math.log(-math.log1p(-alpha)), -1)
        return rejected & (np.abs(self.interval_statistic()) >= critical)

    def jump_size(self, alpha: float = 0.05) -> Floats:
        """For each flagged return, the mean of a block of prices after it less that before it."""
        n = self.returns.shape[-1]
        day, i = np.nonzero(self.flagged(alpha).reshape(-1, n))
        span = np.ravel(self.blocks)[day] * self.stride
        before, after = np.minimum(span, i + 1), np.minimum(span, n - i)
        days, row = np.unique(day, return_inverse=True)
        sums = running_sums(running_sums(by_day(self.returns)[days]))
        first, middle, last = sums[row, [i + 1 - before, i + 1, i + 1 + after]]
        steps = (last - middle) / after - (middle - first) / before
        sizes = np.bincount(day, steps, self.blocks.size).reshape(self.blocks.shape)
        return sizes + 0.0 * self.pvalue


@declare(title="LM (pre-averaged)", assets="one", source="Lee and Mykland (2012)", advisable=True)
def lm_preaveraged(
    returns: ArrayLike, *, form: str = "guarded", block: int | None = None, stride: int = 1
) -> TestResult:
    """Lee–Mykland test for noisy prices: the largest step between the means of two blocks.

    Log prices are averaged in blocks of M, and z_j is the step from one mean to the next over its
    standard deviation. With m steps and c = √(2 log m), the statistic

        c (max |z_j| - c + log(π log m) / (2c))

    is taken to be standard Gumbel without jumps, and the test rejects in the upper tail.

    Parameters
    ----------
    returns
        Log returns, `(..., interval)`, at least 390 a day.
    form
        "guarded" is our own. Its standard deviation is the largest of three local ones: around
        the step, just before it and just after it. It is conservative, and free of the unit of
        the returns. A burst of volatility that lasts only a few blocks is still taken for a jump.
        "published" has one variance for the day, (2/3) IV M k/n + 2q²/M, where IV is pre-averaged
        bipower variation and 2q² the mean squared return over k intervals. It rejects far too
        often if volatility moves within the day, and its default M needs natural log returns.
    block
        M. The guarded default is 15 (n/23,400)^(1/3), and longer where many returns are zero.
    stride
        k, for the published form: it keeps every k-th price, for noise that is dependent up to
        lag k - 1.

    Returns
    -------
    A `TestResult`. `flagged` marks one return for each jump: the largest within the step, in its
    direction. `interval_statistic` is z_j there, and 0 on returns that lead no step. `jump_size`
    adds up the steps between the means of M prices on either side of each flagged return.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> prices = rng.normal(0, 6.5e-5, 23401).cumsum() + rng.normal(0, 1.3e-4, 23401)
    >>> prices[12000:] += 0.0025
    >>> np.flatnonzero(lm_preaveraged(np.diff(prices)).flagged(0.01))
    array([11999])
    """
    guarded = check_choice("form", form, ("guarded", "published")) == "guarded"
    stride = check_count("stride", stride)
    if guarded and stride > 1:
        raise InputError(f"stride={stride} is for form=published; the guarded form needs none")
    array = as_returns(returns, decimals=not guarded and block is None)
    name, fewest = "lm_preaveraged", _FEWEST_BLOCKS * stride
    if guarded or block is not None:
        blocks = _windows(name, array, block, _guarded_block, fewest=fewest, option="block")
    else:
        check_length(name, array, "block")
        check_room(array, fewest, f"stride={stride}")
        blocks = _published_blocks(array, stride)
    scores = _guarded_scores if guarded else functools.partial(_published_scores, stride)

    def gumbel(days: Floats, block: int) -> tuple[Floats, Floats]:
        sizes = np.abs(scores(days, block))
        largest = sizes.max(axis=-1)
        return gumbel_test(
            np.where(largest > 0, largest, np.nan), *gumbel_constants(sizes.shape[1])
        )

    statistic, pvalue = for_each_window(gumbel, array, blocks, 2)
    return _StepResult(
        statistic, pvalue, snapshot(array), blocks, scores, stride, tail="upper", law=("gumbel_r",)
    )


def _guarded_scores(days: Floats, block: int) -> Floats:
    """Each step between the means of two blocks, over its local standard deviation."""
    n, steps = days.shape[1], preaverages(days, 2 * block)
    # Half an hour, or enough blocks to be steady: on a short day fewer, to follow the open.
    width = max(n // 13, round(60 * block * min(n / SECONDS, 1) ** 0.25))
    scale = _local_deviation(steps, width, block, 2 * block, 10 * block)
    return np.divide(steps[:, ::block], scale, out=scale, where=scale > 0)


def _published_blocks(returns: Floats, stride: int) -> Ints:
    noise = np.sqrt(_noise_square(returns, stride))
    divisors = np.take(_DIVISORS, np.searchsorted(_NOISE_BOUNDS, noise))
    return np.maximum(math.sqrt(returns.shape[-1] / stride) // divisors, 1).astype(np.int64)


def _noise_square(returns: Floats, stride: int) -> Floats:
    return sparse_variance(running_sums(returns), stride) * stride / (2 * returns.shape[-1])


def _published_scores(k: int, days: Floats, block: int) -> Floats:
    diffusion = np.maximum(preaveraged_variation(days, None, bipower=True), 0.0)
    variance = 2 / 3 * diffusion * block * k / days.shape[1] + 2 * _noise_square(days, k) / block
    thinned = days if k == 1 else by_day(np.diff(running_sums(days)[:, ::k]))
    return 2 * preaverages(thinned, 2 * block)[:, ::block] / np.sqrt(variance)[:, None]


@kernel
def _on_returns(scores: Floats, returns: Floats, span: int) -> Floats:
    """Move each step's score to the largest return of its sign within its two blocks.

    Only a score that exceeds both its neighbours is moved. All other returns get 0.
    """
    out = np.zeros(returns.shape)
    steps = scores.shape[1]
    for day in range(len(scores)):
        for j in range(steps):
            score = scores[day, j]
            sign = 1.0 if score > 0 else -1.0
            before = sign * scores[day, j - 1] if j else 0.0
            after = sign * scores[day, j + 1] if j + 1 < steps else 0.0
            if before < abs(score) >= after:
                best = j * span
                for i in range(best, min(best + 2 * span - 1, returns.shape[1])):
                    best = i if sign * returns[day, i] > sign * returns[day, best] else best
                if abs(score) > abs(out[day, best]):
                    out[day, best] = score
    return out

"""Each test against its formula in plain NumPy, and on awkward input."""

import pickle
from decimal import Decimal
from functools import partial

import numpy as np
import pytest
import univariate_reference as reference
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from univariate_reference import gaussian_days, multipower, rough_days

from mcsim import InputError, jumps
from mcsim._core.errors import TooFewReturnsError
from mcsim._core.sharing import frozen, sharing
from mcsim._core.traits import days_read, warmup_days

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

DAILY = {
    "bns": jumps.bns,
    "cpr": jumps.cpr,
    "minrv": jumps.minrv,
    "medrv": jumps.medrv,
    "asj": jumps.asj,
    "pz": partial(jumps.pz, rng=1),
    "abd": jumps.abd,
    "jo": jumps.jo,
}
ALL = {**DAILY, "lm": partial(jumps.lm, window=60)}


@pytest.mark.parametrize(("quarticity", "terms"), [("tripower", 3), ("quadpower", 4)])
@pytest.mark.parametrize(("lag", "finite_sample"), [(2, True), (5, False)])
def test_staggered_bns(quarticity, terms, lag, finite_sample):
    r = rough_days(78)

    def staggered(p, q):
        runs = sliding_window_view(abs(r) ** p, (q - 1) * lag + 1, axis=1)[..., ::lag].prod(2)
        total = runs.mean(1) if finite_sample else runs.sum(1) / 78
        return 78 ** (p * q / 2) * total / stats.halfnorm.expect(lambda x: x**p) ** q

    expected = reference.ratio_statistic(r, staggered(1, 2), staggered(4 / terms, terms))
    result = jumps.bns(r, quarticity=quarticity, lag=lag, finite_sample=finite_sample)
    assert_allclose(result.statistic, expected, atol=1e-6)


def test_staggered_bns_on_a_noisy_day():
    """The p-value is that of a separate NumPy implementation."""
    rng, sd = np.random.default_rng(7), 0.01 / np.sqrt(23_400)
    prices = np.append(0, np.cumsum(sd * rng.standard_normal(23_400)))
    prices += 2 * sd * rng.standard_normal(23_401)
    prices[12_000:] += 0.002
    assert jumps.bns(np.diff(prices), lag=2).pvalue == pytest.approx(0.7055, abs=5e-5)


def test_cpr():
    r = rough_days(78)
    variance = reference.local_variance(r, passes=2)
    robust = reference.threshold_multipower(r, variance, 1, 2)
    quarticity = reference.threshold_multipower(r, variance, 4 / 3, 3)
    expected = reference.ratio_statistic(r, robust, quarticity)
    assert_allclose(jumps.cpr(r, passes=2).statistic, expected, atol=1e-7)


@pytest.mark.parametrize(("n", "window"), [(26, 25), (390, 25), (422, 26), (23_400, 194)])
def test_the_default_window_of_cpr(n, window):
    r = rough_days(n, days=3)
    assert_array_equal(jumps.cpr(r).statistic, jumps.cpr(r, window=window).statistic)


@pytest.mark.parametrize("finite_sample", [True, False])
def test_cpr_is_bns_when_nothing_is_large(finite_sample):
    r, options = gaussian_days(1, 20, 78), {"finite_sample": finite_sample, "form": "log"}
    assert_allclose(
        jumps.cpr(r, threshold=9, **options).statistic, jumps.bns(r, **options).statistic
    )


@pytest.mark.parametrize("variance", ["truncated", "multipower"])
@pytest.mark.parametrize(("n", "k", "constant"), [(78, 2, 160 / 3), (71, 2, 160 / 3), (80, 3, 224)])
def test_asj(variance, n, k, constant):
    r = gaussian_days(2, 30, n, jump=7)
    ratio = np.sum(r[:, : n // k * k].reshape(30, -1, k).sum(2) ** 4, 1) / np.sum(r**4, 1)
    if variance == "truncated":
        low, high = (multipower(r * reference.small(r), p, 1) for p in (4, 8))
    else:
        low, high = (multipower(r, 0.8, q) for q in (5, 10))
    expected = (k - ratio) / np.sqrt(constant / n * high / low**2)
    assert_allclose(jumps.asj(r, step=k, variance=variance).statistic, expected)


@pytest.mark.parametrize(("p", "k"), [(3, 2), (6, 4)])
def test_asj_at_other_powers(p, k):
    r, moment = gaussian_days(2, 30, 80, jump=9), reference.moment
    u, v = np.meshgrid(*[np.linspace(-10, 10, 801)] * 2)
    density = stats.norm.pdf(u) * stats.norm.pdf(v) * 0.025**2
    cross = np.sum(abs(u * (u + np.sqrt(k - 1) * v)) ** p * density)
    constant = k ** (p - 2) * (k + 1) * moment(2 * p) - 2 * k ** (p / 2 - 1) * cross
    constant = constant / moment(p) ** 2 + k ** (p - 2) * (k - 1)
    ratio = np.sum(abs(r.reshape(30, -1, k).sum(2)) ** p, 1) / np.sum(abs(r) ** p, 1)
    low, high = (multipower(r * reference.small(r), q, 1) for q in (p, 2 * p))
    result = jumps.asj(r, power=p, step=k)
    expected = (k ** (p / 2 - 1) - ratio) / np.sqrt(constant / 80 * high / low**2)
    assert_allclose(result.statistic, expected, rtol=1e-6)
    assert_allclose(result.jump_size() ** 2, np.sum(r**2 * ~reference.small(r), 1))


@pytest.mark.parametrize(("n", "power"), [(40, 2), (64, 4), (130, 3)])
def test_pz(n, power):
    r = rough_days(n)
    eta, small, x = 1 - 0.1 * reference.coin_signs(7, r.shape), reference.small(r), abs(r) ** power
    expected = np.sum(x * (1 - eta * small), 1) / (0.1 * np.sqrt(np.sum(x**2 * small, 1)))
    result = jumps.pz(r, power=power, tau=0.1, rng=7)
    assert_allclose(result.statistic, expected)
    assert_allclose(np.abs(result.jump_size()), np.sqrt(np.sum(r**2 * ~small, 1)), rtol=1e-10)


def test_variation_sizes_ignore_the_decision_and_keep_their_sign_at_zero():
    r = gaussian_days(3, 50, 78)
    result, gap = jumps.bns(r), np.sum(r**2, 1) - multipower(r, 1, 2)
    assert gap.min() < 0
    assert_allclose(result.jump_size(1e-9), np.sign(r.sum(1)) * np.sqrt(np.maximum(gap, 0)))
    assert_array_equal(result.jump_sign(1e-9), np.sign(r.sum(1)))


def test_abd():
    r = rough_days(78)
    z = r / np.sqrt(multipower(r, 1, 2) / 78)[:, None]
    result = jumps.abd(r)
    assert_allclose(result.interval_statistic(), z)
    assert_allclose(result.pvalue, 1 - stats.halfnorm.cdf(abs(z).max(1)) ** 78, atol=1e-13)


@pytest.mark.parametrize(("n", "window"), [(78, 270), (78, 79), (78, 80), (100, 10), (5, 3)])
def test_lm(n, window):
    r = gaussian_days(4, 120, n, jump=5).reshape(2, 60, n)
    r[0, 7, 3] = 1e6  # must leave no trace once it is out of the window
    products = reference.trailing_products(r.reshape(2, -1), window).reshape(r.shape)
    c, root = np.sqrt(2 / np.pi), np.sqrt(2 * np.log(n))
    centre = root / c - (np.log(np.pi) + np.log(np.log(n))) / (2 * c * root)
    expected = (np.max(abs(r) / np.sqrt(products), axis=-1) - centre) * c * root
    result = jumps.lm(r, window=window)
    assert_allclose(result.statistic, expected, rtol=1e-10)
    assert_allclose(result.pvalue, stats.gumbel_r.sf(expected))
    assert np.isnan(result.pvalue[0]).sum() == warmup_days(jumps.lm, n, {"window": window})


@pytest.mark.parametrize(("n", "window"), [(26, 270), (390, 270), (2340, 387), (23_400, 1224)])
def test_the_default_window_of_lm(n, window):
    r = gaussian_days(4, 1 + warmup_days(jumps.lm, n, {}), n)
    assert np.isnan(jumps.lm(r).pvalue).tolist() == [True] * (len(r) - 1) + [False]
    assert_array_equal(jumps.lm(r).statistic, jumps.lm(r, window=window).statistic)


def test_lm_asks_for_only_the_end_of_a_long_day():
    r = gaussian_days(4, 2, 2340)
    read = round(2340 * days_read(jumps.lm, 2340, {}))
    expected = jumps.lm(r).statistic[1]
    r[0, :-read] = 0.0
    assert (read, jumps.lm(r).statistic[1]) == (386, expected)


@pytest.mark.parametrize("bad", [0.0, np.nan, np.inf])
def test_lm_passes_over_an_undefined_day(bad):
    r = gaussian_days(5, 12, 78)
    statistic = jumps.lm(np.insert(r, 6, bad, axis=0)).statistic
    assert_array_equal(statistic, np.insert(jumps.lm(r).statistic, 6, np.nan))


def test_lm_on_a_single_day():
    r = gaussian_days(6, 1, 1000)[0]
    r[600] = 0.01
    assert np.flatnonzero(jumps.lm(r).flagged(0.001)).tolist() == [600]
    largest = np.nanmax(abs(r) / np.sqrt(np.pi / 2 * reference.trailing_products(r, 270)))
    c = np.sqrt(2 * np.log(731))  # the returns that have a full window
    expected = c * (largest - c) + np.log(np.pi * np.log(731)) / 2
    assert jumps.lm(r).statistic == pytest.approx(expected)
    with pytest.raises(TooFewReturnsError, match=r"^window=270 .* consecutive days"):
        jumps.lm(r[:78])


@pytest.mark.parametrize("name", ["abd", "lm"])
@pytest.mark.parametrize("alpha", [0.001, 0.3])
def test_intervals_agree_with_the_day(name, alpha):
    r = rough_days(78, days=100)
    r[9, 9] = np.nan
    result, kept = ALL[name](r), r.copy()
    r[:] = 0.0  # the result must not depend on the caller's buffer
    pvalue, flagged = result.interval_pvalue(), result.flagged(alpha)
    assert_array_equal(
        result.interval_reject(alpha), np.where(np.isnan(pvalue), np.nan, pvalue <= alpha)
    )
    assert_array_equal(flagged.any(axis=1), result.reject(alpha) == 1)
    assert_allclose(result.jump_size(alpha), np.sum(kept * flagged, 1) + 0 * result.pvalue)


def exact_gap(x):
    x = Decimal(x)
    return float(2 * (x.exp() - 1 - x) - x * x)


@pytest.mark.parametrize("form", ["ratio", "log", "difference"])
def test_jo(form):
    r = rough_days(30)
    gap, rv = np.vectorize(exact_gap)(r).sum(1), np.sum(r**2, 1)
    excess = {
        "ratio": multipower(r, 1, 2) * gap / (rv + gap),
        "log": multipower(r, 1, 2) * np.log1p(gap / rv),
        "difference": gap,
    }[form]
    expected = 30 * excess / np.sqrt(15 / 9 * multipower(r, 1.5, 4))
    assert_allclose(jumps.jo(r, form=form).statistic, expected, rtol=1e-11)


@pytest.mark.parametrize("size", [-30, -1, -0.25, -1e-3, 1e-3, 0.24, 0.26, 1, 30])
def test_jo_recovers_a_lone_jump(size):
    r = np.tile([1e-9, -1e-9], 40)
    r[11] = size
    assert jumps.jo(r).jump_size() == pytest.approx(size, rel=1e-12)


def test_css():
    r = gaussian_days(7, 40, 30, jump=-6)
    small, e, e_all = reference.small(r), r[:4] - r[:4].mean(), r - r.mean()
    third = np.sum(e**3) / 4 - np.sum(e_all[small] ** 3) / 40
    g, g_all = (x**3 - 3 * np.mean(x[small[: len(x)]] ** 2) * x for x in (e, e_all))
    variance = 30**2 / 4 * np.sum((np.pad(g, ((0, 36), (0, 0))) - g_all / 10)[small] ** 2)
    assert jumps.css(r).statistic == pytest.approx(4**0.5 * 30 * third / variance**0.5)
    spoilt = np.stack([r, r, 0 * r])
    spoilt[1, -1, -1] = np.inf
    assert np.isnan(jumps.css(spoilt).pvalue).tolist() == [False, True, True]


@pytest.mark.parametrize("name", DAILY)
def test_degenerate_days_are_undefined(name):
    r = gaussian_days(8, 43, 39)
    r[np.arange(39), np.arange(39)] = np.resize([np.nan, np.inf, -np.inf], 39)
    r[39], r[40, ::2], r[41, 1:] = 0.0, 0.0, 0.0
    result = DAILY[name](r)
    for answer in (result.statistic, result.reject(), result.jump_size(), result.jump_sign()):
        assert np.isnan(answer[[*range(40), 41]]).all()
        assert np.isfinite(answer[42])
    assert name == "medrv" or np.isnan(result.pvalue[40])


@pytest.mark.parametrize("name", DAILY)
def test_one_day_gives_scalars_equal_to_the_batch(name):
    r = gaussian_days(9, 3, 78, jump=9)
    batch, day = DAILY[name](r), DAILY[name](r[0])
    assert isinstance(day.pvalue, float)
    assert (day.pvalue, day.jump_size()) == (batch.pvalue[0], batch.jump_size()[0])
    assert DAILY[name](r[:0]).jump_size().shape == (0,)


def test_sharing_and_pickling_change_nothing():
    r = frozen(rough_days(78))
    with sharing():
        together = {name: pickle.loads(pickle.dumps(test(r))) for name, test in ALL.items()}
    for name, test in ALL.items():
        assert_array_equal(together[name].pvalue, test(r).pvalue)
        assert_array_equal(together[name].jump_size(), test(r).jump_size())


@pytest.mark.parametrize("name", ["bns", "abd", "lm"])
def test_the_far_tail_survives(name):
    assert 0 < ALL[name](gaussian_days(10, 2, 390, jump=20)).pvalue[1] < 1e-17


@pytest.mark.parametrize(
    ("test", "name", "value"),
    [
        (jumps.bns, "form", "Ratio"),
        (jumps.bns, "quarticity", "quad"),
        (jumps.bns, "lag", 0),
        (jumps.cpr, "max_adjust", "no"),
        (jumps.asj, "step", 1),
        (jumps.pz, "power", 1),
        (jumps.lm, "window", 2),
        (jumps.jo, "form", "linear"),
        (jumps.css, "days", 5),
    ],
)
def test_a_bad_option_is_named(test, name, value):
    with pytest.raises(InputError, match=f"^{name}="):
        test(np.ones((5, 78)), **{name: value})

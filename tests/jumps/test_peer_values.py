"""Measures and tests against R's highfrequency 1.0.1, JumpTest 1.1 and yuima 1.15.34."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mcsim import jumps, measures
from mcsim.jumps import _power

pytestmark = pytest.mark.filterwarnings("ignore:.* is negative on some days")

DATA = Path(__file__).parents[1] / "data" / "peer"
EXPECTED = pd.read_csv(DATA / "expected.csv")
M = 78
RAW = (M - 1) / M  # the packages' bipower variation over ours


def read(name):
    table = pd.read_csv(DATA / name)
    return {asset: table[asset].to_numpy().reshape(-1, M) for asset in "ab"}


RETURNS = read("returns.csv")


def two_scale_counting_prices(r, divisor=None):
    slow = (4 * measures.two_scale_variance(r, scale=5) + measures.realized_variance(r)) / 5
    c = (M - 3) / (5 * (M + 1))
    return (slow * (M - 4) / M - c * measures.realized_variance(r)) / (divisor or 1 - c)


def kernel(name, **options):
    return partial(
        measures.realized_kernel, kernel=name, bandwidth=4, end_correction=False, **options
    )


MEASURES = {
    "rv": measures.realized_variance,
    "bpv": measures.bipower_variation,
    "bpv_raw": partial(measures.bipower_variation, finite_sample=False),
    "tpv": measures.tripower_variation,
    "tpq": measures.tripower_quarticity,
    "qpq": measures.quadpower_quarticity,
    "minrv": measures.min_rv,
    "medrv": measures.med_rv,
    "minrq": measures.min_rq,
    "medrq": measures.med_rq,
    "rq_hf": lambda r: (M + 1) / M * measures.multipower_variation(r, power=4, terms=1),
    "trv": partial(measures.truncated_variance, threshold=3 * RAW**0.5, exponent=0.49),
    "tsrv_k5": two_scale_counting_prices,
    "tscov_k5_hf": partial(two_scale_counting_prices, divisor=4 * (M - 3) / (5 * (M + 1))),
    "msrv_l9": partial(measures.multi_scale_variance, scales=9, end_correction=False),
    "rk_parzen_h4": kernel("parzen", flat_top=False),
    "rk_flat_parzen_h4": kernel("parzen"),
    "rk_flat_bartlett_h4": kernel("bartlett"),
    "rk_flat_mth_h4": kernel("tukey_hanning"),
}


def statistic(test, **options):
    return lambda r: test(r, **options).statistic


def bns_raw(r, form, max_adjust):
    """Bipower variation without its finite-sample factor, and quarticity with its own."""
    z = jumps.bns(r, form=form, max_adjust=False, finite_sample=False).statistic
    z = z * np.sqrt((M - 2) / M)
    ratio = measures.tripower_quarticity(r) / MEASURES["bpv_raw"](r) ** 2
    return z * np.sqrt(np.minimum(ratio, 1)) if max_adjust else z


def jo_hf(r, terms):
    return RAW * np.sqrt((M - terms - 1) / (M - terms + 1)) * jumps.jo(r, terms=terms).statistic


def lm_largest_from_the_21st(r):
    return np.array([np.abs(jumps.lm(day, window=20).interval_statistic()[20:]).max() for day in r])


def lm_window_with_the_return(r):
    """Our window for the next return, and the first full window for those before it."""
    longer = np.column_stack([r, np.ones(len(r))])
    variance = np.array([jumps.lm(day, window=20).variance for day in longer])
    largest = np.max(np.abs(r) / np.sqrt(variance[:, np.maximum(np.arange(1, M + 1), 19)]), axis=1)
    whole_day = jumps.lm(r, window=20)
    return (largest - whole_day.centre) / whole_day.scale


STATISTICS = {
    "bns_ratio_max": statistic(jumps.bns),
    "bns_ratio_max_pvalue": lambda r: jumps.bns(r).pvalue,
    "bns_ratio_max_raw": partial(bns_raw, form="ratio", max_adjust=True),
    "bns_ratio_raw": partial(bns_raw, form="ratio", max_adjust=False),
    "bns_log_max_raw": partial(bns_raw, form="log", max_adjust=True),
    "bns_linear_raw": partial(bns_raw, form="linear", max_adjust=False),
    "bns_ratio_max_yuima": lambda r: (
        np.sqrt((M + 1) / M) * jumps.bns(r, quarticity="quadpower", finite_sample=False).statistic
    ),
    "minrv_ratio_max": statistic(jumps.minrv),
    "minrv_log_max": statistic(jumps.minrv, form="log"),
    "minrv_linear": statistic(jumps.minrv, form="linear", max_adjust=False),
    "medrv_ratio_max": statistic(jumps.medrv),
    "medrv_log_max": statistic(jumps.medrv, form="log"),
    "medrv_linear": statistic(jumps.medrv, form="linear", max_adjust=False),
    "jo_ratio_p4_hf": partial(jo_hf, terms=4),
    "jo_ratio_p6_hf": partial(jo_hf, terms=6),
    "lm_maxabs_k20": lm_largest_from_the_21st,
    "lm_gumbel_k20_yuima": lm_window_with_the_return,
}


def ours_and_theirs(quantity, compute):
    rows = EXPECTED[EXPECTED.quantity == quantity]
    assert len(rows) >= 12
    values = {asset: compute(asset) for asset in set(rows.asset)}
    return np.array([values[row.asset][row.day - 1] for row in rows.itertuples()]), rows.value


@pytest.mark.parametrize("quantity", MEASURES)
def test_measure(quantity):
    measure = MEASURES[quantity]

    def compute(asset):
        if asset != "ab":
            return measure(RETURNS[asset])
        a, b = RETURNS.values()
        return (measure(a + b) - measure(a - b)) / 4  # polarisation

    np.testing.assert_allclose(*ours_and_theirs(quantity, compute), rtol=1e-10)


@pytest.mark.parametrize("quantity", STATISTICS)
def test_statistic(quantity):
    # highfrequency takes simple returns from price ratios, which costs JO digits.
    tolerance = 1e-6 if quantity.startswith("jo") else 1e-10
    ours, theirs = ours_and_theirs(quantity, lambda asset: STATISTICS[quantity](RETURNS[asset]))
    assert ours == pytest.approx(theirs.to_numpy(), rel=tolerance, abs=tolerance)


def test_pz_with_the_same_weights(monkeypatch):
    def compute(asset):
        coins = read("pz_weights.csv")[asset] < 1
        monkeypatch.setattr(_power, "flip_coins", lambda *_: coins)
        return jumps.pz(RETURNS[asset], power=4, threshold=2.3 * RAW**0.5, exponent=0.4).statistic

    ours, theirs = ours_and_theirs("pz_p4", compute)
    assert ours == pytest.approx(theirs.to_numpy(), rel=1e-10, abs=1e-10)

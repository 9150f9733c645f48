"""Planted effects come back, and 95% intervals cover them as often as the docs say."""

import itertools

import numpy as np
import pandas as pd
import pytest
from inference.planted import EFFECTS, har_panel, premium_series
from scipy import stats
from scipy.signal import lfilter

from mcsim import InputError, McsimWarning
from mcsim._core.intervals import Z95
from mcsim.inference import (
    certainty_equivalent_loss,
    correlation_har,
    premium_regression,
    variance_har,
    variance_risk_premium,
)

SUR = pytest.importorskip("linearmodels.system").SUR
ASSETS = ["A", "B", "C"]
PAIRS = list(itertools.combinations(ASSETS, 2))
COVARIANCE = pd.DataFrame(
    [[0.04, 0.012, 0.02], [0.012, 0.09, 0.03], [0.02, 0.03, 0.0625]], ASSETS, ASSETS
)
BETAS = pd.Series({"C": 1.2, "A": 0.8, "B": 1.0})


@pytest.fixture
def panel():
    return har_panel(np.random.default_rng(0), ASSETS, days=600)


@pytest.fixture
def systems(panel):
    level, _, multijump = panel
    pairs, _, _ = har_panel(np.random.default_rng(1), PAIRS, days=600, multijump=multijump)
    return (
        variance_har(np.exp(level), multijump=multijump),
        correlation_har(np.tanh(pairs / 2), multijump=multijump),
    )


def assert_standard_normal(z):
    """Unbiased, and covered 95% of the time, within four Monte Carlo standard errors."""
    z = np.array(z)
    assert np.abs(z.mean(axis=0)).max() < 4 / np.sqrt(len(z))
    assert np.abs(z.std(axis=0) - 1).max() < 4 / np.sqrt(2 * len(z))
    assert (np.abs(z) < Z95).mean(axis=0).min() > 0.95 - 4 * np.sqrt(0.95 * 0.05 / len(z))


def test_har_intervals_cover_the_planted_effects():
    rng, z = np.random.default_rng(2), []
    for _ in range(50):
        level, jumps, multijump = har_panel(rng, ASSETS, days=1200)
        fit = variance_har(np.exp(level), jumps=jumps, multijump=multijump)
        errors = (fit.coefficients - pd.Series(EFFECTS)) / fit.std_errors
        average = fit.average("multijump")
        pooled = (average["estimate"] - EFFECTS["multijump"]) / average["std_error"]
        z.append([*errors["jump"], *errors["multijump"], *errors["day"], pooled])
    assert_standard_normal(z)


@pytest.mark.parametrize("lag", [0, 1])
def test_premium_intervals_cover_the_planted_effects(lag):
    rng, z = np.random.default_rng(3), []
    for _ in range(50):
        premium, indicators, planted = premium_series(rng, days=2000, lag=lag)
        fit = premium_regression(premium, indicators, lag=lag)
        z.append(((fit.params - planted) / fit.bse).dropna())
    assert_standard_normal(z)


def null_premium(rng, events, skewed=False):
    """The events leave the premium's mean alone. They double its shocks, unless skewed."""
    shocks = rng.exponential(size=500) if skewed else rng.standard_normal(500) * (1 + events)
    return premium_regression(lfilter([1], [1, -0.8], shocks), pd.DataFrame({"event": events}))


@pytest.mark.parametrize("event_days", [[99], [99, 300], range(50, 500, 100), range(99, 109)])
def test_too_few_events_get_a_coefficient_and_no_error(event_days):
    with pytest.warns(McsimWarning, match="event has no standard error"):
        fit = null_premium(np.random.default_rng(0), np.isin(np.arange(500), event_days))
    assert fit.params.notna().all()
    assert fit.pvalues.isna().tolist() == fit.bse.isna().tolist() == [False, False, True]
    assert "event" in str(fit.summary())


@pytest.mark.parametrize("skewed", [False, True])
def test_a_null_effect_of_six_events_is_significant_no_more_than_the_level(skewed):
    """Plain Newey–West errors call it significant in about 13% of samples, or more if skewed."""
    rng, events = np.random.default_rng(0), np.arange(500) % 80 == 40
    pvalues = np.array([null_premium(rng, events, skewed).pvalues["event"] for _ in range(150)])
    assert np.mean(~(pvalues > 0.05)) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 150)


@pytest.mark.filterwarnings("ignore:.*has no standard error")
@pytest.mark.parametrize(("pairs", "method", "samples"), [(120, "ols", 8), (22, "sur", 25)])
def test_intervals_cover_with_many_equations_and_one_year(pairs, method, samples):
    """A sample's equations share their errors' factor, so samples are the independent trials."""
    rng, covered = np.random.default_rng(5), []
    for _ in range(samples):
        level, jumps, multijump = har_panel(rng, range(pairs), days=250)
        fit = correlation_har(np.tanh(level / 2), cojumps=jumps, multijump=multijump)
        z = (fit.coefficients - pd.Series(EFFECTS | {"cojump": EFFECTS["jump"]})) / fit.std_errors
        covered.append(
            np.mean(z[["day", "week", "cojump", "multijump"]].stack().dropna().abs() < Z95)
        )
    assert fit.method == method
    assert abs(np.mean(covered) - 0.95) < 3.5 * stats.sem(covered) < 0.1
    assert np.isnan(fit.average("month")["std_error"])


def test_the_system_equals_linearmodels_on_the_full_data(panel):
    level, jumps, multijump = panel
    equations = {}
    for asset in ASSETS:
        means = {h: sum(level[asset].shift(k + 1) for k in range(h)) / h for h in (1, 5, 22)}
        x = pd.DataFrame({0: 1.0, **means, "j": jumps[asset].shift(), "m": multijump.shift()})
        equations[asset] = (level[asset][22:], x[22:].rename(columns=str))
    expected = SUR(equations).fit(method="gls", cov_type="robust")

    fit = variance_har(np.exp(level), jumps=jumps[["C", "A", "B"]], multijump=multijump)
    assert fit.n_days == 578
    np.testing.assert_allclose(fit.coefficients.to_numpy().ravel(), expected.params, rtol=1e-7)
    names = [f"{asset}_m" for asset in ASSETS]
    widening = fit.std_errors["multijump"].to_numpy() / expected.std_errors[names].to_numpy()
    widened = expected.cov.loc[names, names] * np.outer(widening, widening)
    np.testing.assert_allclose(fit.covariance("multijump"), widened, rtol=1e-7)
    k = multijump[21:-1].sum()
    np.testing.assert_allclose(
        widening, np.sqrt(k / (k - 1)) * stats.t.isf(0.025, k - 1) / Z95, 0.01
    )


def test_correlations_are_fitted_on_twice_fishers_scale(panel):
    level, jumps, _ = panel
    correlation = (np.exp(level) - 1) / (np.exp(level) + 1)
    np.testing.assert_allclose(
        correlation_har(correlation, cojumps=jumps).coefficients,
        variance_har(np.exp(level), jumps=jumps).coefficients,
    )


def test_a_missing_day_costs_itself_and_the_next(panel):
    variance = np.exp(panel[0])
    variance.iloc[300, 1] = np.nan
    assert variance_har(variance).n_days == 578 - 2
    rv = pd.Series(1e-4 * np.random.default_rng(0).gamma(50, 1 / 50, 600))
    full, holed = (
        variance_risk_premium(np.full(600, 20.0), values)
        for values in (rv, rv.mask(rv.index % 30 == 9))
    )
    np.testing.assert_allclose(holed, full, rtol=0.02)


def test_arrays_take_the_labels_of_the_table_beside_them(panel):
    days = pd.bdate_range("2020-01-01", periods=600)
    level, jumps, multijump = panel
    variance = np.exp(level).set_axis(days)
    pd.testing.assert_frame_equal(
        variance_har(variance, jumps=jumps.to_numpy(), multijump=multijump.to_numpy()).coefficients,
        variance_har(np.exp(level), jumps=jumps, multijump=multijump).coefficients,
    )


def test_days_written_as_text_must_sort_by_time(panel):
    days, variance = pd.bdate_range("2020-01-01", periods=600), np.exp(panel[0])
    assert variance_har(variance.set_axis(days.strftime("%Y-%m-%d"))).n_days == 578
    with pytest.raises(InputError, match="days written like '01/01/2020'"):
        variance_har(variance.set_axis(days.strftime("%m/%d/%Y")).sort_index())


def test_an_indicator_that_never_fires_is_left_out_with_a_warning(panel):
    level, jumps, _ = panel
    with pytest.warns(McsimWarning, match="jump of B has no standard error"):
        fit = variance_har(np.exp(level), jumps=jumps.assign(B=0))
    assert fit.coefficients["jump"].isna().tolist() == [False, True, False]
    assert list(fit.covariance("jump")) == ["A", "C"]


def test_the_premium_is_implied_less_forecast_variance():
    rng = np.random.default_rng(4)
    rv = np.exp(har_panel(rng, ["index"], days=400)[0]["index"].to_numpy()) * 1e-4
    vix, returns = rng.uniform(15, 25, 400), rng.normal(0, 0.02, 400)
    yearly = 252e4 * rv * np.mean(returns**2) / rv.mean()
    x = np.log(
        [[np.e, yearly[t - 22 : t].mean(), yearly[t - 66 : t].mean()] for t in range(66, 400)]
    )
    y = np.log([yearly[t : t + 22].mean() for t in range(66, 379)])
    slopes, (squares,), *_ = np.linalg.lstsq(x[: len(y)], y)

    premium = variance_risk_premium(vix, rv, close_to_close=returns)
    assert premium[:66].isna().all()
    forecast = np.exp(x @ slopes + squares / (len(y) - 3) / 2)
    np.testing.assert_allclose(premium[66:], vix[66:] ** 2 - forecast)


def test_the_losses_are_the_papers_two_formulas():
    sigma, excess = COVARIANCE.to_numpy(), 0.026 * BETAS[ASSETS].to_numpy()
    scale = np.sqrt(np.outer(np.diag(sigma), np.diag(sigma)))
    odds = (scale + sigma) * np.exp(0.2)
    after = (odds - (scale - sigma)) / (odds + (scale - sigma)) * scale * np.exp(0.1)
    w, moved = np.linalg.solve(sigma, excess) / 2, np.linalg.solve(after, excess) / 2
    hold = w @ (after - sigma) @ w
    rebalance = (w - moved) @ excess - (w @ sigma @ w - moved @ after @ moved)

    found = certainty_equivalent_loss(
        COVARIANCE, BETAS, variance_effect=0.1, correlation_effect=0.2, risk_aversion=2
    )
    np.testing.assert_allclose(found["loss"], [1e4 * hold, 1e4 * rebalance])
    np.testing.assert_allclose(found["invested"], [w.sum(), moved.sum()])
    assert (found["std_error"] == 0).all()


def test_the_loss_error_is_that_of_numerical_derivatives(systems):
    def loss():
        covariance = COVARIANCE.iloc[::-1, ::-1]  # so pairs are looked up in the other order
        return certainty_equivalent_loss(
            covariance, BETAS, variance_effect=systems[0], correlation_effect=systems[1]
        )

    base, variance = loss(), 0
    for system in systems:
        slopes = []
        for row in range(3):
            system.coefficients.iloc[row, -1] += 1e-6
            slopes.append((loss()["loss"] - base["loss"]) / 1e-6)
            system.coefficients.iloc[row, -1] -= 1e-6
        variance += np.diag(np.transpose(slopes) @ system.covariance("multijump").values @ slopes)
    np.testing.assert_allclose(base["std_error"], np.sqrt(variance), rtol=1e-4)


def loss_with(covariance=COVARIANCE, betas=BETAS, variance_effect=0.1, correlation_effect=0.1):
    effects = {"variance_effect": variance_effect, "correlation_effect": correlation_effect}
    return certainty_equivalent_loss(covariance, betas, **effects)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda v, j: variance_har(v[:40]), "only 18 days are complete"),
        (lambda v, j: variance_har(v[::-1]), "oldest first"),
        (lambda v, j: variance_har(v.assign(B=0.0)), "must be positive, but B is 0 on day 0"),
        (lambda v, j: variance_har(v.assign(B=2.0)), "regressors of B are collinear"),
        (lambda v, j: variance_har(v.assign(B=2 * v.A)), "the same up to scale"),
        (lambda v, j: variance_har(v.assign(B="x")), "must be numbers"),
        (lambda v, j: variance_har(v, jumps=j[1:]), "not on the same days"),
        (lambda v, j: variance_har(v, jumps=j[["A", "B"]]), "jumps has no column C"),
        (lambda v, j: variance_har(v, jumps=j + 0.5), "jumps must be 0 or 1"),
        (lambda v, j: variance_har(v, multijump=j), "multijump must be one series"),
        (lambda v, j: variance_har(v).average("jump"), "term='jump' is not known"),
        (lambda v, j: correlation_har(v), "strictly between -1 and 1"),
        (lambda v, j: premium_regression(v.A, j.assign(B=j.A)), "repeat each other"),
        (lambda v, j: premium_regression(v.A, j.assign(const=j.A)), "named const"),
        (lambda v, j: premium_regression(v.A, j, lag=-1), "lag=-1"),
        (lambda v, j: variance_risk_premium(v.A * 0 + 0.2, v.A / 1e4), "percentage points"),
        (lambda v, j: variance_risk_premium(v.A[:90] * 0 + 20, v.A[:90] / 1e4), "longer series"),
        (lambda v, j: loss_with(covariance=np.ones((3, 2))), "positive definite"),
        (lambda v, j: loss_with(betas=BETAS[:2]), "a number for each of A, B, C"),
        (lambda v, j: loss_with(correlation_effect=-5), "no assets can have together"),
        (lambda v, j: loss_with(variance_effect=variance_har(v)), "has no multijump term"),
        (
            lambda v, j: loss_with(variance_effect=variance_har(v[["A", "B"]], multijump=j.A)),
            "has no equation for C",
        ),
    ],
)
def test_bad_tables_are_refused_by_name(panel, call, message):
    with pytest.raises(InputError, match=message):
        call(np.exp(panel[0]), panel[1])

"""Regressions of daily risk on jump indicators, as in Caporin, Kolokolov and Renò, section 5."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import convolve1d
from scipy.special import stdtrit

from mcsim._core.checks import Floats, Ints, check_choice, check_count, check_number
from mcsim._core.errors import InputError, import_extra, warn_caller
from mcsim._core.intervals import Z95

# --- The variance risk premium, and its regression on jump indicators.

_PERCENT_SQUARED_A_YEAR = 252 * 100**2
_LEAST_ROWS = 30


def variance_risk_premium(
    vix: Any, rv: Any, *, close_to_close: Any = None, month: int = 22
) -> pd.Series:
    """Implied variance less a forecast of the coming month's realized variance.

    VRP(t) = VIX(t)² − F(t), in squared percentage points a year. F comes from regressing the log of
    mean RV over the `month` days from t on the logs of its means over the month and the quarter
    before t (Caporin, Kolokolov and Renò, equations 15–17). It is exp(fit + s²/2), the mean under
    normal errors. The regression uses the whole sample, so F is no real-time forecast.

    Parameters
    ----------
    vix
        Daily implied volatility in percentage points a year, such as 20.
    rv
        Daily realized variance of decimal log returns.
    close_to_close
        Daily decimal log returns that include the night. If given, RV is scaled to their mean
        square.
    month
        Trading days in the maturity of `vix`.

    Returns
    -------
    The premium on the days of `vix`; NaN in the first quarter. Means of RV need three quarters of
    their days.

    Examples
    --------
    Volatility is implied at 20% and realized at about 16%, so the premium is near 400 − 252.

    >>> rv = 1e-4 * np.random.default_rng(0).gamma(50, 1 / 50, 1000)
    >>> round(variance_risk_premium(np.full(1000, 20.0), rv).mean(), -1)
    np.float64(150.0)
    """
    regression = import_extra("statsmodels.regression.linear_model", "inference")
    month = check_count("month", month)
    implied = _daily_series("vix", vix)
    realized = _daily_series("rv", rv, like=implied)
    _refuse("vix", implied, implied <= 0, "be positive")
    _refuse("rv", realized, realized <= 0, "be positive")
    yearly = _PERCENT_SQUARED_A_YEAR * realized["rv"]
    if close_to_close is not None:
        squares = _daily_series("close_to_close", close_to_close, like=implied).iloc[:, 0] ** 2
        yearly *= squares[yearly.notna()].mean() / realized["rv"][squares.notna()].mean()
    if (ratio := yearly.median() / implied["vix"].median() ** 2) > 25 or ratio < 1 / 25:
        raise InputError(
            f"realized variance is {ratio:.2g} times implied variance; give vix in percentage "
            "points (20, not 0.2), rv as a daily variance (0.0001, not 1), and decimal returns"
        )

    monthly, quarterly = (np.log(_trailing_mean(yearly, days)) for days in (month, 3 * month))
    past = pd.DataFrame({"const": 1.0, "month": monthly.shift(), "quarter": quarterly.shift()})
    coming = monthly.shift(1 - month)
    _check_rows(len(past[coming.notna()].dropna()), _LEAST_ROWS + month)
    fit = regression.OLS(coming, past, missing="drop").fit()
    return (implied["vix"] ** 2 - np.exp(past @ fit.params + fit.scale / 2)).rename("premium")


def premium_regression(
    premium: Any, indicators: Any, *, lag: int = 0, bandwidth: int | None = None
) -> Any:
    """Regress the variance risk premium on its last value and on jump indicators.

    VRP(t) = γ0 + γ1 VRP(t − 1) + Σ γk Dk(t − lag) + ε(t), with Newey–West errors (Caporin,
    Kolokolov and Renò, equation 18). The paper's D are a jump in the index, a multi-jump, and a
    multi-jump on a day when the index fell. Days with a NaN are left out.

    The errors are widened so that 95% intervals and tests at 5% hold for rare events too, and are
    never below the classical ones. An indicator that is 1 on five days or fewer gets a
    coefficient, and NaN for its error and p-value.

    Parameters
    ----------
    premium
        One value a day, as from `variance_risk_premium`.
    indicators
        A table of 0 and 1, with a named column for each indicator.
    lag
        0 relates the premium to the same day's events; 1 asks whether they predict it.
    bandwidth
        Lags in the Bartlett kernel; by default ⌊4 (T/100)^(2/9)⌋.

    Returns
    -------
    The statsmodels result, with terms `const`, `lagged_premium` and the indicators' names.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> events = pd.DataFrame({"multijump": rng.random(2000) < 0.03})
    >>> premium = 200 + 90 * events["multijump"] + rng.normal(0, 20, 2000)
    >>> round(premium_regression(premium, events).params["multijump"], -1)
    np.float64(90.0)
    """
    regression = import_extra("statsmodels.regression.linear_model", "inference")
    level = _daily_series("premium", premium)
    events = _check_indicators("indicators", _daily_table("indicators", indicators, like=level))
    if taken := {"const", "lagged_premium"} & set(events.columns):
        raise InputError(f"indicators has a column named {taken.pop()}, as a term is; rename it")
    terms = pd.DataFrame({"const": 1.0, "lagged_premium": level["premium"].shift()})
    terms = terms.join(events.shift(check_count("lag", lag, at_least=0)))
    terms = terms[level["premium"].notna()].dropna()
    _check_rows(len(terms), _LEAST_ROWS)
    never = events.columns[terms[events.columns].sum() == 0]
    terms = terms.drop(columns=never)
    if np.linalg.matrix_rank(terms) < terms.shape[1]:
        raise InputError("indicators repeat each other or the constant; leave one out")
    if bandwidth is None:
        bandwidth = int(4 * (len(terms) / 100) ** (2 / 9))
    lags = check_count("bandwidth", bandwidth, at_least=0, at_most=len(terms) - 1)
    classical = regression.OLS(level["premium"].loc[terms.index], terms).fit()
    fit = classical.get_robustcov_results("HAC", use_t=False, maxlags=lags)
    # The premium is skewed: a few events that miss its long tail would give too small an error.
    floor = classical.bse.to_numpy() / np.sqrt(fit.cov_params().diagonal())
    factors = np.maximum(_small_sample_factors(terms.to_numpy(), lags), floor)
    fit.cov_params_default = fit.cov_params() * np.outer(factors, factors)
    fit.cov_kwds["description"] = f"Newey-West errors with {lags} lags, widened for small samples"
    if np.isnan(factors).any():  # `summary` would fail on the joint test of all coefficients
        fit._cache.update(fvalue=np.nan, f_pvalue=np.nan)
    _warn_of_missing_errors([*terms.columns[np.isnan(factors)], *never])
    return regression.RegressionResultsWrapper(fit)


# --- Systems of HAR regressions for variances and correlations, with jump indicators.

_HORIZONS = {"day": 1, "week": 5, "month": 22}
_DAYS_FOR_EACH_EQUATION = 10  # with fewer, GLS fits its weights to the noise


@dataclass(frozen=True, eq=False)
class HarSystem:
    """A fitted system. Tables have a row for each equation and a column for each term.

    Attributes
    ----------
    coefficients, std_errors
        Terms are `const`, `day`, `week`, `month`, and the indicators given: `jump` or `cojump`,
        and `multijump`. Both are NaN where an indicator is never 1, and the error is also NaN
        where it is 1 on five days or fewer.
    n_days
        The days used, which are the same in every equation.
    method
        "sur" if the equations were estimated together, and "ols" if each on its own.
    """

    coefficients: pd.DataFrame
    std_errors: pd.DataFrame
    n_days: int
    method: str
    _covariances: dict[str, pd.DataFrame] = field(repr=False)

    def covariance(self, term: str) -> pd.DataFrame:
        """The robust covariance of one term's coefficients across the equations that have it."""
        return self._covariances[check_choice("term", term, self._covariances)]

    def average(self, term: str) -> pd.Series:
        """The mean coefficient across equations, as `estimate`, `std_error` and `t`.

        Only an indicator's mean has an error. The other terms have the small-sample bias of any
        autoregression, which stays in their mean while its noise averages out.
        """
        variance = self.covariance(term).to_numpy().mean()
        std_error = np.nan if term in ("const", *_HORIZONS) else np.sqrt(variance)
        estimate = self.coefficients[term].mean()
        return pd.Series(
            {"estimate": estimate, "std_error": std_error, "t": estimate / std_error}, name=term
        )


def variance_har(variance: Any, *, jumps: Any = None, multijump: Any = None) -> HarSystem:
    """Forecast each asset's log variance from its past, its own jumps and multi-jumps.

    log V(t) is regressed on its means over the last 1, 5 and 22 days and on yesterday's
    indicators (Caporin, Kolokolov and Renò, equation 19 and appendix C). A coefficient of 0.07 on
    an indicator means a variance about 7% higher. A day with a NaN in any equation is left out of
    all, and so is the next; the weekly and monthly means need three quarters of their days.

    With at least ten days for each equation, the equations are estimated together by two-step
    feasible GLS, as in the paper. Fewer days cannot estimate its weights, and each equation is
    then fitted by OLS. The errors are White's, widened so that 95% intervals hold for rare events
    and for many equations.

    Parameters
    ----------
    variance
        A table (day, asset) of a jump-robust variance, in any unit.
    jumps
        A table of 0 and 1 with the same days and assets.
    multijump
        A series of 0 and 1, common to all assets.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> multijump = pd.Series(rng.random(2000) < 0.05)
    >>> after = multijump.shift(fill_value=False).to_numpy()[:, None]
    >>> variance = pd.DataFrame(np.exp(0.5 * after + rng.normal(0, 0.2, (2000, 3))))
    >>> round(variance_har(variance, multijump=multijump).average("multijump")["estimate"], 1)
    np.float64(0.5)
    """
    table = _daily_table("variance", variance)
    _refuse("variance", table, table <= 0, "be positive")
    return _fit(np.log(table), "jump", jumps, multijump)


def correlation_har(correlation: Any, *, cojumps: Any = None, multijump: Any = None) -> HarSystem:
    """Forecast each pair's correlation from its past, its own co-jumps and multi-jumps.

    As `variance_har`, for log((1 + ρ)/(1 − ρ)), which is twice Fisher's z (Caporin, Kolokolov and
    Renò, equations 20 and 45). A coefficient b moves the correlation itself by about b(1 − ρ²)/2.

    Parameters
    ----------
    correlation
        A table (day, pair). For `certainty_equivalent_loss`, label each pair with the tuple of its
        two assets.
    cojumps
        A table of 0 and 1 with the same days and pairs.
    multijump
        A series of 0 and 1, common to all pairs.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> correlation = pd.DataFrame({("A", "B"): rng.uniform(0.2, 0.4, 500)})
    >>> list(correlation_har(correlation, multijump=rng.random(500) < 0.1).coefficients)
    ['const', 'day', 'week', 'month', 'multijump']
    """
    table = _daily_table("correlation", correlation)
    _refuse("correlation", table, table.abs() >= 1, "lie strictly between -1 and 1")
    return _fit(2 * np.arctanh(table), "cojump", cojumps, multijump)


def _fit(table: pd.DataFrame, own_term: str, own: Any, multijump: Any) -> HarSystem:
    """Fit a HAR equation to each column of `table`. `own` holds each one's own indicator."""
    past = {term: _trailing_mean(table, days).to_numpy() for term, days in _HORIZONS.items()}
    if own is not None:
        name = f"{own_term}s"
        own = _check_indicators(name, _daily_table(name, own, like=table, by_column=True))
        if missing := [label for label in table.columns if label not in own.columns]:
            raise InputError(f"{name} has no column {missing[0]}; it needs one for each equation")
        past[own_term] = own[table.columns].to_numpy()
    if multijump is not None:
        common = _check_indicators("multijump", _daily_series("multijump", multijump, like=table))
        past["multijump"] = np.broadcast_to(common, table.shape)

    terms = pd.Index(["const", *past])
    x = np.stack([np.ones(table.shape), *past.values()], axis=-1)[:-1]  # (day, equation, term)
    y = table.to_numpy()[1:]
    complete = ~(np.isnan(x).any(axis=(1, 2)) | np.isnan(y).any(axis=1))
    x, y = x[complete], y[complete]
    _check_rows(len(y), _LEAST_ROWS)
    present = x.any(axis=0)
    for i, label in enumerate(table.columns):
        if np.linalg.matrix_rank(x[:, i]) < present[i].sum():
            raise InputError(
                f"the regressors of {label} are collinear: the series is constant, or its "
                "indicators repeat each other; leave out the series or an indicator"
            )
    jointly = len(y) >= _DAYS_FOR_EACH_EQUATION * y.shape[1]
    if jointly and np.linalg.matrix_rank(y - y.mean(axis=0)) < y.shape[1]:
        raise InputError("two of the series are the same up to scale; leave one out")

    equation, term = np.nonzero(present)
    estimates, covariance = _estimate(y, x[:, present], equation, jointly=jointly)
    covariances = {}
    for index in np.unique(term):
        labels = table.columns[present[:, index]]
        block = covariance[np.ix_(term == index, term == index)]
        covariances[terms[index]] = pd.DataFrame(block, labels, labels)
    cells = np.full((2, *present.shape), np.nan)
    cells[:, present] = estimates, np.sqrt(np.diag(covariance))
    no_error = np.argwhere(np.isnan(cells[1]))
    _warn_of_missing_errors([f"{terms[k]} of {table.columns[i]}" for i, k in no_error])
    coefficients, errors = (pd.DataFrame(c, table.columns, terms)[[*covariances]] for c in cells)
    return HarSystem(coefficients, errors, len(y), "sur" if jointly else "ols", covariances)


def _estimate(y: Floats, x: Floats, equation: Ints, *, jointly: bool) -> tuple[Floats, Floats]:
    """The coefficients and their robust covariance. Each column of `x` belongs to one `equation`.

    OLS and two-step feasible GLS differ only in the weights of the equations. Both work on the
    cross-products of the data, since the stacked system of 120 pairs would take gigabytes.
    """
    days, count = y.shape
    xx, xy, belongs = x.T @ x, x.T @ y, np.eye(count)[equation]

    def fit(weights: Floats) -> tuple[Floats, Floats, Floats]:
        bread = xx * weights[np.ix_(equation, equation)]
        estimates = np.linalg.solve(bread, np.vecdot(xy, weights[equation])).astype(np.float64)
        return estimates, y - (x * estimates) @ belongs, bread

    weights = np.eye(count)
    estimates, residuals, bread = fit(weights)
    factors = np.concatenate([_small_sample_factors(x[:, equation == i]) for i in range(count)])
    if jointly:
        weights = np.linalg.inv(residuals.T @ residuals / days)
        estimates, residuals, bread = fit(weights)
        # Estimated weights raise the true variance by about this ratio, and lower White's by it.
        factors *= days / (days - count + 1)
    influence = np.linalg.solve(bread, (x * (residuals @ weights)[:, equation]).T)
    influence *= factors[:, None]
    return estimates, influence @ influence.T


# --- What the rise in variances and correlations after a multi-jump costs an investor.


def certainty_equivalent_loss(
    covariance: Any,
    betas: Any,
    *,
    variance_effect: HarSystem | float,
    correlation_effect: HarSystem | float,
    risk_aversion: float = 3.0,
    market_premium: float = 0.026,
) -> pd.DataFrame:
    """The certainty-equivalent return that a mean–variance investor loses to a multi-jump.

    Excess returns are m = β × `market_premium`, and the weights w = Σ⁻¹m/γ (Caporin, Kolokolov and
    Renò, equations 21–23). The multi-jump turns Σ into Σ′. Holding w loses (γ/2) w′(Σ′ − Σ)w;
    rebalancing, free of cost, loses m′(Σ⁻¹ − Σ′⁻¹)m/(2γ).

    Parameters
    ----------
    covariance
        Σ, a table (asset, asset) for decimal returns over the period of `market_premium`.
    betas
        Each asset's CAPM beta: a series labelled by asset, or numbers in the order of `covariance`.
    variance_effect, correlation_effect
        The change in each log variance, and in each log((1 + ρ)/(1 − ρ)): the `multijump`
        coefficients of a `variance_har` and a `correlation_har`, or one known number for all.
    risk_aversion
        γ. Both losses are inversely proportional to it.
    market_premium
        The market's expected excess return. The default is the paper's, for a year.

    Returns
    -------
    Rows `hold` and `rebalance`. Columns `loss` and `std_error` are in basis points, and `invested`
    is the share of wealth in stocks. The error is by the delta method, and takes Σ as known and
    the two systems as independent.

    Examples
    --------
    >>> covariance = [[0.04, 0.012], [0.012, 0.04]]
    >>> certainty_equivalent_loss(covariance, [1, 1], variance_effect=0.07, correlation_effect=0.08)
    ... # doctest: +ELLIPSIS
                   loss  std_error  invested
    hold       4.4...
    rebalance  4.0...
    """
    aversion = check_number("risk_aversion", risk_aversion, above=0)
    assets, before = _covariance_matrix(covariance)
    excess = _betas(betas, assets) * check_number("market_premium", market_premium)
    first, second = np.triu_indices(len(assets), 1)
    pairs = [[(a, b), (b, a)] for a, b in zip(assets[first], assets[second], strict=True)]
    log_rise, rise_cov = _effect("variance_effect", variance_effect, [[a] for a in assets])
    shift, shift_cov = _effect("correlation_effect", correlation_effect, pairs)

    sd = np.sqrt(np.diag(before))
    rho = np.tanh(np.arctanh((before / np.outer(sd, sd))[first, second]) + shift / 2)
    sd = sd * np.exp(log_rise / 2)
    after = np.diag(sd**2)
    after[first, second] = after[second, first] = rho * sd[first] * sd[second]
    if np.linalg.eigvalsh(after)[0] <= 0:
        raise InputError(
            "correlation_effect gives correlations that no assets can have together; "
            "give its average over the pairs instead"
        )

    held = np.linalg.solve(before, excess) / aversion
    rows = {}
    for name, w in (("hold", held), ("rebalance", np.linalg.solve(after, excess) / aversion)):
        loss = held @ excess / 2 - (w @ excess - aversion / 2 * w @ after @ w)
        # Rebalanced weights are optimal, so to first order their own change costs nothing.
        by_rise = aversion / 2 * w * (after @ w)
        by_shift = aversion / 2 * (w * sd)[first] * (w * sd)[second] * (1 - rho**2)
        std_error = np.sqrt(by_rise @ rise_cov @ by_rise + by_shift @ shift_cov @ by_shift)
        rows[name] = {"loss": 1e4 * loss, "std_error": 1e4 * std_error, "invested": w.sum()}
    return pd.DataFrame.from_dict(rows, orient="index")


def _covariance_matrix(covariance: Any) -> tuple[pd.Index, Floats]:
    try:
        table = pd.DataFrame(covariance).astype(float)
        matrix = table.to_numpy()
        if np.allclose(matrix, matrix.T) and np.linalg.eigvalsh(matrix)[0] > 0:
            return table.columns, matrix
    except (TypeError, ValueError, IndexError):
        pass
    raise InputError("covariance must be a symmetric, positive definite table (asset, asset)")


def _betas(betas: Any, assets: pd.Index) -> Floats:
    try:
        values = pd.Series(betas, index=assets, dtype=float).to_numpy()
        if np.isfinite(values).all():
            return values
    except (TypeError, ValueError):
        pass
    raise InputError(f"betas must give a number for each of {', '.join(map(str, assets))}")


def _effect(
    name: str, effect: HarSystem | float, spellings: Sequence[Sequence[Hashable]]
) -> tuple[Floats, Floats]:
    """The multi-jump coefficients of some equations, and their covariance.

    `spellings` has each equation's possible labels: a pair may be (A, B) or (B, A).
    """
    count = len(spellings)
    if not isinstance(effect, HarSystem):
        return np.full(count, check_number(name, effect)), np.zeros((count, count))
    if "multijump" not in effect.coefficients:
        raise InputError(f"{name} has no multijump term; fit it with a series that holds one")
    positions = {label: row for row, label in enumerate(effect.coefficients.index)}
    rows = []
    for labels in spellings:
        if not (found := [positions[label] for label in labels if label in positions]):
            raise InputError(f"{name} has no equation for {labels[0]}, which covariance needs")
        rows.append(found[0])
    covariance = effect.covariance("multijump").to_numpy()
    return effect.coefficients["multijump"].to_numpy()[rows], covariance[np.ix_(rows, rows)]


# --- What the regressions share: checks of daily tables, and errors that hold on few events.

_LEAST_FREEDOM = 4.5  # between that of five event days and that of six
_KNOWN_SHARE = 0.75  # of the days in a mean


def _daily_table(
    name: str, table: Any, *, like: pd.DataFrame | None = None, by_column: bool = False
) -> pd.DataFrame:
    """`table` as floats with a row for each day, in order, and on the same days as `like`.

    An array has no labels, and takes the days of `like`, and with `by_column` its columns too.
    """
    table = table.to_pandas() if hasattr(table, "to_pandas") else table
    try:
        frame = pd.DataFrame(table).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers with a row for each day: {error}") from None
    if like is not None and isinstance(table, np.ndarray | list) and len(frame) == len(like):
        frame.index = like.index
        if by_column and frame.shape == like.shape:
            frame.columns = like.columns
    days = _dates(name, frame.index) if frame.index.inferred_type == "string" else frame.index
    if not (days.is_monotonic_increasing and days.is_unique):
        raise InputError(f"{name} must have one row for each day, oldest first; sort its index")
    if frame.columns.empty or not frame.columns.is_unique:
        raise InputError(f"{name} must have at least one column, and no two of the same name")
    if like is not None and not frame.index.equals(like.index):
        raise InputError(
            f"{name} is not on the same days as the other tables ({_span(frame)}, against "
            f"{_span(like)}); give them one index, with NaN where a value is missing"
        )
    _refuse(name, frame, np.isinf(frame), "be finite")
    return frame


def _dates(name: str, labels: pd.Index) -> pd.Index:
    """Text such as 01/31/2024 sorts, but not in the order of time."""
    try:
        return pd.to_datetime(labels, format="ISO8601")
    except ValueError:
        raise InputError(
            f"{name} has days written like {labels[0]!r}; parse its index with pandas.to_datetime"
        ) from None


def _span(frame: pd.DataFrame) -> str:
    ends = f" from {frame.index[0]!s} to {frame.index[-1]!s}" if len(frame) else ""
    return f"{len(frame)} rows{ends}"


def _trailing_mean(table: Any, days: int) -> Any:
    """The mean of the last `days` rows. A few NaN are passed over, or each would cost a month."""
    mean = table.rolling(days, min_periods=math.ceil(_KNOWN_SHARE * days)).mean()
    mean.iloc[: days - 1] = np.nan
    return mean


def _daily_series(name: str, series: Any, *, like: pd.DataFrame | None = None) -> pd.DataFrame:
    """A `_daily_table` of one column."""
    frame = _daily_table(name, series, like=like)
    if frame.shape[1] != 1:
        raise InputError(f"{name} must be one series; got {frame.shape[1]} columns")
    return frame.set_axis([name], axis="columns")


def _refuse(name: str, frame: pd.DataFrame, wrong: Any, rule: str) -> None:
    """Raise at the first cell that is `wrong`."""
    for row, column in np.argwhere(np.asarray(wrong))[:1]:
        raise InputError(
            f"{name} must {rule}, but {frame.columns[column]} is {frame.iat[row, column]:g} on day "
            f"{frame.index[row]}; set it to NaN to leave that day out"
        )


def _check_indicators(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    _refuse(name, frame, frame.notna() & ~frame.isin([0, 1]), "be 0 or 1")
    return frame


def _check_rows(rows: int, needed: int) -> None:
    if rows < needed:
        raise InputError(
            f"only {rows} days are complete once lags are taken, and this regression needs "
            f"{needed}; give a longer series, or one with fewer missing values"
        )


def _small_sample_factors(x: Floats, lags: int = 0) -> Floats:
    """What each coefficient's robust error must be multiplied by, for 95% intervals to hold.

    An indicator's robust error rests on the few days when it is 1, so it is too small on average,
    and noisy. As in Bell and McCaffrey's correction, its bias and its degrees of freedom are
    worked out from the regressors `x`, `(day, term)`, for errors of equal variance. The factor
    removes the bias, and is widened by Student's 97.5% quantile over the normal one. For k
    scattered event days it is about √(k/(k − 1)) t(k − 1)/1.96.

    It is NaN where the error would rest on five days or fewer. `lags` are those of Newey–West.
    """
    q, r = np.linalg.qr(x)
    bartlett = 1 - np.abs(np.arange(-lags, lags + 1)) / (lags + 1)
    factors = np.full(x.shape[1], np.nan)
    # A coefficient is weights @ y. Its robust variance is e′Be, where B[s, t] is
    # weights[s] bartlett[s − t] weights[t], and the residuals e are the errors times M = I − qq′.
    for term, weights in enumerate(np.linalg.solve(r, q.T)):
        squares = weights**2
        bq = weights[:, None] * convolve1d(weights[:, None] * q, bartlett, axis=0, mode="constant")
        qbq = q.T @ bq
        share = 1 - np.trace(qbq) / squares.sum()  # tr(MB) over the true variance
        spread = squares @ convolve1d(squares, bartlett**2, mode="constant")
        spread += np.sum(qbq**2) - 2 * np.sum(bq**2)  # tr(MBMB)
        freedom = (share * squares.sum()) ** 2 / spread
        if share > 1 / 2 and freedom > _LEAST_FREEDOM:
            factors[term] = stdtrit(freedom, 0.975) / Z95 / math.sqrt(share)
    return factors


def _warn_of_missing_errors(terms: Sequence[str]) -> None:
    if len(terms):
        others = f" (and {len(terms) - 1} more)" if len(terms) > 1 else ""
        warn_caller(
            f"{terms[0]}{others} has no standard error: it would rest on five days or fewer, or on "
            "a few runs of days. An indicator that is never 1 has no coefficient either"
        )

"""The printed names of what mcsim ships, by the keys that configs and results use."""

import re

from mcsim.report._math import marked

_TESTS = {
    **{
        key: key.upper()
        for key in (
            *("bns", "cpr", "asj", "pz", "pz2", "pz4", "abd", "lm", "jo", "css", "ajl", "kr"),
            *("blt", "ckr", "mg", "gst", "rv", "bpv", "tpv", "trv", "tbpv", "tsrv", "msrv", "rk"),
            *("srk", "mbv", "rcv", "rcr", "fhllcv", "hy"),
        )
    },
    "minrv": "MinRV",
    "medrv": "MedRV",
    "preaveraged": "Pre-averaged BNS",
    "drift_burst": "Drift burst",
    "advised": "Advised",
    "advised_cojump": "Advised co-jump",
    "combine": "Combination",
    "envelope": "Power envelope",
    "kernel": "Multivariate kernel",
    "zmcp": "zMCP",
    "zmcr": "zMCR",
    "zmfhllc": "zMFHLLC",
    "jt_disjoint": "JT disjoint",
    "jt_joint": "JT joint",
    "product": "Product",
    "return_product": "Product",
    "bootstrap": "Product",
    "no_jump": "No-jump null",
    "idiosyncratic": "Idiosyncratic null",
    "coexceedance": "Co-exceedance",
    "same_day_bns": "BNS, same day",
    "same_interval_abd": "ABD, same interval",
    **{f"coexceed_{key}": f"{key.upper()} in all assets" for key in ("bns", "cpr", "abd")},
}
# A key such as `bns_log` is a test's, and then one of these.
_FORMS = {
    **{
        word: word
        for word in (
            *("quadpower", "multipower", "linear", "log", "difference", "staggered", "sequential"),
            *("idiosyncratic", "filtered", "corrected", "wide", "narrow"),
        )
    },
    "preaveraged": "pre-averaged",
    "asset1": "asset 1",
    "asset2": "asset 2",
    "both": "both assets",
}

METRICS = {
    "rejection_rate": "Rejection rate",
    "size_adjusted_power": "Size-adjusted power",
    "paired_difference": "Rejection rate less the baseline's",
    "dj": "Jump days detected",
    "ndj": "Quiet days left alone",
    "sde": "Paths with dependent errors",
    "mse": "MSE of the jump's size",
    "scd": "Jump signs found",
    "timing_error": "Timing error",
    "false_discovery_rate": "False discovery rate",
    "family_wise_error_rate": "Family-wise error rate",
    "interval_power": "Jump intervals detected",
    "interval_false_alarm_rate": "False alarms per interval",
    "any_interval_rejection_rate": "Days with a rejected interval",
    "mean": "Mean",
    "bias": "Bias",
    "rmse": "RMSE",
    "coverage": "Coverage",
    "interval_length": "Interval length",
    "upper_quantile": "Upper quantile",
    "interval_upper_quantile": "Upper quantile over intervals",
    "asymptotic_upper_quantile": "Asymptotic upper quantile",
}

# For headings that have no room for the words above.
BRIEF = {
    **{key: key.upper() for key in ("dj", "ndj", "sde", "mse", "scd")},
    "paired_difference": "Difference",
    "interval_power": "Interval power",
    "interval_false_alarm_rate": "False alarms",
    "any_interval_rejection_rate": "Days rejected",
    "interval_upper_quantile": "Quantile",
    "asymptotic_upper_quantile": "Asymptotic quantile",
}

# Those of the jump dynamics. The Greek letters also serve a dimension or an option of that name.
PARAMETERS = {
    **dict(zip(["mu", "gamma", "rho", "kappa", "theta", "beta", "sigma"], "μγρκθβσ", strict=True)),
    "alpha": "α",
    "sigma_v": "σᵥ",
    "mu_p": "μₚ",
    "sigma_p": "σₚ",
    "pi_p": "πₚ",
    "delta0_p": "δ₀",
    "alpha_p": "αₚ",
    "beta_p": "βₚ",
    "psi0": "ψ₀",
    "psi1": "ψ₁",
    "sigma_bv": marked(r"$\sigma_{BV}$"),
    "sigma_mp": marked(r"$\sigma_{Mp}$"),
    "s_n": "sₙ",
    "s_p": "sₚ",
    "q0": "q₀",
    "q1": "q₁",
    "m0": "m₀",
    "s0": "s₀",
}

# The dimensions of the shipped grids, and the columns of comparisons, rankings and posteriors.
HEADINGS = {
    **{
        key: key.replace("_", " ").capitalize()
        for key in (
            *("case", "model", "market", "event", "volatility", "pattern", "noise", "jumps"),
            *("assets", "asset", "scenario", "panel", "parameter", "estimator", "bandwidth"),
            *("threshold", "power", "correlation", "intensity", "scale", "steps", "days"),
            *("spread", "subintervals", "jump_size", "published", "estimate", "verdict", "reason"),
            *("true", "rank", "score", "keeps_level", "mean_power"),
            *("worst_size", "worst_at", "undefined", "replication"),
        )
    },
    "intervals": "Returns a day",
    "minutes": "Minutes a return",
    "seconds": "Seconds a return",
    "jump_sd": "Jump s.d.",
    "hurst": "Hurst index",
    "mcse": "MCSE",
    "coverage_mcse": "Its MCSE",
    "n_trials": "Fits",
    "n_undefined": "Failed",
    "r_hat": "R-hat",
    "ess": "ESS",
}

# The cases of the shipped grids.
CASES = {
    **{
        key: key.capitalize()
        for key in (
            *("none", "constant", "stochastic", "rough", "pattern", "noise", "stale", "clean"),
            *("jumps",),
        )
    },
    "sv1f": "SV1F",
    "sv2f": "SV2F",
    "u_shape": "U-shape",
    "variance_jumps": "Variance jumps",
    "volatility_burst": "Volatility burst",
    "drift_burst": "Drift burst",
    "ar_noise": "AR(1) noise",
    "t_noise": "Student noise",
    "spot_noise": "Spot-scaled noise",
    "ticks": "Tick size",
    "all": "All",
}

# Stored results carry the shipped labels and titles of their day, some of which spelt out a key.
OUTDATED = {
    "ckr (h = 6.5)": "CKR (h = 6.5)",
    "ckr (h = 5)": "CKR (h = 5)",
    "jumps and noise": "Jumps and noise",
}
_KEY_IN_TITLE = re.compile(r"(?<=^Liao and Anderson, Table \d: power of )\w+")


def name_of_test(key: str) -> str:
    """`MedRV`, `BNS (log)` or `ABD (5 min)`; any other key is its own name."""
    if key in _TESTS:
        return _TESTS[key]
    test, _, form = key.rpartition("_")
    sampling = re.fullmatch(r"(\d+)(s|min)", form)
    words = f"{sampling[1]} {sampling[2]}" if sampling else _FORMS.get(form)
    return f"{_TESTS[test]} ({words})" if words and test in _TESTS else key


def printed_title(title: str) -> str:
    return _KEY_IN_TITLE.sub(lambda key: name_of_test(key[0]), title)

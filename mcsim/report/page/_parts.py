"""The parts of a process, in words."""

import re
from typing import Any

from mcsim.report._names import PARAMETERS
from mcsim.report._view import View
from mcsim.report.tables._formats import spell

# A stretch in brackets is left out if the config lacks its option. Options that a phrase does not
# use follow it in parentheses, so that nothing in a config goes unsaid.
_PHRASES = {
    "ConstantVolatility": "constant[, at {sigma} a day]",
    "SquareRootVariance": "a square-root variance[ that reverts to {theta}][ at the rate {kappa}]"
    "[, with a volatility of {sigma}][ and leverage {leverage}]",
    "LogVariance": "a Gaussian log variance[ about a daily volatility of {sigma}]"
    "[, reverting at the rate {reversion}][, with a volatility of {vol_of_vol}]"
    "[ and leverage {leverage}]",
    "FactorVolatility": "[{sigma} a day times ]the exponential of [{factors}]",
    "Factor": "a factor[ with loading {loading}][ that reverts at the rate {reversion}]",
    "RoughVolatility": "rough[, with Hurst index {hurst}][, about {sigma} a day]",
    "Equicorrelation": "[{rho} ]for every pair",
    "OneFactor": "from one factor[ with loadings {loadings}]",
    "CorrelationMatrix": "[{matrix}]",
    "CorrelationFile": "the matrix in [{path}]",
    "QuadraticPattern": "quadratic in the time of day",
    "ExponentialPattern": "U-shaped",
    "StepPattern": "in steps[ of {values}]",
    "Poisson": "Poisson arrivals[ at {intensity} a day]",
    "Hawkes": "self-exciting arrivals[ at a mean of {intensity} a day]",
    "IntradayHawkes": "arrivals self-exciting within the day[, at a mean of {intensity} a day]",
    "StateDependent": "arrivals whose intensity rises with the variance",
    "FixedCount": "{count} a day[, at time {time}]",
    "LostAtOpen": "[{arrivals}, ]lost if at the open",
    "FixedSize": "[of size {value}]",
    "NormalSize": "of normal size[ with s.d. {sd}][ and mean {mean}]",
    "SignedLogNormalSize": "of log-normal size",
    "ExponentialSize": "of exponential size[ with mean {mean}]",
    "DoubleExponentialSize": "of exponential size[, with mean {up} upward][ and {down} downward]",
    "StudentSize": "of Student size[ with {df} degrees of freedom]",
    "Jumps": "[{arrivals}, ][{size}][ {unit}][, times {scale}][, {assets}][, {timing}]"
    "[, each spread over {duration} of a day]",
    "StableJumps": "infinitely many stable jumps[ of index {index}][ and scale {scale}][ {unit}]"
    "[, {timing}]",
    "VarianceGammaJumps": "infinitely many variance-gamma jumps[ with a daily s.d. of {sd}]"
    "[ {unit}][, {timing}]",
    "VolatilityBurst": "a burst of volatility[, by a factor of {factor}][, for {duration} of a day]"
    "[, with {arrivals}][, {assets}]",
    "DriftBurst": "a fall[ of {size} daily s.d.] and a recovery[, over {duration} of a day]"
    "[, with {arrivals}][, {assets}]",
    "GaussianNoise": "Gaussian noise[ with s.d. {sd}]",
    "Noise": "noise[ with s.d. {sd}][ {unit}][, autocorrelation {autocorrelation}]"
    "[, and Student shocks of {df} degrees of freedom]",
    "BidAskBounce": "bid-ask bounce[ with spread {spread}]",
    "InfrequentTrading": "infrequent trading[, with a mean wait of {mean_wait} steps]",
    "Rounding": "prices[ near {price}] rounded[ to {tick}]",
    "StalePrices": "stale prices[ in a share {share} of the returns]",
}
_CHOICES = {
    "unit": {
        "plain": "in log returns",
        "daily_sd": "in units of the daily s.d.",
        "interval_sd": "in units of a return's s.d.",
        "own_sd": "in units of the day's own s.d.",
        "step_sd": "times that of a step's return",
        "spot_sd": "times that of a step's return at that time",
    },
    "timing": {
        "shared": "at the same moment",
        "independent": "independently in each asset",
        "distinct": "never in the same interval",
    },
}
_OPTIONS = {"negative": "chance of a fall", "first_only": "at most one a day", "sd": "s.d."}
_OPTIONS |= {"vol_of_vol": "volatility of the log variance", "same_size": "one size for all"}
# A part does nothing where this option is zero.
_IDLE_AT_ZERO = {
    "FixedSize": "value",
    "FixedCount": "count",
    "Poisson": "intensity",
    "Jumps": "assets",
    "GaussianNoise": "sd",
    "Noise": "sd",
    "BidAskBounce": "spread",
    "StalePrices": "share",
}


def _shipped_name(part: dict[str, Any]) -> str:
    target = str(part.get("_target_", ""))
    return target.rpartition(".")[2] if target.startswith("mcsim.") else ""


def is_idle(part: Any) -> bool:
    if not isinstance(part, dict):
        return part is None
    name = _shipped_name(part)
    inner = [part[key] for key in ("arrivals", "size") if name == "Jumps" and key in part]
    is_zero = name in _IDLE_AT_ZERO and part.get(_IDLE_AT_ZERO[name]) == 0
    return not part or is_zero or any(map(is_idle, inner))


def in_words(node: Any, view: View) -> str:
    if isinstance(node, list):
        return _list(node, view)
    if not isinstance(node, dict):
        return _value(node, view)
    options = {key: own for key, own in node.items() if key[:1] != "_" and not is_idle(own)}
    if "_target_" not in node:
        return " and ".join(in_words(own, view) for own in options.values())
    name = _shipped_name(node)
    if name == "FixedCount":
        options = {"count": 1} | options

    def filled(found: re.Match[str]) -> str:
        stretch = found[1] or found[0]
        key = stretch.partition("{")[2].partition("}")[0]
        if key not in options:
            return ""
        return stretch.replace(f"{{{key}}}", _option(key, options.pop(key), view))

    if name in _PHRASES:
        phrase = re.sub(r"\[(.*?)\]|\{\w+\}", filled, _PHRASES[name])
    else:
        phrase = f"from {spell(node['_target_'])}"
    rest = ", ".join(_named(key, own, view) for key, own in options.items())
    return f"{phrase} ({rest})" if rest else phrase


def _option(key: str, value: Any, view: View) -> str:
    if key == "assets":
        words = ("assets {}" if isinstance(value, list) else "{} assets").format(
            in_words(value, view)
        )
        return "in one asset" if value == 1 else f"in {words}"
    return _CHOICES.get(key, {}).get(str(value)) or in_words(value, view)


def _named(key: str, value: Any, view: View) -> str:
    name = _OPTIONS.get(key) or PARAMETERS.get(key, key.replace("_", " "))
    if isinstance(value, bool):
        return name if value else f"{name}: no"
    return f"{name}{': ' if isinstance(value, dict | str) else ' '}{in_words(value, view)}"


def _list(items: list[Any], view: View) -> str:
    if items and isinstance(items[0], list):
        if len(items) > 4:
            return f"a matrix of {len(items)} rows"
        return "the rows " + "; ".join(f"({', '.join(map(spell, row))})" for row in items)
    if len(items) > 6:
        return f"{len(items)} values, {in_words(items[0], view)} to {in_words(items[-1], view)}"
    return " and ".join(in_words(item, view) for item in items)


def _value(value: Any, view: View) -> str:
    """What varies over the grid stands in angle brackets, under its dimension's name."""
    if isinstance(value, float):
        return spell(float(f"{value:.4g}"))
    if formula := re.fullmatch(r"\$\{calc:'?(.*?)'?\}", str(value)):
        return f"‹{spell(formula[1]).replace('*', '×')}›"
    if keys := re.findall(r"\$\{([^${}]*)\}", str(value)):
        return f"‹{'by ' * (str(value).count('$') > 1)}{' and '.join(map(view.short, keys))}›"
    return spell(value)

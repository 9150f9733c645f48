"""The sampler's block for the variance path and its nine parameters (equations 28, 29 and 33).

With y the annualised daily return less its jump, and e = y − μ − γV its surprise:

    e ~ N(0, 250 V)
    V′ ~ N(κθ + (1 − κ)V + σv ρ e/√250, σv²(1 − ρ²)V)
    log IV ~ N(ψ0 + ψ1 log V, σBV²)

The path has one point more than there are days, and is restricted to positive values.
"""

import math

import numpy as np
from numpy.random import Generator

from mcsim._core.checks import Floats
from mcsim._core.jit import inlined_kernel, kernel, summing_kernel
from mcsim._core.vector_math import exp, exponentiate, log

NAMES = ("mu", "gamma", "rho", "kappa", "theta", "sigma_v", "psi0", "psi1", "sigma_bv")
_THETA, _SIGMA_V, _PSI0, _PSI1, _SIGMA_BV = 4, 5, 6, 7, 8
YEAR = 250.0
_Matrix = tuple[tuple[float, ...], ...]

# The first six parameters are uniform on these ranges, subject to 2κθ ≥ σv².
_LOWEST = (-10.0, -10.0, -1.0, 0.0, 0.0, 0.0)
_HIGHEST = (10.0, 0.0, 1.0, 1.0, 1.0, 1.0)
_NORMAL_VARIANCE = 4.0  # of the priors on ψ0, ψ1 − 1 and the first log V
_FIRST_LOG_V = math.log(0.03)
_SHAPE, _SCALE = 2.0, 0.1  # of the inverse gamma prior on σBV²


def starting_point(log_iv: Floats, rng: Generator) -> tuple[Floats, Floats]:
    """Parameters and a log variance path, scattered more widely than any likely posterior."""
    log_v = np.append(log_iv, log_iv[-1]) + rng.uniform(-0.3, 0.3)
    kappa, theta = rng.uniform(0.02, 0.3), min(float(np.exp(log_v).mean()), 0.9)
    sigma_v = rng.uniform(0.4, 0.9) * math.sqrt(2 * kappa * theta)
    mu, gamma, rho = rng.normal(0, 0.3), rng.uniform(-10, 0), rng.uniform(-0.5, 0.5)
    sigma_bv = rng.uniform(0.1, 0.5)
    return np.array([mu, gamma, rho, kappa, theta, sigma_v, 0.0, 1.0, sigma_bv]), log_v


@kernel
def update_variance(
    rng: Generator,
    normals: Floats,
    uniforms: Floats,
    y: Floats,
    log_iv: Floats,
    parameters: Floats,
    log_v: Floats,
    expected: Floats,
    precision: Floats,
) -> None:
    """Update `log_v` (day + 1) and `parameters` in place, given returns `y` (day) net of jumps.

    `normals` and `uniforms` have a draw for each point of the path. Fills `expected` and
    `precision` (day) with the normal law of `y` given the whole path.
    """
    v = log_v.copy()
    exponentiate(v)
    # A step is mostly a fresh draw; now and then it is local, for where the normal fits badly.
    memory = 0.9 if rng.random() < 0.1 else 0.0
    _update_path((y, log_iv, log_v, v), parameters, memory, normals, uniforms)
    _update_measure(rng, log_iv, log_v, parameters)
    moments = _moments(y, v)
    moments = _rescale_path(rng, y, parameters, log_v, v, moments)
    for _ in range(2):  # nearly free, and μ and γ are correlated
        for index in range(len(_LOWEST)):
            _slice_dynamics(rng, index, parameters, moments, len(y))

    mu, gamma, rho, kappa, theta, sigma_v = parameters[:6]
    for t in range(len(y)):
        shock = v[np.uint64(t + 1)] - v[t] - kappa * (theta - v[t])
        expected[t] = mu + gamma * v[t] + math.sqrt(YEAR) * rho / sigma_v * shock
        precision[t] = 1 / (YEAR * (1 - rho**2) * v[t])


@kernel
def _update_path(
    path: tuple[Floats, ...], parameters: Floats, memory: float, normals: Floats, uniforms: Floats
) -> None:
    """One Metropolis step at each point. Given the odd points the even ones are independent."""
    (_, _, log_v, v), floors = path, np.empty(uniforms.size)
    for t in range(floors.size):
        floors[t] = -log(uniforms[t])
    evens = (v.size + 1) // 2
    for parity in range(2):
        own = slice(parity * evens, v.size if parity else evens)
        moved, moved_v = np.empty(own.stop - own.start), np.empty(own.stop - own.start)
        _step_points(path, parameters, memory, parity, normals[own], floors[own], moved, moved_v)
        for i in range(moved.size):
            point = np.uint64(2 * i + parity)
            log_v[point], v[point] = moved[i], moved_v[i]


@inlined_kernel
def _step_points(
    path: tuple[Floats, ...], parameters: Floats, memory: float, parity: int,
    normals: Floats, floors: Floats, moved: Floats, moved_v: Floats,
) -> None:  # fmt: skip
    """The path's two ends are taken apart, so that the loop between them vectorises."""
    first, inner = 1 - parity, (len(path[0]) + 1 - parity) // 2
    for i in range(first, inner):
        random = (memory, normals[np.uint64(i)], floors[np.uint64(i)])
        step = _step_point(path, parameters, 2 * i + parity, True, True, random)
        moved[np.uint64(i)], moved_v[np.uint64(i)] = step
    for i in (0, moved.size - 1):
        t, random = 2 * i + parity, (memory, normals[i], floors[i])
        if not first <= i < inner:
            moved[i], moved_v[i] = _step_point(path, parameters, t, t > 0, t == 0, random)


@inlined_kernel
def _step_point(
    path: tuple[Floats, ...], parameters: Floats, t: int, has_before: bool, has_after: bool,
    random: tuple[float, float, float],
) -> tuple[float, float]:  # fmt: skip
    """The next log V and V at `t`, proposed from a normal fitted to its neighbours and measure."""
    (y, log_iv, log_v, v), (memory, normal, floor), p = path, random, parameters
    mu, gamma, rho, kappa, theta, sigma_v = p[0], p[1], p[2], p[3], p[_THETA], p[_SIGMA_V]
    psi0, psi1, iv_weight = p[_PSI0], p[_PSI1], 1 / p[_SIGMA_BV] ** 2
    leverage, step_weight = sigma_v * rho / math.sqrt(YEAR), 1 / (sigma_v**2 * (1 - rho**2))
    before, now, after = np.uint64(t - has_before), np.uint64(t), np.uint64(t + 1)
    if has_before:
        surprise = y[before] - mu - gamma * v[before]
        drift = kappa * (theta - v[before]) + leverage * surprise
        weight = step_weight * v[before]
        pull = weight * log_v[before] + step_weight * drift
    else:
        drift, weight, pull = 0.0, 1 / _NORMAL_VARIANCE, _FIRST_LOG_V / _NORMAL_VARIANCE
    if has_after:
        onward = kappa * (theta - v[after]) + leverage * (y[now] - mu - gamma * v[after])
        weight += step_weight * v[after] + iv_weight * psi1**2
        pull += step_weight * (v[after] * log_v[after] - onward)
        pull += iv_weight * psi1 * (log_iv[now] - psi0)
    centre = pull / weight
    proposed = centre + memory * (log_v[now] - centre)
    proposed += math.sqrt((1 - memory**2) / weight) * normal
    proposed_v = exp(proposed)

    def misfit(h: float, level: float) -> float:
        """−2 log of the target over the normal."""
        total = -weight * (h - centre) ** 2
        if has_before:
            total += step_weight / v[before] * (level - v[before] - drift) ** 2 - 2 * h
        else:
            total += (h - _FIRST_LOG_V) ** 2 / _NORMAL_VARIANCE
        if has_after:
            surprise = y[now] - mu - gamma * level
            shock = v[after] - level - kappa * (theta - level) - leverage * surprise
            total += (surprise**2 * (1 / YEAR) + step_weight * shock**2) / level + 2 * h
            total += iv_weight * (log_iv[now] - psi0 - psi1 * h) ** 2
        return total

    accepted = misfit(proposed, proposed_v) - misfit(log_v[now], v[now]) < 2 * floor
    return (proposed if accepted else log_v[now]), (proposed_v if accepted else v[now])


@summing_kernel
def _update_measure(rng: Generator, log_iv: Floats, log_v: Floats, parameters: Floats) -> None:
    """Conjugate draws of (ψ0, ψ1), then of σBV."""
    days = len(log_iv)
    sum_h = sum_hh = sum_x = sum_hx = 0.0
    for t in range(days):
        sum_h += log_v[t]
        sum_hh += log_v[t] ** 2
        sum_x += log_iv[t]
        sum_hx += log_v[t] * log_iv[t]
    weight, prior = 1 / parameters[_SIGMA_BV] ** 2, 1 / _NORMAL_VARIANCE
    level, cross = weight * days + prior, weight * sum_h
    slope = weight * sum_hh + prior - cross**2 / level
    psi1 = (weight * (sum_hx - cross * sum_x / level) + prior) / slope
    psi1 += rng.standard_normal() / math.sqrt(slope)
    psi0 = (weight * sum_x - cross * psi1) / level + rng.standard_normal() / math.sqrt(level)
    squares = 0.0
    for t in range(days):
        squares += (log_iv[t] - psi0 - psi1 * log_v[t]) ** 2
    parameters[_PSI0], parameters[_PSI1] = psi0, psi1
    parameters[_SIGMA_BV] = math.sqrt(
        (_SCALE + squares / 2) / rng.standard_gamma(_SHAPE + days / 2)
    )


@kernel
def _rescale_path(
    rng: Generator, y: Floats, parameters: Floats, log_v: Floats, v: Floats, moments: _Matrix
) -> _Matrix:
    """Shift and stretch all of log V, with the ψ that leave the measure's fit as it was.

    Only the returns tell the level of V, and weakly, so single points cross that ridge slowly.
    Returns the moments of the path that is kept.
    """
    days = len(y)
    shift = 2.5 / math.sqrt(days) * rng.standard_normal()
    log_stretch = 4.0 / math.sqrt(days) * rng.standard_normal()
    stretch, middle = math.exp(log_stretch), log_v.mean()
    moved = parameters.copy()
    moved[_THETA] *= math.exp(shift)
    moved[_SIGMA_V] *= math.exp(shift / 2) * stretch
    moved[_PSI1] /= stretch
    moved[_PSI0] += parameters[_PSI1] * middle - moved[_PSI1] * (middle + shift)
    moved_log_v = middle + shift + stretch * (log_v - middle)
    moved_v = moved_log_v.copy()
    exponentiate(moved_v)
    moved_moments = _moments(y, moved_v)

    gain = days * log_stretch + 1.5 * shift  # the Jacobian
    gain += _log_dynamics(moved, moved_moments, days) + _log_rest(moved, moved_log_v)
    gain -= _log_dynamics(parameters, moments, days) + _log_rest(parameters, log_v)
    if not gain > -rng.standard_exponential():
        return moments
    for index in range(len(moved)):
        parameters[index] = moved[index]
    for t in range(days + 1):
        log_v[t], v[t] = moved_log_v[t], moved_v[t]
    return moved_moments


@kernel
def _log_rest(parameters: Floats, log_v: Floats) -> float:
    """The terms of the log posterior that rescaling changes and `_log_dynamics` leaves out."""
    squares = parameters[_PSI0] ** 2 + (parameters[_PSI1] - 1) ** 2 + (log_v[0] - _FIRST_LOG_V) ** 2
    return log_v[-1] - log_v[0] - squares / (2 * _NORMAL_VARIANCE)


@summing_kernel
def _moments(y: Floats, v: Floats) -> _Matrix:
    """Σ x x′/V for x = (1, V, y, V′ − V): all that the dynamics need to know of the days."""
    ones = levels = returns = moves = y_sum = move_sum = squares = products = move_squares = 0.0
    for t in range(len(y)):
        weight, move = 1 / v[t], v[np.uint64(t + 1)] - v[t]
        ones, levels, y_sum, move_sum = ones + weight, levels + v[t], y_sum + y[t], move_sum + move
        returns += weight * y[t]
        moves += weight * move
        squares += weight * y[t] * y[t]
        products += weight * y[t] * move
        move_squares += weight * move * move
    days = float(len(y))
    return (
        (ones, days, returns, moves),
        (days, levels, y_sum, move_sum),
        (returns, y_sum, squares, products),
        (moves, move_sum, products, move_squares),
    )


@kernel
def _log_dynamics(parameters: Floats, moments: _Matrix, days: int) -> float:
    mu, gamma, rho, kappa, theta, sigma_v = parameters[:6]
    if theta >= _HIGHEST[_THETA] or sigma_v >= _HIGHEST[_SIGMA_V] or sigma_v**2 > 2 * kappa * theta:
        return -math.inf
    leverage, step_variance = sigma_v * rho / math.sqrt(YEAR), sigma_v**2 * (1 - rho**2)
    surprise = (-mu, -gamma, 1.0, 0.0)
    shock = (leverage * mu - kappa * theta, leverage * gamma + kappa, -leverage, 1.0)
    surprises = shocks = 0.0
    for i in range(4):
        for j in range(4):
            surprises += surprise[i] * surprise[j] * moments[i][j]
            shocks += shock[i] * shock[j] * moments[i][j]
    return -(days * math.log(step_variance) + surprises / YEAR + shocks / step_variance) / 2


@kernel
def _slice_dynamics(
    rng: Generator, index: int, parameters: Floats, moments: _Matrix, days: int
) -> None:
    """Slice-sample one parameter, shrinking from its prior range so that nothing needs tuning."""
    floor = _log_dynamics(parameters, moments, days) - rng.standard_exponential()
    current, low, high = parameters[index], _LOWEST[index], _HIGHEST[index]
    for _ in range(200):  # by then the range is one floating-point number
        parameters[index] = low + (high - low) * rng.random()
        if _log_dynamics(parameters, moments, days) > floor:
            return
        if parameters[index] < current:
            low = parameters[index]
        else:
            high = parameters[index]
    parameters[index] = current

"""The sampler's block for the jumps' sizes and what the measures say of them (30–32, 35–37).

A jump is Z = S exp(M), with S = −1 with probability πp and M ~ N(μp, σp²). A day shows

                                  with a jump       without
    a rejection, with chance      β                 α
    RV above IV, with chance      q1                q0
    and then a log magnitude      N(M, σMp²)        N(m0 + ½ log IV, s0²)

That is the paper's model. It takes the rejection and the magnitude as separate evidence, but for
most tests a large magnitude is what causes the rejection. Every false alarm then passes for a jump.
So the kernels can be told what is `known` of such a test: its level, and the `shift` by which a
false alarm's log magnitude exceeds a calm day's. With a level above 0, α is close to that level,
β is at least a half, and q1 and q0 describe only the days that are not rejected.

M is stored as a `score`: standardised by its normal law given the measured magnitude. Then σp and
σMp, of which the data show little but the sum of squares, move without M holding them back; a
calm day can carry a standard normal score as the jump that it might have had; and σMp = 0 is the
model without measurement error.
"""

import math

import numpy as np
from numpy.random import Generator

from mcsim._core.checks import Bits, Floats, Ints
from mcsim._core.draws import fresh_draws
from mcsim._core.jit import kernel, summing_kernel
from mcsim._core.vector_math import exp, exponentiate, log

NAMES = (
    "mu_p", "sigma_p", "pi_p", "beta", "alpha", "sigma_mp", "s_n", "s_p", "q1", "q0", "m0", "s0",
)  # fmt: skip
_MU_P, _SIGMA_P, _PI_P, _BETA, _ALPHA, _SIGMA_MP, _S_N, _S_P, _Q1, _Q0, _M0, _S0 = range(12)
MEASUREMENT_ERROR = NAMES[_BETA:]

_NORMAL_VARIANCE = 4.0  # of the priors on μp and m0
_SHAPE, _SCALE = 2.0, 0.1  # of the inverse gamma priors on σp², σMp² and s0²
_FALSE_ALARM_PRIOR = 50.0  # α ~ Beta(1, 50); the other probabilities are uniform
_LEVEL_WEIGHT = 5000.0  # days, with which a known level enters the prior of α
_LEAST_BETA = 0.5


def starting_point(measurement_error: bool, rng: Generator) -> Floats:
    """Scattered sizes. The rest is drawn from the starting jump days before it is first used."""
    parameters = np.full(len(NAMES), 0.5)
    parameters[_MU_P] = rng.normal()
    parameters[_SIGMA_P] = rng.uniform(0.2, 1)
    parameters[_SIGMA_MP] = rng.uniform(0.1, 1) if measurement_error else 0.0
    return parameters


@kernel
def fill_odds(
    normals: Floats,
    days: Floats,
    expected: Floats,
    precision: Floats,
    known: tuple[float, float],
    parameters: Floats,
    jumped: Floats,
    score: Floats,
    odds: Floats,
) -> None:
    """Give each calm day a new score, and fill `odds` with every day's likelihood ratio for a jump.

    `days` is (4, day): the return, log IV, the rejection, and the log magnitude or NaN. The sign
    of the jump is summed out.
    """
    y, log_iv, rejected, magnitude = days[0], days[1], days[2], days[3]
    level, shift = known
    mu_p, sigma_p, pi_p, beta, alpha, sigma_mp, _, _, q1, q0, m0, s0 = parameters
    spread = math.sqrt(sigma_p**2 + sigma_mp**2)
    for t in range(len(y)):
        score[t] = score[t] if jumped[t] else normals[t]
    size = _sizes(score, magnitude, mu_p, sigma_p, sigma_mp)
    up, down = np.empty(len(y)), np.empty(len(y))  # the log likelihood ratio for each sign
    for t in range(len(y)):
        calm = (magnitude[t] - m0 - log_iv[t] / 2 - shift * rejected[t]) * (1 / s0)
        fit = calm**2 - ((magnitude[t] - mu_p) * (1 / spread)) ** 2
        exponent = ((0.0 if math.isnan(fit) else fit) - precision[t] * size[t] ** 2) / 2
        tilt = precision[t] * size[t] * (y[t] - expected[t])
        up[t], down[t] = exponent + tilt, exponent - tilt
    exponentiate(up)
    exponentiate(down)
    of_excess, of_none, of_magnitude = q1 / q0, (1 - q1) / (1 - q0), s0 / spread
    of_rejection, of_silence = beta / alpha, (1 - beta) / (1 - alpha)
    for t in range(len(y)):
        is_measured = not math.isnan(magnitude[t])
        factor = 1.0 if level * rejected[t] else of_excess if is_measured else of_none
        factor *= of_rejection if rejected[t] else of_silence
        factor *= of_magnitude if is_measured else 1.0
        odds[t] = factor * (pi_p * down[t] + (1 - pi_p) * up[t])


@kernel
def update_sizes(
    rng: Generator,
    lanes: Bits,
    days: Floats,
    expected: Floats,
    precision: Floats,
    known: tuple[float, float],
    parameters: Floats,
    jumped: Floats,
    score: Floats,
    jump: Floats,
) -> None:
    """Update the scores of the jump days and `parameters`; fill `jump` (day) with Z ΔN."""
    mu_p, sigma_p, pi_p, _, _, sigma_mp = parameters[:6]
    at = np.flatnonzero(jumped)  # the arrays below are of these days alone
    y, magnitude, weight, own = days[0][at], days[3][at], precision[at], score[at]
    residual, size = y - expected[at], _sizes(own, magnitude, mu_p, sigma_p, sigma_mp)
    for_sign, for_memory, floors = fresh_draws(lanes, 3 * at.size, False).reshape(3, at.size)
    proposed, sign = fresh_draws(lanes, at.size, True), np.empty(at.size)
    for i in range(at.size):
        for_positive = (1 - pi_p) * exp(2 * weight[i] * size[i] * residual[i])
        negative = for_sign[i] * (pi_p + for_positive) < pi_p if sigma_mp else y[i] < 0
        sign[i] = -1.0 if negative else 1.0
        # A fresh draw where the return says little of the size, a short step where it says much.
        memory = math.sqrt(math.sqrt(max(0.0, 2 * for_memory[i] - 1)))
        proposed[i] = memory * own[i] + math.sqrt(1 - memory**2) * proposed[i]
    aligned, moved = sign * residual, _sizes(proposed, magnitude, mu_p, sigma_p, sigma_mp)
    for i in range(at.size):
        gain = weight[i] * ((aligned[i] - size[i]) ** 2 - (aligned[i] - moved[i]) ** 2) / 2
        own[i] = proposed[i] if gain > log(floors[i]) else own[i]

    size = _update_size_law(rng, own, magnitude, aligned, weight, parameters)
    jump[:] = 0.0
    for i, t in enumerate(at):
        score[t], jump[t] = own[i], sign[i] * size[i]
    _update_chances(rng, days, known[0], at, jump, parameters)
    _update_calm_magnitude(rng, days, known[1], jumped, parameters)


@kernel
def _sizes(
    score: Floats, magnitude: Floats, mu_p: float, sigma_p: float, sigma_mp: float
) -> Floats:
    """|Z| = exp(M), from M's scores."""
    trust, size = sigma_p**2 / (sigma_p**2 + sigma_mp**2), np.empty(score.size)
    for t in range(size.size):
        measured = trust * (magnitude[t] - mu_p) + sigma_mp * math.sqrt(trust) * score[t]
        size[t] = mu_p + (sigma_p * score[t] if math.isnan(magnitude[t]) else measured)
    exponentiate(size)
    return size


@summing_kernel
def _update_size_law(
    rng: Generator,
    score: Floats,
    magnitude: Floats,
    aligned: Floats,
    precision: Floats,
    parameters: Floats,
) -> Floats:
    """Metropolis steps on μp, on the scale of (σp, σMp), and on their ratio. Returns the sizes."""
    mu_p, sigma_p, sigma_mp = parameters[_MU_P], parameters[_SIGMA_P], parameters[_SIGMA_MP]
    density = -math.inf
    for move in range(7):  # move 0 only evaluates the present point
        mean, true_sd, error_sd = mu_p, sigma_p, sigma_mp
        spread = math.sqrt(sigma_p**2 + sigma_mp**2)
        step = rng.standard_normal() / math.sqrt(1 + score.size) if move else 0.0
        if move % 3 == 1:
            mean += 2.4 * spread * step
        elif move % 3 == 2:
            true_sd, error_sd = true_sd * math.exp(1.7 * step), error_sd * math.exp(1.7 * step)
        elif move and sigma_mp > 0:
            ratio = sigma_mp / sigma_p * math.exp(0.6 * rng.standard_normal())
            true_sd = spread / math.sqrt(1 + ratio**2)
            error_sd = ratio * true_sd

        proposed = _log_sd_prior(true_sd) + _log_sd_prior(error_sd)
        proposed -= mean**2 / (2 * _NORMAL_VARIANCE)
        total = true_sd**2 + error_sd**2
        log_total = math.log(total)
        moved = _sizes(score, magnitude, mean, true_sd, error_sd)
        for t in range(score.size):
            misfit = log_total + (magnitude[t] - mean) ** 2 * (1 / total)
            proposed -= precision[t] * (aligned[t] - moved[t]) ** 2 / 2
            proposed -= 0.0 if math.isnan(magnitude[t]) else misfit / 2
        if not move or proposed - density > -rng.standard_exponential():
            mu_p, sigma_p, sigma_mp, density, size = mean, true_sd, error_sd, proposed, moved
    parameters[_MU_P], parameters[_SIGMA_P], parameters[_SIGMA_MP] = mu_p, sigma_p, sigma_mp
    return size


@kernel
def _log_sd_prior(sd: float) -> float:
    """The inverse gamma prior on a variance, as a density of log sd. Zero is a fixed value."""
    return -2 * _SHAPE * math.log(sd) - _SCALE / sd**2 if sd > 0 else 0.0


@kernel
def _update_chances(
    rng: Generator, days: Floats, level: float, at: Ints, jump: Floats, parameters: Floats
) -> None:
    """Conjugate draws of the seven probabilities.

    The measured sign is the sign of the return, which the likelihood has used already. So s_n and
    s_p describe how it agrees with the jump's sign, and feed nothing back.
    """
    y, rejected, magnitude = days[0], days[2], days[3]
    counts = np.ones((len(parameters), 2))  # of failures and successes, the prior's included
    counts[_ALPHA, 0] = _LEVEL_WEIGHT * (1 - level) if level else _FALSE_ALARM_PRIOR
    counts[_ALPHA, 1] += _LEVEL_WEIGHT * level
    # Every day is first counted as calm, in a loop that vectorises. Then the few jump days move.
    rejections = told = measured = 0
    for t in range(len(y)):
        rejections += rejected[t] != 0
        told += level * rejected[t] == 0
        measured += (level * rejected[t] == 0) & (not math.isnan(magnitude[t]))
    counts[_ALPHA, 0] += len(y) - rejections
    counts[_ALPHA, 1] += rejections
    counts[_Q0, 0] += told - measured
    counts[_Q0, 1] += measured
    for t in at:
        outcome, is_told = int(rejected[t]), level * rejected[t] == 0
        counts[_ALPHA, outcome] -= 1
        counts[_BETA, outcome] += 1
        counts[_Q0, int(not math.isnan(magnitude[t]))] -= is_told
        counts[_Q1, int(not math.isnan(magnitude[t]))] += is_told
        counts[_PI_P, int(jump[t] < 0)] += 1
        counts[_S_N if jump[t] < 0 else _S_P, int(y[t] < 0)] += 1
    for index in (_PI_P, _BETA, _ALPHA, _S_N, _S_P, _Q1, _Q0):
        successes = rng.standard_gamma(counts[index, 1])
        drawn = successes / (successes + rng.standard_gamma(counts[index, 0]))
        if not (level and index == _BETA and drawn < _LEAST_BETA):  # as a Metropolis step would
            parameters[index] = drawn


@summing_kernel
def _update_calm_magnitude(
    rng: Generator, days: Floats, shift: float, jumped: Floats, parameters: Floats
) -> None:
    """Conjugate draws of m0, then of s0."""
    log_iv, magnitude = days[1], days[3]
    count = total = squares = 0.0
    for t in range(len(jumped)):
        relative = magnitude[t] - log_iv[t] / 2 - shift * days[2, t]
        is_calm = (jumped[t] == 0) & (not math.isnan(relative))
        relative = relative if is_calm else 0.0
        count, total, squares = count + is_calm, total + relative, squares + relative**2
    weight = count / parameters[_S0] ** 2 + 1 / _NORMAL_VARIANCE
    m0 = total / parameters[_S0] ** 2 / weight + rng.standard_normal() / math.sqrt(weight)
    squares += count * m0**2 - 2 * m0 * total
    parameters[_M0] = m0
    parameters[_S0] = math.sqrt((_SCALE + squares / 2) / rng.standard_gamma(_SHAPE + count / 2))

"""The sampler's block for the days of the jumps and their Hawkes intensity (equations 34, 38).

A jump comes on day t with probability δ(t), where δ(1) = δ0 and

    δ(t + 1) = δ0(αp − βp) + (1 − αp)δ(t) + βp ΔN(t).

The prior is uniform on 0 < δ0 < 1 and 0 < βp < αp < 1, which keeps every δ inside (0, 1).
"""

import math

import numpy as np
from numpy.random import Generator

from mcsim._core.checks import Floats
from mcsim._core.jit import kernel
from mcsim._core.vector_math import fma

NAMES = ("delta0_p", "alpha_p", "beta_p")


def starting_point(jumped: Floats, rng: Generator) -> Floats:
    rate, decay = (jumped.sum() + 1) / (len(jumped) + 2), rng.uniform(0.03, 0.6)
    return np.array([rate * rng.uniform(0.5, 1), decay, decay * rng.uniform(0.1, 0.9)])


@kernel
def update_days(
    rng: Generator, uniforms: Floats, odds: Floats, parameters: Floats, jumped: Floats
) -> None:
    """Update `jumped` (day; 0 or 1), given each day's likelihood ratio for a jump in `odds`.

    A day is proposed from its own intensity and odds; a change must then pass the later days.
    """
    delta0, decay, excitation = parameters
    delta = delta0
    for t in range(len(jumped)):
        # Written so that infinite odds give a jump.
        proposed = 1.0 if uniforms[t] * (1 - delta) < (1 - uniforms[t]) * delta * odds[t] else 0.0
        calm = fma(1 - decay, delta, delta0 * (decay - excitation))
        if proposed != jumped[t] and _later_days_accept(rng.random(), t, calm, parameters, jumped):
            jumped[t] = proposed
        delta = calm + excitation * jumped[t]


@kernel
def _later_days_accept(
    uniform: float, day: int, calm: float, parameters: Floats, jumped: Floats
) -> bool:
    """Whether flipping `day` multiplies the later days' likelihood by more than `uniform`.

    `calm` is the next day's intensity without a jump on `day`. The flip's effect on δ decays
    geometrically, and δ and 1 − δ are both at least (1 − βp/αp) min(δ0, 1 − δ0). That bounds
    what the unread days can add, so the exact answer is known after a few multiples of 1/αp days,
    however long the series.
    """
    delta0, decay, excitation = parameters
    reach = 1 / ((decay - excitation) * min(delta0, 1 - delta0))
    delta = calm + excitation * jumped[day]
    change = excitation * (1 - 2 * jumped[day])
    ratio = 1.0
    for t in range(day + 1, len(jumped)):
        least = 1 - abs(change) * reach  # the rest of the ratio is between this and its inverse
        if ratio * least > uniform or ratio < uniform * least:
            break
        ratio *= 1 + change / (delta - 1 + jumped[t])
        delta = fma(1 - decay, delta, delta0 * (decay - excitation) + excitation * jumped[t])
        change *= 1 - decay
    return ratio > uniform


@kernel
def update_intensity(rng: Generator, jumped: Floats, parameters: Floats) -> None:
    """Metropolis steps on the logits of δ0, αp and βp/αp."""
    shares = parameters.copy()
    shares[2] /= shares[1]
    density = _log_posterior(shares, jumped)
    # Steps range from the width that the count of jumps allows up to the prior's own width.
    shortest = 1 / math.sqrt(1 + jumped.sum())
    for move in range(6):
        index = move % 3
        current = shares[index]
        step = 4 * shortest ** rng.random() * rng.standard_normal()
        shares[index] = current / (current + (1 - current) * math.exp(step))
        proposed = _log_posterior(shares, jumped)
        if proposed - density > -rng.standard_exponential():
            density = proposed
        else:
            shares[index] = current
    parameters[0], parameters[1], parameters[2] = shares[0], shares[1], shares[1] * shares[2]


@kernel
def _log_posterior(shares: Floats, jumped: Floats) -> float:
    delta0, decay, branching = shares
    # The uniform prior, as a density of the three logits.
    product = delta0 * (1 - delta0) * decay**2 * (1 - decay) * branching * (1 - branching)
    base, excitation = delta0 * decay * (1 - branching), decay * branching
    total, delta = 0.0, delta0
    for t in range(len(jumped)):
        product *= abs(delta - (1 - jumped[t]))
        if product < 1e-200:  # a logarithm a day would cost several times the rest
            total, product = total + np.log(product), 1.0
        delta = fma(1 - decay, delta, base + excitation * jumped[t])
    return total + np.log(product)

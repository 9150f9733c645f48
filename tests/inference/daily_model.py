"""The daily model and its priors in plain NumPy, written forwards, and Geweke's test on them."""

import numpy as np

from mcsim._core.draws import seeded_lanes
from mcsim.inference.dynamics._chain import PARAMETERS, Chain, sweep

VARIANCE = ("mu", "gamma", "rho", "kappa", "theta", "sigma_v", "psi0", "psi1", "sigma_bv")
SIZES = (
    "mu_p", "sigma_p", "pi_p", "beta", "alpha", "sigma_mp", "s_n", "s_p", "q1", "q0", "m0", "s0",
)  # fmt: skip
ARRIVALS = ("delta0_p", "alpha_p", "beta_p")

# Table 1's model H1 with leverage added, seen through measures about as good as BNS's.
TYPICAL = {
    "mu": 0.2, "gamma": -7.9, "rho": -0.5, "kappa": 0.03, "theta": 0.02, "sigma_v": 0.02,
    "mu_p": 1.0, "sigma_p": 0.5, "pi_p": 0.5, "delta0_p": 0.105, "alpha_p": 0.094, "beta_p": 0.059,
    "psi0": -0.1, "psi1": 0.97, "sigma_bv": 0.2, "beta": 0.8, "alpha": 0.01, "sigma_mp": 0.25,
    "s_n": 0.5, "s_p": 0.5, "q1": 0.98, "q0": 0.55, "m0": 1.2, "s0": 0.5,
}  # fmt: skip


def draw_prior(rng, level):
    while True:
        kappa, theta, sigma_v = rng.random(3)
        if 2 * kappa * theta >= sigma_v**2:
            break
    beta_p, alpha_p = np.sort(rng.random(2))
    p = {name: rng.random() for name in ("pi_p", "delta0_p", "beta", "s_n", "s_p", "q1", "q0")}
    p |= {name: np.sqrt(0.1 / rng.gamma(2)) for name in ("sigma_p", "sigma_mp", "sigma_bv", "s0")}
    p |= {name: rng.normal(0, 2) for name in ("mu_p", "psi0", "m0")}
    p |= {"mu": rng.uniform(-10, 10), "gamma": rng.uniform(-10, 0), "rho": rng.uniform(-1, 1)}
    p |= {"kappa": kappa, "theta": theta, "sigma_v": sigma_v, "psi1": rng.normal(1, 2)}
    p |= {"alpha_p": alpha_p, "beta_p": beta_p, "alpha": rng.beta(1, 50)}
    if level:
        p |= {"alpha": rng.beta(1 + 5000 * level, 5000 * (1 - level)), "beta": rng.uniform(0.5, 1)}
    return p


def variance_path(p, first, days, rng):
    """V for `days` + 1 days, or None if it does not stay positive."""
    v = [first]
    for shock in rng.standard_normal(days):
        v.append(v[-1] + p["kappa"] * (p["theta"] - v[-1]) + p["sigma_v"] * v[-1] ** 0.5 * shock)
        if v[-1] <= 0:
            return None
    return np.array(v)


def intensities(jumped, delta0, decay, excitation):
    floor = delta0 * (1 - excitation / decay)
    delta = [delta0]
    for jump in jumped[:-1]:
        delta.append(decay * floor + (1 - decay) * delta[-1] + excitation * jump)
    return np.array(delta)


def jump_path(p, days, rng):
    jumped, delta = np.zeros(days), p["delta0_p"]
    for t in range(days):
        jumped[t] = rng.random() < delta
        delta = delta + p["alpha_p"] * (p["delta0_p"] - delta)
        delta += p["beta_p"] * (jumped[t] - p["delta0_p"])
    sign = np.where(rng.random(days) < p["pi_p"], -1, 1)
    return jumped * sign * np.exp(rng.normal(p["mu_p"], p["sigma_p"], days))


def observe(p, v, jump, rng, known=(0.0, 0.0)):
    """The four observed series, given the states and the test's known level and shift."""
    now, jumped = v[:-1], jump != 0
    own, iv_noise, size_noise = rng.standard_normal((3, len(jump)))
    shock = (np.diff(v) - p["kappa"] * (p["theta"] - now)) / (p["sigma_v"] * np.sqrt(now))
    diffusion = np.sqrt(250 * now) * (p["rho"] * shock + np.sqrt(1 - p["rho"] ** 2) * own)
    y = p["mu"] + p["gamma"] * now + diffusion + jump
    log_iv = p["psi0"] + p["psi1"] * np.log(now) + p["sigma_bv"] * iv_noise
    rejected = rng.random(len(jump)) < np.where(jumped, p["beta"], p["alpha"])
    measured = rng.random(len(jump)) < np.where(jumped, p["q1"], p["q0"])
    measured |= rejected & (known[0] > 0)
    calm = p["m0"] + log_iv / 2 + known[1] * rejected + p["s0"] * size_noise
    log_size = np.log(np.where(jumped, np.abs(jump), 1))
    magnitude = np.where(jumped, log_size + p["sigma_mp"] * size_noise, calm)
    return np.array([y, log_iv, rejected, np.where(measured, magnitude, np.nan)])


def score_of(p, jump, magnitude):
    """log |jump|, standardised by its law given the measured magnitude."""
    measure_weight = ~np.isnan(magnitude) / p["sigma_mp"] ** 2
    weight = p["sigma_p"] ** -2 + measure_weight
    mean = (p["mu_p"] / p["sigma_p"] ** 2 + measure_weight * np.nan_to_num(magnitude)) / weight
    return (np.log(np.where(jump != 0, np.abs(jump), 1)) - mean) * np.sqrt(weight)


def simulate(p, days, rng):
    """The observed series (4, day) and the jumps of one path that starts at θ."""
    while (v := variance_path(p, p["theta"], days, rng)) is None:
        pass
    jump = jump_path(p, days, rng)
    return observe(p, v, jump, rng), jump


def chain_from_the_joint_law(days, known, rng):
    """Parameters, states and data drawn together. A path below zero discards all of them."""
    v = None
    while v is None:
        p = draw_prior(rng, known[0])
        v = variance_path(p, np.exp(rng.normal(np.log(0.03), 2)), days, rng)
    jump = jump_path(p, days, rng)
    observed = observe(p, v, jump, rng, known)
    score = score_of(p, jump, observed[3])
    blocks = [np.array([p[name] for name in names]) for names in (VARIANCE, SIZES, ARRIVALS)]
    lanes = seeded_lanes(np.random.SeedSequence(rng.integers(2**63)))
    return Chain(observed, True, known, *blocks, np.log(v), 1.0 * (jump != 0), score, jump, lanes)


def _features(chain):
    p = dict(zip(PARAMETERS, chain.parameters(), strict=True))
    del p["s_n"], p["s_p"]  # summaries of the other draws, and no part of the joint law
    h, n = chain.log_v, chain.jumped
    v = np.exp(h[:-1])
    shocks = (chain.days[0] - chain.jump - p["mu"] - p["gamma"] * v) / np.sqrt(250 * v)
    p |= {name: np.log(p[name]) for name in ("sigma_p", "sigma_mp", "sigma_bv", "s0")}
    p |= {f"{name} squared": value**2 for name, value in p.items()}
    return p | {
        "first log V": h[0],
        "last log V": h[-1],
        "mean log V": h.mean(),
        "roughness of log V": np.log(np.mean(np.diff(h) ** 2)),
        "return shocks": np.mean(np.tanh(shocks**2)),
        "leverage": np.mean(np.tanh(shocks * np.diff(h))) * p["rho"],
        "jump days": n.mean(),
        "jump days in a row": np.mean((n[1:] - p["delta0_p"]) * (n[:-1] - p["delta0_p"])),
        "squared scores": np.mean(n * chain.score**2),
        "negative jumps": np.mean(chain.jump < 0),
    }


def geweke(rng, *, chains, steps, days, known=(0.0, 0.0), sweep=sweep):
    """z-scores for the change in each feature after `steps` sweeps, each on new data.

    A right sampler keeps the joint law of unknowns and data (Geweke 2004). Each chain starts from
    that law, so the changes are independent with mean zero, however slowly the chains mix.
    """
    changes = []
    for _ in range(chains):
        chain = chain_from_the_joint_law(days, known, rng)
        before = _features(chain)
        sweep(chain, rng, 1, False)
        for _ in range(steps - 1):
            p = dict(zip(PARAMETERS, chain.parameters(), strict=True))
            chain.days[:] = observe(p, np.exp(chain.log_v), chain.jump, rng, known)
            chain.score[:] = score_of(p, chain.jump, chain.days[3])
            sweep(chain, rng, 1, False)
        changes.append([value - before[name] for name, value in _features(chain).items()])
    z = np.mean(changes, axis=0) / np.std(changes, axis=0, ddof=1) * np.sqrt(chains)
    return dict(zip(before, z, strict=True))
